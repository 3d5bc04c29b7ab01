"""A plant that is a measured response, with constant matrices round it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy.systems.generalised import GeneralisedPlant, Wiring
from hifoopy.systems.measured.response import MeasuredResponse
from hifoopy.systems.plant import split_system


@dataclass(frozen=True, eq=False, repr=False)
class MeasuredPlant(GeneralisedPlant):
    """What `loop` and `design` make of a `control.frd`: out_of @ response @ into + direct, from (w, u) to (z, y).

    `unstable` counts its poles beyond the boundary of stability, integrators apart.
    """

    response: MeasuredResponse
    into: Array
    out_of: Array
    direct: Array
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    ncon: int
    nmeas: int
    unstable: int = 0

    def __post_init__(self) -> None:
        ndist, nperf = len(self.inputs) - self.ncon, len(self.outputs) - self.nmeas
        self.__dict__.update(dt=self.response.dt, ndist=ndist, nperf=nperf)

    @classmethod
    def from_frd(cls, name: str, frd: Any, nmeas: int, ncon: int) -> Self:
        """Split a `control.frd` whose last `ncon` inputs are u and last `nmeas` outputs are y."""
        response = MeasuredResponse(frd.omega, np.moveaxis(frd.frdata, -1, 0), frd.dt or 0, name)
        rows, columns = response.shape
        direct, labels = np.zeros(response.shape), (frd.input_labels, frd.output_labels)
        like = split_system(np.zeros((0, 0)), direct[:0], direct[:, :0], direct, nmeas, ncon, response.dt, *labels)
        return cls(response, np.eye(columns), np.eye(rows), direct, like.inputs, like.outputs, like.ncon, like.nmeas)

    @property
    def integrators(self) -> int:
        """How many the path from u to y has, by the slope at the start of the grid."""
        return self.response.low.integrators(self.out_of[self.nperf :], self.into[:, self.ndist :])

    def wired(self, values: ComplexArray) -> ComplexArray:
        """The plant's matrices, given those of `response`."""
        return np.asarray(self.out_of @ values @ self.into + self.direct)

    def rewired(self, wiring: Wiring) -> "MeasuredPlant":
        into, out_of, direct, inputs, outputs, ncon, nmeas = wiring
        matrices = self.into @ into, out_of @ self.out_of, out_of @ self.direct @ into + direct
        return MeasuredPlant(self.response, *matrices, inputs, outputs, ncon, nmeas, self.unstable)

    def __repr__(self) -> str:
        sizes = {"control": self.ncon, "measurement": self.nmeas, "disturbance": self.ndist}
        sizes |= {"performance output": self.nperf, "unstable pole": self.unstable}
        counts = [f"{size} {noun}{'s' * (size != 1)}" for noun, size in sizes.items() if size]
        omega, time = self.response.omega, f"dt={self.dt}" if self.dt else "continuous time"
        grid = f"measured at {len(omega)} frequencies from {omega[0]:g} to {omega[-1]:g}"
        return f"Plant({', '.join(counts)}, {time}, {grid})"


def is_frd(given: Any) -> bool:
    """Whether it is a `control.FrequencyResponseData`, without importing python-control."""
    return hasattr(given, "frdata")
