"""Goals as the search sees them for a measured response: on the data, between its points and beyond its ends."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hifoopy._arrays import Array
from hifoopy.goals.evaluator import Evaluator, Reading
from hifoopy.goals.goal import Goal, Term
from hifoopy.measures.measured.mesh import Mesh
from hifoopy.measures.measured.norms import Path
from hifoopy.measures.measured.nyquist import Nyquist
from hifoopy.measures.pieces import Pieces
from hifoopy.measures.spectrum import spectral_pieces
from hifoopy.problem.measured_loop import norm_of
from hifoopy.structures.structure import Controller
from hifoopy.systems.loop import Loop, system_loop
from hifoopy.systems.measured.guided import GuidedPlant

_MISSED = 1e-3  # the bound on μ that a search sees is smoothed by a tenth of this
_MOST_REMEMBERED = 24
_HUGE = 1e70  # the fourth power of an entry must not overflow
_HARMLESS = 0.1  # an exposure this far below its limit, as most are, is not worth a gradient


class Loops:
    """Closes loops round one plant. All its terms ask about the same gain in turn, so it keeps the last."""

    def __init__(self, plant: GuidedPlant) -> None:
        self.plant, self.mesh = plant, Mesh(plant.measured, plant.frequencies)
        self._integrators = plant.measured.integrators
        self._last: tuple[bytes, Nyquist | None] = b"", None

    def stable(self, K: Array) -> Nyquist | None:
        """The loop of `K`, if the count shows it to be stable."""
        key, loop = self._last
        if key != K.tobytes():
            try:
                loop = Nyquist(self.mesh, K) if np.isfinite(K).all() else None
                counted = loop is not None and loop.surplus(self._integrators) == -self.plant.measured.unstable
                loop = loop if loop is not None and counted and np.isfinite(loop.acting).all() else None
            except np.linalg.LinAlgError:
                loop = None
            self._last = K.tobytes(), loop
        return loop

    def __reduce__(self) -> tuple[Any, ...]:
        return Loops, (self.plant,)


class ExposureEvaluator(Evaluator):
    """The loop gain round what the data leave open. `loop` is the model's, which shapes steps and shows slow poles."""

    def __init__(self, loop: Loop, loops: Loops, factor: float = 1.0) -> None:
        super().__init__(loop, loops.plant.discrete, factor)
        self._loops, self._K = loops, np.zeros(0)

    def on_data(self, loop: Nyquist) -> Pieces:
        """The pieces of a stable loop, with gradients with respect to the gain."""
        if (highest := loop.exposures.max()) < _HARMLESS:
            return Pieces(np.array([highest]), np.zeros((1, *self._K.shape)))
        return loop.exposure()

    def pieces(self, controller: Controller) -> Pieces:
        self._K = controller.K
        if (loop := self._loops.stable(controller.K)) is None:
            return Pieces(np.array([math.inf]), np.zeros((1, controller.structure.size)))
        values, gradients = self.on_data(loop)
        return Pieces(values, controller.pull(gradients))


class NormEvaluator(ExposureEvaluator):
    """A norm of a path."""

    def __init__(self, loop: Loop, loops: Loops, factor: float, path: Path, order: int) -> None:
        super().__init__(loop, loops, factor)
        self._path, self._peaks, self._remembered = path, np.zeros(0), np.zeros(0)
        self._poles = Evaluator(system_loop(loops.plant, order, performance=False), self.discrete)

    @property
    def peaks(self) -> Array:
        return self._peaks

    @property
    def margin(self) -> float:  # type: ignore[override]
        """That of the model. Where it is unstable though the data are not, it knows nothing of the slow poles."""
        margin = self.discrete - spectral_pieces(*self._poles.loop.close(self._K), self.discrete, 1).value
        return margin if margin > 0 else math.inf

    def slow_poles(self, controller: Controller) -> Pieces:
        return self._poles.slow_poles(controller)

    def on_data(self, loop: Nyquist) -> Pieces:
        path = self._path.closed(loop)
        if not abs(path.matrices).max(initial=0.0) < _HUGE or not path.frequencies.size:
            return Pieces(np.array([math.inf]), np.zeros((1, *self._K.shape)))
        pieces, self._peaks = path.pieces(self._remembered)
        return pieces

    def check(self, controller: Controller) -> Reading:
        quick, loop = super().check(controller), self._loops.stable(controller.K)
        if loop is None or quick.cost == math.inf or not self._path.norm.blocks:
            return quick
        path = self._path.closed(loop)
        sizes = path.sizes()
        return Reading(float(sizes.max()), 0.0, path.frequencies[[sizes.argmax()]])

    def learn(self, controller: Controller, reading: Reading) -> bool:
        missed = self.pieces(controller).value * (1 + _MISSED) < reading.cost < math.inf
        if missed:
            self._remembered = np.append(reading.frequencies, self._remembered)[:_MOST_REMEMBERED]
        return missed


class Exposure(Goal):
    """The goal that keeps a search where the Nyquist count can be trusted."""

    title, asks, reducible, work = "loop gain that the data leave open", "exposure", True, 0.5


@dataclass(frozen=True, eq=False)
class GuidedTerm(Term):
    """A term on a model whose evaluator works on the data, where it is `measured`; or with none, the `Exposure`."""

    loops: Loops = field(kw_only=True)
    measured: Term | None = field(kw_only=True, default=None)

    @cached_property
    def _path(self) -> Path:
        assert self.measured is not None
        return Path(self.loops.mesh, self.measured.channel, self.measured.weight, norm_of(self.measured))

    def evaluator(self, order: int) -> Evaluator:
        if self.measured is None:
            return ExposureEvaluator(system_loop(self.whole, order, performance=False), self.loops)
        return NormEvaluator(self.loop(order), self.loops, self.goal.cost_factor, self._path, order)

    def is_unreachable(self, level: float, reading: Reading) -> bool:
        """A bound for the model proves nothing about the data."""
        return False
