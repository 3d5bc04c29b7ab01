"""A goal as a function of the controller: quick pieces for the search, and a full check for the user.

Here every goal is a cost, so one that is maximised appears as its reciprocal.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hifoopy._arrays import Array
from hifoopy.measures.pieces import Pieces
from hifoopy.measures.spectrum import spectral_pieces
from hifoopy.structures.structure import Controller
from hifoopy.systems.loop import Loop

SLOW_POLES = 4  # the barrier acts on this many; more than two pairs are seldom near the boundary at once


class Reading(NamedTuple):
    """A cost computed in full, its estimated relative error, where it peaks, and a sentence if it may be wrong.

    With uncertain values, `where` is the worst point found, and `bound` is proved to hold at every point.
    """

    cost: float
    error: float = 0.0
    frequencies: Array = np.zeros(0)
    doubt: str = ""
    where: Mapping[str, float] | None = None
    bound: float = math.inf


class Evaluator:
    """One term of a problem. A subclass gives `measure`, and `check` unless `measure` is already exact.

    It may keep state, such as where peaks lay, so each start has its own.

    Attributes
    ----------
    factor : float
        What the goal's weight multiplies the cost by.
    margin : float
        The decay rate of the slowest pole at the last evaluation, if the search should keep that from vanishing.
    """

    margin = math.inf

    def __init__(self, loop: Loop, discrete: bool, factor: float = 1.0) -> None:
        self.loop, self.discrete, self.factor = loop, discrete, factor

    def measure(self, system: Array, left: Array, right: Array) -> Pieces:
        """The nearly active pieces of the cost of a closed loop, without the weight; inf outside its domain."""
        raise NotImplementedError

    def pieces(self, controller: Controller) -> Pieces:
        """`measure` under `controller`, with a row of gradients with respect to θ for each piece."""
        values, gradients = self.measure(*self.loop.close(controller.K))
        return Pieces(values, controller.pull(self.loop.pull(gradients)))

    def check(self, controller: Controller) -> Reading:
        """The cost in full, without the weight. A goal that needs stability may take it for granted."""
        return Reading(self.pieces(controller).value)

    def learn(self, controller: Controller, reading: Reading) -> bool:
        """Whether `pieces` falls short of a full check of `controller`. If so, it does better from now on."""
        return False

    @property
    def peaks(self) -> Array:
        """The frequencies that have lately set the cost, if it has any."""
        return np.zeros(0)

    def slow_poles(self, controller: Controller) -> Pieces:
        """The least stable poles under the controller of the last call to `pieces`, with gradients as it gives them."""
        (matrix, left, right), n = self.loop.close(controller.K), self.loop.n
        A, left, right = matrix[:n, :n].copy(), left[:n].copy(), right[:, :n].copy()
        values, gradients = spectral_pieces(A, left, right, self.discrete, SLOW_POLES)
        return Pieces(values, controller.pull(self.loop.pull(gradients)))

    def smoothed(self) -> "Evaluator | None":
        """A smooth cost whose descent is a good way to begin lowering this one, if there is such."""
        return None

    def softened(self, limit: float | None = None) -> Any:
        """For a cost that the outermost pole sets: a `SoftEvaluator` of it, or of its excess over `limit`."""
        return None

    def as_bound(self, limit: float) -> "Evaluator":
        """Itself, or a variant that is better to keep below `limit`, which includes the weight."""
        return self

    def as_objective(self) -> "Evaluator":
        """Itself, or a variant that is better to minimise than to bound."""
        return self
