"""What an assessment says of the ranges as a whole: where it is worst, and how much is proved."""

import math

from hifoopy.goals.goal import Term
from hifoopy.problem.assessment import Assessment
from hifoopy.problem.specification import Specification
from hifoopy.problem.uncertain.loop import UncertainLoop
from hifoopy.systems.uncertain.ranges import Values

PROVED = "proved over the ranges"


def worst_case(specification: Specification, assessment: Assessment) -> Values | None:
    """The point that sets the value. If no point does, it is that of the tightest bound, or else the least stable."""
    symbols = [x for plant in specification.all_plants for x in plant.uncertain] + [*specification.structure.uncertain]
    if not symbols:
        return None
    where = max(assessment.loops, key=lambda each: (not each.stable, each.spectral)).where
    pairs = list(zip(specification.terms, assessment.readings, strict=True))
    objective = [(term.goal.cost_factor * x.cost, term, x) for term, x in pairs[: len(specification.objective)]]
    _, term, reading = max(objective, key=lambda each: each[0], default=(0.0, None, None))
    if term is not None and reading is not None and (term.goal.asks or reading.where):
        where = where if term.goal.needs_stability and not assessment.stable else reading.where
    elif assessment.stable and term is not None:
        excesses = [
            (requirement.excess(value) / (abs(requirement.limit) or 1.0), x.where)
            for requirement, own in specification.per_requirement([*zip(assessment.values, pairs, strict=True)])
            for value, (_, x) in own
            if x.where and math.isfinite(requirement.limit)
        ]
        where = max(excesses, key=lambda each: each[0], default=(0.0, where))[1]
    return {symbol.name: symbol.value for symbol in symbols} | dict(where or {})


def upper_bound(specification: Specification, assessment: Assessment) -> float | None:
    """A value of the objective that no point exceeds, if that and stability are proved."""
    terms = specification.objective
    if specification.maximised or not any(term.whole.uncertain and term.goal.asks for term in terms):
        return None
    bound = max(_bound(specification, assessment, term) for term in terms)
    return (
        bound if bound < math.inf and _is_proved_stable(specification, assessment) and not assessment.doubts else None
    )


def proofs(specification: Specification, assessment: Assessment) -> dict[str, str]:
    """The entries of `Result.checks` that a proof, or a point of instability, has more to say about."""
    if not any(plant.uncertain for plant in specification.all_plants):
        return {}
    if not assessment.stable:
        return {"stability": "exhaustive"}  # one unstable point settles it
    if not _is_proved_stable(specification, assessment):
        return {}
    claims = []
    if (bound := upper_bound(specification, assessment)) is not None:
        claims.append(f"at most {_rounded_up(bound)}")
    for i, requirement in enumerate(specification.requirements):
        if any(term.whole.uncertain for term in requirement.terms) and requirement.goal.asks == "hinf":
            bound = max(_bound(specification, assessment, term) for term in requirement.terms)
            claims += [f"at most {_rounded_up(bound)} in constraints[{i}]"] if bound < math.inf else []
    value = {"value": f"{UncertainLoop.how}, and proved to be {', and '.join(claims)}"} if claims else {}
    return {"stability": PROVED} | value


def _is_proved_stable(specification: Specification, assessment: Assessment) -> bool:
    """A plant that is checked on a grid, or iteratively, has no such proof."""
    pairs = zip(specification.stabilised, assessment.loops, strict=True)
    return all(
        each.proved if plant.uncertain else each.stable and plant in specification.state_space for plant, each in pairs
    )


def _bound(specification: Specification, assessment: Assessment, term: Term) -> float:
    reading = assessment.readings[specification.terms.index(term)]
    varies = term.whole.uncertain and (term.goal.asks or specification.structure.uncertain)
    return term.goal.cost_factor * (reading.bound if varies else reading.cost + reading.error * abs(reading.cost))


def _rounded_up(bound: float) -> str:
    shown = float(f"{bound:.4g}")
    return f"{shown if shown >= bound else shown + 10.0 ** (math.floor(math.log10(abs(bound))) - 3):.4g}"
