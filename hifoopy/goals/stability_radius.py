"""The distance to instability, whose reciprocal is the H∞ norm of the resolvent."""

from hifoopy.goals.evaluator import Evaluator
from hifoopy.goals.goal import Floor, Goal, Term
from hifoopy.goals.hinf import HinfEvaluator
from hifoopy.goals.poles import FAST_ENOUGH
from hifoopy.measures.distance import resolvent_system
from hifoopy.systems.loop import Loop, system_loop
from hifoopy.systems.scales import Scales


class ResolventEvaluator(HinfEvaluator):
    """The H∞ norm of the resolvent."""

    name = "stability radius"

    def smoothed(self) -> None:
        return None


class StabilityRadius(Goal):
    """The distance to instability of the closed-loop matrix. It is maximised, and bounded with ``>=``.

    In an objective beside goals that are minimised, the reciprocal of its weighted value counts.
    """

    name, title, maximised, work = "stability_radius", "stability radius", True, 2.0
    in_own_states = True

    def evaluator(self, term: Term, order: int) -> Evaluator:
        loop = system_loop(term.plant, order, performance=False)
        resolvent = Loop(*resolvent_system(loop.base, loop.left, loop.right), loop.n, loop.D22)
        return ResolventEvaluator(resolvent, term.whole.discrete, self.cost_factor)

    def floor(self, scales: Scales, discrete: bool) -> Floor:
        return Floor() if discrete else Floor(1 / (FAST_ENOUGH * scales.fastest), unbounded=True)
