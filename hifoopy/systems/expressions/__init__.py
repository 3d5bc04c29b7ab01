"""One algebra for controllers, plants and weights: s, z, parameters, uncertain values and delays."""

from hifoopy.systems.expressions.atoms import block, delay, from_system, s, z
from hifoopy.systems.expressions.expression import Expression, Inequality, Parameter, Uncertain, as_expression
from hifoopy.systems.expressions.operands import holds_expression
from hifoopy.systems.expressions.parsing import parse
from hifoopy.systems.expressions.saving import from_json, to_json
from hifoopy.systems.expressions.tracing import Traced, realise, split_improper, trace

__all__ = [
    "Expression",
    "Inequality",
    "Parameter",
    "Traced",
    "Uncertain",
    "as_expression",
    "block",
    "delay",
    "from_json",
    "from_system",
    "holds_expression",
    "parse",
    "realise",
    "s",
    "split_improper",
    "to_json",
    "trace",
    "z",
]
