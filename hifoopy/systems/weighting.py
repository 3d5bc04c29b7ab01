"""The weights of mixed sensitivity, which make the signals z1, z2 and z3 out of those of a standard loop."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.signals import channel, positions
from hifoopy.systems.weight import Weight

WEIGHED = {"z1": "e", "z2": "u", "z3": "y"}


class Weighting(NamedTuple):
    """The weight of each of z1, z2 and z3 that there is."""

    weights: Mapping[str, Weight]

    @property
    def names(self) -> list[str]:
        """Those of the weighted signals."""
        return [f"{name}[{i}]" for name, weight in self.weights.items() for i in range(len(weight.D))]

    def path(self, loop: GeneralisedPlant, inputs: Any, outputs: Any) -> tuple[Any, Weight | None]:
        """A channel of `loop`, and the weight that makes `outputs` of it. By default, that from r to every z.

        Outputs that name the loop's own signals are not weighted.
        """
        if not (inputs is None or _names_any(inputs, "rdn")):
            inputs = positions("inputs", inputs, loop.inputs[: loop.nmeas])
        inputs = "r" if inputs is None else inputs
        if _names_any(outputs, "eyu"):
            return channel(loop, inputs, outputs), None
        picked = [self.names[i] for i in positions("outputs", outputs, self.names)]
        needed = Weighting({name: self.weights[name] for name in WEIGHED if any(p.startswith(name) for p in picked)})
        rows = np.eye(len(needed.names))[[needed.names.index(name) for name in picked]]
        weight = Weight.diagonal(list(needed.weights.values())).mixed(rows)
        return channel(loop, inputs, [WEIGHED[name] for name in needed.weights]), weight


def _names_any(picked: Any, letters: str) -> bool:
    several = picked if isinstance(picked, list | tuple) else [picked]
    return any(isinstance(name, str) and name.partition("[")[0] in set(letters) for name in several)
