"""Parts that fix or bound single entries of K."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hifoopy._arrays import Array
from hifoopy.structures.part import Part, gain_shape, shaped_like_gain
from hifoopy.systems.generalised import GeneralisedPlant


@dataclass(frozen=True, eq=False)
class FixedEntries(Part):
    """What an array means as a structure: NaN marks a free entry, and a number fixes one."""

    entries: Any

    def fixed_entries(self, plant: GeneralisedPlant, order: int) -> Array:
        entries = shaped_like_gain("structure", self.entries, gain_shape(plant, order))
        if np.asarray(self.entries).dtype == np.bool_:
            raise TypeError("structure holds booleans; mark free entries with NaN: np.where(free, np.nan, 0).")
        if np.isinf(entries).any():
            raise ValueError("structure has an infinite entry; give NaN for a free entry, or a number to fix it.")
        return entries


@dataclass(frozen=True)
class StrictlyProper(Part):
    """A controller without feedthrough: Dk = 0."""

    def fixed_entries(self, plant: GeneralisedPlant, order: int) -> Array:
        if not order:
            raise ValueError("A strictly proper controller of order 0 is zero; raise order.")
        entries = np.full(gain_shape(plant, order), np.nan)
        entries[order:, order:] = 0.0
        return entries


@dataclass(frozen=True, eq=False)
class GainBounds(Part):
    """Bounds on the entries of K. Each is a number, or an array shaped like K in which NaN or inf means none."""

    lower: Any = -np.inf
    upper: Any = np.inf

    def entry_bounds(self, shape: tuple[int, ...]) -> tuple[Array, Array]:
        def filled(name: str, given: Any, default: float) -> Array:
            bound = shaped_like_gain(name, np.full(shape, given) if np.ndim(given) == 0 else given, shape)
            return np.where(np.isnan(bound), default, bound)

        return filled("lower", self.lower, -np.inf), filled("upper", self.upper, np.inf)
