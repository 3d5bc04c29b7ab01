"""The edge of the region in which the objective is finite, as a constraint that is found by bisection.

Seen from an anchor inside the region, a point lies at some multiple of the distance to the edge. That multiple (the
region's gauge) less 1 is the constraint, and differences of it give the edge's normal.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from hifoopy._arrays import Array
from hifoopy.nonsmooth.problem import Evaluation

_PRECISION = 1e-15  # of a distance to the edge, as a share of it
_STEP = 1e-7  # of the differences, as a share of the distance to the anchor; the normal then has eight digits
_HORIZON = 1.5  # an edge that lies further out than this multiple of a point's distance is no concern of it
_SWEEPS = 2  # of centring the anchor along each axis
_ROOM = 1e-5  # the share of the way to the anchor that gives a point room for differences


class Edge:
    """The edge of the set in which ``is_inside(x)`` holds, as seen from `anchor`."""

    def __init__(self, is_inside: Callable[[Array], bool], anchor: Array) -> None:
        self.is_inside, self.anchor = is_inside, anchor
        self._latest = anchor, math.inf

    def __call__(self, x: Array) -> Evaluation:
        """The constraint at `x`, in units of distance."""
        length = float(np.linalg.norm(x - self.anchor))
        reach = self._reach(x)
        if reach == math.inf:
            return Evaluation(x, np.array([-1.0]), np.zeros((1, len(x))))
        return Evaluation(x, np.array([1 / reach - 1]), partial(self._gradient, x, reach, _STEP * length))

    def retract(self, x: Array) -> Array:
        """`x` if it lies inside, or else the last point inside on the way to it from the anchor."""
        reach = self._reach(x)
        if reach >= 1:
            return x
        self._latest = self._at(x, reach), 1.0
        return self._latest[0]

    def inward(self, x: Array) -> Array:
        """A point near `x` with room for differences round it."""
        return self._at(x, 1 - _ROOM)

    def _at(self, x: Array, multiple: float) -> Array:
        return x if multiple == 1 else self.anchor + multiple * (x - self.anchor)

    def _reach(self, x: Array) -> float:
        """The multiple of the way from the anchor to `x` at which the edge lies."""
        if not np.array_equal(x, self._latest[0]):
            self._latest = x, self._search(x, 1.0, 1e-3)
        return self._latest[1]

    def _search(self, x: Array, guess: float, width: float) -> float:
        """Bracket the edge by ever longer strides from `guess`, then bisect."""
        low, high = (guess, math.inf) if self.is_inside(self._at(x, guess)) else (0.0, guess)
        while high - low > _PRECISION * high or high == math.inf:
            if high == math.inf:
                if low > _HORIZON * guess:
                    return math.inf
                trial = low * (1 + width)
            else:
                trial = max(high / (1 + width), 0.5 * (low + high)) if low else high / (1 + width)
            if trial < _PRECISION**2:
                return 0.0
            low, high = (trial, high) if self.is_inside(self._at(x, trial)) else (low, trial)
            width *= 8
        return low

    def _gradient(self, x: Array, reach: float, step: float) -> Array:
        moved = [x + step * axis for axis in np.eye(len(x))]
        reaches = np.array([self._search(each, reach, _STEP) for each in moved])
        return ((1 / reaches - 1 / reach) / np.diag(moved - x))[None]


def anchor_near(is_inside: Callable[[Array], bool], x: Array, visited: Array) -> Array:
    """A point well inside, within a few units of the point `x` on the edge. `visited` is the mean of the iterates."""
    anchor = x + (visited - x) / max(1.0, float(np.linalg.norm(visited - x)))
    if not is_inside(anchor):
        anchor = x
    for axis in np.tile(np.eye(len(x)), (_SWEEPS, 1)):
        ahead, behind = (_room(is_inside, anchor, way) for way in (axis, -axis))
        middle = anchor + 0.5 * (ahead - behind) * axis
        anchor = middle if ahead == behind or is_inside(middle) else anchor
    return anchor


def _room(is_inside: Callable[[Array], bool], x: Array, way: Array) -> float:
    """About how far one can go from `x` along `way`, up to 1."""
    return next((length for length in 0.5 ** np.arange(0, 24, 1.5) if is_inside(x + length * way)), 0.0)
