"""The saved form of a specification."""

import itertools
from collections.abc import Sequence
from typing import Any

from hifoopy.files import statements
from hifoopy.files.json_numbers import to_plain
from hifoopy.files.limits import Budget
from hifoopy.files.saved.goals import restored_goal, stored_goal
from hifoopy.files.saved.plants import restored_plant, stored_plant
from hifoopy.files.saved.structures import restored_structure, stored_structure
from hifoopy.files.saved.weights import restored_weighting, stored_weighting
from hifoopy.files.statements import Table
from hifoopy.goals.goal import Goal, Term
from hifoopy.problem.specification import STABILIZE, Specification, specify
from hifoopy.structures.structure import Controller


def stored_problem(specification: Specification, controller: Controller) -> Table:
    """The keys "parameters", "problem" and "plants" of a saved result."""
    number = specification.all_plants.index

    def stated(terms: Sequence[Term], limit: float | None = None) -> Table:
        goal = terms[0].goal
        bound = {} if limit is None else {statements.side_of(goal): limit}
        return stored_goal(goal) | bound | {"plants": [number(term.whole) for term in terms]}

    alike = itertools.groupby(specification.objective, lambda term: to_plain(stored_goal(term.goal)))
    structure, theta = stored_structure(specification.parts, controller)
    problem = {
        "plants": [number(plant) for plant in specification.plants],
        "objective": [stated(list(terms)) for _, terms in alike],
        "constraints": [stated(each.terms, each.limit) for each in specification.requirements],
        "structure": structure,
        "max_gain": specification.max_gain,
        "gain_penalty": specification.gain_penalty,
        "weighting": stored_weighting(specification.weighting),
    }
    return {"parameters": theta, "problem": problem, "plants": list(map(stored_plant, specification.all_plants))}


def restored_problem(document: Table, budget: Budget) -> Specification:
    """The specification in a saved result of any version."""
    plants, problem = [restored_plant(table, budget) for table in document["plants"]], document["problem"]

    def plants_of(numbers: list[int]) -> list[Any]:
        if not numbers or not all(type(number) is int and 0 <= number < len(plants) for number in numbers):
            raise ValueError("it refers to a plant that it does not hold")
        return [plants[number] for number in numbers]

    def goal(table: Table) -> Goal:
        return restored_goal(table, table["plants"], budget)

    return specify(
        plants_of(problem["plants"]),
        document["order"],
        [goal(table) for table in problem["objective"]] or STABILIZE,
        [statements.bounded(goal(table), table) for table in problem["constraints"]],
        restored_structure(problem["structure"]),
        None if problem["max_gain"] is None else float(problem["max_gain"]),
        problem["gain_penalty"],
        plants_of,
        restored_weighting(problem.get("weighting"), plants[0].discrete, budget),
    )
