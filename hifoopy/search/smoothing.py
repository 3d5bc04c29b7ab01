"""The early phases of a descent, which work on smoother functions than the objective."""

import math
from collections.abc import Sequence

from hifoopy.goals.evaluator import Evaluator
from hifoopy.goals.poles import SoftEvaluator
from hifoopy.nonsmooth.status import Status
from hifoopy.search.local_search import LocalSearch
from hifoopy.search.merit import DRAG, Gauge, Merit, Restraint
from hifoopy.search.stagnation import Stagnation

_MOST_LEGS = 8
_SHARPENING = 0.2


def smooth(local: LocalSearch) -> None:
    """A few steps on smooth costs that stand in for the objective's, if it has any."""
    smoothed = [smoother for each in local.objective if (smoother := each.smoothed()) is not None]
    if not smoothed:
        return
    restraint = Restraint(drag=0.05, barrier=0.05, slow=0.1 * local.context.scales.slowest)
    merit = Merit(smoothed, local.frame(), Gauge(1.0), restraint)
    stagnation = Stagnation(merit, 3e-2, window=5)
    local.run(merit, local.explorer, name="smooth", constrained=False, watch=stagnation, max_iter=100)


def soften(local: LocalSearch) -> None:
    """Approach a spectral objective through smooth bounds on it. On the objective, steps jam where poles meet."""
    context, start = local.context, local.start
    if spectra := softened(local.objective):
        soft_stages(local, spectra, start.softness * context.scales.typical, context.goal, start.cost_to_beat, True)


def place_poles(local: LocalSearch) -> None:
    """Approach the bounds on poles through smooth ones, while the loops stay stable or become so."""
    specification, boundary = local.specification, local.boundary
    bounded = [
        soft
        for requirement, own in specification.per_requirement(local.evaluators)
        for each in own
        if requirement.limit < math.inf and (soft := each.softened(requirement.limit)) is not None
    ]
    if not boundary < worst_cost(bounded, local) < math.inf:
        return
    loops, before = local.spectra(specification.stabilised), local.theta
    was_stable = worst_cost(loops, local) < boundary
    soft_stages(
        local, bounded + softened(loops), local.start.softness * local.context.scales.typical, boundary, math.inf, False
    )
    if was_stable and not worst_cost(loops, local) < boundary:
        local.theta = before


def softened(evaluators: Sequence[Evaluator]) -> list[SoftEvaluator]:
    """Smooth bounds on those of the costs that a pole sets."""
    return [soft for each in evaluators if (soft := each.softened()) is not None]


def soft_stages(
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
        cost = worst_cost(spectra, local)
        gap = merit.costs[run.best.f] - cost
        sharp, hopeless = not gap > 0.05 * abs(cost - local.boundary), cost - 2 * gap > rival
        lost = not constrained and cost - 2 * gap > goal
        if run.status is Status.TARGET or cost <= goal or sharp or hopeless or lost or local.spent:
            break
        softness *= _SHARPENING
    return cost


def worst_cost(evaluators: Sequence[Evaluator], local: LocalSearch) -> float:
    """The largest weighted cost of the current controller, in full."""
    controller = local.controller
    return max((each.factor * each.check(controller).cost for each in evaluators), default=-math.inf)
