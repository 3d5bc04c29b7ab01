"""The H2 norm, and what it asks of the feedthrough."""

import contextlib
import math

import numpy as np

from hifoopy._arrays import Array, dense
from hifoopy.goals.channel import Norm, norm_reading
from hifoopy.goals.evaluator import Evaluator, Reading
from hifoopy.goals.goal import Term
from hifoopy.measures.checked.h2 import checked_h2
from hifoopy.measures.checked.rounded import rounded_loop
from hifoopy.measures.h2 import h2_pieces
from hifoopy.measures.pieces import Pieces
from hifoopy.structures.structure import Controller, NoSolutionError, Structure
from hifoopy.systems.plant import Plant

_NOT_CANCELLED = (
    "The H2 norm is infinite: no allowed controller cancels the feedthrough D11 + D12 Dk D21 from w to z. Make "
    "D11 zero by filtering w or z, free the entries of Dk, or use the H∞ norm."
)


class H2Evaluator(Evaluator):
    """The H2 norm."""

    def measure(self, system: Array, left: Array, right: Array) -> Pieces:
        pieces, self.margin = h2_pieces(system, self.loop.n, left, right, self.discrete)
        return pieces

    def check(self, controller: Controller) -> Reading:
        loop, K = self.loop, controller.K
        if not (self.discrete or loop.cancelled(K).all()):
            return Reading(math.inf)
        return norm_reading(checked_h2(rounded_loop(loop, K), loop.n, self.discrete), loop, self.discrete)


class H2(Norm):
    """The H2 norm (not its square) from w to z. `inputs` and `outputs` pick signals, by index or name.

    `weight` may be a system, which is applied at the outputs. Its poles are not the loop's.
    """

    name, title, asks = "h2", "H2 norm", "h2"

    def evaluator(self, term: Term, order: int) -> Evaluator:
        return H2Evaluator(term.loop(order), term.whole.discrete, self.factor)

    def restricted(self, structure: Structure, term: Term) -> Structure:
        try:
            cancelling = structure if term.whole.discrete else _cancelling(structure, term.plant)
        except NoSolutionError:
            raise NoSolutionError(_NOT_CANCELLED) from None
        return super().restricted(cancelling, term)


def _cancelling(structure: Structure, plant: Plant) -> Structure:
    """D11 + D12 Dk (I − D22 Dk)⁻¹ D21 = 0. It is linear in Dk if D12 Dk D22 = 0, or if D22 Dk D21 = 0."""
    D11, D12, D21, D22 = (dense(block) for block in (plant.D11, plant.D12, plant.D21, plant.D22))
    if not (D12.any() and D21.any()):
        if D11.any():
            raise NoSolutionError
        return structure
    structure, options = _solving(structure, D12, D21, -D11), []
    if not D22.any():
        return structure
    for left, right in ((D12, D22), (D22, D21)):
        with contextlib.suppress(NoSolutionError):
            options.append(_solving(structure, left, right, np.zeros((len(left), right.shape[1]))))
    if not options:
        raise NoSolutionError
    return max(options, key=lambda option: option.size)


def _solving(structure: Structure, left: Array, right: Array, sides: Array) -> Structure:
    """The part of `structure` in which left @ Dk @ right = sides."""
    order, rows, columns = structure.order, left.any(axis=1) | sides.any(axis=1), right.any(axis=0) | sides.any(axis=0)
    left, right = np.pad(left[rows], ((0, 0), (order, 0))), np.pad(right[:, columns], ((order, 0), (0, 0)))
    return structure.solving(np.kron(left, right.T).astype(float), sides[np.ix_(rows, columns)].ravel())
