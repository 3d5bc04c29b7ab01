"""The integral of the absolute value of a step response."""

from hifoopy.goals.goal import Term
from hifoopy.goals.step.goal import StepGoal, ending_at_zero
from hifoopy.measures.pieces import Pieces
from hifoopy.measures.step.criteria import Traces, iae
from hifoopy.measures.step.pieces import Steps, iae_pieces
from hifoopy.structures.structure import NoSolutionError, Structure


class IAE(StepGoal):
    """The integral of the absolute value of a unit step response; in discrete time, dt times the sum.

    It is finite only if the response ends at zero, so a free controller is given the integrators that this needs. On a
    standard loop it is by default from r to e.

    Examples
    --------
    >>> load_error = IAE(inputs="d", outputs="y")
    """

    name, title, timed, usual_output = "iae", "IAE", True, "e"

    def criterion(self, traces: Traces) -> tuple[float, float]:
        return iae(traces)

    def pieces(self, steps: Steps) -> Pieces:
        return iae_pieces(steps)

    def restricted(self, structure: Structure, term: Term) -> Structure:
        if (part := ending_at_zero(super().restricted(structure, term), term)) is None:
            raise NoSolutionError(
                f"The {self.describe()} is infinite, since no allowed controller makes that step response end at "
                'zero. Allow an integrator (a higher order, or one in structure), or pick an error, as in outputs="e".'
            )
        return part
