"""A design problem, checked and in one form: plants, terms of the objective, requirements and a structure."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

from hifoopy._arrays import real_number, whole_number
from hifoopy.goals.catalogue import GOALS
from hifoopy.goals.evaluator import Evaluator
from hifoopy.goals.goal import Bound, Goal, Term
from hifoopy.goals.hinf import Hinf
from hifoopy.goals.parameters import stated
from hifoopy.goals.poles import stability_goal
from hifoopy.goals.scheduled import ScheduledEvaluator
from hifoopy.structures.part import Part
from hifoopy.structures.parts import parts_of, structure_of
from hifoopy.structures.structure import Structure
from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.plant import Plant
from hifoopy.systems.weighting import Weighting

STABILIZE = "stabilize"
MOST_PARAMETERS = 4000  # the quasi-Newton metric is dense

_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class Requirement:
    """A bound on the worst of some terms, which all have the same goal."""

    terms: tuple[Term, ...]
    limit: float

    @property
    def goal(self) -> Goal:
        """The goal that is bounded."""
        return self.terms[0].goal

    @property
    def cost_limit(self) -> float:
        """The bound on the cost."""
        return self.goal.cost_of(self.limit)

    def worst(self, values: Iterable[float]) -> float:
        """The worst of the values of its terms."""
        return min(values) if self.goal.maximised else max(values)

    def excess(self, value: float) -> float:
        """How far `value` is beyond the limit; negative if it is within."""
        return self.limit - value if self.goal.maximised else value - self.limit

    def __str__(self) -> str:
        return f"{self.goal.describe()} {'≥' if self.goal.maximised else '≤'} {self.limit:g}"


@dataclass(frozen=True, eq=False)
class Specification:
    """Minimise the worst term of `objective` plus gain_penalty·‖K‖. With no terms, any stable loop will do.

    Attributes
    ----------
    weighting : Weighting or None
        For mixed sensitivity, where `plants` are standard loops.
    parts, max_gain
        What `structure` was made from, as the user stated it.
    schedules
        For a gain schedule on scenarios: the uncertain values that the controller reads on each plant.
    """

    plants: tuple[Any, ...]
    objective: tuple[Term, ...]
    requirements: tuple[Requirement, ...]
    structure: Structure
    gain_penalty: float = 0.0
    weighting: Weighting | None = None
    parts: tuple[Part, ...] = ()
    max_gain: float | None = None
    schedules: Mapping[Any, Mapping[str, float]] = field(default_factory=dict)

    @property
    def order(self) -> int:
        """The number of controller states."""
        return self.structure.order

    @property
    def discrete(self) -> bool:
        """Whether the plants run in discrete time."""
        return self.plants[0].discrete

    @property
    def dt(self) -> float:
        """The timebase, with the period if any plant knows it."""
        return next((plant.dt for plant in self.all_plants if plant.dt is not True), True)

    @cached_property
    def maximised(self) -> bool:
        """Whether a larger value is better."""
        return bool(self.objective) and all(term.goal.maximised for term in self.objective)

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """Those of the objective, then those of each requirement."""
        return (*self.objective, *(term for requirement in self.requirements for term in requirement.terms))

    @property
    def computable(self) -> bool:
        """Whether other controllers can be tried on it. That of a loaded result may lack a user's code."""
        return self.structure.computable and all(term.goal.computable for term in self.terms)

    def per_requirement(self, per_term: Sequence[_T]) -> Iterator[tuple[Requirement, Sequence[_T]]]:
        """Each requirement with its share of `per_term`, which has an item for each of `terms`."""
        first = len(self.objective)
        for requirement in self.requirements:
            yield requirement, per_term[first : first + len(requirement.terms)]
            first += len(requirement.terms)

    @cached_property
    def stabilised(self) -> tuple[Any, ...]:
        """The plants whose loops must be stable: all but those that appear only under a bound on their poles."""
        terms = [*self.objective, *(term for term in self.terms if not term.goal.stabilises)]
        return tuple(dict.fromkeys([*self.plants, *(term.whole for term in terms)]))

    @cached_property
    def unguarded(self) -> tuple[Any, ...]:
        """Those of `stabilised` whose stability no goal looks after."""
        guards = [term for term in self.terms if term.goal.needs_stability]
        if not any(term.goal.needs_stability for term in self.objective):
            guards += [term for term in self.objective if term.goal.stabilises]
        guarded = {term.whole for term in guards}
        return tuple(plant for plant in self.stabilised if plant not in guarded) if self.objective else ()

    @cached_property
    def all_plants(self) -> tuple[Any, ...]:
        """Every plant that is mentioned, once."""
        return tuple(dict.fromkeys([*self.plants, *(term.whole for term in self.terms)]))

    @cached_property
    def state_space(self) -> tuple[Plant, ...]:
        """Those of `all_plants` that are given by matrices."""
        return tuple(plant for plant in self.all_plants if isinstance(plant, Plant))

    def largest(self) -> float:
        """The most states that a plant has; inf if one is not given by matrices."""
        return max(plant.nstates for plant in self.all_plants) if self.state_space == self.all_plants else math.inf

    def goals_on(self, plant: GeneralisedPlant) -> list[Goal]:
        """Those that measure the loop of `plant`."""
        return [term.goal for term in self.terms if term.whole is plant and term.goal.asks is not None]

    def evaluators(self) -> list[Evaluator]:
        """A fresh one for each of `terms`, which must be on dense plants."""
        return [self.scheduled(term.evaluator(self.order), term.whole) for term in self.terms]

    def scheduled(self, evaluator: Evaluator, plant: Any) -> Any:
        """`evaluator`, made to see each controller as it acts on `plant`."""
        return ScheduledEvaluator(evaluator, self.schedules[plant]) if plant in self.schedules else evaluator

    def with_plants(self, change: Callable[[Any], Sequence[GeneralisedPlant]]) -> "Specification":
        """The same problem with each plant replaced by all of `change(plant)`, which must keep its signals."""
        new = {plant: change(plant) for plant in self.all_plants}
        return self.with_terms(new, lambda term: [term.on(plant) for plant in new[term.whole]])

    def with_terms(self, plants: dict[Any, Any], change: Callable[[Term], Sequence[Term]]) -> "Specification":
        """The same problem with each plant replaced by its list in `plants`, and each term by `change(term)`."""

        def changed(terms: Sequence[Term]) -> tuple[Term, ...]:
            return tuple(new for term in terms for new in change(term))

        return replace(
            self,
            plants=tuple(new for plant in self.plants for new in plants[plant]),
            objective=changed(self.objective),
            requirements=tuple(Requirement(changed(each.terms), each.limit) for each in self.requirements),
            schedules={new: values for plant, values in self.schedules.items() for new in plants[plant]},
        )

    def restricted(self) -> "Specification":
        """The problem with only those controllers for which its goals can be finite, as far as matrices tell.

        Raises
        ------
        NoSolutionError
            If there are none. Its message says why.
        """
        structure = self.structure
        for term in self.terms:
            if term.whole in self.state_space:
                structure = term.goal.restricted(structure, term)
        return self if structure is self.structure else replace(self, structure=structure)


def specify(
    plants: Sequence[GeneralisedPlant],
    order: int = 0,
    objective: Any = None,
    constraints: Any = (),
    structure: Any = None,
    max_gain: float | None = None,
    gain_penalty: float = 0.0,
    plants_of: Callable[[Any], Sequence[GeneralisedPlant]] = lambda plant: [plant],
    weighting: Weighting | None = None,
) -> Specification:
    """Check the arguments of `design` that state the problem. `plants_of` reads the plant that a goal names."""

    def terms(goal: Goal) -> tuple[Term, ...]:
        own = (plants if goal.asks else plants[:1]) if goal.plant is None else plants_of(goal.plant)
        bare = goal if goal.plant is None else goal.on(None)
        return tuple(bare.term(plant, weighting if plant in plants else None) for plant in own)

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
    parts = copy.deepcopy(parts_of(structure))
    family = structure_of(parts, plants[0], order, max_gain)
    specification = Specification(
        tuple(plants),
        tuple(term for goal in _goals(objective, plants) for term in terms(goal)),
        tuple(Requirement(terms(bound.goal), float(bound.limit)) for bound in _bounds(constraints)),
        family,
        gain_penalty,
        weighting,
        parts,
        max_gain,
    )
    _check_alike(specification.all_plants)
    _check_schedule(specification)
    for term in specification.terms:
        term.goal.require(family)
    if specification.objective and not any(term.goal.applies(family.order) for term in specification.objective):
        raise ValueError("A controller of order 0 has no poles to place; raise order, or choose another objective.")
    return specification


def _goals(objective: Any, plants: Sequence[GeneralisedPlant]) -> list[Goal]:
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
    if not isinstance(objective := stated(objective), Goal):
        remedy = "move it to constraints" if isinstance(objective, Bound) else "pass a name, or a goal such as Hinf()"
        raise TypeError(f"objective cannot be a {type(objective).__name__}; {remedy}.")
    return [objective]


def _bounds(constraints: Any) -> list[Bound]:
    given = [] if constraints is None else list(constraints) if isinstance(constraints, Iterable) else [constraints]
    given = [stated(bound) for bound in given]
    if not all(isinstance(bound, Bound) for bound in given):
        raise TypeError("constraints must be a list of bounded goals, such as [Hinf() <= 3, Abscissa() <= -0.1].")
    return given


def _check_schedule(specification: Specification) -> None:
    for symbol in specification.structure.uncertain:
        for plant in specification.all_plants:
            if not plant.uncertain:
                raise ValueError(
                    f"The controller depends on the uncertain {symbol.name}, but {plant} has no uncertain value. For "
                    f"a gain schedule, use {symbol.name} in the plant too; or fix it with subs({symbol.name}=...)."
                )


def _check_alike(plants: Sequence[GeneralisedPlant]) -> None:
    first, periods = plants[0], {plant.dt for plant in plants if plant.dt is not True}
    for plant in plants[1:]:
        if (plant.ncon, plant.nmeas) != (first.ncon, first.nmeas):
            raise ValueError(
                f"One controller cannot serve {first} and {plant}; give every plant the same controls (columns of B) "
                "and measurements (rows of C)."
            )
        if plant.discrete != first.discrete or len(periods) > 1:
            raise ValueError(f"The plants mix timebases ({[each.dt for each in plants]}); give them all the same dt.")
