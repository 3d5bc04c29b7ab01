"""Flags and a problem file, merged into one set of options in which goals and structures are tables."""

import os
import re
import tomllib
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from hifoopy.cli.phrases import (
    call_table,
    declaration,
    formula_text,
    has_text,
    inequality_table,
    is_formula,
    orders_in,
    phrase_name,
    phrase_table,
)
from hifoopy.files.errors import FileError, naming
from hifoopy.files.limits import MAX_DEPTH, check_depth, check_limit
from hifoopy.files.statements import STRUCTURE_KEYS, Table, require_known
from hifoopy.files.text import decode, plain
from hifoopy.files.variables import as_path, ordinary_size
from hifoopy.goals.catalogue import GOALS
from hifoopy.problem.specification import STABILIZE

Options = dict[str, Any]

SEARCH_KEYS = ("init", "method", "starts", "target", "max_time", "max_gain", "gain_penalty", "seed", "workers")
OBJECTIVES, MARGINS = [*GOALS, STABILIZE], "margins"
_SOURCES, _DECLARED = ("plants", "loop", "response"), ("parameters", "uncertain")
_KEYS = (
    *(*_SOURCES, "two_dof", *_DECLARED, "nmeas", "ncon", "dt", "objective", "constraints", "epsilon"),
    *("order", "orders", "structure", *SEARCH_KEYS, "scheduler", "out", "plot"),
)
_SINGULARS = {"plant": "plants", "constraint": "constraints", "objectives": "objective"}
_SINGULARS |= {"loops": "loop", "responses": "response", "parameter": "parameters", "nominal": "value"}
_MOST_BYTES = 1_000_000


def options_from(flags: Options) -> Options:
    """The options of a command. "problem_file" lists the TOML file, if there is one."""
    flags, words = dict(flags), list(flags.get("files", []))
    checking = flags["command"] == "check"
    if len(words) + any(key in flags for key in _SOURCES) <= checking or len(words) < checking:
        usage = "a plant and then a controller" if checking else "a plant, --loop, or a .toml problem file"
        raise ValueError(f"give {usage}. See 'hifoopy {flags['command']} --help'.")
    controller = words.pop() if checking else None
    for word in words:
        if isinstance(_file_or_formula(word, Path(), ()), str) and re.search(r"[(+*^]", word):
            raise FileError(f'{word}: there is no such file. To give a process as text, write --loop "{word}".')
    files = [as_path(word) for word in words]
    problem_files = [file for file in files if file.suffix.lower() == ".toml"]
    if len(problem_files) > 1:
        raise ValueError(f"{problem_files[0]} and {problem_files[1]} are both problem files; give only one.")
    if plants := [file for file in files if file not in problem_files]:
        flags["plants"] = plants
    names = [name for key in _DECLARED for name in _declarations(key, flags.get(key, []))]
    stated = _read_problem(problem_files[0], names) if problem_files else {}
    names += [name for key in _DECLARED for name in stated.get(key, {})]
    given = _normalised(flags, Path(), names)
    # A check must not overwrite what the design of the same problem saved.
    overruled = ["out", "plot", "orders"] * checking + ["order", "orders"] * ("order" in flags or "orders" in flags)
    overruled += [*_SOURCES] * any(key in flags for key in _SOURCES) + ["two_dof"] * ("plants" in flags)
    options = {key: value for key, value in stated.items() if key not in overruled} | given
    options |= {key: stated.get(key, {}) | given.get(key, {}) for key in _DECLARED}
    if not any(map(options.get, _SOURCES)):
        raise FileError(f'{problem_files[0]}: it names no plant; add plants = ["plant.mat"], or give one after it.')
    if options.get("plants") and any(map(options.get, ("loop", "response", "two_dof"))):
        raise ValueError(
            "A plant is used as it stands, so it does not go with loop, response or two_dof. To close the standard "
            "loop round a file, give it as loop."
        )
    has_files = options.get("plants") or any(isinstance(each, Path) for each in options.get("loop", []))
    if not has_files and ("nmeas" in options or "ncon" in options):
        raise ValueError("nmeas and ncon split a model's file, and the loop uses all the signals of G; leave them out.")
    if controller is not None:
        options["controller"] = _file_or_formula(controller, Path(), names)
    return options | {"problem_file": problem_files}


def _read_problem(path: Path, names: list[str]) -> Options:
    with naming(path):
        if path.is_dir():
            raise FileError("it is a folder, not a problem file.")
        check_limit(ordinary_size(path), _MOST_BYTES, "bytes")
        try:
            parsed = _parse(decode(path.read_bytes()))
        except tomllib.TOMLDecodeError as error:
            raise FileError(f"it is not valid TOML: {error}. Put text in quotes, and / for \\ in paths.") from None
        except RecursionError:
            check_depth(MAX_DEPTH + 1)
        _require_shallow(parsed)
        stated = _renamed({key.lower().replace("-", "_"): value for key, value in parsed.items()}, len(parsed))
        require_known("a key of a problem file", stated, _KEYS)
        own = [name for key in _DECLARED for name in _declarations(key, stated.get(key, []))]
        return _normalised(stated, path.parent, names + own)


def _require_shallow(value: Any, depth: int = 0) -> None:
    check_depth(depth)
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        _require_shallow(item, depth + 1)


def _parse(text: str) -> Table:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        # Not at first, since a dash or a quote in a file's name is meant as it stands.
        return tomllib.loads(plain(text))


def _renamed(table: Table, count: int) -> Table:
    """The table under the usual spelling of its keys, of which there should still be `count`."""
    renamed = {_SINGULARS.get(key, key): value for key, value in table.items()}
    if len(renamed) < count:
        raise ValueError(f"one setting is given under two names, among {', '.join(table)}; keep one.")
    return renamed


def _normalised(given: Options, folder: Path, names: Collection[str]) -> Options:
    """Lists where several are allowed, tables for phrases, and paths that start from `folder`.

    `names` are those of the declared values, by which an expression is told from a file.
    """
    if "order" in given and "orders" in given:
        raise ValueError("Give order for one design or orders for a sweep, not both.")

    def path(key: str, name: Any) -> Path:
        if not isinstance(name, str | Path):
            raise TypeError(f"{key} must be the name of a file, in quotes, not {name!r}.")
        return folder / as_path(name)

    def goal(key: str, stated: Any) -> Table:
        if isinstance(stated, str) and phrase_name(stated) not in (*OBJECTIVES, "stabilise", MARGINS):
            return inequality_table(stated)
        table = _as_table(key, stated, "goal")
        table = {"goal": "expression"} | table if "expression" in table else table
        table = _renamed(table, len(table))
        return table | {"plants": several(path)("plants", table["plants"])} if "plants" in table else table

    def part(key: str, stated: Any) -> Table | Path:
        if isinstance(stated, list):
            kind, setting = ("expression", "expression") if has_text(stated) else ("pattern", "entries")
            return {"kind": kind, setting: stated}
        if isinstance(stated, str) and phrase_name(stated) not in STRUCTURE_KEYS:
            if isinstance(found := _file_or_formula(stated, folder, names), str):
                return {"kind": "expression", "expression": found}
            if os.path.exists(found) or ("(" not in stated and Path(stated).suffix):
                return found
            require_known(
                "a file, an expression in s or z, or a kind of structure", [phrase_name(stated)], STRUCTURE_KEYS
            )
        table = _as_table(key, stated, "kind")
        return {"kind": "expression"} | table if "expression" in table else table

    def loop(key: str, stated: Any) -> Path | str:
        return _file_or_formula(stated, folder, names) if isinstance(stated, str) else formula_text(stated)

    def response(key: str, stated: Any) -> Table:
        if isinstance(stated, str):
            stated = {"file": stated} if os.path.exists(folder / stated) else call_table(stated, "file")
        if not isinstance(stated, dict):
            raise TypeError(f"{key} must be the name of a file, in quotes, or a table that has it as file.")
        return stated | {"file": path("file", stated.get("file"))}

    def several(read: Callable[[str, Any], Any]) -> Callable[[str, Any], list[Any]]:
        return lambda key, value: [read(key, item) for item in (value if _is_several(value) else [value])]

    readers = (
        dict.fromkeys(("init", "plot"), path)
        | dict.fromkeys(_DECLARED, _declarations)
        | {
            "loop": several(loop),
            "response": several(response),
            "plants": several(path),
            "out": several(path),
            "objective": several(goal),
            "constraints": several(goal),
            "structure": several(part),
            "orders": lambda _, value: value if isinstance(value, list) else orders_in(str(value)),
        }
    )
    return {key: readers[key](key, value) if key in readers else value for key, value in given.items()}


def _file_or_formula(text: str, folder: Path, names: Collection[str]) -> Path | str:
    """A file that exists comes first."""
    path = folder / as_path(text)
    return text if text.strip() and not os.path.exists(path) and is_formula(text, names) else path


def _declarations(key: str, stated: Any) -> dict[str, Table]:
    """For each name, its "value", "lower" and "upper", as far as they are given."""
    if isinstance(stated, dict):
        return {name: _declared(name, value) for name, value in stated.items()}
    phrases = stated if isinstance(stated, list) else [stated]
    if not all(isinstance(phrase, str) for phrase in phrases):
        raise TypeError(f'{key} must be a table of names, or a list of phrases such as "a = 2 in [1, 5]".')
    declared = dict(map(declaration, phrases))
    if len(declared) < len(phrases):
        raise ValueError(f"{key} gives one name twice, among {', '.join(declared)}; keep one.")
    return declared


def _declared(name: str, stated: Any) -> Table:
    if isinstance(stated, str):
        return declaration(f"{name} {'=' * (not stated.lstrip().startswith('in ['))} {stated}")[1]
    return _renamed(stated, len(stated)) if isinstance(stated, dict) else {"value": stated}


def _is_several(value: Any) -> bool:
    """Whether `value` is a list of items, and not one matrix."""
    return isinstance(value, list) and (not value or any(isinstance(item, str | dict | Path) for item in value))


def _as_table(key: str, stated: Any, name_key: str) -> Table:
    if isinstance(stated, str):
        return phrase_table(stated, name_key)
    if not isinstance(stated, dict):
        raise TypeError(f"{key} must be a phrase in quotes, a table, or a list of them, not {stated!r}.")
    name = stated.get(name_key)
    return stated | {name_key: phrase_name(name)} if isinstance(name, str) else stated
