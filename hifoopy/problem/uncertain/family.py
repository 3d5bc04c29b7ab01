"""The loops that one controller makes with an uncertain plant, at each point of the ranges."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy.goals.closed_loop import ClosedLoop
from hifoopy.goals.goal import Term
from hifoopy.problem.delay_loop import DelayLoop
from hifoopy.problem.dense_loop import DenseLoop
from hifoopy.structures.structure import Controller
from hifoopy.systems.delay_plant import DelayPlant
from hifoopy.systems.loop import system_loop
from hifoopy.systems.plant import Plant
from hifoopy.systems.uncertain.fractional import Fractional, fractional
from hifoopy.systems.uncertain.plant import UncertainPlant
from hifoopy.systems.uncertain.ranges import Ranges, Values

# The orders of the Padé models that guide a search. The first serves any loop whose gain falls below 1 within a turn
# of its delay; beyond the last, the exact loop is no dearer.
PADE_ORDERS = (5, 10, 20)


class Family:
    """Exact loops, and quick estimates that only guide a search. Points lie in the unit cube of `ranges`."""

    def __init__(self, plant: UncertainPlant, controller: Controller) -> None:
        self.plant, self.controller = plant, controller
        self.ranges = Ranges([*plant.traced.symbols, *controller.structure.uncertain])
        self.size, self.pade_order = len(self.ranges.varying), PADE_ORDERS[0]
        self.bare: Any = plant.picked([], [])
        self._loops: dict[tuple[float, ...], ClosedLoop] = {}
        self._poles: dict[tuple[float, ...], ComplexArray] = {}

    @cached_property
    def fractional(self) -> Fractional:
        """The plant's matrix before it is wired, in the form that a proof takes."""
        return fractional(self.plant.traced, {}, self.ranges)

    def loop(self, values: Values) -> ClosedLoop:
        """The exact loop."""
        if (key := tuple(values.values())) not in self._loops:
            plant = self.plant.at(values)
            kind = DelayLoop if isinstance(plant, DelayPlant) else DenseLoop
            self._loops[key] = kind(plant, self.controller.scheduled(values))
        return self._loops[key]

    def term(self, term: Term, values: Values) -> Term:
        """`term` on the plant of the exact loop."""
        whole = self.loop(values).plant
        return replace(term, whole=whole, channel=whole if term.channel is term.whole else term.channel.at(values))

    def model(self, plant: UncertainPlant, values: Values) -> Plant:
        """The plant, or a channel of it, in state space."""
        system = plant.system_at(values)
        return plant.plant_of(system.rational(self.pade_order) if len(system.delays) else system)

    def sharpen(self) -> bool:
        """Model the delays better, if there are any and it is worthwhile."""
        if not self.plant.delayed or self.pade_order == PADE_ORDERS[-1]:
            return False
        self.pade_order, self._poles = PADE_ORDERS[PADE_ORDERS.index(self.pade_order) + 1], {}
        return True

    def cost(self, term: Term, point: Array) -> float:
        """An estimate of the cost of `term`."""
        values = self.ranges.values(point)
        channel, controller = self.model(term.channel, values), self.controller.scheduled(values)
        evaluator = replace(term, whole=channel, channel=channel).evaluator(controller.structure.order)
        return float(evaluator.pieces(controller).value)

    def abscissa(self, point: Array) -> float:
        """An estimate of the spectral abscissa, or radius."""
        poles = self.poles(point)
        return float(abs(poles).max(initial=0.0) if self.plant.discrete else poles.real.max(initial=-math.inf))

    def ringing(self, point: Array) -> float:
        """Minus the least damping ratio of a pole that oscillates. It shows one that a slow pole hides."""
        poles = self._rates(point)
        poles = poles[poles.imag > 0]
        return float((poles.real / abs(poles)).max(initial=-1.0))

    def speed(self, point: Array) -> float:
        """An estimate of the largest natural frequency."""
        return float(abs(self._rates(point)).max(initial=0.0))

    def _rates(self, point: Array) -> ComplexArray:
        poles = self.poles(point)
        return np.log(poles[poles != 0]) if self.plant.discrete else poles

    def poles(self, point: Array) -> ComplexArray:
        """Those of the model's loop; a single infinite one if it is ill posed."""
        if (key := tuple(point.tolist())) not in self._poles:
            values = self.ranges.values(point)
            controller = self.controller.scheduled(values)
            loop = system_loop(self.model(self.bare, values), controller.structure.order, performance=False)
            A = loop.close(controller.K)[0]
            self._poles[key] = np.linalg.eigvals(A).astype(complex) if np.isfinite(A).all() else np.array([np.inf + 0j])
        return self._poles[key]
