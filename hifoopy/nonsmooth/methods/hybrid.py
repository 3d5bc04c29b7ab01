"""A fast method to get near a minimiser, then a sure one to refine the point and certify it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from hifoopy._arrays import Array, real_number, whole_number
from hifoopy.nonsmooth.driver import Iterates, Method, Run
from hifoopy.nonsmooth.methods.bfgs import BFGS
from hifoopy.nonsmooth.methods.preset import Preset
from hifoopy.nonsmooth.methods.sampling import GradientSampling
from hifoopy.nonsmooth.parts.armijo import LimitedSearch
from hifoopy.nonsmooth.parts.bundle import AdaptiveSamples
from hifoopy.nonsmooth.parts.inverse_bfgs import InverseBFGS
from hifoopy.nonsmooth.parts.limited_bfgs import LimitedMemory
from hifoopy.nonsmooth.problem import Point
from hifoopy.nonsmooth.space import Flat
from hifoopy.nonsmooth.status import Status

_MOST_TO_ESCAPE = 20  # with more variables, wide sampling would cost far more than the rest of the run
_MOST_FOR_DENSE = 2000
_CREEPING = 1000  # iterations after which a small problem is better served by wide sampling
_NUDGE = 0.1
_LARGEST_SIZE = 100.0  # a larger variable is mostly an offset, and sampling would crawl back from a nudge to match


def _refinement() -> GradientSampling:
    return GradientSampling(
        radius=1e-4,
        stationarity=1e-4,
        sampler=AdaptiveSamples(),
        search=LimitedSearch(use_gradient=True),
        direction="trust-region",
        trust=4.0,
        max_iter=300,
        max_samples=1000,
    )


def _wide_sampling() -> GradientSampling:
    """The radius stays wide until it gives no more descent, so that steps follow a curved valley."""
    return GradientSampling(
        stationarity=1e-6,
        stationarity_factor=1.0,
        metric="self-correcting",
        sampler=AdaptiveSamples(),
        search=LimitedSearch(use_gradient=True),
        max_iter=3000,
        name="escape",
    )


@dataclass(frozen=True, kw_only=True)
class Hybrid(Preset):
    """BFGS, then gradient sampling from the best point. With constraints: BFGS-SQP, then SQP-GS.

    Parameters
    ----------
    first, then : method
        The two phases. By default `then` samples adaptively, from a radius of 1e-4, for at most 300 iterations.
        Above 2000 variables, BFGS uses limited memory.
    escape : method or None
        With at most 20 variables, it is run from a random point near the best one if the pair did not converge,
        or if `first` never left a subspace. Such a path, as from a symmetric start, may end on a saddle.
    rounds : int
        The most times that the pair is run. It is run again only after `then` (without converging) or `escape`
        has gained more than progress × |f|. With 1 there is no escape.
    progress : float
    """

    first: Method = field(default_factory=BFGS)
    then: Method = field(default_factory=_refinement)
    escape: Method | None = field(default_factory=_wide_sampling)
    rounds: int = 5
    progress: float = 1e-7

    def __post_init__(self) -> None:
        for name in ("first", "then", *["escape"] * (self.escape is not None)):
            phase = getattr(self, name)
            if isinstance(phase, type) or not hasattr(phase, "iterate"):
                raise TypeError(f"{name} must be a method object, such as BFGS() or GradientSampling().")
            if getattr(phase, "reduction", None):
                raise ValueError(f"{name} needs a function that returns a vector; use it as the method by itself.")
        whole_number("rounds", self.rounds, 1)
        real_number("progress", self.progress, least=0)

    @property
    def handles_constraints(self) -> bool:
        """Whether all its phases do."""
        return all(getattr(phase, "handles_constraints", True) for phase in (self.first, self.then, self.escape))

    @property
    def handles_scaling(self) -> bool:
        """Whether all its phases do."""
        return all(getattr(phase, "handles_scaling", False) for phase in (self.first, self.then, self.escape or BFGS()))

    @property
    def tol(self) -> float | None:
        """That of the phase that certifies."""
        return getattr(self.then, "tol", None)

    @property
    def without_escape(self) -> Self:
        """The two phases alone."""
        return replace(self, escape=None)

    def with_tol(self, tol: float) -> Self:
        """The same phases, each with another tolerance."""
        phases: dict[str, Any] = {name: getattr(self, name) for name in ("first", "then", "escape")}
        phases = {name: m.with_tol(tol) if isinstance(m, Preset) else m for name, m in phases.items()}
        return replace(self, **phases)

    def iterate(self, run: Run, point: Point) -> Iterates:
        """Yield each iterate after `point`, and return the reason for stopping."""
        first, n = self.first, len(point.x)
        if n > _MOST_FOR_DENSE and isinstance(first, BFGS) and first.metric is InverseBFGS:
            first = replace(first, metric=LimitedMemory, name="lbfgs")
        escape, confined = self.escape if n <= _MOST_TO_ESCAPE else None, False
        for rounds_left in reversed(range(self.rounds)):
            escape = escape if rounds_left else None
            opened = len(run.history)
            first_status = yield from _relay(first.iterate(run, point), _CREEPING if escape else math.inf)
            handed_over = run.best
            status = yield from self._refine(run, first_status)
            confined = confined or (escape is not None and _is_confined(run.history[opened].points))
            again = status is not Status.CONVERGED and self._gained(run, handed_over)
            if escape is not None and (confined or status is not Status.CONVERGED):
                settled = run.best
                yield from _escape(escape, run)
                again = again or run.best is not settled or first_status is Status.MAX_ITER
                escape = escape if self._gained(run, settled) else None
            if not again:
                break
            point = run.best
        return status

    def _refine(self, run: Run, first_status: Status) -> Iterates:
        """Run `then`. If it neither converges nor gains, the verdict of `first` stands."""
        handed_over, certificate = run.best, run.certificate
        status = yield from self.then.iterate(run, handed_over)
        unchanged = status is not Status.CONVERGED and not self._gained(run, handed_over)
        if unchanged and first_status is Status.CONVERGED and certificate is not None:
            run.certify(handed_over.x, *certificate)
            if run.best is handed_over or run.is_certified(getattr(self.first, "tol", 0.0)):
                return first_status
        # A phase's own limit on iterations is not one that the user can raise through max_iter.
        return Status.STALLED if status is Status.MAX_ITER else status

    def _gained(self, run: Run, old: Point) -> bool:
        gain = old.f - run.best.f if old.violation <= run.problem.feasibility_tol else 0.0
        # The floor keeps a value that tends to zero from gaining for ever.
        return max(gain, old.violation - run.best.violation) > self.progress * (abs(run.best.f) + 1e-2)


def _escape(method: Method, run: Run) -> Iterates:
    """Search from a random point near the best one. Only the best so far is reported, so values never rise."""
    settled, certificate = run.best, run.certificate
    move = _NUDGE * np.abs(settled.x).clip(1.0, _LARGEST_SIZE) * run.rng.standard_normal(len(settled.x))
    start = run.visit(Flat(len(move), run.problem.box).mirrored(settled.x + move))
    if not (start.f < math.inf and start.violation < math.inf):
        start = settled
    status = yield from _relay(method.iterate(run, start), math.inf, lambda _: run.best)
    if certificate is not None:
        run.certify(settled.x, *certificate)
    return status


def _relay(iterates: Iterates, most: float, report: Callable[[Point], Point] = lambda point: point) -> Iterates:
    """Pass on at most `most` iterates, each as `report` gives it."""
    count = 0
    while count < most:
        try:
            point = next(iterates)
        except StopIteration as end:
            return end.value
        count += 1
        yield report(point)
    return Status.MAX_ITER


def _is_confined(path: list[Array]) -> bool:
    """Whether the path lies in a proper affine subspace, to within the errors of differences."""
    extents = np.linalg.svd(np.array(path) - path[0], compute_uv=False)
    return len(path) <= len(path[0]) or bool(extents[-1] <= 1e-6 * extents[0])
