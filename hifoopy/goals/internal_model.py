"""A weight with a pole such as 1/s is finite only if the plant or the controller has that pole too."""

import contextlib
from collections.abc import Iterator

import numpy as np

from hifoopy._arrays import Array, dense
from hifoopy.structures.structure import NoSolutionError, Structure
from hifoopy.systems.loop import system_loop
from hifoopy.systems.plant import Plant
from hifoopy.systems.scales import Scales
from hifoopy.systems.weight import Weight
from hifoopy.systems.weighted_loop import DeflatedLoop

_IN_SPAN = 1e-10  # a signal this near a combination of the measurements is one


class UncancelledPoleError(NoSolutionError):
    """No allowed loop cancels a pole of a weight."""


def with_internal_model(structure: Structure, plant: Plant, weight: Weight) -> Structure:
    """The part of `structure` whose loops cancel the poles of `weight` that are not stable."""
    marginal = weight.parts[1]
    if not len(marginal.A):
        return structure
    loop, scales = DeflatedLoop(plant, weight, structure.order), Scales([system_loop(plant, 0)], plant.discrete)

    def cancels(part: Structure) -> bool:
        """A rational function of the parameters that vanishes at a random point does so everywhere."""
        natural = part.natural(scales.at(scales.typical, wary=False))
        theta = part.clip(part.draw(np.random.default_rng(0), scales.typical, natural, 1.0))
        return bool(np.isfinite(loop.close(part.gain(theta))[0]).all())

    if cancels(structure):
        return structure
    for rows in _models(plant, marginal, structure.order):
        with contextlib.suppress(ValueError):  # the structure has other plans for these entries
            part = structure.fixing(np.vstack([rows, np.full(np.subtract(structure.shape, (len(rows), 0)), np.nan)]))
            if cancels(part):
                return part
    pole = max(np.linalg.eigvals(marginal.A), key=lambda each: each.imag)
    place = f"{pole.real + 0.0:.4g}" + f" ± {pole.imag:.4g}j" * bool(pole.imag)
    raise UncancelledPoleError(
        f"A weight has a pole at {place} that no allowed loop cancels, so its norm is infinite. Give the controller "
        "that pole (a higher order, or an integrator in structure), or move the weight's pole into the stable region."
    )


def _models(plant: Plant, marginal: Weight, order: int) -> Iterator[Array]:
    """First rows of K that hold ever more of the weight's poles, with NaN for a free entry."""
    count, width = len(marginal.A), order + plant.nmeas
    for integrators in range(1, min(count, order + 1)):
        yield np.hstack([plant.discrete * np.eye(integrators, order), np.full((integrators, plant.nmeas), np.nan)])
    if count <= order:
        rows = np.pad(marginal.A, ((0, 0), (0, width - count)))
        rows[:, order:] = _from_measurements(plant, marginal.B)
        yield rows


def _from_measurements(plant: Plant, mixture: Array) -> Array:
    """The matrix that makes `mixture` @ z out of y, or NaN if there is none."""
    z = mixture @ np.hstack([dense(block) for block in (plant.C1, plant.D11, plant.D12)])
    y = np.hstack([dense(block) for block in (plant.C, plant.D21, plant.D22)])
    sizes = abs(y).max(axis=0) + abs(z).max(axis=0)
    z, y = z[:, sizes > 0] / sizes[sizes > 0], y[:, sizes > 0] / sizes[sizes > 0]
    rows = np.linalg.lstsq(y.T, z.T)[0].T
    return rows if abs(rows @ y - z).max(initial=0.0) <= _IN_SPAN * abs(z).max(initial=0.0) else np.nan * rows
