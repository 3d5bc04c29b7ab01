"""What may be said of a design that was searched on models."""

import math

import numpy as np

from hifoopy._arrays import dense
from hifoopy.measures.sparse.resolvent import growths
from hifoopy.problem.assessment import Assessment
from hifoopy.problem.specification import Specification
from hifoopy.problem.status import DesignStatus
from hifoopy.surrogates.reduced.surrogate import ReducedSurrogate


def gap(specification: Specification, one: Assessment, other: Assessment) -> float:
    """The largest relative difference between two assessments, in the objective or in a constraint's violation."""
    if one.stable != other.stable:
        return math.inf
    goals = [term.goal for term in specification.objective]
    if goals and math.isfinite(one.value) and math.isfinite(other.value):
        # A spectral radius is measured from the unit circle, as an abscissa is from the axis.
        centre = min(goal.weight * bool(goal.discrete) for goal in goals)
        values = one.value - centre, other.value - centre
    elif one.stable and goals:
        return 0.0 if one.value == other.value else math.inf
    else:
        values = one.spectral - specification.discrete, other.spectral - specification.discrete
    difference = 0.0 if values[0] == values[1] else abs(values[0] - values[1]) / max(map(abs, values))
    shortfalls = one.rank[1], other.rank[1]
    excess = 0.0 if shortfalls[0] == shortfalls[1] else abs(shortfalls[0] - shortfalls[1]) / (1 + min(shortfalls))
    return math.inf if math.isnan(difference) else max(difference, excess)


def note_on(assessment: Assessment, predicted: Assessment, status: DesignStatus, surrogate: ReducedSurrogate) -> str:
    """How the controller was found, and any clue to a failure, for the end of the message."""
    sizes = [model.nstates for model in surrogate.models.values()]
    models = f"a model of {sizes[0]} states" if len(sizes) == 1 else f"models of up to {max(sizes)} states"
    note = f"The search used {models}; every value is that of the plant as given."
    if status is DesignStatus.BUDGET and predicted.acceptable and not assessment.acceptable:
        return f"{note} Gains that suited the model kept failing on the plant; max_gain may keep them where they agree."
    if not assessment.stable and status in (DesignStatus.CONVERGED, DesignStatus.BUDGET):
        return f"{note} {_unmoved_pole(assessment, surrogate.specification)}".strip()
    return note


def _unmoved_pole(assessment: Assessment, small: Specification) -> str:
    """A word on an unstable pole of a plant that is just as unstable in the best loop. The models keep all such."""
    for plant in small.stabilised:
        poles = np.linalg.eigvals(dense(plant.A))
        distances = np.abs(growths(poles, plant.discrete) + plant.discrete - assessment.spectral)
        for pole in poles[distances <= 1e-8 * np.abs(poles)]:
            place = f"{pole.real:.6g}" + f" ± {abs(pole.imag):.6g}j" * bool(pole.imag)
            return f"The plant's pole at {place} has not moved, so it may be uncontrollable or unobservable."
    return ""
