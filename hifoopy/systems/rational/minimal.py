"""A minimal realisation of a rational matrix, by drawing out one factor of its denominators at a time.

Let R/qᵏ be the leading term of G at a factor q, and v any row in the row space of R modulo q, with vⱼ = 1. Then
x = v u / q is a state of every realisation, and G u = q Gⱼ x + Σ (Gₗ − Gⱼ vₗ) uₗ leaves a matrix of lower McMillan
degree. The transposed step serves as well, and the one that divides by no named value is preferred. The fastest
factor goes first. So A is block triangular with the poles on its diagonal, and a scalar becomes a chain of lags, which
keeps its relative degree and its gain at low frequency.
"""

import math
from collections import Counter
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from hifoopy.systems.rational import polynomials
from hifoopy.systems.rational.numbers import ONE, ZERO, Number, plain
from hifoopy.systems.rational.polynomials import Polynomial, divide, multiply
from hifoopy.systems.rational.ratios import Factor, Field, Ratio

Place = tuple[int, int]  # a row and a column; state k is −1 − k in both


class Realised(NamedTuple):
    """C (sI − A)⁻¹ B + Σ powers[k] sᵏ, in arrays of floats and traced numbers."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    powers: list[np.ndarray]


def minimal(entries: dict[Place, Ratio], shape: tuple[int, int], field: Field) -> Realised:
    """The realisation of the matrix with these entries, and zeros elsewhere."""
    powers, rest, work = [np.full(shape, 0.0, object)], {}, _Extraction(field)
    for place, ratio in entries.items():
        # Cancelling first keeps the noise of the polynomial part out of the decision.
        for factor in list(ratio.below):
            ratio = field.cancelled(ratio, factor)
        polynomial, rest[place] = ratio.split()
        powers += [np.full(shape, 0.0, object) for _ in range(len(polynomial) - len(powers))]
        for matrix, coefficient in zip(powers, polynomial, strict=False):
            matrix[place] = plain(coefficient)
    slowest = min((factor.rate for ratio in rest.values() for factor in ratio.below if factor.rate), default=1.0)
    for group in _groups(rest):
        work.run(group, slowest)
    n = work.states
    system = np.full((n + shape[0], n + shape[1]), 0.0, object)
    for place, entry in work.done.items():
        system[tuple(n + k if k >= 0 else -1 - k for k in place)] = plain(entry)
    return Realised(system[:n, :n], system[:n, n:], system[n:, :n], powers)


def _groups(entries: dict[Place, Ratio]) -> list[dict[Place, Ratio]]:
    """The entries in groups that have no pole in common, and so need no state in common."""
    groups: list[tuple[set[Factor], list[Place]]] = []
    for place, ratio in entries.items():
        joined = [group for group in groups if not group[0].isdisjoint(ratio.below)]
        whole = set(ratio.below).union(*(x[0] for x in joined)), [*(other for x in joined for other in x[1]), place]
        groups = [*(group for group in groups if group not in joined), whole] if ratio.below else groups
    return [{place: entries[place] for place in sorted(places)} for _, places in groups]


class _Extraction:
    """`done` holds the entries of A, B and C so far, and `left` the strictly proper entries still to be realised."""

    def __init__(self, field: Field) -> None:
        self.field, self.states = field, 0
        self.done: dict[Place, Number] = {}
        self.left: dict[Place, Ratio] = {}

    def run(self, entries: dict[Place, Ratio], slowest: float) -> None:
        """Realise `entries`. An integrator is scaled like a pole of rate `slowest`."""
        self.left = entries
        rates: tuple[dict[int, float], ...] = {}, {}  # of the states drawn from columns, and from rows
        present = {factor: None for ratio in entries.values() for factor in ratio.below}
        for factor in sorted(present, key=lambda factor: -factor.rate):
            rate = 2.0 ** round(math.log2(factor.rate or slowest))
            while places := self._leading(factor):
                transposed, column, direction = self._choice(factor, places, rate)
                rates[transposed].update({-1 - self.states - k: rate for k in range(factor.degree)})
                self._transpose(transposed)
                self._draw(factor, column, direction, rate)
                self._transpose(transposed)
        self._join(*rates)

    def _join(self, first: dict[int, float], last: dict[int, float]) -> None:
        """The links from the `first` states to the `last` hold the whole gain. Scale them to the size of the poles."""
        links = [
            float(abs(entry.value)) / max(last[i], first[j])
            for (i, j), entry in self.done.items()
            if i in last and j in first
        ]
        if 0 < max(links, default=0) < math.inf:
            scale = 2.0 ** round(math.log2(max(links)))
            for (i, j), entry in self.done.items():
                if (i in last) != (j in last):
                    self.done[i, j] = entry / scale if i in last else entry * scale

    def _leading(self, factor: Factor) -> list[Place]:
        """The entries with the highest power of `factor`."""
        cancelled = ((place, self.field.cancelled(ratio, factor)) for place, ratio in self.left.items())
        self.left = {place: ratio for place, ratio in cancelled if not ratio.zero}
        highest = max((ratio.below[factor] for ratio in self.left.values()), default=0)
        return [place for place, ratio in self.left.items() if highest and ratio.below[factor] == highest]

    def _transpose(self, wanted: bool) -> None:
        if wanted:
            self.done, self.left = _transposed(self.done), _transposed(self.left)

    def _choice(self, factor: Factor, places: list[Place], rate: float) -> tuple[bool, int, dict[int, Polynomial]]:
        """Whether to transpose, the pivot column j, and the direction v."""
        for side in (1, 0):
            if len({place[side] for place in places}) == 1:
                return not side, places[0][side], {places[0][side]: (ONE,)}
        try:
            residues = {place: _residue(self.left[place], factor) for place in places}
            weights = self._weights(rate)
            options = [
                (transposed, *row)
                for transposed, view in ((False, dict), (True, _transposed))
                for row in _echelon(view(residues), view(weights), factor, self.field).items()
            ]
        except _NotCoprimeError:
            options = []
        # With no option, the plain step is still exact, though it may spend a state too many.
        options = options or [(False, places[0][1], {places[0][1]: (ONE,)})]
        return min(options, key=lambda option: _cost(option[2]))

    def _weights(self, rate: float) -> dict[Place, Decimal]:
        """For each entry, one over the sizes of its row and its column near the factor: pivots must not heed units."""
        point = self.field.discrete + rate * (0.3 + 1.1j)
        moduli = {factor: polynomials.modulus(factor.coefficients, point) for factor in self.field.factors}
        sizes = {
            place: polynomials.modulus(ratio.numerator, point) / math.prod(map(moduli.get, ratio.below.elements()))  # type: ignore[arg-type]
            for place, ratio in self.left.items()
        }
        rows: dict[int, Any] = {}
        columns: dict[int, Any] = {}
        for (i, _), size in sizes.items():
            rows[i] = max(rows.get(i, 0), size)
        for (i, j), size in sizes.items():
            columns[j] = max(columns.get(j, 0), size / rows[i])
        return {(i, j): 1 / (rows[i] * columns[j]) for i in rows for j in columns}

    def _draw(self, factor: Factor, column: int, direction: dict[int, Polynomial], rate: float) -> None:
        """Add the states (s − centre)ᵏ x, scaled by powers of `rate` so that all are of like size."""
        q, degree = factor.coefficients, factor.degree
        # About its centre, a pair of poles close to z = 1 or to the real axis survives the rounding of A.
        centre = q[1] * -0.5 if degree == 2 and polynomials.is_constant(q) else ZERO
        about = polynomials.shifted(q, centre)
        states = [-1 - self.states - k for k in range(degree)]
        scales = [math.prod([rate] * (degree - k), start=ONE) for k in range(degree)]
        self.states += degree
        for k, state in enumerate(states):
            self._put(state, state, centre)
            self._put(states[-1], state, -about[k] * scales[-1] / scales[k])
            if k:
                self._put(states[k - 1], state, ONE * rate)
        for source, v in direction.items():
            padded = (*polynomials.shifted(v, centre), *[ZERO] * degree)[:degree]
            for k, markov in enumerate(polynomials.series(padded[::-1], about[::-1], degree)):
                self._put(states[k], source, markov * scales[k])
        for row in [i for i, j in self.left if j == column]:
            entry = self.left.pop((row, column))
            for source, v in direction.items():
                if source != column:
                    taken = entry.times(Ratio.of(tuple(-a for a in v))).split()[1]
                    self.left[row, source] = self.field.add(self.left.get((row, source), Ratio.of(())), taken)
            raised = Ratio(entry.above, entry.below - Counter([factor])) if entry.below[factor] else None
            polynomial, rest = (raised or entry.times(Ratio.of(q))).split()
            self.left[row, states[0]] = Ratio.of(tuple(a / scales[0] for a in rest.numerator), rest.below)
            for k, coefficient in enumerate(polynomials.shifted(polynomial, centre)):
                self._put(row, states[k], coefficient / scales[k])

    def _put(self, row: int, column: int, entry: Number) -> None:
        self.done[row, column] = self.done.get((row, column), ZERO) + entry


class _NotCoprimeError(ArithmeticError):
    """A factor that was not split into its roots has only some of them in common with another polynomial."""


def _transposed(entries: dict[Place, Any]) -> dict[Place, Any]:
    return {(j, i): entry for (i, j), entry in entries.items()}


def _cost(direction: dict[int, Polynomial]) -> tuple[bool, int]:
    return not all(map(polynomials.is_constant, direction.values())), len(direction)


def _times(p: Polynomial, q: Polynomial, factor: Factor) -> Polynomial:
    return divide(multiply(p, q), factor.coefficients)[1]


def _inverse(p: Polynomial, factor: Factor) -> Polynomial:
    common, inverse = polynomials.euclid(p, factor.coefficients)
    if len(common) > 1:
        raise _NotCoprimeError
    return inverse


def _residue(ratio: Ratio, factor: Factor) -> Polynomial:
    below: Polynomial = (ONE,)
    for other in ratio.below.elements():
        below = below if other is factor else _times(below, other.coefficients, factor)
    return _times(divide(ratio.numerator, factor.coefficients)[1], _inverse(below, factor), factor)


def _echelon(
    matrix: dict[Place, Polynomial], weights: dict[Place, Decimal], factor: Factor, field: Field
) -> dict[int, dict[int, Polynomial]]:
    """The rows of the reduced echelon form modulo `factor`, by their pivot columns."""

    def merit(place: Place) -> tuple[bool, Decimal]:
        entry = matrix[place]
        return polynomials.is_constant(entry), polynomials.size(entry, factor.radius) * weights[place]

    pivots: dict[int, int] = {}
    while free := [place for place in matrix if place[0] not in pivots]:
        row, column = max(free, key=merit)
        pivots[row], inverse = column, _inverse(matrix[row, column], factor)
        unit = {j: _times(entry, inverse, factor) for (i, j), entry in matrix.items() if i == row}
        for i, multiple in [(i, entry) for (i, j), entry in matrix.items() if j == column and i != row]:
            for j, entry in unit.items():
                matrix[i, j] = polynomials.subtract(matrix.get((i, j), ()), _times(multiple, entry, factor))
        matrix = {
            (i, j): entry
            for (i, j), entry in matrix.items()
            if i != row and j != column and (j == pivots.get(i) or not field.negligible(entry, factor))
        } | {(row, j): (ONE,) if j == column else entry for j, entry in unit.items()}
    return {column: {j: entry for (i, j), entry in matrix.items() if i == row} for row, column in pivots.items()}
