"""Finding the units of a problem, by probing it along each axis.

The objective's unit is its own size, and a variable's is the step that changes the objective by that much. Units that
are roughly right are left alone, and the gradients that the method has computed anyway usually show this for nothing.
"""

import math
from collections.abc import Callable

import numpy as np

from hifoopy._arrays import Array
from hifoopy.nonsmooth.problem import Point
from hifoopy.nonsmooth.space import Flat
from hifoopy.nonsmooth.user.constraints import Constraints
from hifoopy.nonsmooth.user.objective import Objective
from hifoopy.nonsmooth.user.units import Units

# The methods cope with sizes and slopes between these. A small one weakens `tol`; a large one only costs time.
_SMALL, _LARGE = 2.0**-10, 2.0**14
_STALE = 2.0**-4  # units of our own choosing must follow a falling objective more closely than the user's
_FINEST_X = 1e-7  # the least unit of a variable, as a share of it: `tol` times this is still hundreds of roundings
_FINEST_F = 1e-9  # likewise for the objective
_MOST_AXES = 100  # more variables are probed in groups of like slope
_NEARBY = 2.0**-4  # the share of a unit over which a constraint's slope is taken
_STRIDE = 2.0**12  # the most by which one probe is longer or shorter than the last
_MOST_PROBES = 12  # along one axis
_FARTHEST = 2.0**60  # a variable that has had no effect this far out has none


class Survey:
    """A look at the problem round `point`, where the objective has `gradient`. All sizes are in the present units.

    `steepest` holds the largest slope seen in each variable. `fall` is how far the objective has come from x0, and is
    None before the first step.
    """

    def __init__(
        self,
        objective: Objective,
        constraints: Constraints,
        point: Point,
        gradient: Array,
        steepest: Array,
        fall: float | None,
    ) -> None:
        self.objective, self.constraints, self.units, self.fall = objective, constraints, objective.units, fall
        box = objective.box
        self.x, self.f, self.space = point.x, point.f, Flat(len(point.x), box)
        self.slopes = np.nan_to_num(np.abs(gradient), posinf=0.0)
        self.steepest = np.maximum(steepest, self.slopes)
        self.groups = _groups(self.steepest)
        self.sizes = np.array([np.abs(self.x[group]).max() for group in self.groups])
        widths = np.full(len(self.x), math.inf) if box is None else box.upper - box.lower
        self.widths = np.array([widths[group].max() for group in self.groups])
        self.entries = constraints.values(self.x)
        self._rises: dict[tuple[int, float], float] = {}

    def better_units(self) -> Units | None:
        """The units that suit the point; None if the present ones will do."""
        ones = np.ones(len(self.groups))
        table = self._table(ones)
        if self._objective_looks_wrong() or _looks_wrong(table.max(axis=1)) or self._is_barely_constrained(table):
            height = self._height()
            lengths = self._lengths(height)
            too_loose = height < self._least_height() or lengths.min() < _SMALL
            too_fine = height > _LARGE or (_FINEST_X * self.sizes).max() > 1 / _STALE
            slopes = height / lengths
            if too_loose or too_fine or slopes.min() < _SMALL or slopes.max() > _LARGE:
                return self._units(lengths, height)
        rows = table.max(axis=1)
        return self.units.times(1.0, 1.0, _or_one(rows)) if _looks_wrong(rows) else None

    def units_within(self, chords: Array) -> Units:
        """The units that suit the point, in a domain that has these lengths along the axes."""
        self.widths = np.minimum(self.widths, [chords[group].max() for group in self.groups])
        height = self._height()
        return self._units(self._lengths(height), height)

    def _units(self, lengths: Array, height: float) -> Units:
        each = np.empty(len(self.x))
        for group, length in zip(self.groups, lengths, strict=True):
            each[group] = length
        return self.units.times(each, height, _or_one(self._table(lengths).max(axis=1)))

    def _least_height(self) -> float:
        return _STALE if self.units.fun > 1 else _SMALL

    def _objective_looks_wrong(self) -> bool:
        span = max(abs(self.f) if self.fall is None else self.fall, float((self.steepest * np.abs(self.x)).max()))
        if 0 < min(span, self._ceiling()) < self._least_height():
            return True
        if max(self.slopes.max(), min(span, abs(self.f))) > _LARGE or (_FINEST_X * self.sizes).max() > 1 / _STALE:
            return True
        # A slope may be small by chance. One that is exactly zero tells nothing, unless a difference was rounded away.
        doubtful = (self.steepest < _SMALL) & ((self.steepest > 0) | (self.objective.differences is not None))
        return any(
            doubtful[group].any() and self.widths[k] > 0 and self._rise(k, 1.0) < _SMALL
            for k, group in enumerate(self.groups)
        )

    def _is_barely_constrained(self, table: Array) -> bool:
        """Whether some variable matters only to the constraints, and little to them."""
        idle = np.array([not self.steepest[group].any() for group in self.groups])
        return _looks_wrong(table.max(axis=0, initial=0.0)[idle])

    def _ceiling(self) -> float:
        """Accuracy is relative to the objective's value, but need be no finer than `tol` in the user's units."""
        return max(abs(self.f), 1 / self.units.fun)

    def _height(self) -> float:
        """The objective's unit. Its value may be mostly an offset, so how much it varies counts too."""
        span = max(self.fall or 0.0, self._largest_rise(self.sizes))
        if not span:  # x is 0, and so gives no length
            heights = np.maximum(np.abs(self.entries), self.constraints.limits())
            span = self._largest_rise(np.minimum(self._constrained_lengths(heights), self.widths))
        if not span:
            span = abs(self.f) if self.fall is None else min(abs(self.f), 1 / self.units.fun)
        height = min(span, self._ceiling()) or self._largest_rise(np.ones(len(self.groups))) or 1.0
        return max(height, _FINEST_F * abs(self.f), _FINEST_X * float((self.slopes * np.abs(self.x)).max()))

    def _lengths(self, height: float) -> Array:
        """For each group, the step that changes the objective by `height` or a constraint by its own size."""
        lengths = np.full(len(self.groups), math.inf)
        for k, group in enumerate(self.groups):
            slope = self.slopes[group].max()
            guess = min(height / slope if slope else math.inf, max(self.sizes[k], 1.0))
            lengths[k] = _reach(lambda step, k=k: self._rise(k, step) / height, guess, self.widths[k])  # type: ignore[misc]
        if self.entries.size:
            # A constraint that happens to be near zero must not make all of its variables look small.
            effects = self._table(lengths, 1.0)
            least = np.where(effects > 0, effects, math.inf).min(axis=1)
            sizes = [np.abs(self.entries), self.constraints.limits(), self._table(self.sizes, 1.0).max(axis=1)]
            heights = np.fmax.reduce([*sizes, np.where(least < math.inf, least, 0.0)])
            lengths = np.minimum(lengths, self._constrained_lengths(heights))
        unknown = np.where(self.widths < math.inf, self.widths, _or_one(self.sizes))
        lengths = np.where(lengths < math.inf, lengths, np.where(unknown > 0, unknown, height))
        return np.maximum(lengths, _FINEST_X * self.sizes)

    def _constrained_lengths(self, heights: Array) -> Array:
        lengths, known = np.full(len(self.groups), math.inf), (heights > 0) & (heights < math.inf)
        for k in range(len(self.groups)) if known.any() else ():

            def share(step: float, k: int = k) -> float:
                return float((self._changes(k, step)[known] / heights[known]).max())

            lengths[k] = _reach(share, self.sizes[k] or 1.0, self.widths[k])
        return lengths

    def _largest_rise(self, steps: Array) -> float:
        rises = [self._rise(k, step) for k, step in enumerate(steps) if 0 < step < math.inf]
        return max((rise for rise in rises if rise < math.inf), default=0.0)

    def _ends(self, k: int, step: float) -> list[Array]:
        """The points a step to each side along group `k`, unless a bound leaves no room."""
        group, move = self.groups[k], np.zeros(len(self.x))
        move[group] = step * np.sign(np.sin(np.arange(1, len(group) + 1) ** 2)) / math.sqrt(len(group))
        return [end for way in (move, -move) if ((end := self.space.move(self.x, way)) != self.x).any()]

    def _rise(self, k: int, step: float) -> float:
        """How much the objective changes over such a step; inf if the step leaves the domain both ways."""
        if (k, step) not in self._rises:
            changes = [abs(self.objective.probe(end) - self.f) for end in self._ends(k, step)] or [0.0]
            # In a corner of a fence or an edge, steps are blocked however short they are.
            blocked = math.inf if self.objective.inward is None else step * self.slopes[self.groups[k]].max()
            self._rises[k, step] = max((change for change in changes if change < math.inf), default=blocked)
        return self._rises[k, step]

    def _changes(self, k: int, step: float) -> Array:
        """How much each entry of the constraints changes over such a step; 0 where that is not known."""
        changes = np.zeros(len(self.entries))
        for end in self._ends(k, step) if self.entries.size and 0 < step < math.inf else ():
            try:
                change = np.abs(self.constraints.values(end) - self.entries)
            except (ArithmeticError, ValueError):  # the user's code need not have expected this point
                continue
            changes = np.maximum(changes, np.nan_to_num(change, posinf=0.0))
        return changes

    def _table(self, lengths: Array, share: float = _NEARBY) -> Array:
        """The change of each entry (a row) over each group's length (a column), as judged from a `share` of it."""
        return np.column_stack([self._changes(k, share * length) / share for k, length in enumerate(lengths)])


def finer_units(units: Units, point: Point) -> Units | None:
    """Units in which `tol` pins down even a variable that hardly affects the objective; None if it does already."""
    excess = float((units.x / np.maximum(np.abs(point.x * units.x), 1.0)).max())
    zoom = max(1 / excess, _FINEST_X * float(np.abs(point.x).max()), _FINEST_F * abs(point.f))
    return units.times(zoom, zoom, zoom) if zoom < _SMALL else None


def manifold_units(units: Units, point: Point) -> Units | None:
    """A manifold fixes the units of its points, so only the objective's is chosen."""
    slope = float(np.linalg.norm(point.objective.gradients[0]))
    is_wrong = _LARGE < slope < math.inf or 0 < max(slope, abs(point.f)) < _SMALL
    return units.times(1.0, slope if slope > 1 else max(slope, abs(point.f)), 1.0) if is_wrong else None


def _groups(slopes: Array) -> list[np.ndarray]:
    labels = np.arange(len(slopes)) if len(slopes) <= _MOST_AXES else np.floor(np.log2(slopes) / 4)
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _looks_wrong(slopes: Array) -> bool:
    return bool(((slopes > 0) & (slopes < _SMALL) | (slopes > 1 / _SMALL)).any())


def _or_one(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, 1.0)


def _reach(share: Callable[[float], float], step: float, longest: float) -> float:
    """A step of at most `longest` at which the growing function `share` is near 1; inf if none is found."""
    short, long, reached, passed, farthest = 0.0, math.inf, 0.0, False, min(longest, _FARTHEST * step)
    step = min(step, longest)
    for _ in range(_MOST_PROBES if step > 0 else 0):
        found = share(step)
        if 0.25 <= found <= 4:
            return step
        if found > 1:
            long, passed = step, passed or found < math.inf
        elif long == math.inf and 0 < found < 1.5 * reached:
            return short  # the variable's effect has levelled off
        else:
            short, reached = step, found
        if long <= 4 * short or short >= farthest:
            break
        if short and long < math.inf:
            step = math.sqrt(short * long)
        else:
            step = min(step * min(max(1 / (found or _SMALL**2), 1 / _STRIDE), _STRIDE), farthest)
    return short if short and (reached or passed) else math.inf
