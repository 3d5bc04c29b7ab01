"""Natural units for a design: a frequency, and a size for each control and measurement.

They come from poles and frequency responses, so they follow any change in the units of the plant. The plant
itself is never rescaled: only the parameters are, and each trial gain acts on the plant as given.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from hifoopy._arrays import Array
from hifoopy.systems.loop import Loop
from hifoopy.systems.slow_weights import DECADES_APART, corner, outside_states

_RAY = complex(math.cos(1.2), math.sin(1.2))  # responses are read off the axis, clear of resonances
_NYQUIST = 2.0  # rad/sample; nearer π, a response on the ray says little
_ROUNDED = 1e-7  # rounding moves a chain of integrators off the origin by a root of the unit roundoff
_STEEPEST = 6  # the squared gain is taken to fall no faster than this power of the frequency


class Scales:
    """The time scales of some plants, given as loops of order 0, and their signal sizes at any frequency.

    Attributes
    ----------
    slowest, typical, fastest : float
        Speeds of the open-loop poles, leaving out integrators. In discrete time they are per sample.
    integrating : ndarray
        The rates of the poles that stand for integrators in a weight, slowest first.
    """

    def __init__(self, loops: Sequence[Loop], discrete: bool) -> None:
        self._loops, self._discrete = loops, discrete
        self._powers: dict[float, Array] = {}
        each = [_time_scales(loop, discrete) for loop in loops]
        speeds, self.integrating = np.concatenate([own for own, _ in each]), max((rates for _, rates in each), key=len)
        if not speeds.size:
            speeds = np.array([0.3 if discrete else 1.0])
        self.slowest, self.fastest = float(speeds.min()), float(speeds.max())
        self.typical = math.exp(np.log(speeds).sum() / len(speeds))

    @property
    def slow(self) -> float:
        """A pole slower than this acts as an integrator."""
        return DECADES_APART * self.slowest

    @property
    def open_loop_gain(self) -> float:
        """The gain from w to z at the typical frequency."""
        return math.sqrt(self._power(self.typical)[0, 0])

    def at(self, frequency: float, wary: bool) -> Array:
        """The logarithms that a pattern's dimensions act on.

        Controls and measurements are sized so that the loop gain is near 1, and none is favoured. A sensor that is
        faint at this frequency may need a large gain (behind integrators), or be best left alone (far down a chain).
        With `wary`, it is given at most ten times the gain that it would get at low frequency.
        """
        power = balanced = self._power(frequency)
        if frequency > 3 * self.slowest:
            slow = self._power(self.slowest)
            # Diffusion rolls off so steeply that no sane gain could bring the loop gain to 1 out here.
            power = balanced = np.maximum(power, slow * (self.slowest / frequency) ** _STEEPEST)
            if wary:
                kept = (power / np.where(slow > 0, slow, np.inf))[1:, 1:].max()
                balanced = np.maximum(power, 1e-2 * min(kept, 1.0) * slow)
        rows, columns = _equilibrate(balanced)
        measured, driven = rows[1:], columns[1:]
        strength = measured.dot(power[1:, 1:]).dot(driven) / min(len(measured), len(driven)) / len(self._loops)
        return 0.5 * np.log(np.concatenate([[math.e**2, frequency**2], driven / (strength or 1.0), measured]))

    def _power(self, frequency: float) -> Array:
        if frequency in self._powers:
            return self._powers[frequency]
        point = _point(frequency, self._discrete)
        power = functools.reduce(np.add, (_power(loop, point) for loop in self._loops))
        if frequency in (self.slowest, self.typical):
            self._powers[frequency] = power
        return power


def _point(frequency: float, discrete: bool) -> complex:
    return np.exp(frequency * _RAY) if discrete else frequency * _RAY


def _time_scales(loop: Loop, discrete: bool) -> tuple[Array, Array]:
    """The speeds that matter in `loop`, and the rates of its slow weights."""
    A, outside = loop.base[: loop.n, : loop.n], outside_states(loop)
    if not outside.any() or loop.n in loop.base.shape:
        return _moving(_speeds(A, discrete), A, discrete), np.zeros(0)
    inner, outer = _speeds(A[~outside][:, ~outside], discrete), np.sort(_speeds(A[outside][:, outside], discrete))
    inner = _moving(inner, A, discrete)
    top = _NYQUIST if discrete else math.inf

    def gain(frequency: float) -> float:
        return math.sqrt(_power(loop, _point(frequency, discrete))[0, 0])

    kept: list[float] = []
    corners, rates = [], []
    for rate in outer.tolist():
        bend = corner(gain, 10 * rate or _ROUNDED * inner.min(initial=1.0), top) if not kept else None
        if bend is not None and rate < DECADES_APART * (bend if bend < math.inf else inner.max(initial=0.0)):
            rates.append(rate)
            corners += [bend] if bend < math.inf else []
        else:
            kept.append(rate)
    speeds = np.concatenate([inner, _moving(np.array(kept), A, discrete), corners])
    # Far below the bandwidth that the weights ask for, a pole of the plant is an integrator too.
    return speeds[speeds > DECADES_APART * min(corners, default=0.0)], np.array([rate for rate in rates if rate])


def _speeds(A: Array, discrete: bool) -> Array:
    poles = np.linalg.eigvals(A).astype(complex)
    return np.minimum(abs(np.log(poles + 1e-300)), _NYQUIST) if discrete else np.abs(poles)


def _moving(speeds: Array, A: Array, discrete: bool) -> Array:
    """Those of `speeds` that are not integrators."""
    size = 1.0 if discrete else max(speeds.max(initial=1e-50), abs(A.diagonal()).max(initial=0.0))
    return speeds[speeds > _ROUNDED * size]


def _power(loop: Loop, point: complex) -> Array:
    """Squared gains at `point` from (w as a whole, each control) to (z as a whole, each measurement)."""
    n, base = loop.n, loop.base
    shifted = -base[:n, :n].astype(complex)
    shifted.flat[:: n + 1] += point
    nperf, ndist = len(base) - n, base.shape[1] - n
    ins = np.concatenate([base[:n, n:], loop.left[:n]], axis=1)
    try:
        response = np.concatenate([base[n:, :n], loop.right[:, :n]]).dot(np.linalg.solve(shifted, ins))
    except np.linalg.LinAlgError:
        return _power(loop, 1.1 * point)
    response[:nperf, :ndist] += base[n:, n:]
    response[:nperf, ndist:] += loop.left[n:]
    response[nperf:, :ndist] += loop.right[:, n:]
    if loop.D22 is not None:
        response[nperf:, ndist:] += loop.D22
    squares = np.fmin(abs(response), 1e70) ** 2
    squares[squares < 1e-140] = 0.0
    squares = np.concatenate([squares[:nperf].sum(axis=0, keepdims=True), squares[nperf:]])
    return np.concatenate([squares[:, :ndist].sum(axis=1, keepdims=True), squares[:, ndist:]], axis=1)


def _equilibrate(power: Array) -> tuple[Array, Array]:
    """Factors for the rows and the columns that even out their sums (Sinkhorn's iteration).

    It starts from the gains to z, where there are any. That makes each iterate follow a change of units exactly.
    """
    empty_rows, empty_columns = ~power.any(axis=1), ~power.any(axis=0)
    anchor = power[0] if power[0, 1:].all() else power[np.count_nonzero(power, axis=1).argmax()]
    columns = 1 / np.where(anchor > 0, anchor, power.sum(axis=0) + empty_columns)
    for _ in range(6):
        rows = 1 / (power.dot(columns) + empty_rows)
        columns = 1 / (rows.dot(power) + empty_columns)
    return rows, columns
