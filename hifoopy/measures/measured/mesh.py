"""The frequencies at which a loop round a measured response is looked at: the grid, and more between and beyond."""

import math

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy.systems.measured.curve import BLIND
from hifoopy.systems.measured.plant import MeasuredPlant
from hifoopy.systems.measured.response import MeasuredResponse

# Neighbours differ by at most this in the logarithm of the frequency, and of the response. A usual peak of the
# sensitivity is then missed by less than 0.1 %.
_WIDEST, _MOST_CHANGE = 0.04, 0.15
_MOST_PARTS = 64  # of one interval; a grid that needs more is too coarse to gain by them
_BELOW = np.concatenate([np.logspace(-6, -2, 12, endpoint=False), np.logspace(-2, 0, 16, endpoint=False)])
_ABOVE = np.concatenate([[1 + 1e-6], np.logspace(0, 2, 61)[1:], np.logspace(2.25, 4, 8), np.logspace(5, 12, 8)])
# Poles of controllers and weights are often put on the axis at round numbers, which are on the grid too.
_DETUNING = 1 + 3e-11


class Mesh:
    """The path of `plant` from u to y at `frequencies`, which reach far beyond the grid.

    Attributes
    ----------
    values : ndarray
        The measured response there, as it is continued.
    gains, spread : ndarray
        The path from u to y, and the radius about each entry in which the true one should lie.
    """

    def __init__(self, plant: MeasuredPlant, frequencies: Array) -> None:
        self.plant, self.frequencies = plant, frequencies
        self.values, spread = plant.response.at(frequencies)
        rows, columns = plant.out_of[plant.nperf :], plant.into[:, plant.ndist :]
        self.gains = rows @ self.values @ columns + plant.direct[plant.nperf :, plant.ndist :]
        self.points = points_at(frequencies, plant.discrete)
        self.spread = abs(rows) @ spread @ abs(columns)


def points_at(omegas: Array, discrete: bool) -> ComplexArray:
    """The values of s, or z, at these frequencies."""
    return np.asarray(np.exp(1j * _DETUNING * omegas) if discrete else 1j * _DETUNING * omegas)


def frequencies_for(response: MeasuredResponse, most: float = math.inf) -> Array:
    """Those of a mesh. Of a grid with over `most` points, it keeps that many, spaced evenly along the response."""
    knots, steps = response.curve.knots, response.curve.steps
    widths = np.diff(np.log(knots))
    # Noise and aliased phases have no shape to resolve.
    changes = np.where((abs(steps.imag) < BLIND) & (abs(steps) > 4 * response.curve.scatter), abs(steps), 0.0)
    lengths = np.maximum(widths / _WIDEST, changes.max(axis=(1, 2)) / _MOST_CHANGE)
    lengths = np.maximum(lengths, np.diff(knots) / _WIDEST) if response.dt else lengths
    parts = np.ceil(lengths).clip(1, _MOST_PARTS).astype(int)
    owners = np.repeat(np.arange(len(parts)), parts)
    shares = (np.arange(len(owners)) - (np.cumsum(parts) - parts)[owners]) / parts[owners]
    inner = np.append(knots[owners] * np.exp(shares * widths[owners]), knots[-1])
    if len(knots) > most:
        travelled = np.append(0.0, np.cumsum((lengths / parts)[owners]))
        inner = inner[np.unique(np.searchsorted(travelled, np.linspace(0, travelled[-1], int(most))))]
    above = np.zeros(0) if response.high is None else knots[-1] * _ABOVE
    if response.dt:
        above = np.append(above[above < math.pi], math.pi)
    return np.unique(np.concatenate([knots[0] * _BELOW, response.grid[:1], inner, above]))
