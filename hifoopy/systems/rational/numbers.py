"""Numbers that remember how they depend on the named values, and how far rounded data could have moved them.

Each is computed three times in long decimal arithmetic: at two generic points of the named values, and at the first
again from data shaken in their last bit. Identities then show without symbolic algebra. What is zero at a generic
point is zero everywhere, what is equal at both is constant, and what shaking changes wholly is only rounding.
"""

import decimal
import math
import operator
import random
from collections.abc import Callable
from decimal import Decimal
from typing import Any

# Polynomials of high degree can cancel dozens of digits. Every caller computes in this context.
LONG = decimal.Context(prec=150, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
# A sum this far below its terms is zero. It leaves fifty digits for what earlier operations have lost.
_CANCELLED = Decimal("1e-100")
_FINGERPRINT = decimal.Context(prec=70, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
_SHORT = 2**24  # a float with no more bits than this was meant exactly, as 1, 0.5 and 3600 are
EPSILON = 2.0**-52


class Number:
    """`value` and `other` are taken at the two points, and `shaken` at the first with shaken data.

    One that varies has a `recipe`, which is its name or an operation with two operands, and shares the table `known`
    of all that have been computed, so that the first and simplest recipe for each is kept.
    """

    __slots__ = ("known", "other", "recipe", "shaken", "value")

    def __init__(self, value: Decimal, other: Decimal, shaken: Decimal, recipe: Any = None, known: Any = None) -> None:
        self.value, self.other, self.shaken, self.recipe, self.known = value, other, shaken, recipe, known

    @property
    def noise(self) -> Decimal:
        """About how far the rounding of the data has moved it."""
        return abs(self.value - self.shaken)

    @property
    def fingerprint(self) -> tuple[Decimal, Decimal]:
        """Equal for equal functions of the named values."""
        return _FINGERPRINT.plus(self.value), _FINGERPRINT.plus(self.other)

    def __bool__(self) -> bool:
        return self is not ZERO

    def __add__(self, other: Any) -> "Number":
        if not other:
            return self
        return number(other) if self is ZERO else _computed(operator.add, self, number(other))

    def __sub__(self, other: Any) -> "Number":
        return _computed(operator.sub, self, number(other)) if other else self

    def __mul__(self, other: Any) -> "Number":
        if self is ZERO or not other:
            return ZERO
        other = number(other)
        return self if other is ONE else other if self is ONE else _computed(operator.mul, self, other)

    def __truediv__(self, other: Any) -> "Number":
        if not other:
            raise ZeroDivisionError("The expression divides by zero.")
        return self if self is ZERO or other is ONE else _computed(operator.truediv, self, number(other))

    def __neg__(self) -> "Number":
        return ZERO - self

    __radd__, __rmul__ = __add__, __mul__

    def __rtruediv__(self, other: Any) -> "Number":
        return number(other) / self


ZERO, ONE = (Number(Decimal(k), Decimal(k), Decimal(k)) for k in (0, 1))


def number(given: Any, noise: float | None = None) -> Number:
    """A float as a constant. Unless `noise` says otherwise it is unsure in its last bit, and equal ones alike."""
    if isinstance(given, Number):
        return given
    if given == 0 or given == 1:
        return ONE if given else ZERO
    value, mantissa = Decimal(float(given)), math.frexp(abs(given))[0]
    if noise is None:
        noise = 0.0 if (mantissa * _SHORT).is_integer() else EPSILON * given
    draw = math.sin(mantissa * 2.0**200)  # unrelated even for neighbouring floats, whose errors must not cancel
    return Number(value, value, value + Decimal(noise * (draw + math.copysign(1, draw)) / 2))


def named_numbers(typical: dict[str, tuple[float, float]]) -> dict[str, Number]:
    """A number for each name, given the centre and the width of the range in which to put its generic points."""
    rng, numbers = random.Random(0), {}
    known: dict[Any, Number] = {}
    for name, (centre, width) in typical.items():
        value, other = (Decimal(centre + width * rng.uniform(0.1, 0.5)) for _ in range(2))
        numbers[name] = Number(value, other, value, name, known)
        known[numbers[name].fingerprint] = numbers[name]
    return numbers


def plain(given: Any) -> Any:
    """A constant as a float, and anything else as it is."""
    return float(given.value) if isinstance(given, Number) and given.recipe is None else given


def _computed(operation: Callable[[Any, Any], Any], left: Number, right: Number) -> Number:
    value = operation(left.value, right.value)
    if operation in (operator.add, operator.sub) and abs(value) <= _CANCELLED * abs(left.value):
        return ZERO
    shaken, known = operation(left.shaken, right.shaken), left.known or right.known
    if known is None:
        return Number(value, value, shaken)
    result = Number(value, operation(left.other, right.other), shaken, (operation, left, right), known)
    key = result.fingerprint
    return Number(value, value, shaken) if key[0] == key[1] else known.setdefault(key, result)
