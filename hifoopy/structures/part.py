"""What users pass as `structure`: parts that together make one `Structure`."""

from typing import Any

import numpy as np

from hifoopy._arrays import Array, real_array
from hifoopy.structures.structure import Structure
from hifoopy.systems.generalised import GeneralisedPlant


class Part:
    """One statement about the controller. Each kind overrides the hooks that it needs."""

    def family(self, plant: GeneralisedPlant, order: int) -> Structure | None:
        """A parametrisation of its own, in place of the entries of K. `order` is 0 unless the user gave one."""
        return None

    def implied_order(self, plant: GeneralisedPlant) -> int | None:
        """The order, if this part settles it without having a `family`."""
        return None

    def fixed_entries(self, plant: GeneralisedPlant, order: int) -> Array | None:
        """An array shaped like K, with NaN where this part leaves an entry free."""
        return None

    def entry_bounds(self, shape: tuple[int, ...]) -> tuple[Array, Array] | None:
        """The least and the greatest value of each entry of K."""
        return None


def gain_shape(plant: GeneralisedPlant, order: int) -> tuple[int, int]:
    """The shape of K."""
    return order + plant.ncon, order + plant.nmeas


def shaped_like_gain(name: str, given: Any, shape: tuple[int, ...]) -> Array:
    """`given` as an array of the shape of K, or an error that names it."""
    array = real_array(name, given, finite=False)
    if array.ndim < 2 and 1 in shape and array.size == np.prod(shape):
        return array.reshape(shape)
    if array.shape != shape:
        raise ValueError(
            f"{name} has shape {array.shape}, but K = [[Ak, Bk], [Ck, Dk]] has shape {shape} at this order: "
            f"(order + controls, order + measurements). Change {name} or order."
        )
    return array
