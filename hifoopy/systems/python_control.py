"""The door through which python-control systems come in. It is imported only when one does."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hifoopy._arrays import Array, ComplexArray


def as_statespace(name: str, sys: Any) -> Any:
    """A python-control system, or an expression of plain numbers, as a `control.StateSpace`.

    `control.ss` drops zeros, or the whole system, when time constants are long. This realisation is minimal and is
    checked against the polynomials. If there is none, the error names the argument.
    """
    import control

    from hifoopy.systems.expressions import as_expression, holds_expression, realise

    if isinstance(sys, control.StateSpace):
        return sys
    if isinstance(sys, control.TransferFunction):
        names = {"inputs": sys.input_labels, "outputs": sys.output_labels}
        return control.ss(*realise(sys, name=name).parts(), sys.dt, remove_useless_states=False, **names)
    if not holds_expression(sys):
        raise TypeError(
            f"{name} must be a python-control StateSpace or TransferFunction, or an expression, "
            f"not {type(sys).__name__}."
        )
    expression = as_expression(sys, name)
    if unknown := [named.name for named in (*expression.parameters, *expression.uncertain)]:
        raise ValueError(f"{name} depends on {', '.join(unknown)}; put numbers in with subs({unknown[0]}=...).")
    if expression.delays and not expression.dt:
        raise ValueError(f"{name} has a delay, but must be rational here; approximate it with to_control(pade=4).")
    return control.ss(*realise(expression, name=name).parts(), expression.dt, remove_useless_states=False)


def named_statespace(system: Array, n: int, dt: float, inputs: Sequence[str], outputs: Sequence[str]) -> Any:
    """`system` = [[A, B], [C, D]] as a `control.StateSpace` with these signal names."""
    import control

    if not (inputs and outputs):  # python-control cannot hold inputs without outputs, nor the reverse
        system, inputs, outputs = system[:n, :n], (), ()
        if n == 1:  # nor one state with neither, so that gets an idle pair
            system, inputs, outputs = np.pad(system, (0, 1)), ("w[0]",), ("z[0]",)
    # It also refuses a dot in a name.
    inputs, outputs = ([name.replace(".", "_") for name in names] for names in (inputs, outputs))
    A, B, C, D = system[:n, :n], system[:n, n:], system[n:, :n], system[n:, n:]
    return control.ss(A, B, C, D, dt, inputs=inputs, outputs=outputs, remove_useless_states=False)


def named_frd(values: ComplexArray, omega: Array, dt: float, inputs: Sequence[str], outputs: Sequence[str]) -> Any:
    """A stack of matrices as a `control.FrequencyResponseData` with these signal names."""
    import control

    inputs, outputs = ([name.replace(".", "_") for name in names] for names in (inputs, outputs))
    return control.frd(np.moveaxis(values, 0, -1), omega, dt=dt, inputs=inputs, outputs=outputs)
