"""Whether a controller leaves nothing to search for."""

from hifoopy.classical.lower_bound import frequency_bound, is_unreachable
from hifoopy.goals.goal import Hinf
from hifoopy.problem.assessment import Assessment, cost_of
from hifoopy.problem.specification import Specification
from hifoopy.problem.status import DesignStatus
from hifoopy.search.context import Context

MOST_PROOF_STATES = 300  # beyond this, a Riccati bound or a certificate could take minutes
_NEAR_BOUND = 1e-3  # a value this close to a lower bound counts as the global optimum


def reason_to_stop(context: Context, assessment: Assessment, heed_bound: bool) -> DesignStatus | None:
    """What `assessment` has reached, if that ends the search."""
    specification = context.specification
    if not assessment.acceptable:
        return None
    cost = cost_of(specification, assessment)
    if cost <= context.target:
        return DesignStatus.TARGET
    if not specification.objective:
        return DesignStatus.STABILIZED
    if cost <= context.floor * (0.99 if context.floor < 0 else 2):
        return DesignStatus.UNBOUNDED if context.floor < 0 else DesignStatus.OPTIMAL
    return DesignStatus.OPTIMAL if heed_bound and meets_bound(specification, assessment) else None


def meets_bound(specification: Specification, assessment: Assessment) -> bool:
    """Whether a quick proof shows that no controller of any order can do more than a little better."""
    if specification.gain_penalty:
        return False
    for term, value, reading in zip(specification.objective, assessment.values, assessment.readings, strict=False):
        least, plant = assessment.value / (1 + _NEAR_BOUND), term.plant
        if isinstance(term.goal, Hinf) and value >= least:
            level = least / term.goal.weight
            if frequency_bound(plant, reading.frequencies) >= level:
                return True
            if plant.nstates <= MOST_PROOF_STATES and is_unreachable(plant, level):
                return True
    return False
