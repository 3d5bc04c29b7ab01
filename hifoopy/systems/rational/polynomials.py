"""Polynomials as tuples of numbers, lowest power first, with no zero at the top. The zero polynomial is empty."""

import itertools
from collections.abc import Iterable
from decimal import Decimal
from functools import reduce

from hifoopy.systems.rational.numbers import ONE, ZERO, Number

Polynomial = tuple[Number, ...]


def trimmed(coefficients: Iterable[Number], margin: Decimal = Decimal(0)) -> Polynomial:
    """Without the top coefficients that are within `margin` times their noise of zero."""
    kept = list(coefficients)
    while kept and abs(kept[-1].value) <= margin * kept[-1].noise:
        kept.pop()
    return tuple(kept)


def add(p: Polynomial, q: Polynomial) -> Polynomial:
    return trimmed(a + b for a, b in itertools.zip_longest(p, q, fillvalue=ZERO))


def subtract(p: Polynomial, q: Polynomial) -> Polynomial:
    return trimmed(a - b for a, b in itertools.zip_longest(p, q, fillvalue=ZERO))


def multiply(p: Polynomial, q: Polynomial) -> Polynomial:
    result = [ZERO] * (len(p) + len(q) - 1)
    terms = [(j, b) for j, b in enumerate(q) if b]
    for i, a in enumerate(p):
        for j, b in terms if a else ():
            result[i + j] += a * b
    return trimmed(result)


def product(factors: Iterable[Polynomial]) -> Polynomial:
    return reduce(multiply, factors, (ONE,))


def monic(p: Polynomial) -> Polynomial:
    return (*(a / p[-1] for a in p[:-1]), ONE)


def divide(p: Polynomial, q: Polynomial) -> tuple[Polynomial, Polynomial]:
    """The quotient and the remainder."""
    rest, degree = list(p), len(q) - 1
    terms = [(j, b) for j, b in enumerate(q[:-1]) if b]
    for k in reversed(range(len(p) - degree)):
        top = rest[k + degree] = rest[k + degree] / q[-1]
        for j, b in terms if top else ():
            rest[k + j] -= top * b
    return tuple(rest[degree:]), trimmed(rest[:degree])


def series(p: Polynomial, q: Polynomial, count: int) -> list[Number]:
    """The first terms of the power series of p/q."""
    terms: list[Number] = []
    for k in range(count):
        known = sum((b * term for b, term in zip(q[1:], reversed(terms), strict=False)), ZERO)
        terms.append(((p[k] if k < len(p) else ZERO) - known) / q[0])
    return terms


def shifted(p: Polynomial, centre: Number) -> Polynomial:
    """The coefficients in powers of s − centre."""
    if not centre:
        return p
    result: Polynomial = ()
    for coefficient in reversed(p):
        result = add(multiply(result, (centre, ONE)), (coefficient,))
    return result


def euclid(p: Polynomial, q: Polynomial) -> tuple[Polynomial, Polynomial]:
    """The monic greatest common divisor g, and the x for which x p = g modulo q."""
    x: Polynomial = (ONE,)
    y: Polynomial = ()
    while q:
        quotient, remainder = divide(p, q)
        p, q, x, y = q, remainder, y, subtract(x, multiply(quotient, y))
    return monic(p), tuple(a / p[-1] for a in x)


def is_constant(p: Polynomial) -> bool:
    """Whether no coefficient depends on a named value."""
    return all(a.recipe is None for a in p)


def size(p: Polynomial, radius: Decimal) -> Decimal:
    """A bound on |p| on the circle of this radius."""
    return reduce(lambda total, a: total * radius + abs(a.value), reversed(p), Decimal(0))


def noise(p: Polynomial, radius: Decimal) -> Decimal:
    """How much of that may be rounding."""
    return reduce(lambda total, a: total * radius + a.noise, reversed(p), Decimal(0))


def value_and_slope(p: Polynomial, point: complex) -> tuple[Decimal, Decimal, Decimal, Decimal]:
    """The real and imaginary parts of p and of its derivative, in long arithmetic."""
    x, y = Decimal(point.real), Decimal(point.imag)
    a = b = c = d = Decimal(0)
    for coefficient in reversed(p):
        c, d = c * x - d * y + a, c * y + d * x + b
        a, b = a * x - b * y + coefficient.value, a * y + b * x
    return a, b, c, d


def modulus(p: Polynomial, point: complex) -> Decimal:
    a, b, _, _ = value_and_slope(p, point)
    return (a * a + b * b).sqrt()
