"""The box in which some uncertain values lie, and the unit cube that a search sees in its place."""

import itertools
import operator
from collections.abc import Iterable, Mapping

import numpy as np

from hifoopy._arrays import Array
from hifoopy.systems.expressions import Traced
from hifoopy.systems.expressions.nodes import Symbol

Values = dict[str, float]

_WIDE = 10.0  # a range whose ends differ by this factor is sampled by ratios, or its low end would hardly be seen
_MOST_CORNERS, _INNER_PROBES = 256, 64


class Ranges:
    """Those of `symbols` that are uncertain, each once. The cube has an axis for each of `varying`."""

    def __init__(self, symbols: Iterable[Symbol]) -> None:
        found: dict[str, Symbol] = {}
        for symbol in symbols:
            if not symbol.tuned and not found.setdefault(symbol.name, symbol).agrees_with(symbol):
                raise ValueError(
                    f"Two uncertain values with different ranges are named {symbol.name!r}. If they are one number, "
                    "create it once and use it in both places; otherwise rename one."
                )
        self.symbols = tuple(found.values())
        self.varying = tuple(symbol for symbol in self.symbols if symbol.lower < symbol.upper)
        self.lower, self.upper = np.array([(x.lower, x.upper) for x in self.varying]).reshape(-1, 2).T
        sizes = np.sort(abs(np.array([self.lower, self.upper])), axis=0)
        self._wide = (np.sign(self.lower) == np.sign(self.upper)) & (sizes[1] >= _WIDE * sizes[0])
        self._low, self._high = self._warped(self.lower), self._warped(self.upper)

    @property
    def nominal(self) -> Values:
        return {symbol.name: symbol.value for symbol in self.symbols}

    def named(self, numbers: Array) -> Values:
        """All the values by name, given those of `varying`."""
        within = numbers.clip(self.lower, self.upper).tolist()
        return self.nominal | {symbol.name: number for symbol, number in zip(self.varying, within, strict=True)}

    def unscaled(self, deltas: Array) -> Array:
        """The numbers for `varying`, given each on a linear scale from −1 to 1."""
        return (self.lower * (1 - deltas) + self.upper * (1 + deltas)) / 2

    def scaled(self, point: Array) -> Array:
        """A point of the cube on that scale."""
        values = self.values(point)
        return 2 * (np.array([values[x.name] for x in self.varying]) - self.lower) / (self.upper - self.lower) - 1

    def values(self, point: Array) -> Values:
        """The values at a point of the cube. The ends of each range are exact."""
        numbers = self._low + point * (self._high - self._low)
        numbers[self._wide] = np.sign(self.lower[self._wide]) * np.exp(numbers[self._wide])
        return self.named(np.where(point <= 0, self.lower, np.where(point >= 1, self.upper, numbers)))

    def point(self, values: Mapping[str, float]) -> Array:
        """The inverse of `values`. A name that is missing is nominal."""
        numbers = np.array([values.get(symbol.name, symbol.value) for symbol in self.varying])
        return ((self._warped(numbers) - self._low) / (self._high - self._low)).clip(0, 1)

    def _warped(self, numbers: Array) -> Array:
        return np.where(self._wide, np.log(abs(np.where(self._wide, numbers, 1.0))), numbers)


def require_finite(traced: Traced, name: str) -> None:
    """Raise a ValueError if a divisor of `traced` is seen to reach zero, or a delay to be negative, in the ranges."""
    ranges, program = Ranges(traced.symbols), traced.program
    size = len(ranges.varying)
    corners = np.array([*itertools.islice(itertools.product((0.0, 1.0), repeat=size), _MOST_CORNERS)])
    inner = np.random.default_rng(0).random((_INNER_PROBES, size))
    divisors = [j for operation, _, j in program.steps if operation is operator.truediv]
    signs = np.sign(program.registers(traced.nominal))[divisors]
    for values in [ranges.nominal, *map(ranges.values, [*corners, *inner])]:
        vector = np.array([values.get(symbol.name, symbol.value) for symbol in traced.symbols])
        if not (np.sign(program.registers(vector))[divisors] * signs > 0).all():
            raise ValueError(
                f"{name} divides by zero, or loses a pole, at or before {listed(values)}; narrow the range so that no "
                "divisor or leading coefficient reaches zero."
            )
        if (traced.at(vector).delays < 0).any():
            raise ValueError(f"{name} has a negative delay at {listed(values)}; narrow the range.")


def listed(values: Mapping[str, float]) -> str:
    """A point in words."""
    return ", ".join(f"{name} = {value:.4g}" for name, value in values.items())
