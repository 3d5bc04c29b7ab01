"""Each kind of goal as a function of K: quick pieces for the search, and a full check for the user.

Here every goal is a cost, so the stability radius appears as its reciprocal.
"""

import contextlib
import math
import warnings
from typing import NamedTuple

import numpy as np
import scipy.linalg

from hifoopy._arrays import Array
from hifoopy.goals.goal import H2, ControllerGoal, Hinf, Pseudospectral, StabilityRadius
from hifoopy.measures.distance import resolvent_system
from hifoopy.measures.h2 import h2_pieces
from hifoopy.measures.hinf import PeakTracker, checked_hinf
from hifoopy.measures.pieces import Pieces
from hifoopy.measures.pseudospectra import pseudospectral_pieces
from hifoopy.measures.soft_spectrum import soft_spectral_pieces
from hifoopy.measures.spectrum import spectral_pieces, spectral_value
from hifoopy.problem.specification import Term
from hifoopy.systems.loop import Loop, controller_loop, system_loop

_SLOW_POLES = 4


class Reading(NamedTuple):
    """A cost computed in full, the relative gap between two ways of computing it, and the frequencies of its peaks."""

    cost: float
    error: float = 0.0
    frequencies: Array = np.zeros(0)


class Evaluator:
    """The spectral abscissa or radius of a loop, and the base of the other goals.

    Attributes
    ----------
    factor : float
        What the goal's weight multiplies the cost by.
    margin : float
        For a norm, the decay rate of the slowest pole at the last evaluation.
    most_poles : int
        How many poles are pieces of a spectral goal.
    """

    margin = math.inf
    most_poles = 12

    def __init__(self, loop: Loop, discrete: bool, factor: float = 1.0) -> None:
        self.loop, self.discrete, self.factor = loop, discrete, factor

    @property
    def peaks(self) -> Array:
        """The frequencies that have lately set the cost, if it has any."""
        return np.zeros(0)

    def pieces(self, K: Array) -> Pieces:
        """The nearly active pieces, without the weight."""
        return spectral_pieces(*self.loop.close(K), self.discrete, self.most_poles)

    def check(self, K: Array) -> Reading:
        """The cost in full, without the weight. A norm takes it for granted that the loop is stable."""
        return Reading(spectral_value(self.loop.close(K)[0], self.discrete))

    def learn(self, K: Array, reading: Reading) -> bool:
        """Whether `pieces` falls short of a full check at `K`. If so, it does better from now on."""
        return False

    def slow_poles(self, K: Array) -> Pieces:
        """The least stable poles. `K` must be the gain of the last call to `pieces`."""
        (matrix, left, right), n = self.loop.close(K), self.loop.n
        return spectral_pieces(matrix[:n, :n].copy(), left[:n].copy(), right[:, :n].copy(), self.discrete, _SLOW_POLES)


class SoftEvaluator(Evaluator):
    """A smooth stand-in for the spectral abscissa or radius plus `offset`, which lies at least `width` above it."""

    def __init__(self, loop: Loop, discrete: bool, factor: float, offset: float = 0.0) -> None:
        super().__init__(loop, discrete, factor)
        self.offset, self.width = offset, 1.0

    def pieces(self, K: Array) -> Pieces:
        values, gradients = soft_spectral_pieces(*self.loop.close(K), self.discrete, self.width)
        return Pieces(values + self.offset, gradients)

    def check(self, K: Array) -> Reading:
        """The cost that it stands in for."""
        return Reading(super().check(K).cost + self.offset)


class PseudospectralEvaluator(Evaluator):
    """The pseudospectral abscissa or radius."""

    def __init__(self, loop: Loop, discrete: bool, factor: float, epsilon: float) -> None:
        super().__init__(loop, discrete, factor)
        self.epsilon = epsilon

    def pieces(self, K: Array) -> Pieces:
        A, left, right = self.loop.close(K)
        if not len(A):
            return super().pieces(K)
        return pseudospectral_pieces(A, self.epsilon, left, right, self.discrete)

    def check(self, K: Array) -> Reading:
        return Reading(self.pieces(K).value)


class HinfEvaluator(Evaluator):
    """The H∞ norm, whose peaks it tracks from one gain to the next."""

    def __init__(self, loop: Loop, discrete: bool, factor: float) -> None:
        super().__init__(loop, discrete, factor)
        self._tracker = PeakTracker(loop.n, discrete)

    @property
    def peaks(self) -> Array:
        return self._tracker.known

    def pieces(self, K: Array) -> Pieces:
        pieces, _, self.margin = self._tracker(*self.loop.close(K))
        return pieces

    def check(self, K: Array) -> Reading:
        value, frequencies, error = checked_hinf(self.loop.close(K)[0], self.loop.n, self.discrete, self._tracker.known)
        return Reading(value, error, frequencies)

    def learn(self, K: Array, reading: Reading) -> bool:
        missed = self.pieces(K).value * (1 + 1e-6 + 2 * reading.error) < reading.cost < math.inf
        if missed:
            self._tracker.remember(reading.frequencies)
        return missed

    def slow_poles(self, K: Array) -> Pieces:
        return self._tracker.response.slow_poles(_SLOW_POLES)


class H2Evaluator(Evaluator):
    """The H2 norm."""

    def pieces(self, K: Array) -> Pieces:
        system, left, right = self.loop.close(K)
        pieces, self.margin = h2_pieces(system, self.loop.n, left, right, self.discrete)
        return pieces

    def check(self, K: Array) -> Reading:
        loop, n = self.loop, self.loop.n
        system = loop.close(K)[0]
        A, B, C, D = system[:n, :n], system[:n, n:], system[n:, :n], system[n:, n:]
        if not (self.discrete or loop.cancelled(K).all()):
            return Reading(math.inf)
        value = self.pieces(K).value
        if not n or value == math.inf:
            return Reading(value)
        A, (scale, _) = scipy.linalg.matrix_balance(A, permute=False, separate=True)
        B, C = B / scale[:, None], C * scale
        square = 0.0  # if the second way fails, the value counts as wholly in doubt
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(np.linalg.LinAlgError):
            if self.discrete:
                square = np.vdot(B, scipy.linalg.solve_discrete_lyapunov(A.T, C.T @ C, "bilinear") @ B) + np.vdot(D, D)
            else:
                square = np.vdot(B, scipy.linalg.solve_continuous_lyapunov(A.T, -C.T @ C) @ B)
        other = math.sqrt(abs(square))
        return Reading(value, abs(value - other) / max(value, other, 1e-300))


def evaluator_for(term: Term, order: int) -> Evaluator:
    """A fresh evaluator of one term."""
    goal, plant, discrete = term.goal, term.plant, term.plant.discrete
    if isinstance(goal, Hinf | H2):
        kind = HinfEvaluator if isinstance(goal, Hinf) else H2Evaluator
        return kind(system_loop(plant, order), discrete, goal.weight)
    if isinstance(goal, ControllerGoal):
        return Evaluator(controller_loop(plant, order), discrete, goal.weight)
    loop = system_loop(plant, order, performance=False)
    if isinstance(goal, StabilityRadius):
        resolvent = Loop(*resolvent_system(loop.base, loop.left, loop.right), loop.n, loop.D22)
        return HinfEvaluator(resolvent, discrete, 1 / goal.weight)
    if isinstance(goal, Pseudospectral):
        return PseudospectralEvaluator(loop, discrete, goal.weight, goal.epsilon)
    return Evaluator(loop, discrete, goal.weight)
