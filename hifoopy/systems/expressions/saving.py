"""An expression as plain JSON data, and back. Loading builds nodes, and runs nothing that the data names."""

import math
from typing import Any

from hifoopy._arrays import real_array, real_number, whole_number
from hifoopy.systems.expressions import nodes
from hifoopy.systems.expressions.expression import Expression, Parameter, Uncertain
from hifoopy.systems.expressions.nodes import Node

_MOST_ENTRIES = 10**7  # blocks of blocks double in size at each step, so a short list could describe a vast matrix
# So could powers of powers describe a vast polynomial. Realising an expression at these limits takes many seconds.
_HIGHEST_DEGREE, _MOST_OPERATIONS, _DEEPEST = 500, 10**6, 2000


def to_json(expression: Expression) -> list[dict[str, Any]]:
    """One record for each node, after those that it refers to by position. The last is the whole expression."""
    _require_modest(expression._node)
    places = {node: place for place, node in enumerate(nodes.walk(expression._node))}
    return [
        {"kind": node.kind, **_fields(node)}
        | ({"of": [places[operand] for operand in node.operands]} if node.operands else {})
        for node in places
    ]


def _fields(node: Node) -> dict[str, Any]:
    match node.kind:
        case "constant":
            return {"value": node.data.tolist()}
        case "symbol":
            name, value, lower, upper, tuned, _ = node.data
            lower, upper = (bound if math.isfinite(bound) else None for bound in (lower, upper))
            kind = "parameter" if tuned else "uncertain"
            return {"kind": kind, "name": name, "value": value, "lower": lower, "upper": upper}
        case "polynomial":
            return {"coefficients": list(node.data), "dt": node.dt}
        case "statespace":
            return {name: matrix.tolist() for name, matrix in zip("ABCD", node.data, strict=True)} | {"dt": node.dt}
        case "power":
            return {"exponent": node.data}
        case "block":
            return {"rows": list(node.data)}
    return {}


def from_json(records: Any) -> Expression:
    """The inverse of `to_json`. Anything else raises ValueError."""
    if not isinstance(records, list) or not records:
        raise ValueError("A saved expression is a list of records.")
    built: list[Node] = []
    for record in records:
        try:
            built.append(_read(record, built))
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            raise ValueError(f"Record {len(built)} of a saved expression is damaged ({error!r}).") from None
    _require_modest(built[-1])
    return Expression(built[-1])


def _require_modest(root: Node) -> None:
    def operations(node: Node, counts: list[int]) -> int:
        return min(1 + sum(counts) * (abs(node.data) if node.kind == "power" else 1), _MOST_OPERATIONS + 1)

    if (
        nodes.fold(root, operations) > _MOST_OPERATIONS
        or nodes.fold(root, lambda _, depths: 1 + max(depths, default=0)) > _DEEPEST
        or nodes.degree(root) > _HIGHEST_DEGREE
    ):
        raise ValueError(
            f"An expression is too large for a file: the limits are degree {_HIGHEST_DEGREE}, {_DEEPEST} levels and "
            f"{_MOST_OPERATIONS:,} operations. Write long delays with delay(), and large models in state space."
        )


def _read(record: dict[str, Any], built: list[Node]) -> Node:
    operands = [built[whole_number("a position", place)] for place in record.get("of", [])]
    match kind := record["kind"]:
        case "constant":
            return nodes.constant(_matrix(record, "value"))
        case "parameter" | "uncertain":
            fields = (record[field] for field in ("name", "value", "lower", "upper"))
            named = (Parameter if kind == "parameter" else Uncertain)(*fields)
            return nodes.symbol(named._node.data._replace(token=0))
        case "polynomial":
            return nodes.polynomial(real_array("coefficients", record["coefficients"]).ravel(), _timebase(record))
        case "statespace":
            A, B, C, D = (_matrix(record, name) for name in "ABCD")
            if (A.shape, B.shape, C.shape) != ((len(A), len(A)), (len(A), D.shape[1]), (len(D), len(A))):
                raise ValueError("A, B, C and D do not fit together")
            return nodes.statespace(A, B, C, D, _timebase(record), operands)
    data: Any = None
    if kind == "power":
        data = whole_number("exponent", record["exponent"], -nodes.MOST_STATES)
    elif kind == "block":
        data = [whole_number("a row's length", length, 1) for length in record["rows"]]
        if sum(data) != len(operands):
            raise ValueError("the rows do not hold the blocks")
    rows, columns = (max(operand.shape[side] for operand in operands) for side in (0, 1))
    if rows * columns * len(operands) > _MOST_ENTRIES:
        raise ValueError("the matrix is too large")
    return nodes.combine(kind, operands, data)


def _matrix(record: dict[str, Any], name: str) -> Any:
    matrix = real_array(name, record[name])
    if matrix.ndim != 2 or not matrix.size:
        raise ValueError(f"{name} is not a matrix")
    return matrix


def _timebase(record: dict[str, Any]) -> float | None:
    dt = record["dt"]
    return dt if dt is None or dt is True else real_number("dt", dt, least=0) or 0
