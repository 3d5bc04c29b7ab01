"""A plant in continuous time with delays."""

from dataclasses import dataclass

import numpy as np

from hifoopy.systems.delay_system import DelaySystem
from hifoopy.systems.expressions import Expression, from_system
from hifoopy.systems.generalised import GeneralisedPlant, Wiring


@dataclass(frozen=True, eq=False, repr=False)
class DelayPlant(GeneralisedPlant):
    """What `Plant`, `loop` and `design` make of expressions with delays. `system` goes from (w, u) to (z, y)."""

    system: DelaySystem
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    ncon: int
    nmeas: int

    def __post_init__(self) -> None:
        self.__dict__.update(dt=0, ndist=len(self.inputs) - self.ncon, nperf=len(self.outputs) - self.nmeas)
        self.system.system.flags.writeable = self.system.delays.flags.writeable = False

    @property
    def nstates(self) -> int:
        """The number of states, leaving out the delays."""
        return self.system.n

    @property
    def expression(self) -> Expression:
        """The transfer matrix from (w, u) to (z, y)."""
        return from_system(self.system)

    def rewired(self, wiring: Wiring) -> "DelayPlant":
        (A, B, C, D), (into, out_of, direct) = self.system.parts(), wiring[:3]
        system = DelaySystem.from_parts(A, B @ into, out_of @ C, out_of @ D @ into + direct, self.system.delays)
        return DelayPlant(system, wiring.inputs, wiring.outputs, wiring.ncon, wiring.nmeas)

    def __repr__(self) -> str:
        sizes = {"control": self.ncon, "measurement": self.nmeas, "disturbance": self.ndist}
        sizes = {"state": self.nstates} | sizes | {"performance output": self.nperf}
        counts = [f"{size} {noun}{'s' * (size != 1)}" for noun, size in sizes.items() if size or noun == "state"]
        return f"Plant({', '.join(counts)}, continuous time, {listed_delays(self.system.delays)})"


def listed_delays(delays: np.ndarray) -> str:
    """Each length once, in words."""
    lengths = [f"{delay:g}" for delay in np.unique(delays)]
    return f"delay {lengths[0]}" if len(lengths) == 1 else f"delays {', '.join(lengths[:-1])} and {lengths[-1]}"
