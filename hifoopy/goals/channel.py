"""Goals that measure a path from some disturbances to some performance outputs."""

import copy
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hifoopy.goals.evaluator import Reading
from hifoopy.goals.goal import Floor, Goal
from hifoopy.measures.checked.verdict import Checked
from hifoopy.systems.expressions.operands import control_class
from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.loop import Loop
from hifoopy.systems.python_control import named_statespace
from hifoopy.systems.scales import Scales
from hifoopy.systems.signals import Signals, channel
from hifoopy.systems.weight import Weight
from hifoopy.systems.weight_input import as_weight
from hifoopy.systems.weighting import Weighting

_NEGLIGIBLE = 1e-10  # times the open-loop gain; a norm cannot be computed much below this
_PACKED = "_state_space_weight"


@dataclass(frozen=True, eq=False, kw_only=True)
class ChannelGoal(Goal):
    """A measure of the path from w to z, or between the signals that `inputs` and `outputs` pick by index or name."""

    inputs: Signals | None = None
    outputs: Signals | None = None

    measures_path: ClassVar[bool] = True

    def path(self, plant: GeneralisedPlant, weighting: Weighting | None) -> tuple[Any, Weight | None]:
        if weighting is not None:
            return weighting.path(plant, self.inputs, self.outputs)
        if not (plant.ndist and plant.nperf):
            missing = " and ".join(name for name, count in (("B1", plant.ndist), ("C1", plant.nperf)) if not count)
            raise ValueError(
                f"The {self.title} needs a performance channel from w to z, but the plant lacks {missing}. Give "
                f'{missing} (for a system, inputs and outputs beyond ncon and nmeas), or use objective="stabilize".'
            )
        return channel(plant, self.inputs, self.outputs), None

    def describe(self) -> str:
        if self.inputs is None and self.outputs is None:
            return super().describe()
        return f"{super().describe()} from {_picked('w', self.inputs)} to {_picked('z', self.outputs)}"


class Norm(ChannelGoal):
    """A norm of such a path, whose weight may be a system or a matrix."""

    reducible: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.weight, np.ndarray | list):  # a result must not change when the user's matrix does
            object.__setattr__(self, "weight", copy.deepcopy(self.weight))

    def __getstate__(self) -> dict[str, Any]:
        """python-control's state-space models cannot be pickled, and a result that holds one must leave a worker."""
        if control_class(weight := self.weight) != "StateSpace":
            return vars(self)
        system = np.block([[weight.A, weight.B], [weight.C, weight.D]])
        parts = system, weight.nstates, weight.dt, weight.input_labels, weight.output_labels
        return vars(self) | {"weight": None, _PACKED: parts}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if parts := vars(self).pop(_PACKED, None):
            vars(self)["weight"] = named_statespace(*parts)

    @property
    def _is_shaped(self) -> bool:
        scalar_array = isinstance(self.weight, np.ndarray) and not self.weight.ndim
        return not (self.weight is None or scalar_array or isinstance(self.weight, numbers.Number | str))

    @property
    def factor(self) -> float:
        return 1.0 if self._is_shaped else super().factor

    def path(self, plant: GeneralisedPlant, weighting: Weighting | None) -> tuple[Any, Weight | None]:
        picked, inner = super().path(plant, weighting)
        if not self._is_shaped:
            return picked, inner
        outer = as_weight("weight", self.weight, picked.nperf if inner is None else len(inner.D), plant.dt)
        return picked, outer if inner is None else inner.then(outer)

    def describe(self) -> str:
        return "weighted " * self._is_shaped + super().describe()

    def origin(self, discrete: bool) -> None:
        return None

    def floor(self, scales: Scales, discrete: bool) -> Floor:
        return Floor(_NEGLIGIBLE * scales.open_loop_gain)


def norm_reading(norm: Checked, loop: Loop, discrete: bool) -> Reading:
    """A norm that is negligible even at the top of its error bar needs no true digit, so it is not in doubt."""
    if norm.doubt and norm.value * (1 + norm.error) <= _NEGLIGIBLE * Scales([loop], discrete).open_loop_gain:
        return Reading(norm.value, 0.0, norm.frequencies)
    return Reading(*norm)


def _picked(family: str, signals: Any) -> str:
    """The same words for a tuple, a range or an array as for the list that a saved result makes of them."""
    if isinstance(signals, slice):
        ends = (signals.start, signals.stop, *[signals.step] * (signals.step is not None))
        return f"{family}[{':'.join('' if end is None else str(end) for end in ends)}]"
    if signals is None or isinstance(signals, str):
        return signals or family
    if isinstance(signals, Iterable):
        return f"({', '.join(_picked(family, signal) for signal in signals)})"
    return f"{family}[{signals}]"
