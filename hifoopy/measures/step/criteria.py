"""What is read from step responses. Each function gives a value, and an estimate of its relative error.

Each input is stepped on its own, and the worst pair of an input and an output counts.
"""

import math
from collections.abc import Sequence

import numpy as np

from hifoopy.measures.step.trace import Trace

Traces = Sequence[Sequence[Trace]]  # for each input, a trace of each output

NO_OVERSHOOT = 1e-9  # less than this is within the error of a trace, and counts as 0


def step_peak(traces: Traces) -> tuple[float, float]:
    """The largest absolute value."""
    return _worst([(largest(trace), _doubt(trace)) for step in traces for trace in step])


def overshoot(traces: Traces) -> tuple[float, float]:
    """How far a response passes its final value, as a share of that. The error is relative to 1 plus this.

    A response that ends at zero has none and is passed over. If they all do, the value is infinite.
    """
    shares = [
        (max(1.0, *(1 + (curve.turns[1] / trace.final).max() for curve in trace.curves)), _doubt(trace) / abs(final))
        for step in traces
        for trace in step
        if (final := trace.final)
    ]
    value, error = _worst(shares) if shares else (math.inf, 0.0)
    return value - 1 if value - 1 > NO_OVERSHOOT else 0.0, error


def settling_time(traces: Traces, within: float) -> tuple[float, float]:
    """The time after which each deviation stays at most `within` times the size that `reference` gives.

    If nothing responds at all, it is infinite. Otherwise the best design would be to have no controller.
    """
    if not any(largest(trace) for step in traces for trace in step):
        return math.inf, 0.0
    times = []
    for step in traces:
        for output, trace in enumerate(step):
            other = step[reference(step, output)]
            band = within * (abs(other.final) or largest(other))
            # A peak that touches the band makes the time jump, so the error is found by trying other bands.
            doubt = _doubt(trace) + within * _doubt(other)
            early, time, late = (_settled(trace, max(band + change, 0.0)) for change in (doubt, 0.0, -doubt))
            times.append((time, late - early if trace.tail <= band else math.inf))
    return _worst(times)


def iae(traces: Traces) -> tuple[float, float]:
    """The integral of the absolute value, or the sum of the samples; infinite unless every response ends at zero."""
    areas = []
    for step in traces:
        for trace in step:
            if trace.final:
                return math.inf, 0.0
            area = float(abs(np.diff(trace.crossings(0.0)[2], prepend=0.0)).sum()) + trace.ringing_area
            areas.append((area, trace.tail_area + area * trace.error / (largest(trace) or math.inf)))
    return _worst(areas)


def largest(trace: Trace) -> float:
    """The largest absolute value of one response."""
    return max(abs(trace.final), *(float(abs(curve.turns[1] + trace.final).max()) for curve in trace.curves))


def reference(step: Sequence[Trace], output: int) -> int:
    """The output whose size sets the settling band of `output`: its final value, or its peak if that is zero.

    It is the output itself unless that ends at zero. Then it is the one with the largest final value, so that coupling
    is judged against the step that causes it, or failing that the one with the largest peak.
    """
    if step[output].final:
        return output
    return max(range(len(step)), key=lambda other: (abs(step[other].final), largest(step[other])))


def _settled(trace: Trace, band: float) -> float:
    if all(abs(curve.turns[1]).max() <= band for curve in trace.curves):
        return 0.0
    time = max(curve.last_exit(band)[0] for curve in trace.curves)
    return math.floor(time) + 1.0 if trace.sampled else time


def _doubt(trace: Trace) -> float:
    return trace.tail + max(curve.error for curve in trace.curves)


def _worst(estimates: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """The largest of some values that have absolute errors, and its relative error, which is at most 1."""
    value = max(each for each, _ in estimates)
    error = max(each + error for each, error in estimates) - value
    return float(value), float(error / max(value, error)) if 0 < error < math.inf else float(error > 0)
