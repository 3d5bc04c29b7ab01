"""The settling time of a step response. It jumps where a swing touches the band, so a search sees other forms."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from hifoopy._arrays import real_number
from hifoopy.goals.evaluator import Evaluator
from hifoopy.goals.goal import Term
from hifoopy.goals.step.goal import StepEvaluator, StepGoal
from hifoopy.measures.pieces import Pieces
from hifoopy.measures.step.criteria import Traces, settling_time
from hifoopy.measures.step.pieces import Steps, decay_pieces, envelope_pieces, settling_pieces

_NARROWEST = 1e-6  # a narrower band is lost in the error of a search's simulation


@dataclass(frozen=True, eq=False, kw_only=True)
class SettlingTime(StepGoal):
    """The time, in seconds, after which a unit step response stays near its final value.

    On a standard loop it is by default from r to y.

    Parameters
    ----------
    within : float
        The half-width of the band, as a share of the final value. For a response that ends at zero it is a share of
        the largest final value that the same step causes, or failing that of the largest peak.

    Examples
    --------
    >>> bound = SettlingTime(inputs="r", outputs="y", within=0.05) <= 3
    """

    within: float = 0.02

    name, title, timed = "settling_time", "settling time", True

    def __post_init__(self) -> None:
        super().__post_init__()
        if real_number("within", self.within, least=_NARROWEST) >= 1:
            raise ValueError(f"within must be less than 1, not {self.within:g}; write 2 % as 0.02.")

    def criterion(self, traces: Traces) -> tuple[float, float]:
        return settling_time(traces, self.within)

    def pieces(self, steps: Steps) -> Pieces:
        return settling_pieces(steps, self.within)

    def evaluator(self, term: Term, order: int) -> Evaluator:
        return SettlingEvaluator(self, term.loop(order), term.whole.dt)

    def describe_fully(self) -> str:
        return f"{self.describe()}, within {100 * self.within:g} %"


class SettlingEvaluator(StepEvaluator):
    """The settling time, with a ramp up to each of its jumps."""

    goal: SettlingTime

    def smoothed(self) -> Evaluator:
        return _Variant(self, lambda steps: decay_pieces(steps, self.goal.within))

    def as_bound(self, limit: float) -> Evaluator:
        """`limit` times the largest deviation from that time on, in bands. It meets the bound just when this does."""
        time = limit / self.factor / self.goal.scale(self.dt)
        last = math.floor(time * (1 + 1e-15)) if self.discrete else time

        def envelope(steps: Steps) -> Pieces:
            shares, gradients = envelope_pieces(steps, self.goal.within, float(last))
            return Pieces(time * shares, time * gradients)

        return _Variant(self, envelope)


class _Variant(StepEvaluator):
    def __init__(self, plain: StepEvaluator, pieces: Callable[[Steps], Pieces]) -> None:
        super().__init__(plain.goal, plain.loop, plain.dt)
        self._pieces = pieces

    def of_steps(self, steps: Steps) -> Pieces:
        return self._pieces(steps)
