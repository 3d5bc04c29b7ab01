"""A frequency response on a grid, continued to every frequency."""

import math
from typing import Any

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy.systems.measured.curve import Curve
from hifoopy.systems.measured.ends import HighEnd, LowEnd

_LEAST_POINTS = 4
_ROUNDED_NYQUIST = 1 + 1e-4  # files state π/dt to a few digits
_NEAR_NYQUIST = 0.95  # a sampled response that comes this near has no room left to do anything new
_ALMOST_ZERO = 1e-6  # of the lowest other frequency: it stands for 0, where an integrator has no value
_SAME = 1e-8  # frequencies this close are one


class MeasuredResponse:
    """`values[k]` is the matrix at `omega[k]`, in rad/s. With a timebase `dt` of True that is in rad/sample.

    Attributes
    ----------
    grid : ndarray
        `omega` as the library counts frequencies: per sample in discrete time.
    curve, low, high
        The response within, below and above the grid. A sampled one that reaches π has no `high`.
    """

    def __init__(self, omega: Any, values: Any, dt: float = 0, name: str = "The response") -> None:
        self.omega, self.values = _sorted(name, omega, values)
        self.dt = dt
        grid = self.omega * (float(dt) or 1.0)
        if dt and grid[-1] > math.pi * _ROUNDED_NYQUIST:
            raise ValueError(
                f"{name} goes up to {self.omega[-1]:g} rad/s, beyond the Nyquist frequency of {math.pi / dt:g} rad/s; "
                "correct dt, or leave those frequencies out."
            )
        grid = np.minimum(grid, math.pi) if dt else grid
        inner = (grid > 0) & (np.diff(grid, prepend=0.0) > 0)
        knots, known = grid[inner], self.values[inner]
        self.grid = np.where(grid > 0, grid, _ALMOST_ZERO * knots[0])
        complete = bool(dt) and knots[-1] > _NEAR_NYQUIST * math.pi
        if complete and knots[-1] < math.pi * (1 - _SAME):  # there the response is real
            ahead = np.angle(known[-1] * known[-2].conj()) * min((math.pi - knots[-1]) / (knots[-1] - knots[-2]), 2.0)
            last = abs(known[-1]) * np.sign((known[-1] * np.exp(1j * ahead)).real)
            knots, known = np.append(knots, math.pi), np.concatenate([known, [last]])
        self.curve = Curve(knots, known)
        self.low = LowEnd(self.curve, None if grid[0] else self.values[0])
        self.high = None if complete else HighEnd(self.curve, bool(dt))

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of outputs and inputs."""
        return self.values.shape[1:]

    def at(self, omegas: Array) -> tuple[ComplexArray, Array]:
        """The response at any frequencies; and the spread of each entry, which above the grid is its whole size."""
        first, last = self.curve.knots[[0, -1]]
        values, spread = self.curve.at(omegas.clip(first, last))
        if (below := omegas < first).any():
            values[below], spread[below] = self.low.at(omegas[below]), 0.0
        if self.high is not None and (above := omegas > last).any():
            values[above], spread[above] = self.high.at(omegas[above])
        return values, spread

    def stated(self, omega: float) -> str:
        """A frequency of `grid` in the user's units."""
        return f"{omega / (float(self.dt) or 1.0):.4g} rad/{'sample' if self.dt is True else 's'}"

    def likeliest(self) -> "MeasuredResponse":
        """The same data, with the last phase held above the grid in place of the worst."""
        other = MeasuredResponse(self.omega, self.values, self.dt)
        if other.high is not None:
            other.high.spin *= 0.0
        return other

    def equals(self, other: "MeasuredResponse") -> bool:
        """Whether the two hold the same data."""
        return np.array_equal(self.grid, other.grid) and np.array_equal(self.values, other.values)

    def __reduce__(self) -> tuple[Any, ...]:
        return MeasuredResponse, (self.omega, self.values, self.dt)


def _sorted(name: str, omega: Any, values: Any) -> tuple[Array, ComplexArray]:
    """Copies with rising frequencies, or an error that says what is wrong with the data."""
    omega, values = np.array(omega, float), np.array(values, complex)
    if omega.ndim != 1 or values.ndim != 3 or len(values) != len(omega) or not all(values.shape[1:]):
        raise ValueError(f"{name} needs one matrix for each frequency, but has shapes {values.shape}, {omega.shape}.")
    if not ((omega >= 0) & (omega < math.inf)).all():
        raise ValueError(f"{name} has a frequency that is negative or not finite; leave it out.")
    if (bad := ~(abs(values) < 1e100).all(axis=(1, 2))).any():
        raise ValueError(f"{name} is not finite at {omega[bad][0]:g} rad/s; leave that frequency out.")
    ranks = np.argsort(omega, kind="stable")
    omega, values = omega[ranks], values[ranks]
    repeats = np.flatnonzero(np.diff(omega) <= _SAME * omega[1:])
    if (clash := ~np.isclose(values[repeats], values[repeats + 1], rtol=1e-4, atol=0).all(axis=(1, 2))).any():
        raise ValueError(
            f"{name} has two different values at {omega[repeats[clash][0]]:g} rad/s; average them, or give each sweep "
            "as a plant of its own, in a list."
        )
    omega, values = np.delete(omega, repeats), np.delete(values, repeats, axis=0)
    if np.count_nonzero(omega) < _LEAST_POINTS:
        raise ValueError(f"{name} has too few frequencies to show a curve; give at least {_LEAST_POINTS} above 0.")
    omega.flags.writeable = values.flags.writeable = False
    return omega, values
