"""The matrix E of  E dx = A x + B1 w + B u: checked, and divided out wherever that costs no sparsity."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from hifoopy._arrays import dense
from hifoopy.systems.sparsity import MOST_DENSE_STATES, MOST_FILLED

# Beyond this, the inverse of E has hardly a correct digit.
_MAX_CONDITION = 1e14


def settled(E: Any, blocks: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """None and the blocks divided by E; or, for a large sparse plant, E and A as sparse matrices.

    An empty E is the identity, as in MATLAB.
    """
    if 0 in E.shape:
        return None, blocks
    E, n = E if E.ndim == 2 else np.atleast_2d(E), blocks["A"].shape[0]
    if E.shape != (n, n):
        raise ValueError(
            f"E is {E.shape[0]}×{E.shape[1]}, but a descriptor matrix must be {n}×{n}, like A. "
            "If it is something else, leave it out."
        )
    if stays_sparse(E, blocks["A"]) and not _is_diagonal(E):
        E, A = (scipy.sparse.csr_array(matrix, copy=True) for matrix in (E, blocks["A"]))
        A.eliminate_zeros()
        _require_invertible(_sparse_condition(E))
        return E, blocks | {"A": A}
    return None, absorbed(E, blocks)


def stays_sparse(E: Any, A: Any) -> bool:
    """Whether a plant with these matrices is spared a dense division by E."""
    return _is_diagonal(E) or (A.shape[0] > MOST_DENSE_STATES and _is_sparse(E) and _is_sparse(A))


def absorbed(E: Any, blocks: dict[str, Any]) -> dict[str, Any]:
    """The blocks with A, B and B1 divided by E. They turn dense unless E is diagonal."""
    divide = _by_diagonal(E.diagonal()) if _is_diagonal(E) else _by_factors(dense(E))
    with np.errstate(over="ignore", invalid="ignore"):
        divided = {name: divide(M) for name, M in blocks.items() if name in ("A", "B", "B1") and 0 not in M.shape}
    for name, block in divided.items():
        if not np.isfinite(block.data if scipy.sparse.issparse(block) else block).all():
            raise ValueError(f"{name} overflows when it is divided by E; rescale the model.")
    return blocks | divided


def row_division(E: Any, n: int, rows: int) -> np.ndarray:
    """The matrix that divides the first `n` of so many rows by E, for a plant whose entries are not all numbers."""
    kept, blocks = settled(E, {"A": np.eye(n)})
    blocks = blocks if kept is None else absorbed(kept, blocks)
    return scipy.linalg.block_diag(dense(blocks["A"]), np.eye(rows - n))


def sparse_factors(E: Any) -> Any:
    """The LU factors of a sparse E."""
    return scipy.sparse.linalg.splu(scipy.sparse.csc_array(E, copy=True), "MMD_AT_PLUS_A", diag_pivot_thresh=0.1)


def _is_sparse(matrix: Any) -> bool:
    filled = matrix.count_nonzero() if scipy.sparse.issparse(matrix) else np.count_nonzero(matrix)
    return filled <= MOST_FILLED * matrix.shape[0] ** 2


def _is_diagonal(E: Any) -> bool:
    return np.array_equal(*E.nonzero())


def _by_diagonal(diagonal: np.ndarray) -> Callable[[Any], Any]:
    sizes = np.abs(diagonal)
    _require_invertible(float(sizes.max()) / float(sizes.min()) if sizes.all() else np.inf)
    return lambda matrix: scipy.sparse.diags_array(1 / diagonal, format="csr") @ matrix


def _by_factors(E: np.ndarray) -> Callable[[Any], Any]:
    factors, pivots, _ = scipy.linalg.lapack.dgetrf(E)
    reciprocal, _ = scipy.linalg.lapack.dgecon(factors, scipy.linalg.lapack.dlange("1", E))
    _require_invertible(1 / reciprocal if reciprocal else np.inf)

    def divide(matrix: Any) -> Any:
        right = matrix.toarray() if scipy.sparse.issparse(matrix) else matrix
        return np.ascontiguousarray(scipy.linalg.lu_solve((factors, pivots), right, check_finite=False))

    return divide


def _sparse_condition(E: Any) -> float:
    """An estimate of the condition number, by a few steps of inverse iteration."""
    try:
        factors = sparse_factors(E)
    except RuntimeError:
        return np.inf
    size = float(abs(E).sum(axis=0).max())
    vector = np.random.default_rng(0).standard_normal(E.shape[0])
    with np.errstate(all="ignore"):
        for side in "NTNT":
            vector = size * factors.solve(vector / np.linalg.norm(vector), side)
        return float(np.linalg.norm(vector))


def _require_invertible(condition: float) -> None:
    if not condition < _MAX_CONDITION:
        raise ValueError(
            "E is singular to working precision, so the model has algebraic equations. Eliminate them first "
            "(ss(sys, 'explicit') in MATLAB), or rescale the states if E is only badly scaled."
        )
