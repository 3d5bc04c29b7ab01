"""The resolvent of a matrix, reduced once and searched as often as needed."""

import functools
from typing import NamedTuple

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy.measures.hessenberg import reduce_system
from hifoopy.measures.pieces import Pieces
from hifoopy.measures.pseudospectra.outer_points import climb_outer_points

NO_POINTS = np.zeros(0, complex)


class Points(NamedTuple):
    """Locally outermost points as pieces, which may be none; their places; and the spectral abscissa or radius."""

    pieces: Pieces
    places: ComplexArray
    base: float


class Resolvent:
    """(zI − A)⁻¹, for gradients along A + left Δ right."""

    __slots__ = ("_arguments", "discrete")

    def __init__(self, A: Array, left: Array, right: Array, discrete: bool) -> None:
        identity, self.discrete = _identity(len(A)), discrete
        self._arguments = *reduce_system(A, len(A), identity, identity), left.T.copy(), np.ascontiguousarray(right)

    @property
    def outermost_pole(self) -> complex:
        """NaN if the poles could not be found."""
        real, imag = self._arguments[3]
        index = np.argmax(np.hypot(real, imag) if self.discrete else real)
        return complex(real[index], abs(imag[index]))

    def climb(self, epsilon: float, known: ComplexArray = NO_POINTS, slack: float = 0.0) -> Points:
        """The points near the poles and near `known`. With `slack`, the lower ones are found only roughly."""
        heights, places, gradients, base = climb_outer_points(*self._arguments, epsilon, self.discrete, known, slack)
        return Points(Pieces(heights, gradients), places, base)


@functools.lru_cache(maxsize=4)
def _identity(n: int) -> Array:
    return np.eye(n)
