"""What every method offers besides its iterates."""

import dataclasses
import warnings
from collections.abc import Callable
from typing import Any, Self, cast

from hifoopy.nonsmooth.driver import Method
from hifoopy.nonsmooth.problem import Reduction
from hifoopy.nonsmooth.user.minimise import minimise

_OPTION_NAMES = {"maxiter": "max_iter", "maxfev": "max_evals", "maxfun": "max_evals"}
_RUN_OPTIONS = {
    "seed",
    "tol",
    "max_iter",
    "max_evals",
    "max_time",
    "target",
    "workers",
    "executor",
    "manifold",
    "scale",
}


class Preset:
    """The base of the methods, which are frozen dataclasses. Each works as `method=` in `scipy.optimize.minimize`."""

    @property
    def reduction(self) -> Reduction | None:
        """How the vector that the user's function returns becomes the objective; None if it returns a number."""
        return None

    @property
    def handles_constraints(self) -> bool:
        """Whether it can keep to constraints other than bounds."""
        return True

    @property
    def handles_manifolds(self) -> bool:
        """Whether it can keep to a manifold."""
        return False

    @property
    def handles_scaling(self) -> bool:
        """Whether its settings keep their meaning in other units."""
        return True

    @property
    def needs_gradient(self) -> bool:
        """Whether it asks for the gradient at its iterates. If not, the function need have none there."""
        return self.reduction is None

    def with_tol(self, tol: float) -> Self:
        """The same method with another tolerance."""
        return dataclasses.replace(self, tol=tol)  # type: ignore[type-var]

    def __call__(
        self,
        fun: Callable[..., Any],
        x0: Any,
        args: tuple[Any, ...] = (),
        jac: Any = None,
        hess: Any = None,
        hessp: Any = None,
        bounds: Any = None,
        constraints: Any = (),
        callback: Callable[..., Any] | None = None,
        **options: Any,
    ) -> Any:
        """Minimise `fun` for `scipy.optimize.minimize`. `options` holds keywords of `optimize`, or SciPy's names."""
        options = {_OPTION_NAMES.get(name, name): value for name, value in options.items() if name != "disp"}
        if unknown := sorted(options.keys() - _RUN_OPTIONS):
            raise TypeError(f"Unknown options {unknown}. Choose from {sorted(_RUN_OPTIONS)}, or configure the method.")
        if hess is not None or hessp is not None:
            warnings.warn(f"{type(self).__name__} does not use hess or hessp.", RuntimeWarning, stacklevel=3)
        if type(fun).__name__ == "MemoizeJac" and hasattr(fun, "fun"):
            # SciPy splits jac=True round a cache of one point, which sampling would defeat at the cost of extra calls.
            fun, jac = fun.fun, True
        return minimise(fun, x0, jac, cast(Method, self), constraints, bounds, callback, args, **options)
