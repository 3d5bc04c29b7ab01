"""A rational model that keeps hold of the measured plant that it was fitted to."""

from typing import Self

import numpy as np

from hifoopy.systems.measured.plant import MeasuredPlant
from hifoopy.systems.plant import Plant, blocks_of


class GuidedPlant(Plant):
    """What the search is given. Its matrices set the scales and the starts, but stability and costs come from
    `measured`, near `frequencies`.
    """

    measured: MeasuredPlant
    frequencies: np.ndarray

    @classmethod
    def of(cls, model: Plant, measured: MeasuredPlant, frequencies: np.ndarray) -> Self:
        """`model` has the signals of `measured`."""
        plant = cls(**blocks_of(model), dt=model.dt, inputs=model.inputs, outputs=model.outputs)
        plant.__dict__.update(measured=measured, frequencies=frequencies)
        return plant
