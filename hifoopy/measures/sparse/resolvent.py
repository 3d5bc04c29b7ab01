"""A large system that is a sparse matrix plus a term of low rank, and solves with its shifted state matrix."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from hifoopy._arrays import Array
from hifoopy.systems.descriptor import sparse_factors

_BORDER = 1e-6  # the dense rows are this small, so that pivoting leaves them to the end and they cause no fill


class Updated:
    """The matrix  base + left @ right, which is never formed. `base` is sparse or dense.

    With a sparse `E`, it is the right side of  E dx = ...  for its first states; any others have the identity.
    """

    def __init__(self, base: Any, left: Array | None = None, right: Array | None = None, E: Any = None) -> None:
        self.base, self.shape, self.E = base, base.shape, E
        self.left = np.zeros((self.shape[0], 0)) if left is None else left
        self.right = np.zeros((0, self.shape[1])) if right is None else right

    def __matmul__(self, vectors: Any) -> Any:
        return self.base @ vectors + self.left @ (self.right @ vectors)

    @property
    def T(self) -> "Updated":
        """The transpose."""
        return Updated(self.base.T, self.right.T, self.left.T, None if self.E is None else self.E.T)

    def weighed(self, states: Any, transposed: bool = False) -> Any:
        """E, or its transpose, times `states`."""
        if self.E is None:
            return states
        n = self.E.shape[0]
        return np.concatenate([(self.E.T if transposed else self.E) @ states[:n], states[n:]])

    def explicit(self) -> Callable[[Array], Array]:
        """The map from real states to their derivatives."""
        if self.E is None:
            return self.__matmul__
        n, factors = self.E.shape[0], sparse_factors(self.E)

        def derivative(states: Array) -> Array:
            forces = self @ states
            return np.concatenate([factors.solve(forces[:n]), forces[n:]])

        return derivative

    @cached_property
    def bordered(self) -> tuple[Any, Any]:
        """Sparse M and E such that the leading block of (s E − M)⁻¹ is the resolvent.

        Unlike Woodbury's formula, this also works where s is an eigenvalue of the base.
        """
        sizes = np.abs(self.right).max(axis=1, initial=0.0)
        weights = _BORDER * (abs(self.base).max() or 1.0) / np.where(sizes > 0, sizes, 1.0)
        blocks = [[self.base, self.left], [weights[:, None] * self.right, -np.diag(weights)]]
        M = scipy.sparse.block_array([list(map(scipy.sparse.coo_array, row)) for row in blocks], format="csc")
        E = scipy.sparse.csc_array((0, 0)) if self.E is None else self.E
        ones = scipy.sparse.diags_array(1.0 * (np.arange(E.shape[0], M.shape[0]) < self.shape[0]))
        return M, scipy.sparse.block_diag([E, ones], format="csc") if ones.shape[0] else E.tocsc()

    def blocks(self, n: int) -> tuple["Updated", "Updated", "Updated", "Updated"]:
        """A, B, C and D of [[A, B], [C, D]], where A has `n` rows."""
        halves = slice(n), slice(n, None)
        A, B, C, D = (Updated(self.base[i, j], self.left[i], self.right[:, j]) for i in halves for j in halves)
        return Updated(A.base, A.left, A.right, self.E), B, C, D


class Resolvent:
    """(point·E − A)⁻¹, factored once.

    Raises
    ------
    numpy.linalg.LinAlgError
        If `point` is exactly an eigenvalue.
    """

    def __init__(self, A: Updated, point: complex) -> None:
        self.point = point if point.imag else point.real
        sparse = scipy.sparse.issparse(A.base) or A.E is not None
        self._solve = (_sparse_solver if sparse else _dense_solver)(A, self.point)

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
    bordered, E = A.bordered
    try:
        # The default ordering treats a sensor that averages many states as a dense block.
        factors = scipy.sparse.linalg.splu(point * E - bordered, "MMD_AT_PLUS_A", diag_pivot_thresh=0.1)
    except RuntimeError as error:
        raise np.linalg.LinAlgError("The shifted matrix is singular.") from error

    def solve(vectors: Any, transposed: bool) -> Any:
        padded = np.concatenate([vectors, np.zeros((rank, *vectors.shape[1:]))])
        return factors.solve(padded, "T" if transposed else "N")[:n]

    return solve
