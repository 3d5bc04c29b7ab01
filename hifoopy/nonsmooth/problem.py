"""A problem as the methods see it: functions that report pieces, and a box."""

from collections.abc import Callable, Collection, Generator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np

from hifoopy._arrays import Array


class Evaluation:
    """A function at `x`: the largest of one or more pieces, each with a value and a gradient.

    The active piece comes first. `gradients` has a row per piece, or is a function that computes them when
    they are first needed. A value of inf means that `x` is outside the domain.
    """

    __slots__ = ("_gradients", "f", "values", "x")

    def __init__(self, x: Array, values: Array, gradients: Array | Callable[[], Array]) -> None:
        self.x, self.values, self._gradients = x, values, gradients
        self.f = float(values[0])

    @property
    def has_gradients(self) -> bool:
        """Whether they are at hand, at no further cost."""
        return not callable(self._gradients)

    @property
    def gradients(self) -> Array:
        """The gradient of each piece, as a row."""
        if callable(self._gradients):
            self._gradients = self._gradients()
        return self._gradients


Function = Callable[[Array], Evaluation]
Reduction = Literal["max", "l1"]  # how a vector of smooth functions becomes one objective


class Box(NamedTuple):
    """Bounds on the variables. No function is evaluated outside them."""

    lower: Array
    upper: Array

    def clip(self, x: Array) -> Array:
        """The nearest point of the box."""
        return x.clip(self.lower, self.upper)


class Space(Protocol):
    """The geometry that sampling needs. Points and tangent vectors are flat arrays."""

    dimension: int

    def ball(self, rng: np.random.Generator, x: Array, radius: float, count: int) -> Array:
        """Random points within `radius` of `x`, as rows."""
        ...

    def move(self, x: Array, d: Array) -> Array:
        """The point that the tangent vector `d` leads to."""
        ...

    def carry(self, gradients: Array, origin: Array, x: Array) -> Array:
        """Tangent vectors at `origin`, transported to `x`."""
        ...

    def coordinates(self, x: Array, vectors: Array) -> Array:
        """Rows whose dot products are the inner products of the tangent `vectors`."""
        ...


@dataclass(frozen=True)
class Program:
    """Minimise `objective` over `box` or `manifold`, with every function in `constraints` at most 0.

    `linear` numbers the constraints that need no sampling, and `equalities` those that are one side of an
    equation. ``batch(points, with_gradients)`` evaluates the objective at many points at once, in their order.
    ``retract(x)`` is the point that is visited in place of `x`, where the objective cannot be evaluated everywhere.
    """

    objective: Function
    constraints: Sequence[Function] = ()
    box: Box | None = None
    feasibility_tol: float = 1e-8
    linear: Collection[int] = ()
    equalities: Collection[int] = ()
    manifold: Space | None = None
    batch: Callable[[Array, bool], Generator[Evaluation, None, None]] | None = None
    retract: Callable[[Array], Array] | None = None


class Point:
    """The objective and every constraint at one `x`. Outside the objective's domain, `constraints` is empty."""

    __slots__ = ("constraints", "f", "objective", "violation", "x")

    def __init__(self, objective: Evaluation, constraints: Sequence[Evaluation] = ()) -> None:
        self.x, self.f, self.objective, self.constraints = objective.x, objective.f, objective, constraints
        self.violation = sum(max(c.f, 0.0) for c in constraints) if constraints else 0.0
