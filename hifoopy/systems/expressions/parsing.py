"""An expression from text. Python's parser reads the syntax; nothing is compiled or run."""

import ast
import operator
from collections.abc import Mapping
from typing import Any

from hifoopy.systems.expressions import nodes
from hifoopy.systems.expressions.atoms import block, delay, s, z
from hifoopy.systems.expressions.expression import Expression, Parameter, as_expression

# Far beyond any controller that a person types, and small enough that no text takes long to read or to realise.
_LONGEST = 4000
_DEEPEST = 200
_HIGHEST_DEGREE = 200

_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.MatMult: operator.matmul,
}
_GRAMMAR = "Use numbers, names, s or z, delay(time), + - * / @, whole powers, brackets, and [[...], [...]] for a matrix"


def parse(text: str, names: Mapping[str, Any] | None = None, dt: float | None = None) -> Expression:
    """The expression that `text` spells. `^` is a power, and z has the period `dt`.

    `names` gives what names stand for. Any other name becomes a `Parameter` whose first guess is 1.

    Examples
    --------
    >>> parse("k*(s+a)/(s+b)^2", {"a": 2})
    k*(s + 2)/(s + b)**2
    """
    if len(text) > _LONGEST:
        raise ValueError(f"The expression has {len(text)} characters; the limit is {_LONGEST}.")
    try:
        tree = ast.parse(" ".join(text.replace("^", "**").replace("−", "-").split()), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(f"Cannot read {text[:80]!r} as an expression. {_GRAMMAR}; write every *.") from None
    try:
        expression = _Reader(dict(names or {}), dt).read(tree.body, 0)
    except ArithmeticError as error:
        raise ValueError(f"Cannot work out {text[:80]!r}: {error}") from None
    if (degree := nodes.degree(expression._node)) > _HIGHEST_DEGREE:
        raise ValueError(f"The degree {degree} is too large; text may have a degree of {_HIGHEST_DEGREE} at most.")
    return expression


class _Reader:
    def __init__(self, names: dict[str, Any], dt: float | None) -> None:
        self.names, self.dt = names, dt

    def read(self, tree: ast.expr, depth: int) -> Expression:
        if depth > _DEEPEST:
            raise ValueError(f"The expression is nested more than {_DEEPEST} deep; simplify it.")
        depth += 1
        match tree:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return as_expression(float(value), "A number")
            case ast.Name(id=name):
                return self._named(name)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return (-1 if isinstance(sign, ast.USub) else 1) * self.read(operand, depth)
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                return _raised(self.read(left, depth), self.read(right, depth))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self.read(left, depth), self.read(right, depth))
            case ast.Call(func=ast.Name(id="delay"), args=[time], keywords=[]):
                return delay(self.read(time, depth))
            case ast.List(elts=rows) if all(isinstance(row, ast.List) for row in rows):
                return block([[self.read(part, depth) for part in row.elts] for row in rows])  # type: ignore[attr-defined]
            case ast.List(elts=row):
                return block([self.read(part, depth) for part in row])
        raise ValueError(f"An expression cannot hold this {type(tree).__name__.lower()}. {_GRAMMAR}.")

    def _named(self, name: str) -> Expression:
        if name == "z" and not self.dt:
            raise ValueError("The expression has z, but no sampling period is known; give dt, or write it in s.")
        if name not in self.names:
            self.names[name] = s if name == "s" else z(self.dt or True) if name == "z" else Parameter(name)
        return as_expression(self.names[name], name)


def _raised(base: Expression, exponent: Expression) -> Expression:
    if exponent._node.kind != "constant" or exponent.shape != (1, 1):
        raise ValueError(f"An expression takes only whole powers, not {exponent}.")
    power = exponent._node.data.item()
    if abs(power) * nodes.fold(base._node, _degree) > _HIGHEST_DEGREE:
        raise ValueError(f"The power {power:g} is too large; text may have a degree of {_HIGHEST_DEGREE} at most.")
    return base**power


def _degree(node: nodes.Node, degrees: list[int]) -> int:
    """A bound on the degree in s, z and the symbols."""
    own = int(node.kind != "constant" and not degrees)
    return (own + sum(degrees)) * (abs(node.data) if node.kind == "power" else 1)
