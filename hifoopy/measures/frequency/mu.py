"""The scaled upper bound on μ of a frequency response, and the full check of its peak."""

import math
from collections.abc import Sequence

import numpy as np

from hifoopy._arrays import Array, ComplexArray, IntArray
from hifoopy.measures.frequency.scalings import scaled_bounds
from hifoopy.measures.frequency.sweep import Respond, Sweep, resolved

# The rows and the columns of each block of Δ, where w = Δ z. So its rows count inputs, and its columns outputs.
Blocks = Sequence[tuple[int, int]]

_EXACT = 1e8  # the p of `scaled_bounds` in a full check; much more, and rounding would decide its steps
SMOOTH = 4096.0  # in a search. It rounds a kink off by 1e-4, which the search needs if it is to follow the kink
NEARLY_ACTIVE = 0.6  # a peak counts as a piece above this share of the highest
_PLATEAU = 0.98  # above this share of the highest, a full check looks four times as closely, for shallow peaks


def mu_bounds(responses: ComplexArray, blocks: Blocks) -> Array:
    """The bound for each of a stack of matrices, to about 1e-8. It is quickest if neighbours are alike."""
    if len(blocks) == 1:
        return np.asarray(np.linalg.norm(responses, 2, (1, 2)), float)
    return _scaled(responses, blocks, _EXACT)[0]


def smooth_mu_bounds(responses: ComplexArray, blocks: Blocks) -> tuple[Array, ComplexArray]:
    """Bounds to search on, about 1e-4 higher at a kink; and each W such that one changes by Re Σ W ∘ Δresponse."""
    return _scaled(responses, blocks, SMOOTH)


def swept_mu(
    sweep: Sweep, blocks: Blocks, known: Array | None = None, twin: Respond | None = None
) -> tuple[float, Array, float]:
    """The peak for a user: its value, the frequencies of the highest peaks, and a relative error estimate.

    It also looks at the `known` frequencies. The estimate is 1 if the response could not be resolved, and covers
    the difference from a `twin`, which is the same response with other rounding errors.
    """
    responses, complete = resolved(sweep)
    if not np.isfinite(responses.values).all():
        return math.inf, np.zeros(0), 0.0
    bounds = responses.mapped(lambda matrices: mu_bounds(matrices, blocks))
    high = np.flatnonzero(np.maximum(bounds.values[:-1], bounds.values[1:]) > _PLATEAU * bounds.values.max())
    closer = bounds.frequencies[high] + np.outer([0.25, 0.5, 0.75], np.diff(bounds.frequencies)[high])
    bounds.add(np.concatenate([closer.ravel(), [] if known is None else known]))
    peaks = bounds.climb(1e-10, NEARLY_ACTIVE)
    value = float(bounds.values[peaks[0]])
    frequencies = bounds.frequencies[peaks[bounds.values[peaks] >= 0.99 * value][:8]]
    # The transpose has the same bound, which is reached here from no neighbour's scalings.
    again = mu_bounds((twin or sweep.respond)(frequencies[:1]).transpose(0, 2, 1), [block[::-1] for block in blocks])[0]
    error = abs(value - again) / max(value, again, 1e-300) if complete else 1.0
    if sweep.beyond is not None:
        higher, doubt, places = sweep.beyond(lambda matrices: mu_bounds(matrices, blocks), value)
        value, frequencies, error = higher, places if higher > value else frequencies, max(error, doubt)
    return value, np.sort(frequencies), error


def owners(blocks: Blocks) -> tuple[IntArray, IntArray]:
    """The block of each output, and of each input."""
    outputs, inputs = ([b for b, block in enumerate(blocks) for _ in range(block[side])] for side in (1, 0))
    return np.array(outputs, np.int64), np.array(inputs, np.int64)


def _scaled(responses: ComplexArray, blocks: Blocks, power: float) -> tuple[Array, ComplexArray]:
    scalings = np.zeros((len(responses), len(blocks)))
    return scaled_bounds(np.ascontiguousarray(responses, complex), *owners(blocks), power, scalings)
