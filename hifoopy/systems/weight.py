"""A frequency weight on the outputs of a path. It lies outside the loop, so it may be improper or have a pole at 0."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import ArrayLike

from hifoopy._arrays import Array, ComplexArray, dense
from hifoopy.systems.delay_system import DelaySystem
from hifoopy.systems.descriptor import sparse_factors
from hifoopy.systems.plant import Plant

_ROUNDING = 1e-14  # a sum this far below its terms, or a pole this near the boundary beside its size, is exactly so
_SPLIT = 1e-7  # rounding splits a double pole on the boundary by about this share of its size
_CANCELLED = 1e-10  # of the terms of a Markov parameter, which carry the rounding of a realisation


@dataclass(frozen=True, eq=False)
class Weight:
    """W(s) = C (sI − A)⁻¹ B + D + Σ powers[k] s^(k+1). In discrete time it has no `powers`."""

    A: Array
    B: Array
    C: Array
    D: Array
    discrete: bool
    powers: tuple[Array, ...] = ()

    @classmethod
    def constant(cls, D: Array, discrete: bool) -> Self:
        """A matrix as a weight."""
        return cls(np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), D, discrete)

    @classmethod
    def diagonal(cls, weights: Sequence["Weight"]) -> Self:
        """Each of `weights` on signals of its own."""
        A, B, C, D = (scipy.linalg.block_diag(*(getattr(each, name) for each in weights)) for name in "ABCD")
        degree = max(len(each.powers) for each in weights)
        padded = [[*each.powers, *[0 * each.D] * (degree - len(each.powers))] for each in weights]
        powers = tuple(scipy.linalg.block_diag(*blocks) for blocks in zip(*padded, strict=True))
        return cls(A, B, C, D, weights[0].discrete, powers)

    def mixed(self, rows: Array) -> "Weight":
        """rows @ W."""
        powers = tuple(rows @ power for power in self.powers)
        return Weight(self.A, self.B, rows @ self.C, rows @ self.D, self.discrete, powers)

    def then(self, outer: "Weight") -> "Weight":
        """outer(s) W(s)."""
        A, B, n = self.A, self.B, len(self.A)
        C, polynomial = outer.D @ self.C, [0 * outer.D @ self.D] * (1 + len(self.powers) + len(outer.powers))
        for j, factor in enumerate([outer.D, *outer.powers]):
            for k, own in enumerate([self.D, *self.powers]):
                polynomial[j + k] = polynomial[j + k] + factor @ own
            if j:  # s^j (sI − A)⁻¹ = A^j (sI − A)⁻¹ + Σ s^i A^(j−1−i)
                C = C + factor @ self.C @ np.linalg.matrix_power(A, j)
                for i in range(j):
                    polynomial[i] = polynomial[i] + factor @ self.C @ np.linalg.matrix_power(A, j - 1 - i) @ B
        into = outer.B @ self.D
        for j, own in enumerate(self.powers, 1):
            into = into + np.linalg.matrix_power(outer.A, j) @ outer.B @ own
            for i in range(j):
                polynomial[i] = polynomial[i] + outer.C @ np.linalg.matrix_power(outer.A, j - 1 - i) @ outer.B @ own
        joined = np.block([[A, np.zeros((n, len(outer.A)))], [outer.B @ self.C, outer.A]])
        D, *powers = polynomial
        return Weight(joined, np.vstack([B, into]), np.hstack([C, outer.C]), D, self.discrete, tuple(powers))

    def response(self, points: ArrayLike) -> ComplexArray:
        """W at complex `points`, with shape (*points.shape, outputs, inputs)."""
        system = np.block([[self.A, self.B], [self.C, self.D]])
        values, s = DelaySystem(system, len(self.A), np.zeros(0)).response(points), np.asarray(points)[..., None, None]
        return sum((power * s ** (k + 1) for k, power in enumerate(self.powers)), values)

    @cached_property
    def parts(self) -> tuple["Weight", "Weight"]:
        """Two weights with this sum: one that is stable, and a strictly proper one with the other poles."""
        poles = np.linalg.eigvals(self.A).astype(complex)
        growths, size = abs(poles) - 1 if self.discrete else poles.real, abs(poles)
        unstable = poles[growths >= -_ROUNDING * size]

        def is_stable(real: float, imag: float) -> bool:
            return not (abs(complex(real, imag) - unstable) <= _SPLIT * abs(unstable)).any()

        if not len(unstable):
            return self, Weight.constant(0 * self.D, self.discrete)
        A, scale = scipy.linalg.matrix_balance(self.A)
        T, Z, k = scipy.linalg.schur(A, sort=is_stable)
        B, C = Z.T @ np.linalg.solve(scale, self.B), self.C @ scale @ Z
        X = scipy.linalg.solve_sylvester(T[:k, :k], -T[k:, k:], -T[:k, k:]) if k else np.zeros((0, len(T)))
        return (
            Weight(T[:k, :k], B[:k] - X @ B[k:], C[:, :k], self.D, self.discrete, self.powers),
            Weight(T[k:, k:], B[k:], C[:, k:] + C[:, :k] @ X, 0 * self.D, self.discrete),
        )

    def after(self, plant: Plant, names: Sequence[str] | None = None) -> Plant:
        """`plant` with this weight on z. The weight's states come last."""
        n, nw, states = plant.nstates, plant.ndist, len(self.A)
        z = np.hstack([dense(plant.C1), dense(plant.D11), dense(plant.D12)])  # a map from (x, w, u)
        drift, weighed = self.B @ z, self.D @ z + self._derivatives(plant, z)
        if scipy.sparse.issparse(plant.A):
            A = scipy.sparse.block_array([[plant.A, None], [scipy.sparse.csr_array(drift[:, :n]), self.A]])
        else:
            A = np.block([[plant.A, np.zeros((n, states))], [drift[:, :n], self.A]])
        if names is None:
            names = plant.outputs[: plant.nperf] if len(self.D) == len(z) else [f"z[{i}]" for i in range(len(self.D))]
        return plant.changed(
            A=A,
            E=None if plant.E is None else scipy.sparse.block_diag([plant.E, np.eye(states)]),
            B=np.vstack([dense(plant.B), drift[:, n + nw :]]),
            C=np.pad(dense(plant.C), ((0, 0), (0, states))),
            B1=np.vstack([dense(plant.B1), drift[:, n : n + nw]]),
            C1=np.hstack([weighed[:, :n], self.C]),
            D11=weighed[:, n : n + nw],
            D12=weighed[:, n + nw :],
            outputs=[*names, *plant.outputs[plant.nperf :]],
        )

    def _derivatives(self, plant: Plant, z: Array) -> Array:
        """The polynomial part acting on `z`, by Horner's rule. Only what has no feedthrough can be differentiated."""
        n, total = plant.nstates, np.zeros((len(self.D), z.shape[1]))
        sizes = total
        for power in reversed(self.powers):
            total, sizes = total + power @ z, sizes + abs(power) @ abs(z)
            if (abs(total[:, n:]) > _CANCELLED * sizes[:, n:]).any():
                raise ValueError(
                    "A weight is improper, and the plant's path to its signal does not roll off enough to make the "
                    "product proper; add fast poles to the weight."
                )
            if plant.E is not None:
                factors = sparse_factors(plant.E)
                total, sizes = (factors.solve(rows[:, :n].T, "T").T for rows in (total, sizes))
                sizes = np.maximum(abs(sizes), abs(total))
            blocks = plant.A, plant.B1, plant.B
            total = np.hstack([total[:, :n] @ block for block in blocks])
            sizes = np.hstack([sizes[:, :n] @ abs(block) for block in blocks])
        return total
