"""Manifold sampling for the ℓ1 norm of a smooth vector function (Larson, Menickelly and Wild, 2016)."""

from dataclasses import dataclass

import numpy as np

from hifoopy._arrays import Array, real_number
from hifoopy.nonsmooth.driver import Iterates, Run
from hifoopy.nonsmooth.methods.preset import Preset
from hifoopy.nonsmooth.parts.armijo import check_share
from hifoopy.nonsmooth.parts.metrics import Identity
from hifoopy.nonsmooth.parts.model import Model, Step, minimise_model
from hifoopy.nonsmooth.parts.sources import VectorEvaluation, simplex_jacobian
from hifoopy.nonsmooth.problem import Point, Reduction
from hifoopy.nonsmooth.space import Flat
from hifoopy.nonsmooth.status import Status


@dataclass(frozen=True, kw_only=True)
class ManifoldSampling(Preset):
    """A trust-region method without derivatives. Each pattern of signs is a smooth piece of the norm.

    A linear model of the vector gives each pattern a gradient. The patterns are not sampled at random: the one
    at the trial point is added until none is new.

    Parameters
    ----------
    radius : float
        The first radius of the trust region.
    acceptance : float
        The share of the predicted decrease that a step must achieve.
    tol : float
        It has converged when the radius and the combined gradient are this small.
    name : str
        The name of its phase in the history.
    """

    radius: float = 1.0
    acceptance: float = 0.1
    tol: float = 1e-6
    name: str = "manifold-sampling"

    def __post_init__(self) -> None:
        real_number("radius", self.radius, above=0)
        real_number("tol", self.tol, least=0)
        check_share("acceptance", self.acceptance)

    @property
    def reduction(self) -> Reduction:
        """The function returns the vector whose ℓ1 norm is minimised."""
        return "l1"

    @property
    def handles_constraints(self) -> bool:
        """Only bounds."""
        return False

    def iterate(self, run: Run, point: Point) -> Iterates:
        """Yield each iterate after `point`, and return the reason for stopping."""
        run.begin(self.name)
        space, radius = Flat(len(point.x), run.problem.box), self.radius
        while radius > max(1e-3 * self.tol, 1e-14 * float(np.abs(point.x).max()), 1e-100):
            assert isinstance(point.objective, VectorEvaluation)
            vector, (vectors, _, jacobian) = point.objective.vector, simplex_jacobian(run, point.x, radius)
            accepted = False
            if len(vectors):
                step, move = _acceptable_step(run, point.x, vector, jacobian, radius)
                norm = float(np.linalg.norm(step.gradient))
                run.certify(point.x, radius, norm)
                if run.is_certified(self.tol):
                    return Status.CONVERGED
                predicted = point.f - np.abs(vector + jacobian @ move).sum()
                if predicted > 0:
                    trial = run.visit(space.move(point.x, move))
                    accepted = point.f - trial.f > self.acceptance * predicted
            point, radius = (trial, 2 * radius) if accepted else (point, radius / 4)
            yield point
        return Status.STALLED


def _acceptable_step(run: Run, x: Array, vector: Array, jacobian: Array, radius: float) -> tuple[Step, Array]:
    """The QP's step over the patterns that the model meets, and the move that it gives within `radius`."""
    patterns, warm = [np.sign(vector)], None
    for _ in range(10 * (len(x) + len(vector))):
        count = len(patterns)
        model = Model(0.0, np.zeros(count), np.array(patterns) @ jacobian, np.zeros(count, np.int64))
        step = minimise_model(model, Identity(len(x)), x, run.problem.box, warm)
        length = float(np.linalg.norm(step.d))
        if not length > 1e-12 * np.abs(model.gradients).max():
            return step, np.zeros(len(x))
        move = Flat(len(x), run.problem.box).move(x, radius / length * step.d) - x
        pattern, warm = np.sign(vector + jacobian @ move), step.weights
        if any(np.array_equal(pattern, known) for known in patterns):
            break
        patterns.append(pattern)
    return step, move
