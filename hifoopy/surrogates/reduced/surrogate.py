"""Small models in place of large plants."""

import contextlib
from typing import Self

import numpy as np

from hifoopy._arrays import dense
from hifoopy.goals.goal import Term
from hifoopy.measures.sparse.resolvent import growths
from hifoopy.problem.assessment import Assessment
from hifoopy.problem.examination import Examination
from hifoopy.problem.specification import Specification
from hifoopy.problem.status import DesignStatus
from hifoopy.surrogates.reduced.interpolation import interpolants_of
from hifoopy.surrogates.reduced.model import Model
from hifoopy.surrogates.surrogate import Surrogate
from hifoopy.systems.plant import Plant
from hifoopy.systems.sparsity import MOST_DENSE_STATES

MOST_DIRECT_STATES = 50  # beyond this, a search on a model is quicker, and so also gets further
_MOST_PASSES = 3  # each adds states; a model that still has false peaks then is left to the next round
_OVERSTATED = 1e-2  # a smaller error does not drive the search out of a basin
_UNMOVED = 1e-8  # of a pole's size


class ReducedSurrogate(Surrogate):
    """`models` has the model of each plant that has one."""

    def __init__(self, given: Specification, target: float, models: dict[Plant, Model]) -> None:
        self.models = models
        super().__init__(given, target)

    @classmethod
    def of(cls, given: Specification, target: float) -> Self | None:
        models = {
            plant: model
            for plant in given.state_space
            if plant.nstates > MOST_DIRECT_STATES and all(goal.reducible for goal in given.goals_on(plant))
            if (model := _model(given, plant)) is not None
        }
        return cls(given, target, models) if models else None

    def modelled(self) -> Specification:
        models = self.models
        new = {plant: [models[plant].of(plant) if plant in models else plant] for plant in self.given.all_plants}

        def reduced(term: Term) -> list[Term]:
            if term.whole not in models:
                return [term]
            whole = new[term.whole][0]
            same = term.channel is term.whole and term.weight is None
            channel = whole if same else models[term.whole].of(term.channel, compress=term.weight is None)
            return [Term(term.goal, whole, channel, term.weight)]

        return self.given.with_terms(new, reduced)

    def learn(self, true: Examination) -> None:
        expected = Examination(self.specification, true.controller)
        for _ in range(_MOST_PASSES):
            smaller = dict(zip(self.given.all_plants, expected.specification.all_plants, strict=True))
            for plant, model in self.models.items():
                with contextlib.suppress(np.linalg.LinAlgError):  # the model stays as it was, and is checked again
                    model.refine(interpolants_of(true, expected, plant, smaller[plant]))
            expected = Examination(self.modelled(), true.controller)
            # New states can bring false poles or peaks, which would drive the search away from a good controller.
            if not _overstates(expected.assessment, true.assessment):
                break

    def note(self, best: Assessment, predicted: Assessment, status: DesignStatus) -> str:
        sizes = [model.nstates for model in self.models.values()]
        models = f"a model of {sizes[0]} states" if len(sizes) == 1 else f"models of up to {max(sizes)} states"
        note = f"The search used {models}; every value is that of the plant as given."
        if status is DesignStatus.BUDGET and predicted.acceptable and not best.acceptable:
            return (
                f"{note} Gains that suited the model kept failing on the plant; max_gain may keep them where they "
                "agree."
            )
        if not best.stable and status in (DesignStatus.CONVERGED, DesignStatus.STALLED, DesignStatus.BUDGET):
            return f"{note} {_unmoved_pole(best, self.specification)}".strip()
        return note


def _unmoved_pole(assessment: Assessment, small: Specification) -> str:
    """A word on an unstable pole of a plant that is just as unstable in the best loop. The models keep all such."""
    for plant in small.stabilised:
        poles = np.linalg.eigvals(dense(plant.A))
        distances = np.abs(growths(poles, plant.discrete) + plant.discrete - assessment.spectral)
        for pole in poles[distances <= _UNMOVED * np.abs(poles)]:
            place = f"{pole.real:.6g}" + f" ± {abs(pole.imag):.6g}j" * bool(pole.imag)
            return f"The plant's pole at {place} has not moved, so it may be uncontrollable or unobservable."
    return ""


def _overstates(expected: Assessment, true: Assessment) -> bool:
    pairs = zip(expected.readings, true.readings, strict=True)
    return true.stable > expected.stable or any(
        high.cost > low.cost + _OVERSTATED * abs(low.cost) for high, low in pairs
    )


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
