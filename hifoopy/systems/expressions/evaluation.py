"""The value of a graph at complex points, straight from the way it is written."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from hifoopy._arrays import ComplexArray
from hifoopy.systems.delay_system import DelaySystem
from hifoopy.systems.expressions import nodes
from hifoopy.systems.expressions.nodes import Node


def evaluate(
    root: Node,
    points: ComplexArray,
    values: Mapping[str, float] | None = None,
    *,
    known: Mapping[Node, np.ndarray] | None = None,
    disturb: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> ComplexArray:
    """The value at each point, with shape (points, rows, columns). A symbol not in `values` has its own.

    `known` gives some nodes their values outright. `disturb` is applied to all that is computed on the
    way, so that a caller can see how much rounding matters.
    """
    x = points[:, None, None]

    def visit(node: Node, operands: list[np.ndarray]) -> np.ndarray:
        if known and node in known:
            return known[node]
        match node.kind:
            case "constant":
                return node.data[None]
            case "symbol":
                return np.full((1, 1, 1), (values or {}).get(node.data.name, node.data.value))
            case "polynomial":
                return np.polyval(disturb(np.array(node.data)), x)
            case "statespace":
                A, B, C, D = map(disturb, node.data)
                return DelaySystem.from_parts(A, B, C, D, nodes.inner_delays(node)).response(points)
            case "delay":
                return x ** -nodes.whole_samples(node, root.dt) if root.dt else np.exp(-x * operands[0])
            case "sum":
                return sum(operands[1:], operands[0])
            case "product":
                return math.prod(operands[1:], start=operands[0])
            case "power":
                return operands[0] ** node.data
            case "matmul":
                return operands[0] @ operands[1]
        parts = (np.broadcast_to(part, (len(points), *part.shape[1:])) for part in operands)
        return np.block(nodes.in_rows(node.data, parts))

    with np.errstate(all="ignore"):
        result = nodes.fold(root, lambda node, operands: disturb(visit(node, operands)))
    return np.broadcast_to(result, (len(points), *root.shape)).astype(complex)
