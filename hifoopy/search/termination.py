"""Whether a controller leaves nothing to search for."""

import contextlib

from hifoopy._clock import Overdue, time_limit
from hifoopy.problem.assessment import Assessment
from hifoopy.problem.specification import Specification
from hifoopy.problem.status import DesignStatus
from hifoopy.search.context import Context

_NEAR_BOUND = 1e-3  # a value this close to a lower bound counts as the global optimum
_NEAR_FLOOR, _NEAR_ZERO = 0.01, 1.0  # as shares of a floor; a value that is zero to rounding has no true digit


def reason_to_stop(context: Context, assessment: Assessment, heed_bound: bool) -> DesignStatus | None:
    """What `assessment` has reached, if that ends the search."""
    specification = context.specification
    if not assessment.acceptable:
        return None
    if assessment.cost <= context.target:
        return DesignStatus.TARGET
    if not specification.objective:
        return DesignStatus.STABILIZED
    floor = context.floor
    near = _NEAR_BOUND if floor.exact else _NEAR_FLOOR if floor.unbounded else _NEAR_ZERO
    if assessment.cost <= floor.cost + abs(floor.cost) * near:
        return DesignStatus.UNBOUNDED if floor.unbounded else None if assessment.doubts else DesignStatus.OPTIMAL
    return DesignStatus.OPTIMAL if heed_bound and meets_bound(specification, assessment, context.deadline) else None


def meets_bound(specification: Specification, assessment: Assessment, deadline: float) -> bool:
    """Whether a quick proof shows in time that no controller of any order can do more than a little better."""
    if specification.gain_penalty or assessment.doubts:
        return False
    least = assessment.cost / (1 + _NEAR_BOUND)
    with contextlib.suppress(Overdue), time_limit(deadline):
        return any(
            term.whole in specification.state_space
            and term.goal.cost_factor * reading.cost >= least
            and term.is_unreachable(least / term.goal.cost_factor, reading)
            for term, reading in zip(specification.objective, assessment.readings, strict=False)
        )
    return False
