"""The evaluator of a goal that a user wrote, which may give nothing but its value."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hifoopy._arrays import Array, real_array
from hifoopy.goals.evaluator import Evaluator, Reading
from hifoopy.measures.pieces import Pieces
from hifoopy.measures.spectrum import stability
from hifoopy.structures.structure import Controller
from hifoopy.systems.loop import Loop
from hifoopy.systems.python_control import named_statespace

_STEP = 1e-6  # of a parameter's size: its square is negligible, and it is far above the noise of most library routines
_SMALLEST = 1e-3  # a parameter near zero is stepped as if it had this share of the largest size that it has had


class CustomEvaluator(Evaluator):
    """Calls `goal.value` on stable loops only. Without `goal.gradient`, it takes differences in the parameters."""

    def __init__(self, goal: Any, loop: Loop, dt: float, signals: tuple[Sequence[str], Sequence[str]]) -> None:
        super().__init__(loop, bool(dt), goal.cost_factor)
        self._goal, self._dt, self._signals = goal, dt, signals
        self._sizes: Array | None = None

    def check(self, controller: Controller) -> Reading:
        return Reading(self._cost(self._closed(controller)))

    def pieces(self, controller: Controller) -> Pieces:
        closed = self._closed(controller)
        cost = self._cost(closed)
        if not abs(cost) < math.inf:
            return Pieces(np.array([math.inf]), np.zeros((1, len(controller.theta))))
        if (given := self._goal.gradient(closed)) is None:
            margin, row = self.margin, self._differences(controller, cost)
            self.margin = margin
            return Pieces(np.array([cost]), row[None])
        system, left, right = self.loop.close(controller.K)
        gradient = real_array(f"The gradient of {self._goal.title}", given)
        if gradient.shape != system.shape:
            raise ValueError(
                f"The gradient of {self._goal.title} has shape {gradient.shape}; give it that of the closed loop's "
                f"[[A, B], [C, D]], {system.shape}."
            )
        slope = -cost * cost if self._goal.maximised else 1.0
        return Pieces(np.array([cost]), slope * controller.pull(self.loop.pull((left.T @ gradient @ right.T)[None])))

    def _closed(self, controller: Controller) -> Any:
        """The python-control system, or None if it is not stable."""
        system, n = self.loop.cleaned(controller.K), self.loop.n
        spectral, stable = stability(system[:n, :n], self.discrete)[:2]
        self.margin = self.discrete - spectral
        return named_statespace(system, n, self._dt, *self._signals) if stable else None

    def _cost(self, closed: Any) -> float:
        if closed is None:
            return math.inf
        value = real_array(f"The value of {self._goal.title}", self._goal.value(closed), finite=False)
        if value.size != 1:
            raise ValueError(f"The value of {self._goal.title} has shape {value.shape}; return one number.")
        cost = float(value.item())
        if self._goal.maximised:
            return 1 / cost if cost > 0 else math.inf
        return math.inf if math.isnan(cost) else cost

    def _differences(self, controller: Controller, cost: float) -> Array:
        theta, structure = controller.theta, controller.structure
        self._sizes = abs(theta) if self._sizes is None else np.maximum(_SMALLEST * self._sizes, abs(theta))
        steps = _STEP * np.where(self._sizes > 0, self._sizes, self._sizes.max(initial=0.0) or 1.0)
        row = np.zeros(len(theta))
        for i, step in enumerate(steps):
            # Away from zero first, and back from a bound or the edge of stability.
            for signed in (math.copysign(step, theta[i]), -math.copysign(step, theta[i])):
                moved = theta.copy()
                moved[i] += signed
                if structure.lower[i] <= moved[i] <= structure.upper[i]:
                    other = self._cost(self._closed(structure.at(moved)))
                    if abs(other) < math.inf:
                        row[i] = (other - cost) / signed
                        break
        return row
