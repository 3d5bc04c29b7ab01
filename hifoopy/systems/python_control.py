"""The door through which python-control systems come in. It is imported only when one does."""

from typing import Any


def as_statespace(name: str, sys: Any) -> Any:
    """A python-control system in state-space form, or an error that names the argument."""
    import control

    if isinstance(sys, control.StateSpace):
        return sys
    if not isinstance(sys, control.TransferFunction):
        raise TypeError(f"{name} must be a python-control StateSpace or TransferFunction, not {type(sys).__name__}.")
    try:
        return control.ss(sys)
    except ValueError as error:
        raise ValueError(f"{name} has no state-space form ({error}); make it proper by adding fast poles.") from None
