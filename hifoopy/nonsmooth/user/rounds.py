"""A method's run in rounds. A new round begins when the units prove wrong, or the edge of the domain is in the way."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hifoopy._arrays import Array
from hifoopy._parallel import Workers
from hifoopy.nonsmooth.driver import Iterates, Limits, Method, Phase, Run
from hifoopy.nonsmooth.problem import Box, Function, Point, Program
from hifoopy.nonsmooth.status import Status
from hifoopy.nonsmooth.user.constraints import Constraint, Constraints
from hifoopy.nonsmooth.user.edge import Edge, centre_near
from hifoopy.nonsmooth.user.fence import Fence
from hifoopy.nonsmooth.user.manifold import Manifold
from hifoopy.nonsmooth.user.objective import Objective, UserFunction
from hifoopy.nonsmooth.user.survey import Survey, finer_units, manifold_units
from hifoopy.nonsmooth.user.units import Units

_MOST_ROUNDS = 12  # each round in new units gains at least six digits
_MOST_TO_RECORD = 1000  # the path of more variables would fill the memory
_FEASIBILITY_TOL, _FINEST_FEASIBILITY_TOL = 1e-8, 1e-12
_FIRST_REVIEW = 200  # iterations, and 20 more for each variable; later reviews come at twice the count of the last
_MOST_FOR_EDGE = 50  # variables; a normal of the edge costs 30 evaluations for each
_AT_EDGE = 1e-5  # the distance, in units, within which a value that is not finite is in the way
_SAME_POINT = 1e-3  # a round that moves no further than this, in the last one's units, has only refined its result


@dataclass(frozen=True, kw_only=True)
class Task:
    """What stays the same in every round, in the user's units. `scale` says whether others may be chosen."""

    user: UserFunction
    constraints: list[Constraint]
    box: Box | None
    manifold: Manifold | None
    method: Method
    scale: bool
    rng: np.random.Generator
    workers: Workers
    callback: Callable[["Round", Point], None] | None


@dataclass(frozen=True)
class Plan:
    """The units of a round, and the anchor (in the user's units) from which it watches the edge of the domain.

    `may_change` is false if the round must run to its end, and `may_escape` if it is to stay near its start.
    """

    units: Units
    anchor: Array | None = None
    may_change: bool = True
    may_escape: bool = True


class Round:
    """One run of the task's method, which it ends early if it has a better plan. `origin` is fun(x0), once known."""

    status: Status

    def __init__(self, task: Task, plan: Plan, limits: Limits, origin: float | None) -> None:
        self.task, self.plan, self.origin = task, plan, origin
        self.next_plan: Plan | None = None
        self.met_nan = False
        units = self.units = plan.units
        box = self.box = None if task.box is None else Box(task.box.lower / units.x, task.box.upper / units.x)
        rules = self.rules = Constraints(task.constraints, units, box)
        self.fence = Fence([rules.functions[i] for i in sorted(rules.kept)], box) if rules.kept else None
        convert = None if task.manifold is None else task.manifold.gradients
        self.objective = Objective(task.user, units, box, task.workers, convert, self.fence)
        self.edge = None if plan.anchor is None else Edge(self._is_inside, plan.anchor / units.x)
        if self.edge is not None:
            self.objective.inward = self.edge.inward
        # A large constraint is scaled down for the method's sake, which must not loosen it for the user.
        tol = max(_FEASIBILITY_TOL / units.constraints.max(initial=1.0), _FINEST_FEASIBILITY_TOL)
        problem = Program(
            self.objective,
            rules.functions,
            box,
            tol,
            linear=rules.linear,
            equalities=rules.equalities,
            manifold=task.manifold,
            batch=None if task.workers.is_local else self.objective.batch,
            retract=None if self.fence is None else self.fence.retract,
        )
        self._target, callback = limits.target / units.fun, task.callback
        # Until the units of the constraints are known, so is not what is feasible.
        limits = replace(limits, target=-math.inf if rules.functions and origin is None else self._target)
        report = None if callback is None else lambda point: callback(self, point)
        self.run = self.objective.run = Run(problem, limits, task.rng, report, len(units.x) <= _MOST_TO_RECORD)
        self._steepest, self._sum, self._visits = np.zeros(len(units.x)), np.zeros(len(units.x)), 0
        self._probe_rng = np.random.default_rng(0)  # the method's own random numbers stay as the seed gives them

    def solve(self, x0: Array) -> None:
        """Run from `x0`, which is in the user's units."""
        x0 = self._clip(x0 / self.units.x)
        if self.fence is not None:
            with np.errstate(all="ignore"):
                x0 = self.fence.retract(x0)
            if not self.fence.admits(x0):
                raise ValueError(
                    "x0 violates a constraint with keep_feasible=True, and no point near it was found that does not. "
                    "Start from a point that meets it."
                )
        self.status = self.run.solve(self, x0)

    def iterate(self, run: Run, point: Point) -> Iterates:
        """The method's iterates, with a review before them, between its phases, now and then, and after them."""
        self._calibrate(point)
        if self.origin is None:
            self.origin = point.f * self.units.fun
            if (units := self._better_units(point, None)) is not None:
                self.next_plan = Plan(units)
                return Status.STALLED
            run.limits = replace(run.limits, target=self._target)
            if run.best.f <= self._target and run.best.violation <= run.problem.feasibility_tol:
                return Status.TARGET
        method = self.task.method
        if self.edge is not None:
            point = self._watch_edge(self.edge, run.best)
        if not self.plan.may_escape:
            method = getattr(method, "without_escape", method)
        iterates, due, phases = method.iterate(run, point), _FIRST_REVIEW + 20 * len(point.x), 1
        while True:
            self._note(point)
            try:
                point = next(iterates)
            except StopIteration as end:
                self._review(ended=end.value)
                return end.value
            yield point
            if run.nit >= due or len(run.history) > phases:
                due, phases = max(due, 2 * run.nit), len(run.history)
                if self._review(ended=None):
                    return Status.STALLED

    def _watch_edge(self, edge: Edge, point: Point) -> Point:
        """Add the edge to the constraints. It evaluates through the run, and so could not be there from its start."""
        run, first = self.run, self.run.problem.retract or (lambda x: x)
        constraints: list[Function] = [*run.problem.constraints, edge]
        run.problem = replace(
            run.problem, constraints=constraints, retract=lambda x: self._clip(edge.retract(first(x)))
        )
        point = Point(point.objective, [*point.constraints, edge(point.x)])
        run.prefer(point, 0.0)
        return point

    def _clip(self, x: Array) -> Array:
        return x if self.box is None else self.box.clip(x)

    def _is_inside(self, x: Array) -> bool:
        """Bounds and fences are constraints in their own right, so they make no edge."""
        x = self._clip(x)
        return self.objective.probe(x if self.fence is None else self.fence.retract(x)) < math.inf

    def _note(self, point: Point) -> None:
        self._sum, self._visits = self._sum + point.x, self._visits + 1
        if point.objective.has_gradients:
            slopes = np.abs(point.objective.gradients[0])
            if slopes.shape == self._steepest.shape:  # a manifold's tangent vectors may have another size
                np.maximum(self._steepest, slopes, out=self._steepest, where=slopes < math.inf)

    def _calibrate(self, point: Point) -> bool:
        """Fit the differences to the functions near `point`. True if those taken so far are not to be trusted."""
        every = [self.objective.differences, *(vector.differences for vector in self.rules.vectors)]
        return sum(each.calibrate(point.x, self._probe_rng) for each in every if each is not None) > 0

    def _review(self, ended: Status | None) -> bool:
        """Look for a better plan, and say whether there is one."""
        if not self.plan.may_change:
            return False
        best = self.run.best
        assert self.origin is not None
        fall = abs(self.origin / self.units.fun - best.f)
        if ended is not Status.CONVERGED and (blocking := self._values_in_the_way(best)):
            self.met_nan = any(map(math.isnan, blocking))
            anchor, chords = centre_near(self._is_inside, best.x, self._sum / self._visits)
            units = self._survey(best, fall).units_within(chords) if self.task.scale else self.units
            # Wide samples of the edge would cost too much.
            self.next_plan = Plan(units, self._clip(anchor) * self.units.x, may_escape=False)
        elif (better := self._better_units(best, fall)) is not None:
            self.next_plan = replace(self.plan, units=better)
        elif ended is not None and self._calibrate(best):
            self.next_plan = self.plan
        elif ended is Status.CONVERGED and self.task.scale and self.objective.differences is None:
            finer = finer_units(self.units, best)
            self.next_plan = None if finer is None else Plan(finer, self.plan.anchor, False, False)
        if self.next_plan is None and ended is Status.CONVERGED and self._has_left_certificate(best):
            self.next_plan = replace(self.plan, may_change=False, may_escape=False)
        return self.next_plan is not None

    def _has_left_certificate(self, certified: Point) -> bool:
        """Whether a probe has found a lower point than the `certified` one, and further from it than `tol` allows."""
        tol = getattr(self.task.method, "tol", None) or 0.0
        return self.run.best is not certified and not self.run.is_certified(tol)

    def _values_in_the_way(self, point: Point) -> list[float]:
        """Those right next to `point` that are not finite, if the method could follow their edge and does not yet."""
        can_follow = self.task.manifold is None and getattr(self.task.method, "handles_constraints", False)
        if self.edge is not None or not can_follow or len(point.x) > _MOST_FOR_EDGE:
            return []
        radius = _AT_EDGE * max(1.0, float(np.linalg.norm(point.x)))
        return [value for x, value in self.objective.outside if np.linalg.norm(x - point.x) <= radius]

    def _better_units(self, point: Point, fall: float | None) -> Units | None:
        if not self.task.scale:
            return None
        if self.task.manifold is not None:
            return manifold_units(self.units, point) if fall is None else None
        return self._survey(point, fall).better_units()

    def _survey(self, point: Point, fall: float | None) -> Survey:
        at_hand = getattr(self.task.method, "needs_gradient", True)
        gradient = point.objective.gradients[0] if at_hand else self.objective.estimated_gradient(point.objective)
        return Survey(self.objective, self.rules, point, gradient, self._steepest, fall)


def solve_in_rounds(task: Task, x0: Array, limits: Limits) -> list[Round]:
    """The rounds that were run. The last holds the result and its status."""
    plan = Plan(Units.ones(len(x0), sum(len(each.low) for each in task.constraints)))
    rounds: list[Round] = []
    while True:
        latest = Round(task, plan, limits, rounds[-1].origin if rounds else None)
        try:
            latest.solve(x0)
        except KeyboardInterrupt:  # it came before the round had any point
            if not rounds:
                raise
            rounds[-1].status = Status.INTERRUPTED
            return rounds
        rounds.append(latest)
        run, following = latest.run, latest.next_plan or _way_back(rounds)
        if following is None:
            return rounds
        limits = replace(limits, max_iter=limits.max_iter - run.nit, max_evals=limits.max_evals - run.nfev)
        if limits.max_evals < 1:
            latest.status = Status.MAX_EVALS
            return rounds
        x0 = run.best.x * latest.units.x
        plan = following if len(rounds) < _MOST_ROUNDS else replace(following, may_change=False)


def _way_back(rounds: list[Round]) -> Plan | None:
    """The last plan but one, if it converged and finer units then refined its point but could not certify it."""
    if len(rounds) < 2 or rounds[-1].status is not Status.STALLED or rounds[-2].status is not Status.CONVERGED:
        return None
    earlier, latest = rounds[-2:]
    moved = np.linalg.norm(latest.run.best.x * latest.units.x / earlier.units.x - earlier.run.best.x)
    is_ours = not earlier.units.are_ones and latest.units is not earlier.units
    return replace(earlier.plan, may_change=False, may_escape=False) if is_ours and moved <= _SAME_POINT else None


def joined_history(rounds: list[Round]) -> list[Phase]:
    """The phases of all the rounds, in the user's units, with evaluations and seconds counted from the start."""
    phases, spent = [], 0
    for each in rounds:
        units, waited = each.units, each.run.begun - rounds[0].run.begun
        for phase in each.run.history:
            points, values = [x * units.x for x in phase.points], [value * units.fun for value in phase.values]
            counts, seconds = [spent + count for count in phase.evaluations], [waited + t for t in phase.seconds]
            phases.append(Phase(phase.name, points, values, counts, seconds))
        spent += each.run.nfev
    return phases
