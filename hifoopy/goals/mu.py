"""The structured singular value μ, for robust stability and robust performance."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hifoopy._arrays import Array, whole_number
from hifoopy.goals.channel import Norm
from hifoopy.goals.evaluator import Evaluator, Reading
from hifoopy.goals.goal import Term
from hifoopy.measures.checked.rounded import rounded_loop
from hifoopy.measures.checked.verdict import doubt_about
from hifoopy.measures.frequency.mu import SMOOTH, Blocks, swept_mu
from hifoopy.measures.frequency.mu_peaks import mu_peaks
from hifoopy.measures.frequency.state_space import state_space_response, state_space_sweep
from hifoopy.measures.frequency.sweep import Respond, Sweep
from hifoopy.measures.pieces import Pieces
from hifoopy.structures.structure import Controller
from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.loop import Loop
from hifoopy.systems.weighting import Weighting

_MISSED = 1e-6  # the peaks of a search are good to far less than this, so a larger gap is a peak that it missed
_MOST_REMEMBERED = 12
# Singular values meet as μ falls, and steps jam there. So an objective begins with its kinks rounded off by about 1 %,
# and each full check that differs by more than `_ROUNDED` sharpens them.
_FIRST_POWER, _SHARPENING, _ROUNDED = 64.0, 8.0, 1e-4
_UNCLEAR = "the response is ill-conditioned, or too fine to resolve. Lower the gains, or use a better-scaled model."


class MuEvaluator(Evaluator):
    """The peak of the scaled upper bound."""

    def __init__(self, loop: Loop, discrete: bool, factor: float, blocks: Blocks) -> None:
        super().__init__(loop, discrete, factor)
        self._blocks, self._peaks, self._remembered = blocks, np.zeros(0), np.zeros(0)
        self._power = SMOOTH

    @property
    def peaks(self) -> Array:
        return self._peaks

    def measure(self, system: Array, left: Array, right: Array) -> Pieces:
        found = mu_peaks(system, self.loop.n, left, right, self.discrete, self._blocks, self._remembered, self._power)
        pieces, self._peaks, self.margin = found
        return pieces

    def check(self, controller: Controller) -> Reading:
        rounded = rounded_loop(self.loop, controller.K)
        if not np.isfinite(rounded.matrix).all():  # the loop does not cancel a pole of the weight
            return Reading(math.inf)
        sweep = state_space_sweep(rounded.matrix, self.loop.n, self.discrete)
        twin = state_space_response(rounded.jolted(0), self.loop.n, self.discrete)
        return mu_reading(sweep, self._blocks, self._peaks, twin)

    def learn(self, controller: Controller, reading: Reading) -> bool:
        value = self.pieces(controller).value
        if value * (1 + _MISSED + 2 * reading.error) < reading.cost < math.inf:
            self._remembered = np.concatenate([reading.frequencies, self._remembered])[:_MOST_REMEMBERED]
            return True
        if self._power < SMOOTH and value > reading.cost * (1 + _ROUNDED):
            self._power = min(_SHARPENING * self._power, SMOOTH)
            return True
        return False

    def as_objective(self) -> Evaluator:
        self._power = _FIRST_POWER
        return self


def mu_reading(sweep: Sweep, blocks: Blocks, known: Array, twin: Respond | None = None) -> Reading:
    """The full check of any kind of loop."""
    value, frequencies, error = swept_mu(sweep, blocks, known, twin)
    return Reading(value, error, frequencies, doubt_about("bound on μ", error, _UNCLEAR))


@dataclass(frozen=True, eq=False, kw_only=True)
class Mu(Norm):
    """The peak over frequency of the scaled upper bound on μ from w to z, for uncertainty w = Δ z.

    The scalings are optimised at each frequency. For up to three blocks the bound is μ itself.

    Parameters
    ----------
    blocks : sequence
        The full complex blocks on the diagonal of Δ, in the order of the signals. Each is a size, or (rows, columns),
        where rows count signals of w and columns those of z. For robust performance, one block joins the performance
        outputs to the disturbances.

    Examples
    --------
    >>> goal = Mu(blocks=[1, 1, 2])
    """

    blocks: Any = None

    name, title, asks, work = "mu", "μ bound", "sweep", 8.0
    reducible: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        given = self.blocks.tolist() if isinstance(self.blocks, np.ndarray) else self.blocks
        if not (isinstance(given, list | tuple) and given):
            raise ValueError(f"blocks must list the sizes of the blocks of Δ, as in Mu(blocks=[1, 1, 2]); got {given}.")
        object.__setattr__(self, "blocks", tuple(map(_block, given)))

    @property
    def shapes(self) -> Blocks:
        """The rows and the columns of each block."""
        return [(block, block) if isinstance(block, int) else block for block in self.blocks]

    def is_swept(self, term: Term) -> bool:
        return True

    def term(self, plant: GeneralisedPlant, weighting: Weighting | None = None) -> Term:
        term = super().term(plant, weighting)
        path = term.channel.ndist, term.channel.nperf if term.weight is None else len(term.weight.D)
        rows, columns = map(sum, zip(*self.shapes, strict=True))
        if (rows, columns) != path:
            remedy = "swap the rows and columns of each block" if (columns, rows) == path else "correct blocks"
            raise ValueError(
                f"blocks={list(self.blocks)} makes Δ {rows}×{columns}, but w = Δ z needs {path[0]}×{path[1]}; "
                f"{remedy}, or pick other signals with inputs and outputs."
            )
        return term

    def evaluator(self, term: Term, order: int) -> Evaluator:
        return MuEvaluator(term.loop(order), term.whole.discrete, self.factor, self.shapes)

    def read(self, term: Term, loop: Any, hint: Reading) -> Reading:
        return mu_reading(loop.sweep(term, hint), self.shapes, hint.frequencies)

    def describe_fully(self) -> str:
        return f"{self.describe()} with blocks {', '.join(f'{rows}×{columns}' for rows, columns in self.shapes)}"


def _block(given: Any) -> int | tuple[int, int]:
    if not isinstance(given, list | tuple):
        return whole_number("The size of a block", given, least=1)
    if len(given) != 2:
        raise ValueError(f"A block is a size or (rows, columns), not {given!r}.")
    return whole_number("The rows of a block", given[0], 1), whole_number("The columns of a block", given[1], 1)
