"""The least damping ratio and the largest natural frequency of the loop's poles."""

import math

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy.goals.evaluator import Evaluator, Reading
from hifoopy.goals.goal import Bound, Floor, Goal, Term
from hifoopy.measures.checked.rounded import rounded_loop
from hifoopy.measures.checked.verdict import doubt_about
from hifoopy.measures.pieces import Pieces, infinite
from hifoopy.measures.poles import Poles, equivalent_poles, least_damping
from hifoopy.measures.spectrum import eigenvalues
from hifoopy.structures.structure import Controller
from hifoopy.systems.loop import system_loop
from hifoopy.systems.scales import Scales


class ModalEvaluator(Evaluator):
    """A cost of the poles of a stable loop. A subclass gives it in both forms."""

    def __init__(self, term: Term, order: int) -> None:
        loop = system_loop(term.plant, order, performance=False)
        super().__init__(loop, term.whole.discrete, term.goal.cost_factor)
        self.period, self._title = float(term.whole.dt or 1), term.goal.title

    def of_poles(self, poles: ComplexArray) -> float:
        """The cost of poles in the s-plane."""
        raise NotImplementedError

    def pieces_of(self, poles: Poles) -> Pieces:
        """The same with gradients."""
        raise NotImplementedError

    def measure(self, system: Array, left: Array, right: Array) -> Pieces:
        poles = Poles(system, left, right, self.discrete)
        self.margin = poles.margin
        return self.pieces_of(poles) if poles.margin > 0 else infinite(left, right)

    def check(self, controller: Controller) -> Reading:
        rounded = rounded_loop(self.loop, controller.K)
        cost, again = (
            self.of_poles(equivalent_poles(eigenvalues(A), self.discrete))
            for A in (rounded.matrix, rounded.jolted(0).T)
        )
        error = 0.0 if cost == again else 1 - min(cost, again) / max(cost, again)
        return Reading(cost, error, doubt=doubt_about(self._title, error))


class DampingEvaluator(ModalEvaluator):
    """The reciprocal of the least damping ratio. To a search, real poles have a ratio above 1."""

    def of_poles(self, poles: ComplexArray) -> float:
        damping = least_damping(poles)
        return 1 / damping if damping > 0 else math.inf

    def pieces_of(self, poles: Poles) -> Pieces:
        return poles.inverse_dampings()


class SpeedEvaluator(ModalEvaluator):
    """The largest natural frequency."""

    def of_poles(self, poles: ComplexArray) -> float:
        return float(np.hypot(poles.real, poles.imag).max(initial=0.0)) / self.period

    def pieces_of(self, poles: Poles) -> Pieces:
        values, gradients = poles.frequencies()
        return Pieces(values / self.period, gradients / self.period)


class Damping(Goal):
    """The least damping ratio of the loop's poles, at most 1. It is maximised, and bounded with ``>=``.

    In discrete time a pole z counts as s = log(z)/dt, as in `control.damp`.
    """

    name, title, asks, maximised = "damping", "damping ratio", "poles", True

    def __ge__(self, limit: float) -> Bound:
        bound = super().__ge__(limit)
        if limit > self.factor:
            raise ValueError(f"A damping ratio is at most 1, so it cannot reach {limit:g}; write 70 % as 0.7.")
        return bound

    __gt__ = __ge__

    def evaluator(self, term: Term, order: int) -> Evaluator:
        return DampingEvaluator(term, order)

    def floor(self, scales: Scales, discrete: bool) -> Floor:
        return Floor(1.0, exact=True)


class FastestPole(Goal):
    """The largest natural frequency |s| of the loop's poles, in rad/s.

    In discrete time a pole z counts as s = log(z)/dt, as in `control.damp`.
    """

    name, title, asks = "fastest_pole", "fastest pole", "poles"

    def evaluator(self, term: Term, order: int) -> Evaluator:
        return SpeedEvaluator(term, order)

    def origin(self, discrete: bool) -> None:
        return None
