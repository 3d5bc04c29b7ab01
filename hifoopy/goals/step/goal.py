"""What the goals on a unit step response share."""

import math
from typing import Any, ClassVar

import numpy as np

from hifoopy._arrays import Array
from hifoopy.goals.channel import ChannelGoal
from hifoopy.goals.evaluator import Evaluator, Reading
from hifoopy.goals.goal import Floor, Term
from hifoopy.goals.internal_model import with_internal_model
from hifoopy.measures.checked.verdict import doubt_about
from hifoopy.measures.pieces import Pieces, infinite
from hifoopy.measures.step.criteria import Traces
from hifoopy.measures.step.pieces import Steps
from hifoopy.measures.step.simulation import Simulation, checked_step
from hifoopy.structures.structure import Controller, NoSolutionError, Structure
from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.loop import Loop
from hifoopy.systems.scales import Scales
from hifoopy.systems.standard_loop import degrees_of_freedom
from hifoopy.systems.weight import Weight
from hifoopy.systems.weighting import Weighting

_UNCLEAR = (
    "the step response rings for too long to follow, is ill-conditioned, or just touches its band. Bound the damping, "
    "or use a better-scaled realisation."
)


class StepGoal(ChannelGoal):
    """A criterion of the responses to a unit step at each input in turn. The worst input and output count."""

    asks: ClassVar[str | None] = "step_traces"
    work: ClassVar[float] = 8.0
    timed: ClassVar[bool] = False  # whether its unit holds a time, which a simulation counts in samples
    base: ClassVar[float] = 0.0  # its errors are relative to this plus the value
    usual_output: ClassVar[str] = "y"  # of a standard loop

    def criterion(self, traces: Traces) -> tuple[float, float]:
        """The value, and an estimate of its relative error."""
        raise NotImplementedError

    def pieces(self, steps: Steps) -> Pieces | None:
        """A continuous form of it with gradients; None where it is infinite."""
        raise NotImplementedError

    def path(self, plant: GeneralisedPlant, weighting: Weighting | None) -> tuple[Any, Weight | None]:
        if self.inputs is None and self.outputs is None and degrees_of_freedom(plant):
            return ChannelGoal(inputs="r", outputs=self.usual_output).path(plant, weighting)
        return super().path(plant, weighting)

    def evaluator(self, term: Term, order: int) -> Evaluator:
        return StepEvaluator(self, term.loop(order), term.whole.dt)

    def read(self, term: Term, loop: Any, hint: Reading) -> Reading:
        return self.reading(*self.criterion(loop.step_traces(term)), term.whole.dt)

    def reading(self, value: float, error: float, dt: float) -> Reading:
        """A result of `criterion` in the user's units."""
        # Three samples of 0.1 s must meet a bound of 0.3 s.
        return Reading(float(f"{value * self.scale(dt):.15g}"), error, doubt=doubt_about(self.title, error, _UNCLEAR))

    def scale(self, dt: float) -> float:
        """What turns a simulated value into the user's units."""
        return float(dt) if self.timed and dt else 1.0

    def origin(self, discrete: bool) -> float | None:
        return None

    def floor(self, scales: Scales, discrete: bool) -> Floor:
        return Floor(0.0)


def ending_at_zero(structure: Structure, term: Term) -> Structure | None:
    """The part of `structure` in which every step response of `term` ends at zero, if there is one."""
    plant, identity = term.plant, np.eye(term.plant.nperf)
    integrators = Weight(plant.discrete * identity, identity, identity, 0 * identity, plant.discrete)
    try:
        return with_internal_model(structure, plant, integrators)
    except NoSolutionError:
        return None


class StepEvaluator(Evaluator):
    """A step goal on a state-space loop."""

    def __init__(self, goal: StepGoal, loop: Loop, dt: float) -> None:
        super().__init__(loop, bool(dt), goal.factor)
        self.goal, self.dt = goal, dt

    def of_steps(self, steps: Steps) -> Pieces | None:
        """The pieces, with time in samples."""
        return self.goal.pieces(steps)

    def measure(self, system: Array, left: Array, right: Array) -> Pieces:
        simulation = Simulation(system, self.loop.n, left, right, self.discrete)
        self.margin, scale = simulation.margin, self.goal.scale(self.dt)
        pieces = self.of_steps(simulation.steps) if simulation.steps else None
        if pieces is None or not abs(pieces.values.sum() + pieces.gradients.sum()) < math.inf:
            return infinite(left, right)
        return Pieces(scale * pieces.values, scale * pieces.gradients)

    def check(self, controller: Controller) -> Reading:
        system, goal = self.loop.close(controller.K)[0], self.goal
        return goal.reading(*checked_step(goal.criterion, system, self.loop.n, self.discrete, goal.base), self.dt)
