"""The H∞ norm of a stable system with delays, by branch and bound over frequency.

Each interval has a ceiling that holds for any phases of the delays. The highest are swept exactly, which raises the
level, until no ceiling is above it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy.measures.delay.envelope import ceilings, closed, coarse_grid, finite_only, multiples, worst_phases
from hifoopy.measures.delay.response import ExactResponse
from hifoopy.measures.hinf import WHOLE_AXIS, Band

Gains = Callable[[np.ndarray], Array]  # a size for each matrix of a stack

_GAP = 1e-7  # no ceiling is left this much above the value
_SPACING = 0.4  # of the distance to a root: a peak is then at most a few per cent above its samples
_NEAR = 0.2  # a sampled peak that is this much below the level cannot reach it
# In radians of the sum of the delays: the longest interval to sweep, the work of a round, and of the whole search.
_LONGEST, _ROUND, _MOST_PHASE = 60.0, 240.0, 20_000.0
_PATIENCE = 700.0  # after so much, the quick ceilings are taken to be too loose
_ZOOMS, _ZOOM_POINTS, _MOST_PEAKS = 8, 9, 48  # each zoom narrows a bracket four times
_ACTIVE, _MOST_REPORTED = 0.99, 8  # peaks above this share of the highest are reported
_MOST_ROUNDS = 400


class Peak(NamedTuple):
    """The largest gain, an estimate of its relative error, and the frequencies of the highest peaks."""

    value: float
    error: float
    frequencies: Array


def largest_gains(matrices: np.ndarray) -> Array:
    """The largest singular value of each of a stack; infinite where an entry is not finite."""
    sizes = np.hypot.reduce(abs(matrices).reshape(*matrices.shape[:-2], -1), axis=-1, initial=0.0)
    finite = np.isfinite(sizes)
    if min(matrices.shape[-2:]) > 1:
        sizes = np.linalg.svd(np.where(finite[..., None, None], matrices, 0), compute_uv=False)[..., 0]
    return np.where(finite, sizes, math.inf)


def delay_hinf(
    response: ExactResponse, band: Band = WHOLE_AXIS, gains: Gains = largest_gains, least: float = 0.0
) -> Peak:
    """The peak within `band`, or `least` if that is higher.

    In place of the largest singular value, `gains` may give any measure below it that the moduli of the entries bound.
    """
    if not (min(response.shape) and response.bounded):
        return Peak(least if response.bounded else math.inf, 0.0, np.zeros(0))
    with np.errstate(all="ignore"):
        return _Search(response, band, gains, least).run()


class _Search:
    def __init__(self, response: ExactResponse, band: Band, gains: Gains, least: float) -> None:
        self.response, self.band, self._gains, self.k = response, band, gains, multiples(response.delays)
        self.peaks: list[tuple[float, float]] = []  # gains and their frequencies
        self.level, self.spent = least, 0.0

    def gains(self, matrices: np.ndarray) -> Array:
        """The measure of a stack of any shape; infinite where an entry is not finite."""
        stack, finite = finite_only(matrices.reshape(-1, *matrices.shape[-2:]))
        return np.where(finite, self._gains(stack), math.inf).reshape(matrices.shape[:-2])

    def run(self) -> Peak:
        response, (low, high) = self.response, self.band
        if high == math.inf:
            self.peaks.append((float(self._envelope(response.limit()[None])[0]), math.inf))
            self.level = max(self.level, self.peaks[0][0])
        if low == high:
            return Peak(self.level if low == math.inf else self.gains(response.at(np.array([low])))[0], 0.0, np.r_[low])
        grid = coarse_grid(response.poles, response.span, low, high)
        lows, highs, bound = grid[:-1], grid[1:], self._quick_bound
        tops = ceilings(bound, lows, highs, response.poles)
        for _ in range(_MOST_ROUNDS):
            order = np.argsort(-tops, kind="stable")[: np.count_nonzero(tops > self.level * (1 + _GAP))]
            lows, highs, tops = lows[order], highs[order], tops[order]
            if not tops.size or self.spent > _MOST_PHASE:
                break
            phases = (highs - lows) * response.span
            if bound != self._tight_bound and (self.spent > _PATIENCE or (self.spent and phases[0] > _PATIENCE)):
                bound = self._tight_bound
                tops = np.minimum(tops, ceilings(bound, lows, highs, response.poles))
                continue
            taken = np.cumsum(np.minimum(phases, _LONGEST)) <= _ROUND
            long = taken & (phases > _LONGEST)
            # Of a long interval, sweep the middle: the ceilings on both sides may then be below the level.
            middles, half = (lows + highs)[long] / 2, _LONGEST / response.span / 2
            self._sweep(np.r_[lows[taken & ~long], middles - half], np.r_[highs[taken & ~long], middles + half])
            new_lows, new_highs = np.r_[lows[long], middles + half], np.r_[middles - half, highs[long]]
            new_tops = np.tile(tops[long], 2)
            if long.any():
                new_tops = np.minimum(new_tops, ceilings(bound, new_lows, new_highs, response.poles))
            lows, highs, tops = (
                np.r_[lows[~taken], new_lows],
                np.r_[highs[~taken], new_highs],
                np.r_[tops[~taken], new_tops],
            )
        return self._result(float(tops.max(initial=0.0)))

    def _result(self, ceiling: float) -> Peak:
        if not 0 < self.level < math.inf:
            return Peak(self.level, float(ceiling > self.level), np.zeros(0))
        frequencies = np.array([omega for gain, omega in sorted(self.peaks)[::-1] if gain >= _ACTIVE * self.level])
        rounding = self.response.rounding(frequencies[:1])[0] if np.isfinite(frequencies[:1]).any() else 0.0
        gap = 1 - self.level / ceiling if ceiling > self.level * (1 + _GAP) else 0.0
        return Peak(self.level, float(min(max(gap, rounding / self.level), 1.0)), frequencies[:_MOST_REPORTED])

    def _sweep(self, lows: Array, highs: Array) -> None:
        self.spent += (highs - lows).sum() * self.response.span
        ends, brackets, heights = np.unique(np.r_[lows, highs]), [], []
        for low, high in zip(np.setdiff1d(lows, highs), np.setdiff1d(highs, lows), strict=True):
            grid = self.response.resolved(ends[(ends >= low) & (ends <= high)], _SPACING)
            gains = self.gains(self.response.at(grid))
            tops = np.flatnonzero((gains >= np.r_[0.0, gains[:-1]]) & (gains >= np.r_[gains[1:], 0.0]))
            brackets.append(grid[np.clip(tops[:, None] + [-1, 0, 1], 0, len(grid) - 1)])
            heights.append(gains[tops])
        if brackets:
            self._climb(np.concatenate(brackets), np.concatenate(heights))

    def _climb(self, brackets: Array, heights: Array) -> None:
        """Narrow each row of (left, best, right) frequencies round its peak, dropping those that cannot be highest."""
        shares, near = np.linspace(0, 1, _ZOOM_POINTS // 2 + 1), _NEAR
        for _ in range(_ZOOMS):
            floor = max(self.level, heights.max(initial=0.0)) * (1 - near)
            order = np.argsort(-heights)
            kept, dropped = np.split(order, [min(int((heights >= floor).sum()), _MOST_PEAKS)])
            self.peaks += zip(heights[dropped[:_MOST_PEAKS]], brackets[dropped[:_MOST_PEAKS], 1], strict=True)
            if not kept.size:
                return
            left, best, right = brackets[kept].T[:, :, None]
            points = np.hstack([left + (best - left) * shares[:-1], best + (right - best) * shares])
            gains = self.gains(self.response.at(points.ravel())).reshape(points.shape)
            rows, tops = np.arange(len(points))[:, None], gains.argmax(axis=1)[:, None]
            # At the end of a run the best point is repeated, and its neighbour lies past the copies.
            after = np.minimum((points <= points[rows, tops]).sum(axis=1, keepdims=True), _ZOOM_POINTS - 1)
            before = np.maximum((points < points[rows, tops]).sum(axis=1, keepdims=True) - 1, 0)
            brackets, heights, near = points[rows, np.hstack([before, tops, after])], gains.max(axis=1), near / 8
        self.peaks += zip(heights, brackets[:, 1], strict=True)
        self.level = max(self.level, float(heights.max()))

    def _quick_bound(self, omega: Array) -> Array:
        direct, delayed = self.response.split(omega)
        return np.minimum(largest_gains(direct) + largest_gains(delayed), self.gains(abs(direct) + delayed))

    def _tight_bound(self, omega: Array) -> Array:
        return self._envelope(self.response.rational(omega))

    def _envelope(self, G: ComplexArray) -> Array:
        """The largest gain over the phases that the delays take together."""
        (G, finite), (rows, columns) = finite_only(G), self.response.shape
        G = G[:, None]
        if not (G[..., :rows, columns:].any() and G[..., rows:, :columns].any()):
            return np.where(finite, self.gains(G[:, 0, :rows, :columns]), math.inf)
        return np.where(finite, worst_phases(lambda Z: self.gains(closed(G, Z)), len(G), self.k), math.inf)
