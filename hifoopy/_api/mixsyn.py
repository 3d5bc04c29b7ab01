"""Mixed sensitivity with a controller of fixed order or structure."""

from typing import Any

from hifoopy._api.design import design
from hifoopy._api.inputs import MixedSensitivity
from hifoopy._api.loop import loops_round
from hifoopy.results.result import Result
from hifoopy.systems.weight_input import as_weight
from hifoopy.systems.weighting import Weighting


def mixsyn(g: Any, w1: Any = None, w2: Any = None, w3: Any = None, order: int = 0, **options: Any) -> Result:
    """Minimise the H∞ norm of [w1 S; w2 K S; w3 T], as `control.mixsyn` does, but at a fixed order.

    The controller acts on the error e = r − g u, so `control.feedback(g * result.controller)` closes the loop.
    Goals can pick the outputs "z1", "z2" and "z3", or any signal of `loop`. The weights lie outside the loop: goals on
    poles and the stability margin do not count theirs.

    Parameters
    ----------
    g : anything that `loop` takes
        The plant from u to y. With several, the worst case counts.
    w1, w2, w3 : expression, python-control system, number or matrix, optional
        The weights on the error, the control and the output. A scalar weight acts on every channel. One may have an
        exact integrator, or be improper, if its product with the loop is bounded.
    order, **options
        As for `design`; for instance ``structure=PID()``.

    Examples
    --------
    >>> import control
    >>> from hifoopy import PID
    >>> g, w1 = control.tf(1, [1, 2, 1]), control.tf([0.5, 1], [1, 0.001])
    >>> mixsyn(g, w1, 0.1, structure=PID("PI")).success
    True
    """
    if w1 is None and w2 is None and w3 is None:
        raise ValueError("Give at least one of the weights w1, w2 and w3.")
    loops = loops_round("g", g, two_dof=False)
    first, given = loops[0], {"1": w1, "2": w2, "3": w3}
    weights = {
        f"z{i}": as_weight(f"w{i}", weight, first.ncon if i == "2" else first.nmeas, first.dt)
        for i, weight in given.items()
        if weight is not None
    }
    return design(MixedSensitivity(loops, Weighting(weights)), order, **options)
