"""The check of one controller on plants of any size: exhaustive where they are dense, iterative where sparse."""

import contextlib
import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse

from hifoopy._arrays import Array, dense
from hifoopy.goals.goal import ControllerGoal, Hinf
from hifoopy.measures.sparse.hinf import LargeResponse
from hifoopy.measures.sparse.resolvent import Updated, growths
from hifoopy.measures.sparse.spectrum import Spectrum, outer_spectrum
from hifoopy.measures.spectrum import eigenvalues
from hifoopy.problem.assessment import Assessment, assess, summarise
from hifoopy.problem.evaluators import Reading, evaluator_for
from hifoopy.problem.sizes import sparse_plants
from hifoopy.problem.specification import Specification, Term
from hifoopy.systems.loop import acting_gain, system_loop
from hifoopy.systems.plant import Plant

_FAILED = (math.inf, False)


def assess_any(specification: Specification, K: Array, similar: Assessment | None = None) -> Assessment:
    """`assess` for plants of any size. `similar` assesses a like loop, whose peaks are worth a look."""
    if not sparse_plants(specification):
        return assess(specification, K)
    return Examination(specification, K, similar).assessment


class Examination:
    """The loops of one controller with the plants as given. A numerical failure counts as an unstable loop."""

    def __init__(self, specification: Specification, K: Array, similar: Assessment | None = None) -> None:
        self.specification, self.K, self._sparse = specification, K, sparse_plants(specification)
        self._hints = [Reading(math.inf)] * len(specification.terms) if similar is None else similar.readings
        self._spectra: dict[Plant, Spectrum | None] = {}

    @cached_property
    def assessment(self) -> Assessment:
        """Every goal, computed on the plants as given."""
        specification = self.specification
        with np.errstate(all="ignore"):
            spectra = {plant: self._stability(plant) for plant in specification.stabilised}
            readings = [self._read(*pair) for pair in zip(specification.terms, self._hints, strict=True)]
        measured = [term.whole for term in specification.terms if not isinstance(term.goal, ControllerGoal)]
        concerned = {"stability": spectra, "value": measured + list(() if specification.objective else spectra)}
        iterative = tuple(name for name, plants in concerned.items() if self._sparse.intersection(plants))
        return replace(summarise(specification, self.K, readings, spectra), iterative=iterative)

    def spectrum(self, plant: Plant) -> Spectrum | None:
        """The least stable poles of the loop of `plant`, or None if they cannot be computed."""
        if plant not in self._spectra:
            self._spectra[plant] = None
            with contextlib.suppress(np.linalg.LinAlgError):
                A = self._loop(plant, plant in self._sparse, performance=False)
                self._spectra[plant] = (outer_spectrum if plant in self._sparse else _whole_spectrum)(A, plant.discrete)
        return self._spectra[plant]

    def state_matrix(self, plant: Plant) -> Updated:
        """A of the loop of `plant`."""
        return self._loop(plant, plant in self._sparse, performance=False)

    def response(self, term: Term) -> LargeResponse:
        """The frequency response that a norm measures."""
        system = self._loop(term.plant, term.whole in self._sparse, performance=True)
        return LargeResponse(system, term.plant.nstates + self.specification.order, term.plant.discrete)

    def _stability(self, plant: Plant) -> tuple[float, bool]:
        spectrum = self.spectrum(plant)
        return _FAILED if spectrum is None else spectrum.stability

    def _read(self, term: Term, hint: Reading) -> Reading:
        if term.goal.needs_stability and not self._stability(term.whole)[1]:
            return Reading(math.inf)
        with contextlib.suppress(np.linalg.LinAlgError):
            if term.whole not in self._sparse or isinstance(term.goal, ControllerGoal):
                return evaluator_for(term, self.specification.order).check(self.K)
            if not isinstance(term.goal, Hinf):
                return Reading(self._stability(term.whole)[0])
            spectrum = self.spectrum(term.whole)
            assert spectrum is not None
            gains, frequencies = self.response(term).peaks(spectrum, hint.frequencies)
            return Reading(float(gains[0]), 0.0, np.unique(frequencies[gains >= 0.99 * gains[0]]))
        return Reading(math.inf)

    def _loop(self, plant: Plant, sparse: bool, performance: bool) -> Updated:
        order, K = self.specification.order, acting_gain(plant, self.K)
        if not np.isfinite(K).all():
            raise np.linalg.LinAlgError("The loop is not well posed.")
        if sparse:
            return sparse_loop(plant, order, K, performance)
        loop = system_loop(plant, order, performance)
        return Updated(loop.base, loop.left, K @ loop.right)


def sparse_loop(plant: Plant, order: int, K: Array, performance: bool) -> Updated:
    """The loop of `system_loop`, closed by a gain that already allows for D22."""
    w, z = slice(plant.ndist * performance), slice(plant.nperf * performance)
    A, B1, C1, D11 = map(scipy.sparse.csr_array, (plant.A, plant.B1[:, w], plant.C1[z], plant.D11[z, w]))
    states = scipy.sparse.csr_array((order, order))
    base = scipy.sparse.block_array([[A, None, B1], [None, states, None], [C1, None, D11]], format="csr")
    n, total = plant.nstates, plant.nstates + order
    left, right = np.zeros((base.shape[0], len(K))), np.zeros((K.shape[1], base.shape[1]))
    left[:n, order:], left[total:, order:] = dense(plant.B), dense(plant.D12)[z]
    right[order:, :n], right[order:, total:] = dense(plant.C), dense(plant.D21)[:, w]
    left[n:total, :order] = right[:order, n:total] = np.eye(order)
    return Updated(base, left, K @ right)


def _whole_spectrum(A: Updated, discrete: bool) -> Spectrum:
    poles = eigenvalues(A.base + A.left @ A.right)
    poles = poles[poles.imag >= 0]
    return Spectrum(poles[np.argsort(-growths(poles, discrete))], float(np.abs(poles).max(initial=0.0)), discrete)
