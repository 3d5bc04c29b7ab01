"""Every measure that applies to a controller on each plant."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from hifoopy.goals.catalogue import GOALS
from hifoopy.goals.goal import MOST_PROOF_STATES, Goal
from hifoopy.problem.examination import loop_kind
from hifoopy.problem.sparse_loop import SparseLoop
from hifoopy.problem.specification import specify
from hifoopy.results.comparisons import is_small
from hifoopy.results.page import Grid
from hifoopy.results.record import controller_of, specification_of
from hifoopy.results.report import number
from hifoopy.results.result import Result, checked_result

# For each goal, its check on each plant; None where it does not apply, or the plant is too large for it.
Measures = dict[Goal, list[Result | None]]
# These have a meaning for any plant, without a choice of channels or settings.
_SHOWN = (
    *("hinf", "h2", "stability_radius", "abscissa", "radius"),
    *("pseudoabscissa", "pseudoradius", "controller_abscissa", "controller_radius"),
)


def every_measure(result: Result, epsilon: float | None) -> Measures:
    """The goals that apply to some plant, each checked by itself so that one that fails spoils no other."""
    goals = [GOALS[name]() for name in _SHOWN if GOALS[name].discrete in (None, result.plants[0].discrete)]
    if epsilon is not None:
        given: dict[str, Any] = {"epsilon": epsilon}
        goals = [replace(goal, **given) if "epsilon" in goal.setting_names() else goal for goal in goals]

    def applies(goal: Goal, plant: Any) -> bool:
        has_path = bool(plant.ndist and plant.nperf) or not goal.measures_path
        return goal.applies(result.order) and has_path and loop_kind(specification_of(result), plant).answers(goal)

    def check(goal: Goal, plant: Any) -> Result | None:
        # On a large plant, dense work could take many minutes, so it is done only for the objective or a constraint.
        is_large = getattr(plant, "nstates", 0) > MOST_PROOF_STATES
        if not applies(goal, plant) or (is_large and not SparseLoop.answers(goal)):
            return None
        specification = specify([plant], result.order, goal, structure=specification_of(result).parts or None)
        return checked_result(specification, specification.structure.at(controller_of(result).theta))

    return {
        goal: [check(goal, plant) for plant in result.plants]
        for goal in goals
        if any(applies(goal, plant) for plant in result.plants)
    }


def margins(result: Result) -> list[dict[str, float]] | None:
    """The figures of each loop; None where a report would leave them out for the plant's size or kind."""
    with contextlib.suppress(ValueError, np.linalg.LinAlgError):
        return [dict(loop) for loop in result.margins] if is_small(result) else None
    return None


def worst_cases(measures: Measures) -> dict[str, float]:
    """The worst value over the plants, of each goal that was computed on them all."""
    return {
        goal.name: (min if goal.maximised else max)(check.value for check in checks if check)
        for goal, checks in measures.items()
        if all(checks)
    }


def by_plant(measures: Measures) -> list[dict[str, float]]:
    """For each plant, the value of each goal that was computed."""
    columns = zip(*measures.values(), strict=True)
    return [{goal.name: each.value for goal, each in zip(measures, column, strict=True) if each} for column in columns]


def measures_grid(measures: Measures, names: list[str]) -> Grid:
    """A row for each goal, and a column for each plant."""

    def cell(check: Result | None) -> str:
        if check is None:
            return "not computed"
        how = check.checks["value"].partition(":")[0].partition(",")[0]
        return number(check.value) + f" ({how})" * (how != "exhaustive")

    return [["", *names], *([goal.describe_fully(), *map(cell, checks)] for goal, checks in measures.items())]
