"""The H∞ norm: exact, or tracked cheaply from one system to a nearby one."""

import math
from typing import Any, NamedTuple

import numpy as np

from hifoopy._arrays import Array, real_number
from hifoopy.measures.hessenberg import reduce_system
from hifoopy.measures.level_set import frequencies_above
from hifoopy.measures.peaks import climb_peaks
from hifoopy.measures.pieces import Pieces, infinite
from hifoopy.measures.spectrum import outer_eigenvalues

Band = tuple[float, float]  # in rad/s, or in rad/sample for a discrete system

NO_FREQUENCIES = np.zeros(0)
WHOLE_AXIS: Band = (0.0, math.inf)
_TRACKING_TOL, _EXACT_TOL = 1e-9, 1e-13
LEVEL_GAP = 1e-7  # the level-set test proves that no gain is this much above the value
_MOST_REMEMBERED = 6
_SWEEP_POINTS = 60
_WIDE, _NEAR_END_GAIN = 1e4, 0.99  # short of these, the level-set test keeps at least half of its digits


class Peaks(NamedTuple):
    """The pieces of an H∞ norm, the frequency of each, and the decay rate of the slowest pole."""

    pieces: Pieces
    frequencies: Array
    margin: float


class Response:
    """The frequency response of `system` = [[A, B], [C, D]], reduced once and searched as often as needed.

    Attributes
    ----------
    suspects
        After `exact`, the frequencies that its last level-set test left open, or None if that test failed.
    """

    __slots__ = ("_flipped", "_reduced", "band", "discrete", "left", "n", "right", "suspects", "system")

    def __init__(
        self, system: Array, n: int, left: Array, right: Array, discrete: bool, band: Band = WHOLE_AXIS
    ) -> None:
        self.left, self.right, self.n, self.discrete = left, right, n, discrete
        self.band = (min(band[0], math.pi), min(band[1], math.pi)) if discrete else band
        self.suspects: Array | None = NO_FREQUENCIES
        # Lanczos steps run in the space of the inputs, so the smaller side takes that place.
        self._flipped = system.shape[1] > system.shape[0]
        if self._flipped:
            system, left, right = system.T.copy(), right.T.copy(), left.T.copy()
        self.system = system
        self._reduced = (_reduce_about_one if discrete else reduce_system)(system, n, left, right)

    def climb(self, known: Array = NO_FREQUENCIES, tol: float = _TRACKING_TOL) -> Peaks:
        """The peaks near the poles and near `known`: a lower estimate that is nearly always the norm."""
        values, frequencies, gradients, margin = climb_peaks(*self._reduced, self.discrete, known, tol, *self.band)
        if not len(values):
            return Peaks(infinite(self.left, self.right), NO_FREQUENCIES, margin)
        return Peaks(Pieces(values, gradients.transpose(0, 2, 1) if self._flipped else gradients), frequencies, margin)

    def exact(self, known: Array = NO_FREQUENCIES, sweep: bool = False) -> Peaks:
        """The peaks, with the highest proved by a level-set test. `sweep` adds a sweep where that test is weak."""
        peaks = self.climb(known, _EXACT_TOL)
        if sweep and self.n and len(peaks.frequencies) and self._is_hard_to_prove(peaks):
            peaks = self.climb(np.concatenate([peaks.frequencies, self.sweep(_SWEEP_POINTS)]), _EXACT_TOL)
        for _ in range(30):
            value = peaks.pieces.value
            if not self.n or value == math.inf:
                break
            try:
                if value == 0:
                    raise np.linalg.LinAlgError("There is no level to test.")
                with np.errstate(all="ignore"):
                    suspects = frequencies_above(self.system, self.n, self.discrete, value * (1 + LEVEL_GAP))
                self.suspects = suspects = within(suspects, self.band)
            except np.linalg.LinAlgError:
                self.suspects, suspects = None, self.sweep(20 * _SWEEP_POINTS)
            if not suspects.size:
                break
            again = self.climb(np.concatenate([peaks.frequencies, suspects]), _EXACT_TOL)
            if again.pieces.value > value:
                peaks = again
            if not again.pieces.value > value * (1 + 0.5 * LEVEL_GAP):
                break
        return peaks

    def _is_hard_to_prove(self, peaks: Peaks) -> bool:
        """The Hamiltonian matrix blows up as the level nears the gain at the end of the axis, and blurs slow poles."""
        at_end = peaks.frequencies >= (math.pi if self.discrete else math.inf)
        speeds, values = self.speeds, peaks.pieces.values
        return bool(speeds.max() > _WIDE * speeds.min() or (values[at_end] > _NEAR_END_GAIN * values[0]).any())

    def slow_poles(self, most: int) -> Pieces:
        """The least stable poles, as `spectral_pieces` gives them, at a fraction of the cost."""
        H, ins, outs, poles = self._reduced
        inputs, outputs = self.system.shape[1] - self.n, len(self.system) - self.n
        values, gradients = outer_eigenvalues(H, ins[inputs:], outs[outputs:], poles, self.discrete, most)
        return Pieces(values, gradients.transpose(0, 2, 1) if self._flipped else gradients)

    @property
    def speeds(self) -> Array:
        """The natural frequency of each pole."""
        real, imag = self._reduced[3]
        if self.discrete:
            real, imag = np.log(np.maximum(np.hypot(real, imag), 1e-3)), np.arctan2(imag, real)
        return np.hypot(real, imag)

    def sweep(self, points: int) -> Array:
        """Frequencies that span the poles."""
        if self.discrete:
            return np.concatenate([np.linspace(0, np.pi, points), np.pi * np.exp(np.linspace(-12, 0, points))])
        speeds = self.speeds
        if not speeds.min() > 0:
            return NO_FREQUENCIES
        return np.exp(np.linspace(math.log(speeds.min()) - 2, math.log(speeds.max()) + 2, points))


def _reduce_about_one(system: Array, n: int, left: Array, right: Array) -> tuple[Array, Array, Array, Array]:
    """Fast sampling leaves A so near I that only their difference can be balanced, or reduced accurately."""
    system, step = system.copy(), system.shape[1] + 1
    system.ravel()[: n * step : step] -= 1.0
    H, ins, outs, poles = reduce_system(system, n, left, right)
    H.ravel()[:: n + 1] += 1.0
    poles[0] += 1.0
    return H, ins, outs, poles


def band_of(given: Any) -> Band:
    """A user's `band`, in rad/s, or an error that says what is wrong with it."""
    if given is None:
        return WHOLE_AXIS
    try:
        low, high = given
    except (TypeError, ValueError):
        raise TypeError(f"band must be a pair (low, high) of frequencies in rad/s, not {given!r}.") from None
    low = 0.0 if low is None else real_number("The low end of band", low, least=0)
    high = math.inf if high is None else real_number("The high end of band", high, least=0)
    if low > high:
        raise ValueError(f"band is ({low:g}, {high:g}), which is empty; give the lower frequency first.")
    return low, high


def per_sample(band: Band, dt: float | None) -> Band:
    """`band` in the units of a response. If the period is unknown (`dt` is True), it is in rad/sample already."""
    if not dt or band == WHOLE_AXIS:
        return band
    if band[0] * dt > math.pi * (1 + 1e-12):
        raise ValueError(
            f"band begins at {band[0]:g} rad/s, above the Nyquist frequency of {math.pi / dt:g} rad/s; lower it."
        )
    return min(band[0] * dt, math.pi), min(band[1] * dt, math.pi)


def within(frequencies: Array, band: Band) -> Array:
    """Those of `frequencies` that lie in `band`."""
    return frequencies[(band[0] <= frequencies) & (frequencies <= band[1])]


def hinf_pieces(system: Array, n: int, left: Array, right: Array, discrete: bool, band: Band = WHOLE_AXIS) -> Pieces:
    """The exact H∞ norm of `system` = [[A, B], [C, D]], with its nearly active peaks and singular values."""
    return Response(system, n, left, right, discrete, band).exact().pieces


class PeakTracker:
    """The H∞ norm along a path of nearby systems, without level-set tests.

    An optimiser seeks out any peak that this misses. So check the norm in full now and then, and always at the
    end, and pass the frequencies of its peaks to `remember`.
    """

    response: Response  # that of the last system

    def __init__(self, n: int, discrete: bool, band: Band = WHOLE_AXIS) -> None:
        self.n, self.discrete, self.band = n, discrete, band
        self.known = self._remembered = NO_FREQUENCIES
        self._level = math.inf

    def __call__(self, system: Array, left: Array, right: Array) -> Peaks:
        self.response = Response(system, self.n, left, right, self.discrete, self.band)
        peaks = self.response.climb(self.known)
        value = peaks.pieces.values[0]
        if value < 2 * self._level:
            self.known, self._level = peaks.frequencies, value
            if len(self._remembered):
                self.known = np.concatenate([self.known, self._remembered])
        else:
            self._level *= 1.2  # a wild trial step must not make it forget the peaks of the iterate
        return peaks

    def remember(self, frequencies: Array) -> None:
        """Look at these frequencies from now on."""
        self._remembered = np.concatenate([frequencies, self._remembered])[:_MOST_REMEMBERED]
        self.known = np.concatenate([self.known, self._remembered])
