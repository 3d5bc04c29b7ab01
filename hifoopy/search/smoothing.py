"""The phases of a descent that work on smoother functions than the objective."""

import math
from collections.abc import Sequence
from dataclasses import replace

from hifoopy.goals.evaluator import Evaluator
from hifoopy.goals.poles import PoleEvaluator, SoftEvaluator
from hifoopy.nonsmooth.driver import Method
from hifoopy.nonsmooth.methods import BFGS
from hifoopy.nonsmooth.parts.model import Metric
from hifoopy.search.local_search import LocalSearch
from hifoopy.search.merit import DRAG, Frame, Gauge, Merit, Restraint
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
_POLISH_TOL, _POLISH_WINDOW = 1e-2, 30  # the least gain, in widths, of so many steps: the valley is long and curved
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
    fresh = True
    for _ in range(_MOST_STAGES if 0 < width < math.inf and cost > context.goal else 0):
        if fresh:
            frame, method = local.frame(), _keeping_metric(local.explorer)
        merit = _bound(local, spectra, width, frame, gauge, context.goal, True)
        stagnation = Stagnation(merit, _POLISH_TOL * width / size, window=_POLISH_WINDOW)
        spent = local.outcome.evaluations
        run = local.run(merit, method, name="smooth", watch=stagnation)
        cost = worst_cost(spectra, local)
        # A metric that has learnt the valley takes hundreds of steps to learn again, but one that jams at once must go.
        fresh = not fresh and local.outcome.evaluations - spent < _POLISH_WINDOW + len(local.theta)
        if cost <= context.goal or local.spent or not merit.costs[run.best.f] - cost > _POLISH_GAP * gauge.size:
            break
        width *= 1.0 if fresh else _NARROWING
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
        merit = _bound(local, spectra, softness / n, local.frame(), gauge, goal, constrained)
        watch = Stagnation(merit, _RACE_TOL)
        run = local.run(
            merit, local.explorer, name="smooth", constrained=constrained, watch=watch, max_iter=_RACE_STEPS
        )
        cost = worst_cost(spectra, local)
        gap = merit.costs[run.best.f] - cost
        sharp = not gap > _RACE_GAP * abs(cost - local.boundary)
        hopeless = cost - _REACH * gap > (rival if constrained else goal)
        if cost <= goal or sharp or hopeless or local.spent:
            break
        softness *= _NARROWING


def _bound(
    local: LocalSearch,
    spectra: list[SoftEvaluator],
    width: float,
    frame: Frame,
    gauge: Gauge,
    goal: float,
    penalised: bool,
) -> Merit:
    """The worst of the smooth bounds of one width."""
    for each in spectra:
        each.width = width
    restraint = Restraint(drag=DRAG, gain_penalty=local.specification.gain_penalty * penalised)
    return Merit(spectra, frame, gauge, restraint, goal)


def _keeping_metric(method: Method) -> Method:
    """`method`, but if it is BFGS, each run goes on with the metric of the last."""
    if not isinstance(method, BFGS):
        return method
    make = method.metric
    made: list[Metric] = []

    def metric(n: int, scale: float) -> Metric:
        if not made:
            made.append(make(n, scale))
        return made[0]

    return replace(method, metric=metric)


def worst_cost(evaluators: Sequence[PoleEvaluator], local: LocalSearch) -> float:
    """The largest weighted abscissa or radius under the current controller."""
    controller = local.controller
    return max((each.outermost(controller) for each in evaluators), default=-math.inf)
