"""A frequency response as a function, and samples of it that are refined where they leave something open."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hifoopy._arrays import Array, ComplexArray

# An entry counts as resolved once it lies this near the chord of its neighbours, which is 20 points round a circle.
_BEND = 0.05
_FAINT = 1e-3  # below this share of its largest size, an entry need not be resolved; else a delay would wind forever
_MOST_POINTS = 100_000
_MOST_ROUNDS = 40  # each at least halves an interval
_TIGHTEN = 1 / 16  # of the gap in which a peak is predicted; much less, and the new bracket would often miss it
_ROUNDING = 1e-14  # frequencies this close are one
_ZERO = 1e-14  # a smaller value has no sign; to follow the crossings of rounding errors would never end

Respond = Callable[[Array], ComplexArray]


class Sweep(NamedTuple):
    """A stable frequency response.

    Attributes
    ----------
    respond : callable
        From k frequencies to the k complex matrices there.
    frequencies : ndarray
        Where to begin, in rising order. Nothing outside their span is looked at. They may include 0 and inf.
    between : bool
        Whether `respond` also takes frequencies between those, as measured data do not.
    beyond : callable, optional
        For a response that winds on past `frequencies`: from a measure of stacks of matrices and a level, to the larger
        of that level and the measure's peak out there, its relative error, and the frequencies of such peaks.
    """

    respond: Respond
    frequencies: Array
    between: bool = True
    beyond: Callable[[Callable[[ComplexArray], Array], float], tuple[float, float, Array]] | None = None


class Samples:
    """The `values` of a function at `frequencies`, which rise. Unless `between`, no more can be added."""

    def __init__(
        self, function: Callable[[Array], NDArray[Any]], frequencies: Array, values: NDArray[Any], between: bool = True
    ) -> None:
        self._function, self.frequencies, self.values, self._between = function, frequencies, values, between

    def mapped(self, function: Callable[[NDArray[Any]], NDArray[Any]]) -> "Samples":
        """Separate samples of a function of the values."""
        inner = self._function
        return Samples(lambda omegas: function(inner(omegas)), self.frequencies, function(self.values), self._between)

    def add(self, omegas: Array) -> bool:
        """Sample at those of `omegas` that are new and within the span; whether there were any."""
        old = self.frequencies
        omegas = np.unique(omegas[(omegas > old[0]) & (omegas < old[-1])])
        places = np.searchsorted(old, omegas)
        apart = np.minimum(np.minimum(old[places] - omegas, omegas - old[places - 1]), np.diff(omegas, prepend=0.0))
        omegas = omegas[apart > _ROUNDING * omegas]
        if not (self._between and omegas.size) or len(old) > _MOST_POINTS:
            return False
        joined = np.concatenate([old, omegas])
        ranks = np.argsort(joined)
        self.frequencies, self.values = joined[ranks], np.concatenate([self.values, self._function(omegas)])[ranks]
        return True

    def climb(self, tol: float, share: float) -> NDArray[np.intp]:
        """Find each peak above `share` of the highest, to a relative `tol`. Returns their indices, highest first."""
        for _ in range(_MOST_ROUNDS):
            peaks = self._peaks(tol, share)
            omegas, values, top = self.frequencies, self.values, self.values[peaks[0]]
            wanted = [
                omega
                for i in peaks.tolist()
                if 0 < i < len(omegas) - 1
                for omega in _towards_peak(omegas[i - 1 : i + 2], values[i - 1 : i + 2], tol * top)
            ]
            if not (wanted and self.add(np.array(wanted))):
                return peaks
        return self._peaks(tol, share)

    def zeros(self) -> Array:
        """Where the values, which are real and of order 1, change sign; pairs that lie close together included."""
        for _ in range(_MOST_ROUNDS):
            omegas, values = self.frequencies, self.values
            found, low, high = self._crossings()
            gaps = np.minimum(found - low, high - found)
            # A sample nearer to zero than to a neighbour's value may hide a dip across it.
            sizes, signs = abs(values), np.sign(values)
            lesser, greater = np.minimum(sizes[:-2], sizes[2:]), np.maximum(sizes[:-2], sizes[2:])
            dips = (signs[:-2] == signs[1:-1]) & (signs[2:] == signs[1:-1]) & (sizes[1:-1] <= lesser)
            dips = np.flatnonzero(dips & (2 * sizes[1:-1] < greater) & (sizes[1:-1] > _ZERO))
            around = [found, found - _TIGHTEN * gaps, found + _TIGHTEN * gaps, 0.5 * (low + high)]
            wide = np.tile(high - low > 1e-10 * high, len(around))
            halves = [0.5 * (omegas[dips + side] + omegas[dips + side + 1]) for side in (0, 1)]
            if not self.add(np.concatenate([np.concatenate(around)[wide], *halves])):
                break
        return self._crossings()[0]

    def at(self, omegas: Array) -> NDArray[Any]:
        """The values at `omegas`. If the function cannot be asked there, scalar ones are interpolated."""
        return self._function(omegas) if self._between else np.interp(omegas, self.frequencies, self.values)

    def _crossings(self) -> tuple[Array, Array, Array]:
        """Where a chord crosses zero, and the ends of that chord. A sample that is zero to rounding is all three."""
        omegas, values = self.frequencies, self.values
        clear = np.flatnonzero((abs(values) > _ZERO) & (omegas < math.inf))
        changes = np.flatnonzero(np.diff(values[clear] > 0))
        i, j = clear[changes], clear[changes + 1]
        low, high = (np.where(j > i + 1, omegas[(i + j) // 2], omegas[end]) for end in (i, j))
        return low + (high - low) * values[i] / (values[i] - values[j]), low, high

    def _peaks(self, tol: float, share: float) -> NDArray[np.intp]:
        """The local maxima. Ripples as small as `tol` make none, so a flat stretch has one at most."""
        values = self.values
        top = int(values.argmax())
        if not 0 < values[top] < math.inf:
            return np.array([top])
        levels = np.concatenate([[-1.0], values, [-1.0]])
        rises = np.flatnonzero((values > levels[:-2]) & (values >= levels[2:]) & (values >= share * values[top]))
        peaks = rises[:1].tolist()
        for i in rises[1:].tolist():
            if min(values[i], values[peaks[-1]]) - values[peaks[-1] : i].min() > tol * values[top]:
                peaks.append(i)
            elif values[i] > values[peaks[-1]]:
                peaks[-1] = i
        return np.array(peaks)[np.argsort(-values[peaks], kind="stable")]


def resolved(sweep: Sweep) -> tuple[Samples, bool]:
    """Samples that show the shape of each entry in any units, and whether that was reached."""
    samples = Samples(sweep.respond, sweep.frequencies, sweep.respond(sweep.frequencies), sweep.between)
    for _ in range(_MOST_ROUNDS if sweep.between else 0):
        finite = samples.frequencies < math.inf
        omegas, values = samples.frequencies[finite], samples.values[finite]
        shares = ((omegas[1:-1] - omegas[:-2]) / (omegas[2:] - omegas[:-2]))[:, None, None]
        misses = abs(values[1:-1] - values[:-2] - shares * (values[2:] - values[:-2]))
        # Beside its neighbour any point lies near the chord, so the miss is scaled to that of a point midway.
        allowed = 4 * shares * (1 - shares) * _BEND * (abs(values[1:-1]) + _FAINT * abs(values).max(axis=0))
        rough = np.flatnonzero((misses > allowed + _noise(values)).any(axis=(1, 2)))
        if not rough.size:
            return samples, True
        if not samples.add(np.concatenate([_middles(omegas, rough), _middles(omegas, rough + 1)])):
            break
    return samples, not sweep.between


def _noise(values: ComplexArray) -> Array:
    """A bound on the rounding error of each entry. An entry that should be zero holds nothing else."""
    sizes = abs(values).max(axis=0)
    return 1e-9 * np.minimum(sizes.max(axis=0), sizes.max(axis=1)[:, None])


def _middles(omegas: Array, intervals: NDArray[np.intp]) -> Array:
    low, high = omegas[intervals], omegas[intervals + 1]
    return np.where(low > 0, np.sqrt(low * high), high / 4)


def _towards_peak(omegas: Array, values: Array, enough: float) -> list[float]:
    """Where to look next for the peak that three samples bracket; nowhere if that could not gain `enough`."""
    (low, middle, high), (before, value, after) = omegas.tolist(), values.tolist()
    if high == math.inf:
        return [4 * middle] if value - after > enough else []
    left, right = middle - low, high - middle
    rise, fall = (value - before) / left, (value - after) / right
    # A concave function lies below the extensions of both chords. That bound is far from tight, hence the root.
    room = max(rise * right, fall * left)
    if not room > enough:
        return []
    shift = 0.5 * (rise * right - fall * left) / (rise + fall)
    if room * room < enough * value and (rise + fall) / (left + right) * shift * shift < enough:
        return []
    vertex, reach = middle + shift, _TIGHTEN * (right if shift > 0 else left)
    wanted = [vertex, vertex - reach, vertex + reach]
    if max(left, right) > 4 * min(left, right):
        wanted.append(middle + (right if right > left else -left) / 3)
    return [omega for omega in wanted if low < omega < high]
