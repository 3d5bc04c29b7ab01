"""From the expressions that state a plant, whole or block by block, to one system."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hifoopy.systems.delay_system import DelaySystem
from hifoopy.systems.expressions import Expression, as_expression, holds_expression, realise

_LAYOUT = (("A", "B1", "B"), ("C1", "D11", "D12"), ("C", "D21", "D22"))


def realise_numbers(expression: Expression, dt: float | None = None, *, states: int = 0, name: str) -> DelaySystem:
    """`realise`, for an expression that must have no named values."""
    if unknown := [named.name for named in (*expression.parameters, *expression.uncertain)]:
        raise ValueError(f"{name} depends on {', '.join(unknown)}; put numbers in with subs({unknown[0]}=...).")
    return realise(expression, dt, states=states, name=name)


def refuse_parameters(expression: Expression, name: str) -> None:
    """Raise a ValueError if a plant has something to tune in it."""
    if tuned := [named.name for named in expression.parameters]:
        raise ValueError(
            f"{name} depends on {', '.join(tuned)}; put numbers in with subs({tuned[0]}=...), or use Uncertain for a "
            "value that lies in a range."
        )


def stand_ins(given: Mapping[str, Any]) -> dict[str, Any]:
    """`given` with numbers in place of each expression, so that its shapes can be checked as usual.

    An expression cannot tell a flat vector from a row, so a row stands as a flat vector.
    """
    shapes = {name: as_expression(block, name).shape for name, block in given.items() if holds_expression(block)}
    return dict(given) | {name: np.ones(shape[1] if shape[0] == 1 else shape) for name, shape in shapes.items()}


def joined(given: Mapping[str, Any], fitted: Mapping[str, Any]) -> Expression:
    """[[A, B1, B], [C1, D11, D12], [C, D21, D22]], where `fitted` are the `stand_ins` in their full shapes."""

    def block(name: str) -> Expression:
        expression = as_expression(given[name] if holds_expression(given.get(name)) else fitted[name], name)
        return expression if expression.shape == fitted[name].shape else expression.T

    rows = [[block(name) for name in row if 0 not in fitted[name].shape] for row in _LAYOUT]
    return as_expression([row for row in rows if row])
