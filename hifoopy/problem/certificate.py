"""How nearly stationary a controller is, in the user's own units.

The search works on scaled parameters and a transformed objective, so its certificates would mean nothing to a user.
"""

import math

import numpy as np

from hifoopy._arrays import Array
from hifoopy.nonsmooth.driver import Certificate
from hifoopy.nonsmooth.parts.qp import HARD, solve_qp
from hifoopy.problem.assessment import reciprocal
from hifoopy.problem.evaluators import evaluator_for
from hifoopy.problem.specification import Specification

_RADII = (1e-8, 1e-6, 1e-4, 1e-3)  # times the size of the parameters
_MOST_SAMPLES = 150
_ACTIVE = 1e-5


def certify(specification: Specification, K: Array, size_of_value: float) -> Certificate | None:
    """The certificate whose relative radius and relative norm are both least."""
    if not (specification.objective and specification.pattern.size and size_of_value < math.inf):
        return None
    with np.errstate(all="ignore"):
        sampler = _Sampler(specification, K)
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


class _Sampler:
    """Gradients of the objective near one point, and the normals of the constraints that are active there."""

    def __init__(self, specification: Specification, K: Array) -> None:
        self.specification, self.theta = specification, specification.pattern.nearest(K)
        self.evaluators = [evaluator_for(term, specification.order) for term in specification.terms]
        for evaluator in self.evaluators:
            evaluator.learn(K, evaluator.check(K))
        self.gradients: list[Array] = []
        self.normals: list[Array] = []
        self._sample(self.theta)

    def shortest(self, radius: float, enough: float) -> float:
        """Sample where the shortest combination so far promises descent: a gradient there must shorten it."""
        pattern, rng, norm = self.specification.pattern, np.random.default_rng(0), math.inf
        rows = np.concatenate([pattern.rows, np.eye(pattern.size), -np.eye(pattern.size)])
        gaps = np.concatenate([pattern.limits, pattern.upper, -pattern.lower]) - rows @ self.theta
        walls = list(rows[gaps <= radius * np.linalg.norm(rows, axis=1)])
        for _ in range(min(10 + 3 * pattern.size, _MOST_SAMPLES) if self.gradients else 0):
            vectors = np.array(self.gradients + self.normals + walls)
            groups = np.where(np.arange(len(vectors)) < len(self.gradients), 0, HARD)
            descent = solve_qp(vectors, np.zeros(len(vectors)), groups, np.zeros(len(vectors)))
            norm = float(np.linalg.norm(descent))
            if not norm > enough:
                break
            way = descent / norm + 0.1 * rng.standard_normal(pattern.size) / math.sqrt(pattern.size)
            self._sample(self.theta + radius * rng.uniform(0.3, 1) * way / np.linalg.norm(way))
        return norm

    def _sample(self, theta: Array) -> None:
        specification, pattern = self.specification, self.specification.pattern
        K, first = pattern.gain(theta), len(specification.objective)
        cost, gradient = self._worst(K, 0, first)
        if not (abs(cost) < math.inf and np.isfinite(gradient).all()):
            return
        if specification.gain_penalty:
            gradient = (
                gradient + specification.gain_penalty / (np.linalg.norm(K) or math.inf) * pattern.pull(K[None])[0]
            )
        self.gradients.append(gradient / cost**2 if specification.maximised else gradient)
        for requirement in specification.requirements:
            cost, normal = self._worst(K, first, first + len(requirement.terms))
            limit = reciprocal(requirement.limit) if requirement.goal.maximised else requirement.limit
            if limit - _ACTIVE * abs(limit) <= cost < math.inf:
                self.normals.append(normal)
            first += len(requirement.terms)

    def _worst(self, K: Array, first: int, end: int) -> tuple[float, Array]:
        read = [(evaluator.factor, evaluator.pieces(K)) for evaluator in self.evaluators[first:end]]
        factor, pieces = max(read, key=lambda pair: pair[0] * pair[1].value)
        return factor * pieces.value, factor * self.specification.pattern.pull(pieces.gradients[:1])[0]
