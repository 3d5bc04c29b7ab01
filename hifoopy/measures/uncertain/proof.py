"""Branch and bound: cover the whole axis with multipliers, and split the box of values where there are none.

Where a part fails, its worst point at that frequency is a good place to look for a higher peak. So a proof is also
the search that no narrow peak escapes.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from hifoopy._arrays import Array, ComplexArray, IntArray
from hifoopy._clock import clock
from hifoopy.measures.hinf import Band
from hifoopy.measures.uncertain.multipliers import Blocks, balanced, between, find_multipliers, response, valid_bands
from hifoopy.measures.uncertain.search import samples
from hifoopy.systems.delay_system import DelaySystem
from hifoopy.systems.uncertain.ranges import Ranges

_STEPS_IN_A_BOX = 8  # after this many bands, two smaller boxes are the quicker way
_SPREADS = (
    1.3,
    1.03,
    1.0,
)  # multipliers are fitted this far to each side, since the best for one frequency fit no other
_ZOOMS, _ZOOM = 5, 0.3
_SMALLEST = 1e-9  # of a range
# The work of one band is 1 up to these sizes, and grows beyond them as its linear algebra does.
_FREE_UNKNOWNS, _FREE_STATES = 40, 25


class Cover(NamedTuple):
    """A rational system whose channels, once closed, give every loop of a box at all frequencies in `band`.

    Its first channels are the real values, scaled as `Ranges.scaled` does. Then come `discs` complex numbers up to
    size 1, and last the path that is measured, if there is one. `blame` has the share of each disc due to each axis.
    """

    system: DelaySystem
    band: Band
    blame: Array


class Opened(Protocol):
    """A loop that is opened at its uncertain values, in continuous time. `axes` tells the value of each channel."""

    axes: IntArray
    ranges: Ranges

    def cover(self, low: Array, high: Array, frequency: float) -> Cover:
        """One for the part of the cube between `low` and `high`, whose band holds `frequency`."""


class _Part(NamedTuple):
    low: Array
    high: Array
    bands: Array  # those that are still to be covered, as rows


class Proof:
    """That no loop has a pole on the axis within `band`, nor a gain there above some level.

    `visit` gets each suspect point of the cube and its frequency, and says whether to go on.

    Attributes
    ----------
    work : float
        About how many small problems in multipliers it has solved.
    """

    def __init__(self, opened: Opened, band: Band, visit: Callable[[Array, float], bool]) -> None:
        size = len(opened.ranges.varying)
        self.opened, self.visit, self.work = opened, visit, 0.0
        self._parts = deque([_Part(np.zeros(size), np.ones(size), np.array([band]))])
        self._real = tuple(int(count) for count in np.bincount(opened.axes) if count)

    def run(self, level: Callable[[], float], most_work: float, deadline: float) -> bool:
        """Go on until it holds, and say if it does. `level` may rise on the way, since what is proved stays true."""
        try:
            while self._parts:
                if self.work >= most_work or clock() > deadline:
                    return False
                if not self._advance(level(), most_work, deadline):
                    self.work = math.inf
        except np.linalg.LinAlgError:
            self.work = math.inf
            return False
        return True

    def _advance(self, level: float, most_work: float, deadline: float) -> bool:
        """Cover the first part or split it. False if the proof cannot succeed."""
        low, high, bands = self._parts[0]
        spread = 0
        for step in range(_STEPS_IN_A_BOX):
            if not len(bands) or self.work >= most_work or clock() > deadline:
                self._parts[0] = _Part(low, high, bands)
                if not len(bands):
                    self._parts.popleft()
                return True
            first, last = bands[step % len(bands)]
            frequency = _inside(first, last)
            cover = self.opened.cover(low, high, frequency)
            system, blocks = self._scaled(cover, low, high, level)
            first, last = max(first, cover.band[0]), min(last, cover.band[1])
            widest = max(spread - 1, 0)
            for spread in range(widest, len(_SPREADS)):
                ends = np.clip([frequency / _SPREADS[spread], frequency * _SPREADS[spread]], first, last)
                stack = response(system, np.unique(ends))
                unknowns = 2 * sum(size**2 for size in self._real)
                self.work += max(1.0, (unknowns / _FREE_UNKNOWNS) ** 1.5, (system.n / _FREE_STATES) ** 2)
                if multipliers := find_multipliers(stack, blocks) if np.isfinite(stack).all() else None:
                    break
            else:
                break
            marks = np.r_[ends, frequency, _speeds(system)]
            valid = valid_bands(system, multipliers, marks).clip(*cover.band)
            bands = _without(bands, valid)
            if len(stack) == 1 and not ((valid[:, 0] <= frequency) & (frequency <= valid[:, 1])).any():
                break
        self._parts[0] = _Part(low, high, bands)
        return not len(bands) or self._split(response(system, np.array([frequency]))[0], blocks, cover, frequency)

    def _scaled(self, cover: Cover, low: Array, high: Array, level: float) -> tuple[DelaySystem, Blocks]:
        """The system for which the box is from −1 to 1, and the level is 1."""
        (matrix, n, _), axes = cover.system, self.opened.axes
        least, most = (self.opened.ranges.scaled(corner)[axes] for corner in (low, high))
        own, centre, discs = slice(n, n + len(axes)), (least + most) / 2, len(cover.blame)
        closed = np.linalg.solve(np.eye(len(axes)) - matrix[own, own] * centre, matrix[own])
        matrix = matrix + matrix[:, own] * centre @ closed
        matrix[own] *= (most - least)[:, None] / 2
        matrix[own.stop + discs :] /= level
        path = len(matrix) - own.stop - discs, matrix.shape[1] - own.stop - discs
        return DelaySystem(matrix, n, np.zeros(0)), Blocks(self._real, ((1, 1),) * discs + (path,) * bool(path[0]))

    def _split(self, M: ComplexArray, blocks: Blocks, cover: Cover, frequency: float) -> bool:
        """Visit the worst point of the first part, and halve it along the axis that matters most."""
        (low, high, bands), axes, ranges = self._parts[0], self.opened.axes, self.opened.ranges
        weights, suspect = high - low, (low + high) / 2
        if np.isfinite(M).all():
            least, most = ranges.scaled(low), ranges.scaled(high)
            shares = _worst_shares(M, axes, len(low), len(cover.blame))
            suspect = ranges.point(ranges.named(ranges.unscaled(least + shares * (most - least))))
            rows, columns = balanced(M, blocks)
            sizes = abs(rows[:, None] * M * columns)
            count = len(axes) + len(cover.blame)
            sizes = np.linalg.norm(sizes[:count], axis=1) * np.linalg.norm(sizes[:, :count], axis=0)
            weights = sizes @ np.vstack([np.eye(len(low))[axes], cover.blame])
        if not self.visit(suspect, frequency) or not weights.any() or (high - low)[weights.argmax()] < _SMALLEST:
            return False
        chosen, middle = np.arange(len(low)) == weights.argmax(), (low + high) / 2
        self._parts.popleft()
        self._parts += [
            _Part(low, np.where(chosen, middle, high), bands),
            _Part(np.where(chosen, middle, low), high, bands),
        ]
        return True


def _inside(first: float, last: float) -> float:
    """The frequency to try next in a band. Its ends at 0 and infinity are exact places for a pole to cross."""
    if first in (0, last):
        return first
    return math.inf if last == math.inf else float(between(np.array(first), np.array(last)))


def _speeds(system: DelaySystem) -> Array:
    return np.abs(np.linalg.eigvals(system.system[: system.n, : system.n]))


def _without(bands: Array, removed: Array) -> Array:
    """What is left of closed `bands`."""
    for low, high in removed[removed[:, 0] < removed[:, 1]]:
        below = np.c_[bands[:, 0], np.minimum(bands[:, 1], low)][bands[:, 0] < low]
        above = np.c_[np.maximum(bands[:, 0], high), bands[:, 1]][bands[:, 1] > high]
        bands = np.concatenate([below, above])
    return bands


def _worst_shares(M: ComplexArray, axes: IntArray, size: int, discs: int) -> Array:
    """How far along each axis of the box the gain is highest, or with no path, the loop is nearest to singular."""
    real, path = slice(len(axes)), slice(len(axes) + discs, None)
    best, reach = np.full(size, 0.5), 1.0
    for _ in range(_ZOOMS):
        points = np.vstack([best, best + reach * (samples(size, 1) - 0.5)]).clip(0, 1)
        deltas = 2 * points[:, None, axes] - 1
        loops = np.eye(len(axes)) - M[real, real] * deltas
        determinants = abs(np.linalg.det(loops))
        if not (M[path, path].size and determinants.all()):
            harm = -determinants
        else:
            gains = M[path, path] + M[path, real] * deltas @ np.linalg.solve(loops, M[None, real, path])
            harm = np.linalg.norm(gains, 2, axis=(1, 2))
        best, reach = points[harm.argmax()], _ZOOM * reach
    return best
