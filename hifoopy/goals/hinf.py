"""The H∞ norm."""

import math

from hifoopy._arrays import Array
from hifoopy.classical.lower_bound import frequency_bound, is_unreachable, lower_bound
from hifoopy.goals.channel import Norm
from hifoopy.goals.evaluator import SLOW_POLES, Evaluator, Reading
from hifoopy.goals.goal import MOST_PROOF_STATES, Term
from hifoopy.goals.h2 import H2Evaluator
from hifoopy.measures.hinf import PeakTracker, checked_hinf
from hifoopy.measures.pieces import Pieces
from hifoopy.structures.structure import Controller
from hifoopy.systems.loop import Loop

_MISSED = 1e-6  # tracked peaks are good to far less than this, so a larger gap is a peak that was not tracked


class HinfEvaluator(Evaluator):
    """The H∞ norm, whose peaks it tracks from one gain to the next."""

    def __init__(self, loop: Loop, discrete: bool, factor: float) -> None:
        super().__init__(loop, discrete, factor)
        self._tracker = PeakTracker(loop.n, discrete)

    @property
    def peaks(self) -> Array:
        return self._tracker.known

    def measure(self, system: Array, left: Array, right: Array) -> Pieces:
        pieces, _, self.margin = self._tracker(system, left, right)
        return pieces

    def check(self, controller: Controller) -> Reading:
        system = self.loop.close(controller.K)[0]
        value, frequencies, error = checked_hinf(system, self.loop.n, self.discrete, self._tracker.known)
        return Reading(value, error, frequencies)

    def learn(self, controller: Controller, reading: Reading) -> bool:
        missed = self.pieces(controller).value * (1 + _MISSED + 2 * reading.error) < reading.cost < math.inf
        if missed:
            self._tracker.remember(reading.frequencies)
        return missed

    def slow_poles(self, controller: Controller) -> Pieces:
        values, gradients = self._tracker.response.slow_poles(SLOW_POLES)
        return Pieces(values, controller.pull(self.loop.pull(gradients)))

    def smoothed(self) -> Evaluator | None:
        """The H2 norm is smooth, and pulls every peak down and not only the highest."""
        return H2Evaluator(self.loop, self.discrete, self.factor)


class Hinf(Norm):
    """The H∞ norm from w to z. `inputs` and `outputs` pick signals of w and z, by index or name.

    `weight` may be a system, which is applied at the outputs. Its poles are not the loop's.
    """

    name, title, asks = "hinf", "H∞ norm", "hinf"

    def evaluator(self, term: Term, order: int) -> Evaluator:
        return HinfEvaluator(term.loop(order), term.whole.discrete, self.factor)

    def lower_bound(self, term: Term) -> float:
        plant = term.plant
        return lower_bound(plant) if plant.nstates <= MOST_PROOF_STATES else frequency_bound(plant)

    def is_unreachable(self, term: Term, level: float, reading: Reading) -> bool:
        plant = term.plant
        if frequency_bound(plant, reading.frequencies) >= level:
            return True
        return plant.nstates <= MOST_PROOF_STATES and is_unreachable(plant, level)
