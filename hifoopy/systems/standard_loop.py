"""The standard loop y = G (u + d) + n, whose controller reads the error e = r − y, or r and y."""

import numpy as np

from hifoopy.systems.generalised import GeneralisedPlant, Wiring
from hifoopy.systems.signals import controls, measurements


def standard_loop(G: GeneralisedPlant, two_dof: bool = False) -> GeneralisedPlant:
    """The plant from (r, d, n) to (e, y, u) round the path of `G` from its controls to its measurements."""
    ny, nu = G.nmeas, G.ncon
    # Each signal is a map from (r, d, n, u, the output of G).
    r, d, n, u, response = np.split(np.eye(3 * ny + 2 * nu), np.cumsum([ny, nu, ny, nu]))
    y = response + n
    signals = np.vstack([r - y, y, u, *((r, y) if two_dof else (r - y,))])
    disturbances, performance, read = _names(ny, nu, two_dof)
    wiring = Wiring(
        (u + d)[:, :-ny],
        signals[:, -ny:],
        signals[:, :-ny],
        disturbances + controls(G),
        performance + read,
        nu,
        len(read),
    )
    return G.picked([], []).rewired(wiring)


def degrees_of_freedom(plant: GeneralisedPlant) -> int:
    """1 or 2 if `plant` has the signals of a standard loop, and else 0."""
    signals = plant.inputs[: plant.ndist], plant.outputs[: plant.nperf], measurements(plant)
    return next((dof for dof in (1, 2) if signals == _names(plant.nmeas // dof, plant.ncon, dof == 2)), 0)


def _names(ny: int, nu: int, two_dof: bool) -> tuple[tuple[str, ...], ...]:
    """Those of w, z and the measurements."""

    def family(letters: str) -> tuple[str, ...]:
        return tuple(f"{letter}[{i}]" for letter in letters for i in range(nu if letter in "du" else ny))

    return family("rdn"), family("eyu"), family("ry" if two_dof else "e")
