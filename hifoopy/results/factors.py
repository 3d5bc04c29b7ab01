"""A small controller as its poles, zeros and gain."""

import numpy as np
import scipy.linalg

from hifoopy._arrays import Array, ComplexArray

_ROUNDING = 1e-13  # a sum this far below its terms, or a root this far below the largest pole, is zero


def poles_of(K: Array, n: int) -> ComplexArray:
    """Those of a controller with `n` states: one of each pair, smallest first."""
    poles = np.linalg.eigvals(K[:n, :n]).astype(complex)
    return _listed(poles, abs(poles).max(initial=0.0))


def zeros_and_gain(K: Array, n: int) -> tuple[ComplexArray, float]:
    """For one input and one output, the zeros, listed likewise, and k in k Π(s − zero) / Π(s − pole)."""
    K = scipy.linalg.matrix_balance(K, permute=False)[0]
    A, B, row, terms = K[:n, :n], K[:n, n], K[n, :n], abs(K[n, :n])
    gain, count = float(K[n, n]), n
    while not gain and count:  # each Markov parameter that vanishes puts a zero at infinity
        gain = float(row @ B) if abs(row @ B) > _ROUNDING * (terms @ abs(B)) else 0.0
        row, terms, count = row @ A, terms @ abs(A), count - 1
    roots = scipy.linalg.eigvals(K, np.diag([1.0] * n + [0.0]))
    return _listed(roots[np.argsort(abs(roots))][:count], abs(poles_of(K, n)).max(initial=0.0)), gain


def _listed(roots: ComplexArray, size: float) -> ComplexArray:
    roots = np.where(abs(roots) <= 1e-3 * _ROUNDING * size, 0.0, roots[:])[roots.imag >= 0]
    return roots[np.argsort(abs(roots), kind="stable")]
