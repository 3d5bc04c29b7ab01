"""What `design`, `check` and `loop` do for measured responses alone."""

import contextlib
import numbers
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hifoopy.problem.measured_loop import MeasuredLoop, norm_of
from hifoopy.problem.specification import Specification
from hifoopy.results.record import specification_of
from hifoopy.results.result import Result
from hifoopy.structures.structure import Controller
from hifoopy.surrogates.fitted.vector_fitting import seems_less_stable
from hifoopy.systems.measured.plant import MeasuredPlant, is_frd

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".asc", ".prn")
_SAME_GRID = 1e-4  # files state frequencies to a few digits
_HEAD = 4096  # bytes, within which an Octave file names its first variable
_UNSURE_COUNT = (
    "The grid is too short, coarse or noisy to count the plant's unstable poles under init; it is taken to have {}. "
    "If it is not stable, give an init with less gain or wider margins."
)
_SEEMS_UNSTABLE = (
    "The data fit a plant with more unstable poles far better than the one assumed, and then the loop is not "
    "stable. Give a controller that is known to stabilise the plant as init, or check the sign of the measured phase."
)


def measured_plants(specification: Specification) -> list[MeasuredPlant]:
    """Those of its plants that are responses."""
    return [plant for plant in specification.all_plants if isinstance(plant, MeasuredPlant)]


def response_in(path: str | os.PathLike[str]) -> Any:
    """The response in a file that is one table, which cannot hold the matrices of a plant; otherwise None."""
    from hifoopy.files import FileError, load_response
    from hifoopy.files.formats.octave import is_octave

    file = Path(path).expanduser()
    try:
        if not (file.suffix.lower() in _TABLES and file.is_file()):
            return None
        with file.open(encoding="utf-8-sig", errors="replace") as stream:
            head = stream.read(_HEAD)
    except (OSError, ValueError):  # the reader of plants says why
        return None
    if is_octave(head) or head.lstrip().startswith("{"):
        return None
    try:
        return load_response(path)
    except FileError as error:
        raise FileError(
            f"{error} One table is read as a frequency response, and load_response(path, ...) takes any such keywords. "
            "For matrices, give the folder that holds A, B and C."
        ) from None


def joined(name: str, rows: Any) -> Any:
    """A nested list of responses of one channel each, or of their paths, as one response; anything else as it is."""
    if not (isinstance(rows, list | tuple) and all(isinstance(row, list | tuple) for row in rows)):
        return rows
    read = [[response_in(each) if isinstance(each, str | os.PathLike) else each for each in row] for row in rows]
    if not (responses := [each for row in read for each in row if is_frd(each)]):
        return rows
    first = responses[0]

    def values(entry: Any) -> Any:
        if isinstance(entry, numbers.Real):
            return np.full(len(first.omega), entry, complex)
        if not (is_frd(entry) and entry.frdata.shape[:2] == (1, 1)):
            raise TypeError(f"Each entry of {name} must be a response of one channel, the path of one, or a number.")
        alike = len(entry.omega) == len(first.omega) and np.allclose(entry.omega, first.omega, _SAME_GRID, 0)
        if not alike or (entry.dt or 0) != (first.dt or 0):
            raise ValueError(f"The entries of {name} differ in their frequencies or dt; measure all on one grid.")
        return entry.frdata[0, 0]

    if len({len(row) for row in read}) > 1:
        raise ValueError(f"The rows of {name} differ in length; give each an entry for every input.")
    return type(first)(np.array([[values(entry) for entry in row] for row in read]), first.omega, dt=first.dt)


def prepared(specification: Specification, init: Controller | None, earlier: Any = None) -> Specification:
    """The problem in which each response has the unstable poles that `init` shows, or had in an `earlier` result."""
    plants = measured_plants(specification)
    for term in specification.terms:
        if term.whole in plants and term.goal.asks == "hinf":
            norm_of(term)  # which refuses a band that misses the grid
    if plants and isinstance(earlier, str | os.PathLike):
        from hifoopy.files import FileError, load_result

        with contextlib.suppress(FileError):  # any other file holds a controller alone
            earlier = load_result(earlier)
    known = measured_plants(specification_of(earlier)) if isinstance(earlier, Result) else []
    new = {}
    for plant in plants:
        counts = [other.unstable for other in known if other.response.equals(plant.response)]
        if init is not None and not any(counts):
            count, trusted = MeasuredLoop(plant, init).least_unstable()
            counts.append(count)
            if not trusted:
                warnings.warn(_UNSURE_COUNT.format(count), UserWarning, stacklevel=3)
        if (count := max(counts, default=0)) > plant.unstable:
            new[plant] = replace(plant, unstable=count)
    return specification.with_plants(lambda plant: [new.get(plant, plant)]) if new else specification


def warned(result: Result) -> Result:
    """`result`, after a warning if its data are too little to count on."""
    doubts = [how.removeprefix("in doubt: ") for how in result.checks.values() if how.startswith("in doubt: ")]
    plants = measured_plants(specification_of(result))
    if result.stable and any(seems_less_stable(plant.response, plant.unstable) for plant in plants):
        doubts.append(_SEEMS_UNSTABLE)
    if doubts and plants:
        warnings.warn(" ".join(doubts), UserWarning, stacklevel=3)
    return result
