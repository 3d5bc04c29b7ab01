"""Controllers of lower order from one of higher order, by balanced truncation and residualisation."""

import contextlib
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from hifoopy._arrays import Array
from hifoopy.measures.gramians import system_gramians
from hifoopy.measures.spectrum import is_stable, spectral_value
from hifoopy.systems.plant import Plant
from hifoopy.systems.realisation import (
    Blocks,
    balanced_blocks,
    closed_loop,
    column_sizes,
    state_scales,
    typical_rate,
)
from hifoopy.systems.sparsity import MOST_DENSE_STATES

_NEGLIGIBLE = 1e-10  # a Hankel singular value, relative to the largest


def reduce_controller(
    K: Array, ncon: int, nmeas: int, order: int, discrete: bool, plant: Plant | None = None
) -> list[Array]:
    """One to four balanced controllers of exactly `order` states that resemble K = [[Ak, Bk], [Ck, Dk]].

    If K stabilises `plant`, states are also ranked by their part in the closed loop (Ceton, Wortelboer and Bosgra,
    1993). Candidates that stabilise the plant come first. A controller with too few states that matter is padded
    with stable ones that nothing drives or reads.
    """
    n = len(K) - ncon
    if n < 0 or K.shape[1] != n + nmeas:
        raise ValueError(
            f"K is {K.shape[0]}×{K.shape[1]}, which fits no controller with {ncon} outputs and {nmeas} inputs."
        )
    if not np.isfinite(K).all():
        raise ValueError("K has a NaN or infinite entry; replace it with a finite number.")
    p, rate = None, 1.0
    reduced: list[Array] = []
    with np.errstate(all="ignore"):
        with contextlib.suppress(np.linalg.LinAlgError):
            p = balanced_blocks(plant) if plant is not None and plant.nstates <= MOST_DENSE_STATES else None
            rate = typical_rate(K[:n, :n] if p is None else p.A)
            if n:
                K = _change_units(K, state_scales(K[:n, :n], K[:n, n:], K[n:, :n]))
                reduced.extend(_reductions(K, n, order, discrete, p))
        kept = min(n, order)
        reduced = [R for R in reduced if np.isfinite(R).all()] or [_truncate(K, n, kept)]
        candidates: list[Array] = []
        for R in reduced:
            R = _pad(R, order + ncon - len(R), discrete, rate)
            if not any(np.allclose(R, other, rtol=1e-9, atol=0) for other in candidates):
                candidates.append(R)
        return candidates if p is None else sorted(candidates, key=lambda R: not _stabilises(p, R, discrete))


def _reductions(K: Array, n: int, order: int, discrete: bool, p: Blocks | None) -> Iterator[Array]:
    in_loop = [_loop_gramians] if p is not None and _stabilises(p, K, discrete) else []
    for gramians in (*in_loop, _own_gramians):
        with contextlib.suppress(np.linalg.LinAlgError):
            balanced, count = _balance(K, n, *gramians(K, n, discrete, p))
            kept = min(order, count)
            yield _tidy(_truncate(balanced, count, kept), kept)
            if kept < count:
                yield _tidy(_residualise(balanced, count, kept, discrete), kept)


def _stabilises(p: Blocks, K: Array, discrete: bool) -> bool:
    n = len(p.A) + len(K) - p.B.shape[1]
    with contextlib.suppress(np.linalg.LinAlgError):
        return is_stable(closed_loop(p, K)[:n, :n], discrete)
    return False


def _own_gramians(K: Array, n: int, discrete: bool, p: Blocks | None) -> tuple[Array, Array]:
    """The Gramians of the controller alone. Unstable poles are moved to just inside, so that they rank high."""
    system, growth = K.copy(), spectral_value(K[:n, :n], discrete)
    if discrete and growth > 1 - 1e-7:
        system[:n, :n] /= 1.01 * growth
    elif not discrete and growth > -1e-7 * (rate := typical_rate(K[:n, :n])):
        system[:n, :n] -= (1.1 * growth + 0.01 * rate) * np.eye(n)
    return system_gramians(system, n, discrete)


def _loop_gramians(K: Array, n: int, discrete: bool, p: Blocks | None) -> tuple[Array, Array]:
    """The controller's part of the Gramians of the closed loop from w to z."""
    assert p is not None
    # Faint signals at the controls and measurements give weight to states that only keep the loop stable.
    pushes = p.B / column_sizes(p.B) * (1e-3 * np.abs(p.B1).max(initial=0.0) or 1.0)
    views = p.C / column_sizes(p.C.T)[:, None] * (1e-3 * np.abs(p.C1).max(initial=0.0) or 1.0)
    nmeas, ncon = p.D22.shape
    p = p._replace(
        B1=np.hstack([p.B1, pushes]),
        C1=np.vstack([p.C1, views]),
        D11=np.pad(p.D11, ((0, nmeas), (0, ncon))),
        D12=np.pad(p.D12, ((0, nmeas), (0, 0))),
        D21=np.pad(p.D21, ((0, 0), (0, ncon))),
    )
    reach, sight = system_gramians(closed_loop(p, K), len(p.A) + n, discrete)
    return reach[-n:, -n:], sight[-n:, -n:]


def _balance(K: Array, n: int, reach: Array, sight: Array) -> tuple[Array, int]:
    """K in states of falling importance, without those that have none, and their number."""
    R, S = _root(reach), _root(sight)
    U, hankel, Vh = np.linalg.svd(S.T @ R)
    count = int(np.count_nonzero(hankel > _NEGLIGIBLE * hankel[0]))
    weights = hankel[:count] ** -0.5
    left, right = (S @ U[:, :count] * weights).T, R @ Vh[:count].T * weights
    return np.block([[left @ K[:n, :n] @ right, left @ K[:n, n:]], [K[n:, :n] @ right, K[n:, n:]]]), count


def _root(gramian: Array) -> Array:
    if not np.isfinite(gramian).all():
        raise np.linalg.LinAlgError("A Gramian overflowed.")
    values, axes = np.linalg.eigh(gramian)
    # What is only rounding error would otherwise come back, under the root, as a state that seems to matter.
    return axes * np.sqrt(np.where(values > 1e-15 * values[-1], values, 0.0))


def _truncate(K: Array, n: int, kept: int) -> Array:
    return np.delete(np.delete(K, slice(kept, n), axis=0), slice(kept, n), axis=1)


def _residualise(K: Array, n: int, kept: int, discrete: bool) -> Array:
    """K with its last states held at their steady values, which keeps the gain at zero frequency."""
    fast = slice(kept, n)
    steady = np.linalg.solve(discrete * np.eye(n - kept) - K[fast, fast], K[fast])
    return _truncate(K + K[:, fast] @ steady, n, kept)


def _tidy(K: Array, n: int) -> Array:
    """K with Bk and Ck of one size, which the Gramians of a loop do not ensure."""
    drive, read = np.linalg.norm(K[:n, n:]), np.linalg.norm(K[n:, :n])
    return _change_units(K, np.full(n, np.sqrt(drive / read))) if drive > 0 and read > 0 else K


def _change_units(system: Array, scale: Array) -> Array:
    changed = np.array(system, dtype=float)
    changed[: len(scale)] /= scale[:, None]
    changed[:, : len(scale)] *= scale
    return changed


def _pad(K: Array, extra: int, discrete: bool, rate: float) -> Array:
    steps = np.arange(1.0, extra + 1)
    return scipy.linalg.block_diag(np.diag(0.5 / steps if discrete else -rate * steps), K) if extra else K
