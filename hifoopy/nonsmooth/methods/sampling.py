"""Algorithm GS (Burke, Curtis, Lewis, Overton and Simões, 2020). Its variants are other choices of its parts."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np

from hifoopy._arrays import Array, real_number, whole_number
from hifoopy.nonsmooth.driver import Iterates, Run
from hifoopy.nonsmooth.methods.preset import Preset
from hifoopy.nonsmooth.parts.armijo import Armijo, Line, Outcome, check_share
from hifoopy.nonsmooth.parts.bundle import FreshSamples, Sampler
from hifoopy.nonsmooth.parts.merit import ExactPenalty
from hifoopy.nonsmooth.parts.metrics import METRICS, Identity, Tangent
from hifoopy.nonsmooth.parts.model import Step
from hifoopy.nonsmooth.parts.neighbourhood import Neighbourhood
from hifoopy.nonsmooth.parts.sources import TrueGradients
from hifoopy.nonsmooth.problem import Point, Reduction
from hifoopy.nonsmooth.space import space_of
from hifoopy.nonsmooth.status import Status

_DIRECTIONS = ("plain", "normalised", "trust-region")
_ROUNDING = 1 + 1e-9  # five tenths of 0.1 must count as 1e-6
_FARTHEST = 0.95  # the share of the tolerance that the way to the best point may take; the rest is for sampling
_LONG_RUN = 100  # full steps in a row, after which the function may have no minimum


@dataclass(frozen=True, kw_only=True)
class GradientSampling(Preset):
    """Descend along the shortest vector g in the convex hull of gradients sampled near the iterate.

    With constraints, this is SQP-GS; on a manifold, it is Riemannian gradient sampling.

    Parameters
    ----------
    radius, radius_factor : float
        The first sampling radius ε₀, and what each reduction multiplies it by.
    stationarity, stationarity_factor : float
        The first target ν₀ for ‖g‖, and its factor. Meeting the target reduces both it and the radius.
    tol, radius_tol : float
        It has converged when ‖g‖ ≤ `tol` at a radius of at most `radius_tol`, which is `tol` by default.
    samples : int, optional
        Short for ``sampler=FreshSamples(size=samples)``. By default twice the number of variables.
    direction : {"plain", "normalised", "trust-region"}
        The first step tried is −g, a unit step along it, or a step of `trust` × radius.
    metric : str or callable
        "identity", "quasi-newton", "over-estimating", "barzilai-borwein", "self-correcting", or a class
        like theirs.
    sampler : FreshSamples or AdaptiveSamples
    search : Armijo, PerturbedDirection, NonmonotoneSearch or LimitedSearch
    gradients : TrueGradients, GupalEstimates or ActivePieces
    merit : ExactPenalty or StayFeasible
        The class that deals with constraints.
    max_iter, max_samples : int, optional
        This phase ends after so many iterations, or once it has drawn so many points for the objective.
    name : str
        The name of its phase in the history; "sqp-" goes before it when there are constraints.
    """

    radius: float = 0.1
    radius_factor: float = 0.1
    stationarity: float = 0.1
    stationarity_factor: float = 0.1
    tol: float = 1e-6
    radius_tol: float | None = None
    samples: int | None = None
    direction: str = "plain"
    trust: float = 1.0
    metric: str | Callable[[int], Identity] = "identity"
    sampler: Sampler = field(default_factory=FreshSamples)
    search: Armijo = field(default_factory=Armijo)
    gradients: TrueGradients = field(default_factory=TrueGradients)
    merit: type[ExactPenalty] = ExactPenalty
    max_iter: int | None = None
    max_samples: int | None = None
    name: str = "gs"

    def __post_init__(self) -> None:
        for name in ("radius", "trust"):
            if real_number(name, getattr(self, name), above=0) == math.inf:
                raise ValueError(f"{name} must be finite.")
        for name in ("stationarity", "tol", *["radius_tol"] * (self.radius_tol is not None)):
            real_number(name, getattr(self, name), least=0)
        for name in ("radius_factor", "stationarity_factor"):
            check_share(name, getattr(self, name), one_allowed=True)
        for name in ("max_iter", "max_samples"):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name))
        if self.samples is not None:
            if not isinstance(self.sampler, FreshSamples):
                raise ValueError("Give samples or a sampler, not both; a sampler has its own size.")
            object.__setattr__(self, "sampler", FreshSamples(size=whole_number("samples", self.samples)))
        if self.direction not in _DIRECTIONS:
            raise ValueError(f"direction must be one of {_DIRECTIONS}, not {self.direction!r}.")
        if not callable(self.metric) and self.metric not in METRICS:
            raise ValueError(f"metric must be one of {tuple(METRICS)}, not {self.metric!r}.")
        if not (hasattr(self.sampler, "prune") and callable(self.search) and callable(self.gradients)):
            raise TypeError("sampler, search and gradients take parts from hifoopy.nonsmooth, such as Armijo().")

    @classmethod
    def fixed_radius(cls, radius: float, **settings: Any) -> Self:
        """The variant that never shrinks its radius, and so finds a Clarke ε-stationary point."""
        return cls(radius=radius, radius_tol=radius, radius_factor=1.0, stationarity=0.0, **settings)

    @property
    def reduction(self) -> Reduction | None:
        """What the source of gradients needs."""
        return self.gradients.reduction

    @property
    def handles_constraints(self) -> bool:
        """A vector of pieces describes the objective only."""
        return self.reduction is None

    @property
    def handles_manifolds(self) -> bool:
        """Only gradients are transported; old samples, metrics and perturbations are not."""
        plain_search = self.search.differentiable is None and not hasattr(self.search, "size")
        return self.metric == "identity" and self.gradients.is_exact and not self.sampler.reuses and plain_search

    @property
    def handles_scaling(self) -> bool:
        """A fixed radius says which problem to solve, and a test of differentiability expects the user's x."""
        return self.radius_factor < 1 and self.search.differentiable is None

    @property
    def needs_gradient(self) -> bool:
        """Whether its search does, and its gradients are the function's own."""
        return self.search.needs_gradient and self.gradients.is_exact

    def iterate(self, run: Run, point: Point) -> Iterates:
        """Yield each iterate after `point`, and return the reason for stopping."""
        run.begin(self.merit.prefix + self.name if point.constraints else self.name)
        state = _Sampling(self, run, point)
        for iteration in itertools.count(1) if self.max_iter is None else range(1, self.max_iter + 1):
            status = state.advance(iteration)
            if status is not None:
                return status
            yield state.point
            if self.max_samples is not None and state.near.drawn >= self.max_samples:
                break
        return Status.MAX_ITER


class _Sampling:
    """The state of one phase of gradient sampling."""

    def __init__(self, settings: GradientSampling, run: Run, point: Point) -> None:
        self.settings, self.run, self.point = settings, run, point
        self.space, self.merit = space_of(run.problem, point.x), settings.merit(run)
        self.metric = (METRICS[settings.metric] if isinstance(settings.metric, str) else settings.metric)(len(point.x))
        self.near = Neighbourhood(
            run, point, self.space, settings.sampler, settings.gradients, settings.search.needs_gradient
        )
        self.radius_tol = _ROUNDING * (settings.tol if settings.radius_tol is None else settings.radius_tol)
        self.radius, self.target = settings.radius, settings.stationarity
        self.null_steps, self.full_steps, self.anchor = 0, 0, point
        self.stuck = self.target_was_met = self.learning = self.has_finished = False
        # Null steps are given up once they have drawn ten times the samples that the theory asks for.
        count = settings.sampler.count(self.space.dimension, True)
        self.patience = math.ceil(10 * (self.space.dimension + 1) / count) if count else 1

    def advance(self, iteration: int) -> Status | None:
        """Make one iteration; return a status if it is the last."""
        local = self.near.gather(self.point, self.radius, self.stuck)
        if local is None:
            return Status.NAN if self._null_step() else None
        step = self._step(local)
        norm, length = self._length(step.gradient), self._length(step.d)
        feasible = self.point.violation <= self.run.problem.feasibility_tol
        final = self.radius <= self.radius_tol
        met = norm <= (self.settings.tol if final else max(self.target, self.settings.tol * (self.target > 0)))
        if feasible and (met or not self.target_was_met):
            self.run.certify(self.point.x, self.radius, norm)
            self.target_was_met |= met
        if met and feasible:
            return self._finish() if final else self._shrink()
        outcome = self._search(step, length, iteration) if step.change < 0 < length else Outcome(0.0, self.point)
        if outcome.t == 0:
            if outcome.point is not self.point:
                self.near.remember(outcome.point)  # its gradient is the one that the model lacked
            return Status.STALLED if self._null_step() else None
        self._move(step, outcome, length)
        return self._shrink() if met and not final else None

    def _step(self, local: Point) -> Step:
        metric = self.metric
        if self.run.problem.manifold is not None:
            metric = Tangent(partial(self.space.coordinates, local.x))
        elif self.null_steps % 2 and metric.learns:
            metric = Identity(len(local.x))  # a metric that has learnt a kink can hide that g is short, or long
        metric.fit(self.point.objective, self.near.bundles[0])
        step = self.merit.step(self.point, local, metric, self.near.warm_start(local))
        self.near.weigh(local, step.weights)
        self.learning = metric.learns
        return step

    def _length(self, vector: Array) -> float:
        return float(np.linalg.norm(self.space.coordinates(self.point.x, vector[None])))

    def _search(self, step: Step, length: float, iteration: int) -> Outcome:
        settings, start = self.settings, self.point
        first = {"plain": length, "normalised": 1.0, "trust-region": settings.trust * self.radius}[settings.direction]
        scale = first / length

        def attempt(move: Array) -> tuple[Point, float]:
            return self.merit.attempt(start, self.space.move(start.x, move))

        line = Line(start, scale * step.d, first, scale * step.change, attempt, self.radius, iteration, self.run.rng)
        t, point = settings.search(line)
        self.full_steps = self.full_steps + 1 if t == 1 else 0
        return Outcome(t * scale, point)

    def _move(self, step: Step, outcome: Outcome, length: float) -> None:
        if self.learning and self.near.use_iterate:
            change = self.merit.gradient(outcome.point) - self.merit.gradient(self.point)
            if np.isfinite(change).all():
                self.metric.update(step, outcome.t, change)
        self.near.remember(self.point)
        self.point, self.null_steps, self.stuck = outcome.point, 0, outcome.t * length < self.radius
        if self.full_steps == _LONG_RUN and self.run.problem.manifold is None:
            self._probe()
        if self.full_steps in (0, _LONG_RUN):
            self.anchor, self.full_steps = self.point, 0

    def _null_step(self) -> bool:
        """Stay put, and after too many such steps try a smaller radius. True if there is none to try."""
        self.null_steps, self.stuck = self.null_steps + 1, True
        if self.null_steps < self.patience:
            return False
        smallest = max(self.radius_tol, 1e-15 * float(np.abs(self.point.x).max()), 1e-100)
        if self.point.violation > self.run.problem.feasibility_tol:
            smallest = min(smallest, 0.01 * self.run.problem.feasibility_tol)
        if self.radius <= smallest or self.settings.radius_factor == 1:
            return True
        self._shrink()
        return False

    def _shrink(self) -> Status | None:
        self.radius *= self.settings.radius_factor
        self.target *= self.settings.stationarity_factor
        self.null_steps = 0
        self.merit.tighten(self.point)
        return None

    def _finish(self) -> Status | None:
        """Converged, unless a sample has found a lower point that the certificate does not cover."""
        if self.run.best.violation > 0:
            self.run.prefer(self.point, self.merit.penalty, 0.0 if self.has_finished else self.radius)
        self.has_finished = True  # a second time means that the best point could not be certified
        distance = float(np.linalg.norm(self.run.best.x - self.point.x))
        is_fixed = self.settings.radius_factor == 1  # the radius is then part of the problem, and no tolerance
        if distance <= self.radius_tol - (0.0 if is_fixed else self.radius):
            return Status.CONVERGED
        if is_fixed or self.settings.sampler.reuses or distance > _FARTHEST * self.radius_tol:
            self.point = self.run.best
        else:
            # Each set of fresh samples may hold a lower point, so moving there might never end. Make room instead.
            self.radius = 0.5 * (self.radius_tol - distance)
        return None

    def _probe(self) -> None:
        """Backtracking never lengthens a step, so look far ahead. The driver notices a fall without end."""
        move, fall = self.point.x - self.anchor.x, self.anchor.f - self.point.f
        for t in np.logspace(1, 40, 40):
            if not self.merit.attempt(self.point, self.space.move(self.point.x, t * move))[1] < -0.1 * t * abs(fall):
                return
