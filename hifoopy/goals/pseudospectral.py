"""The pseudospectral abscissa and radius."""

import math
from dataclasses import dataclass
from typing import ClassVar

from hifoopy._arrays import Array, real_number
from hifoopy.goals.evaluator import Evaluator, Reading
from hifoopy.goals.goal import Term
from hifoopy.goals.poles import PoleEvaluator, PoleGoal
from hifoopy.measures.pieces import Pieces
from hifoopy.measures.pseudospectra import pseudospectral_pieces
from hifoopy.structures.structure import Controller
from hifoopy.systems.loop import Loop, system_loop


class PseudospectralEvaluator(PoleEvaluator):
    """The pseudospectral abscissa or radius."""

    def __init__(self, loop: Loop, discrete: bool, factor: float, epsilon: float) -> None:
        super().__init__(loop, discrete, factor)
        self.epsilon = self.widening = epsilon

    def measure(self, system: Array, left: Array, right: Array) -> Pieces:
        if not len(system):
            return super().measure(system, left, right)
        return pseudospectral_pieces(system, self.epsilon, left, right, self.discrete)

    def check(self, controller: Controller) -> Reading:
        return Reading(self.pieces(controller).value)


@dataclass(frozen=True, eq=False, kw_only=True)
class Pseudospectral(PoleGoal):
    """A spectral goal that allows for any complex change of norm `epsilon` in the closed-loop matrix."""

    epsilon: float = 0.01

    asks: ClassVar[str | None] = "state_space"
    reducible: ClassVar[bool] = False
    work: ClassVar[float] = 20.0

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
