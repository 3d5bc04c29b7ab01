"""The criteria of step responses as continuous functions that a search can descend, with exact gradients.

Times count samples in discrete time. Each function takes the `steps` of a stable `Simulation`.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hifoopy._arrays import Array
from hifoopy.measures.pieces import Pieces
from hifoopy.measures.step.criteria import reference
from hifoopy.measures.step.simulation import Response
from hifoopy.measures.step.trace import Trace

Steps = Sequence[Sequence[Response]]

_MOST_TURNS = 6  # of one response; more peaks than this are seldom level at once
_NEARLY_ACTIVE = 0.5  # a peak is a piece above this share of the highest
_DIED = 1e-9  # of the largest deviation
_INSIDE = 1 - 1e-5  # a search aims at this share of the band, since a peak that just leaves it makes the time jump
_STEEP = 50.0  # see `settling_pieces`: a swing at twice the settling time must stay 1.4 % inside the band


def peak_pieces(steps: Steps) -> Pieces:
    """The largest absolute values."""
    return _joined([piece for step in steps for response in step for piece in _peaks(response)])


def overshoot_pieces(steps: Steps) -> Pieces | None:
    """By what share of the final value the peaks pass it; None if every response ends at zero."""
    found = []
    for response in (response for step in steps for response in step if response.trace.final):
        final = response.trace.final
        for index, curve in enumerate(response.trace.curves):
            values, gradients = response.deviations(_highest(curve, 1 + curve.turns[1] / final), index)
            shares = values / final
            found.append(Pieces(shares, (gradients - shares[:, None, None] * response.final_gradient) / final))
    return _joined(found) if found else None


def iae_pieces(steps: Steps) -> Pieces:
    """The integrals of the absolute deviations from the final values."""
    return _joined([response.area() for step in steps for response in step])


def envelope_pieces(steps: Steps, within: float, limit: float) -> Pieces:
    """The largest deviations from time `limit` on, as multiples of the band: it has settled if none passes 1."""
    found = []
    for response, band, band_gradient in _bands(steps, within):
        for index, curve in enumerate(response.trace.curves):
            times = _highest(curve, np.where(curve.turns[0] > limit, abs(curve.turns[1]), -1.0))
            times = times[times > limit]
            if curve.times[0] <= limit:
                times = np.append(times, limit)
            if times.size:
                found.append(_shares(response.deviations(times, index), band, band_gradient))
    return _joined(found)


def settling_pieces(steps: Steps, within: float) -> Pieces:
    """The largest t · min(1, |deviation| / band)^`_STEEP` over all times t.

    It is the settling time unless a later swing nearly leaves the band. Then it is larger, so it climbs to each jump
    of the settling time along a ramp, which a search can see.
    """
    found = []
    for response, band, band_gradient in _bands(steps, within):
        for index, curve in enumerate(response.trace.curves):
            time, slope = curve.last_exit(band)
            if slope and time < curve.times[-1]:
                found.append(_exit(response, index, time, slope, band, band_gradient))
            found += _swings(response, index, time, band, band_gradient, _STEEP)
    return _joined(found or [_nothing(steps)])


def decay_pieces(steps: Steps, within: float) -> Pieces:
    """The largest t · (|deviation| / band)^γ over all t, with γ = 1/log(1/`within`), times (1 + the overshoot)².

    It is at least the settling time, and equal to it for an exponential decay. The settling time has a local minimum
    for each number of swings that leave the band. This leads to the one with the fewest, which is usually the best.
    """
    found = [
        pieces
        for response, band, band_gradient in _bands(steps, within)
        for index in range(len(response.trace.curves))
        for pieces in _swings(response, index, 0.0, band, band_gradient, -1 / math.log(within))
    ]
    (values, gradients), peaks = _joined(found or [_nothing(steps)]), overshoot_pieces(steps)
    if peaks is None:
        return Pieces(values, gradients)
    height = 1 + peaks.value
    return Pieces(values * height**2, (gradients * height + 2 * values[:, None, None] * peaks.gradient) * height)


def _swings(
    response: Response, curve: int, after: float, band: float, band_gradient: Array, power: float
) -> list[Pieces]:
    """The high peaks of t · (|deviation| / band)^`power` that come `after` some time, if they come near that value."""
    trace = response.trace.curves[curve]
    tilted, end = _tilted(trace, 1 / power), trace.times[-1]
    times, heights = tilted.turns
    late = end * np.where((times > after) & (times < end), abs(heights) / band, 0.0) ** power
    if not late.max() > _NEARLY_ACTIVE * after:
        return []
    times = _highest(tilted, late)
    times = times[times > after]
    shares, gradients = _shares(response.deviations(times, curve), band, band_gradient)
    values = times * shares**power
    return [Pieces(values, (power * values / np.maximum(shares, 1e-300))[:, None, None] * gradients)]


def _nothing(steps: Steps) -> Pieces:
    return Pieces(np.zeros(1), 0 * steps[0][0].final_gradient[None])


def _exit(response: Response, curve: int, time: float, slope: float, band: float, band_gradient: Array) -> Pieces:
    """The time at which the deviation enters the band. Between two samples, the curve is the line that joins them."""
    if response.trace.sampled and not curve:
        before = math.floor(time)
        values, both = response.deviations(np.array([before, before + 1.0]))
        value, slope, gradient = values[0], values[1] - values[0], both[0] + (time - before) * (both[1] - both[0])
        value += (time - before) * slope
    else:
        (value,), (gradient,) = response.deviations(np.array([time]), curve)
    side = math.copysign(1.0, value)
    # One Newton step removes the error of the trace.
    return Pieces(np.array([time - (value - side * band) / slope]), (side * band_gradient - gradient)[None] / slope)


def _tilted(curve: Trace, power: float) -> Trace:
    """The deviation times t^`power`, where t is a share of the last time."""
    factors = (curve.times / curve.times[-1]) ** power
    slopes = curve.slopes + power * curve.deviations / np.where(curve.times > 0, curve.times, math.inf)
    return Trace(curve.times, factors * curve.deviations, factors * slopes, 0.0, sampled=curve.sampled)


def _bands(steps: Steps, within: float) -> Iterator[tuple[Response, float, Array]]:
    """Each response, with the band that it must settle in and the gradient of that."""
    for step in steps:
        for output, response in enumerate(step):
            other = step[reference([each.trace for each in step], output)]
            if final := other.trace.final:
                size, gradient = abs(final), math.copysign(1.0, final) * other.final_gradient
            else:
                peaks = _joined(list(_peaks(other)))
                size, gradient = peaks.value, peaks.gradient
            # A response that is zero throughout has settled in any band.
            yield response, _INSIDE * within * size or 1.0, _INSIDE * within * gradient


def _shares(deviations: Pieces, band: float, band_gradient: Array) -> Pieces:
    shares, signs = abs(deviations.values) / band, np.sign(deviations.values)
    return Pieces(shares, (signs[:, None, None] * deviations.gradients - shares[:, None, None] * band_gradient) / band)


def _peaks(response: Response) -> Iterator[Pieces]:
    final = response.trace.final
    for index, curve in enumerate(response.trace.curves):
        values, gradients = response.deviations(_highest(curve, abs(curve.turns[1] + final)), index)
        yield Pieces(
            abs(values + final), np.sign(values + final)[:, None, None] * (gradients + response.final_gradient)
        )


def _highest(curve: Trace, heights: Array) -> Array:
    """The times of the turns with the largest `heights`. In discrete time the samples beside the highest follow."""
    ranks = np.argsort(-heights)[:_MOST_TURNS]
    kept = heights[ranks] >= _NEARLY_ACTIVE * heights[ranks[0]]
    # Once a response has died, rounding makes many turns. One of them stands for the final value.
    died = abs(curve.turns[1, ranks]) <= _DIED * abs(curve.turns[1]).max()
    chosen = curve.turns[0, ranks[kept & ~(died & (died.cumsum() > 1))]]
    return np.append(chosen, [max(chosen[0] - 1, 0.0), chosen[0] + 1]) if curve.sampled and chosen.size else chosen


def _joined(found: Sequence[Pieces]) -> Pieces:
    values = np.concatenate([each.values for each in found])
    ranks = np.argsort(-values)
    return Pieces(values[ranks], np.concatenate([each.gradients for each in found])[ranks])
