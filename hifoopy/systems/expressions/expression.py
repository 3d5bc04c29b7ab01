"""What a user holds: expressions in s or z, with parameters, uncertain values and delays."""

import dataclasses
import math
import numbers
import uuid
from collections.abc import Callable, Mapping
from typing import Any, Literal, NoReturn

import numpy as np

from hifoopy._arrays import ComplexArray, real_number, whole_number
from hifoopy.systems.expressions import nodes, rewriting
from hifoopy.systems.expressions.evaluation import evaluate
from hifoopy.systems.expressions.nodes import Node, Symbol
from hifoopy.systems.expressions.operands import HasNode, is_operand, node_of
from hifoopy.systems.expressions.printing import text_of
from hifoopy.systems.expressions.tracing import realise


def _operators(operation: Callable[[Node, Node], Node]) -> tuple[Callable[[Any, Any], "Expression"], ...]:
    """The methods for `self op other` and `other op self`."""

    def forward(self: "Expression", other: Any) -> "Expression":
        return Expression(operation(self._node, node_of(other))) if is_operand(other) else NotImplemented

    def reflected(self: "Expression", other: Any) -> "Expression":
        return Expression(operation(node_of(other), self._node)) if is_operand(other) else NotImplemented

    return forward, reflected


def _negated(node: Node) -> Node:
    return nodes.multiply(nodes.constant(-1), node)


class Expression(HasNode):
    """A scalar or a matrix built from `s` or `z(dt)`, parameters, uncertain values, delays and numbers.

    Combine expressions with ``+ - * / ** @``: `*` scales by a scalar, and `@` multiplies matrices. The other operand
    may be a number, an array, a nested list or a python-control system. An expression never changes.

    Examples
    --------
    >>> from hifoopy import delay, s
    >>> G = delay(0.5) / (Uncertain("m", 2.0, 1.0, 3.0) * s + 1)
    >>> G
    delay(0.5)/(m*s + 1)
    >>> G.subs(m=1.5)
    delay(0.5)/(1.5*s + 1)
    >>> abs(G(0))
    1.0
    """

    __array_ufunc__ = None  # so that an array on the left defers to the expression
    __iter__ = None

    def __init__(self, node: Node) -> None:
        self._node = node

    __add__, __radd__ = _operators(nodes.add)
    __sub__, __rsub__ = _operators(lambda left, right: nodes.add(left, _negated(right)))
    __mul__, __rmul__ = _operators(nodes.multiply)
    __truediv__, __rtruediv__ = _operators(lambda left, right: nodes.multiply(left, nodes.power(right, -1)))
    _matmul, __rmatmul__ = _operators(nodes.matmul)

    def __matmul__(self, other: Any) -> "Expression":
        flat = isinstance(other, np.ndarray) and other.ndim == 1
        return self._matmul(other[:, None] if flat else other)

    def __neg__(self) -> "Expression":
        return Expression(_negated(self._node))

    def __pos__(self) -> "Expression":
        return self

    def __pow__(self, exponent: Any) -> "Expression":
        if not isinstance(exponent, numbers.Real) or not float(exponent).is_integer():
            raise ValueError(f"An expression takes only whole powers, not {exponent!r}.")
        return Expression(nodes.power(self._node, int(float(exponent))))

    def __le__(self, limit: Any) -> "Inequality":
        return _compared(self, "<=", limit)

    def __ge__(self, limit: Any) -> "Inequality":
        return _compared(self, ">=", limit)

    __lt__, __gt__ = __le__, __ge__

    def __getitem__(self, index: tuple[Any, Any]) -> "Expression":
        if not isinstance(index, tuple) or len(index) != 2:
            raise IndexError("Index an expression by row and column, as in G[0, 1] or G[:, 0].")
        rows, columns = (np.atleast_2d(np.eye(size)[part]) for size, part in zip(self.shape, index, strict=True))
        return rows @ self @ columns.T

    def __repr__(self) -> str:
        return text_of(self._node)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and inputs; (1, 1) for a scalar."""
        return self._node.shape

    @property
    def dt(self) -> float | None:
        """0 with s, the period with z, and None with neither."""
        return self._node.dt

    @property
    def dynamic(self) -> bool:
        """Whether s or z appears, other than in a delay."""
        return self._node.dynamic

    @property
    def T(self) -> "Expression":
        """The transpose."""
        return Expression(rewriting.transposed(self._node))

    @property
    def parameters(self) -> tuple["Parameter", ...]:
        """The parameters, in the order in which they are written."""
        return tuple(Parameter._of(found) for found in nodes.symbols(self._node) if found.tuned)

    @property
    def uncertain(self) -> tuple["Uncertain", ...]:
        """The uncertain values, in the order in which they are written."""
        return tuple(Uncertain._of(found) for found in nodes.symbols(self._node) if not found.tuned)

    @property
    def delays(self) -> tuple["Expression", ...]:
        """The time of each delay that is written."""
        return tuple(Expression(node.operands[0]) for node in nodes.walk(self._node) if node.kind == "delay")

    def __call__(self, x: Any) -> Any:
        """The value at s = x or z = x, at the parameters' first guesses and the nominal values.

        As in python-control, a scalar gives the shape of `x`, and a matrix gives (outputs, inputs, *x.shape).
        """
        points = np.asarray(x, dtype=complex)
        values = np.moveaxis(self.response(points.ravel()), 0, -1)
        values = values.reshape(points.shape if self._node.scalar else self.shape + points.shape)
        return values if values.ndim else complex(values)

    def response(self, points: Any, values: Mapping[str, float] | None = None) -> ComplexArray:
        """The value at each point, with shape (points, outputs, inputs), and with any named `values` put in."""
        return evaluate(self._node, np.asarray(points, dtype=complex), values)

    def subs(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> "Expression":
        """The expression with numbers, or other expressions, in place of the parameters and uncertain values named."""
        known = [found.name for found in nodes.symbols(self._node)]
        given = {name: node_of(value, name) for name, value in {**(values or {}), **named}.items()}
        for name, node in given.items():
            if name not in known:
                raise ValueError(f"The expression has nothing named {name!r}; it has {', '.join(known) or 'no names'}.")
            if not node.scalar:
                raise ValueError(f"{name} is a scalar, so a {node.size} matrix cannot replace it.")
        return Expression(rewriting.substituted(self._node, given))

    def to_control(self, pade: int | None = None) -> Any:
        """A `control.StateSpace`, at the first guesses and the nominal values.

        In continuous time, `pade` is the order of the approximation that replaces each delay.
        """
        import control

        system = realise(self)
        if len(system.delays):
            if pade is None:
                raise ValueError("python-control cannot hold a delay; give to_control(pade=4), or another order.")
            system = system.rational(whole_number("pade", pade))
        dt = 0 if self.dt is None and self.delays else self.dt
        return control.ss(*system.parts(), dt, remove_useless_states=False)


class _Named(Expression):
    def __init__(self, name: str, value: float, lower: float, upper: float, tuned: bool) -> None:
        if not isinstance(name, str) or not name:
            raise TypeError(f"The first argument is the name, as in {type(self).__name__}('k', ...), not {name!r}.")
        value = real_number(f"The value of {name}", value)
        lower, upper = (real_number(f"Each bound of {name}", bound) for bound in (lower, upper))
        if not math.isfinite(value) or not (tuned or math.isfinite(upper - lower)):
            raise ValueError(f"{name} needs a finite value{'' if tuned else ' and a finite range'}.")
        if not lower <= value <= upper:
            raise ValueError(
                f"{name} is {value:g}, outside its range from {lower:g} to {upper:g}; "
                "give the value, then the lower bound, then the upper."
            )
        super().__init__(nodes.symbol(Symbol(name, value, lower, upper, tuned, uuid.uuid4().int)))

    @classmethod
    def _of(cls, declared: Symbol) -> Any:
        named = object.__new__(cls)
        named._node = nodes.symbol(declared)
        return named

    name = property(lambda self: self._node.data.name)
    value = property(lambda self: self._node.data.value)
    lower = property(lambda self: self._node.data.lower)
    upper = property(lambda self: self._node.data.upper)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Named) and self._node.data.agrees_with(other._node.data)

    def __hash__(self) -> int:
        return hash(self.name)


class Parameter(_Named):
    """A number for the design to tune. Used in several places, it is one number.

    Parameters
    ----------
    name : str
        Its key in `Result.gains`.
    value : float
        A first guess, which also gives its scale.
    lower, upper : float, optional
        Bounds. Equal bounds hold it fixed.

    Examples
    --------
    >>> from hifoopy import s
    >>> Parameter("kp", 1.0) + Parameter("ki", 0.1, lower=0) / s
    kp + ki/s
    """

    def __init__(self, name: str, value: float = 1.0, lower: float | None = None, upper: float | None = None) -> None:
        super().__init__(name, value, -math.inf if lower is None else lower, math.inf if upper is None else upper, True)


class Uncertain(_Named):
    """A number known only to lie in a range. Every goal and bound means its worst case over that range.

    Parameters
    ----------
    name : str
        Its key in `Result.worst_case`.
    nominal, lower, upper : float
        Its usual value, and the ends of its range.

    Examples
    --------
    >>> from hifoopy import s
    >>> 1 / (Uncertain("m", 2.0, 1.4, 2.6) * s**2)
    1/(m*s**2)
    """

    def __init__(self, name: str, nominal: float, lower: float, upper: float) -> None:
        super().__init__(name, nominal, lower, upper, False)

    nominal = property(lambda self: self.value)


@dataclasses.dataclass(frozen=True)
class Inequality:
    """`expression <= limit` or `expression >= limit`, kept as written until a problem makes it a constraint."""

    expression: Expression
    relation: Literal["<=", ">="]
    limit: float

    def __repr__(self) -> str:
        return f"{self.expression} {self.relation} {self.limit:g}"

    def __bool__(self) -> NoReturn:
        raise TypeError(f"{self} is a constraint, and neither true nor false. Write a <= x <= b as two constraints.")


def _compared(expression: Expression, relation: Literal["<=", ">="], limit: Any) -> Inequality:
    if isinstance(limit, Expression):
        return Inequality(expression - limit, relation, 0.0)
    return Inequality(expression, relation, real_number(f"The limit on {expression}", limit))


def as_expression(given: Any, name: str = "The expression") -> Expression:
    """A number, an array, a nested list or a python-control system as an expression. A flat list is a row."""
    return given if isinstance(given, Expression) else Expression(node_of(given, name))
