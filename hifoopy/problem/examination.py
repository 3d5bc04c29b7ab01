"""The full check of one controller, on the plants as given."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hifoopy.goals.closed_loop import ClosedLoop, Stability
from hifoopy.goals.evaluator import Evaluator, Reading
from hifoopy.goals.goal import Term
from hifoopy.problem.assessment import Assessment, summarise
from hifoopy.problem.delay_loop import DelayLoop
from hifoopy.problem.dense_loop import DenseLoop
from hifoopy.problem.measured_loop import GuidedLoop, MeasuredLoop
from hifoopy.problem.sparse_loop import SparseLoop
from hifoopy.problem.specification import Specification
from hifoopy.problem.uncertain.loop import UncertainDelayLoop, UncertainLoop
from hifoopy.structures.structure import Controller

# A plant is checked by the first of these that serves it.
LOOPS: tuple[type[ClosedLoop], ...] = (
    UncertainLoop,
    UncertainDelayLoop,
    DelayLoop,
    MeasuredLoop,
    GuidedLoop,
    SparseLoop,
    DenseLoop,
)


def loop_kind(specification: Specification, plant: Any) -> type[ClosedLoop]:
    """The class that checks `plant` in this problem."""
    goals = specification.goals_on(plant)
    return next(kind for kind in LOOPS if kind.serves(plant, goals))


def assess(
    specification: Specification, controller: Controller, evaluators: Sequence[Evaluator] | None = None
) -> Assessment:
    """Check `controller` in full. On dense plants, `evaluators`, one for each term, may know where peaks lie."""
    return Examination(specification, controller, evaluators=evaluators).assessment


class Examination:
    """The loops of one controller. A numerical failure counts as an unstable loop or an infinite cost, in doubt.

    `similar` assesses a like loop, whose peaks are worth a look.
    """

    def __init__(
        self,
        specification: Specification,
        controller: Controller,
        similar: Assessment | None = None,
        evaluators: Sequence[Evaluator] | None = None,
    ) -> None:
        self.specification, self.controller = specification, controller
        self.loops = {
            plant: loop_kind(specification, plant)(plant, controller.scheduled(specification.schedules.get(plant, {})))
            for plant in specification.all_plants
        }
        count = len(specification.terms)
        alike = similar is not None and len(similar.readings) == count
        self._hints = similar.readings if similar is not None and alike else [Reading(math.inf)] * count
        self._evaluators = [None] * count if evaluators is None else evaluators

    @cached_property
    def assessment(self) -> Assessment:
        """Every goal, computed on the plants as given."""
        specification = self.specification
        with np.errstate(all="ignore"):
            loops = {plant: self._stability(plant) for plant in specification.stabilised}
            readings = [
                Reading(math.inf)
                if term.goal.needs_stability and not loops[term.whole].stable
                else self._read(term, *more)
                for term, *more in zip(specification.terms, self._hints, self._evaluators, strict=True)
            ]
            loops |= {plant: self._stability(plant) for plant in loops if self.loops[plant].revised}
        return summarise(specification, self.controller, readings, loops)

    def confirm(self, deadline: float = math.inf) -> bool:
        """Let each loop do what only a final answer is worth, and say whether any did. `assessment` then shows it."""
        terms = self.specification.terms
        with np.errstate(all="ignore"):
            done = [
                loop.confirm([x for x in terms if x.whole is plant], deadline) for plant, loop in self.loops.items()
            ]
        if any(done):
            self.__dict__.pop("assessment", None)
        return any(done)

    def _stability(self, plant: Any) -> Stability:
        try:
            return self.loops[plant].stability()
        except np.linalg.LinAlgError as error:
            return Stability(math.inf, False, f"The poles could not be computed ({error}).")

    def _read(self, term: Term, hint: Any, evaluator: Any) -> Reading:
        try:
            return self.loops[term.whole].read(term, hint) if evaluator is None else evaluator.check(self.controller)
        except np.linalg.LinAlgError as error:
            return Reading(math.inf, doubt=f"The {term.goal.title} could not be computed ({error}).")


class _Swept(ClosedLoop):
    """The words for a goal that has no test of all frequencies at once."""

    how, caveat = "swept", "a very narrow peak could be missed"


def checks_of(specification: Specification) -> dict[str, list[type[ClosedLoop]]]:
    """For "stability" and the "value", the kinds of check behind it that are less than exhaustive."""
    measured = [term.whole for term in specification.terms if term.goal.asks is not None]
    concerned = {
        "stability": list(specification.stabilised),
        "value": measured + list(() if specification.objective else specification.stabilised),
    }
    kinds = {name: dict.fromkeys(loop_kind(specification, plant) for plant in own) for name, own in concerned.items()}
    if any(term.goal.is_swept(term) for term in specification.terms):
        kinds["value"][_Swept] = None
    return {name: [kind for kind in own if kind.how != ClosedLoop.how] for name, own in kinds.items()}
