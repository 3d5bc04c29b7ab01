"""Goals, bounds and structures as plain tables, the form in which problem files and saved results state them."""

import dataclasses
import difflib
import operator
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from hifoopy._arrays import real_array, real_number
from hifoopy.files.json_numbers import to_number
from hifoopy.goals.catalogue import GOALS
from hifoopy.goals.goal import Bound, Goal
from hifoopy.goals.parameters import ParameterGoal, RaisedParameterGoal
from hifoopy.structures.decentralized import Decentralized
from hifoopy.structures.entries import FixedEntries, GainBounds, StrictlyProper
from hifoopy.structures.expression import Formula
from hifoopy.structures.part import Part
from hifoopy.structures.pid import PID

Table = dict[str, Any]

# The keys are part of the file formats, so they are listed here and not taken from the classes.
_GOAL_KEYS = ("weight", "inputs", "outputs", "band", "epsilon", "within", "at", "blocks", "expression", "size")
GOAL_KINDS: dict[str, type[Goal]] = GOALS | {kind.name: kind for kind in (ParameterGoal, RaisedParameterGoal)}
SIDES = {"at_most": operator.le, "at_least": operator.ge}
PID_KINDS = ("p", "pi", "pd", "pid")
_STRUCTURES: dict[str, type[Part]] = {
    "decentralized": Decentralized,
    "strictly_proper": StrictlyProper,
    "gain_bounds": GainBounds,
    "pattern": FixedEntries,
    "expression": Formula,
}
STRUCTURE_KEYS = dict.fromkeys(PID_KINDS, ("loops", "Tf", "bounds")) | {
    "decentralized": ("blocks", "orders"),
    "strictly_proper": (),
    "gain_bounds": ("lower", "upper"),
    "pattern": ("entries",),
    "expression": ("expression",),
}


def require_known(what: str, given: Iterable[Any], known: Collection[str]) -> None:
    """Refuse any of `given` that is not `known`, and say what may have been meant."""
    for name in given:
        if not isinstance(name, str) or name not in known:
            spellings = {each.lower(): each for each in known}
            close = difflib.get_close_matches(str(name).lower(), spellings, n=1)
            hint = f"did you mean {spellings[close[0]]}?" if close else f"choose among {', '.join(known)}."
            raise ValueError(f"{name!r} is not {what}; {hint}")


def goal_table(goal: Goal) -> Table:
    """One of the library's goals, without its plant. Its weight and any expression stay as they are."""
    table: Table = {"goal": goal.name}
    for key in _GOAL_KEYS:
        if (value := getattr(goal, key, None)) is not None:
            plain = float if key in ("epsilon", "within", "size") else _listed
            table[key] = value if key in ("weight", "expression") else plain(value)
    return table


def side_of(goal: Goal) -> str:
    """The key of a bound on `goal`."""
    return "at_least" if goal.maximised else "at_most"


def goal_from(table: Table, plants: Any = None, also: Collection[str] = ()) -> Goal:
    """The goal that `table` states, on `plants`. The caller deals with the key "plants", and those in `also`."""
    if "goal" not in table:
        raise ValueError(f'{table} lacks the name of its goal; add one, such as goal = "hinf".')
    require_known("a goal", [table["goal"]], GOAL_KINDS)
    kind = GOAL_KINDS[table["goal"]]
    own = [field.name for field in dataclasses.fields(kind) if field.name in _GOAL_KEYS]
    require_known(f"a setting of {kind.name}", table, ["goal", "plants", *own, *also])
    settings = {key: (to_number if key == "band" else _with_slices)(table[key]) for key in own if key in table}
    return kind(plants, **settings)


def bounded(goal: Goal, table: Table) -> Bound:
    """`goal` under the bound that `table` states."""
    needed, sign = side_of(goal), ">=" if goal.maximised else "<="
    if [side for side in SIDES if side in table] != [needed]:
        raise ValueError(f'A constraint on the {goal.title} needs one bound, {needed}, as in "{goal.name} {sign} 0.5".')
    return SIDES[needed](goal, real_number(needed, to_number(table[needed])))


def part_table(part: Any) -> Table | None:
    """The table of one of the library's parts, in which an expression stays as it is; None for any other part."""
    kind = (
        part.kind.lower() if type(part) is PID else {made: name for name, made in _STRUCTURES.items()}.get(type(part))
    )
    if kind is None:
        return None
    settings = {key: getattr(part, key) for key in STRUCTURE_KEYS[kind]}
    if kind in ("pattern", "gain_bounds"):
        return {"kind": kind} | {key: real_array(key, value, finite=False) for key, value in settings.items()}
    return {"kind": kind} | {key: _listed(value) for key, value in settings.items() if value is not None}


def structure_from(tables: Iterable[Table]) -> Any:
    """The `structure` of `design` that has these parts."""
    parts = [_part_from(table) for table in tables]
    if len(parts) > 1 and all(isinstance(part, np.ndarray) for part in parts):
        raise ValueError("The structure has several patterns; merge them into one.")
    return parts if len(parts) > 1 else parts[0] if parts else None


def _part_from(table: Table) -> Any:
    if "kind" not in table:
        raise ValueError(f'{table} lacks the kind of structure; add one, such as kind = "pid".')
    kind = table["kind"]
    require_known("a kind of structure", [kind], STRUCTURE_KEYS)
    require_known(f"a setting of {kind}", table, ["kind", *STRUCTURE_KEYS[kind]])
    settings = {key: value for key, value in table.items() if key != "kind"}
    if kind == "pattern":
        return real_array("entries", to_number(settings.get("entries")), finite=False)
    if kind == "gain_bounds":
        return GainBounds(**{key: real_array(key, to_number(bound), finite=False) for key, bound in settings.items()})
    if isinstance(settings.get("bounds"), dict):
        settings["bounds"] = {name: to_number(pair) for name, pair in settings["bounds"].items()}
    settings |= {key: _with_slices(settings[key]) for key in ("loops", "blocks") if key in settings}
    return PID(kind, **settings) if kind in PID_KINDS else _STRUCTURES[kind](**settings)


def _listed(value: Any) -> Any:
    """`value` with every collection as a list or a dict, and a slice as its start, stop and step."""
    if isinstance(value, slice):
        return {"start": value.start, "stop": value.stop, "step": value.step}
    if isinstance(value, Mapping):
        return {name: _listed(item) for name, item in value.items()}
    return [_listed(item) for item in value] if isinstance(value, Iterable) and not isinstance(value, str) else value


def _with_slices(value: Any) -> Any:
    if isinstance(value, dict):
        require_known("a part of a range of signals", value, ["start", "stop", "step"])
        if not all(end is None or type(end) is int for end in value.values()):
            raise TypeError(f"A range of signals needs whole numbers, not {value}.")
        return slice(value.get("start"), value.get("stop"), value.get("step"))
    return [_with_slices(item) for item in value] if isinstance(value, list) else value
