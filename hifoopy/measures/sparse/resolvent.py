"""A large system that is a sparse matrix plus a term of low rank, and solves with its shifted state matrix."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from scipy.linalg import lapack

from hifoopy._arrays import Array

_BORDER = 1e-6  # the dense rows are this small, so that pivoting leaves them to the end and they cause no fill


class Updated:
    """The matrix  base + left @ right, which is never formed. `base` is sparse or dense."""

    def __init__(self, base: Any, left: Array | None = None, right: Array | None = None) -> None:
        self.base, self.shape = base, base.shape
        self.left = np.zeros((self.shape[0], 0)) if left is None else left
        self.right = np.zeros((0, self.shape[1])) if right is None else right

    def __matmul__(self, vectors: Any) -> Any:
        return self.base @ vectors + self.left @ (self.right @ vectors)

    @property
    def T(self) -> "Updated":
        """The transpose."""
        return Updated(self.base.T, self.right.T, self.left.T)

    @cached_property
    def bordered(self) -> tuple[Any, Any]:
        """Sparse M and E such that the leading block of (s E − M)⁻¹ is the resolvent.

        Unlike Woodbury's formula, this also works where s is an eigenvalue of the base.
        """
        sizes = np.abs(self.right).max(axis=1, initial=0.0)
        weights = _BORDER * (abs(self.base).max() or 1.0) / np.where(sizes > 0, sizes, 1.0)
        blocks = [[self.base, self.left], [weights[:, None] * self.right, -np.diag(weights)]]
        M = scipy.sparse.block_array([list(map(scipy.sparse.coo_array, row)) for row in blocks], format="csc")
        return M, scipy.sparse.diags_array(1.0 * (np.arange(M.shape[0]) < self.shape[0]), format="csc")

    def blocks(self, n: int) -> tuple["Updated", "Updated", "Updated", "Updated"]:
        """A, B, C and D of [[A, B], [C, D]], where A has `n` rows."""
        halves = slice(n), slice(n, None)
        A, B, C, D = (Updated(self.base[i, j], self.left[i], self.right[:, j]) for i in halves for j in halves)
        return A, B, C, D


class Resolvent:
    """(point·I − A)⁻¹, factored once.

    Raises
    ------
    numpy.linalg.LinAlgError
        If `point` is exactly an eigenvalue.
    """

    def __init__(self, A: Updated, point: complex) -> None:
        self.point = point if point.imag else point.real
        self._solve = (_sparse_solver if scipy.sparse.issparse(A.base) else _dense_solver)(A, self.point)

    def __call__(self, vectors: Any, transposed: bool = False) -> Any:
        """The resolvent, or its transpose (not conjugated), times `vectors`."""
        if np.iscomplexobj(vectors) and not self.point.imag:
            return self(vectors.real, transposed) + 1j * self(vectors.imag, transposed)
        solved = self._solve(vectors, transposed)
        if not np.isfinite(solved).all():
            raise np.linalg.LinAlgError("The shifted matrix is singular.")
        return solved


def boundary_point(omega: float, discrete: bool, growth: float = 0.0) -> complex:
    """The point of frequency `omega` that lies `growth` beyond the imaginary axis, or beyond the unit circle."""
    return complex((1 + growth) * np.exp(1j * omega)) if discrete else complex(growth, omega)


def growths(poles: Any, discrete: bool) -> Any:
    """How far each pole lies beyond the imaginary axis, or beyond the unit circle."""
    return np.abs(poles) - 1 if discrete else np.real(poles)


def _dense_solver(A: Updated, point: complex) -> Callable[[Any, bool], Any]:
    shifted = point * np.eye(A.shape[0]) - A.base - A.left @ A.right
    factor, solve = lapack.get_lapack_funcs(("getrf", "getrs"), (shifted,))
    factors, pivots, singular = factor(shifted)
    if singular:
        raise np.linalg.LinAlgError("The shifted matrix is singular.")
    return lambda vectors, transposed: solve(factors, pivots, vectors, trans=int(transposed))[0]


def _sparse_solver(A: Updated, point: complex) -> Callable[[Any, bool], Any]:
    n, rank = A.left.shape
    bordered, identity = A.bordered
    try:
        # The default ordering treats a sensor that averages many states as a dense block.
        factors = scipy.sparse.linalg.splu(point * identity - bordered, "MMD_AT_PLUS_A", diag_pivot_thresh=0.1)
    except RuntimeError as error:
        raise np.linalg.LinAlgError("The shifted matrix is singular.") from error

    def solve(vectors: Any, transposed: bool) -> Any:
        padded = np.concatenate([vectors, np.zeros((rank, *vectors.shape[1:]))])
        return factors.solve(padded, "T" if transposed else "N")[:n]

    return solve
