"""The overshoot of a step response."""

import numpy as np

from hifoopy.goals.evaluator import Evaluator
from hifoopy.goals.goal import Bound, Floor, Term
from hifoopy.goals.step.goal import StepEvaluator, StepGoal, ending_at_zero
from hifoopy.measures.pieces import Pieces
from hifoopy.measures.step.criteria import NO_OVERSHOOT, Traces, overshoot
from hifoopy.measures.step.pieces import Steps, overshoot_pieces
from hifoopy.structures.structure import NoSolutionError, Structure
from hifoopy.systems.scales import Scales

_USUAL = 0.1  # the overshoot that sets the scale of a search
_TINY = 1e-5  # below this bound, a search's slack would be much of the bound itself


class OvershootEvaluator(StepEvaluator):
    """The overshoot."""

    def as_bound(self, limit: float) -> Evaluator:
        return TinyOvershootEvaluator(self, limit / self.factor) if limit < _TINY * self.factor else self


class TinyOvershootEvaluator(StepEvaluator):
    """Meets `limit` where the overshoot does. That vanishes faster than any power, so this follows its logarithm."""

    def __init__(self, plain: StepEvaluator, limit: float) -> None:
        super().__init__(plain.goal, plain.loop, plain.dt)
        self._limit = limit

    def of_steps(self, steps: Steps) -> Pieces | None:
        if (pieces := super().of_steps(steps)) is None:
            return None
        aim = max(self._limit, NO_OVERSHOOT)
        shifted = np.maximum(pieces.values, 0.0) + aim / 2
        gradients = pieces.gradients * ((pieces.values > 0) / shifted)[:, None, None]
        return Pieces(self._limit + _USUAL * np.log(shifted / aim), _USUAL * gradients)


class Overshoot(StepGoal):
    """How far a unit step response passes its final value, as a share of that: 0.1 is 10 %.

    On a standard loop it is by default from r to y. Responses that end at zero are passed over.

    Examples
    --------
    >>> bound = Overshoot(inputs="r", outputs="y") <= 0.1
    """

    name, title, base = "overshoot", "overshoot", 1.0

    def __le__(self, limit: float) -> Bound:
        bound = super().__le__(limit)
        if limit < 0:
            raise ValueError(f"An overshoot is never negative, so it cannot reach {limit:g}; for none, give 0.")
        return bound

    __lt__ = __le__

    def criterion(self, traces: Traces) -> tuple[float, float]:
        return overshoot(traces)

    def pieces(self, steps: Steps) -> Pieces | None:
        return overshoot_pieces(steps)

    def evaluator(self, term: Term, order: int) -> Evaluator:
        return OvershootEvaluator(self, term.loop(order), term.whole.dt)

    def restricted(self, structure: Structure, term: Term) -> Structure:
        if ending_at_zero(structure, term) is structure:
            raise NoSolutionError(
                f"The {self.describe()} has no meaning, since that step response ends at zero under every allowed "
                'controller. Pick one that does not, as in outputs="y", or use StepPeak.'
            )
        return super().restricted(structure, term)

    def origin(self, discrete: bool) -> float:
        return 0.0

    def unit(self, scales: Scales) -> float:
        return _USUAL

    def floor(self, scales: Scales, discrete: bool) -> Floor:
        return Floor(NO_OVERSHOOT / 2)
