"""Full-order controllers from Riccati equations, to serve as starts: the central H∞ controller, and LQG."""

import contextlib
import math
import warnings
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from hifoopy._arrays import Array
from hifoopy.classical.riccati import FullInformation, coupling
from hifoopy.measures.h2 import h2_pieces
from hifoopy.measures.hinf import hinf_pieces
from hifoopy.measures.spectrum import is_stable
from hifoopy.systems.plant import Plant
from hifoopy.systems.realisation import (
    Blocks,
    absorb_feedthrough,
    balanced_blocks,
    closed_loop,
    column_sizes,
    continuous_equivalent,
    to_discrete,
    typical_rate,
)
from hifoopy.systems.sparsity import MOST_DENSE_STATES

_PENALTIES = (1e-2, 1e-4, 1e-6)  # on all states and signals of a singular plant, relative to those that it has
_LEVEL_TOL = 1e-3
# At the optimum itself a pole runs off to infinity, and a relaxed controller is easier to reduce.
_LEVEL_MARGINS = (1.002, 1.2)


def full_order_controllers(plant: Plant, norm: str) -> list[Array]:
    """Stabilising controllers [[Ak, Bk], [Ck, Dk]] of the plant's order with a small "hinf" or "h2" `norm`, best first.

    A plant without performance channels gets a plain LQG controller. The list is empty if none was found.
    """
    if norm not in ("hinf", "h2"):
        raise ValueError(f"norm must be 'hinf' or 'h2', not {norm!r}.")
    if plant.nstates > MOST_DENSE_STATES:
        return []
    found: list[tuple[float, Array]] = []
    with np.errstate(all="ignore"), warnings.catch_warnings(), contextlib.suppress(np.linalg.LinAlgError):
        warnings.simplefilter("ignore", scipy.linalg.LinAlgWarning)
        p = balanced_blocks(plant)
        if p.D11.size:
            found = _rated(p, p, norm, plant.discrete)
            if len(found) < (len(_LEVEL_MARGINS) if norm == "hinf" else 1):
                found += _rated_with_penalties(p, norm, plant.discrete)
        if not found:
            bare = p._replace(B1=p.B1[:, :0], C1=p.C1[:0], D11=p.D11[:0, :0], D12=p.D12[:0], D21=p.D21[:, :0])
            found = _rated(bare, _regularised(bare, 1.0, plant.discrete), "h2", plant.discrete)
    return [K for _, K in sorted(found, key=lambda pair: pair[0])]


def _rated_with_penalties(p: Blocks, norm: str, discrete: bool) -> list[tuple[float, Array]]:
    """Controllers for a singular plant, with ever smaller penalties for as long as their higher gains pay."""
    rated, last = [], math.inf
    for penalty in _PENALTIES:
        rated += _rated(p, _regularised(p, penalty, discrete), norm, discrete)
        best = min((value for value, _ in rated), default=math.inf)
        if best > 0.8 * last:
            break
        last = best
    return rated


def _rated(p: Blocks, model: Blocks, norm: str, discrete: bool) -> list[tuple[float, Array]]:
    """The controllers designed for `model` that stabilise `p`, each after the norm that it gives there."""
    rated, n = [], 2 * len(p.A)
    with contextlib.suppress(np.linalg.LinAlgError, ValueError):  # SciPy's Riccati solver raises either
        for K in _central_controllers(model, discrete) if norm == "hinf" else [_lqg(model, discrete)]:
            K = _with_feedthrough(K, p.D22)
            loop = closed_loop(p, K)
            if np.isfinite(loop).all() and is_stable(loop[:n, :n], discrete):
                rated.append((_norm(loop, n, norm, discrete), K))
    return rated


def _with_feedthrough(K: Array, D22: Array) -> Array:
    """The controller that does with `D22` what `K` does without, or nearly so where that one would be improper."""
    ncon, nmeas = D22.T.shape
    if np.abs(1 + np.linalg.eigvals(K[-ncon:, -nmeas:] @ D22)).min() < 1e-6:
        K = K.copy()
        K[-ncon:, -nmeas:] *= 1 - 1e-4
    return absorb_feedthrough(K, -D22)


def _norm(loop: Array, n: int, norm: str, discrete: bool) -> float:
    if min(loop.shape) == n:
        return 0.0
    none = np.zeros((len(loop), 0)), np.zeros((0, loop.shape[1]))
    return (hinf_pieces(loop, n, *none, discrete) if norm == "hinf" else h2_pieces(loop, n, *none, discrete)[0]).value


def _regularised(p: Blocks, penalty: float, discrete: bool) -> Blocks:
    """The plant with a small cost on every state and control, and a small noise on every state and measurement."""
    rate = typical_rate(p.A - discrete * np.eye(len(p.A)))
    # The dual of a cost on a state is a noise on its derivative, and the rate converts between the two.
    p = _penalised(p, penalty, rate / column_sizes(p.B), 1.0, np.hstack([p.C1, p.D12 * rate / column_sizes(p.B)]))
    d = p.dual()
    return _penalised(
        d, penalty, 1 / column_sizes(d.B), rate, np.hstack([d.C1 / rate, d.D12 / column_sizes(d.B)])
    ).dual()


def _penalised(p: Blocks, penalty: float, units: Array, state_weight: float, present: Array) -> Blocks:
    n = len(p.A)
    weights = np.concatenate([np.full(n, state_weight), 1 / units])
    extra = np.diag(penalty * (np.abs(present).max(initial=0.0) or 1.0) * weights)
    return p._replace(
        C1=np.vstack([p.C1, extra[:, :n]]),
        D11=np.vstack([p.D11, np.zeros((len(extra), p.D11.shape[1]))]),
        D12=np.vstack([p.D12, extra[:, n:]]),
    )


def _lqg(p: Blocks, discrete: bool) -> Array:
    if not discrete or not len(p.A):
        return _Central(p).controller(math.inf)
    X, effort, F = _discrete_regulator(p)
    Y, innovation, L = _discrete_regulator(p.dual())
    # The direct term acts on the newest measurement, which a predictor would leave unused.
    seen = -effort @ F @ Y @ p.C.T + (p.B.T @ X @ p.B1 + p.D12.T @ p.D11) @ p.D21.T
    Dk = -np.linalg.solve(effort, np.linalg.solve(innovation, seen.T).T)
    Bk = p.B @ Dk - L.T
    return np.block([[p.A + p.B @ F - Bk @ p.C, Bk], [F - Dk @ p.C, Dk]])


def _discrete_regulator(p: Blocks) -> tuple[Array, Array, Array]:
    """The cost to go, the weight on a deviation from the best control, and the gain of that control."""
    X = scipy.linalg.solve_discrete_are(p.A, p.B, p.C1.T @ p.C1, p.D12.T @ p.D12, s=p.C1.T @ p.D12)
    effort = p.D12.T @ p.D12 + p.B.T @ X @ p.B
    return X, effort, -np.linalg.solve(effort, p.B.T @ X @ p.A + p.D12.T @ p.C1)


def _central_controllers(p: Blocks, discrete: bool) -> Iterator[Array]:
    n = len(p.A)
    if discrete:
        p, sign, inner_gain = continuous_equivalent(p)
    central = _Central(p)
    level = central.least_level()
    for margin in _LEVEL_MARGINS:
        with contextlib.suppress(np.linalg.LinAlgError):
            K = central.controller(margin * level)
            if discrete:
                K = to_discrete(_with_feedthrough(K, p.D22), n, sign)
                K[n:, n:] += inner_gain
            yield K


class _Central:
    """The central controllers of a regular continuous-time plant, taken to have no D22."""

    def __init__(self, p: Blocks) -> None:
        self.p, self.control, self.estimation = p, FullInformation(p), FullInformation(p.dual())

    def least_level(self) -> float:
        """A level that can be reached, just above the least such."""
        floor = max(self.control.feedthrough, self.estimation.feedthrough, self._solutions(math.inf)[2])
        low, ratio = floor or 1e-9, 2.0
        while not self._reaches(low * ratio):
            if ratio > 1e30:
                raise np.linalg.LinAlgError("No level can be reached.")
            low, ratio = low * ratio, ratio * ratio
        while ratio > 1 + _LEVEL_TOL:
            ratio = math.sqrt(ratio)
            if not self._reaches(low * ratio):
                low *= ratio
        return low * ratio

    def controller(self, gamma: float) -> Array:
        """The controller for a level that can be reached; inf gives LQG."""
        p, (X, Y, _) = self.p, self._solutions(gamma)
        worst, F = self.control.gains(X, gamma)
        dual_worst, L = self.estimation.gains(Y, gamma)
        # Parrott's completion of the feedthrough.
        rows, columns = self.control.beyond, self.estimation.beyond.T
        corner = rows @ p.D11 @ columns / gamma
        completion = columns @ np.linalg.solve(np.eye(corner.shape[1]) - corner.T @ corner, corner.T) @ rows
        Dk = -self.control.inverse @ (p.D11 + p.D11 @ completion @ p.D11 / gamma) @ self.estimation.inverse.T
        seen = p.C + p.D21 @ worst
        Bk = np.linalg.solve(np.eye(len(X)) - (Y / gamma) @ (X / gamma), (p.B + dual_worst.T @ p.D12) @ Dk - L.T)
        return np.block([[p.A + p.B1 @ worst + p.B @ F - Bk @ seen, Bk], [F - Dk @ seen, Dk]])

    def _reaches(self, gamma: float) -> bool:
        with contextlib.suppress(np.linalg.LinAlgError):
            return self._solutions(gamma)[2] < gamma
        return False

    def _solutions(self, gamma: float) -> tuple[Array, Array, float]:
        """X, Y and √ρ(XY)."""
        matrices, roots = [], []
        for side in (self.control, self.estimation):
            X, root, _, _ = side.solve(gamma)
            if X is None or root is None:
                raise np.linalg.LinAlgError("A Riccati equation has no stabilising, semidefinite solution.")
            matrices.append(X)
            roots.append(root)
        return matrices[0], matrices[1], coupling(*roots)
