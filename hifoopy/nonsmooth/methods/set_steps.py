"""The two methods that the survey's conclusion proposes, whose step sizes are set in advance."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from hifoopy._arrays import Array, real_number, whole_number
from hifoopy.nonsmooth.driver import Iterates, Run
from hifoopy.nonsmooth.methods.preset import Preset
from hifoopy.nonsmooth.parts.bundle import Bundle, is_usable
from hifoopy.nonsmooth.parts.metrics import Identity
from hifoopy.nonsmooth.parts.model import Model, Step, minimise_model
from hifoopy.nonsmooth.problem import Box, Point
from hifoopy.nonsmooth.space import Flat
from hifoopy.nonsmooth.status import Status


@dataclass(frozen=True, kw_only=True)
class StochasticSampling(Preset):
    """Stochastic gradient descent on the function's mean over a ball, of which each sampled gradient is an estimate.

    There is no line search, so a noisy value cannot stall it.

    Parameters
    ----------
    step, step_decay : float
        Step k is step / k^step_decay times the gradient, over the length of the first gradient if that exceeds 1.
    radius, radius_decay : float
        Its samples lie within radius / k^radius_decay. A decay of 0 keeps one smoothed function.
    samples : int, optional
        The number of samples in each step; one by default.
    tol : float
        It has converged when recent gradients within `tol` have a convex combination no longer than `tol`.
    name : str
        The name of its phase in the history.
    """

    step: float = 1.0
    step_decay: float = 0.75
    radius: float = 0.1
    radius_decay: float = 0.5
    samples: int | None = None
    tol: float = 2e-3
    name: str = "stochastic-gs"

    def __post_init__(self) -> None:
        for name in ("step", "radius"):
            real_number(name, getattr(self, name), above=0)
        for name in ("step_decay", "radius_decay", "tol"):
            real_number(name, getattr(self, name), least=0)
        if self.samples is not None:
            whole_number("samples", self.samples, 1)

    @property
    def handles_constraints(self) -> bool:
        """Only bounds."""
        return False

    @property
    def handles_scaling(self) -> bool:
        """Its steps are set in the user's units, and the noise that it is made for would mislead the probes."""
        return False

    def iterate(self, run: Run, point: Point) -> Iterates:
        """Yield each iterate after `point`, and return the reason for stopping."""
        run.begin(self.name)
        n, box = len(point.x), run.problem.box
        space, recent, size = Flat(n, box), Bundle(n), 0.0
        for k in itertools.count(1):
            places = space.ball(run.rng, point.x, self.radius / k**self.radius_decay, self._count(n))
            samples = run.sample_all(run.problem.objective, places)
            bundle = Bundle(n)
            bundle.add([sample for sample in samples if is_usable(sample)])
            if len(bundle):
                size = size or self.step / max(float(np.linalg.norm(bundle.gradients[0])), 1.0)
                landing = run.visit(space.move(point.x, self._move(point, bundle, size / k**self.step_decay, box)))
                point = landing if landing.f < math.inf else point
            elif not size and k > 100:
                return Status.NAN
            recent.add([sample for sample in samples if is_usable(sample)])
            yield point
            if len(recent) >= 10 * (n + 1) and self._is_stationary(run, point, recent):
                return Status.CONVERGED
        raise AssertionError("unreachable")

    def _count(self, n: int) -> int:
        return self.samples or 1

    def _move(self, point: Point, bundle: Bundle, size: float, box: Box | None) -> Array:
        return -size * bundle.gradients[bundle.offsets == 0].mean(axis=0)

    def _is_stationary(self, run: Run, point: Point, recent: Bundle) -> bool:
        """Test the samples since the last test, and forget them."""
        step = _minimise(recent.offsets, recent.gradients, 1.0, point.x, run.problem.box)
        radius = float(np.linalg.norm(recent.places[step.weights > 0] - run.best.x, axis=1).max(initial=0))
        norm = float(np.linalg.norm(step.gradient))
        run.certify(run.best.x, radius, norm)
        recent.keep(slice(0))
        return run.is_certified(self.tol)


@dataclass(frozen=True, kw_only=True)
class ProximalSampling(StochasticSampling):
    """Move to the minimiser of the sampled cutting-plane model plus ‖d‖² / (2 × step size).

    The settings are those of `StochasticSampling`, with 2 n samples by default.
    """

    step_decay: float = 0.5
    radius: float = 1.0
    radius_decay: float = 0.75
    tol: float = 5e-3
    name: str = "proximal-gs"

    def _count(self, n: int) -> int:
        return self.samples or 2 * n

    def _move(self, point: Point, bundle: Bundle, size: float, box: Box | None) -> Array:
        if is_usable(point.objective):
            bundle.add([point.objective])
        planes = bundle.values + np.einsum("ij,ij->i", bundle.gradients, point.x - bundle.places)
        # Where the function is not convex a plane may lie above it, and is then lowered by as much.
        return _minimise(-np.abs(planes - point.f), bundle.gradients, size, point.x, box).d


def _minimise(offsets: Array, gradients: Array, size: float, x: Array, box: Box | None) -> Step:
    model = Model(0.0, offsets, gradients, np.zeros(len(offsets), np.int64))
    return minimise_model(model, Identity(len(x), size), x, box)
