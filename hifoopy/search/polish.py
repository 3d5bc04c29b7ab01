"""The end of a search: refine the best start with the user's whole method, and find out what limits it."""

import math
from dataclasses import replace

from hifoopy.nonsmooth.driver import Method
from hifoopy.nonsmooth.methods import BFGS, GradientSampling, Hybrid
from hifoopy.nonsmooth.problem import Point
from hifoopy.problem.certificate import is_stationary
from hifoopy.problem.status import DesignStatus
from hifoopy.search.context import Context, Outcome
from hifoopy.search.descent import guarded, lower
from hifoopy.search.local_search import LocalSearch
from hifoopy.search.merit import BARRIER, DRAG, KNEE, WALL
from hifoopy.search.smoothing import sharpen

_MOST_ROUNDS, _WORTH_A_ROUND = 3, 0.01  # a polish that gains this share has left its basin, and the next one may too
_TOL = 1e-6  # the digits that a report shows
# Shares of the race's barrier, first to descend and then to refine. With none, poles creep to the edge of stability.
_EASED, _LEAST = 0.2, 1e-3
_EASED_DRAG = 0.1  # after a missed peak, the gains have already been let go once
_WORTH_GROWING = 4 * DRAG  # gains may run on only for clearly more than the drag would have cost them
_AT_THE_WALL = 0.01 * WALL  # here the wall already costs as much as the drag
_REFINING_TOL = 1e-8  # two digits beyond `_TOL`, so that the refinement is not what limits them
_FEWEST_ITERATIONS, _FEWEST_SAMPLES = 10, 40  # near a minimiser, sampling gains at once or not at all
_FURTHER = 100  # past a floor; poles that much faster again need gains near the wall
_GROWTH = 3.0  # gains that grow this much once nothing holds them back are on their way to infinity


def polish(context: Context, best: Outcome) -> tuple[Outcome, DesignStatus]:
    """The refined outcome, and why it goes no further."""
    local = LocalSearch(context, replace(best.start, theta=best.theta))
    local.outcome.assessment = best.assessment
    ending = [DesignStatus.STALLED]

    def work(local: LocalSearch) -> None:
        for _ in range(_MOST_ROUNDS):
            before = local.outcome.assessment
            ending.append(_polish(local))
            after = local.outcome.assessment
            if (
                before is None
                or after is None
                or not before.rank[2] - after.rank[2] > _WORTH_A_ROUND * abs(after.rank[2])
            ):
                break
            local.theta = local.outcome.theta
            local.context = replace(context, max_evals=local.outcome.evaluations + context.max_evals)
        if ending[-1] is DesignStatus.STALLED and (end := local.outcome.assessment) is not None:
            local.theta = local.outcome.theta
            if is_stationary(context.specification, end, local.evaluators, local.frame().scale):
                ending.append(DesignStatus.CONVERGED)

    outcome = guarded(local, work)
    if best.traces:  # the record of this start goes on from where it stopped
        counted, timed = best.traces[-1].evaluations[-1], best.traces[-1].seconds[-1]
        outcome.traces = [
            replace(trace, evaluations=trace.evaluations + counted, seconds=trace.seconds + timed)
            for trace in outcome.traces
        ]
    return outcome, ending[-1]


def polish_past_floor(context: Context, best: Outcome) -> tuple[Outcome, DesignStatus]:
    """Test a goal that seems unbounded. Fast zeros of the plant can put its minimum far beyond the plant's poles."""
    cost = context.floor.cost
    further = context.floor._replace(cost=cost * _FURTHER if cost < 0 else cost / _FURTHER)
    return polish(replace(context, floor=further), best)


def _polish(local: LocalSearch) -> DesignStatus:
    context, outcome = local.context, local.outcome
    if outcome.assessment is not None:
        for evaluator, reading in zip(local.evaluators, outcome.assessment.readings, strict=True):
            evaluator.learn(local.controller, reading)
    spent = outcome.evaluations
    sharpen(local)
    local.context = replace(context, max_evals=context.max_evals + outcome.evaluations - spent)
    lower(local, _TOL, DRAG, _EASED * BARRIER)
    if outcome.cost <= context.goal:
        return DesignStatus.STALLED
    exhausted = local.spent
    local.theta = restrained = outcome.theta
    local.context = replace(context, max_evals=outcome.evaluations + context.max_evals // 2)
    size, before = local.size, outcome.cost
    merit = local.objective_merit(0.0, _LEAST * BARRIER)
    compact = context.specification.structure.compact
    weights, limit = merit.frame.weights, math.inf if compact else (_GROWTH * max(size, KNEE)) ** 2

    def watch(point: Point) -> None:
        if point.x.dot(weights * point.x) > limit:
            raise StopIteration

    best = local.run(merit, _refiner(context.method, len(restrained)), watch=watch).best
    ran_away = local.size**2 > limit
    if ran_away and not merit.gauge(before)[0] - merit.gauge(merit.costs[best.f])[0] > _WORTH_GROWING:
        local.theta = restrained
        return DesignStatus.INFINITE_GAIN
    if not local.check():
        lower(local, _TOL, _EASED_DRAG * DRAG, _EASED * BARRIER)
    if ran_away or (size > _AT_THE_WALL and not compact):
        return DesignStatus.INFINITE_GAIN
    return DesignStatus.BUDGET if exhausted else DesignStatus.STALLED


def _refiner(method: Method, size: int) -> Method:
    """The default hybrid, sized for a point that is already near a minimiser. Any other method is left alone."""
    if isinstance(method, Hybrid) and isinstance(method.then, GradientSampling) and method == Hybrid():
        return replace(
            method,
            first=BFGS(tol=_REFINING_TOL, progress=_REFINING_TOL, restarts=1),
            then=replace(method.then, max_iter=_FEWEST_ITERATIONS + size, max_samples=_FEWEST_SAMPLES + 2 * size),
            rounds=1,
        )
    return method
