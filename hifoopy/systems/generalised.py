"""What every kind of plant has: the signals (w, u) → (z, y), a timebase, and a way to be rewired."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hifoopy._arrays import Array


class Wiring(NamedTuple):
    """Constant matrices round a plant P, which make it  out_of @ P @ into + direct.

    The names are those of the new (w, u) and (z, y), of which the last `ncon` and `nmeas` face the controller.
    """

    into: Array
    out_of: Array
    direct: Array
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    ncon: int
    nmeas: int


class GeneralisedPlant:
    """The base of each kind of plant. Instances never change, and compare by identity."""

    dt: float
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    ncon: int
    nmeas: int
    ndist: int
    nperf: int

    @property
    def discrete(self) -> bool:
        """Whether the plant runs in discrete time."""
        return bool(self.dt)

    @property
    def uncertain(self) -> tuple[Any, ...]:
        """The uncertain values on which it depends."""
        return ()

    def rewired(self, wiring: Wiring) -> "GeneralisedPlant":
        """The plant of the same kind that `wiring` makes of this one."""
        raise NotImplementedError

    def picked(self, w: Sequence[int], z: Sequence[int]) -> "GeneralisedPlant":
        """The plant with only these disturbances and performance outputs."""
        ins, outs = [*w, *range(self.ndist, len(self.inputs))], [*z, *range(self.nperf, len(self.outputs))]
        return self.rewired(
            Wiring(
                np.eye(len(self.inputs))[:, ins],
                np.eye(len(self.outputs))[outs],
                np.zeros((len(outs), len(ins))),
                tuple(self.inputs[i] for i in ins),
                tuple(self.outputs[i] for i in outs),
                self.ncon,
                self.nmeas,
            )
        )
