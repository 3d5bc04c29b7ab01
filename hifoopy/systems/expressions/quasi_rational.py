"""Rational functions of s and of delays in a normal form, in which factors commute and may be improper."""

from collections import Counter
from collections.abc import Iterable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from hifoopy.systems.expressions.pieces import Piece
from hifoopy.systems.rational.minimal import Place, minimal
from hifoopy.systems.rational.numbers import ONE, ZERO, Number, plain
from hifoopy.systems.rational.ratios import ROUNDING, Field, Ratio

Terms = tuple[tuple[Number, Ratio], ...]  # Σ ratio · exp(−s time), with each time once
_UNIT = Ratio.of((ONE,))
_MOST_TERMS = 500  # a power of a sum of delays multiplies out, and must not do so without end


class ImproperError(ValueError):
    """An expression grows without bound with the frequency, or needs the future."""

    def __init__(self, place: Place, reason: str = "has more zeros than poles") -> None:
        super().__init__(place, reason)
        self.place, self.reason = place, reason


class Quasi(NamedTuple):
    """`terms`, times powers of the algebra's sums 1 + Σ ratio · exp(−s time), which are known by their numbers."""

    terms: Terms
    sums: dict[int, int]

    @classmethod
    def of(cls, ratio: Ratio, time: Number = ZERO) -> "Quasi":
        return cls(() if ratio.zero else ((time, ratio),), {})


class Algebra:
    """Arithmetic on `Quasi`, and the realisation of a matrix of them."""

    def __init__(self, field: Field) -> None:
        self.field = field
        self._sums: list[Terms] = []

    def add(self, left: Quasi, right: Quasi) -> Quasi:
        if not left.terms or not right.terms:
            return left if left.terms else right
        common = {k: min(left.sums.get(k, 0), right.sums.get(k, 0)) for k in left.sums | right.sums}
        parts = (self._expanded(x.terms, {k: x.sums.get(k, 0) - common[k] for k in common}) for x in (left, right))
        return Quasi(self._collected(term for part in parts for term in part), common)

    def multiply(self, left: Quasi, right: Quasi) -> Quasi:
        sums = {k: left.sums.get(k, 0) + right.sums.get(k, 0) for k in left.sums | right.sums}
        return Quasi(self._product(left.terms, right.terms), sums)

    def inverse(self, given: Quasi) -> Quasi:
        if not given.terms:
            raise ZeroDivisionError("The expression divides by zero.")
        time, ratio = min(given.terms, key=lambda term: term[0].value)
        leading = ((-time, self.field.inverse(ratio)),)
        sums = Counter({k: -power for k, power in given.sums.items()})
        if len(given.terms) > 1:
            later = tuple(term for term in given.terms if term[0] is not time)
            sums[self._number_of(((ZERO, _UNIT), *self._product(later, leading)))] -= 1
        return Quasi(leading, dict(sums))

    def realised(self, matrix: list[list[Quasi]]) -> Piece:
        """With the delays at the inputs, or at the outputs if that takes fewer states or delays."""
        piece = self._with_delayed_inputs(matrix)
        if piece.cost[1] and piece.D.size > 1:
            other = self._with_delayed_inputs([list(column) for column in zip(*matrix, strict=True)]).T
            return other if other.cost < piece.cost else piece
        return piece

    def _with_delayed_inputs(self, matrix: list[list[Quasi]]) -> Piece:
        """Entries of a row with one denominator make a signal v = Σ ratio · u(t − time) − Σ ratio · v(t − time)."""
        outputs, inputs = len(matrix), len(matrix[0])
        signals: dict[Any, int] = {}
        channels: list[tuple[int, Number]] = []  # what is delayed, counting the inputs and then the signals
        entries: dict[Place, Ratio] = {}
        origins: dict[Place, Place] = {}

        def enter(signal: int, source: int, terms: Terms, origin: Place) -> None:
            for time, ratio in terms:
                if time.value < 0:
                    raise ImproperError(origin, "divides by a delay, which would need the future")
                same = (k for k, (other, late) in enumerate(channels) if other == source and _equal(late, time))
                column = inputs + next(same, len(channels)) if time else source
                if column == inputs + len(channels):
                    channels.append((source, time))
                entries[signal, column], origins[signal, column] = ratio, origin

        for i, j in np.ndindex(outputs, inputs):
            terms, sums = matrix[i][j]
            below = {k: -power for k, power in sorted(sums.items()) if power < 0}
            if terms:
                signal = signals.setdefault((i, *below.items()), len(signals))
                enter(signal, j, self._expanded(terms, sums), (i, j))
                feedback = self._expanded(((ZERO, Ratio.of((-ONE,))),), below)
                enter(signal, inputs + signal, tuple(term for term in feedback if term[0]), (i, j))
        A, B, C, (D, *higher) = minimal(entries, (len(signals), inputs + len(channels)), self.field)
        if higher:
            raise ImproperError(origins[tuple(np.argwhere(higher[-1])[0])])
        n = len(A)
        # Each source and each output in terms of the states, the inputs and the delayed signals.
        sources = np.vstack([np.eye(inputs, n + D.shape[1], n), np.hstack([C, D])])
        inner = np.vstack([np.hstack([A, B]), sources[[source for source, _ in channels]]])
        outer = np.full((outputs, sources.shape[1]), 0.0, object)
        for (i, *_), signal in signals.items():
            outer[i] += sources[inputs + signal]
        own, u = np.r_[:n, n + inputs : sources.shape[1]], slice(n, n + inputs)
        times = (None,) * n + tuple(plain(time) for _, time in channels)
        return Piece(inner[:, own], inner[:, u], outer[:, own], outer[:, u], times).balanced()

    def _expanded(self, terms: Terms, sums: dict[int, int]) -> Terms:
        """`terms` times the sums whose powers are positive."""
        return reduce(self._product, (self._sums[k] for k, power in sums.items() for _ in range(power)), terms)

    def _product(self, left: Terms, right: Terms) -> Terms:
        return self._collected((a + b, x.times(y)) for a, x in left for b, y in right)

    def _collected(self, terms: Iterable[tuple[Number, Ratio]]) -> Terms:
        found: dict[Number, Ratio] = {}
        for time, ratio in terms:
            time = next((other for other in (ZERO, *found) if _equal(other, time)), time)
            found[time] = self.field.add(found[time], ratio) if time in found else ratio
            if len(found) > _MOST_TERMS:
                raise ValueError(f"The expression multiplies out to over {_MOST_TERMS} delays; simplify it.")
        return tuple((time, ratio) for time, ratio in found.items() if not ratio.zero)

    def _number_of(self, terms: Terms) -> int:
        negated = self._product(terms, ((ZERO, Ratio.of((-ONE,))),))
        for k, known in enumerate(self._sums):
            if not self._collected(known + negated):
                return k
        self._sums.append(terms)
        return len(self._sums) - 1


def _equal(first: Number, second: Number) -> bool:
    gap = first - second
    return abs(gap.value) <= int(ROUNDING) * gap.noise
