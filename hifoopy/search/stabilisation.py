"""The early phases of a descent, which work on easier functions than the objective."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from hifoopy.nonsmooth.methods import BFGS
from hifoopy.nonsmooth.parts.inverse_bfgs import InverseBFGS
from hifoopy.nonsmooth.problem import Point
from hifoopy.nonsmooth.status import Status
from hifoopy.problem.evaluators import Evaluator, H2Evaluator, HinfEvaluator, SoftEvaluator
from hifoopy.search.local_search import LocalSearch
from hifoopy.search.merit import DRAG, Gauge, Merit, Restraint
from hifoopy.search.stagnation import Stagnation

_MOST_LEGS = 8
_NUDGE = 1e-2
_SHARPENING = 0.2


def stabilise(local: LocalSearch) -> bool:
    """Move the poles until they are stable with a margin, or no longer move."""
    specification, scales, boundary = local.specification, local.context.scales, local.boundary
    spectra, margin = local.spectra(specification.stabilised), local.context.margin
    excess = _worst(spectra, local) - boundary
    if excess < -(1e-12 * scales.fastest if specification.objective else margin):
        return True
    if not local.theta.any():
        # Open loops often have repeated poles, which have no gradient.
        local.theta = _NUDGE * local.start.natural * local.rng.standard_normal(len(local.theta))
        excess = _worst(spectra, local) - boundary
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
            _soft_stages(
                local, _soft(spectra), local.start.softness * scales.typical, boundary - margin, math.inf, False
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


def smooth(local: LocalSearch) -> None:
    """A few steps on the H2 norm, which is smooth, and which pulls every peak down and not only the highest."""
    peaked = [each for each in local.objective if isinstance(each, HinfEvaluator)]
    smoothed = [H2Evaluator(each.loop, each.discrete, each.factor) for each in peaked]
    restraint = Restraint(drag=0.05, barrier=0.05, slow=0.1 * local.context.scales.slowest)
    merit = Merit(smoothed, local.frame(), Gauge(1.0), restraint)
    stagnation = Stagnation(merit, 3e-2, window=5)
    local.run(merit, local.explorer, name="smooth", constrained=False, watch=stagnation, max_iter=100)


def soften(local: LocalSearch) -> None:
    """Approach a spectral objective through smooth bounds on it. On the objective, steps jam where poles meet."""
    context, start = local.context, local.start
    if spectra := _soft(local.objective):
        _soft_stages(local, spectra, start.softness * context.scales.typical, context.goal, start.cost_to_beat, True)


def place_poles(local: LocalSearch) -> None:
    """Approach the bounds on poles through smooth ones, while the loops stay stable or become so."""
    specification, boundary, bounded = local.specification, local.boundary, []
    evaluators = iter(local.evaluators[len(specification.objective) :])
    for requirement in specification.requirements:
        goal, own = requirement.goal, [next(evaluators) for _ in requirement.terms]
        if not goal.needs_stability and requirement.limit < math.inf:
            offset = boundary - requirement.limit / goal.weight + getattr(goal, "epsilon", 0.0)
            bounded += [SoftEvaluator(each.loop, each.discrete, 1.0, offset) for each in own if each.loop.n]
    if not boundary < _worst(bounded, local) < math.inf:
        return
    loops, before = local.spectra(specification.stabilised), local.theta
    was_stable = _worst(loops, local) < boundary
    _soft_stages(
        local, bounded + _soft(loops), local.start.softness * local.context.scales.typical, boundary, math.inf, False
    )
    if was_stable and not _worst(loops, local) < boundary:
        local.theta = before


def _soft(evaluators: list[Evaluator]) -> list[SoftEvaluator]:
    return [SoftEvaluator(each.loop, each.discrete, each.factor) for each in evaluators if each.loop.n]


def _soft_stages(
    local: LocalSearch, spectra: list[SoftEvaluator], softness: float, goal: float, rival: float, constrained: bool
) -> float:
    """Lower ever sharper soft abscissas or radii, and return the true one. They exceed it by about `softness`."""
    n = max(each.loop.n for each in spectra)
    for _ in range(_MOST_LEGS):
        for each in spectra:
            each.width = softness / n
        restraint = Restraint(drag=DRAG, gain_penalty=local.specification.gain_penalty * constrained)
        merit = Merit(spectra, local.frame(), Gauge(softness * n, local.boundary), restraint, goal)
        stagnation = Stagnation(merit, 1e-3)
        run = local.run(merit, local.explorer, name="smooth", constrained=constrained, watch=stagnation, max_iter=200)
        cost = _worst(spectra, local)
        gap = merit.costs[run.best.f] - cost
        sharp, hopeless = not gap > 0.05 * abs(cost - local.boundary), cost - 2 * gap > rival
        lost = not constrained and cost - 2 * gap > goal
        if run.status is Status.TARGET or cost <= goal or sharp or hopeless or lost or local.spent:
            break
        softness *= _SHARPENING
    return cost


def _worst(evaluators: Sequence[Evaluator], local: LocalSearch) -> float:
    K = local.K
    return max((each.factor * each.check(K).cost for each in evaluators), default=-math.inf)
