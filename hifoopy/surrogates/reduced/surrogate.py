"""The small problem that the search solves in place of a large one."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hifoopy.goals.goal import Goal
from hifoopy.problem.assessment import Assessment
from hifoopy.problem.examination import Examination
from hifoopy.problem.sizes import modelled_plants
from hifoopy.problem.specification import Requirement, Specification, Term
from hifoopy.surrogates.reduced.interpolation import interpolants_of
from hifoopy.surrogates.reduced.model import Model
from hifoopy.systems.plant import Plant
from hifoopy.systems.realisation import MOST_DENSE_STATES

_FIRST_SAFETY, _MOST_SAFETY = 1e-5, 1e-2
_MOST_PASSES = 3


class ReducedSurrogate:
    """A specification with models for its large plants, and with limits that allow for their errors.

    Attributes
    ----------
    models : dict
        The model of each plant that has one.
    specification : Specification
    target : float
        The cost on the models that stands for the user's target.
    """

    def __init__(self, specification: Specification, target: float) -> None:
        self._given, self._target, self._safety = specification, target, _FIRST_SAFETY
        models = {plant: _model(specification, plant) for plant in modelled_plants(specification)}
        self.models = {plant: model for plant, model in models.items() if model is not None}
        self.specification = self._modelled()
        self._aim([0.0] * len(specification.terms), 0.0)

    def refine(self, true: Examination) -> None:
        """Learn from a controller that the models were wrong about."""
        expected = Examination(self.specification, true.K)
        for _ in range(_MOST_PASSES):
            smaller = dict(zip(self._given.all_plants, self.specification.all_plants, strict=True))
            for plant, model in self.models.items():
                with contextlib.suppress(np.linalg.LinAlgError):
                    model.refine(interpolants_of(true, expected, plant, smaller[plant]))
            self.specification = self._modelled()
            expected = Examination(self.specification, true.K)
            # New states can bring false poles or peaks, which would drive the search away from a good controller.
            if not _overstates(expected.assessment, true.assessment):
                break
        errors = [_error(*pair) for pair in zip(true.assessment.values, expected.assessment.values, strict=True)]
        self._aim(errors, _error(true.assessment.value, expected.assessment.value))

    def be_safer(self) -> None:
        """From the next refinement on, aim further inside the limits."""
        self._safety = min(4 * self._safety, _MOST_SAFETY)

    def _modelled(self) -> Specification:
        given, models = self._given, self.models
        wholes = {term.plant: term.whole for term in given.terms} | {plant: plant for plant in given.all_plants}
        new = {plant: models[whole].of(plant) if whole in models else plant for plant, whole in wholes.items()}

        def terms(old: Sequence[Term]) -> tuple[Term, ...]:
            return tuple(Term(term.goal, new[term.plant], new[term.whole]) for term in old)

        return replace(
            given,
            plants=tuple(new[plant] for plant in given.plants),
            objective=terms(given.objective),
            requirements=tuple(Requirement(terms(each.terms), each.limit) for each in given.requirements),
        )

    def _aim(self, errors: Sequence[float], error_of_value: float) -> None:
        """Move the limits and the target by how much the models still understate each term, and a little more."""
        first, requirements = len(self._given.objective), []
        for given, modelled in zip(self._given.requirements, self.specification.requirements, strict=True):
            own, first = errors[first : first + len(given.terms)], first + len(given.terms)
            exact = given.goal.maximised or all(
                a.plant is b.plant for a, b in zip(given.terms, modelled.terms, strict=True)
            )
            limit = given.limit if exact else self._inside(given.goal, given.limit, max(own))
            requirements.append(Requirement(modelled.terms, limit))
        self.specification = replace(self.specification, requirements=tuple(requirements))
        goals = [term.goal for term in self._given.objective]
        self.target = self._inside(goals[0], self._target, error_of_value) if goals else self._target

    def _inside(self, goal: Goal, limit: float, error: float) -> float:
        if math.isinf(limit):
            return limit
        aim = limit - error - self._safety * abs(limit - goal.weight * bool(goal.discrete))
        return max(aim, 0.01 * limit) if goal.needs_stability else aim


def _overstates(expected: Assessment, true: Assessment) -> bool:
    pairs = zip(expected.values, true.values, strict=True)
    return true.stable > expected.stable or any(high > low + 1e-2 * abs(low) for high, low in pairs)


def _error(true: float, predicted: float) -> float:
    return true - predicted if math.isfinite(true) and math.isfinite(predicted) else 0.0


def _model(specification: Specification, plant: Plant) -> Model | None:
    """The model of `plant`, or None if it has none and is small enough to do without."""
    try:
        model = Model(specification, plant)
    except np.linalg.LinAlgError as error:
        if plant.nstates <= MOST_DENSE_STATES:
            return None
        raise ValueError(
            f"No small model of the plant could be built ({error}) and {plant.nstates} states are too many to do "
            "without one. Scale the states to like sizes, or reduce the model first."
        ) from error
    if model.nstates > MOST_DENSE_STATES:
        raise ValueError(
            f"The plant has so many unstable or undamped poles that its model needs {model.nstates} states, and the "
            f"limit is {MOST_DENSE_STATES}. Add the damping that the real system has, or reduce the model first."
        )
    return model
