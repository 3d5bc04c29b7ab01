"""One controller on its way downhill: its parameters, its evaluators, its budget and its record."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hifoopy._arrays import Array
from hifoopy._clock import clock
from hifoopy.nonsmooth.driver import Limits, Method, Run
from hifoopy.nonsmooth.methods import BFGS, Hybrid
from hifoopy.nonsmooth.problem import Function, Point, Problem
from hifoopy.nonsmooth.status import Status, Stop
from hifoopy.problem.assessment import Assessment, assess, reciprocal
from hifoopy.problem.evaluators import Evaluator, evaluator_for
from hifoopy.search.context import Context, Outcome, Start
from hifoopy.search.history import Trace
from hifoopy.search.merit import SLACK, Frame, Gauge, Merit, Restraint
from hifoopy.search.preconditioner import preconditioned
from hifoopy.systems.loop import system_loop
from hifoopy.systems.plant import Plant


class Leg(NamedTuple):
    """How one run of a solver ended, and its first and best points."""

    status: Status
    first: Point
    best: Point


class LocalSearch:
    """Runs solvers on surfaces from the current parameters, and moves them to the best point of each run.

    Attributes
    ----------
    explorer : Method
        The part of the user's method that the race runs. The race itself decides when to stop and to restart.
    latest : Assessment
        That of the last `check`.
    """

    latest: Assessment

    def __init__(self, context: Context, start: Start) -> None:
        specification = self.specification = context.specification
        self.context, self.start, self.theta, self.outcome = context, start, start.theta, Outcome(start, start.theta)
        self.rng = np.random.default_rng([context.seed, start.index, 1])
        self.evaluators = [evaluator_for(term, specification.order) for term in specification.terms]
        self.objective = self.evaluators[: len(specification.objective)] or self.spectra(specification.stabilised)
        for evaluator in self.objective:
            evaluator.most_poles = 1  # optima lie where poles meet, and there their linear models mislead
        first = context.method.first if isinstance(context.method, Hybrid) else context.method
        self.explorer = (
            replace(first, tol=None, restarts=0, progress=1e-10, second_order=True)
            if isinstance(first, BFGS)
            else first
        )
        self.slack = SLACK
        self.boundary = float(specification.discrete)
        self._begun = clock()
        self._deadline = self._begun + context.deadline - time.time()

    @property
    def K(self) -> Array:
        """The current gain."""
        return self.specification.pattern.gain(self.theta)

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
        return Frame(self.specification.pattern, self.start.natural, self.theta)

    def spectra(self, plants: Sequence[Plant]) -> list[Evaluator]:
        """Evaluators of the spectral abscissa, or radius, of the loops of `plants`."""
        order, discrete = self.specification.order, self.specification.discrete
        return [Evaluator(system_loop(plant, order, performance=False), discrete) for plant in plants]

    def objective_merit(self, drag: float, barrier: float) -> Merit:
        """The objective, gauged by its size at the current gain."""
        specification, scales = self.specification, self.context.scales
        if any(term.goal.needs_stability for term in specification.objective):
            gauge = Gauge(1.0)
        else:
            K = self.K
            cost = max(evaluator.factor * evaluator.pieces(K).value for evaluator in self.objective)
            gauge = Gauge(max(min(abs(cost - self.boundary), 1e100), 1e-3 * scales.slowest), self.boundary)
        restraint = Restraint(
            drag=drag, barrier=barrier, slow=self.context.margin, gain_penalty=specification.gain_penalty
        )
        return Merit(self.objective, self.frame(), gauge, restraint, self.context.goal)

    def constraints(self, frame: Frame) -> list[Function]:
        """The requirements, and stability for the plants whose loops no goal would keep stable."""
        specification, slowest = self.specification, self.context.scales.slowest
        functions: list[Function] = []
        first = len(specification.objective)
        for requirement in specification.requirements:
            goal, limit = requirement.goal, requirement.limit
            own, first = self.evaluators[first : first + len(requirement.terms)], first + len(requirement.terms)
            if math.isinf(limit):
                continue
            if goal.needs_stability:
                gauge = Gauge(reciprocal(limit) if goal.maximised else limit)
            else:
                gauge = Gauge(max(abs(limit - goal.weight * self.boundary), goal.weight * slowest), limit)
            functions.append(Merit(own, frame, gauge, shift=self.slack))
        if specification.unguarded:
            gauge = Gauge(slowest, self.boundary - 1e-3 * slowest)
            functions.append(Merit(self.spectra(specification.unguarded), frame, gauge))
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
        if len(frame.pattern.rows):
            constraints.append(frame.inequalities)
        limits = Limits(
            max_iter=max_iter,
            max_evals=self.context.max_evals - outcome.evaluations,
            deadline=self._deadline,
            target=merit.gauge(merit.goal)[0] if merit.goal > -math.inf else -math.inf,
        )
        run = Run(Problem(merit, constraints, frame.box, 0.9 * self.slack), limits, self.rng, watch)
        status = run.solve(
            preconditioned(method, merit.evaluators, self.K, frame, self.context.scales, bold), self.theta / frame.scale
        )
        if run.best is not run.first:
            too_fast = status is Status.TARGET and merit.goal == self.context.floor < 0 and not constraints
            self.theta = (_landing(merit, run) if too_fast else run.best.x) * frame.scale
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
                    frame.gain(np.array(phase.points)),
                )
            )
        outcome.evaluations += run.nfev
        if status in (Status.INTERRUPTED, Status.MAX_TIME):
            raise Stop(status)
        return Leg(status, run.first, run.best)

    def check(self) -> bool:
        """Assess the current gain, and keep it if it is the best. False if the search had been misled about it."""
        K, outcome = self.K, self.outcome
        assessment = assess(self.specification, K, self.evaluators)
        if outcome.assessment is None or assessment.rank < outcome.assessment.rank:
            outcome.theta, outcome.assessment = self.theta, assessment
        with np.errstate(all="ignore"):
            lessons = [
                each.learn(K, reading) for each, reading in zip(self.evaluators, assessment.readings, strict=True)
            ]
        self.latest = assessment
        return not any(lessons)


def _landing(merit: Merit, run: Run) -> Array:
    """The point of the last step at which the cost is just below the goal. The step itself may overshoot it by far."""
    short, far = run.history[-1].points[-1], run.best.x
    for _ in range(40):
        middle = 0.5 * (short + far)
        cost = merit.costs[merit(middle).f]
        short, far = (short, middle) if cost <= merit.goal else (middle, far)
        if 1.001 * merit.goal <= cost <= merit.goal:
            break
    return far
