"""The locally outermost points of a pseudospectrum, climbed from known points and from the poles. It can miss one.

A point's height is its real part, or its modulus in discrete time.
"""

import math

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy._compile import compiled, in_place
from hifoopy.measures.hessenberg import write_gradient
from hifoopy.measures.pseudospectra.resolvent_norm import U, V, Workspace, expand, workspace

_MOST_PIECES = 12  # more are seldom active at once, and each costs a climb
_MOST_STEPS = 40  # a climb takes about four; a flat top, where Newton's method is linear, takes up to twenty
_ROUGH, _FINE = 1e-3, 1e-7  # Lanczos residuals: to dismiss a start, and to give a gradient
_STEP_TOL = 1e-6  # relative to the local size of the set; the height is good to the square of this
_NOISY = 1e-3  # steps this short that no longer shrink are rounding errors
_SAME_START = 0.3  # in distances to the nearest pole, on which scale the resolvent changes
_SAME_POINT = 0.03  # in local sizes; a climb that comes this near to a known point would end there
_GROWTH = 20.0  # of a step outwards, in local sizes: near one pole of a cluster, the model overshoots by far
_ROUNDING = 1e-15


@compiled
def climb_outer_points(
    H: Array, ins: Array, outs: Array, poles: Array, left: Array, right: Array,
    epsilon: float, discrete: bool, known: ComplexArray, slack: float,
) -> tuple[Array, ComplexArray, Array, float]:  # fmt: skip
    """Heights, places and gradients of the points, highest first; and the height of the outermost pole.

    The first four arguments are as `workspace` needs them, and `left` is transposed. There are no points if the climb
    from the outermost pole fails. A lower point may be off by the share `slack` of its distance below the highest.
    """
    n, boundary = len(H), 1.0 if discrete else 0.0
    space, pending = workspace(H, ins, outs), np.empty(n)
    heights, places = np.empty(_MOST_PIECES + 1), np.empty(_MOST_PIECES + 1, np.complex128)
    gradients, tried = np.empty((_MOST_PIECES + 1, len(left), len(right))), np.empty(n + len(known), np.complex128)
    base, count, starts = -math.inf, n - n, n - n  # a literal 0 would make Numba compile each helper twice
    for i in range(n):
        pending[i] = _height(complex(poles[0, i], poles[1, i]), discrete) if poles[1, i] >= 0 else -math.inf
        base = max(base, pending[i])
    top = floor = -math.inf
    for turn in range(len(known) + n if base > -math.inf else 0):
        if turn < len(known):
            z = _level(known[turn], max(_height(known[turn], discrete), base + epsilon), discrete)
        else:
            next_pole = 0
            for i in range(n):
                next_pole = i if pending[i] > pending[next_pole] else next_pole
            if pending[next_pole] == -math.inf:
                break
            pending[next_pole], z = -math.inf, complex(poles[0, next_pole], poles[1, next_pole])
            z = _level(z, max(top, base + epsilon + 4 * _ROUNDING * _size(z)), discrete)
            reach = math.inf
            for i in range(n):
                reach = min(reach, _size(z - complex(poles[0, i], poles[1, i])))
            if _is_near(z, places[:count], _SAME_START * reach, discrete) or _is_near(
                z, tried[:starts], _SAME_START * reach, discrete
            ):
                continue
            tried[starts], starts = z, starts + 1
        height, z, weight = _climb(space, z, epsilon, discrete, floor, top, slack, places[:count])
        if not height > floor:
            continue
        slot, count = count, min(count + 1, _MOST_PIECES)
        while slot > 0 and heights[slot - 1] < height:
            heights[slot], places[slot] = heights[slot - 1], places[slot - 1]
            for i in range(len(left)):
                for j in range(len(right)):
                    gradients[slot, i, j] = gradients[slot - 1, i, j]
            slot -= 1
        heights[slot], places[slot], u, conjugate = height, z, space[3][U], space[2][0]
        for i in range(n):
            conjugate[i] = u[i].conjugate()
        write_gradient(left, conjugate, right, space[3][V], weight + 0j, gradients[slot])
        # Lower points are too far from active to shape a step.
        top = heights[0]
        floor = max(top - max(abs(top - boundary), top - base), heights[count - 1] if count == _MOST_PIECES else floor)
    while count > 0 and heights[count - 1] < floor:
        count -= 1
    if not top >= base + 0.5 * epsilon:
        count = 0  # the disc of radius ε round each pole lies in the set
    return heights[:count], places[:count], gradients[:count], base


@in_place
def _climb(
    space: Workspace,
    z: complex,
    epsilon: float,
    discrete: bool,
    floor: float,
    top: float,
    slack: float,
    found: ComplexArray,
) -> tuple[float, complex, float]:
    """The height and place of the point near `z`, and the factor on its gradient; −inf if low, `found` or lost.

    Near a cluster of p poles, σ grows as the p-th power of the distance. So the steps fit a quadratic to σ^(2/p).
    """
    tol, trust, last_sideways, last_move = _ROUGH, 0.5, 0.0, math.inf
    for _ in range(_MOST_STEPS):
        radius, height = _size(z), _height(z, discrete)
        round_about = discrete and radius > 0
        sigma, first, second, bend = expand(space, z, z * (1 / radius) if round_about else 1 + 0j, tol)
        h, t, steepness = first.real, -first.imag, _size(first)
        if not (sigma > 0 and h > 0 and steepness < math.inf and abs(bend) < math.inf):
            break
        root = min(1.0, max(-(second * first.conjugate() * first.conjugate()).real / steepness**4, 1 / len(space[0])))
        length = 1 / max(root * steepness, 0.5 * math.sqrt(root * _size(second)))
        tt, ht = 2 * root * t * t - second.real - bend, 2 * root * h * t - second.imag
        if round_about:
            tt, ht = tt - h / radius, ht + t / radius
        flat = 1e-6 / (length * length)
        sideways = max(-trust * length, min(-t / max(tt, flat), trust * length))
        if tt < -flat:
            sideways = math.copysign(0.5 * trust * length, sideways if abs(t) * length > 1e-9 else 1.0)  # a dent
        drop = -2 * root * sideways * (t + 0.5 * max(tt, 0.0) * sideways)  # in σ^(2/p), as a share
        room = math.exp(2 * root * math.log(epsilon / sigma)) - 1 + drop
        out = room / root / (h + math.sqrt(max(h * h + steepness * steepness * room, 0.0)))
        out = max(-length, min(out, _GROWTH * length))
        move = math.sqrt(out * out / (length * length) + abs(drop))
        # The model's error is of second order in the step.
        if height + out + (abs(out) + 2 * abs(sideways)) * min(2 * move, 0.5) < floor:
            break
        near_enough = move < _SAME_POINT and tt > flat and move * length < slack * (top - height - out)
        settled = move < _STEP_TOL or last_move <= move < _NOISY or abs(out) + abs(sideways) < 8 * _ROUNDING * radius
        if near_enough or (settled and tol == _FINE and (tt >= -flat or trust < _NOISY)):
            return height + out, _level(z, height + out, discrete), 1 / (sigma * h)
        if abs(out) < 0.2 * length:
            if tt > flat:
                sideways = max(-trust * length, min(sideways - ht * out / tt, trust * length))
            if sideways * last_sideways < 0 and abs(sideways) > 0.5 * abs(last_sideways):
                trust, sideways = 0.5 * trust, 0.5 * sideways
            last_sideways, last_move, tol = sideways, move if tol == _FINE and tt > 0 else math.inf, _FINE
        if round_about:
            z *= complex(math.cos(sideways / radius), math.sin(sideways / radius)) * max(1 + out / radius, 0.1)
        else:
            z += complex(out, sideways)
        if z.imag < 0:
            z, last_sideways = z.conjugate(), -last_sideways
        for other in found:
            if _size(z - other) < _SAME_POINT * length:
                return -math.inf, z, 0.0
    return -math.inf, z, 0.0


@in_place
def _is_near(z: complex, others: ComplexArray, distance: float, discrete: bool) -> bool:
    """Whether one of `others` comes within `distance` of `z` when it is moved to the same height."""
    for other in others:  # noqa: SIM110
        if _size(z - _level(other, _height(z, discrete), discrete)) < distance:
            return True
    return False


@in_place
def _level(z: complex, height: float, discrete: bool) -> complex:
    """`z`, moved straight outwards or inwards to `height`."""
    return z * (height / _size(z)) if discrete and _size(z) > 0 else complex(height, z.imag)


@in_place
def _height(z: complex, discrete: bool) -> float:
    return _size(z) if discrete else z.real


@in_place
def _size(z: complex) -> float:
    return math.sqrt(z.real * z.real + z.imag * z.imag)
