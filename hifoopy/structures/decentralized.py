"""Separate controllers for groups of signals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hifoopy._arrays import Array, whole_number
from hifoopy.structures.part import Part, gain_shape
from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.signals import Signals, controls, measurements, positions


@dataclass(frozen=True, eq=False)
class Decentralized(Part):
    """Separate controllers, each with its own controls, measurements and states.

    Parameters
    ----------
    blocks : list of (controls, measurements), optional
        Signals by index or name. By default, control i listens to measurement i.
    orders : list of int, optional
        The order of each block. By default, the blocks share the design's order as evenly as they can.

    Examples
    --------
    >>> structure = Decentralized([(0, [0, 1]), (1, 2)], orders=[1, 0])
    """

    blocks: Sequence[tuple[Signals, Signals]] | None = None
    orders: Sequence[int] | None = None

    def implied_order(self, plant: GeneralisedPlant) -> int | None:
        return None if self.orders is None else sum(self._orders(len(self._blocks(plant)), 0))

    def fixed_entries(self, plant: GeneralisedPlant, order: int) -> Array:
        entries, blocks, first = np.zeros(gain_shape(plant, order)), self._blocks(plant), 0
        for (u, y), count in zip(blocks, self._orders(len(blocks), order), strict=True):
            states, first = list(range(first, first + count)), first + count
            entries[np.ix_(states + [order + i for i in u], states + [order + j for j in y])] = np.nan
        return entries

    def _blocks(self, plant: GeneralisedPlant) -> list[tuple[list[int], list[int]]]:
        if self.blocks is None:
            if plant.ncon != plant.nmeas:
                raise ValueError(
                    "The plant has unequal numbers of controls and measurements; give Decentralized blocks."
                )
            return [([i], [i]) for i in range(plant.ncon)]
        if not isinstance(self.blocks, Sequence) or not self.blocks:
            raise TypeError("blocks must be a list of (controls, measurements) pairs.")
        if not all(isinstance(block, tuple | list) and len(block) == 2 for block in self.blocks):
            raise TypeError("Each of blocks must be a (controls, measurements) pair.")
        u, y = controls(plant), measurements(plant)
        return [(positions("blocks", own, u), positions("blocks", read, y)) for own, read in self.blocks]

    def _orders(self, count: int, order: int) -> list[int]:
        if self.orders is None:
            return [order // count + (i < order % count) for i in range(count)]
        if np.shape(self.orders) != (count,):
            raise ValueError(f"orders must list one order for each of the {count} blocks.")
        return [whole_number("orders", each) for each in self.orders]
