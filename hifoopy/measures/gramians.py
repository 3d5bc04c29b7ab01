"""The Gramians of a stable system, in either timebase, from one real Schur form."""

import math

import numpy as np
from scipy.linalg import lapack

from hifoopy._arrays import Array
from hifoopy.systems.realisation import bilinear


def schur_form(A: Array, discrete: bool) -> tuple[Array, Array, Array, float]:
    """T = into @ A @ out_of, quasi-triangular; `into`; `out_of`; and the decay rate of the slowest pole, or NaN."""
    # Fast sampling leaves A so near I that only their difference can be balanced, or reduced accurately.
    A, _, _, scale, _ = lapack.dgebal(A - np.eye(len(A)) if discrete else A, scale=1)
    T, _, real, imag, Z, _, info = lapack.dgees(_unsorted, A, overwrite_a=1)
    margin = -real.max()
    if discrete:
        T, margin = T + np.eye(len(T)), -math.log(max(np.hypot(1 + real, imag).max(), 1e-3))
    return T, Z.T / scale, Z * scale[:, None], math.nan if info else margin


def gramians(T: Array, noise: Array, weight: Array, discrete: bool) -> tuple[Array, Array]:
    """The two Gramians of a stable, quasi-triangular `T`, where `noise` is B Bᵀ and `weight` is Cᵀ C."""
    if discrete:
        # The bilinear map keeps T quasi-triangular, and turns Stein equations into Lyapunov ones.
        mapped, factor = bilinear(T)
        T = np.where((np.tril(T, -1) != 0) | np.tri(len(T), dtype=bool).T, mapped, 0.0)
        noise, weight = factor @ noise @ factor.T, factor.T @ weight @ factor
    P, p_scale, _ = lapack.dtrsyl(T, T, noise, tranb="T")
    Q, q_scale, _ = lapack.dtrsyl(T, T, weight, trana="T")
    return P / -p_scale, Q / -q_scale


def system_gramians(system: Array, n: int, discrete: bool) -> tuple[Array, Array]:
    """The Gramians of a stable `system` = [[A, B], [C, D]], in its own states.

    Raises
    ------
    numpy.linalg.LinAlgError
        If they could not be computed.
    """
    if not np.isfinite(system).all():
        raise np.linalg.LinAlgError("The system overflowed.")
    T, into, out_of, margin = schur_form(system[:n, :n], discrete)
    if math.isnan(margin):
        raise np.linalg.LinAlgError("The Schur form did not converge.")
    B, C = into @ system[:n, n:], system[n:, :n] @ out_of
    P, Q = gramians(T, B @ B.T, C.T @ C, discrete)
    return out_of @ P @ out_of.T, into.T @ Q @ into


def _unsorted(real: float, imag: float) -> None:
    """The selector that dgees insists on."""
