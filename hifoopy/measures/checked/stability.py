"""The one test of stability. A loop passes if it is stable and rounding its matrices could not change that."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy.measures.checked.rounded import ROUNDOFF, Rounded
from hifoopy.systems.realisation import diagonal_balance

_CLEAR = 1e3  # times its first-order error; a pole this far from the boundary needs no second opinion
_TRIALS = 4
_SAFE = 3.0  # times the scatter of the trials, which may all have been lucky; a smaller margin is in doubt
_ON_BOUNDARY = 1e-15  # times the pole's own modulus
_STIFF = 1e4  # from this spread of speeds on, the slow poles are taken from the inverse


class Stability(NamedTuple):
    """The spectral abscissa or radius, whether the loop is stable, and a sentence of any doubt."""

    value: float
    stable: bool
    doubt: str = ""


def checked_stability(A: Rounded, discrete: bool) -> Stability:
    """The poles with their residuals as error bars; if those are not decisive, trials with jolted entries."""
    if not A.matrix.size:
        return Stability(0.0 if discrete else -math.inf, True)
    if not np.isfinite(A.sizes).all():
        return Stability(math.inf, False)
    with np.errstate(all="ignore"):
        try:
            return _by_residuals(A, discrete) or _by_trials(A, discrete)
        except np.linalg.LinAlgError:
            return Stability(math.inf, False, "The poles could not be computed, so the loop counts as unstable.")


def eigenvalues(A: Array) -> ComplexArray:
    """Where the QR iteration fails on `A`, it takes another path on the transpose."""
    try:
        return np.asarray(np.linalg.eigvals(A), complex)
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.eigvals(A.T), complex)


def graded_poles(A: Array, discrete: bool) -> ComplexArray:
    """The eigenvalues of a block upper triangular `A`, with the slow ones as accurate for their size as the fast."""
    n = len(A)
    depths = np.maximum.accumulate(np.maximum(((A != 0) * np.arange(n)[:, None]).max(axis=0), np.arange(n)))
    edges = [0, *(np.flatnonzero(depths == np.arange(n)) + 1)]
    return np.concatenate([_block_poles(A[i:j, i:j], discrete) for i, j in itertools.pairwise(edges)])


def _block_poles(A: Array, discrete: bool) -> ComplexArray:
    if len(A) == 1:
        return A[0].astype(complex)
    if discrete:
        return 1 + _block_poles(A - np.eye(len(A)), False)
    poles = eigenvalues(A)
    speeds = abs(poles)
    if speeds.max() <= _STIFF * speeds.min():
        return poles
    scale = diagonal_balance(A)
    try:
        times = eigenvalues(np.asarray(np.linalg.inv(A * scale / scale[:, None]), float))
    except np.linalg.LinAlgError:
        return np.where(speeds == speeds.min(), 0.0, poles)  # singular to working precision
    # Both sets are equally good at the middle speed. They are joined near it, where no pole could be counted twice.
    joints = math.sqrt(speeds.max() / abs(times).max()) * np.geomspace(0.1, 10, 9)
    joint = joints[abs(np.log(joints[:, None] * abs(times))).min(axis=1).argmax()]
    slow = 1 / times[abs(times) * joint > 1]
    return np.concatenate([slow, poles[np.argsort(speeds)[len(slow) :]]])


def _growths(poles: ComplexArray, discrete: bool) -> Array:
    return np.asarray(abs(poles) - 1 if discrete else poles.real, float)


def _extent(poles: ComplexArray, discrete: bool) -> float:
    return float((abs(poles) if discrete else poles.real).max())


def _by_residuals(A: Rounded, discrete: bool) -> Stability | None:
    try:
        poles, vectors = np.linalg.eig(A.matrix)
        duals = np.linalg.inv(vectors)
    except np.linalg.LinAlgError:
        return None
    residuals = abs(A.matrix @ vectors - vectors * poles) + ROUNDOFF * (A.sizes @ abs(vectors))
    errors, growths = _CLEAR * (abs(duals.T) * residuals).sum(axis=0), _growths(poles, discrete)
    if (growths < -errors).all():
        return Stability(_extent(poles, discrete), True)
    return Stability(_extent(poles, discrete), False) if (growths > errors).any() else None


def _by_trials(A: Rounded, discrete: bool) -> Stability:
    """Trials assume nothing about multiple poles, for which first-order error bars are far too wide."""
    tidy = A.tidied(len(A.matrix), discrete)
    poles = graded_poles(tidy.matrix, discrete)
    growths, value = _growths(poles, discrete), _extent(poles, discrete)
    jolted = np.array([graded_poles(tidy.jolted(trial), discrete) for trial in range(_TRIALS)])
    critical = poles[growths.argmax()]
    trials = _growths(jolted, discrete).max(axis=1)
    growth, scatter = float(growths.max()), float(abs(trials - growths.max()).max())
    stable = bool((growths < -_ON_BOUNDARY * abs(poles)).all() and trials.max() < 0)
    if not stable:
        # Rounding splits a multiple pole into a ring, some of which may be outside in every trial.
        scatter = max(scatter, float(abs(jolted - critical).min(axis=1).max()))
    # The user can reproduce the plain value, so it stands where it is as good.
    plain = _extent(eigenvalues(A.matrix), discrete)
    if abs(plain - value) <= _SAFE * scatter < abs(growth):
        value = plain
    marginal = growth >= 0 and scatter <= 10 * _ON_BOUNDARY * abs(critical)
    if abs(growth) > _SAFE * scatter or marginal:
        return Stability(value, stable)
    where = "the unit circle" if discrete else "the imaginary axis"
    doubt = (
        f"Stability is in doubt: a pole lies {abs(growth):.2g} from {where}, and rounding the matrices moves it by "
        f"{scatter:.2g}. It counts as {'stable' if stable else 'unstable'}."
    )
    return Stability(value, stable, doubt)
