"""Turning E dx = A x + B1 w + B u into an ordinary plant."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from hifoopy._arrays import dense, real_array
from hifoopy.files.errors import FileError
from hifoopy.files.limits import MAX_ENTRIES, check_limit
from hifoopy.systems.plant import Plant, blocks_of

# Beyond this, the inverse of E has hardly a correct digit.
_MAX_CONDITION = 1e14


def absorb(E: Any, plant: Plant) -> Plant:
    """The plant with A, B and B1 divided by E. An empty E is the identity, as in MATLAB."""
    if 0 in E.shape:
        return plant
    E = E if scipy.sparse.issparse(E) else np.atleast_2d(E)
    n = plant.nstates
    if E.shape != (n, n):
        raise FileError(
            f"E is {E.shape[0]}×{E.shape[1]}, but a descriptor matrix must be {n}×{n}, like A. "
            "If it is something else, remove it from the file."
        )
    rows, columns = E.nonzero()
    if np.array_equal(rows, columns):
        divide = _by_diagonal(real_array("E", E.diagonal()))
    else:
        check_limit(n * max(n, plant.ncon, plant.ndist), MAX_ENTRIES, "entries to divide by E")
        divide = _by_factors(real_array("E", E))
    blocks = blocks_of(plant)
    # An overflow is reported by Plant, which names the matrix.
    with np.errstate(over="ignore", invalid="ignore"):
        blocks |= {name: divide(blocks[name]) for name in ("A", "B", "B1") if 0 not in blocks[name].shape}
    return Plant(**blocks, dt=plant.dt, inputs=plant.inputs, outputs=plant.outputs)


def _by_diagonal(diagonal: np.ndarray) -> Callable[[Any], Any]:
    """Division that keeps sparse matrices sparse."""
    _require_invertible(np.abs(diagonal).min() > np.abs(diagonal).max() / _MAX_CONDITION)
    return lambda matrix: scipy.sparse.diags_array(1 / diagonal) @ matrix


def _by_factors(E: np.ndarray) -> Callable[[Any], Any]:
    factors, pivots, _ = scipy.linalg.lapack.dgetrf(E)
    reciprocal_condition, _ = scipy.linalg.lapack.dgecon(factors, scipy.linalg.lapack.dlange("1", E))
    _require_invertible(reciprocal_condition > 1 / _MAX_CONDITION)
    return lambda matrix: scipy.linalg.lu_solve((factors, pivots), dense(matrix), check_finite=False)


def _require_invertible(invertible: bool) -> None:
    if not invertible:
        raise FileError(
            "E is singular to working precision, so the model has algebraic equations. Eliminate them first "
            "(ss(sys, 'explicit') in MATLAB), or rescale the states if E is only badly scaled."
        )
