"""The spectral abscissa and radius, of the closed loop and of the controller."""

from typing import ClassVar

from hifoopy._arrays import Array
from hifoopy.goals.evaluator import Evaluator, Reading
from hifoopy.goals.goal import Floor, Goal, Term
from hifoopy.measures.pieces import Pieces
from hifoopy.measures.soft_spectrum import soft_spectral_pieces
from hifoopy.measures.spectrum import spectral_pieces, spectral_value
from hifoopy.structures.structure import Controller
from hifoopy.systems.loop import Loop, controller_loop, system_loop
from hifoopy.systems.scales import Scales

FAST_ENOUGH = 10.0  # times the plant's fastest pole; a search that gets this far shows no sign of a minimum
_DEADBEAT = 1e-9  # a spectral radius below this is zero to rounding
_MOST_POLES = 12  # more pieces slow each step, and seldom are so many poles near a bound at once


class PoleEvaluator(Evaluator):
    """The spectral abscissa or radius of a loop."""

    most_poles = _MOST_POLES
    widening = 0.0  # by how much the cost is known to exceed that

    def measure(self, system: Array, left: Array, right: Array) -> Pieces:
        return spectral_pieces(system, left, right, self.discrete, self.most_poles)

    def check(self, controller: Controller) -> Reading:
        return Reading(spectral_value(self.loop.close(controller.K)[0], self.discrete))

    def outermost(self, controller: Controller) -> float:
        """The weighted abscissa or radius from the eigenvalues alone, which is all that steering a search needs."""
        return self.factor * spectral_pieces(*self.loop.close(controller.K), self.discrete, 1).value

    def as_objective(self) -> Evaluator:
        self.most_poles = 1  # optima lie where poles meet, and there their linear models mislead
        return self

    def softened(self, limit: float | None = None) -> "SoftEvaluator | None":
        if not self.loop.n:
            return None
        if limit is None:
            return SoftEvaluator(self.loop, self.discrete, self.factor)
        return SoftEvaluator(self.loop, self.discrete, 1.0, self.discrete - limit / self.factor + self.widening)


class SoftEvaluator(PoleEvaluator):
    """A smooth bound on the spectral abscissa or radius plus `offset`, which lies at least `width` above it."""

    def __init__(self, loop: Loop, discrete: bool, factor: float, offset: float = 0.0) -> None:
        super().__init__(loop, discrete, factor)
        self.offset, self.width = offset, 1.0

    def measure(self, system: Array, left: Array, right: Array) -> Pieces:
        values, gradients = soft_spectral_pieces(system, left, right, self.discrete, self.width)
        return Pieces(values + self.offset, gradients)

    def outermost(self, controller: Controller) -> float:
        """The cost that it bounds."""
        return super().outermost(controller) + self.factor * self.offset


class PoleGoal(Goal):
    """How far out the least stable pole lies."""

    needs_stability: ClassVar[bool] = False
    stabilises: ClassVar[bool] = True
    asks: ClassVar[str | None] = "spectral"
    reducible: ClassVar[bool] = True

    def evaluator(self, term: Term, order: int) -> Evaluator:
        return PoleEvaluator(system_loop(term.plant, order, performance=False), term.whole.discrete, self.factor)

    def origin(self, discrete: bool) -> float:
        return float(discrete)

    def unit(self, scales: Scales) -> float:
        return scales.slowest

    def floor(self, scales: Scales, discrete: bool) -> Floor:
        return Floor(_DEADBEAT) if discrete else Floor(-FAST_ENOUGH * scales.fastest, unbounded=True)


class Abscissa(PoleGoal):
    """The largest real part of a closed-loop pole, in continuous time."""

    name, title, discrete, twin = "abscissa", "spectral abscissa", False, "Radius"


class Radius(PoleGoal):
    """The largest modulus of a closed-loop pole, in discrete time."""

    name, title, discrete, twin = "radius", "spectral radius", True, "Abscissa"


class ControllerPoleGoal(PoleGoal):
    """The same of the controller's own poles. A plant that it names must be stabilised, like those of the design."""

    stabilises: ClassVar[bool] = False
    asks: ClassVar[str | None] = None

    def evaluator(self, term: Term, order: int) -> Evaluator:
        return PoleEvaluator(controller_loop(term.whole, order), term.whole.discrete, self.factor)

    def applies(self, order: int) -> bool:
        return order > 0


class ControllerAbscissa(ControllerPoleGoal):
    """The spectral abscissa of Ak. Bound it below 0 for a stable controller."""

    name, title, discrete, twin = "controller_abscissa", "controller's spectral abscissa", False, "ControllerRadius"


class ControllerRadius(ControllerPoleGoal):
    """The spectral radius of Ak. Bound it below 1 for a stable controller."""

    name, title, discrete, twin = "controller_radius", "controller's spectral radius", True, "ControllerAbscissa"


def stability_goal(discrete: bool) -> Goal:
    """The spectral goal of this timebase."""
    return Radius() if discrete else Abscissa()
