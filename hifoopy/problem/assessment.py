"""The full check of a controller on the plants as given. Every value that a user sees comes from here."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hifoopy._arrays import Array
from hifoopy.measures.spectrum import stability
from hifoopy.problem.evaluators import Evaluator, Reading, evaluator_for
from hifoopy.problem.specification import Specification
from hifoopy.systems.loop import system_loop
from hifoopy.systems.plant import Plant

Rank = tuple[float, float, float]
WORST: Rank = (math.inf, math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class Assessment:
    """How good a gain is.

    Attributes
    ----------
    readings, values
        For each term of the specification: its unweighted cost, and its weighted value as the user states it.
    value : float
        The objective; with none, `spectral`.
    violations
        For each requirement, how far it is from its limit; 0 if it holds.
    spectral : float
        The worst spectral abscissa, or radius, of the loops that must be stable.
    rank
        Sorts gains from best to worst: by stability, then violation, then cost.
    iterative
        Which of "stability" and "value" rest on an iterative method that could have missed something.
    """

    K: Array
    readings: tuple[Reading, ...]
    values: tuple[float, ...]
    value: float
    violations: tuple[float, ...]
    spectral: float
    stable: bool
    rank: Rank
    iterative: tuple[str, ...] = ()

    @property
    def acceptable(self) -> bool:
        """Whether the loops are stable, the requirements hold and the objective is finite."""
        return self.rank < (0.0, 0.0, math.inf)


def assess(specification: Specification, K: Array, evaluators: Sequence[Evaluator] | None = None) -> Assessment:
    """Check `K` in full. `evaluators`, one for each term, may know where peaks lie."""
    order, discrete = specification.order, specification.discrete
    if evaluators is None:
        evaluators = [evaluator_for(term, order) for term in specification.terms]
    with np.errstate(all="ignore"):
        spectra = {
            plant: stability(system_loop(plant, order, performance=False).close(K)[0], discrete)
            for plant in specification.stabilised
        }
        readings = [
            Reading(math.inf) if term.goal.needs_stability and not spectra[term.whole][1] else evaluator.check(K)
            for term, evaluator in zip(specification.terms, evaluators, strict=True)
        ]
    return summarise(specification, K, readings, spectra)


def summarise(
    specification: Specification, K: Array, readings: Sequence[Reading], spectra: Mapping[Plant, tuple[float, bool]]
) -> Assessment:
    """Put together a reading for each term, and the spectral value and stability of each stabilised plant."""
    spectral, stable = max(value for value, _ in spectra.values()), all(stable for _, stable in spectra.values())
    goals = [term.goal for term in specification.terms]
    values = [
        goal.weight * (reciprocal(reading.cost) if goal.maximised else reading.cost)
        for goal, reading in zip(goals, readings, strict=True)
    ]
    costs = [reciprocal(value) if goal.maximised else value for goal, value in zip(goals, values, strict=True)]
    first = count = len(specification.objective)
    violations, shortfall = [], 0.0
    for requirement in specification.requirements:
        own, first = values[first : first + len(requirement.terms)], first + len(requirement.terms)
        excess = requirement.limit - min(own) if requirement.goal.maximised else max(own) - requirement.limit
        violations.append(excess if excess > 0 else 0.0)
        shortfall += violations[-1] / (abs(requirement.limit) or 1.0)

    cost = max(costs[:count], default=spectral)
    value = min(values[:count]) if specification.maximised else cost
    # Of two gains that are about as good, prefer the one whose value is certain.
    doubt = max((reading.error for reading in readings[:count]), default=0.0)
    if doubt > 1e-6:
        cost += 100 * doubt * abs(cost)
    if specification.gain_penalty:
        cost += specification.gain_penalty * float(np.linalg.norm(K))
    spectral_only = not any(goal.needs_stability for goal in goals)
    instability = 0.0 if stable else 1.0 if spectral_only and spectral < math.inf else 2.0 + math.asinh(abs(spectral))
    rank = (instability, shortfall, cost)
    return Assessment(K, tuple(readings), tuple(values), value, tuple(violations), spectral, stable, rank)


def cost_of(specification: Specification, assessment: Assessment) -> float:
    """The objective's value in the form that is minimised, as a target is."""
    return reciprocal(assessment.value) if specification.maximised else assessment.value


def reciprocal(value: float) -> float:
    """1/value, where 1/0 is inf."""
    return 1 / value if value else math.inf
