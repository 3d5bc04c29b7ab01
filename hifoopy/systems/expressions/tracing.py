"""An expression, realised once and for all as a fast map from its named values to a system of fixed order."""

import decimal
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hifoopy._arrays import Array
from hifoopy.systems.delay_system import DelaySystem
from hifoopy.systems.expressions import nodes, rewriting, verification
from hifoopy.systems.expressions.assembly import Assembly
from hifoopy.systems.expressions.nodes import Node, Symbol
from hifoopy.systems.expressions.operands import node_of
from hifoopy.systems.expressions.pieces import Piece, sampled
from hifoopy.systems.expressions.printing import text_of
from hifoopy.systems.expressions.quasi_rational import ImproperError
from hifoopy.systems.rational.minimal import minimal
from hifoopy.systems.rational.numbers import LONG, named_numbers
from hifoopy.systems.rational.program import Program
from hifoopy.systems.rational.ratios import ROUNDING, Field

# Margins of rounding, and whether to seek roots, in the order in which they are tried. The last two forgive nothing.
_ATTEMPTS = ((ROUNDING, True), (0.0, True), (0.0, False))
# The entries of a matrix that was converted from state space share their poles only to the accuracy of that work.
_MATRIX_ATTEMPTS = ((1e6, True), (1e4, True), *_ATTEMPTS)
_WORST_ACCEPTED = 1e-6  # the error beyond which even the best attempt is refused


class Traced:
    """The realisation as a function of the named values. It is cheap to evaluate, and it pickles.

    Attributes
    ----------
    symbols : tuple of Symbol
        The parameters and uncertain values, in the order of `values` below; each has name, value, lower, upper, tuned.
    n, dt, shape
        The number of states, the timebase (None if either serves), and the shape of `DelaySystem.system`.
    program : Program
        The flattened system, and then the times of the delays, as a list of + − × ÷.
    """

    def __init__(self, piece: Piece, symbols: tuple[Symbol, ...], dt: float | None) -> None:
        order = sorted(range(len(piece.inner)), key=lambda k: piece.inner[k] is not None)
        self.symbols, self.dt, self.n = symbols, dt, piece.cost[0]
        A, B, C = piece.A[np.ix_(order, order)], piece.B[order], piece.C[:, order]
        system = DelaySystem.from_parts(A, B, C, piece.D, np.zeros(piece.cost[1])).system
        times = [time for time in piece.inner if time is not None]
        self.shape, self._size = system.shape, system.size
        self.program = Program([symbol.name for symbol in symbols], np.append(system, times))

    @property
    def names(self) -> tuple[str, ...]:
        return self.program.names

    @property
    def nominal(self) -> Array:
        """The first guesses and the nominal values."""
        return np.array([symbol.value for symbol in self.symbols])

    def at(self, values: Array | Mapping[str, float] | None = None) -> DelaySystem:
        """The system at a vector of all the values, or at some by name. It holds NaN where they divide by zero."""
        if values is None or isinstance(values, Mapping):
            values = np.array([(values or {}).get(symbol.name, symbol.value) for symbol in self.symbols])
        flat = self.program(values)
        return DelaySystem(flat[: self._size].reshape(self.shape), self.n, flat[self._size :])

    def jacobian(self, values: Array) -> tuple[Array, Array]:
        """The derivatives of `system` and of `delays` by each value, along the first axis."""
        rows = self.program.jacobian(values)
        return rows[:, : self._size].reshape(len(rows), *self.shape), rows[:, self._size :]


def trace(given: Any, dt: float | None = None, *, states: int = 0, name: str = "The expression") -> Traced:
    """The realisation of anything that `as_expression` takes, checked against the way it is written.

    `dt` is the timebase that it must have. In discrete time, delays become states. With `states`, `given` is the
    matrix [[A, B], [C, D]] of a system with that many, which come first in the result.
    """
    root, dt = _in_timebase(node_of(given, name), dt, name)
    try:
        piece, _ = _best(root, dt, name, _proper)
        # Converting from state space moves an integrator differently in each entry. Copies could never be stabilised.
        if not root.scalar and (mended := rewriting.with_exact_integrators(root)) is not root:
            piece = min(piece, _best(mended, dt, name, _proper)[0], key=lambda candidate: candidate.cost)
    except ImproperError as error:
        entry = "it" if root.scalar else f"entry [{error.place[0]}, {error.place[1]}]"
        remedy = "" if "future" in error.reason else "; make it proper by adding fast poles, as in s/(T*s + 1)"
        raise ValueError(
            f"{name} is improper, so it has no state-space form: in {_brief(root)}, {entry} {error.reason}{remedy}."
        ) from None
    with decimal.localcontext(LONG):
        return Traced(piece.integrated(states) if states else piece, nodes.symbols(root), dt)


def realise(given: Any, dt: float | None = None, *, states: int = 0, name: str = "The expression") -> DelaySystem:
    """The same at the first guesses and the nominal values."""
    return trace(rewriting.nominal(node_of(given, name)), dt, states=states, name=name).at()


def split_improper(given: Any, dt: float | None = None, *, name: str = "The weight") -> tuple[DelaySystem, list[Array]]:
    """A rational system as a proper one, and the matrices P₁, P₂, … of the rest, Σ Pₖ sᵏ or Σ Pₖ zᵏ."""
    root, dt = _in_timebase(node_of(given, name), dt, name)
    if unknown := [symbol.name for symbol in nodes.symbols(root)]:
        raise ValueError(f"{name} depends on {', '.join(unknown)}; put numbers in with subs().")
    if "delay" in root.kinds:
        raise ValueError(f"{name} has a delay, but must be rational; leave it out, or use to_control(pade=).")
    piece, powers = _best(root, dt, name, _with_powers)
    return Traced(piece, (), dt).at(), powers


def _proper(assembly: Assembly, root: Node) -> tuple[Piece, list[Array]]:
    return assembly.realised(root), []


def _with_powers(assembly: Assembly, root: Node) -> tuple[Piece, list[Array]]:
    try:
        return _proper(assembly, root)
    except ImproperError:
        entries: Any = {place: x.terms[0][1] for place, x in np.ndenumerate(assembly.normal_form(root)) if x.terms}
        A, B, C, (D, *powers) = minimal(entries, root.shape, assembly.field)
        return Piece(A, B, C, D, (None,) * len(A)).balanced(), [*map(sampled, powers)]


def _in_timebase(root: Node, dt: float | None, name: str) -> tuple[Node, float | None]:
    try:
        dt = nodes.common_timebase(root.dt, dt)
    except ValueError:
        own, wanted = (f"has dt={period}" if period else "is in continuous time" for period in (root.dt, dt))
        remedy = f"write it in z = hf.z({dt}), where s is about (z - 1)/dt" if dt else "write it in hf.s"
        raise ValueError(f"{name} {own}, but the plant {wanted}; give them the same timebase: {remedy}.") from None
    return (rewriting.sampled(root, dt) if dt else root), dt


def _best(
    root: Node, dt: float | None, name: str, build: Callable[[Assembly, Node], tuple[Piece, list[Array]]]
) -> tuple[Piece, list[Array]]:
    """The first attempt that is faithful, unless an earlier one saves states and errs only as the data do."""
    symbols, tried = nodes.symbols(root), []
    with decimal.localcontext(LONG):
        for margin, factorise in _ATTEMPTS if root.scalar else _MATRIX_ATTEMPTS:
            numbers = named_numbers({symbol.name: _typical(symbol) for symbol in symbols})
            piece, powers = build(Assembly(numbers, Field(bool(dt), margin, factorise)), root)
            if "polynomial" not in root.kinds:
                return piece, powers
            point = {key: float(x.value) for key, x in numbers.items()}
            errors = verification.errors(root, point, Traced(piece, symbols, dt).at(point), powers)
            tried.append((errors, piece, powers))
            if errors.exact <= verification.TOLERANCE:
                break
    best = min(tried, key=lambda attempt: attempt[0].exact)
    smaller = [x for x in tried if x[0].rounded <= verification.TOLERANCE and x[1].cost < best[1].cost]
    if not smaller and best[0].exact > _WORST_ACCEPTED:
        raise ValueError(
            f"{name} has no faithful state-space form in floating point: the best found for {_brief(root)} is off by "
            f"{best[0].exact:.1g} of its response. Give it in state space, or in units nearer to 1."
        )
    return (smaller[0] if smaller else best)[1:]


def _typical(symbol: Symbol) -> tuple[float, float]:
    """The value, and a step from it towards the roomier side of its range."""
    above, below = symbol.upper - symbol.value, symbol.value - symbol.lower
    step = min(abs(symbol.value) / 4 or 1.0, max(above, below) or math.inf)
    return symbol.value, step if above >= below else -step


def _brief(root: Node) -> str:
    text = text_of(root, 4)
    return text if len(text) <= 120 else f"{text[:117]}..."
