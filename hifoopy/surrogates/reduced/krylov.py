"""A dense stand-in of a few hundred states for a sparse plant: its slow modes, and its responses at all speeds."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from hifoopy._arrays import Array, ComplexArray, IntArray, dense
from hifoopy.measures.sparse.resolvent import Resolvent, Updated, growths
from hifoopy.measures.sparse.spectrum import eigenvectors, outer_spectrum
from hifoopy.surrogates.reduced.projection import Interpolant, Projection, extended, spectral_split
from hifoopy.systems.descriptor import sparse_factors
from hifoopy.systems.realisation import diagonal_balance

_SLOW_MODES, _MOST_MODES = 12, 100
_SHIFTS_PER_DECADE = 1.5
_MOST_COLUMNS = 8  # wider inputs and outputs are sampled, with fresh combinations at each shift
_MOST_RESPONSES = 160
_RAY = complex(math.cos(1.2), math.sin(1.2))
_TOL = 1e-8


class KrylovSpace:
    """A rational Krylov space of A with `ins` and of its transpose with the transposed `outs`.

    Raises
    ------
    numpy.linalg.LinAlgError
        If no eigenvalue of A can be found.
    """

    def __init__(self, A: Any, ins: Any, outs: Any, discrete: bool, E: Any = None) -> None:
        self._A = Updated(scipy.sparse.csr_array(A), E=E)
        # A mass matrix is projected as A is, which keeps a dissipative plant stable. Any other E could turn singular
        # so, and is divided out instead.
        self._factors = None if E is None or _is_mass(E) else sparse_factors(E)
        self._spectrum = outer_spectrum(self._A, discrete)
        self._heights = growths(self._spectrum.poles, discrete)
        self._parts = [_Part(places) for places in _layout(self._A.base)]
        modes, responses = list(self._modes()), list(self._responses(ins, outs))
        for part in self._parts:
            part.add(modes)
            part.add_most_of(responses)

    def add(self, interpolants: Sequence[Interpolant]) -> None:
        """Grow the space to hold `interpolants`."""
        for part in self._parts:
            part.add([vector for state, costate in interpolants for vector in (state, self._tested(costate))])

    def projection(self) -> Projection:
        """The projection on the space, less the slow or unstable modes that the plant does not have."""
        basis = np.hstack([block for part in self._parts for block in part.blocks(self._A.shape[0])])
        whole = Projection(basis, self._left(basis))
        A = whole.of_matrix(self._A)
        plausible, false, _ = spectral_split(A, diagonal_balance(A), self._are_plausible)
        return whole.then(plausible) if false.right.size else whole

    def explicit(self, interpolant: Interpolant) -> Interpolant:
        """`interpolant` in the form that the projection takes."""
        return Interpolant(self._A.weighed(interpolant.state), self._A.weighed(interpolant.costate, True))

    def _left(self, basis: Array) -> Array:
        if self._factors is not None:
            return self._factors.solve(basis, "T")
        return basis if self._A.E is None else basis @ np.linalg.inv(self._A.weighed(basis).T @ basis)

    def _tested(self, costates: ComplexArray) -> ComplexArray:
        """What the basis must hold for the left side of the projection to hold `costates`."""
        return costates if self._factors is None else self._A.weighed(costates, True)

    def _are_plausible(self, poles: ComplexArray) -> Any:
        spectrum = self._spectrum
        gaps = np.abs(poles[:, None] - spectrum.poles).min(axis=1)
        known = gaps <= 1e-3 * np.abs(poles - spectrum.discrete) + 1e-3 * spectrum.slowest
        line = self._heights[self._heights < 0][:1].sum()
        return (growths(poles, spectrum.discrete) < line) | known

    def _modes(self) -> Iterator[ComplexArray]:
        spectrum = self._spectrum
        for pole in spectrum.poles[: min(np.count_nonzero(self._heights >= 0) + _SLOW_MODES, _MOST_MODES)]:
            with contextlib.suppress(np.linalg.LinAlgError):
                right, left = eigenvectors(self._A, pole, max(abs(pole), spectrum.slowest))
                yield from (right, self._tested(left))

    def _responses(self, ins: Any, outs: Any) -> Iterator[ComplexArray]:
        spectrum, rng = self._spectrum, np.random.default_rng(0)
        fastest = 3.0 if spectrum.discrete else max(spectrum.radius, spectrum.slowest)
        count = 2 + int(_SHIFTS_PER_DECADE * math.log10(fastest / spectrum.slowest))
        for speed in np.geomspace(spectrum.slowest, fastest, count):
            with contextlib.suppress(np.linalg.LinAlgError):
                resolvent = Resolvent(self._A, np.exp(speed * _RAY) if spectrum.discrete else speed * _RAY)
                for columns, transposed in ((ins, False), (outs.T, True)):
                    width = columns.shape[1]
                    mix = np.eye(width) if width <= _MOST_COLUMNS else rng.standard_normal((width, _MOST_COLUMNS))
                    responses = resolvent(dense(columns @ mix), transposed)
                    yield from (self._tested(responses) if transposed else responses).T


class _Part:
    """One orthonormal basis, used for each of some groups of states. Each row of `places` lists a group."""

    def __init__(self, places: IntArray) -> None:
        self._places, self._basis = places, np.zeros((places.shape[1], 0))

    def add(self, vectors: Sequence[ComplexArray]) -> None:
        self._basis = extended(self._basis, self._pieces(vectors), _TOL)

    def add_most_of(self, vectors: Sequence[ComplexArray]) -> None:
        if pieces := [piece / (np.linalg.norm(piece) or 1.0) for piece in self._pieces(vectors)]:
            columns = np.vstack([np.real(pieces), np.imag(pieces)]).T
            axes, lengths, _ = np.linalg.svd(columns - self._basis @ (self._basis.T @ columns), full_matrices=False)
            self._basis = extended(self._basis, axes.T[lengths > _TOL][: _MOST_RESPONSES // len(self._places)], 0.5)

    def blocks(self, n: int) -> Iterator[Array]:
        for group in self._places:
            block = np.zeros((n, self._basis.shape[1]))
            block[group] = self._basis
            yield block

    def _pieces(self, vectors: Sequence[ComplexArray]) -> Iterator[ComplexArray]:
        return (vector[group] for vector in vectors for group in self._places)


def _is_mass(E: Any) -> bool:
    """Whether E is symmetric and, as far as its diagonal and each pair of states show, positive definite."""
    if not (E.diagonal() > 0).all():
        return False
    units = scipy.sparse.diags_array(E.diagonal() ** -0.5)
    scaled = units @ E @ units
    return bool(abs(scaled - scaled.T).max() <= _TOL and abs(scaled).max() <= 1 + _TOL)


def _layout(A: Any) -> list[IntArray]:
    """Positions above their speeds, and the other states. A position is a state whose derivative is another state.

    With one basis for both, the model of a structure is a structure again, and so has no false unstable pole.
    """
    rows, columns = A.nonzero()
    lone = np.bincount(rows)[rows] == 1
    lone &= ~np.isin(columns, rows[lone]) & (np.bincount(columns[lone], minlength=A.shape[0])[columns] == 1)
    pairs = np.stack([rows[lone], columns[lone]])
    return [places for places in (pairs, np.setdiff1d(np.arange(A.shape[0]), pairs)[None]) if places.size]
