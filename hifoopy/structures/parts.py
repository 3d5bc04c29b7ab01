"""Ready controller structures, and how a list of them becomes one pattern."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hifoopy._arrays import Array, real_array, whole_number
from hifoopy.structures.pattern import NoSolutionError, Pattern
from hifoopy.structures.pid import PID, pid_order, pid_pattern
from hifoopy.systems.plant import Plant
from hifoopy.systems.signals import Signals, controls, measurements, positions


@dataclass(frozen=True)
class StrictlyProper:
    """A controller without feedthrough: Dk = 0."""


@dataclass(frozen=True, eq=False)
class GainBounds:
    """Bounds on the entries of K. Each is a number, or an array shaped like K in which NaN or inf means none."""

    lower: Any = -np.inf
    upper: Any = np.inf


@dataclass(frozen=True, eq=False)
class Decentralized:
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


def parts_of(structure: Any) -> tuple[Any, ...]:
    """The parts of `structure`. A list is one array, unless it holds a ready structure."""
    kinds = (PID, Decentralized, StrictlyProper, GainBounds)
    several = isinstance(structure, list | tuple) and any(isinstance(part, kinds) for part in structure)
    return tuple(structure) if several else () if structure is None else (structure,)


def pattern_of(structure: Any, plant: Plant, order: int, max_gain: float | None) -> tuple[Pattern, int, PID | None]:
    """The pattern that meets every part of `structure`, its order, and the PID that it is, if any."""
    parts = list(parts_of(structure))
    if max_gain is not None:
        parts.append(GainBounds(-max_gain, max_gain))
    pids = [part for part in parts if isinstance(part, PID)]
    if len(pids) > 1:
        raise ValueError("structure has several PIDs; give one PID, and list its loops in loops=.")
    order = _settled_order(parts, plant, order)
    entries = np.full((order + plant.ncon, order + plant.nmeas), np.nan)
    for part in parts:
        if not isinstance(part, PID | GainBounds):
            fixed = _fixed_entries(part, plant, order, entries.shape)
            if (abs(fixed - entries) > 0).any():
                raise ValueError("The parts of structure fix one entry of K at two values; make them agree.")
            entries = np.where(np.isnan(fixed), entries, fixed)
    try:
        pattern = pid_pattern(pids[0], plant).fixing(entries) if pids else Pattern.of_entries(entries, order)
        for part in parts:
            if isinstance(part, GainBounds):
                pattern = pattern.within(*_limits(part, entries.shape))
    except NoSolutionError:
        raise ValueError(
            "No controller fits structure and max_gain: a fixed entry lies outside its bounds, or a lower bound "
            "exceeds an upper one. Widen the bounds, or free the entry."
        ) from None
    return pattern, order, pids[0] if pids else None


def _settled_order(parts: list[Any], plant: Plant, order: int) -> int:
    """A structure that has an order of its own overrules the default of 0."""
    implied = {pid_order(part, plant) for part in parts if isinstance(part, PID)}
    for part in parts:
        if isinstance(part, Decentralized) and part.orders is not None:
            implied.add(sum(_block_orders(part, len(_blocks(part, plant)), order)))
    if len(implied | ({order} - {0})) > 1:
        raise ValueError(f"order is {order}, but structure has order {sorted(implied)[0]}; leave order out.")
    return implied.pop() if implied else order


def _fixed_entries(part: Any, plant: Plant, order: int, shape: tuple[int, ...]) -> Array:
    if isinstance(part, StrictlyProper):
        if not order:
            raise ValueError("A strictly proper controller of order 0 is zero; raise order.")
        entries = np.full(shape, np.nan)
        entries[order:, order:] = 0.0
    elif isinstance(part, Decentralized):
        entries, blocks, first = np.zeros(shape), _blocks(part, plant), 0
        for (u, y), count in zip(blocks, _block_orders(part, len(blocks), order), strict=True):
            states, first = list(range(first, first + count)), first + count
            entries[np.ix_(states + [order + i for i in u], states + [order + j for j in y])] = np.nan
    elif isinstance(part, type):
        raise TypeError(f"structure is a class; call it: {part.__name__}().")
    else:
        entries = _shaped("structure", part, shape)
        if np.asarray(part).dtype == np.bool_:
            raise TypeError("structure holds booleans; mark free entries with NaN: np.where(free, np.nan, 0).")
        if np.isinf(entries).any():
            raise ValueError("structure has an infinite entry; give NaN for a free entry, or a number to fix it.")
    return entries


def _blocks(part: Decentralized, plant: Plant) -> list[tuple[list[int], list[int]]]:
    if part.blocks is None:
        if plant.ncon != plant.nmeas:
            raise ValueError("The plant has unequal numbers of controls and measurements; give Decentralized blocks.")
        return [([i], [i]) for i in range(plant.ncon)]
    if not isinstance(part.blocks, Sequence) or not part.blocks:
        raise TypeError("blocks must be a list of (controls, measurements) pairs.")
    if not all(isinstance(block, tuple | list) and len(block) == 2 for block in part.blocks):
        raise TypeError("Each of blocks must be a (controls, measurements) pair.")
    return [
        (positions("blocks", u, controls(plant)), positions("blocks", y, measurements(plant))) for u, y in part.blocks
    ]


def _block_orders(part: Decentralized, count: int, order: int) -> list[int]:
    if part.orders is None:
        return [order // count + (i < order % count) for i in range(count)]
    if np.shape(part.orders) != (count,):
        raise ValueError(f"orders must list one order for each of the {count} blocks.")
    return [whole_number("orders", each) for each in part.orders]


def _limits(part: GainBounds, shape: tuple[int, ...]) -> tuple[Array, Array]:
    def filled(name: str, given: Any, default: float) -> Array:
        bound = _shaped(name, np.full(shape, given) if np.ndim(given) == 0 else given, shape)
        return np.where(np.isnan(bound), default, bound)

    return filled("lower", part.lower, -np.inf), filled("upper", part.upper, np.inf)


def _shaped(name: str, given: Any, shape: tuple[int, ...]) -> Array:
    array = real_array(name, given, finite=False)
    if array.ndim < 2 and 1 in shape and array.size == np.prod(shape):
        return array.reshape(shape)
    if array.shape != shape:
        raise ValueError(
            f"{name} has shape {array.shape}, but K = [[Ak, Bk], [Ck, Dk]] has shape {shape} at this order: "
            f"(order + controls, order + measurements). Change {name} or order."
        )
    return array
