"""Affine structures: free and fixed entries of K, under bounds and linear equations."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hifoopy._arrays import Array
from hifoopy.structures.slow_states import slow_first, with_rows
from hifoopy.structures.structure import Controller, NoSolutionError, Structure

_CANCELLED = 1e-12  # a sum this far below its terms is zero to rounding, with room for a few eliminations
_SLOWEST = 1e-8  # of a slow rate, as the step from an exact integrator; a pole slower still cannot be told from one
_LARGEST_LOGARITHM = 200  # of a natural size, whose square must not overflow


@dataclass(frozen=True, eq=False)
class Pattern(Structure):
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

    order: int
    discrete: bool
    offset: Array
    basis: Array | None
    dimensions: Array
    lower: Array
    upper: Array
    rows: Array
    limits: Array
    entry_bounds: Array | None = None

    @classmethod
    def spanned(
        cls, order: int, discrete: bool, offset: Array, basis: Array | None, dimensions: Array, **more: Any
    ) -> Self:
        """A pattern without inequalities."""
        size = len(dimensions)
        far = np.full(size, np.inf)
        return cls(order, discrete, offset, basis, dimensions, -far, far, np.zeros((0, size)), np.zeros(0), **more)

    @classmethod
    def of_entries(cls, entries: Array, order: int, discrete: bool) -> Self:
        """The pattern whose parameters are the NaN entries of `entries`."""
        free = np.isnan(entries)
        offset = np.where(free, 0.0, entries)
        basis = None if free.all() else np.eye(free.size)[free.ravel()]
        return cls.spanned(order, discrete, offset, basis, _entry_dimensions(offset, order)[free])

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", self.offset.shape)

    @property
    def inequalities(self) -> tuple[Array, Array]:
        return self.rows, self.limits

    @property
    def compact(self) -> bool:
        return super().compact or (self.entry_bounds is not None and bool(np.isfinite(self.entry_bounds).all()))

    @property
    def free(self) -> bool:
        return self.basis is None

    @property
    def affine(self) -> tuple[Array, Array]:
        return self.offset, self.matrix.reshape(-1, *self.shape)

    @property
    def matrix(self) -> Array:
        """`basis`, written out."""
        return np.eye(self.size) if self.basis is None else self.basis

    def gain(self, theta: Array) -> Array:
        shape = theta.shape[:-1] + self.shape
        K = theta.reshape(shape) if self.basis is None else self.offset + theta.dot(self.basis).reshape(shape)
        return K if self.entry_bounds is None else K.clip(*self.entry_bounds)

    def gains(self, thetas: Array) -> Array:
        return self.gain(thetas)

    def jacobian(self, theta: Array) -> Array | None:
        return self.basis

    def nearest(self, K: Array) -> Array:
        theta: Array = (K - self.offset).ravel()
        if self.basis is not None:
            theta = np.asarray(np.linalg.solve(self.basis @ self.basis.T, self.basis @ theta), float)
        return self.clip(theta)

    def natural(self, logarithms: Array) -> Array:
        return np.exp(self.dimensions.dot(logarithms).clip(-_LARGEST_LOGARITHM, _LARGEST_LOGARITHM))

    def draw(self, rng: np.random.Generator, frequency: float, natural: Array, spread: float) -> Array:
        """A controller that is stable, with poles within a factor of e of `frequency`."""
        order, noise = self.order, natural * rng.standard_normal(self.size)
        if not order:
            return spread * noise + (0.0 if self.free else self.nearest(np.zeros(self.shape)))
        K = self.offset + (noise if self.basis is None else noise @ self.basis).reshape(self.shape)
        K[order:] *= spread
        rates = frequency * np.exp(rng.uniform(-1, 1, order))
        coupling = np.triu(rng.standard_normal((order, order)), 1) * frequency / math.sqrt(order)
        Ak = coupling - coupling.T - np.diag(rates)
        K[:order, :order] = np.linalg.inv(np.eye(order) - Ak) if self.discrete else Ak
        return self.nearest(K)

    def steps(self, theta: Array, natural: Array, slow: float) -> Array:
        steps, rows = super().steps(theta, natural, slow), self._drift_rows
        if self.order:
            drift = abs(self.gain(theta)[: self.order, : self.order] - self.discrete * np.eye(self.order)).max(axis=1)
            own = (rows >= 0) & (drift[rows] < slow)
            steps[own] = np.maximum(drift[rows[own]], _SLOWEST * slow)
        return steps

    def aligned(self, theta: Array, slow: float) -> Array:
        if not self.free or self.bounded:
            return theta
        return slow_first(self.gain(theta), self.order, self.discrete, slow).ravel()

    def integrating(self, theta: Array, rates: Array) -> Array:
        order, K = self.order, self.gain(theta).copy()
        # Of a decentralised controller, each block gets one before any gets two.
        masks = [row.tobytes() for row in self._tuned[:order]]
        states = np.argsort([masks[:i].count(mask) for i, mask in enumerate(masks)], kind="stable")
        for state, rate in zip(states, rates[: min(self.shape) - order], strict=False):
            K[state, :order] = (self.discrete - rate) * (np.arange(order) == state)
        return np.where(self._drift_rows >= 0, self.nearest(K), theta)

    def fit(self, controller: Controller) -> Array | None:
        """Where the first rows are fixed, as for an internal model, another realisation may have them too."""
        order, K = self.order, controller.K
        if controller.structure is self or self.free or K.shape != self.shape:
            return super().fit(controller)
        count = np.argmax(np.append(self._tuned[:order].any(axis=1), True))
        if not count or np.array_equal(K[:count], self.offset[:count]):
            return None
        return self.nearest(with_rows(K, order, self.discrete, self.offset[:count]))

    @cached_property
    def _tuned(self) -> NDArray[np.bool_]:
        """Which entries of K some parameter moves."""
        return np.reshape(self.matrix.any(axis=0), self.shape)

    @cached_property
    def _drift_rows(self) -> NDArray[np.intp]:
        """For each parameter that is one entry of Ak, its row; for any other, −1."""
        places = np.arange(self.size) if self.basis is None else abs(self.basis).argmax(axis=1)
        rows, columns = np.unravel_index(places, self.shape)
        single = True if self.basis is None else np.count_nonzero(self.basis, axis=1) == 1
        return np.where(single & (rows < self.order) & (columns < self.order), rows, -1)

    def within(self, lower: Array, upper: Array) -> Self:
        """The part of this pattern in which every entry of K lies between its bounds."""
        offset, columns = self.offset.ravel(), self.matrix.T
        if self.entry_bounds is not None:
            lower, upper = np.maximum(lower, self.entry_bounds[0]), np.minimum(upper, self.entry_bounds[1])
        limits = np.concatenate([upper.ravel() - offset, offset - lower.ravel()])
        narrowed = self.subject_to(np.concatenate([columns, -columns]), limits)
        return replace(narrowed, entry_bounds=np.array([lower, upper]))

    def subject_to(self, rows: Array, limits: Array) -> Self:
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

    def fixing(self, entries: Array) -> Self:
        """The part in which K has exactly the entries of `entries` that are not NaN."""
        fixed = ~np.isnan(entries).ravel()
        pattern = self.solving(np.eye(fixed.size)[fixed], entries.ravel()[fixed])
        return replace(
            pattern, offset=np.where(np.isnan(entries), pattern.offset, entries), basis=pattern.matrix * ~fixed
        )

    def solving(self, equations: Array, sides: Array) -> Self:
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
        far = np.full(kept.sum(), np.inf)
        solved = replace(
            self,
            offset=(offset + start @ matrix).reshape(self.shape),
            basis=directions.T @ matrix,
            dimensions=self.dimensions[kept],
            lower=-far,
            upper=far,
            rows=np.zeros((0, len(far))),
            limits=np.zeros(0),
        )
        return solved.subject_to(rows @ directions, limits - rows @ start)


def plain_controller(K: Array, order: int, discrete: bool) -> Controller:
    """The controller whose parameters are the entries of `K`."""
    return Controller(Pattern.of_entries(np.full(K.shape, np.nan), order, discrete), K.ravel(), K)


def _eliminate(system: Array, sizes: Array) -> tuple[Array, Array, NDArray[np.bool_]]:
    """Gauss-Jordan elimination of [M | b]: θ = start + directions @ θ[kept] solves M θ = b.

    `sizes` holds the size of the terms that made each entry. What cancels to rounding becomes an exact zero,
    which an orthogonal null space would not give, and no unit affects the rank.
    """
    count = system.shape[1] - 1
    pivots: dict[int, int] = {}
    waiting = np.ones(len(system), dtype=bool)
    while True:
        system[abs(system) <= _CANCELLED * sizes] = 0.0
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
