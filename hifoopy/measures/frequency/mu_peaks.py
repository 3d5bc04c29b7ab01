"""The peaks of the bound on μ of a state-space system, quickly and with gradients. It can miss one."""

import math

import numpy as np

from hifoopy._arrays import Array, ComplexArray, IntArray
from hifoopy._compile import compiled, in_place, inner
from hifoopy.measures.frequency.mu import NEARLY_ACTIVE, SMOOTH, Blocks, owners
from hifoopy.measures.frequency.scalings import scaled_bounds
from hifoopy.measures.hessenberg import factor, mixed_dot, reduce_system, solve
from hifoopy.measures.hinf import Peaks
from hifoopy.measures.pieces import Pieces, infinite

_STEP = 0.7  # of the grid, as a share of the distance to the nearest pole; at twice this, shallow peaks are missed
_BEYOND = 30.0  # times the fastest pole, where the grid leaps to infinity
_TOL = 1e-9  # of a peak's height; its gradient is good to the root of this
_MOST_PIECES = 24

# H, ins, outs, the block of each output and of each input, whether the system is sampled, and the p of `scaled_bounds`
Reduced = tuple[Array, Array, Array, IntArray, IntArray, bool, float]


def mu_peaks(
    system: Array,
    n: int,
    left: Array,
    right: Array,
    discrete: bool,
    blocks: Blocks,
    known: Array,
    power: float = SMOOTH,
) -> Peaks:
    """The peaks of `smooth_mu_bounds` for `system` = [[A, B], [C, D]], sought near its poles and near `known`.

    A lower `power` rounds the kinks off more.
    """
    H, ins, outs, poles = reduce_system(system, n, left, right)
    margin = -math.log(np.hypot(*poles).max(initial=1e-3)) if discrete else -poles[0].max(initial=-math.inf)
    if not (margin > 0 and np.isfinite(outs).all()):
        return Peaks(infinite(left, right), np.zeros(0), margin)
    rows, columns = owners(blocks)
    omegas = _grid(poles, discrete)
    values, omegas, duals, states = _climb(
        (H, ins, outs, rows, columns, discrete, power), np.union1d(omegas, known) if known.size and n else omegas
    )
    if not values.max() < math.inf:
        return Peaks(infinite(left, right), np.zeros(0), margin)
    whole, outputs, inputs = outs[:, :n] @ states.transpose(0, 2, 1), len(rows), len(columns)
    moved, seen = whole[:, :outputs, inputs:] + left[n:], whole[:, outputs:, :inputs] + right[:, n:]
    gradients = (moved.transpose(0, 2, 1) @ duals @ seen.transpose(0, 2, 1)).real
    ranks = np.argsort(-values)[:_MOST_PIECES]
    return Peaks(Pieces(values[ranks], gradients[ranks]), omegas[ranks], margin)


@compiled
def _grid(poles: Array, discrete: bool) -> Array:
    """From 0 to π or to inf. The bound is even about each end, so a point beside it shows whether it rises there."""
    n, end = poles.shape[1], math.pi if discrete else 0.0
    for i in range(0 if discrete else n):
        end = max(end, _BEYOND * math.hypot(poles[0, i], poles[1, i]))
    omegas, count, omega = np.zeros(200 * n + 60), 1, 0.0
    while n and count < len(omegas) - 2:
        x, y, reach = math.cos(omega) * discrete, math.sin(omega) if discrete else omega, 3 / n if discrete else end
        for i in range(n):
            reach = min(reach, math.hypot(poles[0, i] - x, poles[1, i] - y))
        omega += max(_STEP * reach / (32 if count == 1 else 1), 1e-15 * omega)
        if not omega < end:
            break
        omegas[count], count = omega, count + 1
    if discrete and n:
        omegas[count], count = end - (end - omegas[count - 1]) / 32, count + 1
    omegas[count] = end if discrete else math.inf
    return omegas[: count + 1]


@compiled
def _climb(reduced: Reduced, omegas: Array) -> tuple[Array, Array, ComplexArray, ComplexArray]:
    """The height, frequency, dual matrix and `_states` of each high peak, by cubics through heights and slopes."""
    H, ins, _, rows, columns, discrete, _ = reduced
    size, blocks = len(omegas), rows[len(rows) - 1] + 1
    scalings, own, top = np.zeros((size, blocks)), np.empty((1, blocks)), 0
    grid, duals = _sample(reduced, omegas, scalings)
    for i in range(size):
        top = i if not grid[i, 1] <= grid[top, 1] else top
    highest, trial, low, high = grid[top, 1], np.empty(1), np.empty(3), np.empty(3)
    values, places, count, best = np.empty(size), np.empty(size), 0, -1.0
    kept = np.empty((size, len(rows), len(columns)), np.complex128)
    for i in range(size + 1):
        # An end of the axis is a peak if it tops its neighbour. Any other point stands for the interval after it.
        found = (i == 0 and grid[0, 1] >= grid[1, 1]) or (i == size - 1 and grid[i, 1] > grid[i - 1, 1])
        height, omega, dual = grid[min(i, size - 1), 1], omegas[min(i, size - 1)], duals[min(i, size - 1)]
        if i == size:  # the highest point counts even if no cubic beside it has a summit
            found, height, omega, dual = not best >= highest, highest, omegas[top], duals[top]
        if 0 < i < size - 2:
            first = i + int(grid[i + 1, 1] > height)
            height, omega, dual = grid[first, 1], omegas[first], duals[first]
            for j in range(3):
                low[j], high[j] = grid[i, j], grid[i + 1, j]
            for b in range(blocks):
                own[0, b] = scalings[first, b]
            place, summit = _summit(low, high)
            found = summit > NEARLY_ACTIVE * highest and summit - min(low[1], high[1]) > _TOL * highest
            for _ in range(30 if found else 0):
                if summit - max(low[1], high[1]) < _TOL * highest:
                    break
                trial[0] = place
                points, more = _sample(reduced, trial, own)
                if points[0, 1] > height:
                    height, omega, dual = points[0, 1], place, more[0]
                before, after = _summit(low, points[0]), _summit(points[0], high)
                place, summit = before if before[1] > after[1] else after
                moved = high if before[1] > after[1] else low
                for j in range(3):
                    moved[j] = points[0, j]
        if found and not height < NEARLY_ACTIVE * highest:
            values[count], places[count], best = height, omega, max(best, height)
            for a in range(len(rows)):
                for b in range(len(columns)):
                    kept[count, a, b] = dual[a, b]
            count += 1
    states, lu = np.zeros((count, len(ins), len(H)), np.complex128), np.empty((len(H) + 2, len(H)), np.complex128)
    for k in range(count):
        _states(H, ins, places[k], discrete, lu, states[k])
    return values[:count], places[:count], kept[:count], states


@inner
def _sample(reduced: Reduced, omegas: Array, scalings: Array) -> tuple[Array, ComplexArray]:
    """Rows of frequency, bound and slope, and the dual matrices. `scalings` is as in `scaled_bounds`."""
    H, ins, outs, rows, columns, discrete, power = reduced
    n, size, r, c = len(H), len(omegas), len(rows), len(columns)
    M, change = np.empty((size, r, c), np.complex128), np.zeros((size, r, c), np.complex128)
    lu, states = np.empty((n + 2, n), np.complex128), np.zeros((c, n), np.complex128)
    for k in range(size):
        turn = _states(H, ins, omegas[k], discrete, lu, states)
        for b in range(c):
            for a in range(r):
                M[k, a, b] = outs[a, n + b] + (mixed_dot(outs[a, :n], states[b]) if turn else 0j)
            if turn:
                solve(lu, states[b])
                for a in range(r):
                    change[k, a, b] = -turn * mixed_dot(outs[a, :n], states[b])
    bounds, duals = scaled_bounds(M, rows, columns, power, scalings)
    points = np.zeros((size, 3))
    for k in range(size):
        points[k, 0], points[k, 1] = omegas[k], bounds[k]
        for a in range(r):
            for b in range(c):
                points[k, 2] += (duals[k, a, b] * change[k, a, b]).real
    return points, duals


@in_place
def _states(H: Array, ins: Array, omega: float, discrete: bool, lu: ComplexArray, states: ComplexArray) -> complex:
    """Write (sI − H)⁻¹ times each of the first rows of `ins`, and return ds/dω; 0 where no state responds."""
    if omega == math.inf or not len(H):
        return 0j
    s = complex(math.cos(omega), math.sin(omega)) if discrete else complex(0.0, omega)
    factor(H, s, 1e-150, lu)
    for j in range(len(states)):
        for i in range(len(H)):
            states[j, i] = ins[j, i]
        solve(lu, states[j])
    return 1j * s if discrete else 1j


@in_place
def _summit(low: Array, high: Array) -> tuple[float, float]:
    """The place and height of the local maximum of the cubic between two points; a height of −1 if it has none."""
    width, rise = high[0] - low[0], high[1] - low[1]
    a, last = low[2] * width, high[2] * width
    b, c = 3 * rise - 2 * a - last, a + last - 2 * rise
    root = math.sqrt(max(b * b - 3 * a * c, 0.0))
    x = a / (root - b) if b < 0 else -(b + root) / (3 * c)
    if not (root > 0 and 0 <= x <= 1):
        return low[0], -1.0
    return low[0] + x * width, low[1] + x * (a + x * (b + x * c))
