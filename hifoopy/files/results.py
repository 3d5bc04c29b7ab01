"""Saving a result as JSON, and loading it. docs/file-formats.md states the format, which must open for ever."""

import hashlib
import itertools
import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hifoopy import __version__
from hifoopy.files import statements
from hifoopy.files.errors import FileError, decoding, naming
from hifoopy.files.json_numbers import laid_out, packed, restored_array, stored_matrix, to_plain
from hifoopy.files.limits import Budget
from hifoopy.files.statements import Table
from hifoopy.files.text import decode
from hifoopy.files.variables import as_path, ordinary_size
from hifoopy.files.writing import write_atomically
from hifoopy.goals.goal import Term
from hifoopy.problem.specification import STABILIZE, Specification, specify
from hifoopy.problem.status import DesignStatus
from hifoopy.results.record import measurements_of, specification_of
from hifoopy.results.result import Result
from hifoopy.search.history import Trace
from hifoopy.systems.plant import BLOCKS, Plant, blocks_of

FORMAT, VERSION = "hifoopy-result", 1
_MARK = re.compile(rf'"format"\s*:\s*"{FORMAT}"')
_SERIES = ("values", "evaluations", "seconds", "gains")


def save_result(result: Result, path: str | os.PathLike[str]) -> None:
    """Save a result as JSON, with its plants, problem and history, exact to the last bit.

    The file is replaced in one step, so a failure leaves an existing one as it was. `load_result` opens it, and
    its path serves as `init`.

    Raises
    ------
    ValueError
        If the path cannot be written. It is then also an `OSError`.
    """
    require_result(result)
    path = as_path(path)
    if path.suffix.lower() == ".mat":
        raise FileError(f"{path}: a result is saved as JSON, so name it .json. For a MAT-file, use export_controller.")
    document = to_plain(_document(result))
    write_atomically(path, (laid_out(document | {"checksum": _checksum(document)}) + "\n").encode())


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a file of `save_result`, from this release or an earlier one.

    Raises
    ------
    ValueError
        If the file is not a saved result, is damaged or edited, or has a newer format. For a missing file it is also
        a `FileNotFoundError`.
    """
    path = as_path(path)
    with naming(path):
        document = saved_document(path)
        if document is None:
            raise FileError("it is not a result that save_result wrote. To measure a controller from it, use check.")
        with decoding("saved result"):
            if document.pop("checksum") != _checksum(document):
                raise FileError(
                    "it was damaged or edited after it was saved, so its values cannot be trusted. To measure the "
                    "controller that it now holds, use check."
                )
            return _result(document)


def saved_document(path: Path) -> Table | None:
    """The JSON in a saved result of a version that we know; None if `path` is something else."""
    if path.is_dir():
        return None
    ordinary_size(path)
    try:
        text = decode(path.read_bytes())
    except FileError:
        return None
    if not _MARK.search(text):
        return None
    with decoding("saved result"):
        document = json.loads(text)
        version = document["version"]
        if type(version) is not int or version < 1:
            raise ValueError(f"its version is {version!r:.40}")
    if version > VERSION:
        raise FileError(
            f"it has format version {version}, which is newer than hifoopy {__version__} can read; upgrade hifoopy."
        )
    return document


def require_result(result: Any) -> None:
    """Refuse anything but a Result."""
    if not isinstance(result, Result):
        remedy = "save each result of a sweep by itself" if isinstance(result, list) else "give it before the path"
        raise TypeError(f"result must be a Result, not {type(result).__name__}; {remedy}.")


def _checksum(document: Table) -> str:
    """It ignores what a tool that lays JSON out again may change: spaces, the order of keys, and 1 for 1.0."""
    canonical = json.dumps(json.loads(json.dumps(document), parse_int=float), sort_keys=True)
    return hashlib.sha256(canonical.encode()).hexdigest()


def _document(result: Result) -> Table:
    specification = specification_of(result)
    return {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"hifoopy {__version__}",
        "K": result.K,
        "order": result.order,
        "dt": specification.dt,
        "value": result.value,
        "success": result.success,
        "status": result.status.value,
        "message": result.message,
        "stable": result.stable,
        "radius" if specification.discrete else "abscissa": result._spectral,
        "violations": result.violations,
        "measurements": [{"value": each.value, "peaks": each.peaks} for each in result.measurements],
        "checks": result.checks,
        "starts": result.starts,
        "evaluations": result.evaluations,
        "seconds": result.seconds,
        "problem": _problem(specification),
        "plants": [
            {name: stored_matrix(block) for name, block in blocks_of(plant).items()}
            | {"dt": plant.dt, "inputs": plant.inputs, "outputs": plant.outputs}
            for plant in specification.all_plants
        ],
        "history": [
            {"start": trace.start, "kind": trace.kind, "phase": trace.phase}
            | {name: packed(getattr(trace, name)) for name in _SERIES}
            for trace in result.history
        ],
    }


def _problem(specification: Specification) -> Table:
    number = specification.all_plants.index

    def stated(terms: Sequence[Term], limit: float | None = None) -> Table:
        return statements.goal_table(terms[0].goal, limit) | {"plants": [number(term.whole) for term in terms]}

    alike = itertools.groupby(specification.objective, lambda term: to_plain(statements.goal_table(term.goal)))
    return {
        "plants": [number(plant) for plant in specification.plants],
        "objective": [stated(list(terms)) for _, terms in alike],
        "constraints": [stated(each.terms, each.limit) for each in specification.requirements],
        "structure": statements.structure_tables(specification.parts),
        "max_gain": specification.max_gain,
        "gain_penalty": specification.gain_penalty,
    }


def _result(document: Table) -> Result:
    budget = Budget()
    specification = _specification(document, budget)
    K, measured = restored_array(document["K"], budget).reshape(specification.structure.shape), document["measurements"]
    return Result(
        K=K,
        value=float(document["value"]),
        success=document["success"],
        status=DesignStatus(document["status"]),
        message=document["message"],
        stable=document["stable"],
        violations=tuple(map(float, document["violations"])),
        measurements=measurements_of(
            specification,
            [each["value"] for each in measured],
            [restored_array(each["peaks"], budget) for each in measured],
        ),
        checks=document["checks"],
        history=tuple(_trace(each, budget) for each in document["history"]),
        starts=int(document["starts"]),
        evaluations=int(document["evaluations"]),
        seconds=float(document["seconds"]),
        _spectral=float(document["radius" if specification.discrete else "abscissa"]),
        _specification=specification,
        _theta=specification.structure.nearest(K),
    )


def _specification(document: Table, budget: Budget) -> Specification:
    plants = [
        Plant(
            **{name: restored_array(stored[name], budget) for name in (*BLOCKS, "E") if name != "E" or name in stored},
            **{name: stored[name] for name in ("dt", "inputs", "outputs")},
        )
        for stored in document["plants"]
    ]
    problem = document["problem"]

    def plants_of(numbers: list[int]) -> list[Plant]:
        return [plants[number] for number in numbers]

    return specify(
        plants_of(problem["plants"]),
        document["order"],
        [statements.goal_from(table, table["plants"]) for table in problem["objective"]] or STABILIZE,
        [statements.bound_from(table, table["plants"]) for table in problem["constraints"]],
        statements.structure_from(problem["structure"]),
        None if problem["max_gain"] is None else float(problem["max_gain"]),
        problem["gain_penalty"],
        plants_of,
    )


def _trace(stored: Table, budget: Budget) -> Trace:
    values, evaluations, seconds, gains = (restored_array(stored[name], budget) for name in _SERIES)
    return Trace(stored["start"], stored["kind"], stored["phase"], values, evaluations.astype(np.int64), seconds, gains)
