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

_MOST_ROUNDS = 3  # it goes round again while that gains more than 1 %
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
            if before is None or after is None or not before.rank[2] - after.rank[2] > 0.01 * abs(after.rank[2]):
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


def _polish(local: LocalSearch) -> DesignStatus:
    context, outcome = local.context, local.outcome
    if outcome.assessment is not None:
        for evaluator, reading in zip(local.evaluators, outcome.assessment.readings, strict=True):
            evaluator.learn(local.controller, reading)
    spent = outcome.evaluations
    sharpen(local)
    local.context = replace(context, max_evals=context.max_evals + outcome.evaluations - spent)
    lower(local, 1e-6, DRAG, 0.2 * BARRIER)
    if outcome.cost <= context.goal:
        return DesignStatus.STALLED
    exhausted = local.spent
    local.theta = restrained = outcome.theta
    local.context = replace(context, max_evals=outcome.evaluations + context.max_evals // 2)
    size, before = local.size, outcome.cost
    merit = local.objective_merit(0.0, 1e-3 * BARRIER)
    compact = context.specification.structure.compact
    weights, limit = merit.frame.weights, math.inf if compact else (_GROWTH * max(size, KNEE)) ** 2

    def watch(point: Point) -> None:
        if point.x.dot(weights * point.x) > limit:
            raise StopIteration

    best = local.run(merit, _refiner(context.method, len(restrained)), watch=watch).best
    ran_away = local.size**2 > limit
    if ran_away and not merit.gauge(before)[0] - merit.gauge(merit.costs[best.f])[0] > 4 * DRAG:
        local.theta = restrained
        return DesignStatus.INFINITE_GAIN
    if not local.check():
        lower(local, 1e-6, 0.1 * DRAG, 0.2 * BARRIER)
    if ran_away or (size > 0.01 * WALL and not compact):
        return DesignStatus.INFINITE_GAIN
    return DesignStatus.BUDGET if exhausted else DesignStatus.STALLED


def _refiner(method: Method, size: int) -> Method:
    """The default hybrid, sized for a point that is already near a minimiser. Any other method is left alone."""
    if isinstance(method, Hybrid) and isinstance(method.then, GradientSampling) and method == Hybrid():
        return replace(
            method,
            first=BFGS(tol=1e-8, progress=1e-8, restarts=1),
            then=replace(method.then, max_iter=10 + size, max_samples=40 + 2 * size),
            rounds=1,
        )
    return method
