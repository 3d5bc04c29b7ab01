"""A fitted model gives the search its scales and its starts. Every cost and every count comes from the data."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from hifoopy._arrays import Array
from hifoopy.goals.goal import Term
from hifoopy.measures.measured.mesh import frequencies_for
from hifoopy.measures.measured.norms import Path
from hifoopy.measures.measured.nyquist import summits
from hifoopy.problem.assessment import Assessment
from hifoopy.problem.examination import Examination
from hifoopy.problem.measured_loop import MOST_EXPOSURE, norm_of
from hifoopy.problem.specification import Requirement, Specification
from hifoopy.problem.status import DesignStatus
from hifoopy.surrogates.fitted.terms import Exposure, GuidedTerm, Loops
from hifoopy.surrogates.fitted.vector_fitting import fitted
from hifoopy.surrogates.surrogate import Surrogate
from hifoopy.systems.generalised import Wiring
from hifoopy.systems.measured.guided import GuidedPlant
from hifoopy.systems.measured.plant import MeasuredPlant
from hifoopy.systems.plant import Plant, split_system

_MOST_POINTS = 600  # of a grid, to begin with; beyond, they are most of the cost of an evaluation
_LEARNT, _NEAR_TOP = 40, 0.8  # how many peaks of each cost a check adds to them, and above what share of the highest


class FittedSurrogate(Surrogate):
    """The search looks between and beyond the points of the grid, so its costs are never below those reported.

    Its limits are therefore the user's own. Moving them out would let peaks grow between the points.
    """

    def __init__(self, given: Specification, target: float, plants: list[MeasuredPlant]) -> None:
        self.models = {plant: _model(plant) for plant in plants}
        self.frequencies = {plant: _first_frequencies(given, plant) for plant in plants}
        self.given, self.target = given, target
        self.specification = self.modelled()

    @classmethod
    def of(cls, given: Specification, target: float) -> Self | None:
        plants = [plant for plant in given.all_plants if isinstance(plant, MeasuredPlant)]
        return cls(given, target, plants) if plants else None

    def modelled(self) -> Specification:
        loops = {
            plant: Loops(GuidedPlant.of(model, plant, self.frequencies[plant])) for plant, model in self.models.items()
        }

        def guided(term: Term) -> list[Term]:
            if (own := loops.get(term.whole)) is None:
                return [term]
            like = term.on(own.plant)
            parts = like.goal, like.whole, like.channel, like.weight, like.weighting
            return [like if term.goal.asks is None else GuidedTerm(*parts, loops=own, measured=term)]

        plants = {plant: [loops[plant].plant if plant in loops else plant] for plant in self.given.all_plants}
        modelled = self.given.with_terms(plants, guided)
        guard = tuple(GuidedTerm(Exposure(), own.plant, own.plant, loops=own) for own in loops.values())
        return replace(modelled, requirements=(*modelled.requirements, Requirement(guard, MOST_EXPOSURE)))

    def learn(self, true: Examination) -> None:
        """Add the points at which the whole grid has peaks."""
        for plant in self.models:
            loop: Any = true.loops[plant]
            if len(plant.response.curve.knots) <= _MOST_POINTS or not np.isfinite(true.controller.K).all():
                continue
            nyquist = loop.nyquist
            curves = [(nyquist.frequencies, nyquist.exposures)]
            for term in _terms_on(self.given, plant) if true.assessment.stable else ():
                path = Path(nyquist.mesh, term.channel, term.weight, norm_of(term)).closed(nyquist)
                curves.append((path.frequencies, path.sizes()))
            peaks = [omegas[summits(sizes, _NEAR_TOP, _LEARNT)] for omegas, sizes in curves]
            self.frequencies[plant] = np.union1d(self.frequencies[plant], np.concatenate(peaks))

    def refine(self, true: Examination) -> None:
        self.learn(true)
        self.specification = self.modelled()

    def holds_back(self, predicted: Assessment, true: Assessment) -> bool:
        return False

    def be_safer(self) -> None:
        """Its limits never move."""

    def note(self, best: Assessment, predicted: Assessment, status: DesignStatus) -> str:
        unstable, integrators = (
            max(getattr(plant, kind) for plant in self.models) for kind in ("unstable", "integrators")
        )
        taken = f"to have {unstable} unstable pole{'s' * (unstable > 1)}, as init shows" if unstable else "as stable"
        apart = f", apart from {integrators} integrator{'s' * (integrators > 1)}" * bool(integrators)
        return f"Values hold on the measured grid alone. The plant is taken {taken}{apart}."


def _model(plant: MeasuredPlant) -> Plant:
    A, B, C, D, _ = fitted(plant.response, plant.unstable)
    wiring = Wiring(plant.into, plant.out_of, plant.direct, plant.inputs, plant.outputs, plant.ncon, plant.nmeas)
    return split_system(A, B, C, D, len(C), B.shape[1], plant.dt).rewired(wiring)


def _terms_on(specification: Specification, plant: MeasuredPlant) -> list[Term]:
    return [term for term in specification.terms if term.whole is plant and term.goal.asks is not None]


def _first_frequencies(specification: Specification, plant: MeasuredPlant) -> Array:
    """Those of the grid's mesh, the edges of bands, and the resonances of weights."""
    omegas = frequencies_for(plant.response, _MOST_POINTS)
    more: list[Any] = [np.zeros(0)]
    for term in _terms_on(specification, plant):
        poles = np.zeros(0) if term.weight is None else np.linalg.eigvals(term.weight.A)
        more += [np.array(norm_of(term).band), np.angle(poles) if plant.discrete else poles.imag]
    wanted = np.concatenate(more)
    return np.union1d(omegas, wanted[(wanted > omegas[0]) & (wanted < omegas[-1])])
