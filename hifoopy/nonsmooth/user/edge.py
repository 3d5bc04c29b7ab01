"""The edge of the region in which the objective is finite, as a constraint that is found by bisection.

Seen from an anchor inside the region, a point lies at some multiple of the distance to the edge. That multiple (the
region's gauge) less 1 is the constraint, and differences of it give the edge's normal.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hifoopy._arrays import Array
from hifoopy.nonsmooth.problem import Evaluation

# All these are shares of the distance from the anchor.
_COARSE, _FINE = 1e-13, 1e-15  # the precision of the edge for a value, and for a difference
_STEP = 1e-7  # of the differences; the normal then has eight digits
_HORIZON = 1e-3  # an edge that lies further beyond a point is not looked for
_FLAT, _APART = 1e-7, 1e-4  # a face is flat if its plane holds, to the first, a point that is the second away
_ROOM = 1e-5  # the move towards the anchor that gives a point room for differences of the objective

_SWEEPS = 3  # of centring the anchor along each axis
_CHORDS = 2.0 ** np.arange(-40, 41)  # the lengths that the region may have along an axis


@dataclass
class _Plane:
    """normal·(x − anchor) = 1, which touches the edge on the ray through `place`."""

    place: Array
    normal: Array
    is_flat: bool = False


class Edge:
    """The edge of the set in which ``is_inside(x)`` holds, as seen from `anchor`."""

    def __init__(self, is_inside: Callable[[Array], bool], anchor: Array) -> None:
        self.is_inside, self.anchor = is_inside, anchor
        self._latest = anchor, math.inf
        self._planes: list[_Plane] = []  # the flat ones, and the newest

    def __call__(self, x: Array) -> Evaluation:
        """The constraint at `x`. The flat faces found so far are further pieces, so that a step can end in a corner."""
        reach = self._reach(x)
        value = 1 / reach - 1 if reach else math.inf
        faces = np.reshape([plane.normal for plane in self._planes if plane.is_flat], (-1, len(x)))
        levels = faces @ (x - self.anchor) - 1
        # A face that passes inside of `x` belongs to another part of a region that is not convex.
        valid = levels <= (0.0 if reach == math.inf else value + _FLAT)
        order = np.argsort(-levels[valid])
        levels, faces = levels[valid][order], faces[valid][order]
        if reach == math.inf:
            return Evaluation(x, np.append(levels.clip(min=-1.0), -1.0), np.vstack([faces, np.zeros(len(x))]))
        values = np.append(value, levels.clip(max=value))
        return Evaluation(x, values, lambda: np.vstack([self._normal(x, reach), faces]))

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

    def _distance(self, x: Array, plane: _Plane) -> float:
        return float(np.linalg.norm(x - plane.place) / np.linalg.norm(x - self.anchor))

    def _reach(self, x: Array) -> float:
        """The multiple of the way from the anchor to `x` at which the edge lies."""
        if not np.array_equal(x, self._latest[0]):
            guess, width = 1.0, _HORIZON
            nearest = max(self._planes, key=lambda plane: plane.normal @ (x - self.anchor), default=None)
            if nearest is not None and (gauge := float(nearest.normal @ (x - self.anchor))) > 1 - _HORIZON:
                distance = self._distance(x, nearest)
                guess, width = 1 / gauge, 0.5 * _COARSE + distance * (0.1 * _FLAT if nearest.is_flat else distance)
            self._latest = x, self._search(x, guess, min(width, 1.0), _COARSE, 1 + _HORIZON)
        return self._latest[1]

    def _search(self, x: Array, guess: float, width: float, precision: float, farthest: float = 2.0) -> float:
        """Bracket the edge by ever longer strides from `guess`, then bisect. inf if it lies beyond `farthest`."""
        low, high = (guess, math.inf) if self.is_inside(self._at(x, guess)) else (0.0, guess)
        while high - low > precision * high or high == math.inf:
            if high == math.inf and low >= farthest:
                return math.inf
            trial = min(low * (1 + width), farthest) if high == math.inf else high / (1 + width)
            if low > 0 and high < math.inf:
                trial = 0.5 * (low + high)
            if trial < _FINE**2:
                return 0.0
            low, high = (trial, high) if self.is_inside(self._at(x, trial)) else (low, trial)
            width *= 8
        return low

    def _normal(self, x: Array, reach: float) -> Array:
        """The gradient of the gauge. It costs many evaluations, so one whose plane holds `x` is used again."""
        ray = x - self.anchor
        for plane in self._planes:
            distance, gauge = self._distance(x, plane), plane.normal @ ray
            if abs(gauge * reach - 1) <= _FLAT * distance + 2 * _COARSE:
                if plane.is_flat or distance > _APART:
                    plane.place, plane.normal, plane.is_flat = x, plane.normal / (gauge * reach), True
                return plane.normal
        reach = self._search(x, reach, _COARSE, _FINE)
        moved = x + _STEP * np.linalg.norm(ray) * np.eye(len(x))
        reaches = np.array([reach, *(self._search(each, reach, _STEP, _FINE) for each in moved)])
        normal = (1 / reaches[1:] - 1 / reaches[0]) / np.diag(moved - x)
        if 0 < normal @ ray * reach < math.inf:
            normal /= normal @ ray * reach  # so that its plane passes through the edge exactly
            self._planes = [*(plane for plane in self._planes if plane.is_flat), _Plane(x, normal)]
        return normal


def centre_near(is_inside: Callable[[Array], bool], x: Array, visited: Array) -> tuple[Array, Array]:
    """An anchor for the point `x` on the edge, and the length of the region along each axis through the anchor.

    `visited` is the mean of the iterates, which usually has more room round it than `x` has.
    """
    anchor, chords = visited if is_inside(visited) else x, np.full(len(x), math.inf)
    for i in np.tile(np.arange(len(x)), _SWEEPS):
        axis = 1.0 * (np.arange(len(x)) == i)
        ahead, behind = (_room(is_inside, anchor, way) for way in (axis, -axis))
        chords[i] = ahead + behind or math.inf
        if chords[i] == math.inf:  # there is no middle, so keep a fair distance from the one side
            far = 2 * max(abs(x[i]), 1.0)
            ahead, behind = min(ahead, max(far, behind)), min(behind, max(far, ahead))
        middle = anchor + np.nan_to_num(0.5 * (ahead - behind)) * axis
        anchor = middle if is_inside(middle) else anchor
    return anchor, chords


def _room(is_inside: Callable[[Array], bool], x: Array, way: Array) -> float:
    """How far one can go from `x` along `way`, to within a factor of two."""
    low, high = -1, len(_CHORDS)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if is_inside(x + _CHORDS[middle] * way) else (low, middle)
    return 0.0 if low < 0 else math.inf if high == len(_CHORDS) else float(_CHORDS[low])
