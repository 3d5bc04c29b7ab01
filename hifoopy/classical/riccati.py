"""The two Riccati equations of H∞ control, with any D11 (Zhou, Doyle and Glover, 1996, chapter 17)."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from hifoopy._arrays import Array
from hifoopy._clock import check_time
from hifoopy.systems.realisation import Blocks, column_sizes, diagonal_balance

_EPS = np.finfo(float).eps
_LEAST_RANK_RATIO = 1e-6


class Solution(NamedTuple):
    """What a Riccati equation says at one level. With no X and no `indefinite`, it says nothing for sure."""

    X: Array | None = None  # the stabilising solution, if it is positive semidefinite
    root: Array | None = None  # root @ root.T is no larger than X, whatever the rounding errors
    indefinite: bool = False  # beyond doubt
    crossings: Array = np.zeros(0)  # the frequencies of Hamiltonian eigenvalues on the imaginary axis


class FullInformation:
    """The continuous-time problem of a controller that is told x and w. On the dual plant, that of estimation.

    Raises
    ------
    numpy.linalg.LinAlgError
        If the problem is singular: D12 lacks full column rank.
    """

    def __init__(self, p: Blocks) -> None:
        ncon, sizes = p.B.shape[1], column_sizes(p.D12)
        U, sigmas, Vh = np.linalg.svd(p.D12 / sizes)
        if len(sigmas) < ncon or not sigmas[-1] > _LEAST_RANK_RATIO * sigmas[0]:
            raise np.linalg.LinAlgError("D12 lacks full column rank.")
        self.p = p
        self.inverse = (Vh.T / sigmas / sizes[:, None]) @ U[:, :ncon].T  # of D12
        self.beyond = U[:, ncon:].T  # the part of z that u does not reach directly
        # In the control v = D12 (u + inverse (C1 x + D11 w)) the cost has no cross terms.
        steer = p.B @ self.inverse
        self._A, self._effort, C = p.A - steer @ p.C1, steer @ steer.T, self.beyond @ p.C1
        U, self._gains, Vh = np.linalg.svd(self.beyond @ p.D11)
        count = len(self._gains)
        self._turn, self._B1, self._cost = Vh.T, (p.B1 - steer @ p.D11) @ Vh.T, C.T @ C
        self._cross = np.zeros(p.B1.T.shape)
        self._cross[:count] = self._gains[:, None] * (U[:, :count].T @ C)
        self._gains = np.concatenate([self._gains, np.zeros(len(Vh) - count)])
        self.feedthrough = float(self._gains.max(initial=0.0))  # no controller gets below this

    def solve(self, gamma: float) -> Solution:
        """The solution at a level above `feedthrough`; inf gives that of the H2 problem."""
        n = len(self._A)
        if not n:
            return Solution(self._A, self._A)
        if not gamma > self.feedthrough:
            return Solution()
        check_time()
        X, d, noise, crossings = self._stabilising(gamma, math.inf)
        if np.abs(X).max() > 1e3 and np.any(d > 4 * self._largest_units):
            X, d, noise, crossings = self._stabilising(gamma, self._largest_units)
        if noise > 1e-3:
            return Solution(crossings=crossings)
        # Rounding turns the invariant subspace by about `noise`, so the eigenvalues of X are judged as angles.
        values, axes = np.linalg.eigh(0.5 * (X + X.T))
        angles, noise = np.arctan(values), noise + _EPS * np.abs(values).max()
        if angles[0] < -noise:
            clearly_negative = bool(np.sin(2 * angles).min() < -20 * noise)
            return Solution(indefinite=clearly_negative and self._runs_away(X / d / d[:, None]))
        axes /= d[:, None]
        return Solution((axes * values) @ axes.T, axes * np.sqrt(np.tan(np.maximum(angles - noise, 0.0))))

    def has_zero_on_axis(self) -> bool:
        """Whether P12 may have one. Rounding moves a multiple zero far off the axis, where `solve` would accept it."""
        if not len(self._A):
            return False
        hamiltonian = self._hamiltonian(math.inf)
        scale = diagonal_balance(hamiltonian)
        hamiltonian *= scale / scale[:, None]
        roots = np.linalg.eigvals(hamiltonian)
        nearest = np.unique(np.abs(roots.imag[np.argsort(np.abs(roots.real))[:8]]))
        shifted = hamiltonian - 1j * nearest[:, None, None] * np.eye(len(roots))
        return bool(np.linalg.svd(shifted, compute_uv=False).min() <= 20 * _EPS * np.abs(hamiltonian).max())

    def gains(self, X: Array, gamma: float) -> tuple[Array, Array]:
        """The worst disturbance and the best control, as gains on the state."""
        worst = self._turn @ ((self._B1.T @ X + self._cross) / self._room(gamma)[:, None])
        return worst, -self.inverse @ (self.inverse.T @ self.p.B.T @ X + self.p.C1 + self.p.D11 @ worst)

    @functools.cached_property
    def _largest_units(self) -> Array:
        """Units of the states that keep X near 1 where it would be huge, as when control is dear."""
        X, d, _, _ = self._stabilising(math.inf, math.inf)
        return d / np.sqrt(np.abs(np.diag(X)) + 1e-30)

    def _stabilising(self, gamma: float, largest_units: Array | float) -> tuple[Array, Array, float, Array]:
        """X in new units of the states, those units, the error as an angle, and any imaginary eigenvalues."""
        n, hamiltonian = len(self._A), self._hamiltonian(gamma)
        # A scaling of the form diag(d, 1/d) is a change of units of the states, so X stays symmetric.
        free = diagonal_balance(hamiltonian)
        d = np.minimum(np.sqrt(free[:n] / free[n:]), largest_units)
        scale = np.concatenate([d, 1 / d])
        hamiltonian *= scale / scale[:, None]
        size = np.abs(hamiltonian).max()
        _, count, real, imag, vectors, _, info = lapack.dgees(_is_left, hamiltonian, sort_t=1, lwork=80 * n)
        on_axis = np.abs(real) <= 1e-9 * np.abs(imag) + 1e3 * _EPS * size
        top, bottom = vectors[:n, :n], vectors[n:, :n]
        _, _, X, singular = lapack.dgesv(top.T, bottom.T)
        if info or singular or count != n or on_axis.any() or not np.isfinite(X).all():
            return np.zeros((n, n)), d, math.inf, np.unique(np.abs(imag[on_axis]))
        overlap = top.T @ bottom
        noise = 4 * (_EPS * size / np.abs(real).min() + np.abs(overlap - overlap.T).max()) + 100 * _EPS
        return X, d, noise, np.zeros(0)

    def _runs_away(self, X: Array) -> bool:
        """Whether the control alone leaves the loop unstable, as it must if X is truly indefinite."""
        return bool(np.linalg.eigvals(self._A - self._effort @ X).real.max() > 0)

    def _room(self, gamma: float) -> Array:
        return (gamma - self._gains) * (gamma + self._gains)

    def _hamiltonian(self, gamma: float) -> Array:
        n, room = len(self._A), self._room(gamma)
        pushed = self._B1 / room
        hamiltonian = np.empty((2 * n, 2 * n))
        hamiltonian[:n, :n] = self._A + pushed @ self._cross
        hamiltonian[:n, n:] = pushed @ self._B1.T - self._effort
        hamiltonian[n:, :n] = -self._cost - (self._cross.T / room) @ self._cross
        hamiltonian[n:, n:] = -hamiltonian[:n, :n].T
        return hamiltonian


def coupling(first: Array, second: Array) -> float:
    """√ρ(XY) from the roots of X and Y: a controller exists only at levels above this."""
    product = first.T @ second
    return float(np.linalg.svd(product, compute_uv=False).max(initial=0.0)) if np.isfinite(product).all() else math.nan


def _is_left(real: float, imag: float) -> bool:
    return real < 0
