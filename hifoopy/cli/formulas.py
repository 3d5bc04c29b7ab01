"""Plants, controllers, weights and goals that are typed as expressions, and the named values that they share."""

import math
from collections.abc import Collection
from typing import Any

from hifoopy._arrays import real_number
from hifoopy.cli.options import Options
from hifoopy.cli.phrases import formula_text
from hifoopy.files.statements import Table, require_known
from hifoopy.systems.expressions import Expression, Parameter, Uncertain, parse

# Without this, 2*pi*f in a controller would quietly tune pi.
_CONSTANTS = {"pi": math.pi}
_RESERVED = ("s", "z", "delay")
_ENDS = (("lower", -math.inf), ("upper", math.inf))


class Formulas:
    """Reads every expression of one command, so that a name means the same in each."""

    def __init__(self, options: Options) -> None:
        parameters, uncertain = options.get("parameters", {}), options.get("uncertain", {})
        for name in [*parameters, *uncertain]:
            if name in _RESERVED or not name.isidentifier():
                raise ValueError(f"{name!r} cannot name a value; use one word, other than {', '.join(_RESERVED)}.")
            if name in parameters and name in uncertain:
                raise ValueError(f"{name} is given both as a parameter and as an uncertain value; keep one.")
        self.declared: dict[str, Expression] = {name: _parameter(name, table) for name, table in parameters.items()}
        self.declared |= {name: _uncertain(name, table) for name, table in uncertain.items()}
        self._used: set[str] = set()

    def read(self, what: str, given: Any, dt: float | None, names: Any = ()) -> Expression:
        """`given` is text, or a matrix of texts and numbers. A name that is new becomes a parameter."""
        try:
            expression = parse(formula_text(given), _CONSTANTS | self.declared | dict(names), dt)
        except ValueError as error:
            raise ValueError(f"In {what}: {error}") from None
        self._used.update(named.name for named in (*expression.parameters, *expression.uncertain))
        return expression

    def fixed(self, what: str, given: Any, dt: float | None, remedy: str = "put a number in its place") -> Expression:
        """The same for an expression that has nothing to tune."""
        expression = self.read(what, given, dt)
        if expression.parameters:
            name = expression.parameters[0].name
            raise ValueError(f"In {what}, {expression}, {name} has no value; {remedy.format(name=name)}.")
        return expression

    def require_used(self, names: Collection[str]) -> None:
        """Refuse a declaration that no expression has met, since its name may be mistyped."""
        if idle := [name for name in names if name not in self._used]:
            others = ", ".join(sorted(self._used - set(self.declared)))
            remedy = f"the names that are not declared are {others}" if others else "use it, or leave it out"
            raise ValueError(f"{idle[0]} is declared, but no expression has it; {remedy}.")


def _parameter(name: str, table: Table) -> Parameter:
    require_known(f"a setting of the parameter {name}", table, ("value", "lower", "upper"))
    lower, upper = (real_number(f"Each bound of {name}", table.get(*end)) for end in _ENDS)
    if lower > 0 and upper < math.inf:
        guess = math.sqrt(lower * abs(upper))
    else:  # a guess of 0 would give no scale
        guess = min(max(1.0 if upper > 0 else -1.0, lower), upper)
    return Parameter(name, table.get("value", guess), lower, upper)


def _uncertain(name: str, table: Table) -> Uncertain:
    require_known(f"a setting of the uncertain value {name}", table, ("value", "lower", "upper"))
    if "lower" not in table or "upper" not in table:
        raise ValueError(f'The uncertain value {name} needs a range, as in "{name} = 2 in [1.4, 2.6]".')
    lower, upper = (real_number(f"Each bound of {name}", table[end]) for end in ("lower", "upper"))
    return Uncertain(name, table.get("value", (lower + upper) / 2), lower, upper)
