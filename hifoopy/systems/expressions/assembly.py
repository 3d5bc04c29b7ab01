"""From the graph of an expression to a realisation with traced entries.

Whatever has s or z in it goes through the normal form, which realises each pole as few times as it can. Constant
matrices and state-space models are only interconnected, so that they may be large and keep their own states.
"""

from collections import Counter
from collections.abc import Mapping
from decimal import Decimal
from functools import reduce
from typing import Any

import numpy as np

from hifoopy._arrays import Array
from hifoopy.systems.expressions import nodes, pieces
from hifoopy.systems.expressions.nodes import Node
from hifoopy.systems.expressions.pieces import Piece
from hifoopy.systems.expressions.quasi_rational import Algebra, ImproperError, Quasi
from hifoopy.systems.rational.numbers import ONE, ZERO, Number, number
from hifoopy.systems.rational.polynomials import trimmed
from hifoopy.systems.rational.ratios import Field, Ratio

_MOST_CONVERTED_STATES = 40  # the polynomials of a state-space model cost n⁴ long operations: a second at this order


class Assembly:
    """Realises graphs, given the traced number for each name."""

    def __init__(self, numbers: Mapping[str, Number], field: Field) -> None:
        self.numbers, self.field, self.algebra = numbers, field, Algebra(field)

    def realised(self, root: Node) -> Piece:
        uses = nodes.fold(root, _models_used)
        if not any(count > 1 and order <= _MOST_CONVERTED_STATES for (order, _), count in uses.items()):
            try:
                return self._connected(root).merged()
            except ImproperError:
                if "statespace" not in root.kinds:
                    raise
        return self._in_normal_form(root)

    def normal_form(self, root: Node) -> np.ndarray:
        """An array of `Quasi`."""
        return nodes.fold(root, self._normal_node)

    def _in_normal_form(self, node: Node) -> Piece:
        return self.algebra.realised(self.normal_form(node).tolist())

    def _connected(self, node: Node) -> Piece:
        if node.kinds.isdisjoint({"polynomial", "statespace", "delay"}):
            return Piece.static(nodes.fold(node, self._static_node))
        if node.kind == "statespace":
            A, B, C, D = node.data
            return Piece(A, B, C, D, (None,) * (len(A) - len(node.operands)) + tuple(nodes.inner_delays(node).tolist()))
        if node.kind == "power" or ("statespace" not in node.kinds and (node.dynamic or node.scalar)):
            return self._in_normal_form(node)
        if node.kind in ("sum", "product"):
            # Operands in s or z stay together: one may be improper, or share a pole with another.
            rational = [x for x in node.operands if "statespace" not in x.kinds and (x.dynamic or x.scalar)]
            groups = [x for x in node.operands if x not in rational]
            parts = [*map(self._connected, groups + ([nodes.combine(node.kind, rational)] if rational else []))]
            if node.kind == "sum":
                return pieces.total(parts)
            return reduce(Piece.scaled, sorted(parts, key=lambda part: -part.D.size))
        parts = [*map(self._connected, node.operands)]
        if node.kind == "matmul":
            return parts[0].after(parts[1])
        return pieces.beside([pieces.beside(row).T for row in nodes.in_rows(node.data, parts)]).T

    def _static_node(self, node: Node, operands: list[np.ndarray]) -> np.ndarray:
        match node.kind:
            case "constant":
                return node.data
            case "symbol":
                return np.full((1, 1), self.numbers[node.data.name], object)
            case "sum":
                return reduce(np.add, operands)
            case "product":
                return reduce(np.multiply, operands)
            case "power":
                raised = reduce(np.multiply, operands * abs(node.data))
                return raised if node.data > 0 else 1.0 / raised
            case "matmul":
                return Piece.static(operands[0]).after(Piece.static(operands[1])).D
        return np.block(nodes.in_rows(node.data, operands))

    def _normal_node(self, node: Node, operands: list[np.ndarray]) -> np.ndarray:
        add, multiply = (np.frompyfunc(operation, 2, 1) for operation in (self.algebra.add, self.algebra.multiply))
        match node.kind:
            case "constant":
                return _array([Quasi.of(Ratio.of(trimmed([number(x)]))) for x in node.data.flat], node.shape)
            case "symbol":
                return _array([Quasi.of(Ratio.of((self.numbers[node.data.name],)))])
            case "polynomial":
                return _array([Quasi.of(Ratio.of(tuple(map(number, reversed(node.data)))))])
            case "statespace" if node.operands:
                raise ValueError(
                    "A system with delays inside it cannot be divided by, raised to a power, or multiplied by "
                    "something improper; approximate it first with to_control(pade=4)."
                )
            case "statespace":
                return _array([*map(Quasi.of, self._ratios(*node.data))], node.shape)
            case "delay":
                time = number(nodes.fold(node.operands[0], self._static_node).item())
                return _array([Quasi.of(Ratio.of((ONE,)), time)])
            case "sum":
                return reduce(add, operands)
            case "product":
                return reduce(multiply, operands)
            case "power":
                base = operands[0] if node.data > 0 else _array([self.algebra.inverse(operands[0].item())])
                return reduce(multiply, [base] * abs(node.data))
            case "matmul":
                left, right = operands
                return reduce(add, (multiply(left[:, [k]], right[[k]]) for k in range(len(right))))
        return np.block(nodes.in_rows(node.data, operands))

    def _ratios(self, A: Array, B: Array, C: Array, D: Array) -> list[Ratio]:
        """The entries of a state-space model, by the recurrence of Faddeev and LeVerrier."""
        if len(A) > _MOST_CONVERTED_STATES:
            raise ValueError(
                f"A state-space model of order {len(A)} is divided by, or multiplied by something improper; the limit "
                f"is order {_MOST_CONVERTED_STATES}. Work that part out with python-control first."
            )
        runs = [_leverrier(*(_long(M, field) for M in (A, B, C, D))) for field in ("value", "shaken")]
        *numerators, denominator = (
            trimmed((Number(a, a, b) if abs(a) > abs(a - b) else ZERO for a, b in zip(*both, strict=True)))
            for both in zip(*runs, strict=True)
        )
        below = self.field.factors_of(denominator)
        return [Ratio.of(numerator, below) for numerator in numerators]


def _long(matrix: Array, field: str) -> np.ndarray:
    return _array([getattr(number(x), field) for x in matrix.flat], matrix.shape)


def _leverrier(A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray) -> np.ndarray:
    """A row of coefficients, lowest first, for the numerator of each entry and then for the denominator."""
    identity = np.eye(len(A), dtype=int).astype(object)
    adjugate, columns = identity, [[*D.flat, Decimal(1)]]
    for k in range(1, len(A) + 1):
        moved = A @ adjugate
        coefficient = -moved.trace() / k
        columns.append([*(C @ adjugate @ B + coefficient * D).flat, coefficient])
        adjugate = moved + coefficient * identity
    return np.array(columns[::-1], object).T


def _array(entries: list[Any], shape: tuple[int, ...] = (1, 1)) -> np.ndarray:
    return np.fromiter(entries, object, len(entries)).reshape(shape)


def _models_used(node: Node, operands: list[Counter[Any]]) -> Counter[Any]:
    """How often each state-space model is used, by its order and its A."""
    if node.kind == "statespace" and not node.operands:
        return Counter([(len(node.data[0]), node.data[0].tobytes())])
    return sum(operands, Counter())
