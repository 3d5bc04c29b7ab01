"""Norms of a weighted path of a loop round a measured response."""

import math
from typing import NamedTuple

import numpy as np

from hifoopy._arrays import Array, ComplexArray, IntArray
from hifoopy.measures.frequency.mu import NEARLY_ACTIVE, Blocks, mu_bounds, smooth_mu_bounds
from hifoopy.measures.hinf import WHOLE_AXIS, Band
from hifoopy.measures.measured.mesh import Mesh
from hifoopy.measures.measured.nyquist import Nyquist, product, summits
from hifoopy.measures.pieces import Pieces
from hifoopy.systems.measured.plant import MeasuredPlant
from hifoopy.systems.weight import Weight

# How far beyond the grid a norm looks. Further down, rounding spoils S; further up, the error in a slope would grow
# without end in an integral, or under an improper weight.
_DEPTH, _MOST_GROWTH, _HEIGHT, _IMPROPER_HEIGHT = 1e-3, 1e4, 1e3, 10.0
_MOST_PEAKS = 8
_STRIDE = 6  # a search for μ first looks at every such frequency, which leaves about ten to a decade


class Norm(NamedTuple):
    """The peak within `band` of μ for `blocks`, which for one block is the H∞ norm. With no blocks, the H2 norm."""

    blocks: Blocks
    band: Band = WHOLE_AXIS


class Path:
    """A `norm` of the weighted path from w to z of `channel`, for loops that begin with `mesh`."""

    def __init__(self, mesh: Mesh, channel: MeasuredPlant, weight: Weight | None, norm: Norm) -> None:
        self._channel, self._weight, self.norm = channel, weight, norm
        self._known = self._open(mesh)
        low, high = _reach(channel, weight, norm)
        self._span = max(low, norm.band[0]), min(high, norm.band[1])
        if norm.band[1] < low:
            self._span = norm.band[0], max(norm.band[1], mesh.frequencies[0])

    def closed(self, loop: Nyquist) -> "ClosedPath":
        """The path in `loop`, at the frequencies that count."""
        first, last = (
            np.searchsorted(loop.frequencies, self._span[0]),
            np.searchsorted(loop.frequencies, self._span[1], "right"),
        )
        return ClosedPath(loop, loop.merged(self._known, self._open), self.norm, slice(first, last))

    def _open(self, mesh: Mesh) -> ComplexArray:
        """The plant, with its weight on z."""
        channel, values = self._channel, self._channel.wired(mesh.values)
        if self._weight is None:
            return values
        weights = self._weight.response(mesh.points)
        return np.concatenate([weights @ values[:, : channel.nperf], values[:, channel.nperf :]], axis=1)


class ClosedPath:
    """The closed loop's `matrices` at `frequencies`."""

    def __init__(self, loop: Nyquist, plant: ComplexArray, norm: Norm, part: slice) -> None:
        self._loop, self._blocks, self._first, self.frequencies = loop, norm.blocks, part.start, loop.frequencies[part]
        plant, z, w = plant[part], plant.shape[1] - loop.plant.nmeas, plant.shape[2] - loop.plant.ncon
        self._to_z, self._from_w = plant[:, :z, w:], plant[:, z:, :w]
        self.matrices = plant[:, :z, :w] + product(self._to_z, product(loop.acting[part], self._from_w))

    def sizes(self) -> Array:
        """What the norm takes the peak of, or for the H2 norm the integral, at each frequency."""
        if len(self._blocks) > 1:
            return mu_bounds(self.matrices, self._blocks)
        return _largest_gains(self.matrices) if self._blocks else _squares(self.matrices)

    def pieces(self, known: Array) -> tuple[Pieces, Array]:
        """Those of the norm, and their frequencies. The bound on μ is dear, so it needs to be told of `known` peaks."""
        if not self._blocks:
            shares = quadrature(self.frequencies)
            value, at = math.sqrt(shares.dot(self.sizes())), np.arange(len(shares))
            weights = self.matrices.conj() * (shares / (value or math.inf))[:, None, None]
            return Pieces(np.array([value]), self._pull(at, weights).sum(axis=0, keepdims=True)), np.zeros(0)
        at, values, weights = self._singular_values() if len(self._blocks) == 1 else self._bounds_on_mu(known)
        return Pieces(values, self._pull(at, weights)), self.frequencies[at]

    def _singular_values(self) -> tuple[IntArray, Array, ComplexArray]:
        sizes = self.sizes()
        at = summits(sizes, NEARLY_ACTIVE, _MOST_PEAKS)
        if 1 in self.matrices.shape[1:]:
            return at, sizes[at], self.matrices[at].conj() / (sizes[at, None, None] + 1e-300)
        U, values, V = np.linalg.svd(self.matrices[at], full_matrices=False)
        i, j = np.nonzero(values >= NEARLY_ACTIVE * values[0, 0])
        ranks = np.argsort(-values[i, j], kind="stable")
        i, j = i[ranks], j[ranks]
        return at[i], values[i, j], (U[i, :, j, None] * V[i, None, j, :]).conj()

    def _bounds_on_mu(self, known: Array) -> tuple[IntArray, Array, ComplexArray]:
        count = len(self.frequencies)
        bounds, weights = np.zeros(count), np.zeros_like(self.matrices)
        told = np.searchsorted(self.frequencies, known).clip(0, count - 1)
        at = np.unique(np.concatenate([np.arange(0, count, _STRIDE), told, [count - 1]]))
        bounds[at], weights[at] = smooth_mu_bounds(self.matrices[at], self._blocks)
        near = at[summits(bounds[at], 0.9, _MOST_PEAKS)][:, None] + np.arange(-_STRIDE // 2, _STRIDE // 2 + 1)
        if (more := np.setdiff1d(near.clip(0, count - 1), at)).size:
            bounds[more], weights[more] = smooth_mu_bounds(self.matrices[more], self._blocks)
        at = np.union1d(at, more)
        at = at[summits(bounds[at], NEARLY_ACTIVE, _MOST_PEAKS)]
        return at, bounds[at], weights[at]

    def _pull(self, at: IntArray, weights: ComplexArray) -> Array:
        inner = self._to_z[at].transpose(0, 2, 1) @ weights @ self._from_w[at].transpose(0, 2, 1)
        return self._loop.pull(self._first + at, inner)


def quadrature(frequencies: Array) -> Array:
    """The weights of the trapezoidal rule for the square of an H2 norm."""
    widths = np.diff(frequencies, prepend=frequencies[0], append=frequencies[-1])
    return (widths[:-1] + widths[1:]) / (2 * math.pi)


def _reach(channel: MeasuredPlant, weight: Weight | None, norm: Norm) -> Band:
    response = channel.response
    (first, last), order = response.curve.knots[[0, -1]], response.low.orders.max()
    depth = max(_DEPTH, _MOST_GROWTH ** (-1 / order)) if order > 0 else _DEPTH
    if order > 0 and response.shape[1] > channel.ncon:
        depth = 1.0  # w has columns of its own, whose integrators cancel in the loop only if they are continued exactly
    improper = weight is not None and bool(weight.powers)
    height = _IMPROPER_HEIGHT if improper else math.inf if norm.blocks else _HEIGHT
    return min(first * depth, response.grid[0]), last * height


def _squares(stack: ComplexArray) -> Array:
    return np.asarray((stack.real**2 + stack.imag**2).sum(axis=(1, 2)))


def _largest_gains(stack: ComplexArray) -> Array:
    """The largest singular value of each. For two rows or columns a formula is ten times as quick as LAPACK."""
    stack = stack if stack.shape[1] <= stack.shape[2] else stack.transpose(0, 2, 1)
    if stack.shape[1] == 1:
        return np.sqrt(_squares(stack))
    if stack.shape[1] > 2:
        return np.sqrt(np.linalg.eigvalsh(stack @ stack.conj().transpose(0, 2, 1))[:, -1].clip(0))
    one, other, cross = _squares(stack[:, :1]), _squares(stack[:, 1:]), (stack[:, 0] * stack[:, 1].conj()).sum(axis=1)
    return np.sqrt(0.5 * (one + other) + np.hypot(0.5 * (one - other), abs(cross)))
