"""The least stable eigenvalues of a sparse matrix plus a term of low rank, by shift-and-invert.

The eigenvalues nearest one shift need not be the least stable: feedback can send a fast pair across the axis. So
shifts march along the whole boundary. Each finds the eigenvalues in a disc, and the next stands on its rim.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy.measures.sparse.resolvent import Resolvent, Updated, boundary_point, growths

_STEPS = 40
_CONVERGED, _PROMISING = 1e-10, 1e-2  # relative residuals
_MOST_SHIFTS = 600  # along the boundary; after these, each step is at least a tenth of the frequency
_MOST_CHASES = 8
_ROUNDING = 1e-15


class Spectrum(NamedTuple):
    """Eigenvalues near the boundary or beyond it, least stable first and one of each pair; and the largest modulus."""

    poles: ComplexArray
    radius: float
    discrete: bool
    unseen: tuple[complex, ...] = ()  # shifts that failed, and that no other shift has in its disc

    @property
    def doubt(self) -> str:
        """A sentence on where the search failed to look, or nothing."""
        if not self.unseen:
            return ""
        return f"The search for poles failed near {self.unseen[0]:.4g}, so an unstable one could be missed there."

    @property
    def stability(self) -> tuple[float, bool]:
        """The spectral abscissa (radius if discrete), and whether it is stable by more than rounding."""
        growth = float(growths(self.poles, self.discrete).max(initial=-1.0 if self.discrete else -math.inf))
        return growth + self.discrete, growth < -_ROUNDING * (1.0 if self.discrete else self.radius)

    @property
    def slowest(self) -> float:
        """The least speed of a pole that is not an integrator; per sample in discrete time."""
        speeds = np.abs(self.poles - self.discrete)
        fastest = 1.0 if self.discrete else self.radius or 1.0
        return float(speeds[speeds > 1e-12 * fastest].min(initial=fastest))


class _Disc(NamedTuple):
    """What one shift found. Within `reach` of it there are only `poles`; `suspects` have half converged."""

    centre: complex
    reach: float
    poles: ComplexArray
    suspects: ComplexArray


def outer_spectrum(A: Updated, discrete: bool) -> Spectrum:
    """The least stable eigenvalues. It is iterative, so it proves nothing.

    Raises
    ------
    numpy.linalg.LinAlgError
        If it found no eigenvalue at all.
    """
    with np.errstate(all="ignore"):
        survey = _Survey(A, discrete)
        survey.approach()
        survey.chase()
        survey.march()
        survey.chase()
        return Spectrum(survey.polished(), survey.radius, discrete, survey.unseen())


def eigenvectors(A: Updated, point: complex, scale: float) -> tuple[ComplexArray, ComplexArray]:
    """Right and left eigenvectors for the eigenvalue nearest `point`, by inverse iteration; `scale` is its size."""
    resolvent = Resolvent(A, point + 1e-9 * scale)
    right = left = np.random.default_rng(0).standard_normal(A.shape[0])
    for _ in range(3):
        right = resolvent(A.weighed(right / np.linalg.norm(right)))
        left = resolvent(A.weighed(left / np.linalg.norm(left), True), True)
    return right, left


def arnoldi(apply: Callable[[Any], Any], start: Any, steps: int) -> tuple[Any, Any]:
    """The Hessenberg matrix, with one more row than columns, and the orthonormal rows of a Krylov space."""
    steps = min(steps, len(start))
    rows, H = np.zeros((steps + 1, len(start)), start.dtype), np.zeros((steps + 1, steps), start.dtype)
    rows[0] = start / np.linalg.norm(start)
    for j in range(steps):
        new = apply(rows[j])
        for _ in range(2):
            shares = (rows[: j + 1] @ new.conj()).conj()
            new = new - shares @ rows[: j + 1]
            H[: j + 1, j] += shares
        H[j + 1, j] = length = np.linalg.norm(new)
        if not length > 1e-14 * np.abs(H[:, j]).max():
            return H[: j + 2, : j + 1], rows[: j + 1]
        rows[j + 1] = new / length
    return H, rows[:steps]


class _Survey:
    def __init__(self, A: Updated, discrete: bool) -> None:
        self.A, self.discrete = A, discrete
        self.rng = np.random.default_rng(0)  # the same matrix must always get the same answer
        self.discs: list[_Disc] = []
        self.failed: list[complex] = []
        outermost = self._ritz(A.explicit(), float)[0]
        self.radius = float(np.abs(outermost).max())
        self.outermost = outermost[np.argsort(-growths(outermost, discrete))[:1]]
        self.chased = np.zeros(0, complex)

    def approach(self) -> None:
        """Real shifts, from beyond every eigenvalue down to the slowest ones. They see what is very unstable."""
        distance = size = 1.1 * max(self.radius, float(self.discrete)) or 1.0
        while distance > 1e-14 * size and self._probe(complex(self.discrete + distance)) < 3 * distance:
            distance /= 10

    def march(self) -> None:
        """Shifts along the boundary, or along the least stable eigenvalue if that is stable."""
        omega, end = 0.0, math.pi if self.discrete else 1.2 * self.radius
        for count in range(_MOST_SHIFTS + 300):
            top = self._top()
            growth = 0.97 * top if -math.inf < top < 0 else 0.0
            reach = self._probe(boundary_point(omega, self.discrete, growth) + 1e-13 * end)
            if omega >= end:
                break
            step = 0.95 * reach / (1 + growth * self.discrete)
            omega = min(omega + max(step, (0.1 if count > _MOST_SHIFTS else 1e-4) * omega, 1e-12 * end), end)

    def chase(self) -> None:
        """A shift at each unconverged value that would be the least stable."""
        for _ in range(_MOST_CHASES):
            suspects = np.concatenate(
                [self.outermost, *(self._unrefuted(disc.suspects, disc.centre) for disc in self.discs)]
            )
            suspects = suspects[~np.isin(suspects, self.chased)]
            heights = growths(suspects, self.discrete)
            if not heights.max(initial=-math.inf) > self._top():
                return
            self.chased = np.append(self.chased, suspects[heights.argmax()])
            self._probe_beside(self.chased[-1])

    def polished(self) -> ComplexArray:
        """The eigenvalues, of which the least stable comes from a shift right beside it."""
        for _ in range(_MOST_CHASES):
            poles = self._poles()
            if not poles.size:
                break
            if min(abs(poles[0] - disc.centre) for disc in self.discs) <= 2 * self._beside(poles[0]):
                return poles
            self._probe_beside(poles[0])
        if not (poles := self._poles()).size:
            raise np.linalg.LinAlgError("No eigenvalue converged.")
        return poles

    def unseen(self) -> tuple[complex, ...]:
        """The failed shifts that lie in no disc."""
        return tuple(point for point in self.failed if all(abs(point - d.centre) >= d.reach for d in self.discs))

    def _top(self) -> float:
        found = np.concatenate([np.zeros(0), *(disc.poles for disc in self.discs)])
        return float(growths(found, self.discrete).max(initial=-math.inf))

    def _poles(self) -> ComplexArray:
        poles = np.concatenate(
            [np.zeros(0, complex), *(self._unrefuted(disc.poles, disc.centre) for disc in self.discs)]
        )
        poles = poles[np.argsort(-growths(poles, self.discrete))]
        repeated = np.abs(np.diff(poles, prepend=math.inf)) <= 1e-8 * np.abs(poles - self.discrete)
        return poles[~repeated]

    def _unrefuted(self, values: ComplexArray, source: complex) -> ComplexArray:
        """Those of `values` that no nearer shift has in its disc. Such a shift knows better."""
        centres, reaches = np.array([(disc.centre, disc.reach) for disc in self.discs]).T
        distances = np.abs(values[:, None] - centres)
        nearer = distances < np.minimum(0.9 * reaches.real, 0.99 * np.abs(values - source)[:, None])
        return values[~nearer.any(axis=1)]

    def _beside(self, point: complex) -> float:
        return 1e-4 * abs(point - self.discrete) + 1e-13 * (self.radius or 1.0)

    def _probe_beside(self, point: complex) -> None:
        self._probe(complex(point.real + self._beside(point), abs(point.imag)))

    def _probe(self, centre: complex) -> float:
        """Look around `centre`, and return how far it saw. A failure costs only this shift."""
        if abs(centre.imag) <= 1e-12 * abs(centre):
            centre = complex(centre.real)
        with contextlib.suppress(np.linalg.LinAlgError):
            resolvent = Resolvent(self.A, centre)
            values, residuals = self._ritz(lambda x: resolvent(self.A.weighed(x)), complex if centre.imag else float)
            points = centre - 1 / values
            points = points.real + 1j * np.where(abs(points.imag * values) > 1e-9, abs(points.imag), 0.0)
            converged = residuals <= _CONVERGED
            reach = 1 / (np.abs(values[~converged]).max() if not converged.all() else np.abs(values).min())
            self.discs.append(_Disc(centre, reach, points[converged], points[~converged & (residuals < _PROMISING)]))
            return float(reach)
        self.failed.append(centre)
        return 0.0

    def _ritz(self, apply: Callable[[Any], Any], kind: type) -> tuple[ComplexArray, Array]:
        """The Ritz values of an operator, and their relative residuals."""
        H = arnoldi(apply, self.rng.standard_normal(self.A.shape[0]).astype(kind), _STEPS)[0]
        values, vectors = np.linalg.eig(H[:-1])
        sizes = np.abs(values)
        return values.astype(complex), (np.abs(H[-1, -1] * vectors[-1]) + 1e-16 * sizes.max()) / sizes
