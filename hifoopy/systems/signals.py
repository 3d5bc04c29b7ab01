"""Picking signals of a plant by index or by name."""

import numbers
from collections.abc import Iterable, Sequence
from typing import Any

from hifoopy.systems.generalised import GeneralisedPlant

Signals = int | str | slice | Sequence[int | str]


def positions(argument: str, picked: Any, names: Sequence[str]) -> list[int]:
    """Where the `picked` signals stand among `names`. A name such as "w" also picks "w[0]", "w[1]" and so on."""
    if picked is None or isinstance(picked, slice):
        found = list(range(len(names)))[picked or slice(None)]
    else:
        found = []
        for signal in picked if isinstance(picked, Iterable) and not isinstance(picked, str) else [picked]:
            found += _matches(argument, signal, names)
    if not found or len(set(found)) < len(found):
        raise ValueError(f"{argument} must pick at least one signal of {list(names)}, each once; got {picked!r}.")
    return found


def channel(plant: GeneralisedPlant, inputs: Any, outputs: Any) -> Any:
    """The plant of the same kind with only the disturbances and performance outputs that these pick."""
    if inputs is None and outputs is None:
        return plant
    w = positions("inputs", inputs, plant.inputs[: plant.ndist])
    return plant.picked(w, positions("outputs", outputs, plant.outputs[: plant.nperf]))


def controls(plant: GeneralisedPlant) -> tuple[str, ...]:
    """The names of u."""
    return plant.inputs[plant.ndist :]


def measurements(plant: GeneralisedPlant) -> tuple[str, ...]:
    """The names of y."""
    return plant.outputs[plant.nperf :]


def _matches(argument: str, signal: Any, names: Sequence[str]) -> list[int]:
    if isinstance(signal, str):
        if signal in names:
            return [names.index(signal)]
        if family := [i for i, name in enumerate(names) if name.startswith(f"{signal}[")]:
            return family
    elif isinstance(signal, bool) or not isinstance(signal, numbers.Integral):
        raise TypeError(f"{argument} must hold indices or signal names, not {signal!r}.")
    elif -len(names) <= int(signal) < len(names):
        return [int(signal) % len(names)]
    raise ValueError(f"{argument} picks {signal!r}, which is not there; choose among {list(names)}, counted from 0.")
