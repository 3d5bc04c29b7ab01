"""The form that every test problem takes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from scipy.optimize import NonlinearConstraint, OptimizeResult

from hifoopy._arrays import Array
from hifoopy.nonsmooth.interface import optimize

ValueAndGradient = Callable[[Array], tuple[float, Array]]


@dataclass(frozen=True, eq=False)
class Problem:
    """A function to minimise, with its usual start.

    Attributes
    ----------
    name : str
    fun : callable
        ``fun(x)`` returns the value and the gradient, as `optimize` and SciPy expect with ``jac=True``.
    x0 : ndarray
    optimum : float or None
        The least value, where it is known.
    constraints : tuple of NonlinearConstraint
    """

    name: str
    fun: ValueAndGradient
    x0: Array
    optimum: float | None = None
    constraints: tuple[NonlinearConstraint, ...] = ()

    def value(self, x: Array) -> float:
        """The value alone, for plots and for methods without derivatives."""
        return self.fun(x)[0]

    def solve(self, method: Any = "hybrid", **options: Any) -> OptimizeResult:
        """Run `optimize` from `x0`, with any of its keywords."""
        return optimize(self.fun, self.x0, jac=True, method=method, constraints=self.constraints, **options)


def at_most(fun: ValueAndGradient, limit: float) -> NonlinearConstraint:
    """The constraint fun ≤ limit. The value and the gradient at one point share a call."""
    latest: dict[bytes, tuple[float, Array]] = {}

    def both(x: Array) -> tuple[float, Array]:
        key = x.tobytes()
        if key not in latest:
            latest.clear()
            latest[key] = fun(x)
        return latest[key]

    return NonlinearConstraint(lambda x: both(x)[0], -float("inf"), limit, jac=lambda x: both(x)[1].ravel())
