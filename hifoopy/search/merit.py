"""The functions that the solver sees: scaled parameters in, scale-free values and gradients out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hifoopy._arrays import Array
from hifoopy.goals.evaluator import Evaluator
from hifoopy.nonsmooth.problem import Box, Evaluation
from hifoopy.structures.structure import Controller, Structure

SLACK = 1e-7  # constraints aim this far inside their limits, so that they hold when recomputed
DRAG = BARRIER = 5e-4  # the usual restraints, which together cost about 0.1 % of the value
KNEE, WALL = 10.0, 1e7  # the sizes of the parameters, in natural scales, at which drag sets in and at which they stop
_LOWEST = -1e3  # stands for a cost of −inf: below the logarithm of any float, and still finite for the solver


class Frame:
    """Coordinates x, with θ = scale × x, in which a step of length 1 is a natural change of the controller."""

    def __init__(self, structure: Structure, natural: Array, theta: Array, slow: float) -> None:
        """`natural` is the natural size of each parameter. Around `theta`, larger parameters get longer steps."""
        self.structure = structure
        self.scale = structure.steps(theta, natural, slow)
        self.weights = (self.scale / natural) ** 2
        self.box = Box(structure.lower / self.scale, structure.upper / self.scale) if structure.bounded else None

    def at(self, x: Array) -> Controller:
        """The controller at `x`."""
        return self.structure.at(x * self.scale)

    def inequalities(self, x: Array) -> Evaluation:
        """The structure's linear inequalities, as one function that must not be positive."""
        rows, limits = self.structure.inequalities
        rows = rows * self.scale
        lengths = np.linalg.norm(rows, axis=1)
        values = (rows.dot(x) - limits) / lengths + SLACK
        ranks = np.argsort(-values)
        return Evaluation(x, values[ranks], (rows / lengths[:, None])[ranks])


class Gauge(NamedTuple):
    """A rising map that frees a cost of its scales: log(cost/size), or asinh((cost − centre)/size) if there is one."""

    size: float
    centre: float | None = None

    def __call__(self, cost: float) -> tuple[float, float]:
        """Its value and its slope."""
        if self.centre is None:
            cost = max(cost, 1e-100)
            return math.log(cost / self.size), 1 / cost
        return math.asinh((cost - self.centre) / self.size), 1 / math.hypot(cost - self.centre, self.size)


@dataclass(frozen=True, kw_only=True)
class Restraint:
    """What keeps a search away from gains that nobody could use.

    Attributes
    ----------
    drag : float
        The relative cost of multiplying a large gain by e. Larger gains must buy more than this.
    barrier : float
        The relative cost of bringing a pole e times closer to instability, once it decays slower than `slow`.
    gain_penalty : float
        The user's own weight on ‖K‖.
    """

    drag: float = 0.0
    barrier: float = 0.0
    slow: float = 0.0
    gain_penalty: float = 0.0


class Merit:
    """The worst of some evaluators, through a gauge, as a function of x.

    Attributes
    ----------
    goal : float
        A cost that is good enough. No restraint acts below it, so a value shows whether it is met.
    costs : dict
        The cost behind each value that it has returned.
    """

    def __init__(
        self,
        evaluators: Sequence[Evaluator],
        frame: Frame,
        gauge: Gauge,
        restraint: Restraint | None = None,
        goal: float = -math.inf,
        shift: float = 0.0,
    ) -> None:
        self.evaluators, self.frame, self.gauge, self.restraint, self.shift = evaluators, frame, gauge, restraint, shift
        self.goal = goal
        self.costs: dict[float, float] = {math.inf: math.inf}
        self._plain = len(evaluators) == 1 and evaluators[0].factor == 1

    def __call__(self, x: Array) -> Evaluation:
        frame, restraint = self.frame, self.restraint
        controller = frame.at(x)
        values, gradients = (
            self.evaluators[0].pieces(controller) if self._plain else worst_of(self.evaluators, controller)
        )
        cost = float(values[0])
        if not abs(cost) < math.inf:
            # Only a loop with no poles has a cost of −inf.
            self.costs[_LOWEST] = -math.inf
            return Evaluation(x, np.array([_LOWEST if cost < 0 else math.inf]), np.zeros((1, len(x))))
        if restraint is not None and restraint.gain_penalty:
            size = float(np.linalg.norm(controller.K))
            values = values + restraint.gain_penalty * size
            gradients = gradients + restraint.gain_penalty / (size or math.inf) * controller.pull(controller.K[None])
            cost = float(values[0])
        value, slope = self.gauge(cost)
        value += self.shift
        rows = gradients * (slope * frame.scale)
        if restraint is not None and cost > self.goal:
            weighted = frame.weights * x
            square = float(weighted.dot(x))
            knee, wall = KNEE**2, WALL**2
            value += 0.5 * restraint.drag * math.log1p(square / knee) + square / wall
            rows += (restraint.drag / (knee + square) + 2 / wall) * weighted
            for evaluator in self.evaluators:
                if evaluator.margin < restraint.slow:
                    height, gradient = _barrier(evaluator, controller, restraint.slow)
                    value += restraint.barrier * height
                    rows += gradient * (restraint.barrier * frame.scale)
        self.costs[value] = cost
        return Evaluation(x, (values - cost) * slope + value, rows)


def worst_of(evaluators: Sequence[Evaluator], controller: Controller) -> tuple[Array, Array]:
    """The weighted pieces of all the evaluators, largest first."""
    values: list[Array] = []
    gradients: list[Array] = []
    for evaluator in evaluators:
        own = evaluator.pieces(controller)
        if own.values[0] == math.inf:
            return own
        if own.values[0] > -math.inf or not values:
            values.append(evaluator.factor * own.values)
            gradients.append(evaluator.factor * own.gradients)
    joined = np.concatenate(values)
    ranks = np.argsort(-joined)[: np.count_nonzero(joined > -np.inf) or 1]
    return joined[ranks], np.concatenate(gradients)[ranks]


def _barrier(evaluator: Evaluator, controller: Controller, slow: float) -> tuple[float, Array]:
    """Σ (r − 1 − log r) over the poles whose decay rate is a share r < 1 of `slow`, and its gradient."""
    values, gradients = evaluator.slow_poles(controller)
    shares = (((1 - values) if evaluator.discrete else -values) / slow).clip(1e-100, 1.0)
    slopes = (1 / shares - 1) / slow
    return float((shares - 1 - np.log(shares)).sum()), slopes.dot(gradients)
