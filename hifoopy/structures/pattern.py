"""The controllers that a structure allows: an affine map from a parameter vector to the gain K."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hifoopy._arrays import Array


class NoSolutionError(ValueError):
    """No controller of a pattern meets some linear conditions."""


@dataclass(frozen=True, eq=False)
class Pattern:
    """K = offset + Σ θ_i basis_i, with lower ≤ θ ≤ upper and rows @ θ ≤ limits.

    Attributes
    ----------
    basis : ndarray or None
        One flattened matrix per row; None if θ is K itself.
    dimensions : ndarray
        The physical dimension of each parameter: row i times the logarithms of (e, a frequency, the size of each
        control, the reciprocal size of each measurement) is the logarithm of a natural size for θ_i.
    entry_bounds : ndarray or None
        The least and the greatest value of each entry of K, so that rounding cannot cross them.
    """

    offset: Array
    basis: Array | None
    dimensions: Array
    lower: Array
    upper: Array
    rows: Array
    limits: Array
    entry_bounds: Array | None = None

    @classmethod
    def spanned(cls, offset: Array, basis: Array | None, dimensions: Array) -> "Pattern":
        """A pattern without inequalities."""
        size = len(dimensions)
        far = np.full(size, np.inf)
        return cls(offset, basis, dimensions, -far, far, np.zeros((0, size)), np.zeros(0))

    @classmethod
    def of_entries(cls, entries: Array, order: int) -> "Pattern":
        """The pattern whose parameters are the NaN entries of `entries`."""
        free = np.isnan(entries)
        offset = np.where(free, 0.0, entries)
        basis = None if free.all() else np.eye(free.size)[free.ravel()]
        return cls.spanned(offset, basis, _entry_dimensions(offset, order)[free])

    @property
    def size(self) -> int:
        """The number of parameters."""
        return len(self.dimensions)

    @cached_property
    def bounded(self) -> bool:
        """Whether any parameter has a bound of its own."""
        return bool((self.upper < np.inf).any() or (self.lower > -np.inf).any())

    @property
    def matrix(self) -> Array:
        """`basis`, written out."""
        return np.eye(self.size) if self.basis is None else self.basis

    def gain(self, theta: Array) -> Array:
        """The gain at `theta`, or a stack of gains for a stack of parameter vectors."""
        shape = theta.shape[:-1] + self.offset.shape
        K = theta.reshape(shape) if self.basis is None else self.offset + theta.dot(self.basis).reshape(shape)
        return K if self.entry_bounds is None else K.clip(*self.entry_bounds)

    def pull(self, gradients: Array) -> Array:
        """A stack of gradients with respect to K, as rows of gradients with respect to θ."""
        flat = gradients.reshape(len(gradients), -1)
        return flat if self.basis is None else flat.dot(self.basis.T)

    def nearest(self, K: Array) -> Array:
        """The parameters whose gain is nearest to `K`, moved inside their bounds."""
        theta: Array = (K - self.offset).ravel()
        if self.basis is not None:
            theta = np.asarray(np.linalg.solve(self.basis @ self.basis.T, self.basis @ theta), float)
        return theta.clip(self.lower, self.upper) if self.bounded else theta

    def within(self, lower: Array, upper: Array) -> "Pattern":
        """The part of this pattern in which every entry of K lies between its bounds."""
        offset, columns = self.offset.ravel(), self.matrix.T
        if self.entry_bounds is not None:
            lower, upper = np.maximum(lower, self.entry_bounds[0]), np.minimum(upper, self.entry_bounds[1])
        limits = np.concatenate([upper.ravel() - offset, offset - lower.ravel()])
        narrowed = self.subject_to(np.concatenate([columns, -columns]), limits)
        return replace(narrowed, entry_bounds=np.array([lower, upper]))

    def subject_to(self, rows: Array, limits: Array) -> "Pattern":
        """The part in which rows @ θ ≤ limits. A row with one parameter becomes a bound on it."""
        lower, upper, counts = self.lower.copy(), self.upper.copy(), np.count_nonzero(rows, axis=1)
        for i, j in zip(*np.nonzero(rows * ((counts == 1) & (limits < np.inf))[:, None]), strict=True):
            if rows[i, j] > 0:
                upper[j] = min(upper[j], limits[i] / rows[i, j])
            else:
                lower[j] = max(lower[j], limits[i] / rows[i, j])
        if (limits[counts == 0] < 0).any() or (lower > upper).any():
            raise NoSolutionError
        kept = (counts > 1) & (limits < np.inf)
        rows, limits = np.concatenate([self.rows, rows[kept]]), np.concatenate([self.limits, limits[kept]])
        return replace(self, lower=lower, upper=upper, rows=rows, limits=limits)

    def fixing(self, entries: Array) -> "Pattern":
        """The part in which K has exactly the entries of `entries` that are not NaN."""
        fixed = ~np.isnan(entries).ravel()
        pattern = self.solving(np.eye(fixed.size)[fixed], entries.ravel()[fixed])
        return replace(
            pattern, offset=np.where(np.isnan(entries), pattern.offset, entries), basis=pattern.matrix * ~fixed
        )

    def solving(self, equations: Array, sides: Array) -> "Pattern":
        """The part in which equations @ K.ravel() = sides. Its parameters are some of the old ones."""
        offset, matrix = self.offset.ravel(), self.matrix
        start, directions, kept = _eliminate(
            np.column_stack([equations @ matrix.T, sides - equations @ offset]),
            np.column_stack([abs(equations) @ abs(matrix.T), abs(sides) + abs(equations) @ abs(offset)]),
        )
        if kept.all():
            return self
        rows = np.concatenate([self.rows, np.eye(self.size), -np.eye(self.size)])
        limits = np.concatenate([self.limits, self.upper, -self.lower])
        solved = Pattern.spanned(
            (offset + start @ matrix).reshape(self.offset.shape), directions.T @ matrix, self.dimensions[kept]
        )
        return replace(solved.subject_to(rows @ directions, limits - rows @ start), entry_bounds=self.entry_bounds)


def _eliminate(system: Array, sizes: Array) -> tuple[Array, Array, NDArray[np.bool_]]:
    """Gauss-Jordan elimination of [M | b]: θ = start + directions @ θ[kept] solves M θ = b.

    `sizes` holds the size of the terms that made each entry. What cancels to rounding becomes an exact zero,
    which an orthogonal null space would not give, and no unit affects the rank.
    """
    count = system.shape[1] - 1
    pivots: dict[int, int] = {}
    waiting = np.ones(len(system), dtype=bool)
    while True:
        system[abs(system) <= 1e-12 * sizes] = 0.0
        open_part = abs(system[:, :count]) * waiting[:, None]
        if not open_part.any():
            break
        row, column = map(int, np.unravel_index(open_part.argmax(), open_part.shape))
        sizes[row] /= open_part[row, column]
        system[row] /= system[row, column]
        factors = np.where(np.arange(len(system)) == row, 0.0, system[:, column])
        system -= np.outer(factors, system[row])
        sizes += np.outer(abs(factors), abs(system[row]))
        waiting[row], pivots[column] = False, row
    if system[waiting, count].any():
        raise NoSolutionError
    kept = ~np.isin(np.arange(count), list(pivots))
    start, directions = np.zeros(count), np.eye(count)[:, kept]
    for column, row in pivots.items():
        start[column], directions[column] = system[row, count], -system[row, :count][kept]
    return start, directions, kept


def _entry_dimensions(fixed: Array, order: int) -> Array:
    """The dimensions of each entry of K. A fixed entry that is not zero sets the unit of a controller state."""
    ncon, nmeas = fixed.shape[0] - order, fixed.shape[1] - order
    unit = np.eye(2 + ncon + nmeas)
    constant, frequency, rows, columns = unit[0], unit[1], unit[2 : 2 + ncon], unit[2 + ncon :]
    if order:
        balanced = 0.5 * (rows.mean(axis=0) - columns.mean(axis=0) - frequency)
        rows = np.concatenate([np.tile(balanced + frequency, (order, 1)), rows])
        columns = np.concatenate([np.tile(-balanced, (order, 1)), columns])
        settled: set[int] = set()
        for i, j in list(zip(*np.nonzero(fixed), strict=True)) * order:
            row_known, column_known = i >= order or i in settled, j >= order or j in settled
            if row_known != column_known:
                excess = np.log(abs(fixed[i, j])) * constant - rows[i] - columns[j]
                state, shift = (j, -excess) if row_known else (i, excess)
                rows[state] += shift
                columns[state] -= shift
                settled.add(state)
    return rows[:, None] + columns[None, :]
