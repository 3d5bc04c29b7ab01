"""The search for plants with delays runs on rational models. They guide it, and give no value that is reported."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from hifoopy._arrays import Array
from hifoopy.goals.evaluator import Reading
from hifoopy.goals.goal import Term
from hifoopy.measures.delay.envelope import closed, sampled_phases, spectral_radii
from hifoopy.measures.delay.hinf import largest_gains
from hifoopy.measures.delay.neutral import neutral_abscissa
from hifoopy.problem.assessment import Assessment
from hifoopy.problem.delay_loop import DelayLoop
from hifoopy.problem.diagnosis import explain, unstable_fixed_modes
from hifoopy.problem.examination import Examination
from hifoopy.problem.specification import Specification
from hifoopy.problem.status import DesignStatus
from hifoopy.surrogates.pade_models import PadeModels
from hifoopy.surrogates.surrogate import Surrogate
from hifoopy.systems.delay_plant import DelayPlant
from hifoopy.systems.delay_system import DelaySystem

# The errors of a model of a delay at a peak, and at a root. Optima lie at multiple roots, which magnify any error.
_AT_PEAK, _AT_ROOT = 1e-6, 1e-12
# How far a model may be off about a cost that has peaks, and one that has none. Steps converge slowly with the order.
_PEAKED, _UNPEAKED = 2e-5, 1e-3
_SLACK = 0.05  # a cost this far below its limit need not be right
_MOST_PASSES = 3
_SAME_ROOT = 1e-8
_HOLD = " A factor (1 - delay(T))/s has such a mode; write T*delay(T/2), or a rational form, in its place."
_ENDLESS, _PHASES = 30.0, 512  # a frequency that stands for infinity, in fastest poles; and the phases tried there


class PadeSurrogate(Surrogate):
    """Each delay is a Padé model, whose order follows the true roots and peaks."""

    def __init__(self, given: Specification, target: float, plants: list[DelayPlant]) -> None:
        self.models = {plant: PadeModels(plant) for plant in plants}
        super().__init__(given, target)

    @classmethod
    def of(cls, given: Specification, target: float) -> Self | None:
        plants = [plant for plant in given.all_plants if isinstance(plant, DelayPlant)]
        return cls(given, target, plants) if plants else None

    def modelled(self) -> Specification:
        self._plants = {plant: models.plants() for plant, models in self.models.items()}
        shared = {plant: self._models_of(plant, None) for plant in self.given.all_plants}
        return self.given.with_terms(shared, lambda term: [term.on(each) for each in self._models_of(term.whole, term)])

    def learn(self, true: Examination) -> None:
        for attempt in range(_MOST_PASSES):
            expected = Examination(self.modelled(), true.controller)
            # A second trimmed model at the same frequency would add nothing.
            if not [plant for plant in self.models if self._improve(plant, true, expected, may_trim=not attempt)]:
                return

    def note(self, best: Assessment, predicted: Assessment, status: DesignStatus) -> str:
        orders = np.concatenate([models.orders for models in self.models.values()])
        order = f"order {'up to ' * bool(np.ptp(orders))}{orders.max()}"
        note = f"The search used Padé models of {order}; every value is that of the exact delays."
        faults = () if best.stable else (self._fault(plant, best) for plant in self.models)
        return f"{note} {next(filter(None, faults), '')}".strip()

    def _fault(self, plant: DelayPlant, best: Assessment) -> str:
        """Why its loop is not stable, where a fixed mode or a loop of feedthrough tells."""
        loop = DelayLoop(plant, best.controller)
        for mode in unstable_fixed_modes(next(iter(self._plants[plant]))):
            # The mode is the model's, so it counts only if the true loop has it too.
            unit = abs(mode.eigenvalue) + 1 / plant.system.delays.max()
            if (abs(loop.spectrum.roots - mode.eigenvalue) <= _SAME_ROOT * unit).any():
                return explain(mode, False) + _HOLD * bool(abs(mode.eigenvalue) <= _SAME_ROOT * unit)
        return "" if "stability" in best.doubts else loop.neutral_fault()

    def _models_of(self, plant: Any, term: Term | None) -> list[Any]:
        return [model for model, owner in self._plants.get(plant, {plant: None}).items() if owner in (None, term)]

    def _improve(self, plant: DelayPlant, true: Examination, expected: Examination, may_trim: bool) -> bool:
        """Mend what the models of `plant` have wrong, and say whether they changed."""
        loop: Any = true.loops[plant]
        models, own = self.models[plant], [expected.loops[model].stability() for model in self._plants[plant]]
        stable, abscissa = all(each.stable for each in own), max(each.spectral for each in own)
        wrong = self._wrong_terms(plant, true.assessment, expected.assessment)
        if stable != loop.spectrum.stable or not stable or any(term.goal.asks == "spectral" for term, *_ in wrong):
            return _learn_roots(models, loop, abscissa, may_trim)
        changed = False
        for term, reading, modelled in wrong:
            near = [omega for omega in np.r_[reading.frequencies, modelled.frequencies] if models.reaches(omega)]
            far = np.array([omega for omega in reading.frequencies if not models.reaches(omega)])
            if near and models.cover(max(near), _AT_PEAK):
                changed = True
            elif not far.size:
                changed = changed or models.grow()
            if far.size and may_trim and reading.cost > modelled.cost:
                _learn_peak(models, term, loop.path(term), far)
                changed = True
        return changed

    def _wrong_terms(
        self, plant: DelayPlant, true: Assessment, expected: Assessment
    ) -> list[tuple[Term, Reading, Reading]]:
        """The terms on `plant` that matter and that the models misjudge, with their true and modelled readings."""
        given, wrong, modelled = self.given, [], iter(expected.readings)
        limits = [true.cost] * len(given.objective) + [
            each.cost_limit for each in given.requirements for _ in each.terms
        ]
        for term, reading, limit in zip(given.terms, true.readings, limits, strict=True):
            other = max((next(modelled) for _ in self._models_of(term.whole, term)), key=lambda each: each.cost)
            costs = term.goal.cost_factor * np.array([reading.cost, other.cost])
            size = abs(limit) if 0 < abs(limit) < math.inf else abs(costs).min()
            allowed = size * max(_PEAKED if reading.frequencies.size else _UNPEAKED, reading.error)
            allowed = size * _PEAKED if term.goal.asks == "spectral" else allowed
            if term.whole is plant and costs.max() >= limit - _SLACK * size and abs(costs[0] - costs[1]) > allowed:
                wrong.append((term, reading, other))
        return wrong


def _learn_roots(models: PadeModels, loop: DelayLoop, modelled: float, may_trim: bool) -> bool:
    """`modelled` is the abscissa that the models give."""
    (abscissa, _, _, roots), system = loop.spectrum, loop.closed(loop.plant)
    if not np.isfinite(system.system).all() or abs(abscissa - modelled) <= _PEAKED * abs(abscissa):
        return False
    roots = roots[roots.real >= min(modelled, abscissa - _SLACK * abs(abscissa))]
    near = [abs(root) for root in roots if models.reaches(abs(root))]
    far = [root.imag for root in roots if root.real > modelled and root.imag > 0 and not models.reaches(abs(root))]
    changed = bool(near) and models.cover(max(near), _AT_ROOT)
    if neutral_abscissa(system) > max(modelled, abscissa - _SLACK * abs(abscissa)):
        if may_trim:
            H = system.parts()[0][system.n :, system.n :]
            models.match(*_at_infinity(system, lambda Z: spectral_radii(Z[:, :, None] * H), tied=False))
        return changed or may_trim
    if far and may_trim:
        models.match(far[0], far[0] * models.delays)
    return changed or (may_trim if far else models.grow())


def _learn_peak(models: PadeModels, term: Term, path: DelaySystem, frequencies: Array) -> None:
    """Match the delays at the highest of some peaks, which may lie at infinity."""
    finite = frequencies[frequencies < math.inf]
    if finite.size:
        omega = finite[largest_gains(path.response(1j * finite)).argmax()]
        models.match(omega, omega * models.delays, term)
    else:
        limit = path.system[path.n :, path.n :]
        omega, phases = _at_infinity(path, lambda Z: largest_gains(closed(limit, Z)), tied=True)
        models.match(omega, phases[: len(models.delays)], term)  # an improper weight appends copies of the delays


def _at_infinity(system: DelaySystem, harm: Callable[[np.ndarray], Array], tied: bool) -> tuple[float, Array]:
    """A frequency at which only feedthrough is left, and the phases that do most `harm` there."""
    n, phases = system.n, sampled_phases(system.delays, _PHASES, tied)
    fastest = abs(np.linalg.eigvals(system.system[:n, :n])).max(initial=2 / system.delays.min())
    return _ENDLESS * float(fastest), phases[harm(np.exp(-1j * phases)).argmax()]
