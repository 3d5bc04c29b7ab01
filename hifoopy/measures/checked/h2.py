"""The H2 norm for a user: from Gramians if their residuals vouch for them, and else from the integral as well."""

import math

import numpy as np

from hifoopy._arrays import Array
from hifoopy.measures.checked.direct import DirectResponse, resolving_grid
from hifoopy.measures.checked.rounded import ROUNDOFF, Rounded
from hifoopy.measures.checked.stability import graded_poles
from hifoopy.measures.checked.verdict import CANCELLED, DOUBTFUL, Checked, disagreement, doubt_about, failed
from hifoopy.measures.gramians import system_gramians

_NAME = "H2 norm"
_VOUCHED = 1e-8  # the integral is no more accurate than this, so it could add nothing
_NODES = 6  # of each Gauss rule, which then errs by 1e-9 on a panel half as wide as its distance to the poles
# A frequency takes n³ of work. The first number takes a blink, and the second, spent to avoid doubt, seconds.
_CHEAP, _AFFORDABLE = 3e7, 3e9


def checked_h2(system: Rounded, n: int, discrete: bool) -> Checked:
    """The H2 norm of a stable `system` = [[A, B], [C, D]]. In continuous time D is taken to be zero."""
    if np.isnan(system.matrix).any():  # as a `Loop` marks a gain under which there is no such system
        return Checked(math.inf)
    if min(system.matrix.shape) == n or not n:
        return Checked(float(np.linalg.norm(system.matrix[n:, n:])) if discrete else 0.0)
    if not discrete:
        system = _without_feedthrough(system, n)
    with np.errstate(all="ignore"):
        try:
            direct = DirectResponse(system.tidied(n, discrete), n, discrete, frobenius=True)
            first, first_error = _by_gramians(direct.system, n, discrete)
            if first_error <= _VOUCHED:
                return Checked(first, first_error)
            second, error = _by_integral(direct, _CHEAP if first_error <= 0.1 * DOUBTFUL else _AFFORDABLE)
        except np.linalg.LinAlgError:
            return failed(_NAME)
    if not min(error, first_error) < math.inf:
        return failed(_NAME)
    gap = abs(first - second) / max(first, second, 1e-300)
    if error <= DOUBTFUL and (first_error > 0.1 or gap <= DOUBTFUL + 10 * first_error):
        return Checked(second, min(error, first_error + gap))
    if error == math.inf:
        return Checked(first, first_error, doubt=doubt_about(_NAME, first_error))
    if first_error < 1 and gap > max(DOUBTFUL, error):
        return Checked(max(first, second), gap, doubt=disagreement(_NAME, first, second))
    return Checked(second, error, doubt=doubt_about(_NAME, error))


def _without_feedthrough(system: Rounded, n: int) -> Rounded:
    kept = np.ones_like(system.matrix)
    kept[n:, n:] = 0.0
    return Rounded(kept * system.matrix, kept * system.sizes, lambda: kept * system.remainder)


def _by_gramians(system: Rounded, n: int, discrete: bool) -> tuple[float, float]:
    """The norm, and its relative error by the residual of one Gramian, weighted by the other."""
    try:
        P, Q = system_gramians(system.matrix, n, discrete)
    except np.linalg.LinAlgError:
        return 0.0, math.inf

    def parts(matrix: Array, P: Array) -> tuple[Array, float]:
        A, B, C, D = matrix[:n, :n], matrix[:n, n:], matrix[n:, :n], matrix[n:, n:]
        return (A @ P @ A.T if discrete else A @ P + P @ A.T) + B @ B.T, float(np.vdot(C @ P, C) + np.vdot(D, D))

    (residual, square), (residual_size, square_size) = parts(system.matrix, P), parts(system.sizes, abs(P))
    B, D = system.matrix[:n, n:], system.matrix[n:, n:]
    correction = np.vdot(Q, residual - discrete * P)
    error = abs(correction) + abs(np.vdot(Q @ B, B) + np.vdot(D, D) - square)
    error += ROUNDOFF * (np.linalg.norm(Q * residual_size) + square_size)
    if not (square >= 0 and error < math.inf):
        return 0.0, math.inf
    return math.sqrt(square), float(0.5 * error / square) if error else 0.0


def _by_integral(direct: DirectResponse, work: float) -> tuple[float, float]:
    """The norm by Gauss rules on the squared response, and its relative error; inf if that needs more than `work`."""
    n, discrete = direct.n, direct.discrete
    poles = graded_poles(direct.system.matrix[:n, :n], discrete)
    edges = resolving_grid(poles, discrete, 0.0, math.pi if discrete else 1e3 * abs(poles).max())
    if _NODES * len(edges) * n**3 > work:
        return 0.0, math.inf
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    halves = 0.5 * np.diff(edges)[:, None]
    omegas, shares = (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()
    if not discrete:
        # Further out the square falls as 1/ω², so the tail is the last frequency times the square there.
        omegas, shares = np.append(omegas, edges[-1]), np.append(shares, edges[-1])
    found = direct(omegas)
    value, most, terms = (
        math.sqrt(shares @ each**2 / math.pi) for each in (found.gains, found.gains + found.errors, found.terms)
    )
    if most <= CANCELLED * terms or not value:
        return value, 0.0
    # If the poles were misplaced, a panel is too wide, and its last Legendre coefficient has not decayed.
    panels = (shares * found.gains**2)[: halves.size * _NODES].reshape(-1, _NODES)
    last = (2 * _NODES - 1) * (panels @ np.polynomial.legendre.legval(nodes, np.eye(_NODES)[-1]))
    unresolved = (last * last / np.maximum(panels.sum(axis=1), 1e-300)).sum() / (2 * math.pi)
    return value, most / value - 1 + unresolved / value**2
