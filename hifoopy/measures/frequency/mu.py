"""The peak over frequency of the scaled upper bound on μ: in full for any response, and quickly with gradients."""

import math
from collections.abc import Sequence

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy._compile import compiled
from hifoopy.measures.frequency.scalings import scaled_bounds
from hifoopy.measures.frequency.state_space import pole_frequencies
from hifoopy.measures.frequency.sweep import Samples, Sweep, resolved
from hifoopy.measures.hessenberg import factor, reduce_system, solve
from hifoopy.measures.hinf import Peaks
from hifoopy.measures.pieces import Pieces, infinite

# The rows and the columns of each block of Δ, where w = Δ z. So its rows count inputs, and its columns outputs.
Blocks = Sequence[tuple[int, int]]

_EXACT = 1e8  # the p of `scaled_bounds` in a full check; much more, and rounding would decide its steps
_SMOOTH = 4096.0  # in a search. It rounds a kink off by 1e-4, which the search needs if it is to follow the kink
_COARSE = 0.5  # the step of a search, as a share of the distance to the nearest pole; at 1 it misses shallow peaks
_NEARLY_ACTIVE = 0.6  # a peak counts as a piece above this share of the highest
_PLATEAU = 0.98  # above this share of the highest, a full check looks four times as closely, for shallow peaks
_MOST_PIECES = 24


def mu_bounds(responses: ComplexArray, blocks: Blocks) -> Array:
    """The bound for each of a stack of matrices, to about 1e-8. It is quickest if neighbours are alike."""
    if len(blocks) == 1:
        return np.asarray(np.linalg.norm(responses, 2, (1, 2)), float)
    return _scaled(responses, blocks, _EXACT)[0]


def smooth_mu_bounds(responses: ComplexArray, blocks: Blocks) -> tuple[Array, ComplexArray]:
    """Bounds to search on, about 1e-4 higher at a kink; and each W such that one changes by Re Σ W ∘ Δresponse."""
    return _scaled(responses, blocks, _SMOOTH)


def swept_mu(sweep: Sweep, blocks: Blocks, known: Array | None = None) -> tuple[float, Array, float]:
    """The peak for a user: its value, the frequencies of the highest peaks, and a relative error estimate.

    It also looks at the `known` frequencies. The estimate is 1 if the response could not be resolved.
    """
    responses, complete = resolved(sweep)
    if not np.isfinite(responses.values).all():
        return math.inf, np.zeros(0), 0.0
    bounds = responses.mapped(lambda matrices: mu_bounds(matrices, blocks))
    high = np.flatnonzero(np.maximum(bounds.values[:-1], bounds.values[1:]) > _PLATEAU * bounds.values.max())
    closer = bounds.frequencies[high] + np.outer([0.25, 0.5, 0.75], np.diff(bounds.frequencies)[high])
    bounds.add(np.concatenate([closer.ravel(), [] if known is None else known]))
    peaks = bounds.climb(1e-10, _NEARLY_ACTIVE)
    value = float(bounds.values[peaks[0]])
    frequencies = bounds.frequencies[peaks[bounds.values[peaks] >= 0.99 * value][:8]]
    # The transpose has the same bound, which is reached here from no neighbour's scalings.
    again = mu_bounds(sweep.respond(frequencies[:1]).transpose(0, 2, 1), [block[::-1] for block in blocks])[0]
    return value, np.sort(frequencies), abs(value - again) / max(value, again, 1e-300) if complete else 1.0


def mu_peaks(system: Array, n: int, left: Array, right: Array, discrete: bool, blocks: Blocks, known: Array) -> Peaks:
    """The peaks of `smooth_mu_bounds` for `system` = [[A, B], [C, D]], near its poles and `known`. It can miss one."""
    H, ins, outs, (real, imag) = reduce_system(system, n, left, right)
    poles, inputs, outputs = real + 1j * imag, system.shape[1] - n, len(system) - n
    margin = -math.log(abs(poles).max(initial=1e-3)) if discrete else -real.max(initial=-math.inf)
    if not (margin > 0 and np.isfinite(outs).all()):
        return Peaks(infinite(left, right), np.zeros(0), margin)
    C, D = outs[:outputs, :n], outs[:outputs, n:]

    def bound(omegas: Array) -> Array:
        return smooth_mu_bounds(C @ _states(H, ins[:inputs], omegas, discrete) + D, blocks)[0]

    omegas = pole_frequencies(poles, discrete, _COARSE)
    samples = Samples(bound, omegas, bound(omegas))
    if known.size:
        samples.add(known)
    peaks = samples.climb(1e-8, _NEARLY_ACTIVE)[:_MOST_PIECES]
    omegas = samples.frequencies[peaks]
    whole = outs[:, :n] @ _states(H, ins, omegas, discrete)
    moved, seen = whole[:, :outputs, inputs:] + left[n:], whole[:, outputs:, :inputs] + right[:, n:]
    duals = smooth_mu_bounds(whole[:, :outputs, :inputs] + D, blocks)[1]
    gradients = (moved.transpose(0, 2, 1) @ duals @ seen.transpose(0, 2, 1)).real
    return Peaks(Pieces(samples.values[peaks], gradients), omegas, margin)


def _scaled(responses: ComplexArray, blocks: Blocks, power: float) -> tuple[Array, ComplexArray]:
    inputs, outputs = (np.array([b for b, block in enumerate(blocks) for _ in range(block[side])]) for side in (0, 1))
    return scaled_bounds(np.ascontiguousarray(responses, complex), outputs, inputs, power)


@compiled
def _states(H: Array, ins: Array, omegas: Array, discrete: bool) -> ComplexArray:
    """(sI − H)⁻¹ B at each frequency, where the rows of `ins` begin with the columns of B."""
    n = len(H)
    states = np.zeros((len(omegas), n, len(ins)), np.complex128)
    lu, x = np.empty((n + 2, n), np.complex128), np.empty(n, np.complex128)
    for k in range(len(omegas) if n else 0):
        omega = omegas[k]
        if omega < math.inf:
            factor(H, complex(math.cos(omega), math.sin(omega)) if discrete else complex(0.0, omega), 1e-150, lu)
            for j in range(len(ins)):
                for i in range(n):
                    x[i] = ins[j, i]
                solve(lu, x)
                for i in range(n):
                    states[k, i, j] = x[i]
    return states
