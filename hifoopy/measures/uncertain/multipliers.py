"""Multipliers that prove μ < 1 for real and complex blocks, and the frequencies at which they do.

If  Φ = M* D M + j (G M − M* G) − D  is negative definite, where D > 0 and G commute with every Δ and G acts only on
its real blocks, then I − M Δ is invertible for all Δ up to size 1 (Fan, Tits and Doyle, IEEE TAC 36, 1991).
"""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.linalg

from hifoopy._arrays import Array, ComplexArray
from hifoopy.systems.delay_system import DelaySystem

_GROWTH = 8.0  # of the barrier's weight on the margin, at each centred point
_MOST_WEIGHT = 1e6  # multipliers with a margin below about 1e-5 hold on too narrow a band to be of use
_MOST_STEPS = 60
_LENGTHS = np.array([0.3, 0.5, 0.7, 0.85, 0.95])  # the shares of the longest allowed step that are tried
_MARGIN = 1e-7  # by which Φ must be negative at the end of a band, so that rounding cannot have moved that end too far
_CLEAR = 0.7  # a balanced matrix of this norm needs no better multipliers


class Blocks(NamedTuple):
    """The size of each repeated real block, which come first, and the rows and columns of M for each complex one."""

    real: tuple[int, ...]
    complex: tuple[tuple[int, int], ...] = ()

    @property
    def groups(self) -> tuple[np.ndarray, np.ndarray]:
        """For each row and each column of M, which entry of a diagonal scaling it takes."""
        shapes = np.array([(1, 1)] * sum(self.real) + [*self.complex]).reshape(-1, 2)
        return np.repeat(np.arange(len(shapes)), shapes[:, 0]), np.repeat(np.arange(len(shapes)), shapes[:, 1])


class Multipliers(NamedTuple):
    """With N = left @ M @ right,  Φ is congruent to  N* N + j (G N − N* G*) − I."""

    left: ComplexArray
    right: ComplexArray
    G: ComplexArray

    def excess(self, M: ComplexArray) -> Array:
        """The largest eigenvalue of that, for each of a stack; inf if it is not finite."""
        finite = np.asarray(np.isfinite(M).all(axis=(1, 2)))
        N = self.left @ np.where(finite[:, None, None], M, 0) @ self.right
        half = (0.5 * N.conj().mT + 1j * self.G) @ N
        return np.where(finite, np.linalg.eigvalsh(half + half.conj().mT)[:, -1] - 1, np.inf)


def balanced(M: ComplexArray, blocks: Blocks) -> tuple[Array, Array]:
    """Scales of the rows and of the columns that commute with Δ, and make `M` small (Osborne's iteration)."""
    rows, columns = blocks.groups
    squares = np.zeros((rows[-1] + 1,) * 2)
    np.add.at(squares, (rows[:, None], columns), abs(M) ** 2)
    np.fill_diagonal(squares, 0.0)
    scales = np.ones(len(squares))
    for _ in range(30):
        scaled = squares * scales[:, None] / scales
        # The floor stops a triangular matrix from being scaled without end, which would suit one frequency alone.
        steps = ((scaled.sum(axis=0) + 1e-3) / (scaled.sum(axis=1) + 1e-3)) ** (1 / 3)
        scales *= steps
        if abs(np.log(steps)).max() < 0.05:
            break
    return np.sqrt(scales[rows]), 1 / np.sqrt(scales[columns])


def find_multipliers(stack: ComplexArray, blocks: Blocks) -> Multipliers | None:
    """One set for all the matrices of `stack`, if there is one."""
    rows, columns = balanced(abs(stack).max(axis=0), blocks)
    stack = rows[:, None] * stack * columns
    if np.linalg.norm(stack, 2, axis=(1, 2)).max() < _CLEAR:
        return Multipliers(np.diag(rows + 0j), np.diag(columns + 0j), np.zeros(stack.shape[:0:-1], complex))
    outer, inner, skew = _basis(blocks)
    halves = [(0.5 * M.conj().T @ outer + 1j * skew) @ M for M in stack]
    if (x := _feasible(np.array([inner, *(inner - half - half.conj().mT for half in halves)]))) is None:
        return None
    left, root = (np.linalg.cholesky(np.tensordot(x, each, 1)).conj().T for each in (outer, inner))
    right = np.linalg.inv(root)
    return Multipliers(
        left * rows, columns[:, None] * right, right.conj().T @ np.tensordot(x, skew, 1) @ np.linalg.inv(left)
    )


def valid_bands(system: DelaySystem, multipliers: Multipliers, marks: Array) -> Array:
    """The bands of the whole axis in which `multipliers` serve a rational system, as rows.

    Φ can change sign only at an imaginary eigenvalue of a Hamiltonian matrix. To leave nothing to rounding, every
    eigenvalue cuts the axis, as do `marks`, and a piece counts if Φ is negative at its ends and in its middle.
    """
    (A, inputs, outputs, direct), (left, right, G) = system.parts(), multipliers
    B, C, D = inputs @ right, left @ outputs, left @ direct @ right
    mixed = (D.conj().T + 1j * G) @ C
    corner = (0.5 * D.conj().T + 1j * G) @ D
    corner = corner + corner.conj().T - (1 - 2 * _MARGIN) * np.eye(len(corner))
    feedback, spread = np.split(np.linalg.solve(corner, np.hstack([mixed, B.conj().T])), 2, axis=1)
    drift = A - B @ feedback
    hamiltonian = np.block([[drift, -B @ spread], [mixed.conj().T @ feedback - C.conj().T @ C, -drift.conj().T]])
    zeros = np.linalg.eigvals(hamiltonian)
    cuts = np.unique(np.concatenate([[0.0, np.inf], zeros.imag[zeros.imag > 0], marks]))
    middles = between(cuts[:-1], cuts[1:])
    ends, inside = np.split(multipliers.excess(response(system, np.concatenate([cuts, middles]))), [len(cuts)])
    good = (np.maximum(ends[:-1], ends[1:]) < -_MARGIN) & (inside < -2 * _MARGIN)
    return cuts[np.flatnonzero(np.diff(np.r_[0, good, 0]))].reshape(-1, 2)


def response(system: DelaySystem, frequencies: Array) -> ComplexArray:
    """The response at frequencies that may be infinite."""
    finite = np.isfinite(frequencies)
    values = system.response(1j * np.where(finite, frequencies, 1.0))
    values[~finite] = system.system[system.n :, system.n :]
    return values


def between(low: Array, high: Array) -> Array:
    """A frequency well inside each band."""
    ends = np.where(low > 0, low, np.where(np.isfinite(high), high / 4, 1.0))
    return np.sqrt(ends * np.where(np.isfinite(high), high, 4 * ends))


@cache
def _basis(blocks: Blocks) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """What each unknown adds to D on the rows of M, to D on its columns, and to G."""
    rows, columns = blocks.groups
    size, units = sum(blocks.real), []
    for first, last in itertools.pairwise(np.cumsum([0, *blocks.real])):
        for i, j in itertools.product(range(first, last), repeat=2):
            unit = np.zeros((size, size), complex)
            unit[i, j] = 0.5 if i == j else 0.5**0.5 * (1 if i < j else 1j)
            units.append(unit + unit.conj().T)
    count, shapes = 2 * len(units) + len(blocks.complex), itertools.product((len(rows), len(columns)), repeat=2)
    outer, _, skew, inner = (np.zeros((count, *shape), complex) for shape in shapes)
    for k, unit in enumerate(units):
        outer[k, :size, :size] = inner[k, :size, :size] = skew[len(units) + k, :size, :size] = unit
    for k in range(len(blocks.complex)):
        outer[2 * len(units) + k], inner[2 * len(units) + k] = np.diag(rows == size + k), np.diag(columns == size + k)
    return outer, inner, skew


def _feasible(terms: ComplexArray) -> Array | None:
    """An x for which each Σ x[k] terms[i, k] is positive definite, with a wide margin t for its length.

    Newton's method minimises  |x|²/2 − weight·t − Σ log det(Σ x[k] terms[i, k] − t I)  for rising weights.
    """
    count, unknowns, size, _ = terms.shape
    terms = np.concatenate([terms, -np.broadcast_to(np.eye(size), (count, 1, size, size))], axis=1)
    flat = terms.reshape(count, unknowns + 1, -1)
    x, penalised, weight = np.r_[np.zeros(unknowns), -1.0], np.r_[np.ones(unknowns), 0.0], float(count * size)
    for _ in range(_MOST_STEPS):
        try:
            whitener = np.linalg.inv(np.linalg.cholesky((x @ flat).reshape(count, size, size)))[:, None]
            whitened = whitener @ terms @ whitener.conj().mT
            rows = np.ascontiguousarray(whitened.swapaxes(0, 1)).reshape(unknowns + 1, -1).view(float)
            factors = scipy.linalg.cho_factor(rows @ rows.T + np.diag(penalised), check_finite=False)
        except np.linalg.LinAlgError:
            return None
        gradient = penalised * x - np.einsum("ikjj->k", whitened).real
        while True:
            pull = np.r_[np.zeros(unknowns), weight] - gradient
            step = scipy.linalg.cho_solve(factors, pull, check_finite=False)
            if not step @ pull < 1:
                break
            if x[-1] > 0:
                return x[:-1]
            if (weight := weight * _GROWTH) > _MOST_WEIGHT:
                return None
        rates = np.linalg.eigvalsh((step @ rows).view(complex).reshape(count, size, size)).ravel()
        lengths = np.r_[_LENGTHS / max(-rates.min(), 0.1), 1 / (1 + max(-rates.min(), 0.0))]
        trials = x + lengths[:, None] * step
        x = trials[
            (0.5 * trials**2 @ penalised - weight * trials[:, -1] - np.log1p(lengths[:, None] * rates).sum(1)).argmin()
        ]
    return x[:-1] if x[-1] > 0 else None
