"""New graphs from old: substitution, transposition, and delays as powers of z."""

from collections.abc import Callable, Mapping

import numpy as np

from hifoopy.systems.expressions import nodes
from hifoopy.systems.expressions.nodes import Node, block, combine, constant, fold, in_rows, matmul, statespace

_LOST = 2e-14  # a root this far below another of its polynomial is what an eigenvalue solver makes of 0


def rewritten(root: Node, replace: Callable[[Node], Node]) -> Node:
    """The graph with `replace` applied to each node, from the leaves up."""

    def visit(node: Node, operands: list[Node]) -> Node:
        return replace(node if tuple(operands) == node.operands else combine(node.kind, operands, node.data))

    return fold(root, visit)


def substituted(root: Node, values: Mapping[str, Node]) -> Node:
    return rewritten(root, lambda node: values.get(node.data.name, node) if node.kind == "symbol" else node)


def transposed(root: Node) -> Node:
    def visit(node: Node, operands: list[Node]) -> Node:
        match node.kind:
            case "constant":
                return constant(node.data.T)
            case "statespace":
                A, B, C, D = node.data
                return statespace(A.T, C.T, B.T, D.T, node.dt, operands)
            case "matmul":
                return matmul(*reversed(operands))
            case "block":
                return block([[block([[part] for part in row]) for row in in_rows(node.data, operands)]])
        return combine(node.kind, operands, node.data) if operands else node

    return fold(root, visit)


def nominal(root: Node) -> Node:
    """The graph with each parameter at its first guess, and each uncertain value at its nominal one."""
    return substituted(root, {declared.name: constant(declared.value) for declared in nodes.symbols(root)})


def sampled(root: Node, dt: float) -> Node:
    """The graph with each delay as a power of 1/z."""
    z = nodes.polynomial([1, 0], dt)
    return rewritten(
        root, lambda node: nodes.power(z, -nodes.whole_samples(node, dt)) if node.kind == "delay" else node
    )


def with_exact_integrators(root: Node) -> Node:
    """The graph with 0 in place of each root in s that only rounding keeps from it."""

    def replace(node: Node) -> Node:
        if node.kind != "polynomial" or node.dt or len(node.data) < 3 or not node.data[-1]:
            return node
        lost = abs(node.data[-1]) <= _LOST * abs(node.data[-2]) * abs(np.roots(node.data)).max()
        return nodes.polynomial([*node.data[:-1], 0], node.dt) if lost else node

    return rewritten(root, replace)
