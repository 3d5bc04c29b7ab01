"""The characteristic function f(s) = det P(s) of a system with delays, where P = diag(s, 1) − diag(1, exp(−sτ)) A."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from hifoopy._arrays import Array, ComplexArray

_BATCH = 500_000  # matrix entries, which bounds the memory
_EPS = float(np.finfo(float).eps)
_NUDGES = _EPS, 1e2 * _EPS, 1e4 * _EPS, 1e8 * _EPS  # a multiple root can swallow the smaller ones


class Characteristic(NamedTuple):
    """`A` is the first of `DelaySystem.parts`."""

    A: np.ndarray
    delays: Array

    def inverses(self, points: np.ndarray) -> tuple[ComplexArray, ComplexArray]:
        """P⁻¹ at each point, and the diagonal of factors on the rows of A."""
        diagonal, factors = self._diagonals(points)
        # Pivoting needs rows of like size.
        sizes = abs(diagonal) + abs(factors) * abs(self.A).sum(axis=1) + 1e-150
        pencils = -(factors / sizes)[:, :, None] * self.A
        pencils[:, range(len(self.A)), range(len(self.A))] += diagonal / sizes
        for nudge in _NUDGES:
            with contextlib.suppress(np.linalg.LinAlgError):  # exactly at a root, rounding errors may as well be added
                return np.linalg.inv(pencils) / sizes[:, None, :], factors
            pencils[:, range(len(self.A)), range(len(self.A))] += 1j * nudge
        return np.linalg.inv(pencils) / sizes[:, None, :], factors

    def newton(self, points: ComplexArray) -> tuple[ComplexArray, Array]:
        """f′/f, and the relative change in f that rounding errors may cause: above 1, the point counts as a root."""
        inverses, factors = self.inverses(points)
        diagonal = np.einsum("kii->ki", inverses)
        # Rounding s moves exp(−sτ) by |sτ| units in its last place.
        sizes = abs(factors) * (1 + abs(points)[:, None] * self._padded(0.0))
        noise = np.einsum("kji,ki,ij->k", abs(inverses), sizes, abs(self.A))
        noise += (abs(diagonal) * abs(self._diagonals(points)[0])).sum(axis=1)
        return diagonal @ self._padded(1.0) - self.delays.sum(), 2 * _EPS * noise

    def nearness(self, points: np.ndarray) -> Array:
        """About the reciprocal of the distance to the nearest root, from two derivatives of log f.

        The terms of roots on both sides cancel in the first, and those of real and resonant ones in the second. It is
        at least the sum of the delays, which bounds how fast the phase of a path without loops can turn.
        """
        rates = []
        for batch in np.array_split(points, math.ceil(len(points) * (self.A.size + 1) / _BATCH)):
            X = self.inverses(batch)[0] * self._padded(1.0)
            diagonal = np.einsum("kii->ki", X)
            first = diagonal.sum(axis=1) - self.delays.sum()
            second = diagonal @ self._padded(0.0) - np.einsum("kij,kji->k", X, X)
            rates.append(np.maximum(abs(first) / 2, np.sqrt(abs(second))))
        return np.maximum(np.concatenate(rates), self.delays.sum())

    def _padded(self, for_states: float) -> Array:
        return np.concatenate([np.full(len(self.A) - len(self.delays), for_states), self.delays])

    def _diagonals(self, points: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        s = points[:, None]
        return np.where(np.arange(len(self.A)) < len(self.A) - len(self.delays), s, 1), np.exp(-s * self._padded(0.0))
