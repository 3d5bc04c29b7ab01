"""What `design`, `check` and `loop` do for measured responses alone."""

import contextlib
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from hifoopy.problem.measured_loop import MeasuredLoop, norm_of
from hifoopy.problem.specification import Specification
from hifoopy.results.record import specification_of
from hifoopy.results.result import Result
from hifoopy.structures.structure import Controller
from hifoopy.surrogates.fitted.vector_fitting import seems_less_stable
from hifoopy.systems.measured.plant import MeasuredPlant

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".asc", ".prn")
_HEAD = 4096  # bytes, within which an Octave file names its first variable
_SEEMS_UNSTABLE = (
    "The data fit a plant with more unstable poles far better than the plant that was assumed, and then the loop is not "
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
        counts += [] if init is None else [MeasuredLoop(plant, init).least_unstable()]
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
