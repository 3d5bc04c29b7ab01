"""Rational functions whose denominators are products of shared factors."""

import itertools
from collections import Counter
from decimal import Decimal
from typing import NamedTuple

from hifoopy.systems.rational import polynomials
from hifoopy.systems.rational.numbers import ONE, ZERO, number
from hifoopy.systems.rational.polynomials import Polynomial, divide, product
from hifoopy.systems.rational.roots import Root, roots_of

ROUNDING = 100.0  # the margin that covers data computed by a few operations; more would hide real differences


class Factor:
    """A monic factor of denominators. `radius` is the size of its roots, and `rate` their distance from rest."""

    def __init__(self, coefficients: Polynomial, discrete: bool) -> None:
        self.coefficients, self.degree = coefficients, len(coefficients) - 1
        at_rest = sum(coefficients, ZERO) if discrete else coefficients[0]
        self.radius = Decimal(_root(coefficients[0].value, self.degree))
        self.rate = _root(at_rest.value, self.degree)


def _root(x: Decimal, degree: int) -> float:
    return float(abs(x.scaleb(-x.adjusted()))) ** (1 / degree) * 10 ** (x.adjusted() / degree) if x else 0.0


class Ratio(NamedTuple):
    """The product of the polynomials `above`, over that of the factors `below`, with their powers."""

    above: tuple[Polynomial, ...]
    below: Counter[Factor]

    @classmethod
    def of(cls, numerator: Polynomial, below: Counter[Factor] | None = None) -> "Ratio":
        return cls((numerator,), Counter(below if numerator else None))

    @property
    def zero(self) -> bool:
        return not all(self.above)

    @property
    def numerator(self) -> Polynomial:
        return product(self.above)

    def times(self, other: "Ratio") -> "Ratio":
        return Ratio(self.above + other.above, self.below + other.below)

    def split(self) -> tuple[Polynomial, "Ratio"]:
        """The polynomial part and the strictly proper part."""
        numerator = self.numerator
        if len(numerator) <= sum(factor.degree * power for factor, power in self.below.items()):
            return (), Ratio.of(numerator, self.below)
        quotient, remainder = divide(numerator, expanded(self.below))
        return quotient, Ratio.of(remainder, self.below)


def expanded(factors: Counter[Factor]) -> Polynomial:
    return product(factor.coefficients for factor in factors.elements())


class Field:
    """The operations on ratios that must decide what is zero, and the factors that they have met.

    What lies within `margin` times its noise of zero is zero. Unless `factorise`, no roots are sought.
    """

    def __init__(self, discrete: bool, margin: float, factorise: bool = True) -> None:
        self.discrete, self.margin, self.factorise = discrete, Decimal(margin), factorise
        self.factors: list[Factor] = []
        self._factorised: dict[tuple[object, ...], Counter[Factor]] = {}

    def add(self, left: Ratio, right: Ratio) -> Ratio:
        if left.zero or right.zero:
            return right if left.zero else left
        below = left.below | right.below
        terms = (polynomials.multiply(x.numerator, expanded(below - x.below)) for x in (left, right))
        return Ratio.of(polynomials.trimmed(polynomials.add(*terms), min(self.margin, Decimal(ROUNDING))), below)

    def inverse(self, ratio: Ratio) -> Ratio:
        if ratio.zero:
            raise ZeroDivisionError("The expression divides by zero.")
        for factor in list(ratio.below):
            ratio = self.cancelled(ratio, factor)
        gain, below = ONE, Counter[Factor]()
        for p in ratio.above:
            gain /= p[-1]
            below += self.factors_of(polynomials.monic(p))
        return Ratio(((gain,), *(factor.coefficients for factor in ratio.below.elements())), below)

    def cancelled(self, ratio: Ratio, factor: Factor) -> Ratio:
        """`ratio` with `factor` divided out above and below as often as it goes."""
        above, below = list(ratio.above), ratio.below.copy()
        for k in range(len(above)):
            while below[factor] and above[k] and (quotient := self._quotient(above[k], factor)) is not None:
                above[k] = quotient
                below[factor] -= 1
        return Ratio(tuple(above), +below)

    def negligible(self, p: Polynomial, factor: Factor) -> bool:
        """Whether `p`, of lower degree than `factor`, is only rounding at the roots of that."""
        return polynomials.size(p, factor.radius) <= self.margin * polynomials.noise(p, factor.radius)

    def _quotient(self, p: Polynomial, factor: Factor) -> Polynomial | None:
        q = factor.coefficients
        quotient, remainder = divide(p, q)
        if not self.negligible(remainder, factor):
            return None
        if not remainder or not factor.radius or not polynomials.is_constant(q):
            return quotient
        # Divide from both ends, so that the remainder is dropped from the largest term and spoils no small one.
        largest = max(range(len(p)), key=lambda k: (abs(p[k].value) + self.margin * p[k].noise) * factor.radius**k)
        count = min(largest, len(quotient))
        return polynomials.trimmed([*polynomials.series(p, q, count), *quotient[count:]])

    def factors_of(self, p: Polynomial) -> Counter[Factor]:
        """Those of a monic polynomial."""
        key = tuple(a.fingerprint for a in p)
        if key not in self._factorised:
            self._factorised[key] = self._new_factors(p) if len(p) > 1 else Counter()
        return self._factorised[key]

    def _new_factors(self, p: Polynomial) -> Counter[Factor]:
        if len(p) == 2:
            return Counter([self._shared(p)])
        if not p[0]:
            zeros = len([*itertools.takewhile(lambda a: not a, p)])
            return Counter({self._shared((ZERO, ONE)): zeros}) + self.factors_of(p[zeros:])
        if not polynomials.is_constant(p):
            for factor in [*self.factors, *([Factor((-ONE, ONE), True)] if self.discrete else [])]:
                if factor.degree < len(p) - 1 and (quotient := self._quotient(p, factor)):
                    return self.factors_of(factor.coefficients) + self.factors_of(polynomials.monic(quotient))
        elif self.factorise:
            repeated, _ = polynomials.euclid(p, tuple(a * k for k, a in enumerate(p))[1:])
            if len(repeated) > 1:
                return self.factors_of(repeated) + self.factors_of(divide(p, repeated)[0])
            if roots := roots_of(p, float(self.margin)):
                return sum((Counter({self._of_root(root): root.multiplicity}) for root in roots), Counter())
        return Counter([self._shared(p)])

    def _of_root(self, root: Root) -> Factor:
        if self.discrete and abs(root.value - 1) <= min(float(self.margin), ROUNDING) * root.noise < 1e-6:
            root = root._replace(value=complex(1, root.value.imag))  # an integrator, to the rounding of the data
        real, imaginary = (number(part, root.noise) for part in (root.value.real, root.value.imag))
        if not imaginary:
            return self._shared((-real, ONE))
        return self._shared((real * real + imaginary * imaginary, real * -2, ONE))

    def _shared(self, p: Polynomial) -> Factor:
        """The factor already met that `p` equals, or else a new one."""
        for factor in self.factors:
            comparable = factor.degree == len(p) - 1 and bool(factor.radius) == bool(p[0])
            if comparable and self.negligible(polynomials.subtract(p, factor.coefficients), factor):
                return factor
        self.factors.append(Factor(p, self.discrete))
        return self.factors[-1]
