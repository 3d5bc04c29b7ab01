"""The pseudospectral abscissa and radius, by criss-cross (Burke, Lewis and Overton, 2003; Mengi and Overton, 2005).

Newton's method climbs from the poles to locally outermost points of the pseudospectrum. A search along the vertical
line (or circle) through the best of them then proves it outermost, or says where to climb next.
"""

import math

import numpy as np
import scipy
from scipy.linalg import lapack

from hifoopy._arrays import Array, ComplexArray
from hifoopy.measures.checked.verdict import Checked, doubt_about, failed
from hifoopy.measures.pieces import Pieces, infinite
from hifoopy.measures.pseudospectra.resolvent import NO_POINTS, Points, Resolvent
from hifoopy.measures.spectrum import spectral_pieces

_ROUNDING = 4 * np.finfo(float).eps
_LEVEL_GAP = 1e-10  # the line lies this share of the set's width beyond the best point, clear of its own crossings
_MOST_LINES = 25  # each gains quadratically, so only rounding errors could use them up
_NEGLIGIBLE = 1e-60  # an ε this far below the entries of A would overflow the powers of the resolvent


def pseudospectral_pieces(A: Array, epsilon: float, left: Array, right: Array, discrete: bool) -> Pieces:
    """The locally rightmost (outermost if `discrete`) points of the ε-pseudospectrum; a conjugate pair counts once."""
    return _search(A, epsilon, left, right, discrete, NO_POINTS)[0]


def checked_pseudospectral(
    A: Array, epsilon: float, discrete: bool, known: ComplexArray = NO_POINTS
) -> tuple[Checked, ComplexArray]:
    """The value for a user, and the places of the outermost points.

    The error is how far the inverse of zI − A as given, which shares no rounding errors with the Hessenberg form,
    would move the outermost point. It is relative to the value, or to ε if that is larger.
    """
    name = f"pseudospectral {'radius' if discrete else 'abscissa'}"
    with np.errstate(all="ignore"):
        pieces, places, misfit = _search(A, epsilon, np.zeros((len(A), 0)), np.zeros((0, len(A))), discrete, known)
    if pieces.value == math.inf:
        return failed(name), places
    error = min(misfit / max(abs(pieces.value), epsilon), 1.0)
    return Checked(pieces.value, error, doubt=doubt_about(name, error)), places


def _search(
    A: Array, epsilon: float, left: Array, right: Array, discrete: bool, known: ComplexArray
) -> tuple[Pieces, ComplexArray, float]:
    if not np.isfinite(A).all():
        return infinite(left, right), NO_POINTS, 0.0
    # A power of two changes no digit.
    unit = math.ldexp(0.5, math.frexp(max(float(np.abs(A).max(initial=0.0)), epsilon))[1])
    if len(A) and epsilon > _NEGLIGIBLE * unit:
        try:
            pseudospectrum = _Pseudospectrum(A / unit, epsilon / unit, left, right, discrete)
            (values, gradients), places, _ = pseudospectrum.outer_points(known / unit)
            if len(places):
                return Pieces(unit * values, gradients), unit * places, unit * pseudospectrum.misfit(places[0])
        except np.linalg.LinAlgError:
            return infinite(left, right), NO_POINTS, 0.0
    # Rounding errors in A are larger than ε, so the eigenvalues are all that can be known.
    values, gradients = spectral_pieces(A, left, right, discrete)
    return Pieces(values + epsilon, gradients), NO_POINTS, 0.0


class _Pseudospectrum:
    """The set where the least singular value of zI − A is at most ε, for A and ε no larger than 2."""

    def __init__(self, A: Array, epsilon: float, left: Array, right: Array, discrete: bool) -> None:
        self.A, self.epsilon, self.left, self.right, self.discrete = A, epsilon, left, right, discrete
        self.identity = np.eye(len(A))

    def outer_points(self, known: ComplexArray) -> Points:
        """Locally outermost points, the outermost of all first."""
        resolvent = Resolvent(self.A, self.left, self.right, self.discrete)
        points = resolvent.climb(self.epsilon, known)
        if not len(points.places):
            pole = resolvent.outermost_pole
            _require_success(not abs(pole) < math.inf)
            points = self._leave(pole + 0.5 * self.epsilon * self._outwards(pole), points)
        for _ in range(_MOST_LINES if len(points.places) else 0):
            top = points.pieces.value
            level = top + _LEVEL_GAP * (top - points.base) + _ROUNDING * abs(points.places[0])
            inside = self._deepest_at(level)
            if inside is None:
                break
            again = resolvent.climb(self.epsilon, np.append(inside, points.places))
            points = again if len(again.places) and again.pieces.value >= level else self._leave(inside, points)
        return points

    def misfit(self, z: complex) -> float:
        """How far `z` lies from the boundary, along the way outwards."""
        sigma, slope, _ = self._expand(z)
        return abs(sigma - self.epsilon) / slope if sigma else 0.0

    def _outwards(self, z: complex) -> complex:
        return z / abs(z) if self.discrete and z else 1 + 0j

    def _inverse(self, z: complex) -> ComplexArray | None:
        """Its norm gives σ to more digits than the SVD of zI − A does, where the states have unlike units."""
        _, _, inverse, singular = lapack.zgesv(z * self.identity - self.A, self.identity)
        return None if singular or not np.isfinite(inverse).all() else inverse

    def _depth(self, z: complex) -> float:
        """Positive inside the set and negative outside."""
        inverse = self._inverse(z)
        return self.epsilon - (0.0 if inverse is None else 1 / np.linalg.svd(inverse, compute_uv=False)[0])

    def _expand(self, z: complex) -> tuple[float, float, Array]:
        """σ, its slope outwards, and the gradient of the height of the boundary if `z` is on it."""
        inverse = self._inverse(z)
        if inverse is None:
            return 0.0, 1.0, infinite(self.left, self.right).gradient
        V, gains, Uh = np.linalg.svd(inverse)
        slope = max((Uh[0] @ V[:, 0] * self._outwards(z)).real, 1e-100)
        return 1 / gains[0], slope, np.outer(Uh[0] @ self.left, self.right @ V[:, 0]).real / slope

    def _leave(self, z: complex, points: Points) -> Points:
        """`points`, headed by a boundary point straight outwards from `z` if that is inside: slow, but sure."""
        if self._depth(z) <= 0:
            return points
        outwards, far = self._outwards(z), 3 + 2 * len(self.A) + abs(z)
        z += outwards * scipy.optimize.brentq(
            lambda step: self._depth(z + step * outwards), 0, far, xtol=1e-9 * self.epsilon, maxiter=1000, disp=False
        )
        values, gradients = points.pieces
        height, gradient = abs(z) if self.discrete else z.real, self._expand(z)[2]
        pieces = Pieces(np.append(height, values), np.concatenate([gradient[None], gradients]))
        return Points(pieces, np.append(z, points.places), points.base)

    def _deepest_at(self, level: float) -> complex | None:
        """A point of the set with this height, in the middle of a stretch of them, or None if there is none."""
        ends = self._angles_at(level) if self.discrete else self._ordinates_at(level)
        if len(ends) < 2:
            return None
        middles = np.unique(np.abs(ends[1:] + ends[:-1]) / 2)
        candidates = level * np.exp(1j * middles) if self.discrete else level + 1j * middles
        depth, deepest = max(((self._depth(z), z) for z in candidates.tolist()), key=lambda pair: pair[0])
        return deepest if depth > 0 else None

    def _ordinates_at(self, x: float) -> Array:
        """Sorted values that include each y at which x + iy is on the boundary."""
        n = len(self.A)
        hamiltonian = np.empty((2 * n, 2 * n), order="F")
        hamiltonian[:n, :n] = self.A - x * self.identity
        hamiltonian[n:, n:] = -hamiltonian[:n, :n].T
        hamiltonian[n:, :n] = self.epsilon * self.identity
        hamiltonian[:n, n:] = -self.epsilon * self.identity
        real, imag, _, _, info = lapack.dgeev(hamiltonian, compute_vl=0, compute_vr=0, lwork=80 * n, overwrite_a=1)
        _require_success(info)
        # Rounding moves these off the axis, and one too many costs only an evaluation.
        return np.sort(imag[np.abs(real) <= 1e-8 + 1e-6 * np.abs(imag)])

    def _angles_at(self, radius: float) -> Array:
        """Sorted angles that include each one at which the circle meets the boundary, once round and a bit."""
        n = len(self.A)
        first, second = np.zeros((2, 2 * n, 2 * n))
        first[:n, :n], second[n:, n:] = self.A, self.A.T
        first[:n, n:] = second[n:, :n] = -self.epsilon * self.identity
        first[n:, n:] = second[:n, :n] = radius * self.identity
        real, imag, scale, _, _, _, info = lapack.dggev(first, second, compute_vl=0, compute_vr=0)
        _require_success(info)
        on_circle = np.abs(np.hypot(real, imag) - np.abs(scale)) <= 1e-6 * np.abs(scale)
        angles = np.sort(np.angle((real + 1j * imag) * scale)[on_circle])
        # With no crossing, the whole circle may still lie inside.
        return np.append(angles, angles[0] + 2 * np.pi) if angles.size else np.zeros(2)


def _require_success(info: int) -> None:
    if info:
        raise np.linalg.LinAlgError("LAPACK did not converge.")
