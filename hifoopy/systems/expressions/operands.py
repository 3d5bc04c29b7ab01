"""Numbers, arrays, nested lists and python-control systems as nodes. python-control itself is never imported here."""

import numbers
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from hifoopy._arrays import real_array
from hifoopy.systems.expressions import nodes
from hifoopy.systems.expressions.nodes import Node


class HasNode:
    """The base of `Expression`, known to the modules below it."""

    _node: Node


def control_class(given: Any) -> str | None:
    """Which of python-control's two kinds of model `given` is, if any. Whoever has one has imported the library."""
    control = sys.modules.get("control")
    return next(
        (name for name in ("StateSpace", "TransferFunction") if isinstance(given, getattr(control, name, ()))), None
    )


def is_operand(given: Any) -> bool:
    plain = isinstance(given, HasNode | numbers.Number | np.ndarray | list | tuple)
    return plain or scipy.sparse.issparse(given) or control_class(given) is not None


def holds_expression(given: Any) -> bool:
    """Whether `given` is an expression, or a nested list or an array with one in it."""
    if isinstance(given, np.ndarray):
        return given.dtype == object and any(map(holds_expression, given.flat))
    return any(map(holds_expression, given)) if isinstance(given, list | tuple) else isinstance(given, HasNode)


def node_of(given: Any, name: str = "An operand") -> Node:
    """`given` as a node. A flat list is a row."""
    if isinstance(given, HasNode | Node):
        return given if isinstance(given, Node) else given._node
    if control_class(given) == "StateSpace":
        A, B, C, D = (real_array(name, getattr(given, matrix)) for matrix in "ABCD")
        return nodes.statespace(A, B, C, D, given.dt)
    if control_class(given) == "TransferFunction":
        rows = zip(given.num, given.den, strict=True)
        return nodes.block([[_ratio(name, *entry, given.dt) for entry in zip(*row, strict=True)] for row in rows])
    if isinstance(given, np.ndarray) and given.dtype == object:
        return node_of(given.tolist(), name)
    if isinstance(given, list | tuple):
        rows_given = [row.tolist() if isinstance(row, np.ndarray) and row.ndim == 1 else row for row in given]
        nested = bool(given) and all(isinstance(row, list | tuple) for row in rows_given)
        parts = [[node_of(part, name) for part in row] for row in (rows_given if nested else [given])]
        return nodes.block(_with_zeros_stretched(parts))
    if not is_operand(given):
        raise TypeError(
            f"{name} must be a number, a matrix, an expression, or a python-control StateSpace or TransferFunction, "
            f"not {type(given).__name__}."
        )
    matrix = real_array(name, given)
    if matrix.ndim > 2 or not matrix.size:
        raise ValueError(f"{name} has shape {matrix.shape}; give a number, or a matrix with at least one entry.")
    return nodes.constant(matrix)


def _ratio(name: str, numerator: Any, denominator: Any, dt: float | None) -> Node:
    above, below = (nodes.polynomial(real_array(name, part), dt) for part in (numerator, denominator))
    return above if nodes.is_zero(above) else nodes.multiply(above, nodes.power(below, -1))


def _with_zeros_stretched(rows: Sequence[Sequence[Node]]) -> Sequence[Sequence[Node]]:
    """In a grid of blocks, a plain 0 takes the height of its row and the width of its column."""
    if len({len(row) for row in rows}) != 1 or not rows[0]:
        return rows
    heights = [max(part.shape[0] for part in row) for row in rows]
    widths = [max(part.shape[1] for part in column) for column in zip(*rows, strict=True)]
    return [
        [
            nodes.constant(np.zeros((height, width))) if part.scalar and nodes.is_zero(part) else part
            for part, width in zip(row, widths, strict=True)
        ]
        for row, height in zip(rows, heights, strict=True)
    ]
