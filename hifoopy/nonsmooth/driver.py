"""The one driver: it owns the budgets, the counters, the history, the callback and the best point."""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from hifoopy._arrays import Array
from hifoopy._clock import clock
from hifoopy.nonsmooth.problem import Evaluation, Function, Point, Program
from hifoopy.nonsmooth.status import Status, Stop, plain_interrupts

# A function that has fallen this many times its first size is taken to have no minimum.
_UNBOUNDED_FACTOR = 1e20

Iterates = Generator[Point, None, Status]


class Method(Protocol):
    """Settings that can generate iterates. A method keeps no state between runs."""

    def iterate(self, run: "Run", point: Point) -> Iterates:
        """Yield each iterate after `point`, and return the reason for stopping."""
        ...


class Certificate(NamedTuple):
    """Gradients taken within `radius` of the result have a convex combination of length `norm`."""

    radius: float
    norm: float


@dataclass(frozen=True, kw_only=True)
class Limits:
    """When the driver ends a run, whatever the method. `deadline` is a reading of `clock`."""

    max_iter: float = math.inf
    max_evals: float = math.inf
    deadline: float = math.inf
    target: float = -math.inf


@dataclass
class Phase:
    """One phase of a run: its first point and each iterate, with the evaluations and seconds used until then.

    `points` are flat, and are not kept when there are more than 1000 variables.
    """

    name: str
    points: list[Array] = field(default_factory=list, repr=False)
    values: list[float] = field(default_factory=list, repr=False)
    evaluations: list[int] = field(default_factory=list, repr=False)
    seconds: list[float] = field(default_factory=list, repr=False)


class Run:
    """The state of one run. Methods evaluate only through it, so counts are true and budgets hold."""

    first: Point
    best: Point

    def __init__(
        self,
        problem: Program,
        limits: Limits,
        rng: np.random.Generator,
        callback: Callable[[Point], None] | None = None,
        keep_points: bool = True,
    ) -> None:
        self.keep_points = keep_points
        self.problem, self.limits, self.rng, self.callback = problem, limits, rng, callback
        self.nit = self.nfev = 0
        self.history: list[Phase] = []
        self._certified: tuple[Array, Certificate] | None = None
        self._rank = (math.inf, math.inf)
        self._floor = -math.inf
        self._nan_seen_at = -math.inf
        self.begun = clock()

    def solve(self, method: Method, x0: Array) -> Status:
        """Run `method` from `x0` to its end. The answer is `best`."""
        try:
            with np.errstate(all="ignore"), plain_interrupts():
                status = self._iterate(method, x0)
        except Stop as stop:
            return stop.status
        except KeyboardInterrupt:
            if not self.nfev:
                raise
            return Status.INTERRUPTED
        if status in (Status.CONVERGED, Status.STALLED) and self._rank[0] > 0:
            return Status.INFEASIBLE
        # A search steps back from NaN as it does from inf. NaN is the cause only if it blocked the last steps.
        return Status.NAN if status is Status.STALLED and self._nan_seen_at >= self.nit - 1 else status

    def visit(self, x: Array) -> Point:
        """Evaluate the objective and all constraints at `x`."""
        objective = self._count(x if self.problem.retract is None else self.problem.retract(x))
        if self.problem.constraints and objective.f < math.inf:
            point = Point(objective, [self._checked(constraint(x)) for constraint in self.problem.constraints])
        else:
            point = Point(objective)
        self._keep(point)
        return point

    def sample(self, function: Function, x: Array) -> Evaluation:
        """Evaluate the objective alone, or one constraint alone, at `x`."""
        if function is not self.problem.objective:
            self._check_time()
            return self._checked(function(x))
        return self._count(x) if self.problem.constraints else self.visit(x).objective

    def sample_all(self, function: Function, points: Array, with_gradients: bool = True) -> list[Evaluation]:
        """`sample` at each row of `points`, side by side if the problem can do that."""
        if self.problem.batch is None or function is not self.problem.objective or len(points) < 2:
            return [self.sample(function, x) for x in points]
        allowed = int(min(len(points), self.limits.max_evals - self.nfev))
        evaluations = []
        with closing(self.problem.batch(points[:allowed], with_gradients)) as batch:
            for evaluation in batch:
                self.nfev += 1
                evaluations.append(self._checked(evaluation))
                if not self.problem.constraints:
                    self._keep(Point(evaluation))
                self._check_time()
        if allowed < len(points):
            raise Stop(Status.MAX_EVALS)
        return evaluations

    def spend(self) -> None:
        """Count a call of the objective that is made some other way than through this run."""
        self._check_budget()
        self.nfev += 1

    def begin(self, name: str) -> None:
        """Open a new phase of the history, at the best point so far."""
        self.history.append(Phase(name))
        self.record(self.best)

    def certify(self, x: Array, radius: float, norm: float) -> None:
        """Note that gradients within `radius` of `x` have a convex combination of length `norm`."""
        self._certified = x, Certificate(radius, norm)

    def prefer(self, point: Point, penalty: float, radius: float = 0.0) -> None:
        """Make the feasible `point` the best one, unless the best is lower even when its violation is charged for.

        A point that uses up the tolerance on a curved constraint can be the lowest, and yet lie far from the minimiser.
        A best point nearer than `radius` stays, since one certificate can cover both.
        """
        is_apart = np.linalg.norm(point.x - self.best.x) >= radius
        if is_apart and point.f + penalty * point.violation <= self.best.f + penalty * self.best.violation:
            self.best, self._rank = point, (0.0, point.f)

    def is_certified(self, tol: float) -> bool:
        """Whether the radius and the norm of the best point's certificate are at most `tol`."""
        return self.certificate is not None and max(self.certificate) <= tol

    @property
    def certificate(self) -> Certificate | None:
        """The last certificate, widened so that it is true of the best point."""
        if self._certified is None:
            return None
        x, (radius, norm) = self._certified
        return Certificate(radius + float(np.linalg.norm(x - self.best.x)), norm)

    def _iterate(self, method: Method, x0: Array) -> Status:
        point = self.visit(x0 if self.problem.box is None else self.problem.box.clip(x0))
        if not (point.f < math.inf and point.violation < math.inf):
            return Status.NAN if self._nan_seen_at == 0 else Status.OUTSIDE_DOMAIN
        self._floor = -_UNBOUNDED_FACTOR * max(1.0, abs(point.f))
        iterates = method.iterate(self, point)
        while self.nit < self.limits.max_iter:
            try:
                point = next(iterates)
            except StopIteration as end:
                return end.value
            self.nit += 1
            self.record(point)
            if self.callback is not None:
                try:
                    self.callback(point)
                except StopIteration:
                    return Status.CALLBACK
        return Status.MAX_ITER

    def _count(self, x: Array) -> Evaluation:
        if self.nfev:
            self._check_budget()
        evaluation = self.problem.objective(x)
        self.nfev += 1
        return self._checked(evaluation)

    def _check_budget(self) -> None:
        if self.nfev >= self.limits.max_evals:
            raise Stop(Status.MAX_EVALS)
        self._check_time()

    def _check_time(self) -> None:
        if clock() > self.limits.deadline:
            raise Stop(Status.MAX_TIME)

    def _checked(self, evaluation: Evaluation) -> Evaluation:
        if math.isnan(evaluation.f):
            self._nan_seen_at, evaluation.f = self.nit, math.inf
        return evaluation

    def _keep(self, point: Point) -> None:
        feasible = point.violation <= self.problem.feasibility_tol
        rank = (math.inf if point.f == math.inf else 0.0 if feasible else point.violation, point.f)
        if self.nfev == 1:
            self.first = point
        if rank < self._rank or self.nfev == 1:
            self.best, self._rank = point, rank
            if feasible and point.f <= self._floor:
                raise Stop(Status.UNBOUNDED)
            if feasible and point.f <= self.limits.target:
                raise Stop(Status.TARGET)

    def record(self, point: Point) -> None:
        """Add `point` to the open phase of the history."""
        phase = self.history[-1]
        if self.keep_points:
            phase.points.append(point.x)
        phase.values.append(point.f)
        phase.evaluations.append(self.nfev)
        phase.seconds.append(clock() - self.begun)
