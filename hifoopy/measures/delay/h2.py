"""The H2 norm of a stable system with delays, as an integral of its exact response.

The integrand oscillates for ever, and may fall only as 1/ω². So it is faded smoothly into its mean over the phases
of the delays, which a coarse grid integrates out to infinity. The fade is moved out until that changes nothing.
"""

import itertools
import math

import numpy as np
import scipy

from hifoopy._arrays import Array, ComplexArray
from hifoopy.measures.delay.envelope import closed, coarse_grid, feeds_through, multiples, sampled_phases
from hifoopy.measures.delay.response import ExactResponse

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_SPACING = 1.0  # of the distance to a root: six nodes then give about eight digits
_FIRST_PHASE, _MOST_PHASE = 100.0, 15_000.0  # where the fade ends, in radians of the delays
_FADE = 0.1  # its width, as a share of that; it is centred at half
_TAIL_PANEL = 3.0  # radians; the tail is a small share, and needs few digits
_SHARP = 15.0  # in radians: a resonance narrower than this does not average out
_FAR = 20.0  # times the fastest pole; beyond, one panel in 1/ω serves
_FIRST_SAMPLES, _MOST_SAMPLES = 32, 1024  # of phases, for the mean; they double as the fade moves
_ALIKE = 0.1  # the relative difference of delays that count as nearly equal
_AGREEMENT = 1e-7


def delay_h2(response: ExactResponse) -> tuple[float, float]:
    """The norm and an estimate of its relative error. It is infinite if anything feeds through, late or not."""
    if not min(response.shape):
        return 0.0, 0.0
    if not response.bounded or feeds_through(response.system):
        return math.inf, 0.0
    poles, span = response.poles, response.span
    longest = response.delays.max(initial=0.0) or span
    phase = min(_first_phase(poles, longest) * span / longest, _MOST_PHASE / 2)
    nodes = masses = np.zeros(0)
    reached, before, samples = 0.0, math.nan, _FIRST_SAMPLES
    with np.errstate(all="ignore"):
        while True:
            end = phase / span
            new, weights = _quadrature(response.resolved(coarse_grid(poles, span, reached, end), _SPACING))
            nodes, masses = np.r_[nodes, new], np.r_[masses, weights * _power(response.at(new))]
            tail = _tail(response, end, samples)
            square = masses.dot(_kept(nodes, end)) + tail
            change = abs(square - before)
            if not 0 < square < math.inf:
                return (0.0 if square == 0 else math.inf), 0.0
            if change <= _AGREEMENT * square or 2 * phase > _MOST_PHASE:
                break
            reached, before, phase, samples = end, square, 2 * phase, min(2 * samples, _MOST_SAMPLES)
        heaviest = np.argsort(masses)[-8:]
        rounding = np.nanmax(response.rounding(nodes[heaviest]) / np.sqrt(_power(response.at(nodes[heaviest]))))
    doubt = max(change, tail if 2 * _last_resonance(poles, span) > phase else 0.0) / square / 2
    return math.sqrt(square / math.pi), float(min(max(doubt, rounding), 1.0))


def _tail(response: ExactResponse, end: float, samples: int) -> float:
    """The integral of what the fade leaves out. A delay that is too short to average out there has a later fade."""
    (delays, sums), poles = _increments(response.delays), response.poles
    ends = np.array([max(end, _first_phase(poles, delay) / delay) for delay in delays])
    for commensurate in multiples(delays) > 0:  # their phases are tied, so they average out together
        ends[commensurate] = ends[commensurate].max()
    stages, total = np.union1d(ends, end), 0.0
    far = _FAR * max(stages[-1], abs(poles).max(initial=0.0))
    for start, stop in zip(stages, [*stages[1:], math.inf], strict=True):
        fast, top = ends <= start, min(stop, far)
        turning = np.linspace(0, top, math.ceil(top * delays[~fast].sum() / _TAIL_PANEL) + 1)
        grid = np.r_[coarse_grid(poles, response.span, 0.05 * start, top), np.linspace(0, start, 12), turning]
        nodes, weights = _quadrature(np.unique(grid.clip(0.05 * start)))
        if stop == math.inf:
            periods, shares = _quadrature(np.array([0, 1 / far]))
            nodes, weights = np.r_[nodes, 1 / periods], np.r_[weights, shares / periods**2]
        phases = sampled_phases(delays[fast], samples)
        means = _mean_power(response.rational(nodes), np.outer(nodes, delays), fast, phases, sums)
        total += (weights * (_kept(nodes, stop) - _kept(nodes, start))).dot(means)
    return float(total)


def _increments(delays: Array) -> tuple[Array, Array]:
    """Times, and the matrix that makes `delays` of them. Nearly equal delays beat at the rate of their difference."""
    times, sums = delays.copy(), np.eye(len(delays))
    for shorter, longer in itertools.pairwise(np.argsort(delays)):
        if 0 <= (gap := delays[longer] - delays[shorter]) < _ALIKE * delays[longer]:
            times[longer], sums[:, longer] = gap, sums[:, longer] + sums[:, shorter]
    kept = times > 1e-12 * delays
    return times[kept], sums[kept]


def _mean_power(G: ComplexArray, angles: Array, averaged: np.ndarray, phases: Array, sums: Array) -> Array:
    """The integrand, as a mean over rows of `phases` in place of the `angles` that are `averaged`."""
    total = np.zeros(len(G))
    for phase in phases:
        angles[:, averaged] = phase
        total += _power(closed(G, np.exp(-1j * angles @ sums)))
    return total / len(phases)


def _first_phase(poles: ComplexArray, delay: float) -> float:
    """Where a fade must end, in radians of `delay`, to be clear of the sharp resonances."""
    return min(max(_FIRST_PHASE, 5 * _last_resonance(poles, delay)), _MOST_PHASE / 2)


def _last_resonance(poles: ComplexArray, delay: float) -> float:
    return float(abs(poles.imag[abs(poles.real) * delay < _SHARP]).max(initial=0.0) * delay)


def _quadrature(grid: Array) -> tuple[Array, Array]:
    halves = np.diff(grid)[:, None] / 2
    return (grid[:-1, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel()


def _kept(omega: Array, end: float) -> Array:
    return np.asarray(scipy.special.erfc((omega / end - 0.5) / _FADE) / 2)


def _power(responses: np.ndarray) -> Array:
    return np.asarray((abs(responses) ** 2).sum(axis=(-2, -1)))
