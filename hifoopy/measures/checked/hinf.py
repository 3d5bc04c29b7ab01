"""The H∞ norm for a user, from three methods that share no rounding errors.

Peaks are climbed on the Hessenberg form, a level-set test looks for higher ones, and direct solves in the states as
given confirm both. If they do not, or if the loop is stiff, the direct solves search the whole axis themselves.
"""

import math

import numpy as np

from hifoopy._arrays import Array
from hifoopy.measures.checked.direct import DirectResponse, Gains, pole_distance, resolving_grid
from hifoopy.measures.checked.rounded import Rounded
from hifoopy.measures.checked.stability import graded_poles
from hifoopy.measures.checked.verdict import CANCELLED, DOUBTFUL, Checked, disagreement, doubt_about, failed
from hifoopy.measures.hinf import LEVEL_GAP, NO_FREQUENCIES, WHOLE_AXIS, Band, Response, within
from hifoopy.measures.level_set import frequencies_above

_STIFF = 1e7  # with a wider spread of speeds, the level-set test cannot see what happens at the slow end
_HIGHEST, _MOST_HIGHEST = 0.99, 8  # the peaks that are reported: their share of the norm, and their number
_PEAK_TOL = 1e-10
_SWEEP_WORK, _LEAST_SWEEP = 3e7, 24  # a frequency takes n³ of this work, so a large loop gets a thinner sweep
_MOST_ZOOMS = 3  # peaks of a thinned sweep, on which every one might be the highest
_MOST_ROUNDS = 30  # of zooming in on a peak, each of which at least halves its bracket
_MOST_LEVELS = 5


def checked_hinf(
    system: Rounded,
    n: int,
    discrete: bool,
    known: Array = NO_FREQUENCIES,
    band: Band = WHOLE_AXIS,
    name: str = "H∞ norm",
) -> Checked:
    """The peak gain of a stable `system` = [[A, B], [C, D]] within `band`. Peaks may lie near `known`.

    A doubt calls the value by `name`.
    """
    matrix = system.matrix
    if min(matrix.shape) == n:
        return Checked(0.0)
    if np.isnan(matrix).any():  # as a `Loop` marks a gain under which there is no such system
        return Checked(math.inf)
    with np.errstate(all="ignore"):
        try:
            response = Response(matrix, n, np.zeros((len(matrix), 0)), np.zeros((0, matrix.shape[1])), discrete, band)
            (values, _), frequencies, _ = response.exact(known, sweep=True)
            climbed = float(values[0])
            if confirmed := _confirmed(DirectResponse(system, n, discrete), response, values, frequencies):
                return confirmed
            direct = DirectResponse(system.tidied(n, discrete), n, discrete)
            return _searched(direct, response, climbed, np.concatenate([frequencies, known]), name)
        except np.linalg.LinAlgError:
            return failed(name)


def _highest(frequencies: Array, values: Array) -> Array:
    """The frequencies of the highest of `values`, which descend."""
    return np.unique(frequencies[values >= _HIGHEST * values[0]][:_MOST_HIGHEST])


def _thinned(omegas: Array, n: int) -> Array:
    """As many as a loop of `n` states can afford, evenly picked from the lowest on."""
    most = max(int(_SWEEP_WORK / max(n, 1) ** 3), _LEAST_SWEEP)
    return omegas if len(omegas) <= most else np.sort(omegas)[:: math.ceil(len(omegas) / most)]


def _confirmed(direct: DirectResponse, response: Response, values: Array, frequencies: Array) -> Checked | None:
    """The climbed value, if direct solves bear it out at its peaks and wherever it is most likely to be wrong."""
    speeds, climbed = response.speeds, float(values[0])
    if response.suspects is None or climbed == math.inf or (len(speeds) and speeds.max() > _STIFF * speeds.min()):
        return None
    highest = _highest(frequencies, values)
    others = np.concatenate([[response.band[0]], np.sort(speeds)[:1], _thinned(response.suspects, direct.n)])
    found = direct(np.concatenate([highest, within(others, response.band)]), climbed)
    value = float(found.gains[: len(highest)].max())
    error = max(abs(value - climbed), float((found.gains + found.errors).max()) - value)
    return Checked(value, error / (value or 1.0), highest) if error <= 2 * LEVEL_GAP * value else None


def _searched(direct: DirectResponse, response: Response, climbed: float, hints: Array, name: str) -> Checked:
    """The norm by direct solves alone, with level-set tests from both ends of the axis."""
    n, discrete = direct.n, direct.discrete
    sweep = _Sweep(direct, response.band)
    sweep.look(hints)
    tested = False
    for _ in range(_MOST_LEVELS if n and sweep.top else 0):
        level, tested = sweep.top, True
        for mirrored in (False, True):
            try:
                suspects = frequencies_above(direct.system.matrix, n, discrete, level * (1 + LEVEL_GAP), mirrored)
                sweep.look(_thinned(within(suspects, response.band), n))
            except np.linalg.LinAlgError:
                tested = False
        if sweep.top <= level * (1 + LEVEL_GAP):
            break
    found, value = sweep.found, sweep.top
    peaks = sweep.peaks()
    highest = _highest(sweep.omegas[peaks], found.gains[peaks])
    most = float((found.gains + found.errors).max())
    if most <= CANCELLED * found.terms.max() or not value:
        return Checked(value, 0.0, highest)
    error = most / value - 1
    settled = (found.gains + found.unsettled).max() <= value * (1 + DOUBTFUL) and (tested or sweep.complete)
    if not settled and value * (1 + DOUBTFUL) < climbed < math.inf:
        return Checked(climbed, max(error, 1 - value / climbed), highest, disagreement(name, value, climbed))
    unproved = "" if tested or sweep.complete else f"The {name} is not proved: the test for higher peaks failed."
    return Checked(value, error, highest, doubt_about(name, error) or unproved)


class _Sweep:
    """The gains at a growing, sorted set of frequencies, with every peak among them climbed to its top."""

    def __init__(self, direct: DirectResponse, band: Band) -> None:
        self.direct, self.band, self.top = direct, band, 0.0
        self.omegas, self.found = NO_FREQUENCIES, Gains(*np.zeros((4, 0)))
        n, (low, high), discrete = direct.n, band, direct.discrete
        grid = [np.array(band)]
        self.complete = True
        if n and low < math.inf:
            poles = graded_poles(direct.system.matrix[:n, :n], discrete)
            # A thousand times past the last pole, the gain is that at infinity to six digits.
            inner = resolving_grid(poles, discrete, low, min(high, max(1e3 * abs(poles).max(), low, 4 * discrete)))
            grid.append(_thinned(inner, n))
            self.complete = len(grid[-1]) == len(inner)
            # The gain may rise from an end of the band to a peak just inside.
            for end, inwards in ((low, 1.0), (high, -1.0))[: 1 + (high < math.inf)]:
                grid.append(end + inwards * pole_distance(poles, discrete, end) * np.array([1e-4, 2e-2]))
        self._add(np.concatenate(grid))

    def look(self, omegas: Array) -> None:
        """Add these frequencies, and zoom in on each peak that could be the highest."""
        self._add(omegas)
        for _ in range(_MOST_ROUNDS):
            peaks = self.peaks()[: None if self.complete else _MOST_ZOOMS]
            inside = [i for i in peaks if 0 < i < len(self.omegas) - 1 and self.omegas[i + 1] < math.inf]
            if not self._add(np.array([omega for i in inside for omega in self._nearer(i)])):
                break

    def peaks(self) -> list[int]:
        """The places of the local maxima, highest first. On a plateau, one stands for all."""
        gains = np.concatenate([[-1.0], self.found.gains, [-1.0]])
        places = np.flatnonzero((gains[1:-1] > gains[:-2]) & (gains[1:-1] >= gains[2:]))
        return list(places[np.argsort(-self.found.gains[places], kind="stable")])

    def _nearer(self, i: int) -> list[float]:
        """Frequencies that narrow the bracket of a peak; none if it cannot rise above the top."""
        (before, omega, after), gains = self.omegas[i - 1 : i + 2], self.found.gains[i - 1 : i + 2]
        noise = self.found.unsettled[i - 1 : i + 2].max() + _PEAK_TOL * self.top
        drops, widths = gains[1] - gains[::2], np.array([omega - before, after - omega])
        rise, fall = slopes = drops / widths
        if not gains[1] + slopes.max() * widths.max() > self.top + noise or widths.sum() < 1e-14 * omega:
            return []
        vertex, step = omega + 0.5 * (rise * widths[1] - fall * widths[0]) / (rise + fall), widths.sum() / 32
        return [vertex - step, vertex, vertex + step, 0.5 * (omega + (before if widths[0] > widths[1] else after))]

    def _add(self, omegas: Array) -> bool:
        omegas = np.setdiff1d(within(omegas, self.band), self.omegas)
        if not len(omegas):
            return False
        found = self.direct(omegas, self.top)
        omegas = np.concatenate([self.omegas, omegas])
        order = np.argsort(omegas)
        self.omegas, self.found = omegas[order], Gains(*np.hstack([self.found, found])[:, order])
        self.top = float(self.found.gains.max())
        return True
