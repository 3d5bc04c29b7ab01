"""The saved form of goals. A goal that a user wrote is code, so only its name and what it claims are kept."""

from dataclasses import dataclass
from typing import Any, ClassVar, NoReturn

from hifoopy.files import statements
from hifoopy.files.limits import Budget
from hifoopy.files.saved.weights import restored_weight, stored_weight
from hifoopy.files.statements import Table
from hifoopy.goals.goal import Goal
from hifoopy.systems.expressions import from_json, to_json

_OWN = "own"
_TRAITS = ("maximised", "needs_stability", "stabilises", "measures_path")


@dataclass(frozen=True, eq=False, kw_only=True)
class SavedGoal(Goal):
    """What stands for a user's goal in a loaded result. It can describe itself, and refuses to be measured."""

    words: tuple[str, str] = ("", "")

    computable: ClassVar[bool] = False

    def evaluator(self, *_: Any) -> NoReturn:
        raise ValueError(
            f"A file keeps only the name and the value of the goal {self.title!r}, so it cannot be computed again. "
            "Pass the goal itself to check, with this result as the controller."
        )

    def describe(self) -> str:
        return self.words[0]

    def describe_fully(self) -> str:
        return self.words[1]


def stored_goal(goal: Goal) -> Table:
    """The goal, without its plant."""
    if statements.GOAL_KINDS.get(goal.name) is not type(goal):
        names = {"goal": _OWN, "name": str(goal.name), "title": str(goal.title), "weight": goal.factor}
        words = {"description": goal.describe(), "full_description": goal.describe_fully()}
        return names | words | {trait: bool(getattr(goal, trait)) for trait in _TRAITS}
    table = statements.goal_table(goal)
    return table | {key: store(table[key]) for key, (store, _) in _NOT_PLAIN.items() if key in table}


def restored_goal(table: Table, plants: list[int], budget: Budget) -> Goal:
    """The inverse of `stored_goal`, on the plants with these numbers."""
    if table["goal"] != _OWN:
        values = {key: restore(table[key], budget) for key, (_, restore) in _NOT_PLAIN.items() if key in table}
        return statements.goal_from(table | values, plants, also=statements.SIDES)
    goal = SavedGoal(plants, weight=table["weight"], words=(str(table["description"]), str(table["full_description"])))
    vars(goal).update({key: str(table[key]) for key in ("name", "title")}, **{key: bool(table[key]) for key in _TRAITS})
    return goal


_NOT_PLAIN: dict[str, Any] = {
    "weight": (stored_weight, restored_weight),
    "expression": (to_json, lambda records, _: from_json(records)),
}
