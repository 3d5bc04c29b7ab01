"""The graph that an expression stands for. Each constructor checks shapes and timebases, and folds plain numbers."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from hifoopy._arrays import Array

T = TypeVar("T")
Kind = Literal["constant", "symbol", "polynomial", "statespace", "delay", "sum", "product", "power", "matmul", "block"]

MOST_STATES = 2000  # a realisation is dense, so a slip such as s**10**6 must not get as far as allocating one


class Symbol(NamedTuple):
    """A parameter if `tuned`, and otherwise an uncertain value."""

    name: str
    value: float
    lower: float
    upper: float
    tuned: bool
    token: int = 0  # tells apart two that were declared alike; 0 for one that was read from a file

    def agrees_with(self, other: "Symbol") -> bool:
        """Whether both were declared with the same name, value and range."""
        return self[:-1] == other[:-1]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Node:
    """One operation. `dt` is None until the node meets s or z.

    `data` holds a constant's matrix, a `Symbol`, a polynomial's coefficients (highest first), (A, B, C, D), a power's
    exponent, or the lengths of a block's rows. At most one operand of a product is a matrix.
    """

    kind: Kind
    operands: tuple["Node", ...] = ()
    data: Any = None
    shape: tuple[int, int] = (1, 1)
    dt: float | None = None
    kinds: frozenset[str] = frozenset()  # of this node and all below it

    @property
    def scalar(self) -> bool:
        return self.shape == (1, 1)

    @property
    def dynamic(self) -> bool:
        """Whether s or z appears, other than in a delay."""
        return not self.kinds.isdisjoint({"polynomial", "statespace"})

    @property
    def size(self) -> str:
        return f"{self.shape[0]}×{self.shape[1]}"


def _node(
    kind: Kind, operands: Sequence[Node] = (), data: Any = None, shape: Any = (1, 1), dt: float | None = None
) -> Node:
    dt = reduce(common_timebase, (operand.dt for operand in operands), dt)
    kinds = frozenset({kind}).union(*(operand.kinds for operand in operands))
    node = Node(kind, tuple(operands), data, shape, dt, kinds)
    if dt and "delay" in kinds:
        for late in walk(node):
            if late.kind == "delay":
                whole_samples(late, dt)
    return node


def constant(matrix: Any) -> Node:
    matrix = np.array(matrix, dtype=float, ndmin=2)
    if not np.isfinite(matrix).all():
        raise ValueError("A number in the expression is not finite; use other units.")
    matrix.flags.writeable = False
    return _node("constant", data=matrix, shape=matrix.shape)


def symbol(declared: Symbol) -> Node:
    return _node("symbol", data=declared)


def polynomial(coefficients: Iterable[float], dt: float | None) -> Node:
    trimmed = np.trim_zeros(np.array([*coefficients], dtype=float), "f").tolist()
    return _node("polynomial", data=tuple(trimmed), dt=dt) if len(trimmed) > 1 else constant(trimmed or 0)


def statespace(A: Array, B: Array, C: Array, D: Array, dt: float | None, delays: Sequence[Node] = ()) -> Node:
    """The last rows and columns of A belong to `delays` and not to states, as in `DelaySystem.parts`."""
    if len(delays) > len(A) or (delays and dt) or any(x.kinds - {"constant", "delay"} or not x.scalar for x in delays):
        raise ValueError("The delays inside a state-space model must be fixed times, in continuous time.")
    return _node("statespace", delays, (A, B, C, D), D.shape, dt) if len(A) else constant(D)


def inner_delays(model: Node) -> Array:
    """The times of the delays in a state-space node."""
    return np.array([late.operands[0].data.item() if late.operands else 0.0 for late in model.operands])


def delay(tau: Node) -> Node:
    if not tau.scalar or tau.dynamic or "delay" in tau.kinds:
        raise ValueError("A delay takes one time: a number, an Uncertain, or an expression of them without s or z.")
    if tau.kind == "constant" and tau.data.item() < 0:
        raise ValueError(f"The delay {tau.data.item():g} is negative, which would need the future; give 0 or more.")
    return constant(1) if is_zero(tau) else _node("delay", [tau])


def add(*terms: Node) -> Node:
    terms = tuple(term for term in terms if not (term.scalar and is_zero(term))) or terms[:1]
    for term in terms:
        if term.shape != terms[0].shape:
            hint = " Multiply the scalar by np.eye(n), or by np.ones." if term.scalar or terms[0].scalar else ""
            raise ValueError(f"Cannot add a {terms[0].size} and a {term.size} expression; give them one shape.{hint}")
    if _all_constant(terms):
        return constant(sum(term.data for term in terms))
    return _chain("sum", terms, terms[0].shape)


def multiply(*factors: Node) -> Node:
    matrices = [factor for factor in factors if not factor.scalar]
    if len(matrices) > 1:
        raise ValueError(f"* scales by a scalar; multiply a {matrices[0].size} and a {matrices[1].size} matrix with @.")
    if _all_constant(factors):
        return constant(math.prod(factor.data for factor in factors))
    factors = tuple(
        factor for factor in factors if not (factor.scalar and _all_constant([factor]) and factor.data == 1)
    )
    return _chain("product", factors, (matrices or factors)[0].shape)


def _chain(kind: Kind, operands: tuple[Node, ...], shape: tuple[int, int]) -> Node:
    """a + b + c as one node, so that a sum built in a loop stays shallow."""
    first, *rest = operands
    return _node(kind, [*(first.operands if first.kind == kind else [first]), *rest], shape=shape) if rest else first


def power(base: Node, exponent: int) -> Node:
    if abs(exponent) > MOST_STATES:
        raise ValueError(f"The power {exponent} is too large; the limit is {MOST_STATES}.")
    if not base.scalar:
        if exponent < 0:
            raise ValueError(f"Cannot divide by a {base.size} matrix; write out its inverse, and multiply with @.")
        if base.shape[0] != base.shape[1]:
            raise ValueError(f"A {base.size} matrix has no powers; it must be square.")
        return reduce(matmul, [base] * exponent) if exponent else constant(np.eye(base.shape[0]))
    if exponent < 0 and is_zero(base):
        raise ZeroDivisionError("The expression divides by zero.")
    if base.kind == "constant":
        with np.errstate(over="ignore"):
            return constant(base.data**exponent)
    return constant(1) if exponent == 0 else base if exponent == 1 else _node("power", [base], exponent)


def matmul(left: Node, right: Node) -> Node:
    if left.shape[1] != right.shape[0]:
        hint = "use * to scale by a scalar" if left.scalar or right.scalar else "one of them may be transposed"
        raise ValueError(f"Cannot multiply a {left.size} by a {right.size} matrix with @; {hint}.")
    if _all_constant([left, right]):
        return constant(left.data @ right.data)
    return _node("matmul", [left, right], shape=(left.shape[0], right.shape[1]))


def block(rows: Sequence[Sequence[Node]]) -> Node:
    if not rows or not all(rows):
        raise ValueError("A matrix needs at least one row, and an entry in each.")
    widths = [sum(part.shape[1] for part in row) for row in rows]
    for i, row in enumerate(rows):
        if len({part.shape[0] for part in row}) > 1:
            sizes = ", ".join(part.size for part in row)
            raise ValueError(f"Row {i} of the matrix has blocks of different heights ({sizes}); give them one height.")
        if widths[i] != widths[0]:
            raise ValueError(f"Row {i} of the matrix has {widths[i]} columns and row 0 has {widths[0]}; even them up.")
    parts = [part for row in rows for part in row]
    if _all_constant(parts):
        return constant(np.block([[part.data for part in row] for row in rows]))
    shape = (sum(row[0].shape[0] for row in rows), widths[0])
    return _node("block", parts, tuple(map(len, rows)), shape) if len(parts) > 1 else parts[0]


def in_rows(lengths: Iterable[int], parts: Iterable[T]) -> list[list[T]]:
    """What belongs to the operands of a block, row by row."""
    rest = iter(parts)
    return [[next(rest) for _ in range(length)] for length in lengths]


def combine(kind: str, operands: Sequence[Node], data: Any = None) -> Node:
    """The node of any kind that has operands."""
    if kind == "block":
        return block(in_rows(data, operands))
    if kind == "statespace":
        A, B, C, D = data
        return statespace(A, B, C, D, 0, operands)
    if kind == "power":
        return power(operands[0], data)
    builders: dict[str, Callable[..., Node]] = {"delay": delay, "sum": add, "product": multiply, "matmul": matmul}
    return builders[kind](*operands)


def is_zero(node: Node) -> bool:
    return node.kind == "constant" and not node.data.any()


def _all_constant(nodes: Iterable[Node]) -> bool:
    return all(node.kind == "constant" for node in nodes)


def common_timebase(first: float | None, second: float | None) -> float | None:
    """The timebase of two systems together, by python-control's rules: None is either, and True is any period."""
    if first is None or (first is True and second):
        return second
    if second is None or (second is True and first) or math.isclose(first, second, rel_tol=1e-12):
        return first
    words = [f"dt={dt}" if dt else "continuous time" for dt in (first, second)]
    raise ValueError(f"Cannot combine {words[0]} with {words[1]}; use hf.s throughout, or hf.z(dt) with one period.")


def whole_samples(late: Node, dt: float) -> int:
    """How many periods a delay lasts in discrete time."""
    (tau,) = late.operands
    if tau.kind != "constant":
        names = ", ".join(declared.name for declared in symbols(tau))
        raise ValueError(f"In discrete time a delay is a fixed number of samples, so it cannot depend on {names}.")
    time = tau.data.item()
    if dt is True:
        raise ValueError(f"delay({time:g}) needs a known sampling period; give dt, or write z**-k.")
    if not math.isclose(time / dt, round(time / dt), rel_tol=1e-9):
        below = math.floor(time / dt)
        raise ValueError(
            f"delay({time:.12g}) is not a whole number of samples at dt={dt:g}; "
            f"use {below * dt:g} or {(below + 1) * dt:g}, or work in continuous time."
        )
    return round(time / dt)


def walk(root: Node) -> Iterator[Node]:
    """Each node once, after its operands, from left to right."""
    seen, stack = {root}, [(root, iter(root.operands))]
    while stack:
        node, rest = stack[-1]
        operand = next((operand for operand in rest if operand not in seen), None)
        if operand is None:
            stack.pop()
            yield node
        else:
            seen.add(operand)
            stack.append((operand, iter(operand.operands)))


def fold(root: Node, visit: Callable[[Node, list[T]], T]) -> T:
    """`visit(node, what its operands gave)` for the root, visiting a shared node once."""
    done: dict[Node, T] = {}
    for node in walk(root):
        done[node] = visit(node, [done[operand] for operand in node.operands])
    return done[root]


def degree(root: Node) -> int:
    """A bound on the degree in s or z of any one entry, as it is written. State-space models do not count."""

    def visit(node: Node, degrees: list[int]) -> int:
        if node.kind == "polynomial":
            return len(node.data) - 1
        return max(degrees) if node.kind == "block" else sum(degrees) * (abs(node.data) if node.kind == "power" else 1)

    return fold(root, visit)


def symbols(root: Node) -> tuple[Symbol, ...]:
    """The parameters and uncertain values, in the order in which they are written."""
    found: dict[str, Symbol] = {}
    for new in (node.data for node in walk(root) if node.kind == "symbol"):
        old = found.setdefault(new.name, new)
        if not old.agrees_with(new) or (old.token and new.token and old.token != new.token):
            raise ValueError(
                f"Two parameters or uncertain values are named {new.name!r}. If they are one number, create it once "
                "and use it in both places; otherwise rename one."
            )
    return tuple(found.values())
