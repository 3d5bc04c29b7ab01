"""A cheap problem to search on in place of the real one, which learns from each full check."""

import math
from dataclasses import replace
from typing import Self

from hifoopy.goals.goal import Goal
from hifoopy.problem.assessment import Assessment
from hifoopy.problem.examination import Examination, assess
from hifoopy.problem.specification import Requirement, Specification
from hifoopy.problem.status import DesignStatus
from hifoopy.structures.structure import Controller

# How far inside its limits the search aims, at first and at most. Less, and it misses them by rounding round after
# round; more would cost a value that a user could notice.
_FIRST_SAFETY, _MOST_SAFETY, _SAFER = 1e-5, 1e-2, 4
_ROOM = 1e-3  # of a limit; less is not worth another search
_MOST_TIGHTENING = 0.01  # a positive limit keeps at least this share of itself, however wrong a model is


class Surrogate:
    """The base of each kind, which gives `of`, `modelled`, `learn` and `note`, and is listed in `catalogue`.

    Attributes
    ----------
    given : Specification
        The real problem.
    specification : Specification
        The problem on the models, with the same structure, and limits that allow for their errors. Its plants may
        need a surrogate of their own, of a kind that is later in the catalogue.
    target : float
        The cost on the models that stands for the user's target.
    """

    def __init__(self, given: Specification, target: float) -> None:
        """A subclass calls this once `modelled` works."""
        self.given, self._target, self._safety = given, target, _FIRST_SAFETY
        self.specification = self.modelled()
        self._aim([0.0] * len(given.requirements), 0.0)

    @classmethod
    def of(cls, given: Specification, target: float) -> Self | None:
        """The surrogate of `given`, or None if no plant needs one of this kind."""
        raise NotImplementedError

    def modelled(self) -> Specification:
        """`given`, with the present models in place of its plants; see `Specification.with_plants`."""
        raise NotImplementedError

    def learn(self, true: Examination) -> None:
        """Improve the models, which were wrong about the controller of `true`."""
        raise NotImplementedError

    def note(self, best: Assessment, predicted: Assessment, status: DesignStatus) -> str:
        """How the controller was found, and any clue to a failure, for the end of the message."""
        raise NotImplementedError

    def examine(self, controller: Controller, similar: Assessment) -> Examination:
        """The full check of `controller` on the plants as given."""
        return Examination(self.given, controller, similar)

    def refine(self, true: Examination) -> None:
        """Learn, and move the limits by how much the models still understate each cost."""
        self.learn(true)
        self.specification = self.modelled()
        actual, expected = true.assessment, assess(self.specification, true.controller)
        errors = [
            _error(each.goal.cost_of(one), each.goal.cost_of(other))
            for each, one, other in zip(self.given.requirements, actual.bounded, expected.bounded, strict=True)
        ]
        self._aim(errors, _error(actual.cost, expected.cost))

    def holds_back(self, predicted: Assessment, true: Assessment) -> bool:
        """Whether the search stopped at a limit on the models, though the plants leave room before the real one."""
        pairs = zip(self.given.requirements, self.specification.requirements, strict=True)
        return any(
            modelled.excess(expected) >= -room > given.excess(actual) + self._safety * abs(given.limit)
            for (given, modelled), expected, actual in zip(pairs, predicted.bounded, true.bounded, strict=True)
            if (room := _ROOM * abs(given.limit))
        )

    def be_safer(self) -> None:
        """From the next refinement on, aim further inside the limits."""
        self._safety = min(_SAFER * self._safety, _MOST_SAFETY)

    def _aim(self, errors: list[float], error_of_objective: float) -> None:
        requirements, plants = [], set(self.given.all_plants)
        for given, modelled, error in zip(
            self.given.requirements, self.specification.requirements, errors, strict=True
        ):
            goal = given.goal
            exact = goal.asks is None or all(term.whole in plants for term in modelled.terms)
            limit = given.limit if exact else goal.cost_of(self._inside(goal, given.cost_limit, error))
            requirements.append(Requirement(modelled.terms, limit))
        self.specification = replace(self.specification, requirements=tuple(requirements))
        objective = self.given.objective
        self.target = self._inside(objective[0].goal, self._target, error_of_objective) if objective else self._target

    def _inside(self, goal: Goal, limit: float, error: float) -> float:
        if math.isinf(limit):
            return limit
        origin = goal.origin(self.given.discrete)
        aim = limit - error - self._safety * abs(limit - goal.factor * (origin or 0.0))
        return max(aim, _MOST_TIGHTENING * limit) if origin is None else aim


def _error(true: float, predicted: float) -> float:
    return true - predicted if math.isfinite(true) and math.isfinite(predicted) else 0.0
