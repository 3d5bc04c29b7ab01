"""The method of Burke, Henrion, Lewis and Overton (2006) for the H∞ norm, plainly written on SLICOT and LAPACK.

From each Gaussian start, BFGS lowers the spectral abscissa until the loop is stable, and then the norm. Every
evaluation computes the norm afresh. It shares no code with hifoopy, and serves continuous plants with D22 = 0.
"""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
import slycot

Array = np.ndarray
Function = Callable[[Array], tuple[float, Array]]

_DECREASE, _CURVATURE = 1e-4, 0.9  # the usual Wolfe constants for BFGS
_MOST_ITERATIONS, _MOST_TRIALS = 1000, 40


class Loop(NamedTuple):
    """The closed loop [[A, B], [C, D]] = base + left K right, with `n` states."""

    base: Array
    left: Array
    right: Array
    n: int

    @classmethod
    def of(cls, plant: Any, order: int) -> "Loop":
        A, B, C, B1, C1, D11, D12, D21 = (
            scipy.sparse.csr_array(getattr(plant, name)).toarray()
            for name in ("A", "B", "C", "B1", "C1", "D11", "D12", "D21")
        )
        n, identity = len(A), np.eye(order)
        base = np.insert(np.insert(np.block([[A, B1], [C1, D11]]), [n] * order, 0, 0), [n] * order, 0, 1)
        left = np.insert(np.pad(np.vstack([B, D12]), ((0, 0), (order, 0))), [n] * order, 0, 0)
        right = np.insert(np.pad(np.hstack([C, D21]), ((order, 0), (0, 0))), [n] * order, 0, 1)
        left[n : n + order, :order] = right[:order, n : n + order] = identity
        return cls(base, left, right, n + order)

    def closed(self, x: Array) -> Array:
        return self.base + self.left @ x.reshape(self.left.shape[1], -1) @ self.right

    def abscissa(self, x: Array) -> tuple[float, Array]:
        n = self.n
        poles, lefts, rights = scipy.linalg.eig(self.closed(x)[:n, :n], left=True)
        u, v = lefts[:, poles.real.argmax()].conj(), rights[:, poles.real.argmax()]
        return poles.real.max(), (np.outer(u @ self.left[:n], self.right[:, :n] @ v) / (u @ v)).real.ravel()

    def norm(self, x: Array) -> tuple[float, Array]:
        system, n = self.closed(x), self.n
        A, B, C, D = system[:n, :n], system[:n, n:], system[n:, :n], system[n:, n:]
        if not np.linalg.eigvals(A).real.max() < 0:
            return math.inf, 0 * x
        try:
            value, omega = slycot.ab13dd("C", "I", "S", "D", n, B.shape[1], len(C), A, np.eye(n), B, C, D, 1e-10)
        except slycot.exceptions.SlycotError:
            return math.inf, 0 * x
        resolvent = np.linalg.inv(1j * omega * np.eye(n) - A) if omega < math.inf else 0 * A
        U, _, Vh = np.linalg.svd(C @ resolvent @ B + D)
        moved = U[:, 0].conj() @ (C @ resolvent @ self.left[:n] + self.left[n:])
        seen = (self.right[:, :n] @ resolvent @ B + self.right[:, n:]) @ Vh[0].conj()
        return value, np.outer(moved, seen).real.ravel()


def bfgs(function: Function, x: Array, target: float, deadline: float) -> tuple[float, Array]:
    """Descend until the value is below `target`, or a weak Wolfe line search fails."""
    (value, gradient), H = function(x), np.eye(len(x))
    for iteration in range(_MOST_ITERATIONS):
        d = -H @ gradient
        slope, low, high, t = gradient @ d, 0.0, math.inf, 1.0
        if value < target or not slope < 0:
            break
        for _ in range(_MOST_TRIALS):
            if time.perf_counter() > deadline or not abs(x + t * d).max() < 1e100:
                return value, x
            new, new_gradient = function(x + t * d)
            if new < target:
                return new, x + t * d
            if not new < value + _DECREASE * t * slope:
                high = t
            elif new_gradient @ d < _CURVATURE * slope:
                low = t
            else:
                break
            t = 2 * t if high == math.inf else 0.5 * (low + high)
        else:
            break
        s, y = t * d, new_gradient - gradient
        if not iteration:
            H *= s @ y / (y @ y)
        shear = np.eye(len(x)) - np.outer(s, y) / (s @ y)
        H = shear @ H @ shear.T + np.outer(s, s) / (s @ y)
        x, value, gradient = x + s, new, new_gradient
    return value, x


def reaches(plant: Any, order: int, target: float, seconds: float, seed: int) -> bool:
    """Whether some start gets the norm below `target` in time."""
    loop, rng, deadline = Loop.of(plant, order), np.random.default_rng(seed), time.perf_counter() + seconds
    with np.errstate(all="ignore"):
        while time.perf_counter() < deadline:
            x = rng.standard_normal(loop.left.shape[1] * len(loop.right))
            abscissa, x = bfgs(loop.abscissa, x, 0.0, deadline)
            if abscissa < 0 and bfgs(loop.norm, x, target, deadline)[0] < target:
                return True
    return False
