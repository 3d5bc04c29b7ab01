"""Closing the loop. Every controller is a static gain on a plant that is augmented with its states."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from hifoopy._arrays import Array, dense
from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.plant import Plant, explicit

# Beyond this amplification by (I − D22 Dk)⁻¹, the algebraic loop counts as ill posed.
_ILL_POSED = 1e8


class Loop:
    """The matrix  base + left @ K̂ @ right  of a closed loop with `n` states, where K̂ = K (I − D22 K)⁻¹."""

    __slots__ = ("D22", "base", "left", "n", "right")

    def __init__(self, base: Array, left: Array, right: Array, n: int, D22: Array | None = None) -> None:
        self.base, self.left, self.right, self.n, self.D22 = base, left, right, n, D22

    def close(self, K: Array) -> tuple[Array, Array, Array]:
        """The matrix, and the factors by which a small change of K enters it. It is NaN if the loop is ill posed."""
        if self.D22 is None:
            return self.base + self.left.dot(K).dot(self.right), self.left, self.right
        K = effective_gain(K, self.D22)
        moved = self.left.dot(K)
        return (
            self.base + moved.dot(self.right),
            self.left + moved.dot(self.D22),
            self.right + self.D22 @ K @ self.right,
        )

    def pull(self, gradients: Array) -> Array:
        """Gradients along the factors of the last `close`, as gradients with respect to K."""
        return gradients

    def cleaned(self, K: Array) -> Array:
        """The matrix, with exact zeros where the controller cancels the feedthrough, as a finite H2 norm needs."""
        system = self.close(K)[0]
        system[self.n :, self.n :][self.cancelled(K)] = 0.0
        return system

    def cancelled(self, K: Array) -> NDArray[np.bool_]:
        """Which entries of the closed loop's feedthrough are zero to rounding."""
        (system, left, right), n = self.close(K), self.n
        return abs(system[n:, n:]) <= 1e-13 * (abs(self.base[n:, n:]) + abs(left[n:]) @ abs(K) @ abs(right[:, n:]))


def system_loop(plant: Plant, order: int, performance: bool = True) -> Loop:
    """The loop [[A, B], [C, D]] from w to z; without `performance`, its A alone."""
    plant = explicit(plant)
    n, total = plant.nstates, plant.nstates + order
    shape = (total + plant.nperf * performance, total + plant.ndist * performance)
    base, left, right = (
        np.zeros(shape),
        np.zeros((shape[0], order + plant.ncon)),
        np.zeros((order + plant.nmeas, shape[1])),
    )
    base[:n, :n], left[:n, order:], right[order:, :n] = dense(plant.A), dense(plant.B), dense(plant.C)
    for i in range(order):
        left[n + i, i] = right[i, n + i] = 1.0
    if performance:
        base[:n, total:], base[total:, :n], base[total:, total:] = dense(plant.B1), dense(plant.C1), dense(plant.D11)
        left[total:, order:], right[order:, total:] = dense(plant.D12), dense(plant.D21)
    return Loop(base, left, right, total, padded_feedthrough(plant, order))


def sparse_loop(plant: Plant, order: int, performance: bool) -> tuple[Any, Array, Array, Any]:
    """`base`, `left` and `right` of `system_loop`, with a sparse `base`; and the E of its first states, or None."""
    w, z = slice(plant.ndist * performance), slice(plant.nperf * performance)
    A, B1, C1, D11 = map(scipy.sparse.csr_array, (plant.A, plant.B1[:, w], plant.C1[z], plant.D11[z, w]))
    states = scipy.sparse.csr_array((order, order))
    base = scipy.sparse.block_array([[A, None, B1], [None, states, None], [C1, None, D11]], format="csr")
    n, total = plant.nstates, plant.nstates + order
    left, right = np.zeros((base.shape[0], order + plant.ncon)), np.zeros((order + plant.nmeas, base.shape[1]))
    left[:n, order:], left[total:, order:] = dense(plant.B), dense(plant.D12)[z]
    right[order:, :n], right[order:, total:] = dense(plant.C), dense(plant.D21)[:, w]
    left[n:total, :order] = right[:order, n:total] = np.eye(order)
    return base, left, right, plant.E


def controller_loop(plant: GeneralisedPlant, order: int) -> Loop:
    """Ak alone, as if it were a loop."""
    return Loop(np.zeros((order, order)), np.eye(order, order + plant.ncon), np.eye(order + plant.nmeas, order), order)


def padded_feedthrough(plant: Plant, order: int) -> Array | None:
    """D22 of the augmented plant, or None if it is zero."""
    D22 = dense(plant.D22)
    return np.pad(D22, ((order, 0), (order, 0))) if D22.any() else None


def effective_gain(K: Array, D22: Array) -> Array:
    """K (I − D22 K)⁻¹, which acts without D22 as K acts with it; NaN if that loop is ill posed.

    With −D22 it is the inverse map.
    """
    round_trip = D22.dot(K)
    try:
        inverse = np.linalg.inv(np.eye(len(D22)) - round_trip)
    except np.linalg.LinAlgError:
        return np.full(K.shape, np.nan)
    # The trace is the same in any units, where a condition number is not.
    return K.dot(inverse) if np.vdot(abs(inverse.T), abs(round_trip)) < _ILL_POSED else np.full(K.shape, np.nan)


def acting_gain(plant: Plant, K: Array) -> Array:
    """`effective_gain` with the plant's own D22, for a controller of any order."""
    D22 = padded_feedthrough(plant, len(K) - plant.ncon)
    return K if D22 is None else effective_gain(K, D22)


def augmented(plant: Plant, order: int) -> Plant:
    """The plant, without w and z, on which K acts as a static gain."""
    if not order:
        return plant
    loop = system_loop(plant, order, performance=False)
    return Plant(loop.base, loop.left, loop.right, D22=loop.D22, dt=plant.dt)
