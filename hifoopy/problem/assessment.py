"""How good a controller is, put together from a full check of each loop and each term."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hifoopy._arrays import Array
from hifoopy.goals.closed_loop import Stability
from hifoopy.goals.evaluator import Reading
from hifoopy.problem.specification import Specification
from hifoopy.structures.structure import Controller

Rank = tuple[float, float, float]
WORST: Rank = (math.inf, math.inf, math.inf)

# A value with a larger relative error ranks as if it were worse by `_WARINESS` times that. Without this, the search
# ends wherever rounding flatters a controller most.
_CERTAIN, _WARINESS = 1e-6, 100


@dataclass(frozen=True, eq=False)
class Assessment:
    """How good a controller is. Every value that a user sees comes from one.

    Attributes
    ----------
    readings, values
        For each term of the specification: its unweighted cost, and its weighted value as the user states it.
    value, cost : float
        The objective, and the form of it that is minimised; with no objective, `spectral`.
    bounded, violations
        For each requirement: its worst value, and how far that is beyond the limit, or 0.
    spectral : float
        The worst spectral abscissa, or radius, of the loops that must be stable; NaN if one has no computed poles.
    rank
        Sorts controllers from best to worst: by stability, then violation, then cost.
    doubts : dict
        For "stability" or "value", why it may be wrong, where there is a reason to think so.
    loops
        The stability of each loop that must be stable.
    """

    controller: Controller
    readings: tuple[Reading, ...]
    values: tuple[float, ...]
    value: float
    cost: float
    bounded: tuple[float, ...]
    violations: tuple[float, ...]
    spectral: float
    stable: bool
    rank: Rank
    doubts: dict[str, str]
    loops: tuple[Stability, ...] = ()

    @property
    def K(self) -> Array:
        """The gain."""
        return self.controller.K

    @property
    def acceptable(self) -> bool:
        """Whether the loops are stable, the requirements hold and the objective is finite."""
        return self.rank < (0.0, 0.0, math.inf)


def summarise(
    specification: Specification, controller: Controller, readings: Sequence[Reading], loops: Mapping[Any, Stability]
) -> Assessment:
    """Put together a reading for each term, and the stability of each stabilised plant."""
    known = [each.spectral for each in loops.values() if not math.isnan(each.spectral)]
    stable, worst = all(each.stable for each in loops.values()), max(known, default=0.0)
    spectral = worst if len(known) == len(loops) else math.nan
    goals, count = [term.goal for term in specification.terms], len(specification.objective)
    values = [goal.factor * goal.cost_of(reading.cost) for goal, reading in zip(goals, readings, strict=True)]
    bounded, violations, shortfall = [], [], 0.0
    for requirement, own in specification.per_requirement(values):
        bounded.append(requirement.worst(own))
        excess = requirement.excess(bounded[-1])
        violations.append(excess if excess > 0 else 0.0)
        shortfall += violations[-1] / (abs(requirement.limit) or 1.0)

    ranked = cost = max(
        (goal.cost_of(value) for goal, value in zip(goals[:count], values, strict=False)), default=spectral
    )
    value = min(values[:count]) if specification.maximised else cost
    ranked = worst if math.isnan(spectral) and not count else ranked
    error = max((reading.error for reading in readings[:count]), default=0.0)
    if error > _CERTAIN:
        ranked += _WARINESS * error * abs(cost)
    if specification.gain_penalty:
        ranked += specification.gain_penalty * float(np.linalg.norm(controller.K))
    # Where no goal needs stability, unstable loops still differ by their costs.
    spectral_only = not any(goal.needs_stability for goal in goals)
    instability = 0.0 if stable else 1.0 if spectral_only and worst < math.inf else 2.0 + math.asinh(abs(worst))
    doubts = {
        name: " ".join(dict.fromkeys(each.doubt for each in checked if each.doubt))
        for name, checked in (("stability", list(loops.values())), ("value", readings))
    }
    return Assessment(
        controller,
        tuple(readings),
        tuple(values),
        value,
        cost,
        tuple(bounded),
        tuple(violations),
        spectral,
        stable,
        (instability, shortfall, ranked),
        {name: doubt for name, doubt in doubts.items() if doubt},
        tuple(loops.values()),
    )
