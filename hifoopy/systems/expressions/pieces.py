"""Realisations whose entries may be traced numbers, and their interconnection."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from hifoopy._arrays import Array
from hifoopy.systems.rational.numbers import ONE, Number, number, plain


class Piece(NamedTuple):
    """D + C (Λ − A)⁻¹ B. Each of `inner` is None for a state, and otherwise the time of a delay."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    inner: tuple[Any, ...] = ()

    @classmethod
    def static(cls, D: np.ndarray) -> "Piece":
        return cls(np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), D)

    @property
    def T(self) -> "Piece":
        return Piece(self.A.T, self.C.T, self.B.T, self.D.T, self.inner)

    @property
    def cost(self) -> tuple[int, int]:
        """The numbers of states and of delays."""
        states = sum(time is None for time in self.inner)
        return states, len(self.inner) - states

    def after(self, first: "Piece") -> "Piece":
        """The two in series."""
        A = _diagonal([first.A, self.A])
        link = _dot(self.B, first.C)
        A = A.astype(np.result_type(A, link))
        A[len(first.A) :, : len(first.A)] = link
        B, C = np.vstack([first.B, _dot(self.B, first.D)]), np.hstack([_dot(self.D, first.C), self.C])
        return Piece(A, B, C, _dot(self.D, first.D), first.inner + self.inner)

    def scaled(self, scalar: "Piece") -> "Piece":
        """Times a scalar system, with a copy of that on each input that matters, or each output if those are fewer."""
        if not scalar.inner:
            return self._replace(C=self.C * scalar.D, D=self.D * scalar.D)
        inputs, outputs = (np.count_nonzero(np.vstack([x.B, x.D]), axis=0) > 0 for x in (self, self.T))
        if outputs.sum() < inputs.sum():
            return self.T.scaled(scalar).T
        return self.after(diagonal([scalar if used else Piece.static(np.zeros((1, 1))) for used in inputs]))

    def balanced(self) -> "Piece":
        """With each group of coupled states scaled by a power of two, so that it has B and C of like size."""
        A, B, C = (abs(sampled(matrix)) for matrix in self[:3])
        count, groups = scipy.sparse.csgraph.connected_components(A != 0, directed=False) if len(A) else (0, [])
        scales = np.ones(len(A))
        for members in (groups == k for k in range(count)):
            into, out = B[members].max(), C[:, members].max()
            if 0 < into < np.inf and 0 < out < np.inf:
                scales[members] = 2.0 ** round((np.log2(out) - np.log2(into)) / 2)
        return self._replace(B=self.B * scales[:, None], C=self.C / scales)

    def merged(self) -> "Piece":
        """With one delay in place of several of one time that share their source, or their destination."""
        return self._merged_by_source().T._merged_by_source().T if self.cost[1] > 1 else self

    def _merged_by_source(self) -> "Piece":
        first: dict[Any, tuple[int, Number]] = {}
        A, C, kept = self.A.astype(object), self.C.astype(object), []
        for k, time in enumerate(self.inner):
            source = [(j, number(x)) for j, x in enumerate(np.r_[self.A[k], self.B[k]]) if x and time is not None]
            size = source[0][1] if source else ONE
            key = (number(time).fingerprint, *((j, (x / size).fingerprint) for j, x in source)) if source else k
            same, its_size = first.setdefault(key, (k, size))
            if same == k or (size / its_size).recipe is not None:  # a named value that may be 0 must not divide
                kept.append(k)
            else:
                A[:, same] += A[:, k] * plain(size / its_size)
                C[:, same] += C[:, k] * plain(size / its_size)
        return Piece(A[np.ix_(kept, kept)], self.B[kept], C[:, kept], self.D, tuple(self.inner[k] for k in kept))

    def integrated(self, states: int) -> "Piece":
        """The system whose [[A, B], [C, D]] this is. Its own states come first."""
        x, rest = slice(states), slice(states, None)
        A = np.block([[self.D[x, x], self.C[x]], [self.B[:, x], self.A]])
        B, C = np.vstack([self.D[x, rest], self.B[:, rest]]), np.hstack([self.D[rest, x], self.C[rest]])
        return Piece(A, B, C, self.D[rest, rest], (None,) * states + self.inner)


def diagonal(pieces: Sequence[Piece]) -> Piece:
    A, B, C, D = (_diagonal([piece[k] for piece in pieces]) for k in range(4))  # type: ignore[misc]
    return Piece(A, B, C, D, tuple(itertools.chain.from_iterable(piece.inner for piece in pieces)))


def beside(pieces: Sequence[Piece]) -> Piece:
    """A row of blocks."""
    return diagonal(pieces)._replace(C=np.hstack([x.C for x in pieces]), D=np.hstack([x.D for x in pieces]))


def total(pieces: Sequence[Piece]) -> Piece:
    return beside(pieces)._replace(B=np.vstack([x.B for x in pieces]), D=sum((x.D for x in pieces[1:]), pieces[0].D))


def sampled(matrix: np.ndarray) -> Array:
    """The entries at the first generic point."""
    values = [float(entry.value) if isinstance(entry, Number) else entry for entry in matrix.flat]
    return np.array(values, float).reshape(matrix.shape)


def _diagonal(blocks: Sequence[np.ndarray]) -> np.ndarray:
    kind = object if any(block.dtype == object for block in blocks) else float
    result, (i, j) = np.full(np.sum([block.shape for block in blocks], axis=0), 0.0, kind), (0, 0)
    for block in blocks:
        result[i : i + len(block), j : j + block.shape[1]] = block
        i, j = i + len(block), j + block.shape[1]
    return result


def _dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A product that spends no time on the zeros among traced numbers."""
    if object not in (left.dtype, right.dtype):
        return left @ right
    result = np.full((len(left), right.shape[1]), 0.0, object)
    for column, row in zip(left.T, right, strict=True):
        i, j = np.flatnonzero(column), np.flatnonzero(row)
        result[np.ix_(i, j)] += np.outer(column[i], row[j])
    return result
