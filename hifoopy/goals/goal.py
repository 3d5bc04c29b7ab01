"""What a user can ask of a closed loop: the base of all goals, bounds on them, and a goal on one plant."""

import copy
import dataclasses
import math
import numbers
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

from hifoopy._arrays import real_number
from hifoopy.goals.custom import CustomEvaluator
from hifoopy.goals.evaluator import Evaluator, Reading
from hifoopy.goals.internal_model import with_internal_model
from hifoopy.structures.structure import Structure
from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.loop import Loop, system_loop
from hifoopy.systems.plant import Plant
from hifoopy.systems.scales import Scales
from hifoopy.systems.weight import Weight
from hifoopy.systems.weighted_loop import DeflatedLoop
from hifoopy.systems.weighting import Weighting

MOST_PROOF_STATES = 300  # beyond this, a Riccati bound or a certificate could take minutes


class Floor(NamedTuple):
    """A cost that is not worth going below: either zero to rounding, or a sign that there is no minimum."""

    cost: float = -math.inf
    unbounded: bool = False
    exact: bool = False  # whether it is the least value that the cost can have, and not a stand-in for zero


@dataclass(frozen=True, eq=False)
class Goal:
    """A measure of the closed loop. Pass it as an objective, or bound it: ``Hinf() <= 3``.

    For a goal of your own, subclass it and give `value`. `gradient` is optional, and so are the class attributes
    `title` (its words in a report) and `maximised` (for a positive value that is better when larger). The other
    members serve the library's own goals, and may change.

    Parameters
    ----------
    plant : Plant, python-control system, path or list of them, optional
        By default, the plants being designed for. With several, the worst case counts.
    weight : float
        A positive factor on the value, in an objective and in a bound alike.

    Examples
    --------
    >>> class SteadyGain(Goal):
    ...     def value(self, closed_loop):
    ...         return abs(closed_loop.dcgain())
    >>> bound = SteadyGain() <= 0.01
    """

    plant: Any = None
    _: KW_ONLY
    weight: Any = 1.0

    name: ClassVar[str] = "goal"  # in files and on the command line
    title: ClassVar[str] = "goal"
    maximised: ClassVar[bool] = False
    needs_stability: ClassVar[bool] = True  # whether the cost is infinite unless the loop is stable
    stabilises: ClassVar[bool] = False  # whether it is finite on unstable loops, and lowering it makes them stable
    in_own_states: ClassVar[bool] = False  # whether its value changes with the coordinates of the states
    measures_path: ClassVar[bool] = False  # whether it looks at w and z
    breaks_loop: ClassVar[bool] = False  # whether it looks at signals between the plant and the controller
    discrete: ClassVar[bool | None] = None  # the timebase that it needs, if any
    twin: ClassVar[str] = ""  # the class that serves in the other timebase
    asks: ClassVar[str | None] = "state_space"  # its question to a `ClosedLoop`; None if it is about the controller
    reducible: ClassVar[bool] = False  # whether a reduced model of the plant has nearly the same value
    computable: ClassVar[bool] = True  # false for a user's goal in a loaded result, which has only its value
    work: ClassVar[float] = 1.0  # the cost of an evaluation, where that of an H∞ norm is 1
    __array_ufunc__ = None  # so that a NumPy number on the left of >= defers to us

    def __init_subclass__(cls) -> None:
        if "value" in vars(cls):
            cls.name, cls.title = (vars(cls).get(key, cls.__name__) for key in ("name", "title"))
            cls.measures_path = True

    def __post_init__(self) -> None:
        if isinstance(self.plant, numbers.Number):
            raise TypeError(f"The first argument of {type(self).__name__} is a plant; pass numbers by keyword.")
        if math.isinf(self.factor):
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

    def value(self, closed_loop: Any) -> float:
        """The value of a goal of your own, given the stable `control.StateSpace` from w to z."""
        raise NotImplementedError(f"{type(self).__name__} has no method value(self, closed_loop); give it one.")

    def gradient(self, closed_loop: Any) -> Any:
        """The gradient of `value` with respect to the matrix [[A, B], [C, D]]. With None, differences serve."""
        return None

    # How it is measured.

    @property
    def factor(self) -> float:
        """The number that multiplies the value."""
        return real_number("weight", self.weight, above=0)

    @property
    def cost_factor(self) -> float:
        """The number that multiplies the cost."""
        return self.cost_of(self.factor)

    def cost_of(self, value: float) -> float:
        """`value` in the form that is minimised. The map is its own inverse."""
        return value if not self.maximised else 1 / value if value else math.inf

    def term(self, plant: GeneralisedPlant, weighting: Weighting | None = None) -> "Term":
        """The goal on `plant`, or an error if it has no meaning there."""
        if self.discrete not in (None, plant.discrete):
            raise ValueError(
                f"The {self.title} is a goal for {'discrete' if self.discrete else 'continuous'} time, but the plant "
                f"has dt={plant.dt}; use {self.twin}() instead, or correct dt."
            )
        return Term(self, plant, *self.path(plant, weighting), weighting)

    def path(self, plant: GeneralisedPlant, weighting: Weighting | None) -> tuple[Any, Weight | None]:
        """The plant whose path from w to z it measures, and the weight on that."""
        return weighting.path(plant, None, None) if weighting and self.measures_path else (plant, None)

    def evaluator(self, term: "Term", order: int) -> Evaluator:
        """A fresh evaluator of `term`, whose plant is dense and in state space."""
        return CustomEvaluator(self, term.loop(order), term.whole.dt, term.signals)

    def read(self, term: "Term", loop: Any, hint: Reading) -> Reading:
        """The cost in full from a `ClosedLoop` that has no dense matrices."""
        return getattr(loop, self.asks or "")(term, hint)

    def is_swept(self, term: "Term") -> bool:
        """Whether its check rests on a refined sweep of frequencies alone, which proves nothing between them."""
        return False

    def applies(self, order: int) -> bool:
        """Whether a controller of this order has something to measure."""
        return True

    def require(self, structure: Structure) -> None:
        """Raise a ValueError if the goal has no meaning for the controllers of `structure`."""

    # What the search needs to know.

    def origin(self, discrete: bool) -> float | None:
        """The unweighted cost from which differences count; None for a positive one, which is judged by ratios."""
        return None if self.maximised else 0.0

    def unit(self, scales: Scales) -> float:
        """The size of a difference from `origin` that matters even where the cost is near it; 0 if none is known."""
        return 0.0

    def floor(self, scales: Scales, discrete: bool) -> Floor:
        """Where lowering the unweighted cost stops."""
        return Floor()

    def restricted(self, structure: Structure, term: "Term") -> Structure:
        """The part of `structure` in which the goal is finite, where that is too thin for a search to find."""
        return structure if term.weight is None else with_internal_model(structure, term.channel, term.weight)

    def lower_bound(self, term: "Term") -> float | None:
        """An unweighted cost that no controller of any order can beat, if the goal has a way to find one."""
        return None

    def is_unreachable(self, term: "Term", level: float, reading: Reading) -> bool:
        """Whether a quick proof shows that no controller gets the unweighted cost below `level`."""
        return False

    # How it is told and saved.

    def describe(self) -> str:
        """The goal in words, with its weight and channels."""
        return self.title if self.factor == 1 else f"{self.factor:g} × {self.title}"

    def describe_fully(self) -> str:
        """The same, with every setting."""
        return self.describe()

    @classmethod
    def setting_names(cls) -> list[str]:
        """The arguments that a file states."""
        return [field.name for field in dataclasses.fields(cls) if field.name != "plant"]

    def on(self, plant: Any) -> Self:
        """The same goal on another plant. It copies, since a user's subclass may have arguments of its own."""
        other = copy.copy(self)
        object.__setattr__(other, "plant", plant)
        return other


@dataclass(frozen=True)
class Bound:
    """A hard limit on a goal, made by ``goal <= limit`` (``>=`` for a goal that is maximised)."""

    goal: Goal
    limit: float

    def __post_init__(self) -> None:
        least = 0 if self.goal.origin(False) is None or self.goal.discrete else None
        real_number(f"The bound on the {self.goal.title}", self.limit, above=least)

    def __bool__(self) -> bool:
        raise TypeError("A bound is neither true nor false; write one comparison each, and pass them in a list.")


@dataclass(frozen=True, eq=False)
class Term:
    """One goal on one plant. `whole` is the plant as given, and `channel` has only the signals that the goal measures.

    `weight`, if there is one, is a `Weight` on the outputs of `channel`. Its poles are not the loop's.
    """

    goal: Goal
    whole: Any
    channel: Any
    weight: Weight | None = None
    weighting: Weighting | None = None

    @cached_property
    def plant(self) -> Any:
        """`channel` in series with its weight, if it is in state space; otherwise `channel`."""
        if self.weight is None or not isinstance(self.channel, Plant):
            return self.channel
        every_z = self.weighting is not None and len(self.weight.D) == len(self.weighting.names)
        return self.weight.after(self.channel, self.weighting.names if self.weighting and every_z else None)

    @property
    def signals(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The names of the inputs and the outputs of its path."""
        return self.plant.inputs[: self.plant.ndist], self.plant.outputs[: self.plant.nperf]

    @property
    def ignores_feedthrough(self) -> bool:
        """Whether it depends only on the gain that acts once the algebraic loop through D22 is solved."""
        return self.goal.asks is not None and not self.goal.breaks_loop and not self._is_deflated

    @property
    def _is_deflated(self) -> bool:
        return self.weight is not None and len(self.weight.parts[1].A) > 0

    def loop(self, order: int) -> Loop:
        """The weighted closed loop from w to z, without any poles of the weight that it has to cancel."""
        if self.weight is not None and self._is_deflated:
            return DeflatedLoop(self.channel, self.weight, order)
        return system_loop(self.plant, order)

    def on(self, plant: GeneralisedPlant) -> "Term":
        """The same on another plant with the same signals."""
        return self.goal.term(plant, self.weighting)

    def is_unreachable(self, level: float, reading: Reading) -> bool:
        """Whether a quick proof shows that no controller gets its unweighted cost below `level`."""
        return self.goal.is_unreachable(self, level, reading)

    def evaluator(self, order: int) -> Evaluator:
        """A fresh evaluator."""
        return self.goal.evaluator(self, order)
