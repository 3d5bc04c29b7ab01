"""BFGS for nonsmooth functions (Lewis and Overton, 2013), and BFGS-SQP (Curtis, Mitchell and Overton, 2017)."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from hifoopy._arrays import Array, real_number, whole_number
from hifoopy.nonsmooth.driver import Iterates, Run
from hifoopy.nonsmooth.methods.preset import Preset
from hifoopy.nonsmooth.parts.inverse_bfgs import InverseBFGS
from hifoopy.nonsmooth.parts.model import Metric, Model, Step, bent, gradient_change, minimise_model, model_at
from hifoopy.nonsmooth.parts.qp import shortest_in_hull
from hifoopy.nonsmooth.parts.steering import Steering
from hifoopy.nonsmooth.parts.wolfe import Correction, Landing, WeakWolfe
from hifoopy.nonsmooth.problem import Box, Point
from hifoopy.nonsmooth.status import Status

LineSearch = Callable[[Run, Array, Model, Step, float, Correction | None], Landing | None]


@dataclass(frozen=True, kw_only=True)
class BFGS(Preset):
    """Quasi-Newton steps with a weak Wolfe search. With constraints, this is BFGS-SQP.

    Where a function reports several pieces, each step minimises the largest of their linear models.

    Parameters
    ----------
    tol : float or None
        It has converged when the gradients at recent iterates within `tol` of the best point have a convex
        combination no longer than `tol`. None skips the test.
    progress : float
        It stops when `patience` iterations together gain less than progress × (1 + |f|).
    patience : int, optional
        By default 10 more than the number of variables, and at most 100.
    restarts : int
        How often it may go on with a fresh metric after it has stopped gaining.
    metric : callable
        ``metric(n, scale)`` makes a metric that starts as scale × I.
    search, steering
        The line search, and the rule for the penalty on constraints.
    second_order : bool
        Whether to bend a step that fails along a curved kink, between pieces or at a constraint.
    name : str
        The name of its phase in the history; "-sqp" is added when there are constraints.
    """

    tol: float | None = 1e-6
    progress: float = 1e-13
    patience: int | None = None
    restarts: int = 5
    metric: Callable[[int, float], Metric] = InverseBFGS
    search: LineSearch = field(default_factory=WeakWolfe)
    steering: Steering = field(default_factory=Steering)
    second_order: bool = False
    name: str = "bfgs"

    def __post_init__(self) -> None:
        if self.tol is not None:
            real_number("tol", self.tol, least=0)
        if self.patience is not None:
            whole_number("patience", self.patience, 1)
        real_number("progress", self.progress, least=0)
        whole_number("restarts", self.restarts)

    def iterate(self, run: Run, point: Point) -> Iterates:
        """Yield each iterate after `point`, and return the reason for stopping."""
        run.begin(f"{self.name}-sqp" if point.constraints else self.name)
        n, box, penalty = len(point.x), run.problem.box, self.steering.penalty
        patience = self.patience or min(n + 10, 100)
        recent: deque[tuple[Array, Array]] = deque(maxlen=min(2 * n + 10, 100))
        for _ in range(self.restarts + 1):
            model, opening = model_at(point, penalty), point
            size = float(np.linalg.norm(point.objective.gradients[0]))
            if not math.isfinite(size):
                return Status.NAN
            metric = self.metric(n, 1 / size if size > 1e-100 else 1.0)
            trail = deque([point], maxlen=patience + 1)
            while len(trail) <= patience or self._gained(trail[0], point, penalty):
                if point.constraints:
                    penalty, model, step = self.steering(point, metric, box, penalty)
                else:
                    step = minimise_model(model, metric, point.x, box)
                if self.tol is not None and self._is_stationary(run, point, step, recent, self.tol, penalty):
                    return Status.CONVERGED
                if not step.change < -1e-3 * self.progress * (1 + abs(point.f)):
                    break
                on_kink = self.second_order and np.count_nonzero(step.weights) > 1 + len(point.constraints)
                correct = partial(_corrected, model, step, metric, point.x, box) if on_kink else None
                landing = self.search(run, point.x, model, step, penalty, correct)
                if landing is None:
                    break
                if landing.bend is not None:
                    t, bend = landing.t, landing.bend
                    step = step._replace(d=step.d + t * (bend.d - step.d), z=step.z + t * (bend.z - step.z))
                metric.update(step, landing.t, gradient_change(model, step.weights, landing.model))
                point, model = landing.point, landing.model
                trail.append(point)
                yield point
            if not self._gained(opening, point, penalty):
                break
        if self.tol is not None and _certify(run, point, recent, self.tol, penalty):
            return Status.CONVERGED
        return Status.STALLED

    def _gained(self, old: Point, new: Point, penalty: float) -> bool:
        return old.f - new.f + penalty * (old.violation - new.violation) > self.progress * (1 + abs(new.f))

    @staticmethod
    def _is_stationary(
        run: Run, point: Point, step: Step, recent: deque[tuple[Array, Array]], tol: float, penalty: float
    ) -> bool:
        """Record the step's gradient, and test the recent ones once steps are as short as `tol`."""
        if not step.d.dot(step.d) <= tol * tol and (len(step.weights) > 1 or run.problem.box is not None):
            return False  # a long step may lean on pieces or bounds that are far from active
        if math.isfinite(step.change):
            recent.append((point.x, step.gradient))
        # The test costs a QP, so with many variables it is made only now and then.
        due = run.nit % (1 + len(point.x) // 10) == 0 and -step.change <= tol * tol
        return due and _certify(run, point, recent, tol, penalty)


def _corrected(model: Model, step: Step, metric: Metric, x: Array, box: Box | None, reached: Model) -> Step | None:
    """The second-order correction of `step`, unless it is long or promises to undo little of the rise."""
    other = minimise_model(bent(model, step, reached), metric, x, box)
    shift = other.z - step.z
    is_worth_trying = shift.dot(shift) < 9 * step.z.dot(step.z) and other.change < 0.3 * (reached.value - model.value)
    return other if is_worth_trying else None


def _certify(run: Run, point: Point, recent: Sequence[tuple[Array, Array]], tol: float, penalty: float) -> bool:
    """Whether the recent gradients show that the best point is stationary to within `tol`."""
    if point.violation > run.problem.feasibility_tol or not recent:
        return False
    run.prefer(point, penalty, 0.5 * tol)
    places, gradients = map(np.array, zip(*recent, strict=True))
    distances = np.linalg.norm(places - run.best.x, axis=1)
    near = distances <= tol
    if not near.any():
        return False
    weights = shortest_in_hull(gradients[near])[1]
    run.certify(run.best.x, float(distances[near].max()), float(np.linalg.norm(weights @ gradients[near])))
    return run.is_certified(tol)
