"""One controller on its way downhill: its parameters, its evaluators, its budget and its record."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hifoopy._arrays import Array
from hifoopy._clock import clock
from hifoopy.goals.poles import PoleEvaluator, stability_goal
from hifoopy.nonsmooth.driver import Limits, Method, Run
from hifoopy.nonsmooth.methods import BFGS, Hybrid
from hifoopy.nonsmooth.problem import Function, Point, Program
from hifoopy.nonsmooth.status import Status, Stop
from hifoopy.problem.assessment import Assessment
from hifoopy.problem.examination import assess
from hifoopy.search.context import Context, Outcome, Start
from hifoopy.search.history import Trace
from hifoopy.search.merit import SLACK, Frame, Gauge, Merit, Restraint
from hifoopy.search.preconditioner import preconditioned
from hifoopy.structures.structure import Controller
from hifoopy.systems.loop import system_loop
from hifoopy.systems.plant import Plant

# The race itself decides when to stop and to restart, unless the user has set these.
_RACING = {"tol": None, "restarts": 0, "progress": 1e-10, "second_order": True}
_LEAST_SIZE = 1e-3  # of a goal's unit: a cost nearer its origin is gauged as if it were this far
_STABLE_ENOUGH = 1e-3  # of the plant's slowest pole, as the decay rate of a loop that no goal keeps stable
_LANDING = 1e-3  # how near a floor a value must be to read as that floor


class Leg(NamedTuple):
    """How one run of a solver ended, and its first and best points."""

    status: Status
    first: Point
    best: Point


class LocalSearch:
    """Runs solvers on merit functions from the current parameters, and moves them to the best point of each run.

    Attributes
    ----------
    explorer : Method
        The part of the user's method that the race runs.
    latest : Assessment
        That of the last `check`.
    """

    latest: Assessment

    def __init__(self, context: Context, start: Start) -> None:
        specification = self.specification = context.specification
        self.context, self.start, self.theta, self.outcome = context, start, start.theta, Outcome(start, start.theta)
        self.rng = np.random.default_rng([context.seed, start.index, 1])
        self.evaluators = specification.evaluators()
        own = self.evaluators[: len(specification.objective)] or self.spectra(specification.stabilised)
        self.objective = [evaluator.as_objective() for evaluator in own]
        self.explorer = _explorer(context.method)
        self.slack = SLACK
        self.boundary = float(specification.discrete)
        self._begun = clock()

    @property
    def controller(self) -> Controller:
        """The current one."""
        return self.specification.structure.at(self.theta)

    @property
    def size(self) -> float:
        """The length of the parameter vector, in natural scales."""
        return float(np.linalg.norm(self.theta / self.start.natural))

    @property
    def spent(self) -> bool:
        """Whether the evaluations are used up."""
        return self.outcome.evaluations >= self.context.max_evals

    def frame(self) -> Frame:
        """Coordinates that suit the current parameters."""
        return Frame(self.specification.structure, self.start.natural, self.theta, self.context.scales.slow)

    def align(self) -> None:
        """Move to coordinates that suit the controller's slow poles, unless a goal depends on the coordinates."""
        specification = self.specification
        if not specification.gain_penalty and not any(term.goal.in_own_states for term in specification.terms):
            self.theta = specification.structure.aligned(self.theta, self.context.scales.slow)

    def spectra(self, plants: Sequence[Plant]) -> list[PoleEvaluator]:
        """Evaluators of the spectral abscissa, or radius, of the loops of `plants`."""
        order, discrete = self.specification.order, self.specification.discrete
        own = (PoleEvaluator(system_loop(plant, order, performance=False), discrete) for plant in plants)
        return list(map(self.specification.scheduled, own, plants))

    def objective_merit(self, drag: float, barrier: float) -> Merit:
        """The objective, gauged by its size at the current gain."""
        specification, scales = self.specification, self.context.scales
        goals = [term.goal for term in specification.objective] or [stability_goal(specification.discrete)]
        origins = [goal.origin(specification.discrete) for goal in goals]
        if None in origins:
            gauge = Gauge(1.0)
        else:
            controller, centre = self.controller, min(origin or 0.0 for origin in origins)
            cost = max(evaluator.factor * evaluator.pieces(controller).value for evaluator in self.objective)
            least = _LEAST_SIZE * max(goal.unit(scales) for goal in goals)
            gauge = Gauge(max(min(abs(cost - centre), 1e100), least) or 1.0, centre)
        restraint = Restraint(
            drag=drag, barrier=barrier, slow=self.context.margin, gain_penalty=specification.gain_penalty
        )
        return Merit(self.objective, self.frame(), gauge, restraint, self.context.goal)

    def constraints(self, frame: Frame) -> list[Function]:
        """The requirements, and stability for the plants whose loops no goal would keep stable."""
        specification, scales = self.specification, self.context.scales
        functions: list[Function] = []
        for requirement, own in specification.per_requirement(self.evaluators):
            goal, limit = requirement.goal, requirement.cost_limit
            if math.isinf(requirement.limit):
                continue
            if (origin := goal.origin(specification.discrete)) is None:
                gauge = Gauge(limit)
            else:
                gauge = Gauge(max(abs(limit - goal.factor * origin), goal.factor * goal.unit(scales)) or 1.0, limit)
            functions.append(Merit([each.as_bound(limit) for each in own], frame, gauge, shift=self.slack))
        if plants := specification.stabilised if self.start.guarded else specification.unguarded:
            gauge = Gauge(scales.slowest, self.boundary - _STABLE_ENOUGH * scales.slowest)
            functions.append(Merit(self.spectra(plants), frame, gauge))
        return functions

    def run(
        self,
        merit: Merit,
        method: Method,
        *,
        name: str | None = None,
        constrained: bool = True,
        bold: bool = False,
        watch: Callable[[Point], None] | None = None,
        max_iter: float = math.inf,
    ) -> Leg:
        """Minimise `merit` from the current parameters. Ctrl-C and the deadline raise `Stop` afterwards."""
        frame, outcome, opened = merit.frame, self.outcome, clock() - self._begun
        constraints = self.constraints(frame) if constrained else []
        if len(frame.structure.inequalities[0]):
            constraints.append(frame.inequalities)
        limits = Limits(
            max_iter=max_iter,
            max_evals=self.context.max_evals - outcome.evaluations,
            deadline=self.context.deadline,
            target=merit.gauge(merit.goal)[0] if merit.goal > -math.inf else -math.inf,
        )
        run = Run(Program(merit, constraints, frame.box, 0.9 * self.slack), limits, self.rng, watch)
        method = preconditioned(method, merit.evaluators, self.controller, frame, self.context.scales, bold)
        status = run.solve(method, self.theta / frame.scale)
        if run.best is not run.first:
            floor = self.context.floor
            too_fast = status is Status.TARGET and floor.unbounded and merit.goal == floor.cost and not constraints
            self.theta = frame.structure.clip((_landing(merit, run) if too_fast else run.best.x) * frame.scale)
        if run.history and run.history[-1].points[-1] is not run.best.x:
            run.record(run.best)  # a line search was cut short, or passed a lower point than it took
        for phase in run.history:
            costs = np.array([merit.costs[value] for value in phase.values])
            outcome.traces.append(
                Trace(
                    self.start.index,
                    self.start.kind,
                    name or phase.name,
                    1 / costs if self.specification.maximised and name is None else costs,
                    np.array(phase.evaluations) + outcome.evaluations,
                    np.array(phase.seconds) + opened,
                    frame.structure.gains(np.array(phase.points) * frame.scale),
                )
            )
        outcome.evaluations += run.nfev
        if status in (Status.INTERRUPTED, Status.MAX_TIME):
            raise Stop(status)
        return Leg(status, run.first, run.best)

    def check(self) -> bool:
        """Assess the current gain, and keep it if it is the best. False if the search had been misled about it."""
        controller, outcome = self.controller, self.outcome
        assessment = assess(self.specification, controller, self.evaluators)
        if outcome.assessment is None or assessment.rank < outcome.assessment.rank:
            outcome.theta, outcome.assessment = self.theta, assessment
        with np.errstate(all="ignore"):
            lessons = [
                each.learn(controller, reading)
                for each, reading in zip(self.evaluators, assessment.readings, strict=True)
            ]
        self.latest = assessment
        return not any(lessons)


def _explorer(method: Method) -> Method:
    first = method.first if isinstance(method, Hybrid) else method
    if not isinstance(first, BFGS):
        return first
    usual = BFGS()
    racing: dict[str, Any] = {
        name: value for name, value in _RACING.items() if getattr(first, name) == getattr(usual, name)
    }
    return replace(first, **racing)


def _landing(merit: Merit, run: Run) -> Array:
    """The point of the last step at which the cost is just below the goal. The step itself may overshoot it by far."""
    short, far = run.history[-1].points[-1], run.best.x
    for _ in range(40):
        middle = 0.5 * (short + far)
        cost = merit.costs[merit(middle).f]
        short, far = (short, middle) if cost <= merit.goal else (middle, far)
        if merit.goal - _LANDING * abs(merit.goal) <= cost <= merit.goal:
            break
    return far
