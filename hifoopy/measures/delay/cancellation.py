"""Responses with poles that zeros cancel, though no realisation can leave them out: (1 − exp(−s))/s, or S(s)/s."""

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy.measures.delay.characteristic import Characteristic
from hifoopy.measures.delay.paths import cycles
from hifoopy.measures.delay.response import ExactResponse
from hifoopy.measures.spectrum import is_stable
from hifoopy.systems.delay_system import DelaySystem

_SPLIT = 1e-7  # rounding splits a double pole by about this share of its matrix
_TERMS = 24  # of a Taylor series, from twice as many points on a circle
_RADIUS = 0.2  # of the distance to the nearest root, which is known only roughly
_SAME_POLE = 1e-3  # of that radius
_RESIDUE = 1e-8  # of the values on the circle: far above their rounding, and far below any offset that is meant
# Beside a very slow root, rounding the matrices leaves a larger residue: this share of the terms that cancel, which
# is some tens of roundings. It is never taken to be more than the second share of the values.
_ROUNDED, _MOST_ROUNDED = 1e-14, 0.1


class CancellingResponse(ExactResponse):
    """Every loop through a delay must be stable. Other poles need not be, if they cancel; see `bounded`.

    Near each of those, the response is summed from its Taylor series.
    """

    def __init__(self, system: DelaySystem) -> None:
        super().__init__(system)
        A, n = self.system.parts()[0].astype(complex), self.system.n
        free = np.ones(len(A), bool)
        for members in cycles(A.real):
            block = A[np.ix_(members, members)].real
            if members.max() >= n or is_stable(block, False):
                free[members] = False
            else:
                poles = np.linalg.eigvals(block)
                A[np.ix_(members, members)], free[members] = np.diag(poles), poles.real >= -_SPLIT * abs(block).max()
        places = np.flatnonzero(free[:n])
        poles = A[places, places]
        A[places, places] = -1 / self.span  # they set no scale for a grid
        self._others = Characteristic(A, self.delays)
        self._discs: list[tuple[complex, float, ComplexArray]] = []
        self.bounded = all(self._expand(pole, poles) for pole in poles[poles.imag >= 0])

    def at(self, omega: Array) -> ComplexArray:
        values = super().at(omega)
        for pole, radius, series in self._discs:
            near = abs(1j * omega - pole) < radius / 3
            values[near] = np.tensordot(((1j * omega[near, None] - pole) / radius) ** np.arange(_TERMS), series, 1)
        return values

    def rounding(self, omega: Array) -> Array:
        for pole, radius, _ in self._discs:
            omega = np.where(abs(1j * omega - pole) < radius, pole.imag + radius, omega)
        return super().rounding(omega)

    def rates(self, omega: Array) -> Array:
        return self._others.nearness(1j * omega) if self._discs else super().rates(omega)

    def _expand(self, pole: complex, poles: ComplexArray) -> bool:
        """Keep the series about `pole`, and say whether the pole cancels."""
        reach, distances = 1 / self._others.nearness(np.array([pole]))[0], abs(poles - pole)
        radius = _RADIUS * distances[distances > _SAME_POLE * _RADIUS * reach].min(initial=reach)
        values = self.system.response(pole + radius * np.exp(1j * np.pi * np.arange(2 * _TERMS) / _TERMS))
        series = np.fft.fft(values, axis=0) / len(values)
        self._discs.append((pole, radius, series[:_TERMS]))
        size = abs(values).max()
        allowed = np.clip(_ROUNDED * self._terms(pole + radius), _RESIDUE * size, _MOST_ROUNDED * size)
        return bool((abs(series[-min(len(poles), _TERMS // 4) :]) <= allowed).all())

    def _terms(self, point: complex) -> Array:
        """How far each entry of the response moves with a relative change in every entry of the matrices."""
        A, B, C, D = self.system.parts()
        (inverse,), (factors,) = self._equation.inverses(np.array([point]))
        states, adjoints = abs(inverse * factors @ B), abs(C @ inverse * factors)
        return np.asarray(adjoints @ (abs(A) @ states + abs(B)) + abs(C) @ states + abs(D))
