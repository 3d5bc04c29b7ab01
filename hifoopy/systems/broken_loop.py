"""A plant whose path from w to z is S − I/2, for the sensitivity S at some controls or measurements."""

from collections.abc import Sequence

import numpy as np

from hifoopy.systems.generalised import GeneralisedPlant, Wiring
from hifoopy.systems.signals import controls, measurements
from hifoopy.systems.standard_loop import degrees_of_freedom


def broken_loop(plant: GeneralisedPlant, places: Sequence[str] = ("controls",)) -> GeneralisedPlant:
    """Add w to the signals that `places` names, and let z be the mean of each before and after the addition."""
    picked = list(dict.fromkeys(index for place in places for index in _signals(plant, place)))
    count, nu = len(picked), plant.ncon
    added = np.eye(nu + plant.nmeas)[:, picked]
    into = np.pad(np.hstack([added[:nu], np.eye(nu)]), ((plant.ndist, 0), (0, 0)))
    out_of = np.pad(np.vstack([added[nu:].T, np.eye(plant.nmeas)]), ((0, 0), (plant.nperf, 0)))
    direct = np.block([[0.5 * np.eye(count), added[:nu].T], [added[nu:], np.zeros((plant.nmeas, nu))]])
    w, z = (tuple(f"{side} the break[{i}]" for i in range(count)) for side in ("into", "out of"))
    return plant.rewired(Wiring(into, out_of, direct, w + controls(plant), z + measurements(plant), nu, plant.nmeas))


def _signals(plant: GeneralisedPlant, place: str) -> Sequence[int]:
    """Indices into (u, y). A name such as "u" also picks "u[0]", "u[1]" and so on."""
    names = controls(plant) + measurements(plant)
    if place == "controls":
        return range(plant.ncon)
    if place == "measurements":  # a set point is read by the controller, but lies in no loop
        return range(plant.ncon + plant.nmeas // 2 * (degrees_of_freedom(plant) == 2), len(names))
    if found := [i for i, name in enumerate(names) if name == place or name.startswith(f"{place}[")]:
        return found
    raise ValueError(f'at names {place!r}, which is not there; choose "controls", "measurements", or among {names}.')
