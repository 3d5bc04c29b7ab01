"""The step responses of a stable state-space system, with the gradient of any value read from them."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from hifoopy._arrays import Array
from hifoopy.measures.pieces import Pieces
from hifoopy.measures.step.criteria import Traces
from hifoopy.measures.step.ladder import VANISHED, build_ladder, march, probe
from hifoopy.measures.step.ringing import Ringing
from hifoopy.measures.step.trace import Trace

_ROUNDING = 1e-14  # a final value below this share of the terms that it sums is zero


class Accuracy(NamedTuple):
    """The relative error of a trace, and the most points to spend on it."""

    tol: float
    most: int


# Each is tried in turn. A search reads only times from a trace, so an error there costs it just its square.
QUICK = (Accuracy(1e-6, 3_000), Accuracy(1e-3, 10_000))
FULL = (Accuracy(1e-10, 100_000), Accuracy(1e-7, 400_000), Accuracy(1e-4, 1_000_000))


class Simulation:
    """The responses of `system` = [[A, B], [C, D]], differentiated along ``system + left @ Δ @ right``.

    With G = A, or A − I if it is `discrete`, the deviation from the final value is C Φ(t) G⁻¹ B.

    Attributes
    ----------
    margin : float
        The decay rate of the slowest pole.
    steps : list of list of Response
        For each input, the response of each output. It is empty if the system is not stable.
    """

    def __init__(
        self, system: Array, n: int, left: Array, right: Array, discrete: bool, accuracies: Sequence[Accuracy] = QUICK
    ) -> None:
        self.steps: list[list[Response]] = []
        self.margin, self.discrete, self.accuracies = math.nan, discrete, accuracies
        if not abs(system).sum() < 1e150:
            return
        if not n:  # a state that nothing reaches spares every later step a special case
            system, left, right = (
                np.pad(system, (1, 0)),
                np.pad(left, ((1, 0), (0, 0))),
                np.pad(right, ((0, 0), (1, 0))),
            )
            system[0, 0], n = discrete - 1.0, 1
        A, _, _, scale, _ = lapack.dgebal(system[:n, :n], scale=1, permute=0)
        real, imag, _, _, failed = lapack.dgeev(A, compute_vl=0, compute_vr=0)
        self.margin = -math.log(max(np.hypot(real, imag).max(), 1e-3)) if discrete else -real.max()
        if failed or not self.margin > 0:
            return
        self.n, self.G = n, np.ascontiguousarray(A - np.eye(n) if discrete else A)
        self.ladder = build_ladder(self.G, discrete)
        *_, self.inverse, singular = lapack.dgesv(self.G, np.eye(n))
        if singular or not len(self.ladder[0]):
            return
        self.left, self.right = left.copy(), right.copy()
        self.left[:n] /= scale[:, None]
        self.right[:, :n] *= scale
        B, C, D = (
            (system[:n, n:] / scale[:, None]).T.copy(),
            np.ascontiguousarray(system[n:, :n] * scale),
            system[n:, n:],
        )
        self.steps = [[Response(self, b, c, D[i, j], i, j) for i, c in enumerate(C)] for j, b in enumerate(B)]

    @property
    def traces(self) -> Traces:
        """The curves alone."""
        return [[response.trace for response in step] for step in self.steps]

    def solve(self, b: Array) -> Array:
        """G⁻¹ b, refined once so that each entry is accurate in its own units."""
        x = self.inverse.dot(b)
        return x + self.inverse.dot(b - self.G.dot(x))


class Response:
    """The path from one input to one output. Its `Pieces` are in the order asked for, not sorted."""

    def __init__(self, whole: Simulation, b: Array, c: Array, d: float, output: int, input_: int) -> None:
        self._whole, self._c, self._start = whole, c, whole.solve(b)
        self._row, self._column = whole.left[whole.n + output], whole.right[:, whole.n + input_]
        G, start, self._seen = whole.G, self._start, c.dot(whole.inverse)
        final, rate = d - c.dot(start), b
        if whole.discrete:  # three terms of log(I + G) give the slope of a slow curve through the samples
            rate = b - G.dot(b / 2 - G.dot(b) / 3)
        for tol, most in whole.accuracies:
            (times, deviations, slopes), ended = march(whole.ladder, c, start, rate, final, tol, most)
            if ended:
                break
        peak = abs(deviations).max()
        terms = abs(d) + (abs(c) + abs(self._seen).dot(abs(G))).dot(abs(start))
        final = float(final) if abs(final) > VANISHED * peak + _ROUNDING * terms else 0.0
        # The miss that `march` bounds is that of a step twice as long as those it keeps.
        curve = times, deviations, slopes, final, tol / 16 * peak
        self._ringing = None if ended else Ringing(G, whole.discrete, c, start, times[-1])
        if self._ringing is None:
            self.trace = Trace(*curve, sampled=whole.discrete)
        else:
            (area, doubt), envelopes = self._ringing.area(), self._ringing.envelopes(final)
            self.trace = Trace(*curve, 0.0, doubt, whole.discrete, envelopes, area[-1, -1])

    @cached_property
    def final_gradient(self) -> Array:
        """The gradient of the final value."""
        left, right, n = self._whole.left, self._whole.right, self._whole.n
        return np.outer(self._row - self._seen.dot(left[:n]), self._column - right[:, :n].dot(self._start))

    def deviations(self, times: Array, curve: int = 0) -> Pieces:
        """The exact deviations at `times`, on the one of `trace.curves` that has this index."""
        if self._ringing is not None and curve:
            return self._pulled(np.array([self._ringing.probe(time, 1 if curve == 1 else -1) for time in times]))
        ends = np.arange(1, len(times) + 1)
        return self._pulled(probe(self._whole.ladder, self._c, self._start, times.copy(), np.ones(len(times)), ends))

    def area(self) -> Pieces:
        """The exact integral of the absolute deviation, from its antiderivative c Φ(t) G⁻¹ `start` at its zeros."""
        whole, n = self._whole, self._whole.n
        times, _, areas = self.trace.crossings(0.0)
        signs = np.sign(np.diff(areas, prepend=0.0))
        times = np.concatenate([[0.0], np.floor(times[:-1]) + 1 if whole.discrete else times[:-1], times[-1:]])
        weights, integral = -np.diff(signs, prepend=0.0, append=0.0), whole.solve(self._start)
        total = probe(whole.ladder, self._c, integral, times, weights, np.array([len(times)]))
        total[0, :n, n] = total[0, :n, n].dot(whole.inverse)
        total[0, :n, :n] -= np.outer(total[0, :n, n], integral)
        return self._pulled(total if self._ringing is None else total + self._ringing.area()[0])

    def _pulled(self, sums: Array) -> Pieces:
        """Take gradients with respect to G, `start` = G⁻¹ b and c, as `probe` gives them, to Δ."""
        whole, n = self._whole, self._whole.n
        left, right = whole.left[:n], whole.right[:, :n]
        gradients = left.T @ sums[:, :n, :n] @ right.T
        gradients += sums[:, :n, n].dot(whole.inverse).dot(left)[:, :, None] * (self._column - right.dot(self._start))
        gradients += self._row[:, None] * sums[:, n, :n].dot(right.T)[:, None]
        return Pieces(sums[:, n, n], gradients)


def checked_step(
    criterion: Callable[[Traces], tuple[float, float]], system: Array, n: int, discrete: bool, unit: float = 0.0
) -> tuple[float, float]:
    """A criterion for a user, and its error relative to `unit` plus the value; inf if the system is not stable.

    The transposed system has the same responses and other rounding errors, so the error includes how far they differ.
    """
    one, other = (
        Simulation(each, n, np.zeros((len(each), 0)), np.zeros((0, each.shape[1])), discrete, FULL).traces
        for each in (system, system.T)
    )
    value, error = criterion(one) if one else (math.inf, 0.0)
    again = criterion(list(zip(*other, strict=True)))[0] if other else math.inf
    if value == again:
        return value, error
    return value, max(error, 1 - (unit + min(value, again)) / (unit + max(value, again)))
