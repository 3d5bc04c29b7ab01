"""Modes that no controller can move: out of reach of u, out of sight of y, or fixed by the controller's structure.

A mode counts as fixed only if changing each entry of the plant in its twelfth digit would make it exactly so. That
test does not depend on units, and a coupling that is merely weak never passes it (Oettli and Prager, 1964).
"""

import contextlib
import functools
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from hifoopy._arrays import Array, ComplexArray, dense
from hifoopy._clock import check_time
from hifoopy.systems.plant import Plant
from hifoopy.systems.realisation import (
    absorb_feedthrough,
    column_sizes,
    diagonal_balance,
    generic,
    state_scales,
    unit_columns,
)
from hifoopy.systems.sparsity import MOST_DENSE_STATES

Cause = Literal["uncontrollable", "unobservable", "structure"]
Pattern = tuple[Array, Array]

_ENTRY_TOL = 1e-12
_ROUNDING = 2e-14  # of an eigenvalue, relative to the size of A
_TRIAL_GAINS = (1.0, 1e5, 1e10)  # a weakly coupled mode moves only under the larger ones
_WORK = 5e8  # each proof takes about n³ of this


class FixedMode(NamedTuple):
    """An eigenvalue that the closed loop has under every controller, and why."""

    eigenvalue: complex
    cause: Cause


def fixed_modes(plant: Plant, pattern: Pattern | None = None) -> list[FixedMode]:
    """The fixed modes, least stable first, with one entry for a conjugate pair or a repeated eigenvalue.

    With ``pattern = (K0, basis)`` the controller is the static gain ``K0 + Σ x[i] * basis[i]``. A mode in doubt is
    left out. So are the more stable ones of a large plant with very many suspects, and all beyond 600 states.
    """
    return _search(plant, pattern, only_unstable=False)


def unstable_fixed_modes(plant: Plant, pattern: Pattern | None = None) -> list[FixedMode]:
    """Those of `fixed_modes` that are not stable, found with less work."""
    return _search(plant, pattern, only_unstable=True)


def explain(mode: FixedMode, discrete: bool) -> str:
    """Name the mode, say why it is fixed, and say what to change."""
    pole = complex(mode.eigenvalue)
    place = f"{pole.real + 0.0:.6g}" + (f" ± {abs(pole.imag):.6g}j" if pole.imag else "")
    reason = {
        "uncontrollable": "is uncontrollable: the controls u cannot move it",
        "unobservable": "is unobservable: the measurements y cannot see it",
        "structure": "is fixed by the structure: none of the controller's free entries moves it",
    }[mode.cause]
    remedy = {
        "uncontrollable": "add an actuator that reaches it, or remove it if it is part of a weight or a duplicate",
        "unobservable": "add a sensor that sees it, or remove it if it is part of a weight or a duplicate",
        "structure": "free more entries, or pair the controls and measurements differently",
    }[mode.cause]
    controller = "controller with this structure" if mode.cause == "structure" else "controller of any order"
    outcome = "can make the loop decay faster" if _is_stable(pole, discrete) else "can stabilise the plant"
    return f"The mode at eigenvalue {place} {reason}, so no {controller} {outcome}; {remedy}."


def _growth(pole: complex, discrete: bool) -> float:
    return abs(pole) - 1 if discrete else pole.real


def _is_stable(pole: complex, discrete: bool) -> bool:
    return abs(pole) < 1 - 1e-15 if discrete else pole.real < 0


def _search(plant: Plant, pattern: Pattern | None, only_unstable: bool) -> list[FixedMode]:
    modes: list[FixedMode] = []
    if 0 < plant.nstates <= MOST_DENSE_STATES:
        with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
            modes.extend(_proven_modes(plant, pattern, only_unstable))
    if only_unstable:
        modes = [mode for mode in modes if not _is_stable(mode.eigenvalue, plant.discrete)]
    return sorted(modes, key=lambda mode: -_growth(mode.eigenvalue, plant.discrete))


def _proven_modes(plant: Plant, pattern: Pattern | None, only_unstable: bool) -> Iterator[FixedMode]:
    A, B, C, D22 = (dense(block) for block in (plant.A, plant.B, plant.C, plant.D22))
    base = A
    if pattern is not None:
        with contextlib.suppress(np.linalg.LinAlgError):  # K0 alone need not make a well-posed loop
            base = A + B @ absorb_feedthrough(pattern[0], D22) @ C
    poles = np.linalg.eigvals(base).astype(complex)
    growths = np.abs(poles) - 1 if plant.discrete else poles.real
    waiting = poles.imag >= 0
    if only_unstable:
        waiting &= growths >= -_ROUNDING * np.abs(base).max()
    if not waiting.any():
        return
    check_time()
    loop = _Loop(A, B, C, D22, pattern)
    seen: list[complex] = []
    for index in np.argsort(-growths):
        if not waiting[index]:
            continue
        for pole, members in _readings(poles, index, loop.size, plant.discrete):
            if pole not in seen:
                seen.append(pole)
                if cause := loop.cause(pole):
                    waiting[members] = False
                    yield FixedMode(pole, cause)
                    break


def _readings(poles: ComplexArray, index: int, size: float, discrete: bool) -> Iterator[tuple[complex, list[int]]]:
    """What a computed eigenvalue may stand for, the tidiest first, each with the eigenvalues that it accounts for."""
    # Rounding splits a defective eigenvalue into a regular polygon. Its centre is accurate, and its squares cancel.
    nearest = np.argsort(np.abs(poles - poles[index]), kind="stable")[:24]
    offsets = poles[nearest] - poles[index]
    scatter = np.abs(np.cumsum(offsets**2) - np.cumsum(offsets) ** 2 / np.arange(1, len(offsets) + 1))
    counts = 1 + np.flatnonzero(scatter <= _ROUNDING * size * size)
    for count in sorted({1, *counts[-2:].tolist()}, reverse=True):
        members = nearest[:count].tolist()
        pole = complex(poles[index] + offsets[:count].sum() / count)
        pole = complex(pole.real, abs(pole.imag) if abs(pole.imag) > _ROUNDING * size else 0.0)
        if abs(_growth(pole, discrete)) <= _ROUNDING * size:
            yield (pole / abs(pole) if discrete and pole else complex(0.0, pole.imag)), members
        elif abs(pole) <= _ROUNDING * size:
            yield 0j, members
        yield pole, members


class _Loop:
    """A balanced plant and its controller pattern, on which to test one eigenvalue at a time."""

    def __init__(self, A: Array, B: Array, C: Array, D22: Array, pattern: Pattern | None) -> None:
        scale = state_scales(A, B, C)
        self.A, self.B, self.C = A * scale / scale[:, None], B / scale[:, None], C * scale
        self.D22, self.pattern, self.identity = D22, pattern, np.eye(len(A))
        self.size = float(np.abs(self.A).max()) or 1.0
        self._proofs_left = max(6, _WORK / len(A) ** 3)
        if pattern is None:
            gain = self.size * generic(B.shape[1] * len(C), 0).reshape(-1, len(C))
            moved = self.A + unit_columns(self.B) @ gain @ unit_columns(self.C.T).T
        else:
            moved = self._trials[0][0]
        if not np.isfinite(moved).all():
            raise np.linalg.LinAlgError("The trial loop overflowed.")
        self._schur = scipy.linalg.rsf2csf(*scipy.linalg.schur(moved, check_finite=False), check_finite=False)[0]
        self._probe = max(self.size, np.abs(moved).max()) * generic(len(A), 1).astype(complex)

    def cause(self, pole: complex) -> Cause | None:
        """Why `pole` is fixed, or None if it is not, or if that cannot be shown."""
        if self._proofs_left <= 0:
            return None
        # Nearly every mode is cleared here, by moving under one arbitrary gain.
        response, singular = lapack.ztrtrs(self._schur - pole * self.identity, self._probe)
        if not singular and np.abs(response).max() < 1e8:
            return None
        check_time()
        self._proofs_left -= 1
        shifted, slack = self.A - pole * self.identity, np.abs(self.A) + abs(pole) * self.identity
        if _rows_are_dependent(np.hstack([shifted, self.B]), np.hstack([slack, np.abs(self.B)])):
            return "uncontrollable"
        if _rows_are_dependent(np.hstack([shifted.T, self.C.T]), np.hstack([slack.T, np.abs(self.C.T)])):
            return "unobservable"
        if self.pattern is not None and all(self._keeps(pole, *trial) for trial in self._trials):
            return "structure"
        return None

    def _keeps(self, pole: complex, moved: Array, sizes: Array) -> bool:
        shifted, slack = moved - pole * self.identity, sizes + abs(pole) * self.identity
        return _rows_are_dependent(shifted, slack) or _rows_are_dependent(shifted.T, slack.T)

    @functools.cached_property
    def _trials(self) -> list[tuple[Array, Array]]:
        """Closed-loop matrices under arbitrary gains of the pattern, each with the sizes of their entries' terms."""
        assert self.pattern is not None
        K0, basis = self.pattern
        reach = np.outer(column_sizes(self.B), column_sizes(self.C.T))
        strengths = column_sizes((basis * reach).reshape(len(basis), K0.size).T)
        trials = []
        for draw, gain in enumerate(_TRIAL_GAINS):
            x = gain * self.size * generic(len(basis), draw) / strengths
            K = absorb_feedthrough(K0 + np.tensordot(x, basis, 1), self.D22)
            sizes = np.abs(self.A) + np.abs(self.B) @ np.abs(K) @ np.abs(self.C)
            scale = diagonal_balance(sizes)
            similarity = scale / scale[:, None]
            trials.append(((self.A + self.B @ K @ self.C) * similarity, sizes * similarity))
        return trials


def _rows_are_dependent(matrix: ComplexArray, sizes: Array) -> bool:
    """Whether a combination of the rows cancels in every column, to within `_ENTRY_TOL` of the `sizes` of its terms."""
    weights = np.ones(len(matrix))
    for _ in range(3):
        # Each pass rescales by the last combination, so that its small entries come out as well as its large ones.
        scaled = weights[:, None] * matrix / column_sizes(weights[:, None] * sizes)
        vectors, sigmas, _ = np.linalg.svd(scaled, full_matrices=False)
        if sigmas[-1] > 1e-9:
            return False
        needed = np.abs(vectors[:, -1]) > 1e-11
        combination = (weights * vectors[:, -1].conj())[needed]
        matrix, sizes, weights = matrix[needed], sizes[needed], np.abs(combination)
        if np.all(np.abs(combination @ matrix) <= _ENTRY_TOL * (weights @ sizes)):
            return True
    return False
