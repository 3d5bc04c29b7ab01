"""Where a model and its plant disagree about a controller: the poles and peaks that the model must learn."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from hifoopy.goals.goal import Abscissa, Hinf, Radius
from hifoopy.measures.sparse.resolvent import Resolvent, growths
from hifoopy.measures.sparse.spectrum import eigenvectors
from hifoopy.problem.examination import Examination
from hifoopy.surrogates.reduced.projection import Interpolant
from hifoopy.systems.plant import Plant

_MOST_POLES, _MOST_FALSE_POLES = 6, 2
_MOST_SIGNALS = 4


def interpolants_of(true: Examination, expected: Examination, plant: Plant, model: Plant) -> list[Interpolant]:
    """The states of the loop of `plant` at the poles and peaks that matter, in it or in the loop of its `model`."""
    n = plant.nstates
    found = [*_poles(true, expected, plant, model), *_peaks(true, expected, plant)]
    return [Interpolant(state[:n], costate[:n]) for state, costate in found]


def _poles(true: Examination, expected: Examination, plant: Plant, model: Plant) -> Iterator[Interpolant]:
    spectrum, modelled = true.spectrum(plant), expected.spectrum(model)
    if spectrum is None or modelled is None:
        return
    A, heights = true.state_matrix(plant), growths(spectrum.poles, plant.discrete)
    placed = any(isinstance(term.goal, Abscissa | Radius) for term in true.specification.terms if term.whole is plant)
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
        if term.whole is plant and isinstance(term.goal, Hinf) and reading.cost < math.inf:
            response = true.response(term)
            frequencies = np.unique(np.concatenate([reading.frequencies, modelled.frequencies]))
            for omega in frequencies[np.concatenate([[-1.0], frequencies[:-1]]) < 0.999 * frequencies]:
                with contextlib.suppress(np.linalg.LinAlgError):
                    yield Interpolant(*response.gain(omega)[1:])
