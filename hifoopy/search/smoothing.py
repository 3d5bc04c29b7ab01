"""The phases of a descent that work on smoother functions than the objective."""

import math
from collections.abc import Sequence

from hifoopy.goals.evaluator import Evaluator
from hifoopy.goals.poles import SoftEvaluator
from hifoopy.nonsmooth.status import Status
from hifoopy.search.local_search import LocalSearch
from hifoopy.search.merit import DRAG, Gauge, Merit, Restraint
from hifoopy.search.stagnation import Stagnation

_H2_RESTRAINT = 0.05  # drag and barrier: left alone, an H2 norm runs off to high gain or to a pole on the boundary
_H2_SLOW = 0.1  # of the plant's slowest pole: where that barrier sets in
_H2_STEPS, _H2_TOL, _H2_WINDOW = 100, 3e-2, 5  # only its basin matters, so a rough minimum will do

_MOST_STAGES = 8  # together they narrow the width by five orders of magnitude
_NARROWING = 0.2  # of the width at each stage; with a much smaller share, a stage begins jammed
_RACE_STEPS, _RACE_TOL = 200, 1e-3  # for each stage, where the race needs only to rank the basins
_RACE_GAP = 0.05  # of the cost: once the bound is this near, the cost itself takes over
_REACH = 2.0  # gaps between bound and cost that later stages could still gain

_POLISH_SOFTNESS = 0.1  # of the cost: enough to part poles that have met, while 1 would leave the basin
_POLISH_TOL = 1e-2  # of the width, as the gain in a window of steps: the valley is long and curved
_POLISH_GAP = 1e-3  # of the cost: later stages gain less than a tenth of this


def smooth(local: LocalSearch) -> None:
    """A few steps on smooth costs that stand in for the objective's, if it has any."""
    smoothed = [smoother for each in local.objective if (smoother := each.smoothed()) is not None]
    if not smoothed:
        return
    restraint = Restraint(drag=_H2_RESTRAINT, barrier=_H2_RESTRAINT, slow=_H2_SLOW * local.context.scales.slowest)
    merit = Merit(smoothed, local.frame(), Gauge(1.0), restraint)
    stagnation = Stagnation(merit, _H2_TOL, window=_H2_WINDOW)
    local.run(merit, local.explorer, name="smooth", constrained=False, watch=stagnation, max_iter=_H2_STEPS)


def soften(local: LocalSearch) -> None:
    """Approach a spectral objective through smooth bounds on it. On the objective, steps jam where poles meet."""
    context, start = local.context, local.start
    if spectra := softened(local.objective):
        _soft_stages(local, spectra, start.softness * context.scales.typical, context.goal, start.cost_to_beat, True)


def sharpen(local: LocalSearch) -> None:
    """Follow the valley in which poles meet to its end, on ever tighter smooth bounds, and keep the better gain."""
    spectra = softened(local.objective)
    if len(spectra) < len(local.objective):
        return
    cost, context = worst_cost(spectra, local), local.context
    factor = max(each.factor for each in spectra)
    own = cost / factor
    distance = abs(own - local.boundary)
    size = own * min(own, distance) if local.specification.discrete else distance  # the soft radius acts on squares
    width = _POLISH_SOFTNESS * size / max(each.loop.n for each in spectra)
    gauge = Gauge(factor * size, cost)
    for _ in range(_MOST_STAGES if 0 < width < math.inf and cost > context.goal else 0):
        cost, gap, arrived = _stage(local, spectra, width, gauge, context.goal, True, _POLISH_TOL * width / size)
        if arrived or local.spent or not gap > _POLISH_GAP * gauge.size:
            break
        width *= _NARROWING
    local.check()
    local.theta = local.outcome.theta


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
    _soft_stages(
        local, bounded + softened(loops), local.start.softness * local.context.scales.typical, boundary, math.inf, False
    )
    if was_stable and not worst_cost(loops, local) < boundary:
        local.theta = before


def softened(evaluators: Sequence[Evaluator]) -> list[SoftEvaluator]:
    """Smooth bounds on those of the costs that a pole sets."""
    return [soft for each in evaluators if (soft := each.softened()) is not None]


def _soft_stages(
    local: LocalSearch, spectra: list[SoftEvaluator], softness: float, goal: float, rival: float, constrained: bool
) -> None:
    """Lower ever sharper soft abscissas or radii, which exceed the true ones by about `softness` at first."""
    n = max(each.loop.n for each in spectra)
    for _ in range(_MOST_STAGES):
        gauge = Gauge(softness * n, local.boundary)
        cost, gap, arrived = _stage(local, spectra, softness / n, gauge, goal, constrained, _RACE_TOL, _RACE_STEPS)
        sharp = not gap > _RACE_GAP * abs(cost - local.boundary)
        hopeless = cost - _REACH * gap > (rival if constrained else goal)
        if arrived or sharp or hopeless or local.spent:
            break
        softness *= _NARROWING


def _stage(
    local: LocalSearch,
    spectra: list[SoftEvaluator],
    width: float,
    gauge: Gauge,
    goal: float,
    constrained: bool,
    tolerance: float,
    steps: float = math.inf,
) -> tuple[float, float, bool]:
    """Lower the bounds of one width. Returns the true cost, how far they lie above it, and whether it meets `goal`."""
    for each in spectra:
        each.width = width
    restraint = Restraint(drag=DRAG, gain_penalty=local.specification.gain_penalty * constrained)
    merit = Merit(spectra, local.frame(), gauge, restraint, goal)
    stagnation = Stagnation(merit, tolerance)
    run = local.run(merit, local.explorer, name="smooth", constrained=constrained, watch=stagnation, max_iter=steps)
    cost = worst_cost(spectra, local)
    return cost, merit.costs[run.best.f] - cost, run.status is Status.TARGET or cost <= goal


def worst_cost(evaluators: Sequence[Evaluator], local: LocalSearch) -> float:
    """The largest weighted cost of the current controller, in full."""
    controller = local.controller
    return max((each.factor * each.check(controller).cost for each in evaluators), default=-math.inf)
