"""The first phase of a descent: making the loops stable."""

import math
from collections.abc import Callable
from dataclasses import replace

from hifoopy.nonsmooth.methods import BFGS
from hifoopy.nonsmooth.parts.inverse_bfgs import InverseBFGS
from hifoopy.nonsmooth.problem import Point
from hifoopy.search.local_search import LocalSearch
from hifoopy.search.merit import Gauge, Merit, Restraint
from hifoopy.search.smoothing import soft_stages, softened, worst_cost
from hifoopy.search.stagnation import Stagnation

_MOST_LEGS = 8
_NUDGE = 1e-2


def stabilise(local: LocalSearch) -> bool:
    """Move the poles until they are stable with a margin, or no longer move."""
    specification, scales, boundary = local.specification, local.context.scales, local.boundary
    spectra, margin = local.spectra(specification.stabilised), local.context.margin
    excess = worst_cost(spectra, local) - boundary
    if excess < -(1e-12 * scales.fastest if specification.objective else margin):
        return True
    if not local.theta.any():
        # Open loops often have repeated poles, which have no gradient.
        nudge = _NUDGE * local.start.natural * local.rng.standard_normal(len(local.theta))
        local.theta = specification.structure.clip(nudge)
        excess = worst_cost(spectra, local) - boundary
    method, has_fallback = local.explorer, local.start.incumbent[0] == 0
    if isinstance(method, BFGS) and method.metric is InverseBFGS:
        method = replace(method, metric=_modest_metric)
    for _ in range(_MOST_LEGS if excess < math.inf else 0):
        merit = Merit(spectra, local.frame(), Gauge(max(abs(excess), margin), boundary), Restraint(), boundary - margin)
        watch = _until_barely_moving(merit, boundary) if specification.objective else Stagnation(merit, 1e-3)
        run = local.run(merit, method, name="stabilize", constrained=False, watch=watch)
        before, excess = excess, merit.costs[run.best.f] - boundary
        if local.spent or not before - excess > (0.5 if has_fallback else 0.05) * abs(before) or excess < 0:
            break
    if 0 < excess < math.inf and local.start.softness and local.start.index and not has_fallback:
        excess = (
            soft_stages(
                local, softened(spectra), local.start.softness * scales.typical, boundary - margin, math.inf, False
            )
            - boundary
        )
    return excess < -1e-13 * scales.fastest


def _modest_metric(n: int, scale: float) -> InverseBFGS:
    """Its first step aims just past the boundary. A longer one ends at needlessly high gain, in a poorer basin."""
    return InverseBFGS(n, min(scale, 1.5 * scale * scale))


def _until_barely_moving(merit: Merit, boundary: float) -> Callable[[Point], None]:
    """Once the loop is stable the objective can take over, so a margin is worth only steps that widen it fast."""
    stagnation, last = Stagnation(merit, 1e-3), 0.0

    def watch(point: Point) -> None:
        nonlocal last
        excess = merit.costs[point.f] - boundary
        if 1.5 * last < excess < 0:
            raise StopIteration
        last = excess
        stagnation(point)

    return watch
