"""A plant whose matrices, or delays, depend on uncertain values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg

from hifoopy._arrays import Array, real_number
from hifoopy.systems.delay_system import DelaySystem
from hifoopy.systems.expressions import Expression, Traced, Uncertain
from hifoopy.systems.generalised import GeneralisedPlant, Wiring


@dataclass(frozen=True, eq=False, repr=False)
class UncertainPlant(GeneralisedPlant):
    """What `Plant`, `loop` and `design` make of expressions with an `Uncertain` in them.

    Attributes
    ----------
    source, states
        What the user wrote: a transfer matrix, or the matrix [[A, B], [C, D]] of a system with `states` states.
    traced, wiring
        Its realisation, and what makes the signals (w, u) and (z, y) of that.
    split
        `plant.split_delayed`, which this module lies below.
    """

    source: Expression
    states: int
    traced: Traced
    wiring: Wiring
    dt: float
    split: Callable[..., Any]

    def __post_init__(self) -> None:
        *_, inputs, outputs, ncon, nmeas = self.wiring
        self.__dict__.update(inputs=inputs, outputs=outputs, ncon=ncon, nmeas=nmeas)
        self.__dict__.update(ndist=len(inputs) - ncon, nperf=len(outputs) - nmeas)

    @property
    def nstates(self) -> int:
        """The number of states, leaving out the delays."""
        return self.traced.n

    @property
    def uncertain(self) -> tuple[Uncertain, ...]:
        """The uncertain values, in the order in which they are written."""
        return self.source.uncertain

    @property
    def delayed(self) -> bool:
        """Whether it has delays that are not states."""
        return len(self.traced.program.base) > self.traced.shape[0] * self.traced.shape[1]

    def at(self, values: Mapping[str, float] | None = None, /, **named: float) -> Any:
        """The plant with these numbers in place of its uncertain values. Those that are left out are nominal."""
        given = {name: real_number(name, value) for name, value in {**(values or {}), **named}.items()}
        if unknown := [name for name in named if name not in self.traced.names]:
            raise ValueError(f"The plant has nothing named {unknown[0]!r}; it has {', '.join(self.traced.names)}.")
        return self.plant_of(self.system_at(given))

    def system_at(self, values: Mapping[str, float]) -> DelaySystem:
        """The same as one system from (w, u) to (z, y). A delay of no length is left out."""
        system = self.traced.at(values)
        if not np.isfinite(system.system).all() or (system.delays < 0).any():
            raise ValueError(f"At {dict(values)} the plant divides by zero, or has a negative delay.")
        left, right, added = self._whole_wiring
        wired = system._replace(system=left @ system.system @ right + added)
        return wired if system.delays.all() else _without_instant_delays(wired)

    @cached_property
    def _whole_wiring(self) -> tuple[Array, Array, Array]:
        """`wiring` for the matrix of a `DelaySystem`, whose states and delays it leaves as they are."""
        into, out_of, direct, *_ = self.wiring
        states, delays = np.eye(self.nstates), np.eye(self.traced.shape[1] - self.nstates - len(into))
        join = scipy.linalg.block_diag
        return join(states, out_of, delays), join(states, into, delays), join(0 * states, direct, 0 * delays)

    def plant_of(self, system: DelaySystem) -> Any:
        """`system` with the signals of this plant."""
        return self.split(system, self.nmeas, self.ncon, self.dt, self.inputs, self.outputs)

    def rewired(self, wiring: Wiring) -> "UncertainPlant":
        (into, out_of, direct, *_), own = wiring, self.wiring
        direct = out_of @ own.direct @ into + direct
        return replace(self, wiring=wiring._replace(into=own.into @ into, out_of=out_of @ own.out_of, direct=direct))

    def __repr__(self) -> str:
        return f"{repr(self.at())[:-1]}, uncertain {', '.join(self.traced.names)})"


def _without_instant_delays(system: DelaySystem) -> DelaySystem:
    A, B, C, D = system.parts()
    whole, instant = np.block([[A, B], [C, D]]), system.n + np.flatnonzero(system.delays == 0)
    closed = np.linalg.solve(np.eye(len(instant)) - A[np.ix_(instant, instant)], whole[instant])
    whole, n = np.delete(np.delete(whole + whole[:, instant] @ closed, instant, 0), instant, 1), len(A) - len(instant)
    parts = whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:]
    return DelaySystem.from_parts(*parts, system.delays[system.delays > 0])
