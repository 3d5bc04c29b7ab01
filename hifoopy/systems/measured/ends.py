"""What a response is taken to do below its first sample, and above its last."""

import math

import numpy as np

from hifoopy._arrays import Array, ComplexArray, IntArray
from hifoopy.systems.measured.curve import LEAST_SPREAD, Curve, logarithms

_SPAN = 2.0  # the ratio of frequencies over which a slope is read: less is mostly noise, and more is no longer the end
_NOISY = 0.25  # an entry that scatters by this share of itself has no slope to read
# An end is on an asymptote if its slope is this near a whole number, and its phase this near the angle to match.
_SLOPE_TOLERANCE, _PHASE_TOLERANCE = 0.3, 0.6
_MINOR = 0.1  # of the largest entry in its row or column; a smaller one hardly moves a determinant
_CLEAR = 2.0  # times the scatter; an integrator in a weaker direction may be the noise on another
_ZERO = 1e-100  # an entry that is zero has been given a tiny size, for its logarithm
_TURNS = 3  # in a decade above the grid; an octave is then enough to meet the worst phase
_LEAST_BEND = 0.03  # radians off the asymptote. The less bent an end, the later a lag can set in: at most a decade on


class LowEnd:
    """Each entry tends to a real number over a power of s, unless `steady`, the response at 0, is known.

    Attributes
    ----------
    orders : ndarray
        Those powers.
    settled : bool
        Whether the first samples bear that out.
    """

    orders: IntArray
    _offset: ComplexArray

    def __init__(self, curve: Curve, steady: ComplexArray | None) -> None:
        count = _count(curve.knots <= _SPAN * curve.knots[0])
        knots, values = curve.knots[:count], np.exp(curve.logs[:count])
        self._first, self._left, self._right = knots[0], np.eye(values.shape[1]), np.eye(values.shape[2])
        slopes, noise = self._read(knots, values), _CLEAR * float(np.median(curve.scatter[:count] - LEAST_SPREAD))
        shown = min(
            integrators(values[0], values[-1], knots[-1] / knots[0]), _rank(values[0], noise) * self.orders.max()
        )
        if shown > 0 and min(values.shape[1:]) > 1 and shown < self.integrators(self._left, self._right):
            # Entries share an integrator. Continued one by one, their errors would pose as a second.
            leading = np.where(self.orders == self.orders.max(), (values[0] * 1j**self.orders).real, 0.0)
            self._left, _, self._right = np.linalg.svd(leading)
            values = np.asarray(self._left.T @ values @ self._right.T, complex)
            slopes = self._read(knots, values, shown)
        elif steady is not None and (abs(steady) > 0).all():
            self.orders, self._offset = 0 * self.orders, np.diff(logarithms(np.array([steady, values[0]])), axis=0)[0]
            slopes = 0 * slopes
        sizes = abs(values[0])
        major = sizes > _MINOR * np.maximum(sizes.max(axis=0), sizes.max(axis=1)[:, None])
        astray = np.maximum(abs(self._offset.imag), abs(slopes.imag)) > _PHASE_TOLERANCE
        self.settled = not (major & (astray | (abs(slopes.real + self.orders) > _SLOPE_TOLERANCE))).any()

    def at(self, omegas: Array) -> ComplexArray:
        """The response below the grid."""
        shares = (omegas / self._first)[:, None, None]
        logs = self._log - self.orders * np.log(shares) - self._offset * (1 - shares)
        return np.asarray(self._left @ np.exp(logs) @ self._right)

    def integrators(self, rows: Array, columns: Array) -> int:
        """The number of them in rows @ G @ columns."""
        lower, higher = rows @ self.at(self._first * np.array([1e-3, 2e-3])) @ columns
        return integrators(lower, higher, 2.0)

    def _read(self, knots: Array, values: ComplexArray, leading: int | None = None) -> ComplexArray:
        """Set the asymptotes, of which only the `leading` rows and columns may integrate, and return the slopes."""
        logs = logarithms(values)
        slopes, noisy = _trend(knots, logs)
        self._log, self.orders = logs[0], np.where(noisy, 0, -np.rint(slopes.real)).astype(int)
        if leading is not None:
            self.orders[leading:] = self.orders[:, leading:] = 0
        self._offset = np.asarray(1j * _off_axis(logs[0].imag + 0.5 * math.pi * self.orders), complex)
        return slopes


class HighEnd:
    """Each entry keeps its slope, and its phase goes round so as to meet the worst. A plain `feedthrough` stays."""

    def __init__(self, curve: Curve, discrete: bool) -> None:
        count = _count(curve.knots >= curve.knots[-1] / _SPAN)
        knots, logs = curve.knots[-count:], curve.logs[-count:]
        slopes, noisy = _trend(knots, logs)
        flat = abs(slopes.real) < _SLOPE_TOLERANCE
        real = np.maximum(abs(_off_axis(logs[-1].imag)), abs(slopes.imag)) < _SLOPE_TOLERANCE
        whole = np.where(abs(slopes.real - np.rint(slopes.real)) < _SLOPE_TOLERANCE, np.rint(slopes.real), slopes.real)
        # Below a floor of noise the plant is taken to fall on. A sampled one levels off, and may do so at once.
        self._slopes = np.where(noisy, -1.0, np.minimum(whole, 0.0)) * (not discrete)
        plain = flat & real & ~noisy
        self.feedthrough = plain * np.exp(logs[-1].real) * np.sign(np.cos(logs[-1].imag))
        self.feedthrough[abs(self.feedthrough) < _ZERO] = 0.0
        self._last, self.spin = knots[-1], 2 * math.pi * _TURNS * ~plain
        bend = np.maximum(abs(_off_axis(logs[-1].imag - 0.5 * math.pi * whole)), abs(slopes.imag))
        self._onset = np.log((_SLOPE_TOLERANCE / (bend + noisy + discrete + _LEAST_BEND)).clip(1.0))
        self._log = np.where(noisy, logs.real.max(axis=0) + 1j * logs[-1].imag, logs[-1])

    def at(self, omegas: Array) -> tuple[ComplexArray, Array]:
        """The response above the grid, and a bound on the size of each entry that trusts no slope beyond −1."""
        heights = np.log(omegas / self._last)[:, None, None]
        turned = self.spin * ((heights - self._onset) / math.log(10)).clip(0.0, 1.0)
        bounds = np.exp(self._log.real + np.maximum(self._slopes, -1.0) * heights)
        return np.exp(self._log + np.maximum(self._slopes, -8.0) * heights - 1j * turned), bounds


def integrators(lower: ComplexArray, higher: ComplexArray, ratio: float) -> int:
    """How many a system has, by the fall of its singular values between two low frequencies of this `ratio`."""
    first, second = np.linalg.svd(np.array([lower, higher]), compute_uv=False)
    kept = np.minimum(first, second) > 1e-13 * first[0]
    return int(np.rint(np.log(first[kept] / second[kept]) / math.log(ratio)).clip(0).sum())


def _rank(matrix: ComplexArray, noise: float) -> int:
    """The singular values above this share of the largest, with the units of the rows and columns evened out."""
    for axis in (0, 1):
        matrix = matrix / abs(matrix).max(axis=axis, keepdims=True)
    sizes = np.linalg.svd(matrix, compute_uv=False)
    return max(int(np.count_nonzero(sizes > noise * sizes[0])), 1)


def _count(near: np.ndarray) -> int:
    return max(int(near.sum()), 2)


def _trend(knots: Array, logs: ComplexArray) -> tuple[ComplexArray, np.ndarray]:
    """The slope of each entry on logarithmic axes, and whether its gain scatters too much to have one."""
    places = np.log(knots) - np.log(knots).mean()
    slopes = np.tensordot(places, logs, 1) / places.dot(places)
    bends = abs(np.diff(logs.real, 2, axis=0))
    return slopes, np.median(bends, axis=0) > 2 * _NOISY if len(bends) > 2 else np.zeros(slopes.shape, bool)


def _off_axis(angles: Array) -> Array:
    """How far each is from a multiple of π."""
    return angles - math.pi * np.rint(angles / math.pi)
