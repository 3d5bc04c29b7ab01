"""Small models of a dense system that have no false unstable pole, however they are refined.

The unstable modes are kept whole. The others are put in states whose length measures the energy of their output.
That can only fall with time, and any orthogonal projection keeps it so. Projecting on the most reachable directions
is balanced truncation; here the space also holds the interpolants.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy.measures.gramians import gramians
from hifoopy.measures.sparse.resolvent import growths
from hifoopy.surrogates.reduced.projection import Interpolant, Projection, extended, spectral_split
from hifoopy.systems.realisation import state_scales

_MARGINAL = 1e-10  # a decay rate, relative to the fastest pole
_SLOW_MODES = 8
_NOISE = 1e-10  # the weight of every state in the energy, so that none has length zero
_STATE_TOL, _COSTATE_TOL = 1e-7, 1e-2  # a state sets a value, and a costate only its gradient


class Balancing:
    """The states of (A, B, C), ranked. With `slow`, the slowest stable modes are kept too, and none false is slower.

    Raises
    ------
    numpy.linalg.LinAlgError
        If a factorisation fails.
    """

    def __init__(self, A: Array, B: Array, C: Array, discrete: bool, slow: bool) -> None:
        kept, rest, T = spectral_split(A, state_scales(A, B, C), partial(_kept, discrete=discrete, slow=slow))
        self._kept, self._rest = kept, rest
        if not rest.right.size:
            return
        if slow:
            line = 0.9 * growths(np.linalg.eigvals(T), discrete).max()
            T = T / (1 + line) if discrete else T - line * np.eye(len(T))
        weight = _square((C @ rest.right).T) + _NOISE * np.eye(len(T))
        reach, energy = gramians(T, _square(rest.of_inputs(B)), weight, discrete)
        if not np.isfinite(reach + energy).all():
            raise np.linalg.LinAlgError("A Gramian overflowed.")
        energies, axes = np.linalg.eigh(energy + energy.T)
        lengths = np.sqrt(np.maximum(energies, 1e-14 * energies[-1]))
        energetic = Projection(axes / lengths, axes * lengths)
        ranked = np.linalg.eigh(energetic.left.T @ (reach + reach.T) @ energetic.left)[1][:, ::-1]
        self._rest = rest.then(energetic).then(Projection(ranked, ranked))

    def projection(self, count: int, interpolants: Sequence[Interpolant]) -> Projection:
        """The projection on the kept modes, the first `count` of the other states, and the interpolants."""
        rest, size = self._rest, self._rest.right.shape[1]
        if not size:
            return self._kept
        seen = [rest.of_interpolant(interpolant) for interpolant in interpolants]
        basis = extended(np.eye(size, min(count, size)), (interpolant.state for interpolant in seen), _STATE_TOL)
        basis = extended(basis, (interpolant.costate for interpolant in seen), _COSTATE_TOL)
        right, left = (np.hstack([kept, other @ basis]) for kept, other in zip(self._kept, rest, strict=True))
        return Projection(right, left @ np.linalg.inv(right.T @ left))


def _kept(poles: ComplexArray, discrete: bool, slow: bool) -> Any:
    """The poles that are not safely stable, and any that lie too near those to be split from them."""
    heights, radius = growths(poles, discrete), 1.0 if discrete else np.abs(poles).max()
    line = -_MARGINAL * radius
    if slow:
        line = min(line, np.sort(heights)[::-1][: np.count_nonzero(heights > 0) + _SLOW_MODES][-1])
    kept = heights >= line
    gaps = np.abs(poles[:, None] - poles[kept]).min(axis=1, initial=np.inf)
    return gaps <= 1e-3 * np.abs(poles - discrete) + _MARGINAL * radius


def _square(B: Array) -> Array:
    square = B @ B.T
    return square / (np.abs(square).max() or 1.0)
