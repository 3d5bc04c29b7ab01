"""The rest of a response that swings too many times to follow, as envelopes round its slow part."""

import math

import numpy as np

from hifoopy._arrays import Array
from hifoopy.measures.step.trace import Trace

_LIGHT = 1e-2  # a mode with more damping than this has died, or is slow, by the time that thousands of swings are over
_LIFETIMES = 50.0  # of the slowest mode, after which nothing is left
_POINTS = 3000  # of a geometric grid: steps of 1 % even across ten decades


class Ringing:
    """c Φ(t) `start` from `time` on: a smooth part, plus lightly damped modes of which only the amplitude is kept."""

    def __init__(self, G: Array, sampled: bool, c: Array, start: Array, time: float) -> None:
        poles, right = np.linalg.eig(G)
        self._poles, self._right, self._left = poles.astype(complex), right, np.linalg.inv(right)
        self._seen, self._excited = c @ right, self._left @ start
        self._residues = self._seen * self._excited
        # The pole of a pure delay of one sample has no logarithm; any fast decay serves.
        self._multipliers = np.where(poles == -1, 1e-100, 1 + self._poles) if sampled else np.ones(len(G))
        self._rates = np.log(self._multipliers) if sampled else self._poles
        decays = -self._rates.real
        self._light = decays < _LIGHT * abs(self._rates)
        self._times = np.geomspace(time, time + _LIFETIMES / max(decays.min(), 1e-300), _POINTS)
        if sampled:
            self._times = np.unique(self._times.round())
        modes = self._modes(self._times) * self._residues
        self._smooth, self._swing = modes.real @ ~self._light, modes.real @ self._light
        slopes = (modes * np.where(self._light, -decays, self._rates)).real
        self._slopes = slopes @ ~self._light, slopes @ self._light
        # One pair touches its envelope once in a swing. Several need not ever peak together.
        sizes = np.sort(np.concatenate([[0.0, 0.0], modes[0, self._light].real]))
        swings = modes[0, self._light].real @ (decays / abs(self._rates))[self._light]
        self._error = float(2 * math.pi * swings + 2 * sizes[:-2].sum())

    def envelopes(self, final: float) -> tuple[Trace, ...]:
        """The upper and the lower curve."""
        (smooth, swing), times = self._slopes, self._times
        return tuple(
            Trace(times, self._smooth + side * self._swing, smooth + side * swing, final, self._error)
            for side in (1, -1)
        )

    def area(self) -> tuple[Array, float]:
        """The integral of the absolute value, averaged over the swings, as `probe` gives a sum; and its error."""
        steps = np.diff(self._times)
        widths = 0.5 * (np.append(steps, 0.0) + np.append(0.0, steps))
        # The mean of |s + a cos φ| is (2/π) (s θ + a cos θ), where sin θ = s/a.
        angles = np.arcsin(np.clip(self._smooth / np.maximum(self._swing, 1e-300), -1, 1))
        total = self._sum(self._times, widths * angles * 2 / math.pi, widths * np.cos(angles) * 2 / math.pi)
        return total, float(self._swing @ widths * self._error / max(self._swing[0], 1e-300) + 1e-4 * total[-1, -1])

    def probe(self, time: float, side: int) -> Array:
        """The upper (`side` 1) or lower (−1) envelope at `time`, as `ladder.probe` gives a sum."""
        return self._sum(np.array([time]), np.ones(1), np.full(1, side))

    def _modes(self, times: Array) -> np.ndarray:
        """What multiplies each residue at each time. For a light mode it also turns the residue real."""
        turned = np.exp(np.outer(times, self._rates.real) - 1j * np.angle(self._residues))
        return np.where(self._light, turned, np.exp(np.outer(times, self._rates)))

    def _sum(self, times: Array, smooth: Array, swing: Array) -> Array:
        """A weighted sum of both parts is c f(G) `start`, whose derivative holds the divided differences of f."""
        terms = self._modes(times) * np.where(self._light, swing[:, None], smooth[:, None])
        f, slopes, gaps = terms.sum(axis=0), times @ terms / self._multipliers, self._poles[:, None] - self._poles
        differences = np.where(gaps == 0, slopes, (f[:, None] - f) / np.where(gaps == 0, 1, gaps))
        n, total = len(f), np.empty((len(f) + 1, len(f) + 1))
        total[:n, :n] = (self._left.T @ (differences * np.outer(self._seen, self._excited)) @ self._right.T).real
        total[:n, n], total[n, :n] = (f * self._seen @ self._left).real, (self._right @ (f * self._excited)).real
        total[n, n] = (f @ self._residues).real
        return total
