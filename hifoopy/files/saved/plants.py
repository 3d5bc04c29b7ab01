"""The saved form of each kind of plant."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hifoopy._arrays import real_array, whole_number
from hifoopy.files.json_numbers import packed, restored_array, stored_matrix
from hifoopy.files.limits import Budget
from hifoopy.files.statements import Table
from hifoopy.systems.delay_plant import DelayPlant
from hifoopy.systems.delay_system import DelaySystem
from hifoopy.systems.expressions import from_json, to_json
from hifoopy.systems.generalised import GeneralisedPlant, Wiring
from hifoopy.systems.measured.plant import MeasuredPlant
from hifoopy.systems.measured.response import MeasuredResponse
from hifoopy.systems.plant import BLOCKS, Plant, blocks_of, split_delayed, split_expression, split_system
from hifoopy.systems.uncertain.plant import UncertainPlant

_WIRES = ("into", "out_of", "direct")


class Form(NamedTuple):
    """How one class is written and read. Every table also has the plant's timebase and signals."""

    kind: type
    store: Callable[[Any], Table]
    restore: Callable[[Table, Budget], GeneralisedPlant]


def stored_plant(plant: GeneralisedPlant) -> Table:
    """A table that holds `plant` exactly."""
    name = next((name for name, form in _FORMS.items() if isinstance(plant, form.kind)), None)
    if name is None:
        raise TypeError(f"A {type(plant).__name__} has no saved form; export_controller saves the controller alone.")
    signals = {key: getattr(plant, key) for key in ("dt", "inputs", "outputs", "ncon", "nmeas")}
    return {"kind": name} | _FORMS[name].store(plant) | signals


def restored_plant(table: Table, budget: Budget) -> GeneralisedPlant:
    """The inverse of `stored_plant`. Version 1 had only matrices, and so no kind."""
    return _FORMS[table.get("kind", "matrices")].restore(table, budget)


def _store_matrices(plant: Plant) -> Table:
    return {name: stored_matrix(block) for name, block in blocks_of(plant).items()}


def _restore_matrices(table: Table, budget: Budget) -> Plant:
    blocks = {name: restored_array(table[name], budget) for name in (*BLOCKS, *["E"] * ("E" in table))}
    return Plant(**blocks, dt=table["dt"], inputs=table["inputs"], outputs=table["outputs"])


def _store_delays(plant: DelayPlant) -> Table:
    return dict(zip("ABCD", map(stored_matrix, plant.system.parts()), strict=True)) | {"delays": plant.system.delays}


def _restore_delays(table: Table, budget: Budget) -> GeneralisedPlant:
    A, B, C, D, delays = (restored_array(table[name], budget) for name in (*"ABCD", "delays"))
    if delays.ndim != 1 or not 0 < len(delays) <= len(A) or not ((delays > 0) & (delays < np.inf)).all():
        raise ValueError("a plant needs a positive time for each delay")
    system = DelaySystem.from_parts(A, B, C, D, delays)
    return split_delayed(system, table["nmeas"], table["ncon"], 0, table["inputs"], table["outputs"])


def _store_uncertain(plant: UncertainPlant) -> Table:
    return {"expression": to_json(plant.source), "states": plant.states} | _store_wiring(plant.wiring)


def _restore_uncertain(table: Table, budget: Budget) -> GeneralisedPlant:
    source, states = from_json(table["expression"]), whole_number("states", table["states"])
    rows, columns = (side - states for side in source.shape)
    plant = split_expression(source, rows, columns, table["dt"], states=states, name="A plant")
    return plant.rewired(_restore_wiring(table, budget))


def _store_measured(plant: MeasuredPlant) -> Table:
    values = plant.response.values
    data = {"frequencies": packed(plant.response.omega), "real": packed(values.real), "imaginary": packed(values.imag)}
    return data | {"unstable": plant.unstable} | _store_wiring(plant)


def _restore_measured(table: Table, budget: Budget) -> GeneralisedPlant:
    omega, real, imaginary = (restored_array(table[name], budget) for name in ("frequencies", "real", "imaginary"))
    response = MeasuredResponse(omega, np.stack([real, imaginary], axis=-1).view(complex)[..., 0], table["dt"])
    wiring = _restore_wiring(table, budget)
    if (wiring.out_of.shape[1], len(wiring.into)) != response.shape:
        raise ValueError("a response does not fit its signals")
    return MeasuredPlant(response, *wiring, whole_number("unstable", table["unstable"]))


def _store_wiring(wiring: Any) -> Table:
    return {name: stored_matrix(getattr(wiring, name)) for name in _WIRES}


def _restore_wiring(table: Table, budget: Budget) -> Wiring:
    into, out_of, direct = (real_array(name, restored_array(table[name], budget)) for name in _WIRES)
    signals = (table[key] for key in ("nmeas", "ncon", "dt", "inputs", "outputs"))
    like = split_system(np.zeros((0, 0)), into[:0], out_of[:, :0], direct, *signals)  # checks sizes and names
    return Wiring(into, out_of, direct, like.inputs, like.outputs, like.ncon, like.nmeas)


_FORMS = {
    "matrices": Form(Plant, _store_matrices, _restore_matrices),
    "delays": Form(DelayPlant, _store_delays, _restore_delays),
    "uncertain": Form(UncertainPlant, _store_uncertain, _restore_uncertain),
    "measured": Form(MeasuredPlant, _store_measured, _restore_measured),
}
