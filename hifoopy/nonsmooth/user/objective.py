"""The user's function, checked and counted, as the methods see it."""

import math
from collections import deque
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hifoopy._arrays import Array, ComplexArray, real_array
from hifoopy._parallel import Overdue, Workers
from hifoopy.nonsmooth.driver import Run
from hifoopy.nonsmooth.parts.sources import VectorEvaluation
from hifoopy.nonsmooth.problem import Box, Evaluation, Reduction
from hifoopy.nonsmooth.status import Status, Stop
from hifoopy.nonsmooth.user.differences import SCHEMES, Differences
from hifoopy.nonsmooth.user.fence import Fence
from hifoopy.nonsmooth.user.layout import Layout
from hifoopy.nonsmooth.user.units import Units

_REMEMBERED = 100  # points outside the domain: more than a failed line search and a round of samples make


@dataclass(frozen=True)
class UserFunction:
    """`fun` and `jac` on flat vectors. It holds no state, so worker processes can be sent it."""

    fun: Callable[..., Any]
    jac: Any
    args: tuple[Any, ...]
    layout: Layout
    reduction: Reduction | None = None

    def __post_init__(self) -> None:
        if not callable(self.fun):
            raise TypeError(f"fun must be a function of x, not {type(self.fun).__name__}.")
        if not (callable(self.jac) or self.jac is None or isinstance(self.jac, bool | str)):
            raise TypeError("jac must be a function, True (fun returns the value and the gradient) or None.")
        if isinstance(self.jac, str) and self.jac not in SCHEMES:
            raise ValueError(f"jac={self.jac!r} is unknown. Give a function, True, None or one of {SCHEMES}.")

    @property
    def has_gradient(self) -> bool:
        """Whether the user supplies the gradient."""
        return self.jac is True or callable(self.jac)

    def __call__(self, x: Array, with_gradient: bool = False) -> tuple[Array, Array | None]:
        """The values at `x`, and their gradients if they come with them or are asked for."""
        returned = self.fun(self.layout.restore(x), *self.args)
        if self.jac is not True:
            values = self._values(returned)
            return values, self.gradient(x) if with_gradient and callable(self.jac) and values[0] < math.inf else None
        if hasattr(returned, "_fields") and hasattr(returned, "gradients"):
            values = real_array("The values of the pieces", returned.values, finite=False)
            order = np.argsort(-np.nan_to_num(values, nan=math.inf), kind="stable")
            return values[order], np.array([self.layout.flatten("The gradient", returned.gradients[i]) for i in order])
        if isinstance(returned, float) and not returned < math.inf:
            returned = returned, None
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise TypeError("With jac=True, fun must return the pair (value, gradient).")
        values = self._values(returned[0])
        if self.reduction or not values[0] < math.inf:  # outside the domain, any gradient will do
            return values, np.zeros((1, len(x)))
        return values, self.layout.flatten("The gradient", returned[1])[None]

    def gradient(self, x: Array) -> Array:
        """What `jac` returns, as a row."""
        return self.layout.flatten("The gradient", self.jac(self.layout.restore(x), *self.args))[None]

    def _values(self, returned: Any) -> Array:
        if isinstance(returned, float):
            return np.array([returned])
        if self.reduction is None and isinstance(returned, tuple) and len(returned) == 2:
            raise TypeError("fun returned a pair. If it is the value and the gradient, pass jac=True.")
        values = real_array("The value of fun", returned, finite=False).ravel()
        if values.size == 0 or (values.size > 1 and self.reduction is None):
            raise ValueError(
                f"fun must return one number, not {values.size}. To minimise the largest of several, use "
                "method='max-gs'; for the sum of their sizes, 'manifold-sampling'."
            )
        return values


class Objective:
    """Evaluations of a `UserFunction` in `units`. Differences are taken through `run`, so they count in its budget.

    Attributes
    ----------
    differences : Differences or None
        None if the user gives the gradient.
    outside : deque
        The latest points at which `fun` was inf or NaN, each with that value.
    """

    run: Run

    def __init__(
        self,
        user: UserFunction,
        units: Units,
        box: Box | None,
        workers: Workers,
        convert: Callable[[Array, Array], Array] | None,
        fence: Fence | None,
    ) -> None:
        self.user, self.units, self.workers, self.convert, self.fence = user, units, workers, convert, fence
        self.box, self.njev = box, 0
        self.outside: deque[tuple[Array, float]] = deque(maxlen=_REMEMBERED)
        scheme = user.jac if user.reduction is None else None
        estimated = not user.has_gradient or user.reduction is not None
        self.differences = Differences("fun", scheme, self._values_at, self._complex_at, box) if estimated else None
        # Where steps along an axis leave the domain both ways, this gives a point nearby that has room round it.
        self.inward: Callable[[Array], Array] | None = None if fence is None else fence.inward

    def __call__(self, x: Array) -> Evaluation:
        """Evaluate at `x`. A separate `jac` is called only if the gradient is used."""
        if self.fence is not None and not self.fence.admits(x):
            self.run.nfev -= 1  # the run counts each request, but `fun` is not called
            return Evaluation(x, np.array([math.inf]), np.zeros((1, len(x))))
        return self._evaluation(x, *self.user(x * self.units.x))

    def batch(self, points: Array, with_gradients: bool) -> Generator[Evaluation, None, None]:
        """Evaluate at each row of `points`, on the workers."""
        evaluate = partial(self.user, with_gradient=with_gradients)
        admitted = np.array([self.fence is None or self.fence.admits(x) for x in points], dtype=bool)
        tasks = points[admitted] * self.units.x
        try:
            with closing(self.workers.map(evaluate, tasks, self.run.limits.deadline)) as results:
                for x, is_admitted in zip(points, admitted, strict=True):
                    yield self._evaluation(x, *next(results)) if is_admitted else self(x)
        except Overdue:
            raise Stop(Status.MAX_TIME) from None

    def probe(self, x: Array) -> float:
        """The value at a point that no method asked for. The user's code need not have expected it."""
        try:
            return self.run.sample(self, x).f
        except (ArithmeticError, ValueError):
            self.run.nfev += 1
            return math.inf

    def estimated_gradient(self, evaluation: Evaluation) -> Array:
        """The gradient from values alone, for a method that asks for none at its iterates."""
        differences = self.differences or Differences("fun", None, self._values_at, self._complex_at, self.box)
        return differences.jacobian(evaluation.x, evaluation.values[:1])[0]

    def _evaluation(self, x: Array, values: Array, gradients: Array | None) -> Evaluation:
        self.njev += gradients is not None
        values = values / self.units.fun
        if self.user.reduction is not None:
            return VectorEvaluation(x, values, self.user.reduction)
        if not values[0] < math.inf:
            self.outside.append((x, float(values[0])))
        if gradients is not None and self.convert is None:
            return Evaluation(x, values, self._gradients(x, values, gradients))
        return Evaluation(x, values, partial(self._gradients, x, values, gradients))

    def _gradients(self, x: Array, values: Array, gradients: Array | None) -> Array:
        if self.differences is not None:
            gradients = self.differences.jacobian(x, values)
            if self.inward is not None and not np.isfinite(gradients).all():
                inside = self.inward(x)
                gradients = self.differences.jacobian(inside, self._values_at(inside[None])[0])
        else:
            if gradients is None:
                self.njev += 1
                gradients = self.user.gradient(x * self.units.x)
            gradients = gradients * (self.units.x / self.units.fun)
        return gradients if self.convert is None else self.convert(x, gradients)

    def _values_at(self, points: Array) -> Array:
        return np.array([[e.f] for e in self.run.sample_all(self, points, with_gradients=False)])

    def _complex_at(self, z: ComplexArray) -> Any:
        if self.fence is not None and not self.fence.admits(z.real):
            return math.inf
        self.run.spend()
        return np.asarray(self.user.fun(self.user.layout.restore(z * self.units.x), *self.user.args)) / self.units.fun
