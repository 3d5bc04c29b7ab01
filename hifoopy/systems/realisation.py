"""A plant as nine dense matrices, and the changes of realisation that bounds, diagnosis and starts share."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from hifoopy._arrays import Array
from hifoopy.systems.plant import Plant, dense_blocks


class Blocks(NamedTuple):
    """The matrices of a plant, named as in `Plant`."""

    A: Array
    B: Array
    C: Array
    B1: Array
    C1: Array
    D11: Array
    D12: Array
    D21: Array
    D22: Array

    def dual(self) -> "Blocks":
        """The transposed plant, in which estimation becomes control."""
        A, B, C, B1, C1, D11, D12, D21, D22 = self
        return Blocks(A.T, C.T, B.T, C1.T, B1.T, D11.T, D21.T, D12.T, D22.T)

    def system(self) -> Array:
        """[[A, B], [C, D]] from (w, u) to (z, y)."""
        return np.block([[self.A, self.B1, self.B], [self.C1, self.D11, self.D12], [self.C, self.D21, self.D22]])

    def like(self, system: Array) -> "Blocks":
        """The blocks of another `system` with the same sizes."""
        n, (nz, nw) = len(self.A), self.D11.shape
        x, z, y, w, u = slice(n), slice(n, n + nz), slice(n + nz, None), slice(n, n + nw), slice(n + nw, None)
        places = (x, x), (x, u), (y, x), (x, w), (z, x), (z, w), (z, u), (y, w), (y, u)
        return Blocks(*(system[place] for place in places))


def balanced_blocks(plant: Plant) -> Blocks:
    """The plant with its states scaled by powers of two, which changes no transfer function and rounds nothing."""
    p = Blocks(**dense_blocks(plant))
    scale = state_scales(p.A, np.hstack([p.B, p.B1]), np.vstack([p.C, p.C1]))
    rows = scale[:, None]
    return p._replace(A=p.A * scale / rows, B=p.B / rows, C=p.C * scale, B1=p.B1 / rows, C1=p.C1 * scale)


def state_scales(A: Array, B: Array, C: Array) -> Array:
    """Units for the states in which A, B and C are balanced, whatever the units of the inputs and outputs."""
    n = len(A)
    scale = np.ones(n)
    if n < 2:
        return scale
    real, imag, *_ = lapack.dgeev(A, compute_vl=0, compute_vr=0)
    rate = np.hypot(real, imag).max() or 1.0
    # One extra node stands for all the signals. It ties down states that A alone leaves free, as in a chain.
    graph = np.zeros((n + 1, n + 1))
    for _ in range(4):
        graph[:n, :n] = A * scale / scale[:, None]
        graph[:n, n] = rate * np.abs(unit_columns(B / scale[:, None])).max(axis=1, initial=0.0)
        graph[n, :n] = rate * np.abs(unit_columns((C * scale).T)).max(axis=1, initial=0.0)
        graph.flat[:: n + 2] = 0.0
        change = diagonal_balance(graph)
        scale *= change[:n] / change[n]
        if change.max() <= 4 * change.min():
            break
    return scale


def diagonal_balance(matrix: Array) -> Array:
    """Powers of two d such that ``matrix * d / d[:, None]`` has rows and columns of like size."""
    if not np.isfinite(matrix).all():
        raise np.linalg.LinAlgError("The matrix overflowed.")
    return lapack.dgebal(matrix, scale=1, permute=0)[3]


def column_sizes(matrix: Array) -> Array:
    """The largest modulus in each column, or 1 for a column of zeros."""
    sizes = np.abs(matrix).max(axis=0, initial=0.0)
    sizes[sizes == 0] = 1.0
    return sizes


def unit_columns(matrix: Array) -> Array:
    """`matrix` with each column divided by its largest modulus."""
    return matrix / column_sizes(matrix)


def generic(count: int, draw: int) -> Array:
    """Numbers of size about 1 in no special relation to each other, the same in every run."""
    waves = np.sin(np.arange(1.0 + draw, 1 + draw + count) ** 2 * (1 + draw))
    return 0.5 * (waves + np.sign(waves))


def typical_rate(A: Array) -> float:
    """The geometric mean of the moduli of the eigenvalues that are not zero."""
    size = float(np.abs(A).max(initial=0.0))
    speeds = np.abs(np.linalg.eigvals(A))
    speeds = speeds[speeds > 1e-7 * size]
    return float(np.exp(np.log(speeds).mean())) if speeds.size else size or 1.0


def continuous_equivalent(p: Blocks) -> tuple[Blocks, float, Array]:
    """A continuous plant with the H∞ problem of a discrete one whose D22 is ignored, its sign, and an inner gain.

    The bilinear map has a pole at z = −sign. If the plant has poles at both 1 and −1, a static gain is closed around
    it first, and must be added to any controller designed for the result.
    """
    n, p = len(p.A), p._replace(D22=np.zeros_like(p.D22))
    trial = generic(p.D22.size, 0).reshape(p.D22.T.shape) / np.outer(column_sizes(p.B), column_sizes(p.C.T))
    for least in (1e-2, 1e-5):
        for gain in (0 * trial, 0.3 * trial):
            into, out = p.B @ gain, p.D12 @ gain
            q = p._replace(A=p.A + into @ p.C, B1=p.B1 + into @ p.D21, C1=p.C1 + out @ p.C, D11=p.D11 + out @ p.D21)
            for sign in (1.0, -1.0):
                if np.linalg.svd(np.eye(n) + sign * q.A, compute_uv=False).min(initial=1.0) > least:
                    return q.like(to_continuous(q.system(), n, sign)), sign, gain
    raise np.linalg.LinAlgError("The bilinear map is singular for this plant.")


def bilinear(A: Array) -> tuple[Array, Array]:
    """A in s, where z = (1 + s) / (1 − s), and the factor that B takes from the left and C from the right."""
    inverse = np.linalg.inv(np.eye(len(A)) + A)
    return inverse @ (A - np.eye(len(A))), 2**0.5 * inverse


def to_continuous(system: Array, n: int, sign: float) -> Array:
    """The system in s, where z = sign (1 + s) / (1 − s). Stability, the H∞ norm and the Gramians stay as they are."""
    mapped = np.empty(system.shape)
    mapped[:n, :n], factor = bilinear(sign * system[:n, :n])
    mapped[:n, n:], mapped[n:, :n] = sign * factor @ system[:n, n:], system[n:, :n] @ factor
    mapped[n:, n:] = system[n:, n:] - system[n:, :n] @ mapped[:n, n:] / 2**0.5
    return mapped


def to_discrete(system: Array, n: int, sign: float) -> Array:
    """The inverse of `to_continuous`, which is the same map but for signs."""
    mapped = to_continuous(system, n, -1.0)
    mapped[:n] *= -sign
    return mapped


def absorb_feedthrough(K: Array, D22: Array) -> Array:
    """The controller that does without `D22` what `K` does with it. Passing −D22 undoes this."""
    if not D22.any():
        return K
    order = len(K) - D22.shape[1]
    padded = np.zeros(K.T.shape)
    padded[order:, order:] = D22
    return np.linalg.solve(np.eye(len(K)) - K @ padded, K).astype(float, copy=False)


def closed_loop(p: Blocks, K: Array) -> Array:
    """[[A, B], [C, D]] from w to z under K = [[Ak, Bk], [Ck, Dk]], with the plant's states first."""
    order = len(K) - p.B.shape[1]
    K = absorb_feedthrough(K, p.D22)
    Ak, Bk, Ck, Dk = K[:order, :order], K[:order, order:], K[order:, :order], K[order:, order:]
    return np.block(
        [
            [p.A + p.B @ Dk @ p.C, p.B @ Ck, p.B1 + p.B @ Dk @ p.D21],
            [Bk @ p.C, Ak, Bk @ p.D21],
            [p.C1 + p.D12 @ Dk @ p.C, p.D12 @ Ck, p.D11 + p.D12 @ Dk @ p.D21],
        ]
    )
