"""From one start to a local minimum: stabilise, smooth, then lower the objective while that pays."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hifoopy._compile import Kernel
from hifoopy.nonsmooth.problem import Point
from hifoopy.nonsmooth.status import Status, Stop, plain_interrupts
from hifoopy.search.context import Context, Outcome, Start
from hifoopy.search.local_search import LocalSearch
from hifoopy.search.merit import BARRIER, DRAG
from hifoopy.search.runtime import single_thread
from hifoopy.search.smoothing import place_poles, smooth, soften
from hifoopy.search.stabilisation import stabilise
from hifoopy.search.stagnation import Stagnation

_MOST_LEGS = 20  # legs double in length, so only a descent that gains by fits and starts ever needs this many
_FIRST_LEG = 12  # iterations; the loop changes fast at first, so the metric is soon renewed
_CAUTIOUS_LEGS = 2  # most starts of a race end within these; one that goes on is often in a valley of high gain
_RACE_TOL = 1e-4  # enough to tell basins apart; the last digits are worth finding for the winner alone
# A constraint that fails by rounding is aimed this much further inside, up to a share that a user would notice.
_TIGHTENING, _MOST_SLACK = 30, 1e-2


def descend(context: Context, start: Start) -> Outcome:
    """Run one start of the race."""
    return guarded(LocalSearch(context, start), _descend)


def guarded(local: LocalSearch, work: Callable[[LocalSearch], None]) -> Outcome:
    """Do `work`. If Ctrl-C or the deadline ends it, keep what it had reached."""
    outcome, interruptions = local.outcome, Kernel.interruptions
    with np.errstate(all="ignore"), single_thread():
        try:
            with plain_interrupts():
                work(local)
        except (Stop, KeyboardInterrupt) as stop:
            outcome.halt = stop.status if isinstance(stop, Stop) else Status.INTERRUPTED
            if Kernel.interruptions == interruptions:  # after Ctrl-C in the compiler, a check would go on compiling
                local.check()
            elif outcome.assessment is None:
                raise KeyboardInterrupt from None
    return local.outcome


def _descend(local: LocalSearch) -> None:
    specification, start = local.specification, local.start
    if start.kind == "init":
        local.check()  # so that the result is never worse than this
        if local.latest.acceptable and local.latest.rank[2] <= local.context.target:
            return
    needs_stability = not specification.objective or any(term.goal.needs_stability for term in specification.terms)
    if not specification.structure.size or (needs_stability and not stabilise(local)):
        if start.incumbent[0] > 0:
            local.check()
    elif not specification.objective and not specification.requirements:
        local.check()
    else:
        if start.smooth:
            smooth(local)
        if start.softness and not any(term.goal.needs_stability for term in specification.objective):
            soften(local)
        if start.softness:
            place_poles(local)
        lower(local, _RACE_TOL, DRAG, BARRIER, start.cost_to_beat)
        if not needs_stability and local.outcome.assessment is not None and not local.latest.stable:
            _descend_stably(local)


def _descend_stably(local: LocalSearch) -> None:
    """Begin again by stabilising, since lowering a goal on poles has ended with a loop unstable."""
    local.theta = local.start.theta
    if not local.spent and stabilise(local):
        # A pseudospectrum that reaches across the boundary may shrink as a pole crosses it too.
        guarded = any(each.pieces(local.controller).value > local.boundary for each in local.objective)
        local.start = local.outcome.start = replace(local.start, guarded=guarded)
        local.check()
        lower(local, _RACE_TOL, DRAG, BARRIER, local.start.cost_to_beat)


def lower(local: LocalSearch, tolerance: float, drag: float, barrier: float, incumbent: float = math.inf) -> None:
    """Lower the objective in legs, each with a fresh metric, until a leg gains less than `tolerance`.

    A cautious metric and a bold one take turns. With a tolerance finer than the race's, both must fail.
    """
    outcome = local.outcome
    normed = any(term.goal.needs_stability for term in local.specification.objective)
    thorough, failed = normed and tolerance < _RACE_TOL, False
    for leg in range(_MOST_LEGS):
        local.align()
        merit = local.objective_merit(drag, barrier)
        stagnation = Stagnation(merit, tolerance, incumbent)
        length = _FIRST_LEG * 2**leg if normed and not thorough else math.inf
        bold = normed and leg % 2 == 1 and (thorough or leg >= _CAUTIOUS_LEGS)
        run = local.run(merit, local.explorer, watch=stagnation, max_iter=length, bold=bold)
        outcome.cost = cost = merit.costs[run.best.f]
        paid = stagnation.paid(run.first, run.best)
        if run.status is not Status.TARGET and (paid or (thorough and not failed)) and not local.spent:
            failed = not paid
            continue
        if cost > incumbent or (local.check() and not _rounded_across(local, run.best)) or local.spent:
            return
    local.check()


def _rounded_across(local: LocalSearch, best: Point) -> bool:
    """Whether a constraint that held in the search fails the full check. If so, aim further inside it."""
    if best.violation <= local.slack and any(local.latest.violations) and local.slack < _MOST_SLACK:
        local.slack *= _TIGHTENING
        return True
    return False
