"""The small model of one large plant, which grows as it is shown its errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from hifoopy._arrays import Array, dense
from hifoopy.problem.examination import loop_kind
from hifoopy.problem.sparse_loop import SparseLoop
from hifoopy.problem.specification import Specification
from hifoopy.surrogates.reduced.balancing import Balancing
from hifoopy.surrogates.reduced.krylov import KrylovSpace
from hifoopy.surrogates.reduced.projection import Interpolant, Projection
from hifoopy.systems.descriptor import absorbed, sparse_factors
from hifoopy.systems.plant import Plant

_FIRST_COUNT, _GROWTH = 14, 4  # balanced states
_FEW = 8  # wider w and z are left to the modes and the interpolants of a sparse plant


class Model:
    """A projection of the states of `plant` that suits the goals which `specification` sets for it.

    Raises
    ------
    numpy.linalg.LinAlgError
        If a factorisation fails. After one in `refine`, the model is as it was.
    """

    def __init__(self, specification: Specification, plant: Plant) -> None:
        own = [term for term in specification.terms if term.whole is plant]
        channels = list(dict.fromkeys(term.channel for term in own if term.goal.measures_path))
        self._slow = any(term.goal.stabilises for term in own)
        self._plant, self._count = plant, _FIRST_COUNT
        self._interpolants: list[Interpolant] = []
        self._ins = _side_by_side(plant.B, [each.B1 for each in channels])
        self._outs = _side_by_side(plant.C.T, [each.C1.T for each in channels]).T
        self._space: KrylovSpace | None = None
        if loop_kind(specification, plant) is SparseLoop:
            ins = _side_by_side(plant.B, [each.B1 for each in channels if each.ndist <= _FEW])
            outs = _side_by_side(plant.C.T, [each.C1.T for each in channels if each.nperf <= _FEW]).T
            self._space = KrylovSpace(plant.A, ins, outs, plant.discrete, plant.E)
        else:
            blocks = {"A": plant.A, "B": self._ins}
            A, ins = map(dense, (blocks if plant.E is None else absorbed(plant.E, blocks)).values())
            self._balancing = Balancing(A, ins, dense(self._outs), plant.discrete, self._slow)
        self._projection = self._projected()

    @property
    def nstates(self) -> int:
        """The size of the model."""
        return self._projection.right.shape[1]

    def refine(self, interpolants: Sequence[Interpolant]) -> None:
        """Take in `interpolants`, and a few more balanced states."""
        self._interpolants += interpolants
        self._count += _GROWTH
        if self._space is not None:
            self._space.add(interpolants)
        self._projection = self._projected()

    def of(self, plant: Plant, compress: bool = True) -> Plant:
        """The model of the plant, or of one of its channels. `compress` keeps the norms but not the signals."""
        projection = self._projection
        B, B1 = projection.of_inputs(plant.B), projection.of_inputs(plant.B1)
        C, C1 = plant.C @ projection.right, plant.C1 @ projection.right
        blocks = B1, C1, plant.D11, dense(plant.D12), dense(plant.D21)
        B1, C1, D11, D12, D21 = _compressed(*blocks) if compress else blocks
        return Plant(projection.of_matrix(plant.A), B, C, B1, C1, D11, D12, D21, dense(plant.D22), plant.dt)

    def _projected(self) -> Projection:
        if self._space is None:
            right, left = self._balancing.projection(self._count, self._interpolants)
            return Projection(right, left if self._plant.E is None else sparse_factors(self._plant.E).solve(left, "T"))
        outer, plant = self._space.projection(), self._plant
        A, ins, outs = outer.of_matrix(plant.A), outer.of_inputs(self._ins), self._outs @ outer.right
        interpolants = [outer.of_interpolant(self._space.explicit(interpolant)) for interpolant in self._interpolants]
        return outer.then(Balancing(A, ins, outs, plant.discrete, self._slow).projection(self._count, interpolants))


def _side_by_side(signals: Any, channels: Sequence[Any]) -> Any:
    """Each column of `signals`, and each of `channels` as a whole, in units in which they are all alike."""
    columns = dense(signals)
    blocks = [columns / (np.linalg.norm(columns, axis=0) + ~columns.any(axis=0))]
    blocks += [block / ((block * block).sum(axis=0).max() ** 0.5 or 1.0) for block in channels]
    if any(map(scipy.sparse.issparse, blocks)):
        return scipy.sparse.hstack([scipy.sparse.csc_array(block) for block in blocks], "csc")
    return np.hstack(blocks)


def _compressed(B1: Array, C1: Array, D11: Any, D12: Array, D21: Array) -> tuple[Array, ...]:
    """The blocks, without the directions of w and z that neither the states nor the controller touch.

    That keeps both norms of every loop, except for the part of a wide D11 that lies outside those directions.
    """
    ins, outs = np.vstack([B1, D21]).T, np.hstack([C1, D12])
    if abs(D11).sum():
        ins, outs = np.hstack([ins, D11.T @ outs]), np.hstack([outs, D11 @ ins])
    w, z = (np.eye(len(M)) if len(M) <= M.shape[1] else scipy.linalg.qr(M, mode="economic")[0] for M in (ins, outs))
    return B1 @ w, z.T @ C1, z.T @ (D11 @ w), z.T @ D12, D21 @ w
