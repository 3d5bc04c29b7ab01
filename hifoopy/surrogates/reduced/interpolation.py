"""Where a model and its plant disagree about a controller: the poles and peaks that the model must learn."""

import contextlib
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from hifoopy.measures.sparse.resolvent import Resolvent, Updated, growths
from hifoopy.measures.sparse.spectrum import Spectrum, eigenvectors
from hifoopy.measures.spectrum import eigenvalues
from hifoopy.problem.examination import Examination
from hifoopy.problem.sparse_loop import SparseLoop
from hifoopy.surrogates.reduced.projection import Interpolant
from hifoopy.systems.loop import system_loop
from hifoopy.systems.plant import Plant

_MOST_POLES, _MOST_FALSE_POLES = 6, 2
_MOST_SIGNALS = 4


class _Factored(SparseLoop):
    """The same view of a loop that is small enough for dense work."""

    def matrix(self, plant: Plant, performance: bool) -> Updated:
        loop = system_loop(plant, self.controller.structure.order, performance)
        return Updated(loop.base, loop.left, self.acting_gain() @ loop.right)

    @cached_property
    def spectrum(self) -> Spectrum:
        A, discrete = self.matrix(self.plant, performance=False), self.plant.discrete
        poles = eigenvalues(A.base + A.left @ A.right)
        poles = poles[poles.imag >= 0]
        return Spectrum(poles[np.argsort(-growths(poles, discrete))], float(np.abs(poles).max(initial=0.0)), discrete)


def _view(examination: Examination, plant: Plant) -> SparseLoop:
    loop = examination.loops[plant]
    return loop if isinstance(loop, SparseLoop) else _Factored(plant, examination.controller)


def interpolants_of(true: Examination, expected: Examination, plant: Plant, model: Plant) -> list[Interpolant]:
    """The states of the loop of `plant` at the poles and peaks that matter, in it or in the loop of its `model`."""
    n = plant.nstates
    found = [*_poles(true, expected, plant, model), *_peaks(true, expected, plant)]
    return [Interpolant(state[:n], costate[:n]) for state, costate in found]


def _poles(true: Examination, expected: Examination, plant: Plant, model: Plant) -> Iterator[Interpolant]:
    loop = _view(true, plant)
    try:
        spectrum, modelled = loop.spectrum, _view(expected, model).spectrum
    except np.linalg.LinAlgError:  # the examination has reported it
        return
    A, heights = loop.matrix(plant, performance=False), growths(spectrum.poles, plant.discrete)
    placed = any(goal.stabilises for goal in true.specification.goals_on(plant))
    line = min(heights[0] - 0.2 * abs(heights[0]), 0.0) if placed or not spectrum.stability[1] else 0.0
    for pole in spectrum.poles[heights >= line][:_MOST_POLES]:
        with contextlib.suppress(np.linalg.LinAlgError):
            yield Interpolant(*eigenvectors(A, pole, max(abs(pole), spectrum.slowest)))
    # A model that matches the response from u to y at a point has a pole there only if the plant has.
    false = growths(modelled.poles, plant.discrete) > max(heights[0] + 1e-3 * abs(heights[0]), line)
    count = min(plant.ncon, plant.nmeas, _MOST_SIGNALS)
    for pole in modelled.poles[false][:_MOST_FALSE_POLES]:
        with contextlib.suppress(np.linalg.LinAlgError):
            resolvent = Resolvent(A, pole)
            yield from map(Interpolant, resolvent(A.left[:, -count:]).T, resolvent(A.right[-count:].T, True).T)


def _peaks(true: Examination, expected: Examination, plant: Plant) -> Iterator[Interpolant]:
    readings = true.assessment.readings, expected.assessment.readings
    for term, reading, modelled in zip(true.specification.terms, *readings, strict=True):
        if term.whole is plant and len(reading.frequencies) and reading.cost < math.inf:
            response = _view(true, plant).response(term)
            frequencies = np.unique(np.concatenate([reading.frequencies, modelled.frequencies]))
            for omega in frequencies[np.concatenate([[-1.0], frequencies[:-1]]) < 0.999 * frequencies]:
                with contextlib.suppress(np.linalg.LinAlgError):
                    yield Interpolant(*response.gain(omega)[1:])
