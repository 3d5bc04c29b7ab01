"""Picking signals of a plant by index or by name."""

import numbers
from collections.abc import Iterable, Sequence
from typing import Any

from hifoopy.systems.plant import Plant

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


def channel(plant: Plant, inputs: Any, outputs: Any) -> Plant:
    """The plant with only these disturbances and performance outputs."""
    if inputs is None and outputs is None:
        return plant
    w = positions("inputs", inputs, plant.inputs[: plant.ndist])
    z = positions("outputs", outputs, plant.outputs[: plant.nperf])
    return Plant(
        plant.A, plant.B, plant.C, plant.B1[:, w], plant.C1[z], plant.D11[z][:, w], plant.D12[z], plant.D21[:, w],
        plant.D22, plant.dt,
        inputs=[*(plant.inputs[i] for i in w), *controls(plant)],
        outputs=[*(plant.outputs[i] for i in z), *measurements(plant)],
    )  # fmt: skip


def controls(plant: Plant) -> tuple[str, ...]:
    """The names of u."""
    return plant.inputs[plant.ndist :]


def measurements(plant: Plant) -> tuple[str, ...]:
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
