"""Rational models of one plant with delays, whose orders rise until they are right where it matters."""

from typing import NamedTuple

import numpy as np

from hifoopy._arrays import Array
from hifoopy.goals.goal import Term
from hifoopy.systems.delay_plant import DelayPlant
from hifoopy.systems.delay_system import DelaySystem, pade, pade_order
from hifoopy.systems.plant import Plant, split_system

_FIRST_ORDER = 4  # good to 0.1 % up to 3 radians, and a loop seldom works much faster than its delay
_BRIEF_ORDER, _BRIEF = 2, 0.01  # for a delay of fewer radians than this at the plant's fastest pole
_MOST_ORDER, _MOST_STATES, _LEAST_CAP = 20, 80, 6  # of one delay, and of all; beyond, the search would crawl
_GROWTH = 1.5
_USABLE = 1e-2  # an order that leaves a larger error at a frequency is no model of the delay there
_TRIM_ORDER, _TRIMS = 4, np.r_[0, np.linspace(0.5, 20, 2000)]  # radians of a delay whose model adds any phase
_IN_PHASE = 0.02  # a delay whose model is this near the phase is left whole
_ALIKE = 0.1  # a trimmed model replaces one that is this near, in phase and in relative frequency
_MOST_TRIMMED = 3  # each is one more plant in every evaluation


class _Match(NamedTuple):
    """The delays lag by `phases` at `frequency`. It matters to one term, or with None to all."""

    frequency: float
    phases: Array
    term: Term | None

    def replaces(self, other: "_Match") -> bool:
        turned = abs(np.exp(1j * self.phases) - np.exp(1j * other.phases)).max()
        return self.term in (None, other.term) and max(turned, abs(self.frequency / other.frequency - 1)) < _ALIKE


class PadeModels:
    """A Padé model, and copies of it that are trimmed to have given phases at one frequency beyond its reach.

    The search meets them all at once. So it cannot count on the phase of a delay where the model has it wrong.
    """

    def __init__(self, plant: DelayPlant) -> None:
        self.plant, self.delays, n = plant, plant.system.delays, plant.nstates
        fastest = abs(np.linalg.eigvals(plant.system.system[:n, :n])).max(initial=0.0) or np.inf
        self.orders = np.where(self.delays < _BRIEF / fastest, _BRIEF_ORDER, _FIRST_ORDER)
        self._cap = max(_LEAST_CAP, min(_MOST_ORDER, _MOST_STATES // len(self.delays)))
        self._trimmed: list[_Match] = []

    def plants(self) -> dict[Plant, Term | None]:
        """Each model, with the one term that needs it, or None if all do."""
        plain = self._plant(self.plant.system.rational(self.orders))
        return {plain: None, **{self._plant(self._trim(each)): each.term for each in self._trimmed}}

    def reaches(self, frequency: float) -> bool:
        """Whether the orders could rise enough to model every delay at `frequency`."""
        phase = frequency * self.delays.max()
        return bool(phase < 2 * self._cap and pade_order(phase, _USABLE) <= self._cap)

    def cover(self, frequency: float, error: float) -> bool:
        """Raise the orders for a frequency that it `reaches`. Returns whether any changed."""
        return self._raise([pade_order(frequency * delay, error) for delay in self.delays])

    def grow(self) -> bool:
        """Raise every order. Returns whether any changed."""
        return self._raise(np.ceil(_GROWTH * self.orders).astype(int).tolist())

    def match(self, frequency: float, phases: Array, term: Term | None = None) -> None:
        """Have a model, for `term` or for all, in which the delays lag by `phases` at `frequency`."""
        new = _Match(frequency, phases, term)
        self._trimmed = [*(old for old in self._trimmed if not new.replaces(old)), new][-_MOST_TRIMMED:]

    def _plant(self, model: DelaySystem) -> Plant:
        (A, B, C, D), plant = model.parts(), self.plant
        return split_system(A, B, C, D, plant.nmeas, plant.ncon, 0, plant.inputs, plant.outputs)

    def _raise(self, orders: list[int]) -> bool:
        before, self.orders = self.orders, np.clip(orders, self.orders, self._cap)
        return bool((self.orders > before).any())

    def _trim(self, match: _Match) -> DelaySystem:
        """Each delay is cut in two, which keeps its sum. The length of the short part sets the phase."""
        (A, B, C, D), n, m = self.plant.system.parts(), self.plant.nstates, len(self.delays)
        (frequency, phases, _), shorts = match, np.empty(m)
        for i, (delay, order) in enumerate(zip(self.delays, self.orders, strict=True)):
            trims = _TRIMS * min(1.0, frequency * delay / 2 / _TRIMS[-1])
            factors = _all_pass(order, frequency * delay - trims) * _all_pass(_TRIM_ORDER, trims)
            misses = abs(factors - np.exp(-1j * phases[i]))
            shorts[i] = 0.0 if misses[0] < _IN_PHASE else trims[misses.argmin()] / frequency
        chain = np.block([[A[:, :n], np.zeros((n + m, m)), A[:, n:]], [np.eye(m, n + 2 * m, n)]])
        outputs = np.hstack([C[:, :n], np.zeros((len(C), m)), C[:, n:]])
        cut = DelaySystem.from_parts(
            chain, np.pad(B, ((0, m), (0, 0))), outputs, D, np.r_[self.delays - shorts, shorts]
        )
        return cut.rational(np.r_[self.orders, [_TRIM_ORDER] * m])


def _all_pass(order: int, radians: Array) -> np.ndarray:
    poles = np.linalg.eigvals(pade(1.0, order)[0])
    return np.asarray(np.prod((poles + 1j * radians[:, None]) / (poles - 1j * radians[:, None]), axis=1))
