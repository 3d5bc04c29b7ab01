"""How the parts that a user lists become one structure."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hifoopy.structures.entries import FixedEntries, GainBounds
from hifoopy.structures.expression import Formula
from hifoopy.structures.part import Part, gain_shape
from hifoopy.structures.pattern import Pattern
from hifoopy.structures.structure import NoSolutionError, Structure
from hifoopy.systems.expressions import as_expression, holds_expression
from hifoopy.systems.generalised import GeneralisedPlant


def parts_of(structure: Any) -> tuple[Part, ...]:
    """The parts of `structure`. A list is one array, unless it holds a ready part."""
    several = isinstance(structure, list | tuple) and any(isinstance(part, Part) for part in structure)
    return tuple(map(_part, structure if several else () if structure is None else (structure,)))


def _part(given: Any) -> Part:
    if isinstance(given, type):
        raise TypeError(f"structure is a class; call it: {given.__name__}().")
    if holds_expression(given) or hasattr(given, "ninputs"):
        return Formula(as_expression(given, "structure"))
    return given if isinstance(given, Part) else FixedEntries(given)


def structure_of(parts: Sequence[Part], plant: GeneralisedPlant, order: int, max_gain: float | None) -> Structure:
    """The structure that meets every part. One that has an order of its own overrules the default of 0."""
    parts = [*parts, *([] if max_gain is None else [GainBounds(-max_gain, max_gain)])]
    try:
        families = [family for part in parts if (family := part.family(plant, order)) is not None]
        if len(families) > 1:
            raise ValueError("structure has several PIDs or expressions; give one, with all the loops in it.")
        implied = {family.order for family in families}
        implied |= {own for part in parts if (own := part.implied_order(plant)) is not None}
        if len(implied | ({order} - {0})) > 1:
            raise ValueError(f"order is {order}, but structure has order {min(implied)}; leave order out.")
        order = implied.pop() if implied else order

        entries = np.full(gain_shape(plant, order), np.nan)
        for part in parts:
            if (fixed := part.fixed_entries(plant, order)) is not None:
                if (abs(fixed - entries) > 0).any():
                    raise ValueError("The parts of structure fix one entry of K at two values; make them agree.")
                entries = np.where(np.isnan(fixed), entries, fixed)
        structure: Structure
        if families:
            structure = families[0] if np.isnan(entries).all() else families[0].fixing(entries)
        else:
            structure = Pattern.of_entries(entries, order, plant.discrete)
        for part in parts:
            if (bounds := part.entry_bounds(entries.shape)) is not None:
                structure = structure.within(*bounds)
    except NoSolutionError:
        raise ValueError(
            "No controller fits structure and max_gain: a fixed entry lies outside its bounds, or a lower bound "
            "exceeds an upper one. Widen the bounds, or free the entry."
        ) from None
    return structure
