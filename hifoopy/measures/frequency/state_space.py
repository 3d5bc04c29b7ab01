"""The sweep of a stable state-space system, on frequencies that its poles choose."""

import math

import numpy as np
import scipy.linalg

from hifoopy._arrays import Array, ComplexArray
from hifoopy.measures.frequency.sweep import Respond, Sweep
from hifoopy.measures.spectrum import eigenvalues

_STEP = 0.1  # as a share of the distance to the nearest pole
_BEYOND = np.geomspace(1.5, 1e7, 40)  # times the last frequency: a zero this far out still makes a phase crossover
_MOST_DIRECT_STATES = 60  # up to here each frequency has its own factorisation, which is kinder to stiff systems
_BATCH = 500_000  # matrix entries that are held at once


def state_space_sweep(system: Array, n: int, discrete: bool) -> Sweep:
    """The response of `system` = [[A, B], [C, D]], with `n` states. Frequencies are per sample if it is `discrete`."""
    return Sweep(state_space_response(system, n, discrete), _frequencies(eigenvalues(system[:n, :n]), discrete))


def state_space_response(system: Array, n: int, discrete: bool) -> Respond:
    """The function of that sweep alone."""
    A, (scale, _) = scipy.linalg.matrix_balance(system[:n, :n], permute=False, separate=True)
    B, C, D = system[:n, n:] / scale[:, None], system[n:, :n] * scale, system[n:, n:]
    direct = n <= _MOST_DIRECT_STATES
    if not direct:
        A, Z = scipy.linalg.rsf2csf(*scipy.linalg.schur(A))
        B, C = Z.conj().T @ B, C @ Z
    batch = 1 + _BATCH // (1 + B.size + direct * A.size)

    def respond(omegas: Array) -> ComplexArray:
        values = np.tile(D.astype(complex), (len(omegas), 1, 1))
        finite = np.flatnonzero(omegas < math.inf)
        for start in range(0, len(finite) if n else 0, batch):
            some = finite[start : start + batch]
            points = np.asarray(np.exp(1j * omegas[some]) if discrete else 1j * omegas[some], complex)
            values[some] += C @ (_solved if direct else _substituted)(A, B, points)
        return values

    return respond


def _frequencies(poles: ComplexArray, discrete: bool) -> Array:
    """From 0 to π or to inf, in steps of `_STEP` times the distance to the nearest pole.

    A response is analytic within that distance, so no peak of its norm, or of μ, is much narrower.
    """
    if not len(poles):
        return np.array([0.0, math.pi if discrete else math.inf])
    end = math.pi if discrete else float(abs(poles).max()) * 3 / _STEP
    # Delays put poles near the origin, whose ripple has a period of 2π over their number.
    widest = 3 / len(poles) if discrete else math.inf
    upper, omega, found = poles[poles.imag >= 0], 0.0, []
    while omega < end:
        found.append(omega)
        point = complex(math.cos(omega), math.sin(omega)) if discrete else complex(0.0, omega)
        omega += max(_STEP * abs(upper - point).min(initial=widest), 1e-15 * omega, 1e-30 * end)
    # The response is even about each end, so only points beside it show whether it rises from there.
    inner, gap = _BEYOND[:16], end - found[-1]
    outer = [*(end - gap / inner[:6]), end] if discrete else [*(end * _BEYOND), math.inf]
    return np.unique([*found, *(min(found[1:], default=end) / inner), *outer])


def _solved(A: Array, B: Array, points: ComplexArray) -> ComplexArray:
    return np.asarray(np.linalg.solve(points[:, None, None] * np.eye(len(A)) - A, B[None]), complex)


def _substituted(T: ComplexArray, B: ComplexArray, points: ComplexArray) -> ComplexArray:
    """The same for a triangular matrix, at all points together."""
    n, inputs = B.shape
    X = np.empty((n, len(points), inputs), complex)
    for i in reversed(range(n)):
        X[i] = (B[i] + np.tensordot(T[i, i + 1 :], X[i + 1 :], 1)) / (points[:, None] - T[i, i])
    return X.transpose(1, 0, 2)
