"""The times at which a step response with delays is not smooth, so that a simulation can step exactly onto them."""

import heapq
import math

import numpy as np

from hifoopy._arrays import Array
from hifoopy.measures.delay.neutral import feedthrough_loops, searched_gain
from hifoopy.systems.delay_system import DelaySystem

_SMOOTH = 6  # a jump in this derivative or a higher one is left to the control of the step size
_FADED = 1e-10  # and so is one that a neutral loop has shrunk by this factor
_MOST = 3000


def breakpoints(system: DelaySystem) -> Array:
    """For a system with one input; sorted, and without 0.

    A jump reaches each delay a whole number of derivatives smoother. The roughest are found first.
    """
    (A, B, _, _), n, delays = system.parts(), system.n, system.delays
    gain = max((searched_gain(H, delays[members]) for members, H in feedthrough_loops(system)), default=0.0)
    # Rows: the inputs of the delays. Columns: their outputs, and the step.
    into, onward = np.hstack([A[:n, n:], B[:n]]) != 0, A[:n, :n] != 0
    orders = np.where(np.hstack([A[n:, n:], B[n:]]) != 0, 0.0, math.inf)
    for integrations in range(1, _SMOOTH):
        orders = np.where((A[n:, :n] != 0) @ into, np.minimum(orders, integrations), orders)
        into = onward @ into
    if gain:
        orders[:, :-1] = np.maximum(
            orders[:, :-1], _SMOOTH * math.log(min(gain, 0.999)) / math.log(_FADED) / len(delays)
        )
    queue = [(0.0, 0.0, len(delays))]
    seen: set[tuple[float, int]] = set()
    while queue and len(seen) < _MOST:
        order, time, source = heapq.heappop(queue)
        if (key := (float(f"{time:.12e}"), source)) not in seen:
            seen.add(key)
            for i in np.flatnonzero(order + orders[:, source] < _SMOOTH):
                heapq.heappush(queue, (order + orders[i, source], time + delays[i], int(i)))
    return np.unique([time for time, _ in seen])[1:]
