"""The H∞ norm of a large sparse system, by a sweep that its poles guide. It can miss a peak."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from hifoopy._arrays import Array, ComplexArray
from hifoopy.measures.hinf import WHOLE_AXIS, Band, within
from hifoopy.measures.sparse.resolvent import Resolvent, Updated, boundary_point
from hifoopy.measures.sparse.spectrum import Spectrum, arnoldi

_POINTS_PER_DECADE = 5
_NEARLY_ACTIVE = 0.6  # a peak of the sweep is climbed above this share of the highest
_MOST_PEAKS = 8
_ROUGH_STEPS, _MOST_RESTARTS = 10, 20


class Gain(NamedTuple):
    """The largest singular value of a response, with the state and the costate of its singular vectors."""

    value: float
    state: ComplexArray
    costate: ComplexArray


class LargeResponse:
    """The frequency response of `system` = [[A, B], [C, D]], one factorisation at a time."""

    def __init__(self, system: Updated, n: int, discrete: bool) -> None:
        self.discrete, self._flipped = discrete, system.shape[1] > system.shape[0]
        self.A, self.B, self.C, self.D = (system.T if self._flipped else system).blocks(n)
        self._transposes = self.B.T, self.C.T, self.D.T
        self._start = np.random.default_rng(0).standard_normal(self.B.shape[1]).astype(complex)

    def gain(self, omega: float, tol: float = 1e-7) -> Gain:
        """The gain at one frequency, by restarted Lanczos steps. Its relative error is about `tol` squared."""
        resolvent: Any = _vanishing if omega == math.inf else Resolvent(self.A, boundary_point(omega, self.discrete))
        Bt, Ct, Dt = self._transposes

        def round_trip(w: ComplexArray) -> tuple[ComplexArray, Gain]:
            state = resolvent(self.B @ w)
            z = (self.C @ state + self.D @ w).conj()
            costate = resolvent(Ct @ z, True)
            vectors = (costate, state) if self._flipped else (state, costate)
            return (Bt @ costate + Dt @ z).conj(), Gain(float(np.linalg.norm(z)), *vectors)

        w = self._start
        for _ in range(_MOST_RESTARTS):
            H, rows = arnoldi(lambda w: round_trip(w)[0], w, _ROUGH_STEPS)
            squares, vectors = np.linalg.eigh(H[:-1])
            w = vectors[:, -1] @ rows
            if abs(H[-1, -1] * vectors[-1, -1]) <= tol * squares[-1]:
                break
        return round_trip(w)[1]

    def peaks(self, spectrum: Spectrum, known: Array, band: Band = WHOLE_AXIS) -> tuple[Array, Array]:
        """The gains and frequencies of the highest peaks in `band`, highest first. It also looks at `known`."""
        rough = functools.cache(lambda omega: self.gain(omega, 0.05).value)
        resonances = _resonances(spectrum)
        grid = _grid(spectrum, np.concatenate([known, resonances.imag]), band)
        gains = np.array([rough(omega) for omega in grid])
        # A resonance peaks within its own width of its pole, so only the high ones need a closer look.
        high = resonances[np.interp(resonances.imag, grid, gains) >= 0.5 * _NEARLY_ACTIVE * gains.max()]
        grid = _grid(spectrum, np.concatenate([grid, high.imag - high.real, high.imag + high.real]), band)
        gains = np.array([rough(omega) for omega in grid])
        padded = np.pad(gains, 1)
        tops = np.flatnonzero((gains >= padded[:-2]) & (gains >= padded[2:]) & (gains >= _NEARLY_ACTIVE * gains.max()))
        places = np.array([self._climb(grid, top) for top in tops[np.argsort(-gains[tops])[:_MOST_PEAKS]]])
        ranked = places[np.argsort(-places[:, 0])]
        return ranked[:, 0], ranked[:, 1]

    def _climb(self, grid: Array, top: int) -> tuple[float, float]:
        """The gain and frequency of the peak between the neighbours of `grid[top]`."""
        here = grid[top]
        best = self.gain(here).value, here
        # The gain is even about each end, and the grid is fine enough there to show any rise.
        if 0 < top < len(grid) - 1 and grid[top + 1] < math.inf:
            span = grid[top - 1] - here, grid[top + 1] - here
            peak = scipy.optimize.minimize_scalar(
                lambda offset: -self.gain(here + offset, 1e-5).value,
                bounds=span,
                options={"xatol": 1e-5 * min(-span[0], span[1]), "maxiter": 40},
            )
            best = max(best, (-peak.fun, here + peak.x))
        return best


def _vanishing(vectors: ComplexArray, transposed: bool = False) -> ComplexArray:
    """The resolvent at infinite frequency."""
    return np.zeros_like(vectors)


def _resonances(spectrum: Spectrum) -> ComplexArray:
    """The lightly damped poles, as rates of growth and frequencies."""
    poles = np.log(spectrum.poles[spectrum.poles != 0]) if spectrum.discrete else spectrum.poles
    return poles[poles.imag > -2 * poles.real]


def _grid(spectrum: Spectrum, more: Array, band: Band) -> Array:
    """The ends of the axis, a geometric row across the speeds of the poles, and `more`."""
    low, high = 0.03 * spectrum.slowest, math.pi if spectrum.discrete else 10 * spectrum.radius
    row = np.geomspace(low, high, 2 + int(_POINTS_PER_DECADE * math.log10(high / low)))
    ends = np.linspace(0, math.pi, 17) if spectrum.discrete else np.array([0.0, math.inf])
    grid = np.concatenate([row, more])
    grid = np.unique(np.concatenate([ends, grid[(grid > 0) & (grid < 0.999999 * ends[-1])]]))
    if band != WHOLE_AXIS:
        # The gain is not even about the edge of a band, so a point just inside must show whether it rises.
        edges = np.array(band)
        grid = np.unique(within(np.concatenate([grid, edges, edges * [1.001, 0.999]]), band))
    # Two points that nearly coincide would make a bracket with no room in it.
    return grid[np.diff(grid, prepend=-1.0) >= 1e-11 * grid]
