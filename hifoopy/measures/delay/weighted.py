"""A system with delays in series with a weight, which may be improper or have poles that the system's zeros cancel."""

import numpy as np
import scipy.linalg

from hifoopy._arrays import Array
from hifoopy.measures.delay.envelope import feeds_through
from hifoopy.systems.delay_system import DelaySystem
from hifoopy.systems.weight import Weight

_CANCELLED = 1e-10  # of the terms of a Markov parameter, which carry the rounding of a realisation


def weighted(system: DelaySystem, weight: Weight) -> DelaySystem | None:
    """`weight` after `system`, or None if that is improper. The weight's states come first."""
    (A, B, C, D), delays, n = system.parts(), system.delays, system.n
    total = np.zeros((len(weight.D), len(A) + B.shape[1]))  # a map from the states, the delays and the inputs
    for power in reversed(weight.powers):  # Horner's rule
        total, m, size = total + _product(power, np.hstack([C, D])), len(delays), len(A)
        if feeds_through(DelaySystem.from_parts(A, B, total[:, :size], total[:, size:], delays)):
            return None
        # A second copy of each delay carries the derivative of its signal.
        rates = _product(np.vstack([A[n:, :n], total[:, :n]]), np.hstack([A[:n], np.zeros((n, m)), B[:n]]))
        rates[:, size : size + m] = np.vstack([A[n:, n:], total[:, n:size]])
        A, C = np.vstack([np.pad(A, ((0, 0), (0, m))), rates[:m, : size + m]]), np.pad(C, ((0, 0), (0, m)))
        B, total, delays = np.vstack([B, rates[:m, size + m :]]), rates[m:], np.tile(delays, 2)
    total, parts = total + weight.D @ np.hstack([C, D]), weight.parts
    into = np.vstack([part.B for part in parts])
    joined = scipy.linalg.block_diag(*(part.A for part in parts), A)
    joined[: len(into), len(into) :] = into @ C
    outputs = np.hstack([*(part.C for part in parts), total[:, : len(A)]])
    return DelaySystem.from_parts(joined, np.vstack([into @ D, B]), outputs, total[:, len(A) :], delays)


def _product(left: Array, right: Array) -> Array:
    product = left @ right
    return np.where(abs(product) > _CANCELLED * (abs(left) @ abs(right)), product, 0.0)
