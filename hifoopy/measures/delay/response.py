"""The exact frequency response of a stable system with delays, on grids that miss no resonance."""

import math

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy.measures.delay.characteristic import Characteristic
from hifoopy.measures.delay.envelope import ceilings, closed, coarse_grid, finite_only, opened, spectral_radii
from hifoopy.measures.delay.paths import trimmed
from hifoopy.systems.delay_system import DelaySystem

_MOST_PARTS = 8  # an interval is cut into at most this many at once, since a nearby root may affect only one end
_NARROWEST = 1e-14  # of the frequency
_MOST_ROUNDS = 60
_SPACING, _FADED, _MOST_PHASE = 0.5, 1e-3, 3000.0  # of `frequencies`; the last is in radians of the sum of the delays


class ExactResponse:
    """The response of `system` along the imaginary axis.

    Attributes
    ----------
    poles : ndarray
        Those of `rational`.
    span : float
        The sum of the delays; without any, the shortest time constant.
    bounded : bool
        Whether it is finite everywhere right of the axis.
    """

    bounded = True

    def __init__(self, system: DelaySystem) -> None:
        self.system = trimmed(system)
        self.delays, n = self.system.delays, self.system.n
        self.poles = np.linalg.eigvals(self.system.system[:n, :n]).astype(complex)
        self.span = float(self.delays.sum()) or 1 / (abs(self.poles).max(initial=0.0) or 1.0)
        self.shape, self._equation = self.system.shape, Characteristic(self.system.parts()[0], self.delays)

    def at(self, omega: Array) -> ComplexArray:
        """The response at each frequency."""
        return self.system.response(1j * omega)

    def rational(self, omega: Array) -> ComplexArray:
        """The response with the delays cut out; their ends are its last inputs and outputs."""
        return opened(self.system).response(1j * omega)

    def split(self, omega: Array) -> tuple[ComplexArray, Array]:
        """The response along the paths without delay, and a bound on each entry of the rest: all its paths in phase."""
        (G, finite), (rows, columns) = finite_only(self.rational(omega)), self.shape
        moduli = abs(G)
        if len(self.delays):
            finite &= spectral_radii(moduli[:, rows:, columns:]) < 1 - 1e-12
        moduli[:, :rows, :columns] = moduli[~finite] = 0.0
        delayed = closed(moduli, np.ones(len(self.delays))).real
        return G[:, :rows, :columns], np.where(finite[:, None, None], delayed, math.inf)

    def limit(self) -> ComplexArray:
        """`rational` at infinite frequency."""
        return self.system.system[self.system.n :, self.system.n :].astype(complex)

    def resolved(self, grid: Array, spacing: float) -> Array:
        """`grid`, refined until no step is above `spacing` times the distance to a root."""
        rates = self.rates(grid)
        for _ in range(_MOST_ROUNDS):
            widths = np.diff(grid)
            needed = widths * np.maximum(rates[:-1], rates[1:]) / spacing
            parts = np.ceil(np.fmin(needed, np.maximum(_MOST_PARTS, widths * self.delays.sum() / spacing))).astype(int)
            added = np.where(widths > _NARROWEST * grid[1:], np.maximum(parts - 1, 0), 0)
            if not added.any():
                break
            owners = np.repeat(np.arange(len(widths)), added)
            places = np.arange(len(owners)) - (np.cumsum(added) - added)[owners] + 1
            points = grid[owners] + widths[owners] * places / parts[owners]
            grid, rates = np.insert(grid, owners + 1, points), np.insert(rates, owners + 1, self.rates(points))
        return grid

    def frequencies(self) -> Array:
        """A grid from 0 that resolves the response until a bound shows that little but its feedthrough is left.

        It passes a turn of each delay. A response that never dies down is cut off after some hundreds of turns.
        """
        most, direct = _MOST_PHASE / self.span, self.limit()[: self.shape[0], : self.shape[1]]
        first = min(2 * np.pi / self.delays.min(initial=self.span), most)
        grid = self.resolved(coarse_grid(self.poles, self.span, 0.0, first), _SPACING)
        sizes = abs(self.at(grid) - direct).max(axis=0)
        sizes = np.maximum(sizes, 1e-6 * sizes.max()) + 1e-300

        def left(omega: Array) -> Array:
            undelayed, delayed = self.split(omega)
            return np.asarray(((abs(undelayed - direct) + delayed) / sizes).max(axis=(1, 2)))

        coarse = coarse_grid(self.poles, self.span, first)
        end = coarse[1:][ceilings(left, coarse[:-1], coarse[1:], self.poles) > _FADED].max(initial=first)
        end = min(end, most) if len(self.delays) else end
        return np.union1d(grid, self.resolved(np.union1d(coarse[coarse < end], end), _SPACING))

    def rounding(self, omega: Array) -> Array:
        """An estimate of the error in `at`, from the transposed system, which has other rounding errors."""
        other = self.system._replace(system=self.system.system.T).response(1j * omega)
        return np.asarray(np.linalg.norm(self.system.response(1j * omega) - other.swapaxes(1, 2), axis=(1, 2)))

    def rates(self, omega: Array) -> Array:
        """How fast the response can change at each frequency."""
        return self._equation.nearness(1j * omega)
