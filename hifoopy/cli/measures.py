"""Every measure that applies to a controller on each plant."""

from dataclasses import replace

from hifoopy.goals.goal import GOALS, H2, ControllerGoal, Goal, Norm, Pseudospectral, StabilityRadius
from hifoopy.problem.specification import specify
from hifoopy.results.comparisons import checked
from hifoopy.results.page import Grid
from hifoopy.results.report import goal_in_words, number
from hifoopy.results.result import Result
from hifoopy.search.termination import MOST_PROOF_STATES
from hifoopy.systems.plant import Plant

# For each goal, its check on each plant; None where it does not apply, or the plant is too large for it.
Measures = dict[Goal, list[Result | None]]
# On a large plant these could take many minutes, so there they are computed only as the objective or a constraint.
_DENSE_ONLY = H2 | Pseudospectral | StabilityRadius


def every_measure(result: Result, epsilon: float | None) -> Measures:
    """The goals that apply to some plant, each checked by itself so that one that fails spoils no other."""
    goals = [kind() for kind in GOALS.values() if kind.discrete in (None, result.plants[0].discrete)]
    if epsilon is not None:
        goals = [replace(goal, epsilon=epsilon) if isinstance(goal, Pseudospectral) else goal for goal in goals]

    def applies(goal: Goal, plant: Plant) -> bool:
        if isinstance(goal, ControllerGoal):
            return result.order > 0
        return bool(plant.ndist and plant.nperf) or not isinstance(goal, Norm)

    def check(goal: Goal, plant: Plant) -> Result | None:
        too_large = isinstance(goal, _DENSE_ONLY) and plant.nstates > MOST_PROOF_STATES
        return (
            None if too_large or not applies(goal, plant) else checked(specify([plant], result.order, goal), result.K)
        )

    return {
        goal: [check(goal, plant) for plant in result.plants]
        for goal in goals
        if any(applies(goal, plant) for plant in result.plants)
    }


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
        return number(check.value) + " (iterative)" * (check.checks["value"] != "exhaustive")

    return [["", *names], *([goal_in_words(goal), *map(cell, checks)] for goal, checks in measures.items())]
