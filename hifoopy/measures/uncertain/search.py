"""A search for the maxima of a function on the unit cube: samples, then a climb from each that tops its neighbours."""

import itertools
import math
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
import scipy

from hifoopy._arrays import Array

_MOST_FULL_AXES = 6  # beyond this there are too many corners to visit all, and the climbs must find the worst
_SAMPLES_PER_AXIS = 16
_DIFFERENCE = 1e-7  # far below the width of a peak that matters, and far above the noise of a norm
_FIRST_STEP = 0.02  # of a climb; a longer one would leap over a narrow peak
_MOST_CLIMB_STEPS = 40
_LEAST_STEP = 1e-6
_SAME_PEAK = 1e-3


class _Infinite(Exception):
    """Nothing can be higher."""


class Landscape:
    """A function on the unit cube, with every value seen so far.

    Attributes
    ----------
    summits : list of ndarray
        Where climbs have ended.
    """

    def __init__(self, function: Callable[[Array], float], size: int) -> None:
        self.function, self.size = function, size
        self.seen: dict[tuple[float, ...], float] = {}
        self.summits: list[Array] = []
        self._climbed: set[tuple[float, ...]] = set()

    def __call__(self, point: Array) -> float:
        key = tuple(point.tolist())
        if key not in self.seen:
            value = self.function(point)
            self.seen[key] = math.inf if math.isnan(value) else value
        return self.seen[key]

    @property
    def top(self) -> Array:
        """The highest point seen; the first, if several tie, and the centre before any is seen."""
        return np.array(max(self.seen, key=self.seen.__getitem__, default=(0.5,) * self.size))

    def explore(self, leads: Iterable[Array], density: int = 1, climbs: int = 4) -> None:
        """Look at `leads` and at a set of samples, and climb from the best that are higher than those round them."""
        points = np.array([*leads, *samples(self.size, density)])
        values = []
        for point in points:
            values.append(self(point))
            if values[-1] == math.inf:
                return
        for start in _local_maxima(points, np.array(values))[:climbs] if self.size else ():
            self.climb(start)

    def climb(self, start: Array) -> Array:
        """Go uphill by a quasi-Newton method. The kinks of a maximum of smooth functions lie in its valleys."""
        best, key = start, tuple(start.tolist())
        if key in self._climbed or not self.size or not math.isfinite(height := self(start)):
            return start
        self._climbed.add(key)

        def slope(point: Array) -> Array:
            nonlocal best
            steps = np.where(point > 0.5, -_DIFFERENCE, _DIFFERENCE)
            near = [point, *(point + np.diag(steps))]
            values = np.array([self(each) for each in near])
            if values.max() == math.inf:
                best = near[values.argmax()]
                raise _Infinite
            best = max(best, point, key=self)
            return np.nan_to_num((values[1:] - values[0]) / steps, posinf=0.0, neginf=0.0)

        def lowered(scaled: Array) -> tuple[float, Array]:
            point = np.where(scaled >= 1 / _FIRST_STEP, 1.0, scaled * _FIRST_STEP).clip(0, 1)
            return (height - self(point)) / unit, -_FIRST_STEP * slope(point) / unit

        try:
            first = slope(start)
            free = np.where(first > 0, start < 1, start > 0)
            if unit := _FIRST_STEP * float(np.linalg.norm(first * free)):
                options = {"maxfun": _MOST_CLIMB_STEPS, "maxiter": _MOST_CLIMB_STEPS, "ftol": 1e-8, "gtol": 1e-4}
                bounds = [(0, 1 / _FIRST_STEP)] * self.size
                scipy.optimize.minimize(
                    lowered, start / _FIRST_STEP, jac=True, method="L-BFGS-B", bounds=bounds, options=options
                )
        except _Infinite:
            pass
        self.summits.append(best)
        return best

    def creep(self, start: Array, most: int, step: float = 1 / 16) -> Array:
        """Go uphill by steps along the axes, for `most` evaluations. This needs no slope, and so can follow a jump."""
        best, limit = start, len(self.seen) + most
        while step > _LEAST_STEP and len(self.seen) < limit and self.size and self(best) < math.inf:
            moves = (best + step * np.vstack([np.eye(self.size), -np.eye(self.size)])).clip(0, 1)
            higher = next((move for move in moves if self(move) > self(best)), None)
            best, step = (best, step / 4) if higher is None else (higher, step)
        self.summits.append(best)
        return best

    def highest(self, count: int) -> list[Array]:
        """The highest summits that lie apart, from the top down."""
        kept: list[Array] = []
        for point in sorted([*self.summits, self.top], key=self, reverse=True):
            if len(kept) < count and all(abs(point - other).max(initial=0) > _SAME_PEAK for other in kept):
                kept.append(point)
        return kept


@cache
def samples(size: int, density: int) -> Array:
    """Corners, and points spread evenly through the cube. Worst cases favour its edges and faces, so many lie there."""
    if size <= 1:
        return np.linspace(0, 1, 2 * _SAMPLES_PER_AXIS * density + 1)[:, None][:, :size]
    root = 2.0
    for _ in range(40):  # the generalised golden ratio, whose powers make a sequence of low discrepancy
        root = (1 + root) ** (1 / (size + 1))
    count = _SAMPLES_PER_AXIS * density * size
    spread = (0.5 + np.arange(count)[:, None] * root ** -np.arange(1.0, size + 1)) % 1
    if size <= _MOST_FULL_AXES:
        corners = np.array([*itertools.product((0.0, 1.0), repeat=size)])
    else:
        corners = np.random.default_rng(0).integers(2, size=(density << _MOST_FULL_AXES, size)).astype(float)
    edges = np.where(np.arange(count)[:, None] % (3 * size) // 3 == np.arange(size), spread, spread.round())[::3]
    return np.vstack([corners, edges, (1.2 * np.delete(spread, np.s_[::3], 0) - 0.1).clip(0, 1)])


def _local_maxima(points: Array, values: Array) -> Array:
    """The points that none of their nearest neighbours beats, from the highest down."""
    points, firsts = np.unique(points, axis=0, return_index=True)
    values, distances = values[firsts], np.linalg.norm(points[:, None] - points, axis=2)
    neighbours = np.argsort(distances, axis=1)[:, : 2 * points.shape[1] + 1]
    peaks = np.flatnonzero(values >= values[neighbours].max(axis=1))
    return points[peaks[np.argsort(-values[peaks], kind="stable")]]
