"""Exact steps in time of every length h·2ᵏ, which serve stiff systems and repeated poles alike.

Rung k of a ladder is Φ(h·2ᵏ) − I, where Φ(t) is exp(G t), or (I + G)ᵗ for a sampled system. Leaving out the identity
keeps the digits of slow poles during the short steps that fast ones need.
"""

import math

import numpy as np

from hifoopy._arrays import Array, IntArray
from hifoopy._compile import compiled, in_place

_SHORTEST = 2.0**-11  # the first step times ‖G‖: four terms of the exponential series are then exact to rounding
_MOST_RUNGS = 100  # double precision cannot tell a pole that needs more from an integrator
_DIED = 1e-9  # once Φ is this small, the next rung leaves nothing of the state
_NOISE = 1e-14  # the rounding error of an output, relative to the terms that it sums
VANISHED = 1e-11  # a final value below this share of the peak is rounding error

Ladder = tuple[Array, float, Array, bool]  # the rungs, h, G, and whether the system is sampled


@compiled
def build_ladder(G: Array, sampled: bool) -> Ladder:
    """The rungs up to one that outlasts every transient. There are none if the transients never end."""
    n, norm = len(G), 1e-300
    for i in range(n):
        for j in range(n):
            norm += abs(G[i, j])
    step = 1.0 if sampled else _SHORTEST / norm
    rungs, term = np.zeros((_MOST_RUNGS, n, n)), np.eye(n)
    for power in range(1, 2 if sampled else 5):
        term = np.dot(term, G)
        for i in range(n):
            for j in range(n):
                term[i, j] *= step / power
                rungs[0, i, j] += term[i, j]
    for k in range(_MOST_RUNGS - 1):
        left = 0.0
        np.dot(rungs[k], rungs[k], rungs[k + 1])
        for i in range(n):
            for j in range(n):
                rungs[k + 1, i, j] += 2 * rungs[k, i, j]
                left += abs(rungs[k, i, j] + (i == j))
        if left < _DIED:
            return rungs[: k + 2], step, G, sampled
    return rungs[:0], step, G, sampled


@compiled
def march(
    ladder: Ladder, c: Array, start: Array, rate: Array, final: float, tol: float, most: int
) -> tuple[Array, bool]:
    """Rows of times, c Φ(t) `start` and c Φ(t) `rate`, its slope; and whether `most` points reached the end.

    Steps go in pairs, as long as they can be if a cubic across both is to meet the point between them.
    """
    rungs, step = ladder[0], ladder[1]
    n, top = len(c), len(rungs) - 1
    points, states = np.empty((most, 3)), np.empty((3, 2, n))
    for i in range(n):
        states[0, 0, i], states[0, 1, i] = start[i], rate[i]
    time, count, k, area, peak, end = 0.0, 1, 0, 0.0, 0.0, step * 2.0**top
    value, slope, _ = _observe(c, states[0], 0.0)
    points[0, 0], points[0, 1], points[0, 2] = 0.0, value, slope
    while time < end and count + 2 <= most:
        h = step * 2.0**k
        for half in range(2):
            for row in range(2):
                _advance(rungs[k], states[half, row], states[half + 1, row])
        middle, middle_slope, terms = _observe(c, states[1], h)
        last, last_slope, _ = _observe(c, states[2], h)
        miss = abs(0.5 * (value + last) + 0.25 * h * (slope - last_slope) - middle)
        miss += 0.5 * abs(0.75 * (last - value) - 0.25 * h * (slope + last_slope) - h * middle_slope)
        size = max(abs(value), abs(middle), abs(last))
        # What is small beside both the mean so far and the final value changes neither an integral nor a band.
        floor = min(area / (time + h), abs(final) if abs(final) > VANISHED * peak else math.inf)
        allowed = tol * max(size, floor) + _NOISE * terms
        if miss > allowed and k > 0:
            k -= 1
            continue
        points[count, 0], points[count, 1], points[count, 2] = time + h, middle, middle_slope
        time, value, slope, area, peak = time + 2 * h, last, last_slope, area + 2 * h * abs(middle), max(peak, size)
        points[count + 1, 0], points[count + 1, 1], points[count + 1, 2] = time, value, slope
        count += 2
        for i in range(n):
            states[0, 0, i], states[0, 1, i] = states[2, 0, i], states[2, 1, i]
        if 20 * miss <= allowed and k < top:  # doubling the step multiplies the miss by 16
            k += 1
    return points[:count].T.copy(), time >= end


@compiled
def probe(ladder: Ladder, c: Array, start: Array, times: Array, weights: Array, ends: IntArray) -> Array:
    """The gradients of sums Σ weight · c Φ(time) `start`, each of which runs up to one of `ends`.

    Each is a matrix [[∂/∂G, ∂/∂start], [∂/∂c, the sum itself]]. A time is a sum of rungs, so the chain rule runs back
    through those, and then down the ladder.
    """
    rungs, step, G, sampled = ladder
    n, top = len(c), len(rungs) - 1
    out, pulls = np.zeros((len(ends), n + 1, n + 1)), np.empty((top + 1, n, n))
    states, used, costate, scratch = np.empty((top + 3, n)), np.empty(top + 1, np.int64), np.empty(n), np.empty(n)
    one, other, first = np.empty((n, n)), np.empty((n, n)), 0
    for piece in range(len(ends)):
        pulls.fill(0.0)
        total, highest = out[piece], 0
        for j in range(first, ends[piece]):
            rest, count = min(times[j], step * 2.0**top), 0
            for i in range(n):
                states[0, i], costate[i] = start[i], weights[j] * c[i]
            for k in range(top, -1, -1):
                if rest >= step * 2.0**k:
                    _advance(rungs[k], states[count], states[count + 1])
                    rest, used[count], count, highest = rest - step * 2.0**k, k, count + 1, max(highest, k)
            # What is left of the time is less than the first step. It is nothing for a sampled system.
            share = rest / step
            for a in range(n):
                for b in range(n):
                    one[a, b] = share * (share * rungs[0, a, b] + (1 - share) * step * G[a, b])
            _advance(one, states[count], scratch)
            for i in range(n):
                total[n, i] += weights[j] * scratch[i]
                total[n, n] += costate[i] * scratch[i]
            _retreat(one, states[count], costate, scratch, pulls[0], share)
            for turn in range(count - 1, -1, -1):
                _retreat(rungs[used[turn]], states[turn], costate, scratch, pulls[used[turn]], 1.0)
            for i in range(n):
                total[i, n] += costate[i]
        for k in range(highest - 1, -1, -1):
            np.dot(pulls[k + 1], rungs[k].T, one)
            np.dot(rungs[k].T, pulls[k + 1], other)
            for a in range(n):
                for b in range(n):
                    pulls[k, a, b] += 2 * pulls[k + 1, a, b] + one[a, b] + other[a, b]
        np.dot(pulls[0], G.T, one)
        np.dot(G.T, pulls[0], other)
        for a in range(n):
            for b in range(n):
                total[a, b] = step * (pulls[0, a, b] + (0.0 if sampled else 0.5 * step) * (one[a, b] + other[a, b]))
        first = ends[piece]
    return out


@in_place
def _advance(rung: Array, state: Array, out: Array) -> None:
    for i in range(len(state)):
        change = 0.0
        for j in range(len(state)):
            change += rung[i, j] * state[j]
        out[i] = state[i] + change


@in_place
def _retreat(rung: Array, state: Array, costate: Array, scratch: Array, pull: Array, share: float) -> None:
    """Take `costate` back across a step that began at `state`, and add that step's part of the gradient to `pull`."""
    n = len(state)
    for i in range(n):
        scratch[i] = costate[i]
    for i in range(n):
        for j in range(n):
            pull[i, j] += share * scratch[i] * state[j]
            costate[j] += scratch[i] * rung[i, j]


@in_place
def _observe(c: Array, states: Array, h: float) -> tuple[float, float, float]:
    """The output, its slope, and the size of the terms in them over a step `h`."""
    value = slope = terms = 0.0
    for i in range(len(c)):
        value += c[i] * states[0, i]
        slope += c[i] * states[1, i]
        terms += abs(c[i]) * (abs(states[0, i]) + h * abs(states[1, i]))
    return value, slope, terms
