"""A linear system with delays, as a rational one whose last inputs and outputs are joined through them."""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from hifoopy._arrays import Array, ComplexArray

# Points are solved together in batches of about this many matrix entries, which bounds the memory.
_BATCH = 500_000


class DelaySystem(NamedTuple):
    """`system` is [[A, B], [C, D]] with `n` states. Its last outputs return to its last inputs after `delays`.

    With no delays it is an ordinary system, and then `response` serves in discrete time too.
    """

    system: Array
    n: int
    delays: Array

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and inputs that are left once the delays are joined."""
        hidden = self.n + len(self.delays)
        return self.system.shape[0] - hidden, self.system.shape[1] - hidden

    def parts(self) -> tuple[Array, Array, Array, Array]:
        """A, B, C and D, with the delays counted as states after the `n` true ones.

        The response is D + C (Λ − A)⁻¹ B, where Λ is diagonal: s for a state, and exp(sτ) for a delay.
        """
        n, (outputs, inputs) = self.n, self.shape
        rows = np.r_[:n, n + outputs : self.system.shape[0]]
        columns = np.r_[:n, n + inputs : self.system.shape[1]]
        inner, outer = self.system[rows], self.system[n : n + outputs]
        return inner[:, columns], inner[:, n : n + inputs], outer[:, columns], outer[:, n : n + inputs]

    @classmethod
    def from_parts(cls, A: Array, B: Array, C: Array, D: Array, delays: Array) -> "DelaySystem":
        """The inverse of `parts`."""
        n = len(A) - len(delays)
        rows = [[A[:n, :n], B[:n], A[:n, n:]], [C[:, :n], D, C[:, n:]], [A[n:, :n], B[n:], A[n:, n:]]]
        return cls(np.block(rows), n, np.asarray(delays, float))

    def response(self, points: ArrayLike) -> ComplexArray:
        """The exact transfer matrix at complex `points`, with shape (*points.shape, outputs, inputs).

        It is infinite at a point that is exactly a pole.
        """
        given = np.asarray(points, complex)
        A, B, C, D = self.parts()
        flat, n = given.ravel(), self.n
        values = np.empty((len(flat), *D.shape), complex)
        step = max(1, _BATCH // max(1, A.size + B.size))
        for start in range(0, len(flat), step):
            s = flat[start : start + step, None]
            factors = np.hstack([np.ones((len(s), n)), np.exp(-s * np.asarray(self.delays))])[:, :, None]
            pencils = -factors * A
            pencils[:, range(n), range(n)] += s
            pencils[:, range(n, len(A)), range(n, len(A))] += 1
            values[start : start + step] = D + _through(C, pencils, factors * B)
        return values.reshape(*given.shape, *D.shape)

    def rational(self, orders: ArrayLike) -> "DelaySystem":
        """The system with each delay replaced by `pade` of its order; one order may serve for all.

        The first `n` states are kept, and those of each delay follow in turn.
        """
        A, B, C, D = self.parts()
        n, counts = self.n, np.broadcast_to(orders, len(self.delays))
        if not len(counts):
            return self
        models = [pade(delay, int(order)) for delay, order in zip(self.delays, counts, strict=True)]
        a, b, c, d = (scipy.linalg.block_diag(*blocks) for blocks in zip(*models, strict=True))
        loop = np.eye(len(d)) - d @ A[n:, n:]
        if np.abs(np.linalg.eigvals(loop)).min() < 1e-12:
            raise ValueError("With these approximations of the delays, a loop of feedthroughs has no solution.")
        # What leaves the delays and what enters them, in terms of the old states, the new ones and the inputs.
        leaving = np.linalg.solve(loop, np.hstack([d @ A[n:, :n], c, d @ B[n:]]))
        inner, outer = (
            np.hstack([M[:, :n], np.zeros((len(M), len(a))), N]) + M[:, n:] @ leaving for M, N in ((A, B), (C, D))
        )
        added = b @ inner[n:]
        added[:, n : n + len(a)] += a
        return DelaySystem(np.vstack([inner[:n], added, outer]), n + len(a), np.zeros(0))


def pade(delay: float, order: int) -> tuple[Array, Array, Array, Array]:
    """A, B, C and D of the all-pass Padé approximation of exp(−s·delay), good up to about ω·delay = 2·order.

    Polynomial coefficients lose all accuracy near order 20. This balanced realisation comes from the continued
    fraction of tanh(s·delay/2) instead, and is well conditioned at any order.
    """
    if order == 0 or delay == 0:
        return np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.ones((1, 1))
    ladder = np.eye(order, k=1) - np.eye(order, k=-1)
    ladder[0, 0] = 1
    sizes = np.sqrt(2 * np.arange(order) + 1)
    inverse = sizes[:, None] * np.linalg.inv(ladder) * sizes
    root = 2 / math.sqrt(delay)
    return -2 / delay * inverse, root * inverse[:, :1], root * inverse[:1], np.array([[(-1.0) ** order]])


def pade_order(phase: float, error: float) -> int:
    """The least order at which `pade` is within `error` of exp(−s·delay) for all |s|·delay ≤ `phase`."""
    order = 0
    while (2 * order + 1) * math.log(max(math.e * phase / (4 * order + 2), 1e-300)) > math.log(error):
        order += 1
    return order


def _through(C: Array, pencils: np.ndarray, right: np.ndarray) -> ComplexArray:
    """C pencil⁻¹ right for each of a stack; infinite where a pencil is singular."""
    try:
        return np.asarray(C @ np.linalg.solve(pencils, right), complex)
    except np.linalg.LinAlgError:
        if len(pencils) == 1:
            return np.full((1, len(C), right.shape[2]), np.inf, complex)
        half = len(pencils) // 2
        return np.concatenate([_through(C, pencils[:half], right[:half]), _through(C, pencils[half:], right[half:])])
