"""Expressions of a controller's parameters as objectives and bounds, such as 1/ki and kd/Tf <= 20."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from hifoopy.goals.evaluator import Evaluator
from hifoopy.goals.goal import Bound, Goal, Term
from hifoopy.measures.pieces import Pieces
from hifoopy.structures.structure import Controller, Structure
from hifoopy.systems.expressions import Expression, Inequality, Traced, trace
from hifoopy.systems.loop import Loop, controller_loop
from hifoopy.systems.scales import Scales


@dataclass(frozen=True, eq=False, kw_only=True)
class ParameterGoal(Goal):
    """The value of `expression`. `size` is a difference in it that matters, for a bound of 0 that shows none."""

    expression: Expression
    size: float = 0.0

    name: ClassVar[str] = "expression"
    title: ClassVar[str] = "expression"
    needs_stability: ClassVar[bool] = False
    asks: ClassVar[str | None] = None
    reducible: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        given = self.expression
        if given.dynamic or given.delays or given.shape != (1, 1) or given.uncertain or not given.parameters:
            raise ValueError(
                f"{given} cannot be a goal: that must be one number, made of Parameters, with no s, z, delay or "
                "Uncertain. To bound a response, use a goal such as Hinf(weight=W)."
            )

    @cached_property
    def traced(self) -> Traced:
        return trace(self.expression, name="The goal")

    def require(self, structure: Structure) -> None:
        known = structure.named(structure.at(structure.guess)) or {} if structure.guess is not None else {}
        if missing := [name for name in self.traced.names if name not in known]:
            raise ValueError(
                f"The goal {self.expression} names {', '.join(missing)}, which the controller does not have; use "
                "only Parameters of the expression that is given as structure."
            )

    def evaluator(self, term: Term, order: int) -> Evaluator:
        return ParameterEvaluator(controller_loop(term.whole, order), self)

    def origin(self, discrete: bool) -> float:
        return 0.0

    def unit(self, scales: Scales) -> float:
        return self.size

    def describe(self) -> str:
        return repr(self.expression)


class RaisedParameterGoal(ParameterGoal):
    """The same, bounded from below. Its cost is the negative, since a reciprocal would have a pole at 0."""

    name: ClassVar[str] = "expression_at_least"
    maximised: ClassVar[bool] = True

    def cost_of(self, value: float) -> float:
        return -value

    @property
    def cost_factor(self) -> float:
        return self.factor


class ParameterEvaluator(Evaluator):
    """It reads θ, and closes no loop."""

    def __init__(self, loop: Loop, goal: ParameterGoal) -> None:
        super().__init__(loop, False, goal.factor)
        self.program, self.sign = goal.traced.program, goal.cost_of(1.0)

    def pieces(self, controller: Controller) -> Pieces:
        structure: Any = controller.structure
        named, names = structure.named(controller), self.program.names
        values = np.array([named[name] for name in names])
        cost = self.sign * self.program(values)
        slopes = dict(zip(names, self.sign * self.program.jacobian(values)[:, 0], strict=True))
        gradient = np.array([[slopes.get(name, 0.0) for name in structure.names]])
        if not (math.isfinite(cost[0]) and np.isfinite(gradient).all()):
            return Pieces(np.array([math.inf]), np.zeros_like(gradient))
        return Pieces(cost, gradient)


def stated(given: Any) -> Any:
    """An expression as a goal, an inequality as a bound, and anything else as it is."""
    if isinstance(given, Expression):
        return ParameterGoal(expression=given)
    if not isinstance(given, Inequality):
        return given
    kind = ParameterGoal if given.relation == "<=" else RaisedParameterGoal
    goal = kind(expression=given.expression)
    if not given.limit:
        guess = goal.traced.nominal
        size = float(np.nan_to_num(abs(goal.traced.program.jacobian(guess)[:, 0] * guess)).max())
        goal = kind(expression=given.expression, size=size)
    return Bound(goal, given.limit)
