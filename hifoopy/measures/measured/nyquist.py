"""A controller in a loop with a measured response, and the Nyquist count of its unstable poles.

The count follows the phase of F = det(I − G K) ∏ (s − λ)/(s + r), over the controller's poles λ, with any r > 0. The
zeros of F are the loop's poles and its poles are the plant's, so F is smooth where the controller integrates or rings.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from hifoopy._arrays import Array, ComplexArray, IntArray
from hifoopy.measures.measured.mesh import Mesh, points_at
from hifoopy.measures.pieces import Pieces

# Where F turns further than this between neighbours, a pole of the loop is near and the interval is split. What is
# left hides about 0.5 % of a resonant peak.
_MOST_TURN, _SPLIT, _MOST_SPLITS = 0.2, np.arange(1, 8) / 8, 9
_MOST_ADDED = 200  # intervals in a round; only noise about the critical point asks for more
_LOST = 2.0  # radians; a turn that no splitting brings below this is a pole on the axis
_RINGING = 0.15  # a pole of the controller with less damping could lie unseen between two frequencies
_ABOUT_A_POLE = np.array([-2.0, -1.0, -0.4, 0.0, 0.4, 1.0, 2.0])  # in its decay rates
_MOST_PIECES = 8
_MOST_GAIN = 1e12  # of a loop with several channels; beyond, rounding swamps the directions in which its gain is low


class ControllerResponse:
    """K(s) of a gain [[Ak, Bk], [Ck, Dk]]. The Schur form makes it agree exactly with `poles`."""

    def __init__(self, K: Array, order: int) -> None:
        self._K, self._order = K, order
        self._T, Z = np.zeros((2, 0, 0), complex)
        if order:
            self._T, _, _, Z, _, _ = lapack.zgees(lambda pole: False, K[:order, :order])
        self._B, self._C, self.poles = Z.conj().T @ K[:order, order:], K[order:, :order] @ Z, self._T.diagonal()

    def at(self, points: ComplexArray) -> ComplexArray:
        """A stack of matrices, by back substitution at all points at once."""
        order, D = self._order, self._K[self._order :, self._order :]
        states = np.empty((order, D.shape[1], len(points)), complex)
        flat = states.reshape(order, D.shape[1] * len(points))
        for i in reversed(range(order)):
            drive = self._T[i, i + 1 :].dot(flat[i + 1 :]).reshape(-1, len(points)) + self._B[i, :, None]
            states[i] = drive / (points - self._T[i, i])
        return np.asarray(self._C.dot(flat).reshape(*D.shape, -1).transpose(2, 0, 1) + D)

    def pull(self, points: ComplexArray, weights: ComplexArray) -> Array:
        """For each point, the gradient of Re Σ weights ∘ K(s) with respect to the gain."""
        K, order = self._K, self._order
        resolvents = np.linalg.inv(points[:, None, None] * np.eye(order) - K[:order, :order].T)
        rows = np.concatenate([resolvents @ K[order:, :order].T @ weights, weights], axis=1)
        return np.concatenate([rows @ K[:order, order:].T @ resolvents, rows], axis=2).real


class Nyquist:
    """The loop of a finite gain on a mesh, with more `frequencies` wherever it or the controller rings.

    Attributes
    ----------
    gains, controller : ndarray
        G and K at each frequency.
    phases : ndarray
        Those of F.
    """

    frequencies: Array
    gains: ComplexArray
    spread: Array
    controller: ComplexArray
    phases: Array

    def __init__(self, mesh: Mesh, K: Array) -> None:
        self.mesh, self.plant, self._discrete = mesh, mesh.plant, mesh.plant.discrete
        self._response = ControllerResponse(K, len(K) - self.plant.ncon)
        self._added: list[Mesh] = []
        poles = self._response.poles
        rates = np.log(poles + 1e-300) if self._discrete else poles
        speeds = np.maximum(abs(rates), self.plant.response.curve.knots[0])
        self._mirrors = np.exp(-speeds) if self._discrete else -speeds
        controller, phases = self._closed(mesh)
        first = self._first_reliable(controller)
        whole: Any = mesh.frequencies, mesh.gains, mesh.spread, controller, phases, np.arange(len(phases))
        self.frequencies, self.gains, self.spread, self.controller, self.phases, self._ranks = (
            x[first:] for x in whole
        )
        self._turns = _turns(self.phases)
        ringing = rates[(rates.imag > 0) & (abs(rates.real) < _RINGING * rates.imag)][:, None]
        wanted = (ringing.imag + np.maximum(abs(ringing.real), 1e-7 * ringing.imag) * _ABOUT_A_POLE).ravel()
        for _ in range(_MOST_SPLITS):
            omegas, turns = self.frequencies, abs(self._turns)
            rough = np.flatnonzero(turns > _MOST_TURN)
            if not (rough.size or wanted.size):
                break
            if len(rough) > _MOST_ADDED:
                rough = rough[np.argsort(-turns[rough])[:_MOST_ADDED]]
            splits = omegas[rough, None] * (omegas[rough + 1] / omegas[rough])[:, None] ** _SPLIT
            wanted = np.append(wanted[(wanted > omegas[0]) & (wanted < omegas[-1])], splits)
            if not wanted.size:
                break
            self._add(Mesh(self.plant, wanted))
            wanted = wanted[:0]

    def surplus(self, integrators: int) -> float:
        """The unstable poles of the loop less those of the plant. It is NaN if the loop has one on the boundary."""
        turns = self._turns
        if not abs(turns).max() < _LOST:
            return math.nan
        last = self.phases[-1] / math.pi
        count = 0.5 * integrators - turns.sum() / math.pi + last - round(last)
        return float(round(count)) if abs(count - round(count)) < 0.25 else math.nan

    def merged(self, known: Any, function: Callable[[Mesh], Any]) -> Any:
        """A function of a mesh at `frequencies`, given what is `known` of it on the mesh that the loop began with."""
        if not self._added:
            return known[self._ranks[0] :]
        return np.concatenate([known, *map(function, self._added)])[self._ranks]

    @cached_property
    def sensitivity(self) -> ComplexArray:
        """(I − G K)⁻¹."""
        return _inverse(product(self.gains, self.controller))

    @cached_property
    def acting(self) -> ComplexArray:
        """K (I − G K)⁻¹, through which every closed loop depends on the controller."""
        return product(self.controller, self.sensitivity)

    def pull(self, at: IntArray, weights: ComplexArray, direct: Any = False) -> Array:
        """The gradient of Re Σ weights ∘ `acting` at each index; or where `direct`, of that with `controller`."""
        inner = _inverse(self.controller[at] @ self.gains[at]).transpose(0, 2, 1)
        through = inner @ weights @ self.sensitivity[at].transpose(0, 2, 1)
        points = points_at(self.frequencies[at], self._discrete)
        return self._response.pull(points, np.where(np.reshape(direct, (-1, 1, 1)), weights, through))

    @cached_property
    def above(self) -> np.ndarray:
        """Which frequencies lie above the grid, where the phase of the plant is unknown."""
        response = self.plant.response
        return self.frequencies > (math.inf if response.high is None else response.curve.knots[-1])

    @cached_property
    def exposures(self) -> Array:
        """The loop gain round what the data leave open. While it is below 1, none of that can change the count."""
        loops = product(self._exposed[1], self.spread)
        if loops.shape[1] == 1:
            return loops[:, 0, 0]
        if loops.shape[1] == 2:
            (a, b), (c, d) = loops.transpose(1, 2, 0)
            return np.asarray(0.5 * (a + d) + np.sqrt(0.25 * (a - d) ** 2 + b * c))
        return np.asarray(abs(np.linalg.eigvals(np.nan_to_num(loops, nan=1e100))).max(axis=1))

    def exposure(self) -> Pieces:
        """The highest of `exposures`, with gradients."""
        at = summits(self.exposures, 0.5, _MOST_PIECES)
        (signals, sizes), spread = (each[at] for each in self._exposed), self.spread[at]
        loops = np.asarray(sizes @ spread, float)
        right, left = _perron(loops), _perron(loops.transpose(0, 2, 1))
        slopes = left @ (spread @ right).transpose(0, 2, 1) / ((left * right).sum(axis=1, keepdims=True) + 1e-12)
        weights = slopes * np.exp(-1j * np.angle(signals))
        return Pieces(self.exposures[at], self.pull(at, weights, self.above[at]))

    @cached_property
    def _exposed(self) -> tuple[ComplexArray, Array]:
        signals = np.where(self.above[:, None, None], self.controller, self.acting)
        return signals, abs(signals)

    def _closed(self, mesh: Mesh) -> tuple[ComplexArray, Array]:
        points, K, G = mesh.points, self._response.at(mesh.points), mesh.gains
        loops = product(K, G) if K.shape[1] < K.shape[2] else product(G, K)
        factors = (points - self._response.poles[:, None]) / (points - self._mirrors[:, None])
        return K, np.angle(_determinant(np.eye(loops.shape[1]) - loops) * factors.prod(axis=0))

    def _first_reliable(self, controller: ComplexArray) -> int:
        """Where to begin below the grid, since integrators raise the loop gain without end."""
        if controller[0].size == 1:
            return 0
        count = int(np.searchsorted(self.mesh.frequencies, self.plant.response.grid[0]))
        sizes = abs(controller[:count] * self.mesh.gains[:count].transpose(0, 2, 1)).sum(axis=(1, 2))
        return int(np.flatnonzero(sizes > _MOST_GAIN).max(initial=-1)) + 1

    def _add(self, more: Mesh) -> None:
        (controller, phases), count = self._closed(more), self._ranks.max() + 1
        ranks = np.argsort(np.append(self.frequencies, more.frequencies), kind="stable")
        old = self.frequencies, self.gains, self.spread, self.controller, self.phases, self._ranks
        new = more.frequencies, more.gains, more.spread, controller, phases, count + np.arange(len(phases))
        joined: Any = (np.concatenate(pair)[ranks] for pair in zip(old, new, strict=True))
        self.frequencies, self.gains, self.spread, self.controller, self.phases, self._ranks = joined
        self._added.append(more)
        self._turns = _turns(self.phases)


def summits(values: Array, share: float, most: int) -> IntArray:
    """Indices of the local maxima above `share` of the highest, each with its higher neighbour; highest first."""
    levels = np.concatenate([[-1.0], values, [-1.0]])
    tops = np.flatnonzero((values >= levels[:-2]) & (values > levels[2:]) & (values >= share * values.max()))
    tops = tops[np.argsort(-values[tops])[:most]] if len(tops) > most else tops
    beside = [i - 1 if levels[i] > levels[i + 2] else min(i + 1, len(values) - 1) for i in tops.tolist()]
    return np.array(sorted({*tops.tolist(), *beside}, key=lambda i: -values[i]))


def product(left: Any, right: Any) -> Any:
    """left @ right for long stacks of small matrices, on which `matmul` spends most of its time between them."""
    total = left[:, :, :1] * right[:, :1]
    for i in range(1, left.shape[2]):
        total += left[:, :, i : i + 1] * right[:, i : i + 1]
    return total


def _turns(phases: Array) -> Array:
    """The change from each to the next, the short way round."""
    steps = phases[1:] - phases[:-1]
    return steps - 2 * math.pi * np.rint(steps / (2 * math.pi))


def _determinant(stack: ComplexArray) -> ComplexArray:
    if stack.shape[1] == 2:
        return stack[:, 0, 0] * stack[:, 1, 1] - stack[:, 0, 1] * stack[:, 1, 0]
    return stack[:, 0, 0] if stack.shape[1] == 1 else np.linalg.det(stack)


def _inverse(loops: ComplexArray) -> ComplexArray:
    """(I − L)⁻¹ of each. For the usual sizes a formula is several times as quick as LAPACK."""
    stack = np.eye(loops.shape[1]) - loops
    if loops.shape[1] == 2:
        adjugate = stack[:, ::-1, ::-1].transpose(0, 2, 1) * np.array([[1, -1], [-1, 1]])
        return np.asarray(adjugate / _determinant(stack)[:, None, None])
    try:
        return 1 / stack if loops.shape[1] == 1 else np.asarray(np.linalg.inv(stack), complex)
    except np.linalg.LinAlgError:
        return np.full(stack.shape, np.nan, complex)


def _perron(stack: Array) -> Array:
    """The leading eigenvector of each of some matrices with no negative entry, as a column."""
    if stack.shape[1] == 1:
        return np.ones_like(stack)
    if stack.shape[1] == 2:
        (a, b), (c, d) = stack.transpose(1, 2, 0)
        root = np.sqrt(0.25 * (a - d) ** 2 + b * c) + 1e-12 * (a + d)
        vectors = np.array([b + root + 0.5 * (a - d), c + root + 0.5 * (d - a)]).T[:, :, None]
        return np.asarray(vectors / (vectors.sum(axis=1, keepdims=True) + 1e-300))
    values, vectors = np.linalg.eig(stack)
    return abs(np.take_along_axis(vectors, values.real.argmax(axis=1)[:, None, None], axis=2))
