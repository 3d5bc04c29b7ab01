"""How nearly stationary a controller is: in the user's own units for the result, and in natural ones for its status."""

import math
from collections.abc import Sequence

import numpy as np

from hifoopy._arrays import Array
from hifoopy.goals.evaluator import Evaluator
from hifoopy.nonsmooth.driver import Certificate
from hifoopy.nonsmooth.parts.qp import HARD, solve_qp
from hifoopy.problem.assessment import Assessment
from hifoopy.problem.specification import Specification
from hifoopy.structures.structure import Controller

_RADII = (1e-8, 1e-6, 1e-4, 1e-3)  # times the size of the parameters
_MOST_SAMPLES = 150  # beyond this, the quadratic programs would cost more than the search did
_ACTIVE = 1e-5  # a constraint this near its limit may hold the controller back; the search aims 1e-7 inside
_SCATTER = 0.1  # samples stray this far from the way down, so that they do not all lie on one side of a kink
# A local minimum: within this many natural steps, gradients balance to a slope of 1 % of the value per step. The
# restraint on large gains alone leaves a slope of about 0.1 %.
_NEAR, _LEVEL = 1e-4, 1e-2


def certify(specification: Specification, controller: Controller, size_of_value: float) -> Certificate | None:
    """The certificate whose relative radius and relative norm are both least."""
    if not (specification.objective and specification.structure.size and size_of_value < math.inf):
        return None
    with np.errstate(all="ignore"):
        evaluators = [term.evaluator(specification.order) for term in specification.terms]
        for evaluator in evaluators:
            evaluator.learn(controller, evaluator.check(controller))
        sampler = _Sampler(specification, controller.theta, evaluators, np.ones(len(controller.theta)))
        length = float(np.linalg.norm(sampler.theta)) or 1.0
        slope = (size_of_value or 1.0) / length
        found: list[tuple[float, Certificate]] = []
        for share in _RADII:
            norm = sampler.shortest(share * length, share * slope)
            if norm < math.inf:
                found.append((max(share, norm / slope), Certificate(share * length, norm)))
            if norm <= share * slope:
                break
    return min(found)[1] if found else None


def is_stationary(
    specification: Specification, best: Assessment, evaluators: Sequence[Evaluator], steps: Array
) -> bool:
    """Whether gradients near `best` show that it is a local minimum. `steps` are natural for its parameters."""
    origins = [term.goal.factor * (term.goal.origin(specification.discrete) or 0.0) for term in specification.objective]
    enough = _LEVEL * abs(best.value - min(origins))
    return _Sampler(specification, best.controller.theta, evaluators, steps).shortest(_NEAR, enough) <= enough


class _Sampler:
    """Gradients of the objective near one point, and the normals of the constraints that are active there.

    Both, and radii, are in units of `steps`.
    """

    def __init__(
        self, specification: Specification, theta: Array, evaluators: Sequence[Evaluator], steps: Array
    ) -> None:
        self.specification, self.theta, self.evaluators, self.steps = specification, theta, evaluators, steps
        self.gradients: list[Array] = []
        self.normals: list[Array] = []
        self._sample(self.theta)

    def shortest(self, radius: float, enough: float) -> float:
        """Sample where the shortest combination so far promises descent: a gradient there must shorten it."""
        structure, rng, norm = self.specification.structure, np.random.default_rng(0), math.inf
        size, (rows, limits) = structure.size, structure.inequalities
        rows = np.concatenate([rows, np.eye(size), -np.eye(size)])
        gaps = np.concatenate([limits, structure.upper, -structure.lower]) - rows @ self.theta
        rows = rows * self.steps
        walls = list(rows[gaps <= radius * np.linalg.norm(rows, axis=1)])
        for _ in range(min(10 + 3 * size, _MOST_SAMPLES) if self.gradients else 0):
            vectors = np.array([*(self.steps * each for each in self.gradients + self.normals), *walls])
            groups = np.where(np.arange(len(vectors)) < len(self.gradients), 0, HARD)
            descent = solve_qp(vectors, np.zeros(len(vectors)), groups, np.zeros(len(vectors)))
            norm = float(np.linalg.norm(descent))
            if not norm > enough:
                break
            way = descent / norm + _SCATTER * rng.standard_normal(size) / math.sqrt(size)
            self._sample(self.theta + radius * rng.uniform(0.3, 1) * self.steps * way / np.linalg.norm(way))
        return norm

    def _sample(self, theta: Array) -> None:
        specification = self.specification
        controller = specification.structure.at(theta)
        cost, gradient = _worst(self.evaluators[: len(specification.objective)], controller)
        if not (abs(cost) < math.inf and np.isfinite(gradient).all()):
            return
        if specification.gain_penalty:
            slope = specification.gain_penalty / (np.linalg.norm(controller.K) or math.inf)
            gradient = gradient + slope * controller.pull(controller.K[None])[0]
        self.gradients.append(gradient / cost**2 if specification.maximised else gradient)
        for requirement, own in specification.per_requirement(self.evaluators):
            (cost, normal), limit = _worst(own, controller), requirement.cost_limit
            if limit - _ACTIVE * abs(limit) <= cost < math.inf:
                self.normals.append(normal)


def _worst(evaluators: Sequence[Evaluator], controller: Controller) -> tuple[float, Array]:
    read = [(evaluator.factor, evaluator.pieces(controller)) for evaluator in evaluators]
    factor, pieces = max(read, key=lambda pair: pair[0] * pair[1].value)
    return factor * pieces.value, factor * pieces.gradient
