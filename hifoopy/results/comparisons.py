"""What a result is set against: the open loop, and the same controller with rounded gains."""

from dataclasses import replace
from typing import Any

import numpy as np

from hifoopy._arrays import Array
from hifoopy.goals.goal import ControllerGoal
from hifoopy.problem.specification import STABILIZE, Specification, describe, specify
from hifoopy.results.checked import checked_result
from hifoopy.results.result import Result
from hifoopy.structures.pid import pid_gain

# The shares by which rounding may worsen the value, and overstep a bound that the design meets exactly.
_VALUE_SLACK, _BOUND_SLACK = 1e-2, 1e-3


def checked(specification: Specification, K: Array) -> Result | None:
    """The full check of `K`, or None where it cannot be done, as for some measures of a very large plant."""
    try:
        return checked_result(specification, K)
    except (ValueError, ArithmeticError, RuntimeError, MemoryError):
        return None


def open_loop(result: Result) -> Result | None:
    """The objective with no controller at all; None if it is about the controller itself."""
    terms, plant = result._specification.objective, result.plants[0]
    if any(isinstance(term.goal, ControllerGoal) for term in terms):
        return None
    goals = [replace(term.goal, plant=term.whole) for term in terms]
    return checked(specify(result.plants, 0, goals or STABILIZE), np.zeros((plant.ncon, plant.nmeas)))


def rounding_harm(result: Result, digits: int) -> str:
    """What rounding the gains to `digits` significant digits does to a successful design; empty if it is harmless."""
    specification, K = result._specification, _rounded_gain(result, digits)
    rounded = None if np.array_equal(K, result.K) else checked(specification, K)
    if rounded is None:
        return ""
    if not rounded.stable:
        return "makes the loop unstable"
    for requirement, violation in zip(specification.requirements, rounded.violations, strict=True):
        # A bound of zero has no size of its own, so the decay rate of the loop stands in.
        if violation > _BOUND_SLACK * (abs(requirement.limit) or result.stability_margin):
            return f"violates {requirement} by {violation:.3g}"
    loss = result.value - rounded.value if specification.maximised else rounded.value - result.value
    if specification.objective and loss > _VALUE_SLACK * abs(result.value):
        goals = {describe(term.goal) for term in specification.objective}
        return f"worsens the {goals.pop() if len(goals) == 1 else 'value'} to {rounded.value:.{digits}g}"
    return ""


def _rounded_gain(result: Result, digits: int) -> Array:
    """K as someone would rebuild it from the digits shown, which for a PID are those of its named gains."""

    def rounded(numbers: Any) -> Array:
        return np.reshape([float(f"{number:.{digits}g}") for number in np.ravel(numbers)], np.shape(numbers))

    pid = result._specification.pid
    if pid is None:
        return rounded(result.K)
    return pid_gain(pid, result.plants[0], rounded(np.column_stack([*(result.gains or {}).values()])))
