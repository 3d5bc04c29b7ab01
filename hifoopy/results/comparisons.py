"""What a result is set against: the open loop, and the same controller with rounded gains."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hifoopy._arrays import Array
from hifoopy.problem.assessment import Assessment
from hifoopy.problem.examination import assess
from hifoopy.problem.specification import Requirement, Specification
from hifoopy.results.record import Record, controller_of, specification_of
from hifoopy.structures.pattern import plain_controller
from hifoopy.structures.structure import Controller

# The shares by which rounding may worsen the value, and overstep a bound that the design meets exactly.
_VALUE_SLACK, _BOUND_SLACK = 1e-2, 1e-3
# Beyond this, the lower bound, the margins and a search for enough digits would keep a reader waiting for seconds.
_MOST_STATES_FOR_EXTRAS = 250


def is_small(result: Record) -> bool:
    """Whether a report can afford more than a few full checks."""
    return all(plant.nstates <= _MOST_STATES_FOR_EXTRAS for plant in specification_of(result).state_space)


def bound_size(result: Record, requirement: Requirement) -> float:
    """What a distance from the bound is set against. Zero has no size, so the decay rate of the loop stands in."""
    sizes = abs(requirement.limit), getattr(requirement.goal, "size", 0.0), abs(result.stability_margin)
    return next((size for size in sizes if 0 < size < math.inf), 1.0)


def oversteps(result: Record, other: Assessment) -> list[float]:
    """The share by which another controller misses each bound of `result`."""
    requirements = specification_of(result).requirements
    return [miss / bound_size(result, each) for each, miss in zip(requirements, other.violations, strict=True)]


def on_worst_cases(result: Record) -> Specification:
    """The problem with each uncertain plant replaced by its nominal one and those at which some goal is worst."""
    specification = specification_of(result)
    if result.worst_case is None:
        return specification
    found = [{}, result.worst_case, *(each.worst_case for each in result.measurements)]
    points = list({tuple(point.items()): point for point in found if point is not None}.values())
    cases = {plant: [plant.at(x) for x in points] if plant.uncertain else [plant] for plant in specification.all_plants}
    schedules = {
        case: point for plant in cases if plant.uncertain for case, point in zip(cases[plant], points, strict=True)
    }
    return replace(specification.with_plants(cases.__getitem__), schedules=schedules) if schedules else specification


def open_loop(result: Record) -> Assessment | None:
    """The objective with no controller at all; None if it is about the controller itself."""
    specification, plant = specification_of(result), result.plants[0]
    goals = [term.goal for term in specification.objective]
    if any(goal.asks is None or goal.breaks_loop or not goal.computable for goal in goals):
        return None
    nothing = plain_controller(np.zeros((plant.ncon, plant.nmeas)), 0, plant.discrete)
    return assess(replace(specification, requirements=(), structure=nothing.structure), nothing)


def rounding_harm(result: Record, digits: int) -> str:
    """What rounding the gains to `digits` significant digits does to a successful design; empty if it is harmless."""
    specification = on_worst_cases(result)
    if not specification.computable or np.array_equal((controller := _rounded(result, digits)).K, result.K):
        return ""
    rounded = assess(specification, controller)
    if not rounded.stable:
        return "leaves the loop's stability in doubt" if "stability" in rounded.doubts else "makes the loop unstable"
    for requirement, violation in zip(specification.requirements, rounded.violations, strict=True):
        if violation > _BOUND_SLACK * bound_size(result, requirement):
            return f"violates {requirement} by {violation:.3g}"
    loss = result.value - rounded.value if specification.maximised else rounded.value - result.value
    if specification.objective and loss > _VALUE_SLACK * abs(result.value):
        goals = {term.goal.describe() for term in specification.objective}
        return f"worsens the {goals.pop() if len(goals) == 1 else 'value'} to {rounded.value:.{digits}g}"
    return ""


def _rounded(result: Record, digits: int) -> Controller:
    """The controller as someone would rebuild it from the digits shown: those of its named gains, if it has any."""

    def rounded(numbers: Any) -> Array:
        return np.reshape([float(f"{number:.{digits}g}") for number in np.ravel(numbers)], np.shape(numbers))

    controller = controller_of(result)
    if result.gains is None:
        return Controller(controller.structure, controller.theta, rounded(result.K))
    return controller.structure.from_named({name: rounded(gain) for name, gain in result.gains.items()})
