"""The search for uncertain plants runs on a few points of the ranges, and each check adds those that are worse.

This is the method of Blankenship and Falk (J. Optim. Theory Appl. 19, 1976).
"""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np

from hifoopy.goals.goal import Term
from hifoopy.problem.assessment import Assessment
from hifoopy.problem.examination import Examination, assess
from hifoopy.problem.specification import Specification
from hifoopy.problem.status import DesignStatus
from hifoopy.structures.structure import Controller
from hifoopy.surrogates.surrogate import Surrogate
from hifoopy.systems.uncertain.plant import UncertainPlant
from hifoopy.systems.uncertain.ranges import Ranges, Values, listed

_Point = tuple[tuple[str, float], ...]

_WORSE = 1e-6  # of a cost; a point that is worse by less than this only repeats a scenario
_MOST_ADDED = 3  # for each term in a round: more would slow each step, and fewer would take more rounds


class ScenarioSurrogate(Surrogate):
    """Each term has scenarios of its own, since goals are seldom worst at the same points."""

    def __init__(self, given: Specification, target: float, plants: list[UncertainPlant]) -> None:
        self._ranges = {plant: Ranges([*plant.traced.symbols, *given.structure.uncertain]) for plant in plants}
        self._plants: dict[UncertainPlant, dict[_Point, Any]] = {plant: {} for plant in plants}
        self._terms: dict[Term, dict[_Point, Term]] = {term: {} for term in given.terms if term.whole in self._plants}
        self._scheduled = bool(given.structure.uncertain)
        for plant, ranges in self._ranges.items():
            # A design for the nominal plant alone is often so bold that it is no start for a robust one.
            ends = [ranges.values(np.full(len(ranges.varying), end)) for end in (0.0, 1.0)]
            for values in [ranges.nominal, *ends]:
                self._add_everywhere(plant, values)
        super().__init__(given, target)

    @classmethod
    def of(cls, given: Specification, target: float) -> Self | None:
        plants = [plant for plant in given.all_plants if isinstance(plant, UncertainPlant)]
        return cls(given, target, plants) if plants else None

    def modelled(self) -> Specification:
        plants = {plant: [*self._plants.get(plant, {(): plant}).values()] for plant in self.given.all_plants}
        modelled = self.given.with_terms(plants, lambda term: [*self._terms.get(term, {(): term}).values()])
        points = {model: dict(point) for own in self._plants.values() for point, model in own.items()}
        return replace(modelled, schedules=points) if self._scheduled else modelled

    def examine(self, controller: Controller, similar: Assessment) -> Examination:
        """Every scenario is looked at again, so that a narrow peak need be found only once."""
        examination = super().examine(controller, similar)
        for plant, own in self._plants.items():
            loop: Any = examination.loops[plant]
            loop.leads += [*map(dict, own)][1:]
        return examination

    def learn(self, true: Examination) -> None:
        given, loops = self.given, true.loops
        expected, modelled = assess(self.specification, true.controller), self.specification
        costs = dict(zip(modelled.terms, expected.readings, strict=True))
        limits = [expected.cost] * len(given.objective) + [x.cost_limit for x in given.requirements for _ in x.terms]
        for term, limit in zip(given.terms, limits, strict=True):
            if term in self._terms:
                known = max(costs[each].cost for each in self._terms[term].values())
                for values in _worse(loops[term.whole], term, max(known, limit / term.goal.cost_factor)):
                    self._add(term, values)
        for plant in self._plants.keys() & {*given.stabilised}:
            if not loops[plant].stability().stable or not given.objective:
                for values in _worse(loops[plant], None, expected.spectral if not given.objective else -math.inf):
                    self._add_everywhere(plant, values)

    def note(self, best: Assessment, predicted: Assessment, status: DesignStatus) -> str:
        count = sum(map(len, self._plants.values()))
        note = f"The search used {count} scenario{'s' * (count != 1)}; every value is the worst found over the ranges."
        unstable = next((each.where for each in best.loops if not each.stable and each.where), None)
        return note if unstable is None else f"{note} Narrower ranges may help: it is unstable at {listed(unstable)}."

    def _add_everywhere(self, plant: UncertainPlant, values: Values) -> None:
        self._scenario(plant, values)
        for term in self._terms:
            if term.whole is plant and (term.goal.asks or self._scheduled or not self._terms[term]):
                self._add(term, values)

    def _add(self, term: Term, values: Values) -> None:
        if (point := tuple(values.items())) not in self._terms[term]:
            self._terms[term][point] = term.on(self._scenario(term.whole, values))

    def _scenario(self, plant: UncertainPlant, values: Values) -> Any:
        if (point := tuple(values.items())) not in self._plants[plant]:
            self._plants[plant][point] = plant.at(values)
        return self._plants[plant][point]


def _worse(loop: Any, term: Term | None, level: float) -> list[Values]:
    """The points at which a check found a cost above `level`."""
    level += _WORSE * abs(level) if math.isfinite(level) else 0.0
    return [values for cost, values in loop.worst_points(term)[:_MOST_ADDED] if cost > level]
