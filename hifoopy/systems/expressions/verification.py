"""How far a realisation is from the expression as it is written, whose polynomials are evaluated exactly."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from hifoopy._arrays import Array, ComplexArray
from hifoopy.systems.delay_system import DelaySystem
from hifoopy.systems.expressions import nodes
from hifoopy.systems.expressions.evaluation import evaluate
from hifoopy.systems.expressions.nodes import Node
from hifoopy.systems.rational import polynomials
from hifoopy.systems.rational.numbers import EPSILON, number

TOLERANCE = 1e-8  # of each entry at each frequency; well below the accuracy to which norms are reported
# Where an entry is this far below its row and column, or below their gain at a higher frequency, only its absolute
# error counts: in state space a zero at low frequency is a difference of larger numbers.
_FLOOR = 1e-3
_BEYOND = 30.0  # how far the frequencies reach past the poles and zeros
_MOST_FREQUENCIES = 60  # of each of two kinds: resonances, and a logarithmic grid


class Errors(NamedTuple):
    """The largest relative error, and what is left of it once the rounding of the coefficients is allowed for."""

    exact: float
    rounded: float


def errors(root: Node, values: Mapping[str, float], system: DelaySystem, powers: Sequence[Array] = ()) -> Errors:
    """Those of `system` + Σ powers[k] sᵏ⁺¹."""
    if not np.isfinite(system.system).all() or not all(np.isfinite(matrix).all() for matrix in powers):
        return Errors(np.inf, np.inf)
    poles = _poles(system.system[: system.n, : system.n])
    points = _points(root, poles, system.delays)
    rng = np.random.default_rng(0)

    def shaken(x: np.ndarray) -> np.ndarray:
        return x * (1 + EPSILON * rng.uniform(-8, 8, x.shape))

    with np.errstate(all="ignore"):
        known = {node: _exactly(node.data, points) for node in nodes.walk(root) if node.kind == "polynomial"}
        true = evaluate(root, points, values, known=known)
        found = system.response(points) + sum(M * points[:, None, None] ** k for k, M in enumerate(powers, 1))
        finite = np.isfinite(true).all(axis=(1, 2))
        if not finite.any():
            return Errors(np.inf, np.inf)
        # No float can put a pole nearer than its last bit, which shows close to z = 1.
        placing = 8 * EPSILON * (abs(poles) / abs(points[:, None] - poles)).sum(axis=1)[:, None, None]
        wrong = (abs(found - true) - placing * abs(true))[finite]
        sizes = abs(true[finite])
        floors = _floors(sizes)
        above = floors if powers else np.maximum.accumulate(floors[::-1])[::-1]
        if root.dt:  # zeros at z = −1 are differences too, and no frequency lies above them
            above = np.maximum(above, floors[np.angle(points[finite]) > 0.5].max(axis=0, initial=0.0))
        results = []
        for given in (known, None):
            trials = [abs(evaluate(root, points, values, known=given, disturb=shaken) - true) for _ in range(3)]
            excess = wrong - 4 * np.fmax.reduce(trials)[finite]
            results.append(np.where(excess <= 0, 0.0, excess / (sizes + _FLOOR * above)).max())
    return Errors(*np.nan_to_num(results, nan=np.inf, posinf=np.inf).tolist())


def _poles(A: Array) -> ComplexArray:
    """From each block on the diagonal by itself, so that an integrator stays exact."""
    if not len(A):
        return np.zeros(0, complex)
    count, blocks = scipy.sparse.csgraph.connected_components(A != 0, connection="strong")
    each = (np.linalg.eigvals(A[np.ix_(blocks == k, blocks == k)]) for k in range(count))
    return np.concatenate([*each]).astype(complex)


def _exactly(coefficients: Sequence[float], points: ComplexArray) -> ComplexArray:
    p = tuple(map(number, reversed(coefficients)))
    return np.array([complex(*polynomials.value_and_slope(p, point)[:2]) for point in points])[:, None, None]


def _floors(sizes: np.ndarray) -> Array:
    """The size that its row and its column suggest for each entry, in any units."""
    rows = sizes.max(axis=2, keepdims=True)
    rows = np.where(rows > 0, rows, sizes.max(axis=(1, 2), keepdims=True))
    columns = np.nan_to_num(sizes / rows).max(axis=1, keepdims=True)
    return rows * np.where(columns > 0, columns, 1.0)


def _points(root: Node, poles: ComplexArray, delays: Array) -> ComplexArray:
    """Points on the stability boundary, by rising frequency: beside each resonance, and across all the time scales."""
    if root.dt:
        poles = np.log(poles[poles != 0])
        rates = np.r_[abs(poles), 1.0]
    else:
        written = (np.roots(node.data) for node in nodes.walk(root) if node.kind == "polynomial")
        rates = np.abs(np.concatenate([poles, 1 / delays[delays > 0], *written]))
    rates = rates[rates > 0] if rates.any() else np.ones(1)
    low, high = max(rates.min() / _BEYOND, 1e-14 if root.dt else 0), 3.1 if root.dt else rates.max() * _BEYOND
    grid = np.geomspace(0.93 * low, high, int(np.clip(3 * np.log10(high / low), 12, _MOST_FREQUENCIES)))
    resonant = poles[poles.imag > abs(poles.real)][:_MOST_FREQUENCIES]
    frequencies = np.sort(np.r_[grid, resonant.imag * (1 + 1e-4) + 0.7 * abs(resonant.real)])
    return np.exp(1j * frequencies) if root.dt else 1j * frequencies
