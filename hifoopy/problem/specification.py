"""A design problem, checked and in one form: plants, terms of the objective, requirements and a pattern."""

import copy
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from hifoopy._arrays import real_number, whole_number
from hifoopy.goals.goal import (
    GOALS,
    OTHER_TIMEBASE,
    Abscissa,
    Bound,
    ControllerGoal,
    Goal,
    Hinf,
    Norm,
    Radius,
)
from hifoopy.structures.parts import parts_of, pattern_of
from hifoopy.structures.pattern import Pattern
from hifoopy.structures.pid import PID
from hifoopy.systems.plant import Plant
from hifoopy.systems.signals import channel

STABILIZE = "stabilize"
MOST_PARAMETERS = 4000  # the quasi-Newton metric is dense


@dataclass(frozen=True, eq=False)
class Term:
    """One goal on one plant. `plant` has only the goal's channels; `whole` is the plant as given."""

    goal: Goal
    plant: Plant
    whole: Plant


@dataclass(frozen=True, eq=False)
class Requirement:
    """A bound on the worst of some terms, which all have the same goal."""

    terms: tuple[Term, ...]
    limit: float

    @property
    def goal(self) -> Goal:
        """The goal that is bounded."""
        return self.terms[0].goal

    def __str__(self) -> str:
        return f"{describe(self.goal)} {'≥' if self.goal.maximised else '≤'} {self.limit:g}"


@dataclass(frozen=True, eq=False)
class Specification:
    """Minimise the worst term of `objective` plus gain_penalty·‖K‖. With no terms, any stable loop will do."""

    plants: tuple[Plant, ...]
    objective: tuple[Term, ...]
    requirements: tuple[Requirement, ...]
    order: int
    pattern: Pattern
    gain_penalty: float = 0.0
    pid: PID | None = None
    # What `pattern` was made from, as the user stated it. Only a saved result needs it.
    structure: tuple[Any, ...] = ()
    max_gain: float | None = None

    @property
    def discrete(self) -> bool:
        """Whether the plants run in discrete time."""
        return self.plants[0].discrete

    @cached_property
    def maximised(self) -> bool:
        """Whether a larger value is better."""
        return bool(self.objective) and all(term.goal.maximised for term in self.objective)

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """Those of the objective, then those of each requirement."""
        return (*self.objective, *(term for requirement in self.requirements for term in requirement.terms))

    @cached_property
    def stabilised(self) -> tuple[Plant, ...]:
        """The plants whose loops must be stable: all but those that appear only under a spectral bound."""
        terms = [*self.objective, *(term for term in self.terms if term.goal.needs_stability)]
        return tuple(dict.fromkeys([*self.plants, *(term.whole for term in terms)]))

    @cached_property
    def unguarded(self) -> tuple[Plant, ...]:
        """Those of `stabilised` whose stability no goal looks after."""
        spectral = [term for term in self.objective if not isinstance(term.goal, ControllerGoal)]
        normed = [term for term in self.terms if term.goal.needs_stability]
        guarded = {
            term.whole for term in (normed if any(t.goal.needs_stability for t in spectral) else normed + spectral)
        }
        return tuple(plant for plant in self.stabilised if plant not in guarded) if self.objective else ()

    @cached_property
    def all_plants(self) -> tuple[Plant, ...]:
        """Every plant that is mentioned, once."""
        return tuple(dict.fromkeys([*self.plants, *(term.whole for term in self.terms)]))

    def with_plants(self, change: Callable[[Plant], Plant]) -> "Specification":
        """The same problem with each plant replaced by `change(plant)`, which must keep its signals."""
        new = {plant: change(plant) for plant in self.all_plants}
        return replace(
            self,
            plants=tuple(new[plant] for plant in self.plants),
            objective=tuple(_term(term.goal, new[term.whole]) for term in self.objective),
            requirements=tuple(
                Requirement(tuple(_term(term.goal, new[term.whole]) for term in each.terms), each.limit)
                for each in self.requirements
            ),
        )


def specify(
    plants: Sequence[Plant],
    order: int = 0,
    objective: Any = None,
    constraints: Any = (),
    structure: Any = None,
    max_gain: float | None = None,
    gain_penalty: float = 0.0,
    plants_of: Callable[[Any], Sequence[Plant]] = lambda plant: [plant],
) -> Specification:
    """Check the arguments of `design` that state the problem. `plants_of` reads the plant that a goal names."""

    def terms(goal: Goal) -> tuple[Term, ...]:
        own = (
            plants[:1] if isinstance(goal, ControllerGoal) else plants if goal.plant is None else plants_of(goal.plant)
        )
        return tuple(_term(replace(goal, plant=None) if goal.plant is not None else goal, plant) for plant in own)

    order, gain_penalty = whole_number("order", order), real_number("gain_penalty", gain_penalty, least=0)
    if math.isinf(gain_penalty):
        raise ValueError("gain_penalty is infinite; give a finite weight, or use max_gain.")
    if max_gain is not None:
        max_gain = real_number("max_gain", max_gain, above=0)
    if (order + plants[0].ncon) * (order + plants[0].nmeas) > MOST_PARAMETERS:
        raise ValueError(
            f"At order {order}, K has more than {MOST_PARAMETERS} entries, which is the limit; lower order, or use "
            "fewer controls and measurements."
        )
    pattern, order, pid = pattern_of(structure, plants[0], order, max_gain)
    specification = Specification(
        tuple(plants),
        tuple(term for goal in _goals(objective, plants) for term in terms(goal)),
        tuple(Requirement(terms(bound.goal), float(bound.limit)) for bound in _bounds(constraints)),
        order,
        pattern,
        gain_penalty,
        pid,
        copy.deepcopy(parts_of(structure)),
        max_gain,
    )
    _check_alike(specification.all_plants)
    if (
        not order
        and specification.objective
        and all(isinstance(t.goal, ControllerGoal) for t in specification.objective)
    ):
        raise ValueError("A controller of order 0 has no poles to place; raise order, or choose another objective.")
    return specification


def describe(goal: Goal) -> str:
    """The goal in words, with its weight and channels."""
    words = goal.title if goal.weight == 1 else f"{goal.weight:g} × {goal.title}"
    if isinstance(goal, Norm) and (goal.inputs is not None or goal.outputs is not None):
        words += f" from {_picked('w', goal.inputs)} to {_picked('z', goal.outputs)}"
    return words


def _picked(family: str, signals: Any) -> str:
    """The same words for a tuple, a range or an array as for the list that a saved result makes of them."""
    if isinstance(signals, slice):
        ends = (signals.start, signals.stop, *[signals.step] * (signals.step is not None))
        return f"{family}[{':'.join('' if end is None else str(end) for end in ends)}]"
    if signals is None or isinstance(signals, str):
        return signals or family
    if isinstance(signals, Iterable):
        return f"({', '.join(_picked(family, signal) for signal in signals)})"
    return f"{family}[{signals}]"


def stability_goal(discrete: bool) -> Goal:
    """The spectral goal of this timebase."""
    return Radius() if discrete else Abscissa()


def _goals(objective: Any, plants: Sequence[Plant]) -> list[Goal]:
    if objective is None:
        has_channels = any(plant.ndist and plant.nperf for plant in plants)
        return [Hinf() if has_channels else stability_goal(plants[0].discrete)]
    if isinstance(objective, str) and objective.lower() in (STABILIZE, "stabilise"):
        return []
    if isinstance(objective, list | tuple):
        if not objective:
            raise ValueError(f'objective is empty; give a goal, or "{STABILIZE}".')
        return [goal for each in objective for goal in _goals(each, plants)]
    if isinstance(objective, str):
        if objective.lower() not in GOALS:
            raise ValueError(f"objective {objective!r} is unknown; choose among {', '.join([*GOALS, STABILIZE])}.")
        return [GOALS[objective.lower()]()]
    if not isinstance(objective, Goal):
        remedy = "move it to constraints" if isinstance(objective, Bound) else "pass a name, or a goal such as Hinf()"
        raise TypeError(f"objective cannot be a {type(objective).__name__}; {remedy}.")
    return [objective]


def _bounds(constraints: Any) -> list[Bound]:
    given = [] if constraints is None else list(constraints) if isinstance(constraints, Iterable) else [constraints]
    if not all(isinstance(bound, Bound) for bound in given):
        raise TypeError("constraints must be a list of bounded goals, such as [Hinf() <= 3, Abscissa() <= -0.1].")
    return given


def _term(goal: Goal, plant: Plant) -> Term:
    if goal.discrete not in (None, plant.discrete):
        other = OTHER_TIMEBASE[type(goal)]
        raise ValueError(
            f"The {goal.title} is a goal for {'discrete' if goal.discrete else 'continuous'} time, but the plant has "
            f"dt={plant.dt}; use {other.__name__}() instead, or correct dt."
        )
    if not isinstance(goal, Norm):
        return Term(goal, plant, plant)
    if not (plant.ndist and plant.nperf):
        missing = " and ".join(name for name, count in (("B1", plant.ndist), ("C1", plant.nperf)) if not count)
        raise ValueError(
            f"The {goal.title} needs a performance channel from w to z, but the plant lacks {missing}. Give {missing} "
            f'(for a system, inputs and outputs beyond ncon and nmeas), or use objective="{STABILIZE}".'
        )
    return Term(goal, channel(plant, goal.inputs, goal.outputs), plant)


def _check_alike(plants: Sequence[Plant]) -> None:
    first, periods = plants[0], {plant.dt for plant in plants if plant.dt is not True}
    for plant in plants[1:]:
        if (plant.ncon, plant.nmeas) != (first.ncon, first.nmeas):
            raise ValueError(
                f"One controller cannot serve {first} and {plant}; give every plant the same controls (columns of B) "
                "and measurements (rows of C)."
            )
        if plant.discrete != first.discrete or len(periods) > 1:
            raise ValueError(f"The plants mix timebases ({[each.dt for each in plants]}); give them all the same dt.")
