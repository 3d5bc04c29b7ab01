"""A graph as one line of text, with no more brackets than it needs."""

from typing import NamedTuple

from hifoopy.systems.expressions import nodes
from hifoopy.systems.expressions.nodes import Node

_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_LONGEST = 4000  # a shared node is printed wherever it is used, so the text can grow far faster than the graph
_MOST_ENTRIES = 36  # a larger constant matrix is shown by its shape


class _Text(NamedTuple):
    words: str
    binding: int
    divisor: "_Text | None" = None  # set if this is 1/divisor

    def within(self, binding: int) -> str:
        return self.words if self.binding >= binding else f"({self.words})"


def text_of(root: Node, digits: int = 12) -> str:
    def number(value: float) -> str:
        return f"{value + 0.0:.{digits}g}"

    def visit(node: Node, operands: list[_Text]) -> _Text:
        match node.kind:
            case "constant" if node.scalar:
                return _Text(number(node.data.item()), _ATOM)
            case "constant" if node.data.size > _MOST_ENTRIES:
                return _Text(f"<{node.size} matrix>", _ATOM)
            case "constant":
                return _matrix([[number(entry) for entry in row] for row in node.data])
            case "symbol":
                return _Text(node.data.name, _ATOM)
            case "polynomial":
                return _polynomial([number(entry) for entry in node.data], "z" if root.dt else "s")
            case "statespace":
                late = f" with {', '.join(dict.fromkeys(operand.words for operand in operands))}" * bool(operands)
                return _Text(f"<{node.size} system of order {len(node.data[0]) - len(operands)}{late}>", _ATOM)
            case "delay":
                return _Text(f"delay({operands[0].words})", _ATOM)
            case "sum":
                return _sum([operand.words for operand in operands])
            case "product":
                return _product(operands)
            case "power":
                raised = _Text(f"{operands[0].within(_ATOM)}**{abs(node.data)}", _POWER)
                divisor = operands[0] if node.data == -1 else raised
                return raised if node.data > 0 else _Text(f"1/{divisor.within(_POWER)}", _PRODUCT, divisor)
            case "matmul":
                return _Text(f"{operands[0].within(_PRODUCT)} @ {operands[1].within(_POWER)}", _PRODUCT)
        return _matrix(nodes.in_rows(node.data, (operand.words for operand in operands)))

    def shortened(node: Node, operands: list[_Text]) -> _Text:
        text = visit(node, operands)
        return text if len(text.words) <= _LONGEST else text._replace(words=f"{text.words[:_LONGEST]}...")

    return nodes.fold(root, shortened).words


def _matrix(rows: list[list[str]]) -> _Text:
    return _Text("[" + ", ".join(f"[{', '.join(row)}]" for row in rows) + "]", _ATOM)


def _sum(terms: list[str]) -> _Text:
    return _Text(terms[0] + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in terms[1:]), _SUM)


def _product(factors: list[_Text]) -> _Text:
    words = factors[0].within(_PRODUCT)
    for factor in factors[1:]:
        if factor.divisor:
            words += f"/{factor.divisor.within(_POWER)}"
        elif words == "-1" and factor.words[0] != "-":
            words = f"-{factor.within(_PRODUCT)}"
        else:
            words += f"*({factor.words})" if factor.words[0] == "-" else f"*{factor.within(_PRODUCT)}"
    return _Text(words, _PRODUCT)


def _polynomial(coefficients: list[str], variable: str) -> _Text:
    terms = []
    for power, coefficient in enumerate(reversed(coefficients)):
        monomial = variable if power == 1 else f"{variable}**{power}"
        if coefficient != "0":
            factor = {"1": "", "-1": "-"}.get(coefficient, f"{coefficient}*")
            terms.append(factor + monomial if power else coefficient)
    if len(terms) > 1:
        return _sum(terms[::-1])
    return _Text(terms[0], _ATOM if terms[0] == variable else _POWER if terms[0][0] == variable else _PRODUCT)
