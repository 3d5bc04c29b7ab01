"""What holds at a frequency whatever the phases of the delays.

Such bounds depend on the rational part alone. They do not oscillate, so a coarse grid follows them out to infinity.
"""

import functools
import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy.measures.frequency.mu import mu_bounds
from hifoopy.systems.delay_system import DelaySystem

_SPACING = 0.25  # of the distance to the nearest pole; over such a step a rational function is nearly a parabola
_FINEST = 0.05  # radians of the longest delay; it is cheaper to treat a shorter interval exactly than to bound it
_FAR, _ENDLESS = 30.0, 1e9  # times the fastest pole: where a response is D + c/s, and where it is D
_MOST_MULTIPLE = 120  # delays in a ratio of larger whole numbers come close to every combination of phases
_SAMPLES_PER_TURN, _MOST_SAMPLES = 16, 2048
_CANCELLED = 1e-12  # feedthrough below this share of its terms is rounding error
_HALVINGS = 16  # of the step in a search over phases, which leaves an error near 1e-10


def opened(system: DelaySystem) -> DelaySystem:
    """The rational part, whose last inputs and outputs are those of the delays."""
    return DelaySystem(system.system, system.n, np.zeros(0))


def coarse_grid(poles: ComplexArray, longest: float, low: float = 0.0, high: float = math.inf) -> Array:
    """A grid that resolves a rational function with these poles, except very near one. The last stands for `high`."""
    finest = _FINEST / longest
    fastest = max(np.abs(poles).max(initial=0.0), 1 / longest, low)
    grid = np.concatenate([[0.0], finest * 2.0 ** np.arange(math.log2(_ENDLESS * fastest / finest) + 1)])
    top = grid[-1] if high == math.inf else high
    grid = np.concatenate([[low], grid[(grid > low) & (grid < top)], [top]])
    while True:
        widths = np.diff(grid)
        split = unresolved(grid[:-1], grid[1:], poles) & (widths > np.maximum(finest, 1e-12 * grid[1:]))
        if not split.any():
            return grid
        grid = np.sort(np.concatenate([grid, (grid[:-1] + widths / 2)[split]]))


def unresolved(lows: Array, highs: Array, poles: ComplexArray) -> np.ndarray:
    """Which intervals are too near a pole for three samples to show what happens in them."""
    distances = np.abs(0.5j * (lows + highs)[:, None] - poles).min(axis=1, initial=math.inf)
    return (highs - lows > _SPACING * distances) & (lows < _FAR * np.abs(poles).max(initial=0.0) + (lows == 0))


def ceilings(function: Callable[[Array], Array], lows: Array, highs: Array, poles: ComplexArray) -> Array:
    """The most that `function` reaches in each interval: its largest of three samples, plus their curvature."""
    points, places = np.unique(np.concatenate([lows, (lows + highs) / 2, highs]), return_inverse=True)
    with np.errstate(all="ignore"):
        first, middle, last = samples = function(points)[places].reshape(3, -1)
        most = samples.max(axis=0) + abs(middle - (first + last) / 2)
    return np.where(np.isnan(most) | unresolved(lows, highs, poles), math.inf, most)


def loop_gains(M: ComplexArray, delays: Array, tight: bool) -> Array:
    """For each of a stack, a bound on the spectral radius of Z M, where Z holds any phase for each length of delay.

    The quick bound lets every path add in phase. The `tight` one is that on μ, and is exact for up to three delays.
    """
    M, finite = finite_only(M)
    gains = spectral_radii(abs(M) if np.ptp(delays) else M)
    if tight and np.ptp(delays):
        gains = np.fmin(gains, mu_bounds(M, [(1, 1)] * len(delays)))
    return np.where(finite, gains, math.inf)


def finite_only(stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`stack` with zeros for each matrix that is not finite, which LAPACK would refuse; and which ones were finite."""
    finite = np.asarray(np.isfinite(stack).all(axis=(-2, -1)))
    return np.where(finite[..., None, None], stack, 0.0), finite


def spectral_radii(M: np.ndarray) -> Array:
    """Of each of a stack."""
    return abs(M[..., 0, 0]) if M.shape[-1] == 1 else abs(np.linalg.eigvals(M)).max(axis=-1)


def closed(G: np.ndarray, Z: np.ndarray) -> ComplexArray:
    """Responses `G` of the rational part, with the factors `Z` in place of the delays. The stacks broadcast."""
    rows, columns = G.shape[-2] - Z.shape[-1], G.shape[-1] - Z.shape[-1]
    delayed = Z[..., None] * G[..., rows:, :]
    # The tiny shift keeps an exactly singular loop from raising; its response is then huge.
    through = np.linalg.solve((1 + 1e-30j) * np.eye(Z.shape[-1]) - delayed[..., columns:], delayed[..., :columns])
    return np.asarray(G[..., :rows, :columns] + G[..., :rows, columns:] @ through)


def feeds_through(system: DelaySystem) -> bool:
    """Whether a jump at an input makes one at an output, at once or later."""
    limit, (rows, columns) = system.system[system.n :, system.n :], system.shape
    terms = abs(limit[:rows, :columns]) + abs(limit[:rows, columns:]) @ abs(limit[rows:, :columns])
    phases = sampled_phases(system.delays, _SAMPLES_PER_TURN)
    return bool((abs(closed(limit.astype(complex), np.exp(-1j * phases))) > _CANCELLED * terms).any())


def multiples(delays: Array, most: int = _MOST_MULTIPLE) -> Array:
    """Whole numbers k, a row for each set of commensurate delays, such that their phases are  angles @ k."""
    rows, left = [], np.ones(len(delays), bool)
    while left.any():
        shortest, row, common = delays[left].min(), np.zeros(len(delays)), 1
        for i in sorted(np.flatnonzero(left), key=lambda i: delays[i]):
            ratio = delays[i] / shortest
            fraction = Fraction(ratio).limit_denominator(most)
            wider = math.lcm(common, fraction.denominator)
            if abs(fraction - ratio) <= 1e-12 * ratio and wider * fraction <= most:
                row[i], left[i], common = ratio, False, wider
        rows.append(np.rint(row * common))
    return np.array(rows).reshape(len(rows), len(delays))


def sampled_phases(delays: Array, count: int, tied: bool = True) -> Array:
    """About `count` rows of phases, spread evenly over those that the delays take together.

    Unless `tied`, delays in a ratio of whole numbers take any phases too.
    """
    k = multiples(delays, _MOST_MULTIPLE if tied else 1)
    return _lattice(max(count, 4 * int(k.max())), len(k)) @ k if len(k) else np.zeros((1, 0))


@functools.cache
def _lattice(count: int, dimensions: int) -> Array:
    """Korobov's rule: rows of angles on which every low harmonic averages to exactly zero."""

    def points(multiplier: int) -> Array:
        return (
            np.outer(np.arange(count), [pow(multiplier, power, count) for power in range(dimensions)]) % count / count
        )

    def aliasing(shares: Array) -> float:
        return float(np.prod(1 + 2 * np.pi**2 * (shares**2 - shares + 1 / 6), axis=1).sum())

    multipliers = range(1, count // 2 + 1 if dimensions > 1 else 2, 2 * (count // 128) or 2)
    return 2 * np.pi * min(map(points, multipliers), key=aliasing)


def worst_phases(function: Callable[[ComplexArray], Array], count: int, k: Array) -> Array:
    """The maxima of `count` functions of the phases of the delays, by sampling and a compass search.

    `function` takes factors of shape (count, trials, delays), and gives values of shape (count, trials).
    """
    samples = _lattice(int(min(np.prod(_SAMPLES_PER_TURN * k.max(axis=1)), _MOST_SAMPLES)), len(k))
    trials = np.broadcast_to(samples, (count, *samples.shape))
    compass = np.vstack([np.zeros(len(k)), np.eye(len(k)), -np.eye(len(k))]) / k.max(axis=1)
    steps, rows = np.full(count, 2 * np.pi / _SAMPLES_PER_TURN), np.arange(count)
    for _ in range(4 * _HALVINGS):
        values = function(np.exp(-1j * trials @ k))
        best = values.argmax(axis=1)
        steps = np.where(best == 0, steps / 2, steps)
        if steps.max() < 2.0**-_HALVINGS:
            break
        trials = trials[rows, best][:, None] + steps[:, None, None] * compass
    return values.max(axis=1)
