"""What a user can ask of a closed loop: goals to minimise, and bounds on them."""

import math
import numbers
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from hifoopy._arrays import real_number
from hifoopy.systems.signals import Signals


@dataclass(frozen=True, eq=False)
class Goal:
    """A measure of the closed loop. Pass it as an objective, or bound it: ``Hinf() <= 3``.

    Parameters
    ----------
    plant : Plant, python-control system, path or list of them, optional
        By default, the plants being designed for. With several, the worst case counts.
    weight : float
        A positive factor on the value, in an objective and in a bound alike.
    """

    plant: Any = None
    _: KW_ONLY
    weight: float = 1.0

    name: ClassVar[str]
    title: ClassVar[str]
    discrete: ClassVar[bool | None] = None  # the timebase that it needs, if any
    maximised: ClassVar[bool] = False
    needs_stability: ClassVar[bool] = False
    __array_ufunc__ = None  # so that a NumPy number on the left of >= defers to us

    def __post_init__(self) -> None:
        if isinstance(self.plant, numbers.Number):
            raise TypeError(f"The first argument of {type(self).__name__} is a plant; pass numbers by keyword.")
        if math.isinf(real_number("weight", self.weight, above=0)):
            raise ValueError("weight is infinite; give a finite one, or bound the goal in constraints.")

    def __le__(self, limit: float) -> "Bound":
        if self.maximised:
            raise ValueError(f"A larger {self.title} is better, so bound it from below: {type(self).__name__}() >= r.")
        return Bound(self, limit)

    def __ge__(self, limit: float) -> "Bound":
        if not self.maximised:
            raise ValueError(f"A smaller {self.title} is better, so bound it from above: {type(self).__name__}() <= c.")
        return Bound(self, limit)

    __lt__, __gt__ = __le__, __ge__


@dataclass(frozen=True)
class Bound:
    """A hard limit on a goal, made by ``goal <= limit`` (``>=`` for the stability radius)."""

    goal: Goal
    limit: float

    def __post_init__(self) -> None:
        least = 0 if self.goal.needs_stability or self.goal.discrete else None
        real_number(f"The bound on the {self.goal.title}", self.limit, above=least)

    def __bool__(self) -> bool:
        raise TypeError("A bound is neither true nor false; write one comparison each, and pass them in a list.")


@dataclass(frozen=True, eq=False, kw_only=True)
class Norm(Goal):
    """A norm from w to z, or between the signals that `inputs` and `outputs` pick by index or name."""

    inputs: Signals | None = None
    outputs: Signals | None = None
    needs_stability = True


class Hinf(Norm):
    """The H∞ norm from w to z. `inputs` and `outputs` pick signals of w and z, by index or name."""

    name, title = "hinf", "H∞ norm"


class H2(Norm):
    """The H2 norm (not its square) from w to z. `inputs` and `outputs` pick signals, by index or name."""

    name, title = "h2", "H2 norm"


class Abscissa(Goal):
    """The largest real part of a closed-loop pole, in continuous time."""

    name, title, discrete = "abscissa", "spectral abscissa", False


class Radius(Goal):
    """The largest modulus of a closed-loop pole, in discrete time."""

    name, title, discrete = "radius", "spectral radius", True


@dataclass(frozen=True, eq=False, kw_only=True)
class Pseudospectral(Goal):
    """A spectral goal that allows for any complex change of norm `epsilon` in the closed-loop matrix."""

    epsilon: float = 0.01

    def __post_init__(self) -> None:
        super().__post_init__()
        if math.isinf(real_number("epsilon", self.epsilon, above=0)):
            raise ValueError("epsilon is infinite; give the size of the perturbation to allow for.")


class PseudoAbscissa(Pseudospectral):
    """The largest spectral abscissa of a complex matrix within `epsilon` of the closed loop's."""

    name, title, discrete = "pseudoabscissa", "pseudospectral abscissa", False


class PseudoRadius(Pseudospectral):
    """The largest spectral radius of a complex matrix within `epsilon` of the closed loop's."""

    name, title, discrete = "pseudoradius", "pseudospectral radius", True


class StabilityRadius(Goal):
    """The distance to instability of the closed-loop matrix. It is maximised, and bounded with ``>=``.

    In an objective beside goals that are minimised, the reciprocal of its weighted value counts.
    """

    name, title, maximised, needs_stability = "stability_radius", "stability radius", True, True


class ControllerGoal(Goal):
    """A measure of the controller's own poles."""


class ControllerAbscissa(ControllerGoal):
    """The spectral abscissa of Ak. Bound it below 0 for a stable controller."""

    name, title, discrete = "controller_abscissa", "controller's spectral abscissa", False


class ControllerRadius(ControllerGoal):
    """The spectral radius of Ak. Bound it below 1 for a stable controller."""

    name, title, discrete = "controller_radius", "controller's spectral radius", True


_TWINS: tuple[tuple[type[Goal], ...], ...] = (
    (Abscissa, Radius),
    (PseudoAbscissa, PseudoRadius),
    (ControllerAbscissa, ControllerRadius),
)
OTHER_TIMEBASE: dict[type[Goal], type[Goal]] = {one: other for pair in _TWINS for one, other in (pair, pair[::-1])}
_ALL: tuple[type[Goal], ...] = (Hinf, H2, StabilityRadius, *OTHER_TIMEBASE)
GOALS = {goal.name: goal for goal in _ALL}
