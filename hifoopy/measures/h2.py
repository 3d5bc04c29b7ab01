"""The H2 norm and its gradient, from two Lyapunov equations that share one Schur form."""

import math

import numpy as np

from hifoopy._arrays import Array
from hifoopy.measures.gramians import gramians, schur_form
from hifoopy.measures.pieces import Pieces, infinite


def h2_pieces(system: Array, n: int, left: Array, right: Array, discrete: bool) -> tuple[Pieces, float]:
    """The H2 norm of `system` = [[A, B], [C, D]], and the decay rate of its slowest pole.

    In continuous time D is left out: the norm is finite only where it is zero, which is the caller's concern.
    """
    D = system[n:, n:]
    if not n:
        value = math.sqrt(np.vdot(D, D)) if discrete else 0.0
        return Pieces(np.array([value]), (left.T @ D @ right.T)[None] / (value or math.inf)), math.inf
    if not abs(system).sum() < 1e150:
        return infinite(left, right), math.nan
    T, into, out_of, margin = schur_form(system[:n, :n], discrete)
    if not margin > 0:
        return infinite(left, right), margin
    B, C = into.dot(system[:n, n:]), system[n:, :n].dot(out_of)
    noise, weight = B.dot(B.T), C.T.dot(C)
    try:
        P, Q = gramians(T, noise, weight, discrete)
    except np.linalg.LinAlgError:
        return infinite(left, right), margin
    square = np.vdot(P, weight) + (np.vdot(D, D) if discrete else 0.0)
    if not abs(square) < math.inf:
        return infinite(left, right), margin

    value = math.sqrt(abs(square))
    moved, seen = into.dot(left[:n]).T.dot(Q), P.dot(right[:, :n].dot(out_of).T)
    gradient = moved.dot((T.dot(seen) if discrete else seen) + B.dot(right[:, n:].T))
    gradient += left[n:].T.dot(C.dot(seen) + D.dot(right[:, n:].T) if discrete else C.dot(seen))
    return Pieces(np.array([value]), gradient[None] / (value or math.inf)), margin
