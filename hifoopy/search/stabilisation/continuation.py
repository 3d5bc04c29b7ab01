"""Stabilisation by continuation in a shift of the poles.

The energy of all free motions of A − σI is finite for σ beyond the outermost pole. Lowering it pushes every pole away
from σ at once, and σ can then follow them inwards. Unlike the spectral abscissa it is smooth, and it shuns high gains
and sensitive poles, which is where descent on the abscissa jams. In discrete time A/σ takes the place of A − σI.
"""

import math

import numpy as np

from hifoopy._arrays import Array
from hifoopy.goals.evaluator import Evaluator
from hifoopy.goals.poles import PoleEvaluator
from hifoopy.measures.distance import resolvent_system
from hifoopy.measures.h2 import h2_pieces
from hifoopy.measures.pieces import Pieces
from hifoopy.search.local_search import LocalSearch
from hifoopy.search.merit import Gauge, Merit, Restraint
from hifoopy.search.smoothing import worst_cost
from hifoopy.search.stabilisation.cancellation import balanced_loop
from hifoopy.search.stagnation import Stagnation

_MOST_SHIFTS = 30  # ten are usual; this many close a gap of six orders of magnitude, and more
_LEAST_GAP = 0.1  # of the plant's typical speed: poles on the boundary have no instability to size the first gap by
_NARROWEST = -1.5  # log₁₀ of the least share of the widest first gap; in a narrower one the outermost pole alone counts
_KEPT_GAP = 0.25  # at each new shift; with much less the energy is too steep, and with much more the shift crawls
_JAMMED = 0.02  # once the gap is this share of the instability, the poles have stopped giving way
_PINNED = 1e-2  # of the slowest speed: so narrow a gap means a pole is stuck on the boundary, as at a gain of zero
_STEPS, _TOL, _WINDOW = 15, 1e-2, 7  # for each shift: its minimum is only a waypoint, so a rough one will do


class _Energy(Evaluator):
    """The H2 norm of the resolvent of the shifted loop."""

    shift: float

    def measure(self, system: Array, left: Array, right: Array) -> Pieces:
        if self.discrete:
            system, left = system / self.shift, left / self.shift
        else:
            system = system - self.shift * np.eye(len(system))
        resolvent, left, right = resolvent_system(system, left, right)
        return h2_pieces(resolvent, len(system), left, right, self.discrete)[0]


def shift_inwards(local: LocalSearch, spectra: list[PoleEvaluator], goal: float) -> float:
    """Move the poles of `spectra` until their abscissa or radius is below `goal` or jams, and return it."""
    boundary, cost = local.boundary, worst_cost(spectra, local)
    energies = [_Energy(balanced_loop(local, each.loop), each.discrete) for each in spectra if each.loop.n]
    # A wide gap forgets the start, and a narrow one keeps it.
    share = 10 ** local.rng.uniform(_NARROWEST, 0) if local.start.index else 1.0
    shift = cost + share * (abs(cost - boundary) + _LEAST_GAP * local.context.scales.typical)
    least_gap = _PINNED * local.context.scales.slowest
    for _ in range(_MOST_SHIFTS if cost < math.inf else 0):
        for each in energies:
            each.shift = shift
        merit = Merit(energies, local.frame(), Gauge(1.0), Restraint())
        stagnation = Stagnation(merit, _TOL, window=_WINDOW)
        local.run(merit, local.explorer, name="smooth", constrained=False, watch=stagnation, max_iter=_STEPS)
        cost = worst_cost(spectra, local)
        if cost <= goal or local.spent or not shift - cost > max(_JAMMED * abs(cost - boundary), least_gap):
            break
        shift = cost + _KEPT_GAP * (shift - cost)
    return cost
