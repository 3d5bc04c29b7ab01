"""What a result is set against: the open loop, and the same controller with rounded gains."""

from dataclasses import replace
from typing import Any

import numpy as np

from hifoopy._arrays import Array
from hifoopy.problem.assessment import Assessment
from hifoopy.problem.examination import assess
from hifoopy.results.record import Record, controller_of, specification_of
from hifoopy.structures.pattern import plain_controller
from hifoopy.structures.structure import Controller

# The shares by which rounding may worsen the value, and overstep a bound that the design meets exactly.
_VALUE_SLACK, _BOUND_SLACK = 1e-2, 1e-3


def open_loop(result: Record) -> Assessment | None:
    """The objective with no controller at all; None if it is about the controller itself."""
    specification, plant = specification_of(result), result.plants[0]
    if any(term.goal.asks is None or term.goal.breaks_loop for term in specification.objective):
        return None
    nothing = plain_controller(np.zeros((plant.ncon, plant.nmeas)), 0, plant.discrete)
    return assess(replace(specification, requirements=(), structure=nothing.structure), nothing)


def rounding_harm(result: Record, digits: int) -> str:
    """What rounding the gains to `digits` significant digits does to a successful design; empty if it is harmless."""
    specification, controller = specification_of(result), _rounded(result, digits)
    if np.array_equal(controller.K, result.K):
        return ""
    rounded = assess(specification, controller)
    if not rounded.stable:
        return "leaves the loop's stability in doubt" if "stability" in rounded.doubts else "makes the loop unstable"
    for requirement, violation in zip(specification.requirements, rounded.violations, strict=True):
        # A bound of zero has no size of its own, so the decay rate of the loop stands in.
        if violation > _BOUND_SLACK * (abs(requirement.limit) or result.stability_margin):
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
