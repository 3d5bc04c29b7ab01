"""How far a surrogate and the real problem differ about a controller."""

import math

from hifoopy.problem.assessment import Assessment
from hifoopy.problem.specification import Specification


def gap(specification: Specification, one: Assessment, other: Assessment) -> float:
    """The largest relative difference between two assessments, in the objective or in a constraint's violation."""
    if one.stable != other.stable:
        return math.inf
    goals = [term.goal for term in specification.objective]
    if goals and math.isfinite(one.cost) and math.isfinite(other.cost):
        centre = min(goal.factor * (goal.origin(specification.discrete) or 0.0) for goal in goals)
        values = one.cost - centre, other.cost - centre
    elif one.stable and goals:
        return 0.0 if one.cost == other.cost else math.inf
    elif math.isnan(one.spectral + other.spectral):  # no poles were computed, so there is only the verdict
        values = 0.0, 0.0
    else:
        values = one.spectral - specification.discrete, other.spectral - specification.discrete
    difference = 0.0 if values[0] == values[1] else abs(values[0] - values[1]) / max(map(abs, values))
    shortfalls = one.rank[1], other.rank[1]
    excess = 0.0 if shortfalls[0] == shortfalls[1] else abs(shortfalls[0] - shortfalls[1]) / (1 + min(shortfalls))
    return math.inf if math.isnan(difference) else max(difference, excess)
