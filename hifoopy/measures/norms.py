"""The measures as users call them: checked arguments in, a float or the pieces out."""

import functools
import math
import warnings
from typing import Any

import numpy as np

from hifoopy._arrays import Array, real_array, real_number
from hifoopy.measures.checked.h2 import checked_h2
from hifoopy.measures.checked.hinf import checked_hinf
from hifoopy.measures.checked.rounded import Rounded
from hifoopy.measures.checked.stability import checked_stability
from hifoopy.measures.delay.checked import (
    checked_delay_h2,
    checked_delay_hinf,
    checked_norm,
    delay_system_of,
    stability_of,
)
from hifoopy.measures.delay.roots import rightmost
from hifoopy.measures.distance import distance_pieces, resolvent_system
from hifoopy.measures.h2 import h2_pieces
from hifoopy.measures.hinf import band_of, hinf_pieces, per_sample
from hifoopy.measures.pieces import Pieces, infinite
from hifoopy.measures.pseudospectra import checked_pseudospectral, pseudospectral_pieces
from hifoopy.measures.size_limit import require_dense_size
from hifoopy.measures.spectrum import is_stable, spectral_pieces
from hifoopy.systems.expressions import Expression, as_expression, holds_expression
from hifoopy.systems.python_control import as_statespace

_ADVICE = (
    "Reduce the model first. If it is sparse, put it in a Plant and use check with a zero controller, which gives "
    "the spectral abscissa or radius and the H∞ norm iteratively."
)
_CHECK_OF_POLES = "check(Plant(A, B, C), 0, goal), where B and C may be vectors of zeros"


def hinf_norm(sys: Any, *, band: tuple[float, float] | None = None) -> float:
    """The H∞ norm of a python-control system or an expression, which may have delays; inf unless it is stable.

    With ``band=(low, high)``, in rad/s, it is the peak gain within that band. Like the other measures, it gives a
    RuntimeWarning if the system is too ill-conditioned for its value to be trusted.

    Examples
    --------
    >>> import control
    >>> round(hinf_norm(control.tf([1], [1, 1, 1])), 6)
    1.154701
    """
    _refuse_uncertain("sys", sys, 'check(loop(sys), 0, Hinf(inputs="d", outputs="y"))')
    if (delayed := delay_system_of("sys", sys)) is not None:
        norm = checked_norm(delayed, functools.partial(checked_delay_hinf, band=band_of(band)))
        return _reported(norm.value, norm.doubt)
    system, n, discrete, dt = _system(sys)
    limits = per_sample(band_of(band), dt)
    _, stable, doubt = checked_stability(Rounded(system[:n, :n]), discrete)
    if not stable:
        return _reported(math.inf, doubt)
    norm = checked_hinf(Rounded(system), n, discrete, band=limits)
    return _reported(norm.value, doubt, norm.doubt)


def h2_norm(sys: Any) -> float:
    """The H2 norm of what `hinf_norm` takes; inf unless it is stable and, in continuous time, strictly proper."""
    _refuse_uncertain("sys", sys, 'check(loop(sys), 0, H2(inputs="d", outputs="y"))')
    if (delayed := delay_system_of("sys", sys)) is not None:
        norm = checked_norm(delayed, checked_delay_h2)
        return _reported(norm.value, norm.doubt)
    system, n, discrete, _ = _system(sys)
    if not discrete and system[n:, n:].any():
        return math.inf
    _, stable, doubt = checked_stability(Rounded(system[:n, :n]), discrete)
    if not stable:
        return _reported(math.inf, doubt)
    norm = checked_h2(Rounded(system), n, discrete)
    return _reported(norm.value, doubt, norm.doubt)


def spectral_abscissa(A: Any) -> float:
    """The largest real part of an eigenvalue of `A`.

    With delays it is that of a root of dx = A x, or of a pole if `A` is a transfer function. For a neutral system
    it is the largest that any small change of the delays could bring.

    Examples
    --------
    >>> from hifoopy import delay
    >>> round(spectral_abscissa(-delay(1)), 6)
    -0.318132
    """
    _refuse_uncertain("A", A, _CHECK_OF_POLES)
    if (delayed := delay_system_of("A", A, matrix=True)) is not None:
        value, _, doubt = stability_of(rightmost(delayed))
    else:
        value, _, doubt = checked_stability(Rounded(_square(A)), False)
    return _reported(value, doubt)


def spectral_radius(A: Any) -> float:
    """The largest modulus of an eigenvalue of `A`."""
    value, _, doubt = checked_stability(Rounded(_square(A)), True)
    return _reported(value, doubt)


def pseudospectral_abscissa(A: Any, epsilon: float) -> float:
    """The largest real part of an eigenvalue of any complex matrix within `epsilon` of `A`, in the 2-norm."""
    return _reported(*_checked_pseudospectral(_square(A), epsilon, False))


def pseudospectral_radius(A: Any, epsilon: float) -> float:
    """The largest modulus of an eigenvalue of any complex matrix within `epsilon` of `A`, in the 2-norm."""
    return _reported(*_checked_pseudospectral(_square(A), epsilon, True))


def stability_radius(A: Any, *, discrete: bool = False) -> float:
    """The 2-norm of the smallest complex change that makes `A` unstable; 0 if it is not stable."""
    return _reported(*checked_distance(_square(A), discrete))


def checked_distance(A: Array, discrete: bool) -> tuple[float, str]:
    """`stability_radius` of a matrix that is known to be square and finite, and any doubt."""
    if not len(A):
        return math.inf, ""
    _, stable, doubt = checked_stability(Rounded(A), discrete)
    if not stable:
        return 0.0, doubt
    norm = checked_hinf(Rounded(resolvent_system(A, A, A)[0]), len(A), discrete, name="stability radius")
    return 1 / norm.value, doubt or norm.doubt


def hinf_norm_pieces(sys: Any, *, band: tuple[float, float] | None = None) -> Pieces:
    """The nearly active peaks of `hinf_norm`, with gradients with respect to [[A, B], [C, D]]."""
    system, n, discrete, dt = _system(sys)
    (left, right), limits = _identities(system), per_sample(band_of(band), dt)
    if not is_stable(system[:n, :n], discrete):
        return infinite(left, right)
    if min(system.shape) == n:
        return Pieces(np.zeros(1), np.zeros((1, *system.shape)))
    return hinf_pieces(system, n, left, right, discrete, limits)


def h2_norm_pieces(sys: Any) -> Pieces:
    """`h2_norm` as a single piece, with its gradient with respect to [[A, B], [C, D]]."""
    system, n, discrete, _ = _system(sys)
    if not is_stable(system[:n, :n], discrete) or (not discrete and system[n:, n:].any()):
        return infinite(*_identities(system))
    return h2_pieces(system, n, *_identities(system), discrete)[0]


def spectral_abscissa_pieces(A: Any) -> Pieces:
    """The rightmost eigenvalues' real parts, with gradients with respect to `A`.

    Examples
    --------
    >>> pieces = spectral_abscissa_pieces([[-1.0, 0.0], [0.0, -3.0]])
    >>> pieces.value, bool(np.allclose(pieces.gradient, [[1, 0], [0, 0]]))
    (-1.0, True)
    """
    A = _square(A)
    return spectral_pieces(A, *_identities(A), False)


def spectral_radius_pieces(A: Any) -> Pieces:
    """The outermost eigenvalues' moduli, with gradients with respect to `A`."""
    A = _square(A)
    return spectral_pieces(A, *_identities(A), True)


def pseudospectral_abscissa_pieces(A: Any, epsilon: float) -> Pieces:
    """The locally rightmost points of the pseudospectrum, with gradients with respect to `A`."""
    return _pseudospectral(_square(A), epsilon, False)


def pseudospectral_radius_pieces(A: Any, epsilon: float) -> Pieces:
    """The locally outermost points of the pseudospectrum, with gradients with respect to `A`."""
    return _pseudospectral(_square(A), epsilon, True)


def stability_radius_pieces(A: Any, *, discrete: bool = False) -> Pieces:
    """The pieces whose least is `stability_radius`, with gradients with respect to `A`."""
    A = _square(A)
    return distance_pieces(A, *_identities(A), discrete) if len(A) else infinite(A, A)


def _epsilon(given: float) -> float:
    epsilon = real_number("epsilon", given, least=0)
    if math.isinf(epsilon):
        raise ValueError("epsilon is infinite; give the size of the perturbation to allow for.")
    return epsilon


def _checked_pseudospectral(A: Array, epsilon: float, discrete: bool) -> tuple[float, str]:
    epsilon = _epsilon(epsilon)
    if epsilon == 0 or not len(A):
        value, _, doubt = checked_stability(Rounded(A), discrete)
        return value, doubt
    checked = checked_pseudospectral(A, epsilon, discrete)[0]
    return checked.value, checked.doubt


def _pseudospectral(A: Array, epsilon: float, discrete: bool) -> Pieces:
    epsilon = _epsilon(epsilon)
    if epsilon == 0 or not len(A):
        return spectral_pieces(A, *_identities(A), discrete)
    return pseudospectral_pieces(A, epsilon, *_identities(A), discrete)


def _reported(value: float, *doubts: str) -> float:
    """`value`, after a warning at the user's own line if there is any doubt."""
    if any(doubts):
        warnings.warn(" ".join(filter(None, doubts)), RuntimeWarning, stacklevel=3)
    return value


def _refuse_uncertain(name: str, given: Any, call: str) -> None:
    """A bare number could tell neither where the worst case lies nor whether it is proved."""
    if holds_expression(given) and (names := [named.name for named in as_expression(given, name).uncertain]):
        raise ValueError(
            f"{name} depends on {', '.join(names)}; put numbers in with subs({names[0]}=...). For the worst case over "
            f"the ranges, check it under a zero controller: {call}."
        )


def _identities(matrix: Array) -> tuple[Array, Array]:
    return np.eye(matrix.shape[0]), np.eye(matrix.shape[1])


def _square(given: Any) -> Array:
    if hasattr(given, "nstates"):
        raise TypeError("A must be a square matrix, not a system; pass its A matrix.")
    _refuse_uncertain("A", given, _CHECK_OF_POLES)
    if holds_expression(given):
        given = _plain(as_expression(given, "A"))
    require_dense_size("A", min(shape) if len(shape := getattr(given, "shape", ())) == 2 else 0, _ADVICE)
    A = real_array("A", given)
    if A.size <= 1:
        return A.reshape(A.size, A.size)
    if A.ndim != 2 or A.shape[0] != A.shape[1]:
        raise ValueError(f"A must be a square matrix, but its shape is {A.shape}.")
    return A


def _plain(A: Expression) -> Array:
    if A.dynamic or A.delays or A.parameters:
        raise TypeError(
            "A must be a matrix of numbers. Use subs() for named values, and to_control().A for a transfer function; "
            "only spectral_abscissa takes delays."
        )
    return A.response([0.0])[0].real


def _system(sys: Any) -> tuple[Array, int, bool, float | None]:
    sys = as_statespace("sys", sys)
    require_dense_size("sys", sys.nstates, _ADVICE)
    A, B, C, D = (real_array(name, getattr(sys, name)) for name in "ABCD")
    return np.block([[A, B], [C, D]]), len(A), bool(sys.isdtime(strict=True)), sys.dt
