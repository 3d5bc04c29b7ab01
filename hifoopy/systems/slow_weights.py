"""Modes that stand for an integrator in a weight. They set no time scale, but the corner at which they fade does."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hifoopy.systems.loop import Loop

DECADES_APART = 1e-2  # a pole this much slower than a frequency acts there as an integrator, to within 1 %
_STEP, _MOST_STEPS = math.sqrt(10), 30  # fifteen decades are all that double precision can tell apart
_FALLING, _BEND = -0.8, 0.4  # slopes of the gain, in decades per decade


def outside_states(loop: Loop) -> NDArray[np.bool_]:
    """The states that no path from u to y passes through, as those of a weight."""
    n = loop.n
    links = loop.base[:n, :n] != 0

    def closure(links: NDArray[np.bool_], reached: Any) -> NDArray[np.bool_]:
        new = reached
        while new.any():
            new = links[:, new].any(axis=1) & ~reached
            reached = reached | new
        return reached

    return ~(closure(links, loop.left[:n].any(axis=1)) & closure(links.T, loop.right[:, :n].any(axis=0)))


def corner(gain: Callable[[float], float], lowest: float, highest: float) -> float | None:
    """The frequency at which `gain`, which falls steadily from `lowest` on, bends. It is inf if it never does.

    None if it does not fall there.
    """
    frequency, last, first = lowest, gain(lowest), None
    for _ in range(_MOST_STEPS):
        frequency *= _STEP
        if frequency > highest or not (now := gain(frequency)) > 0 or not last > 0:
            break
        slope, last = math.log(now / last, _STEP), now
        if first is None:
            if (first := slope) > _FALLING:
                return None
        elif abs(slope - first) > _BEND:
            return frequency / math.sqrt(_STEP)
    return None if first is None else math.inf
