"""The first phase of a descent: making the loops stable."""

import math
from collections.abc import Callable
from dataclasses import replace

from hifoopy.goals.poles import PoleEvaluator
from hifoopy.nonsmooth.methods import BFGS
from hifoopy.nonsmooth.parts.inverse_bfgs import InverseBFGS
from hifoopy.nonsmooth.problem import Point
from hifoopy.search.local_search import LocalSearch
from hifoopy.search.merit import Gauge, Merit, Restraint
from hifoopy.search.smoothing import worst_cost
from hifoopy.search.stabilisation.cancellation import cancelling
from hifoopy.search.stabilisation.continuation import shift_inwards
from hifoopy.search.stabilisation.mirroring import can_mirror, mirror_poles
from hifoopy.search.stagnation import Stagnation

_Remedy = Callable[[LocalSearch, list[PoleEvaluator], float], float]

_MOST_LEGS = 8  # each at least halves the instability
_NUDGE = 1e-2  # of a natural gain: enough to part repeated poles, too little to choose a basin
_ROUNDING = 1e-13  # of the plant's fastest pole: a slower decay may be a rounding error
_TOL = 1e-3  # the least relative gain in a window of steps
_WORTH_A_LEG = 0.5  # the share of the instability that a leg must remove; slower descents seldom arrive
# Most loops are stable after a few steps on the abscissa, which are the cheapest. If not, a remedy is quicker.
_SHORT_LEG, _WORTH_A_SHORT_LEG = 10, 0.75
_OVERSHOOT = 1.5  # of the distance to the boundary, for the first step
_WIDENING = 1.5  # the factor by which a step must widen the margin of a stable loop


def stabilise(local: LocalSearch) -> bool:
    """Move the poles until they are stable with a margin, or no longer move."""
    specification, scales, boundary = local.specification, local.context.scales, local.boundary
    spectra, margin = local.spectra(specification.stabilised), local.context.margin
    cost, stable = worst_cost(spectra, local), boundary - _ROUNDING * scales.fastest
    enough = boundary - 10 * _ROUNDING * scales.fastest if specification.objective else boundary - margin
    if cost < enough:
        return True
    if not local.controller.K[specification.order :].any():
        # Open loops often have repeated poles, which have no gradient.
        nudge = _NUDGE * local.start.natural * local.rng.standard_normal(len(local.theta))
        local.theta = specification.structure.clip(local.theta + nudge)
        cost = worst_cost(spectra, local)
    if local.start.incumbent[0] == 0:
        return _push_outer_poles(local, spectra, cost, _WORTH_A_LEG) < stable
    origin = local.theta
    cost = _push_outer_poles(local, spectra, cost, _WORTH_A_SHORT_LEG, _SHORT_LEG)
    best = local.theta
    for remedy in _remedies(local, spectra):
        if not stable <= cost < math.inf or local.spent:
            break
        local.theta = origin
        if (reached := remedy(local, spectra, enough)) < cost:
            cost, best = reached, local.theta
    local.theta = best
    return (cost if cost < enough else _push_outer_poles(local, spectra, cost, _WORTH_A_LEG)) < stable


def _remedies(local: LocalSearch, spectra: list[PoleEvaluator]) -> list[_Remedy]:
    """What to try where the poles resist. Cancelling ends in one place from any start, and continuation from most."""
    index = local.start.index
    first: list[_Remedy] = [] if index else [_cancel]
    if not can_mirror(local, spectra):
        return [] if index % 3 == 2 else [*first, shift_inwards]
    return [mirror_poles] if index % 4 else [*first, shift_inwards, mirror_poles]


def _cancel(local: LocalSearch, spectra: list[PoleEvaluator], goal: float) -> float:
    local.theta = cancelling(local, spectra)
    cost = worst_cost(spectra, local)
    return cost if cost < goal else _push_outer_poles(local, spectra, cost, _WORTH_A_LEG, _SHORT_LEG)


def _push_outer_poles(
    local: LocalSearch, spectra: list[PoleEvaluator], cost: float, share: float, steps: float = math.inf
) -> float:
    """Lower the abscissa or radius from `cost`, in legs of `steps`, while each removes `share` of the instability."""
    specification, boundary, margin, method = local.specification, local.boundary, local.context.margin, local.explorer
    if isinstance(method, BFGS) and method.metric is InverseBFGS:
        method = replace(method, metric=_modest_metric)
    for _ in range(_MOST_LEGS if cost < math.inf else 0):
        excess = cost - boundary
        merit = Merit(spectra, local.frame(), Gauge(max(abs(excess), margin), boundary), Restraint(), boundary - margin)
        stagnation = Stagnation(merit, _TOL, boundary)
        watch = _until_barely_moving(merit, boundary, stagnation) if specification.objective else stagnation
        run = local.run(merit, method, name="stabilize", constrained=False, watch=watch, max_iter=steps)
        before, cost = cost, merit.costs[run.best.f]
        if local.spent or not before - cost > share * abs(excess) or cost < boundary:
            break
    return cost


def _modest_metric(n: int, scale: float) -> InverseBFGS:
    """Its first step aims just past the boundary. A longer one ends at needlessly high gain, in a poorer basin."""
    return InverseBFGS(n, min(scale, _OVERSHOOT * scale * scale))


def _until_barely_moving(merit: Merit, boundary: float, stagnation: Stagnation) -> Callable[[Point], None]:
    """Once the loop is stable the objective can take over, so a margin is worth only steps that widen it fast."""
    last = 0.0

    def watch(point: Point) -> None:
        nonlocal last
        excess = merit.costs[point.f] - boundary
        if _WIDENING * last < excess < 0:
            raise StopIteration
        last = excess
        stagnation(point)

    return watch
