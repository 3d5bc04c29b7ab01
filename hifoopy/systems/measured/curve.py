"""A response between its samples: a cubic through its logarithm, and how far that can be trusted."""

import numpy as np

from hifoopy._arrays import Array, ComplexArray

BLIND = 2.0  # radians from one sample to the next; nearer π, nobody can tell which way the phase went
_CALM = 1.0  # radians; beside a resonance the phase turns less than this, where noise would not
_BLIND_SPREAD = 1.5  # times the gain; the response may be anywhere on a circle, which no curve is 2 away from for long
_MOST_PEAKING = 100.0  # over the samples beside it, for a resonance that seems to have no damping
LEAST_SPREAD = 1e-3  # of the gain, so that even exact data keep the Nyquist curve off the critical point
_TINY = 1e-150  # stands for an entry that is zero; its square is still a number


def logarithms(values: ComplexArray) -> ComplexArray:
    """Those of a stack of matrices, with the phase unwrapped along the stack."""
    sizes = np.maximum(abs(values), _TINY)
    return np.asarray(np.log(sizes) + 1j * np.unwrap(np.angle(values + 0.0), axis=0))


class Curve:
    """The response within the span of its `knots`, which are positive frequencies.

    A chord through the values themselves would cut inside a turning response, and understate its gain.
    """

    def __init__(self, knots: Array, values: ComplexArray) -> None:
        self.knots, self.logs = knots, logarithms(values)
        self._places = np.log(knots)
        self._widths = np.diff(self._places)[:, None, None]
        self.steps = np.diff(self.logs, axis=0)
        chords = self.steps / self._widths
        before, after = chords[:-1], chords[1:]
        share = self._widths[:-1] / (self._widths[:-1] + self._widths[1:])
        middle = (1 - share) * before + share * after
        inner = _limited(middle.real, before.real, after.real) + 1j * _limited(middle.imag, before.imag, after.imag)
        self._slopes = np.concatenate([chords[:1], inner, chords[-1:]])
        # A knot's distance from the chord of its neighbours shows both the noise and the bending.
        misses = np.pad(abs(before - after) * share * self._widths[1:], ((1, 1), (0, 0), (0, 0)), "edge")
        self.scatter = np.clip(0.5 * np.maximum(misses[:-1], misses[1:]), LEAST_SPREAD, 1.0)
        self._blind_spread = np.where(abs(self.steps.imag) > BLIND, self._highest(values), 0.0)

    def at(self, omegas: Array) -> tuple[ComplexArray, Array]:
        """The response, and for each entry the radius about it in which the true one should lie."""
        i = np.clip(np.searchsorted(self.knots, omegas, "right") - 1, 0, len(self.steps) - 1)
        width, step = self._widths[i], self.steps[i]
        t = (np.log(omegas) - self._places[i])[:, None, None] / width
        bow = (1 - t) * (self._slopes[i] * width - step) - t * (self._slopes[i + 1] * width - step)
        values = np.exp(self.logs[i] + t * (step + (1 - t) * bow))
        return values, np.maximum(self.scatter[i] * abs(values), self._blind_spread[i])

    def _highest(self, values: ComplexArray) -> Array:
        """The spread of each interval, were its phase unknown. Near a resonance 1/G is a line, which gives the peak."""
        sizes = np.exp(self.logs.real)
        ends = np.maximum(sizes[:-1], sizes[1:])
        around = np.pad(self.steps, ((1, 1), (0, 0), (0, 0)))
        before, after = around[:-2], around[2:]
        resonant = (before.real > 0) & (after.real < 0) & (abs(before.imag) < _CALM) & (abs(after.imag) < _CALM)
        peaks = abs(np.diff(values, axis=0)) / np.maximum(abs(np.sin(self.steps.imag)), _TINY)
        return np.maximum(_BLIND_SPREAD * ends, resonant * np.minimum(peaks, _MOST_PEAKING * ends))


def _limited(slopes: Array, before: Array, after: Array) -> Array:
    """Slopes that cannot make the cubic swing wide beside a jump."""
    most = 2 * np.minimum(abs(before), abs(after))
    return np.clip(slopes, -most, most)
