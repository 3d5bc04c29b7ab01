"""The peaks of a frequency response, climbed from known frequencies and from the poles. It can miss one."""

import math

import numpy as np

from hifoopy._arrays import Array
from hifoopy._compile import compiled, in_place, inner
from hifoopy.measures.hessenberg import write_gradient
from hifoopy.measures.response import Workspace, combine, respond, workspace

_MOST_PIECES = 24
_NEARLY_ACTIVE = 0.6  # a peak or singular value counts as a piece above this share of the largest
# The gain is even about each end of the axis. This close to an end it differs by 1e-12, and its slope has a sign.
_NEAR_END = 1e-6
# An optimum flattens the gain, and shallow peaks then come and go. If some are missed, the value jumps and a search
# stalls. So between gains above this share of the highest, steps are this share of the distance to a pole.
_PLATEAU, _PLATEAU_STEP = 0.99, 0.25


@compiled
def climb_peaks(
    H: Array, ins: Array, outs: Array, poles: Array, discrete: bool, known: Array, tol: float, low: float, high: float
) -> tuple[Array, Array, Array, float]:
    """Values, frequencies and gradients of the peaks of a reduced system, highest first; and its stability margin.

    Only frequencies from `low` to `high` count. The margin is the decay rate of the slowest pole.
    There are no peaks if it is not positive.
    """
    n, split = len(H), outs.shape[1]
    p, q = len(ins) - (split - n), len(outs) - (ins.shape[1] - n)
    grid, size, margin = _grid(poles, known, discrete, low, high)
    values, places, gradients = np.empty(_MOST_PIECES), np.empty(_MOST_PIECES), np.empty((_MOST_PIECES, p, q))
    space = workspace(H, ins, outs)
    rows, band, vectors = space[4], space[5], space[6]
    omegas, gains, slopes = grid[0], grid[1], grid[2]
    top, count, fine = 0.0, size - size, 100 * tol  # a literal 0 would make Numba compile each helper twice

    # Known peaks go first, so that the rest can be dismissed cheaply.
    for turn in range(2 * size):
        i = turn % size
        tracked = grid[3, i] > 0
        if tracked == (turn < size):
            gains[i], slopes[i], _ = respond(space, omegas[i], discrete, fine if tracked else 1e-3, top)
            top = max(top, gains[i])
    for turn in range(0 if high < math.inf or size < 2 else 4):
        is_high = turn == 0 and gains[size - 1] > 0.8 * top
        if (slopes[size - 2] > 0 or is_high) and abs(gains[size - 2] - gains[size - 1]) > 1e-6 * top:
            # Past the last pole it is still rising, or may rise again, so look further out.
            omegas[size], gains[size], slopes[size] = math.inf, gains[size - 1], 0.0
            omegas[size - 1] = 5 * omegas[size - 2]
            gains[size - 1], slopes[size - 1], _ = respond(space, omegas[size - 1], discrete, 1e-3, top)
            top, size = max(top, gains[size - 1]), size + 1

    i = count
    while i < size - 1 and size < len(omegas):
        omega = _hiding_place(grid, size, i, poles, discrete, top)
        if omega > 0:
            _insert(grid, size, i + 1, omega)
            gains[i + 1], slopes[i + 1], _ = respond(space, omega, discrete, 1e-3, top)
            top, size = max(top, gains[i + 1]), size + 1
        else:
            i += 1

    for i in range(size):
        other = i + 1 if slopes[i] > 0 else i - 1 if slopes[i] < 0 else i
        end = other < 0 or other == size or omegas[i] == math.inf
        if gains[i] < 0.7 * _NEARLY_ACTIVE * top or not (end or gains[other] <= gains[i]):
            continue
        far = i if end or omegas[other] == math.inf else other
        omega, steps = _climb(space, grid, i, far, discrete, tol, top)
        if end and omega < math.inf:
            omega = high if other == size else low
        for k in range(min(steps, 4)):
            gain = math.sqrt(max(band[2, k], 0.0))
            top = max(top, gain)
            if not gain >= _NEARLY_ACTIVE * top or (count > 0 and gain == 0):
                break
            slot = count
            if count == _MOST_PIECES:
                slot = _extreme(values, count, -1.0)
                if values[slot] >= gain:
                    break
            count = min(count + 1, _MOST_PIECES)
            values[slot], places[slot] = gain, omega
            combine(rows, vectors[k], steps)
            both = rows[len(rows) - 1]
            write_gradient(ins, both[split:], outs, both[:split], complex(1 / max(gain, 1e-300), 0.0), gradients[slot])

    kept = 0
    for i in range(count):
        kept += values[i] >= _NEARLY_ACTIVE * top
    sorted_values, sorted_places, sorted_gradients = np.empty(kept), np.empty(kept), np.empty((kept, p, q))
    for k in range(kept):
        slot = _extreme(values, count, 1.0)
        sorted_values[k], sorted_places[k], values[slot] = values[slot], places[slot], -1.0
        for i in range(p):
            for j in range(q):
                sorted_gradients[k, i, j] = gradients[slot, i, j]
    return sorted_values, sorted_places, sorted_gradients, margin


@in_place
def _hiding_place(grid: Array, size: int, i: int, poles: Array, discrete: bool, top: float) -> float:
    """A frequency between grid points i and i + 1 that could reveal a peak which neither shows; else 0."""
    low, high, width = grid[0, i], grid[0, i + 1], grid[0, i + 1] - grid[0, i]
    lesser, greater = min(grid[1, i], grid[1, i + 1]), max(grid[1, i], grid[1, i + 1])
    if high == math.inf or not (lesser > 0.5 * top and greater > 0.7 * top):
        return 0.0
    first, last, mean = grid[2, i], grid[2, i + 1], (grid[1, i + 1] - grid[1, i]) / width
    if (abs(first) + abs(last) + abs(mean)) * width < 1e-7 * top and i > 0:
        return 0.0  # as flat as a pure feedthrough
    # The response changes on the scale of the distance to the nearest pole.
    left, right = _distance_to_poles(poles, low, discrete), _distance_to_poles(poles, high, discrete)
    if width > min(left, right) * (_PLATEAU_STEP if lesser > _PLATEAU * top else 1.0 if lesser > 0.9 * top else 2.5):
        return low + width * math.sqrt(left) / (math.sqrt(left) + math.sqrt(right))
    # At an end of the axis the slope is tiny even where the gain goes on to rise.
    rises_and_falls = (i == 0 and first > 0 >= mean) or (discrete and i == size - 2 and last < 0 <= mean)
    if rises_and_falls and width > 0.02 * min(left, right):
        return low + 0.5 * width
    # Where both slopes have one sign, see whether that of the cubic through both ends changes in between.
    bend = 3 * (first + last) - 6 * mean
    if first * last > 0 and first * mean > 0 and first * bend > 0 and width > 0.1 * min(left, right):
        share = 0.5 + 0.5 * (first - last) / bend
        if 0.05 < share < 0.95 and (first - bend * share * share) * first < 0:
            return low + share * width
    return 0.0


@in_place
def _extreme(values: Array, count: int, sign: float) -> int:
    best = 0
    for i in range(count):
        if sign * values[i] > sign * values[best]:
            best = i
    return best


@in_place
def _distance_to_poles(poles: Array, omega: float, discrete: bool) -> float:
    x, y, least = math.cos(omega) if discrete else 0.0, math.sin(omega) if discrete else omega, math.inf
    for i in range(poles.shape[1]):
        least = min(least, (poles[0, i] - x) * (poles[0, i] - x) + (poles[1, i] - y) * (poles[1, i] - y))
    return math.sqrt(least)


@in_place
def _insert(grid: Array, size: int, place: int, omega: float) -> None:
    for i in range(size, place, -1):
        for row in range(4):
            grid[row, i] = grid[row, i - 1]
    grid[0, place] = omega


@inner
def _grid(poles: Array, known: Array, discrete: bool, low: float, high: float) -> tuple[Array, int, float]:
    """Sorted frequencies to look at (row 0; row 3 flags the known ones), their number, and the stability margin."""
    n = poles.shape[1]
    grid, modes = np.empty((4, 3 * n + len(known) + 60)), np.empty((2, n))
    margin, slowest, nearest_nyquist = math.inf, math.inf, 1.0
    for i in range(n):
        decay, turn = -poles[0, i], abs(poles[1, i])
        if discrete:
            decay, turn = -math.log(max(math.hypot(decay, turn), 1e-3)), math.atan2(turn, -decay)
            nearest_nyquist = min(nearest_nyquist, math.hypot(decay, math.pi - turn))
        if not poles[0, i] + decay < math.inf:
            return grid, 0, math.nan
        speed = math.hypot(decay, turn)
        margin, slowest = min(margin, decay), min(slowest, speed)
        modes[0, i], modes[1, i] = turn if turn > decay else speed, decay
        if discrete and decay > 1:
            # Poles near the origin are delays, whose ripple may peak anywhere on the circle.
            modes[0, i], modes[1, i] = math.pi * (i + 0.5) / n, 1 / n
    if not margin > 0:
        return grid, 0, margin
    last = min(high, math.pi - _NEAR_END * nearest_nyquist if discrete else math.inf)
    first = max(low, _NEAR_END * min(slowest, high, 1.0 if discrete else math.inf))
    grid[0, 0], grid[0, 1], grid[3, 0], grid[3, 1] = first, last, 1.0, 1.0
    size = 1 + int(first < last)
    for k in range(len(known) + n if n > 0 else 0):
        tracked = k < len(known)
        omega = known[k] if tracked else modes[0, k - len(known)]
        width = 1e-9 * omega if tracked else 0.5 * modes[1, k - len(known)]
        if not first < omega < last:
            continue
        place = size - 1
        while grid[0, place - 1] > omega:
            place -= 1
        if min(omega - grid[0, place - 1], grid[0, place] - omega) > width:
            _insert(grid, size, place, omega)
            grid[3, place], size = 1.0 if tracked else 0.0, size + 1
    return grid, size, margin


@in_place
def _climb(
    space: Workspace, grid: Array, i: int, far: int, discrete: bool, tol: float, top: float
) -> tuple[float, int]:
    """Climb from grid point `i` to the peak before the lower point `far`, and leave `space` evaluated there.

    The secant steps act on the slope of 1/gain², which is linear in the frequency near a lone resonance.
    """
    omega, gain, slope = grid[0, i], grid[1, i], grid[2, i]
    edge, other, other_gain, other_slope = grid[0, far], grid[0, far], grid[1, far], grid[2, far]
    steps, fine, slow = 0, 100 * tol, 0
    for turn in range(80):
        width = edge - omega
        enough = tol * gain + 1e-4 * max(top - gain, 0.0)
        if not slope * width > enough or abs(width) < 1e-15 * omega:
            break
        ratio = gain / max(other_gain, 1e-3 * gain)
        if turn == 0:
            # The parabola through 1/gain² at both ends, with the slope here.
            step = width * slope * width / (gain * (ratio * ratio - 1) + 2 * slope * width)
        else:
            step = (other - omega) * slope / (slope - other_slope * ratio * ratio * ratio)
            if ratio < 1.02 and 0 <= 0.5 * slope * step < enough:
                break
        if not 0 < step / width < 0.9 or slow > 2:
            wide = max(edge / omega, omega / edge) > 4
            step, slow = (omega * (1 if edge > omega else -0.5) if wide else 0.5 * width), 0
        trial = omega + step
        new_gain, new_slope, steps = respond(space, trial, discrete, fine, 0.0)
        if new_gain >= gain * (1 - 1e-14):
            if new_slope * slope < 0:
                edge = omega
            slow += abs(new_slope) > 0.5 * abs(slope)
            other, other_gain, other_slope, omega, gain, slope = omega, gain, slope, trial, new_gain, new_slope
        else:
            edge, other, other_gain, other_slope, steps, slow = trial, trial, new_gain, new_slope, 0, slow + 1
    if steps == 0:
        _, _, steps = respond(space, omega, discrete, fine, 0.0)
    return omega, steps
