"""One step response as a piecewise cubic, whoever simulated it, with its turning points and crossings."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hifoopy._arrays import Array
from hifoopy._compile import compiled, in_place

_BISECTIONS = 45  # places a crossing within 3e-14 of its interval


@dataclass(frozen=True, eq=False)
class Trace:
    """The deviation y − `final` of one output after a unit step at one input.

    Attributes
    ----------
    times, deviations, slopes : ndarray
        Points that cubic pieces join. At a jump or a kink the time is repeated, with the earlier value first.
    final : float
        The limit of y. It is exactly 0 if that is so to rounding.
    error : float
        How far the curve may lie from the response.
    tail, tail_area : float
        Bounds on the absolute deviation after the last time, and on its integral.
    sampled : bool
        Whether times count samples, and the curve means something only at whole ones.
    envelopes : tuple of Trace
        For a response that rings on after the last time, the upper and the lower curve that it swings between.
    ringing_area : float
        The integral of the absolute deviation between those.
    """

    times: Array
    deviations: Array
    slopes: Array
    final: float
    error: float = 0.0
    tail: float = 0.0
    tail_area: float = 0.0
    sampled: bool = False
    envelopes: tuple["Trace", ...] = ()
    ringing_area: float = 0.0

    @property
    def curves(self) -> tuple["Trace", ...]:
        """Itself and its envelopes."""
        return self, *self.envelopes

    @cached_property
    def turns(self) -> Array:
        """Rows of times and deviations: both ends, and every local extreme."""
        return scan(self.times, self.deviations, self.slopes, self.sampled, math.inf)[0]

    def crossings(self, level: float) -> Array:
        """Rows of times, slopes and integrals from the start, where the deviation passes `level`, and at the end.

        Between two samples it counts as linear, and its integral is the sum up to the earlier one.
        """
        return scan(self.times, self.deviations, self.slopes, self.sampled, level)[1]

    def last_exit(self, band: float) -> tuple[float, float]:
        """When the absolute deviation last falls to `band`, and the slope there; zeros if it never does."""
        outside = np.flatnonzero(abs(self.turns[1]) > band)
        if not outside.size:
            return 0.0, 0.0
        found = self.crossings(math.copysign(band, self.turns[1, outside[-1]]))
        time, slope, _ = found[:, -1 if abs(self.deviations[-1]) > band else -2]
        return float(time), float(slope)


@compiled
def scan(times: Array, values: Array, slopes: Array, sampled: bool, level: float) -> tuple[Array, Array]:
    """`Trace.turns` and `Trace.crossings`, from one walk over the stretches on which the curve is monotone."""
    size = len(times)
    turns, crossings, ends = np.empty((2, 5 * size)), np.empty((3, 5 * size)), np.empty(5)
    turns[0, 0], turns[1, 0] = times[0], values[0]
    turned, crossed, direction, area = 1, 0, 0.0, 0.0
    for i in range(size - 1):
        start, width, first = times[i], times[i + 1] - times[i], values[i]
        rise = values[i + 1] - first
        linear = width == 0 or (sampled and width == 1)
        a, last = (rise, rise) if linear else (slopes[i] * width, slopes[i + 1] * width)
        cubic = (first, a, 3 * rise - 2 * a - last, a + last - 2 * rise)
        count = _stretch_ends(cubic, width if sampled else 0.0, ends)
        low, before = 0.0, first
        for k in range(count):
            high = ends[k]
            after = values[i + 1] if k == count - 1 else _value(cubic, high)
            if (after - before) * direction < 0:
                turns[0, turned], turns[1, turned] = _time(start, low * width, sampled), before
                turned += 1
            if after != before:
                direction = 1.0 if after > before else -1.0
            if (before > level) != (after > level):
                x = _root(cubic, low, high, level, before > level)
                slope = (a + x * (2 * cubic[2] + 3 * x * cubic[3])) / width
                crossings[0, crossed], crossings[1, crossed] = start + x * width, slope
                reach = min(np.floor(x * width) + 1, width) / width if sampled else x
                crossings[2, crossed] = area + _area(cubic, reach, width, sampled)
                crossed += 1
            low, before = high, after
        area += _area(cubic, 1.0, width, sampled)
    turns[0, turned], turns[1, turned] = times[size - 1], values[size - 1]
    crossings[0, crossed], crossings[1, crossed], crossings[2, crossed] = times[size - 1], slopes[size - 1], area
    return turns[:, : turned + 1].copy(), crossings[:, : crossed + 1].copy()


Cubic = tuple[float, float, float, float]  # its coefficients, in the share x of an interval, lowest power first


@in_place
def _value(cubic: Cubic, x: float) -> float:
    return cubic[0] + x * (cubic[1] + x * (cubic[2] + x * cubic[3]))


@in_place
def _time(start: float, offset: float, sampled: bool) -> float:
    return start + (np.rint(offset) if sampled else offset)


@in_place
def _area(cubic: Cubic, x: float, width: float, sampled: bool) -> float:
    """The integral up to x, or the sum of the samples before it, by the Euler–Maclaurin formula."""
    area = width * x * (cubic[0] + x * (cubic[1] / 2 + x * (cubic[2] / 3 + x * cubic[3] / 4)))
    if sampled:
        area += (cubic[0] - _value(cubic, x)) / 2 + x * (2 * cubic[2] + 3 * x * cubic[3]) / (12 * width)
    return area


@in_place
def _stretch_ends(cubic: Cubic, samples: float, ends: Array) -> int:
    """Write where the cubic is stationary inside (0, 1), or the samples on both sides of that, and then 1."""
    _, a, b, c = cubic
    count, square = 0, b * b - 3 * a * c
    if square > 0:
        q = -(b + math.copysign(math.sqrt(square), b))
        one, other = a / q, q / (3 * c)
        for x in (min(one, other), max(one, other)):
            for side in range(2 if samples else 1):
                end = (np.floor(x * samples) + side) / samples if samples else x
                if (ends[count - 1] if count else 0.0) < end < 1:
                    ends[count] = end
                    count += 1
    ends[count] = 1.0
    return count + 1


@in_place
def _root(cubic: Cubic, low: float, high: float, level: float, falling: bool) -> float:
    for _ in range(_BISECTIONS):
        middle = 0.5 * (low + high)
        if (_value(cubic, middle) > level) == falling:
            low = middle
        else:
            high = middle
    return low
