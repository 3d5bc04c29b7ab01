"""Proofs over the whole of the ranges, each within a limit of work, and the worse points that they come upon."""

import math
from functools import partial

import numpy as np

from hifoopy._arrays import Array
from hifoopy.goals.goal import Term
from hifoopy.measures.hinf import WHOLE_AXIS, band_of, per_sample
from hifoopy.measures.uncertain.proof import Proof
from hifoopy.measures.uncertain.search import Landscape
from hifoopy.problem.uncertain.family import Family
from hifoopy.problem.uncertain.opened import OpenedLoop

FULL_WORK = 500.0  # for one claim: a few seconds
# How far above the worst value found a bound is sought, each until this share of the work is spent.
_GAPS = ((0.01, 0.6), (0.05, 0.75), (0.25, 0.9), (1.0, 1.0))
_EASY, _FINE_GAP, _FINE_WORK = 20.0, 1e-3, 100.0  # a proof of so little work is made again, more tightly
_HIGHER = 1e-6


def prove_poles(family: Family, abscissas: Landscape, level: float, work: float, deadline: float) -> bool:
    """Whether no pole reaches the spectral abscissa, or radius, `level`, given that none does at some point.

    `abscissas` keeps the points that were visited.
    """
    discrete = family.plant.discrete

    def growth(target: complex, point: Array) -> float:
        poles = family.poles(point)
        nearest = poles[abs(poles - target).argmin()] if len(poles) else -math.inf
        return float(abs(nearest) if discrete else nearest.real)

    def visit(point: Array, frequency: float) -> bool:
        target = level * np.exp(2j * math.atan(frequency)) if discrete else complex(level, min(frequency, 1e100))
        summit = Landscape(partial(growth, target), family.size).climb(point)
        if abscissas(summit) >= abscissas(abscissas.top):
            abscissas.climb(summit)
        return abscissas(summit) < level

    try:
        opened = OpenedLoop(family, shift=level - discrete)
    except (ValueError, np.linalg.LinAlgError):
        return False
    return _is_constant(opened, family) or Proof(opened, WHOLE_AXIS, visit).run(lambda: 1.0, work, deadline)


def bound_gain(family: Family, term: Term, gains: Landscape, known: float, work: float, deadline: float) -> float:
    """A peak gain that the path of `term` exceeds nowhere, if its loops are stable; inf if none was proved.

    `gains` estimates that gain and keeps the points that were visited, and `known` is the worst computed in full.
    """
    band = per_sample(band_of(getattr(term.goal, "band", None)), family.plant.dt)
    if family.plant.discrete:
        low, high = (math.tan(end / 2) if end < math.pi else math.inf for end in band)
        band = low, high

    def visit(point: Array, frequency: float) -> bool:
        if gains(point) >= gains(gains.top) * (1 - _HIGHER):
            gains.climb(point)
        return gains(gains.top) < math.inf

    def level(gap: float) -> float:
        return (1 + gap) * max(known, gains(gains.top))

    try:
        opened = OpenedLoop(family, term)
    except (ValueError, np.linalg.LinAlgError):
        return math.inf
    if not 0 < level(0) < math.inf:
        return math.inf
    proof = Proof(opened, band, visit)
    gap = next((gap for gap, share in _GAPS if proof.run(partial(level, gap), share * work, deadline)), math.inf)
    bound = level(gap)
    again = proof.work <= _EASY and work > _FINE_WORK
    if again and Proof(opened, band, visit).run(partial(level, _FINE_GAP), _FINE_WORK, deadline):
        return min(bound, level(_FINE_GAP))
    return bound


def _is_constant(opened: OpenedLoop, family: Family) -> bool:
    return not len(opened.axes) and not family.plant.delayed
