"""The peak of a step response."""

from hifoopy.goals.step.goal import StepGoal
from hifoopy.measures.pieces import Pieces
from hifoopy.measures.step.criteria import Traces, step_peak
from hifoopy.measures.step.pieces import Steps, peak_pieces


class StepPeak(StepGoal):
    """The largest absolute value of a unit step response. On a standard loop it is by default from r to y.

    Examples
    --------
    >>> bound = StepPeak(inputs="r", outputs="u") <= 5
    """

    name, title = "step_peak", "step peak"

    def criterion(self, traces: Traces) -> tuple[float, float]:
        return step_peak(traces)

    def pieces(self, steps: Steps) -> Pieces:
        return peak_pieces(steps)
