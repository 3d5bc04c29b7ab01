"""The pseudospectral abscissa and radius."""

import math
from dataclasses import dataclass
from typing import ClassVar

from hifoopy._arrays import Array, ComplexArray, real_number
from hifoopy.goals.evaluator import Evaluator, Reading
from hifoopy.goals.goal import Term
from hifoopy.goals.poles import PoleEvaluator, PoleGoal, SoftEvaluator
from hifoopy.measures.checked.verdict import Checked
from hifoopy.measures.pieces import Pieces
from hifoopy.measures.pseudospectra import PointTracker, checked_pseudospectral
from hifoopy.structures.structure import Controller
from hifoopy.systems.loop import Loop, system_loop

_MISSED = 1e-7  # of the value or of ε; a smaller shortfall is the tracker's own tolerance


class PseudospectralEvaluator(PoleEvaluator):
    """The pseudospectral abscissa or radius, whose outer points it tracks from one gain to the next."""

    def __init__(self, loop: Loop, discrete: bool, factor: float, epsilon: float) -> None:
        super().__init__(loop, discrete, factor)
        self.epsilon = self.widening = epsilon
        self._tracker = PointTracker(epsilon, discrete)

    def measure(self, system: Array, left: Array, right: Array) -> Pieces:
        if not len(system):
            return super().measure(system, left, right)
        return self._tracker(system, left, right)

    def check(self, controller: Controller) -> Reading:
        if not self.loop.n:
            return super().check(controller)
        return Reading(*self._checked(controller)[0])

    def learn(self, controller: Controller, reading: Reading) -> bool:
        slack = (_MISSED + 2 * reading.error) * max(abs(reading.cost), self.epsilon)
        missed = self.pieces(controller).value + slack < reading.cost < math.inf
        if missed:
            self._tracker.remember(self._checked(controller)[1][:1])
        return missed

    def softened(self, limit: float | None = None) -> SoftEvaluator | None:
        """As an objective, none: it leads to high gains and sensitive poles, the very things that this goal shuns."""
        return None if limit is None else super().softened(limit)

    def _checked(self, controller: Controller) -> tuple[Checked, ComplexArray]:
        A = self.loop.close(controller.K)[0]
        return checked_pseudospectral(A, self.epsilon, self.discrete, self._tracker.known)


@dataclass(frozen=True, eq=False, kw_only=True)
class Pseudospectral(PoleGoal):
    """A spectral goal that allows for any complex change of norm `epsilon` in the closed-loop matrix."""

    epsilon: float = 0.01

    asks: ClassVar[str | None] = "state_space"
    reducible: ClassVar[bool] = False
    in_own_states: ClassVar[bool] = True
    work: ClassVar[float] = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if math.isinf(real_number("epsilon", self.epsilon, above=0)):
            raise ValueError("epsilon is infinite; give the size of the perturbation to allow for.")

    def evaluator(self, term: Term, order: int) -> Evaluator:
        loop = system_loop(term.plant, order, performance=False)
        return PseudospectralEvaluator(loop, term.whole.discrete, self.factor, self.epsilon)

    def describe_fully(self) -> str:
        return f"{self.describe()} (ε = {self.epsilon:g})"


class PseudoAbscissa(Pseudospectral):
    """The largest spectral abscissa of a complex matrix within `epsilon` of the closed loop's."""

    name, title, discrete, twin = "pseudoabscissa", "pseudospectral abscissa", False, "PseudoRadius"


class PseudoRadius(Pseudospectral):
    """The largest spectral radius of a complex matrix within `epsilon` of the closed loop's."""

    name, title, discrete, twin = "pseudoradius", "pseudospectral radius", True, "PseudoAbscissa"
