"""A closed loop with its uncertain values, and the errors of its models of delays, pulled out as channels."""

import math
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg

from hifoopy._arrays import Array, ComplexArray
from hifoopy.goals.goal import Term
from hifoopy.goals.hinf import Hinf
from hifoopy.measures.uncertain.proof import Cover
from hifoopy.problem.uncertain.family import Family
from hifoopy.systems.delay_system import DelaySystem, pade
from hifoopy.systems.plant import split_system
from hifoopy.systems.realisation import to_continuous
from hifoopy.systems.uncertain.fractional import Fractional, TooLargeError, delay_spans, fractional
from hifoopy.systems.uncertain.plant import UncertainPlant
from hifoopy.systems.weight import Weight

_MOST_UNKNOWNS, _MOST_STATES = 700, 200  # beyond these, a single band would take most of a second
_PADE_ORDER = 8  # its error is negligible over the first turn and a half of a delay, and few loops reach further
_AHEAD = 1.4  # a disc is made large enough for frequencies up to this multiple
_NEGLIGIBLE = 1e-5  # the radius of a disc that may as well serve all lower frequencies


class OpenedLoop:
    """The loop of `family`, with the weighted path of `term` if one is given. A `shift` moves the boundary outwards.

    On the axis, a delay lies in a disc round its Padé model, or where that is no smaller, in the unit disc.

    Raises
    ------
    ValueError
        If the loop is too large, or the weight has no proper and finite product with every channel.
    """

    def __init__(self, family: Family, term: Term | None = None, shift: float = 0.0) -> None:
        self.ranges, self._shift = family.ranges, shift
        self._plant: UncertainPlant = family.bare if term is None else term.channel
        self._weight = None if term is None else term.weight
        controller, own = family.controller, family.fractional
        structure: Any = controller.structure
        self._order, self._own = structure.order, own
        if structure.uncertain:
            gain = fractional(structure.traced, structure.named(controller), self.ranges)
        else:
            gain = Fractional(own.A[:0, :0], controller.K[:0], controller.K[:, :0], controller.K, own.axes[:0])
        self._K, self._scheduled = np.block([[gain.D, gain.C], [gain.B, gain.A]]), len(gain.axes)
        axes = np.r_[own.axes, gain.axes]
        self._sorted, self.axes = np.argsort(axes, kind="stable"), np.sort(axes)
        if 2 * (np.bincount(axes) ** 2).sum() > _MOST_UNKNOWNS or self._plant.nstates > _MOST_STATES:
            raise TooLargeError
        self._systems: dict[tuple[float, ...], DelaySystem] = {}
        self.cover(np.zeros(family.size), np.ones(family.size), 0.0)

    def cover(self, low: Array, high: Array, frequency: float) -> Cover:
        if not self._plant.delayed:
            return Cover(self._system(np.zeros(0)), (0.0, math.inf), np.zeros((0, len(low))))
        least, most = self._spans(low, high).T
        centres, widths = (least + most) / 2, (most - least) / 2
        if not np.isfinite(most).all():
            raise np.linalg.LinAlgError("The delays have no bound.")

        def radii(omega: float) -> Array:
            return _phase_error(omega * centres) + omega * widths if omega < math.inf else np.where(most, 1.0, 0.0)

        reach = max(_AHEAD * frequency, _NEGLIGIBLE / (most.max() or 1.0))
        while most.any() and radii(_AHEAD * reach).max() < _NEGLIGIBLE:
            reach *= _AHEAD
        lost = radii(reach) >= 1
        matrix, n, none = self._system(np.where(lost, math.inf, centres))
        matrix, first = matrix.copy(), n + len(self.axes)
        matrix[first : first + len(lost)] *= np.where(lost, 1.0, radii(reach))[:, None]
        # What each axis adds to the width of each delay is what goes when that axis is shrunk to a point.
        narrowed = [self._spans(low, np.where(axis, low, high)) for axis in np.eye(len(low), dtype=bool)]
        blame = (2 * widths[:, None] - np.ptp(narrowed, axis=2).T) / np.where(widths, 2 * widths, 1.0)[:, None]
        band = 0.0, (math.inf if (lost | (most == 0)).all() else reach)
        return Cover(DelaySystem(matrix, n, none), band, blame)

    def _spans(self, low: Array, high: Array) -> Array:
        return delay_spans(self._plant.traced, self.ranges.values(low), self.ranges.values(high))

    def _system(self, delays: Array) -> DelaySystem:
        """The closed loop with Padé models of `delays`. One that is infinite is cut."""
        if (key := tuple(delays.tolist())) not in self._systems:
            plant, extra, cut = self._plant, self._scheduled, np.isinf(delays)
            opened = DelaySystem(self._opened(cut), plant.nstates, np.where(cut, 0.0, delays)).rational(_PADE_ORDER)
            model = split_system(*opened.parts(), plant.nmeas + extra, plant.ncon + extra, plant.dt)
            unweighted = Weight.constant(np.eye(len(self.axes) + len(delays)), plant.discrete)
            weight = None if self._weight is None else Weight.diagonal([unweighted, self._weight])
            loop = Term(Hinf(), model, model, weight).loop(self._order)
            matrix, n = loop.close(self._K)[0], loop.n
            if not np.isfinite(matrix).all():
                raise np.linalg.LinAlgError("The opened loop is not finite.")
            if plant.discrete:
                matrix[:n] /= 1 + self._shift
                matrix = to_continuous(matrix, n, 1.0)
            else:
                matrix[:n, :n] -= self._shift * np.eye(n)
            self._systems[key] = DelaySystem(matrix, n, np.zeros(0))
        return self._systems[key]

    def _opened(self, cut: np.ndarray) -> Array:
        """The plant's matrix with these signals in turn: states, values, discs, its own, the schedule's, and delays."""
        plant, own, extra = self._plant, self._own, self._scheduled
        (into, out_of, direct, *_), n, delays = plant.wiring, plant.nstates, len(cut)
        # The values of a schedule pass through the plant to the controller, as if measured, and back as controls.
        through = np.eye(2 * extra)[np.r_[extra : 2 * extra, :extra]]
        whole = scipy.linalg.block_diag(np.block([[own.D, own.C], [own.B, own.A]]), through)

        def signals(wiring: Array, size: int, kept: Array) -> Array:
            ends = np.cumsum([n, wiring.shape[1], delays, len(own.axes) + extra])
            states, outer, late, values, schedule = np.split(np.eye(size), ends)
            return np.vstack([states, values[self._sorted], late, wiring @ outer, schedule, kept[:, None] * late])

        matrix = signals(out_of, len(whole), np.ones(delays)) @ whole @ signals(into.T, whole.shape[1], ~cut).T
        first = n + len(self.axes) + delays
        matrix[first : first + len(direct), first : first + direct.shape[1]] += direct
        return matrix


def _phase_error(phases: Array) -> Array:
    """By how much the Padé model lags less than a delay of these phases. It rises with the phase."""
    poles = _pade_poles()
    return abs(phases - 2 * np.arctan((phases[:, None] - poles.imag) / -poles.real).sum(axis=1))


@cache
def _pade_poles() -> ComplexArray:
    return np.asarray(np.linalg.eigvals(pade(1.0, _PADE_ORDER)[0]), complex)
