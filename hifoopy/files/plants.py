"""Loading a plant from a file."""

import contextlib
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from hifoopy._arrays import real_array, real_number, whole_number
from hifoopy.files.errors import FileError, MatlabObject, Unreadable, naming
from hifoopy.files.formats.mat_objects import opened
from hifoopy.files.limits import MAX_ENTRIES, check_limit
from hifoopy.files.models import models_in, read_model
from hifoopy.files.plant_blocks import build_plant, split_of
from hifoopy.files.plant_names import MATRICES, Sorted, holds_matrices, sort_variables, worth_a_warning
from hifoopy.files.remarks import keep_remarks_about, remark, warning_of_remarks
from hifoopy.files.results import FORMAT
from hifoopy.files.timing import compare_labels, period_of
from hifoopy.files.values import Variables, as_matrix
from hifoopy.files.variables import as_path, built_from
from hifoopy.systems.descriptor import stays_sparse
from hifoopy.systems.plant import Plant, split_delayed


def load_plant(
    path: str | os.PathLike[str], nmeas: int | None = None, ncon: int | None = None, dt: float | None = None
) -> Plant:
    """Read a plant from a MAT-file, an Octave text file, .npz, .json, or a folder of CSV or text files.

    The file holds either the blocks ``A B C B1 C1 D11 D12 D21 D22`` (``B2`` and ``C2`` may stand for ``B`` and
    ``C``) or a whole system ``A B C D``, as loose variables or in one struct. It may also hold ``E``, ``dt`` or
    ``Ts``, ``nmeas``, ``ncon``, and signal names in ``inputs`` and ``outputs``. Letter case does not matter.
    Or it holds one MATLAB ``ss``, ``tf`` or ``zpk`` object, which needs the extra ``hifoopy[matlab]``.
    Its delays are kept exactly, in the kind of plant that `Plant` makes of expressions with `delay`.

    Parameters
    ----------
    path : str or path
        The file or folder.
    nmeas, ncon : int, optional
        For a whole system: how many of its last outputs are measurements, and how many of its last inputs are
        controls. They take the place of any in the file.
    dt : float or True, optional
        The sampling period, for a file that does not give it. With neither, time is continuous.

    Raises
    ------
    ValueError
        If the file cannot be read, is ambiguous, or holds a loose delay, a singular ``E`` or what looks like a
        mistyped name. For a missing file it is also a `FileNotFoundError`.

    Warns
    -----
    UserWarning
        If the file holds other numbers, which are not used, or if anything had to be guessed, converted or taken
        as zero.
    """
    path = as_path(path)
    nmeas = None if nmeas is None else whole_number("nmeas", nmeas, 1)
    ncon = None if ncon is None else whole_number("ncon", ncon, 1)
    if dt is not None and not isinstance(dt, bool):
        dt = period_of("dt", real_number("dt", dt))
    return _load(path, nmeas, ncon, dt, bare=False)


def load_bare_plant(
    path: str | os.PathLike[str], nmeas: int | None = None, ncon: int | None = None, dt: float | None = None
) -> Plant:
    """`load_plant` for the G of a loop: unless the file splits a whole system, all its signals are u and y."""
    return _load(as_path(path), nmeas, ncon, dt, bare=True)


def _load(path: Path, nmeas: int | None, ncon: int | None, dt: float | None, bare: bool) -> Plant:
    def build(variables: Variables) -> Plant:
        plant, unused = assemble(variables, nmeas, ncon, dt, bare)
        if unused:
            remark(f"not part of the plant, and so not used: {', '.join(unused[:20])}{', ...' if unused[20:] else ''}")
        return plant

    with warning_of_remarks(path), naming(path):
        return built_from(path, build)


def assemble(
    variables: Variables, nmeas: int | None, ncon: int | None, dt: float | None, bare: bool = False
) -> tuple[Plant, list[str]]:
    """The plant, and the names of unused variables that the user should hear of."""
    if isinstance(variables.get("format"), str) and variables["format"] == FORMAT:
        raise FileError("it is a saved result, not a plant. Give it as init, or as the controller to check.")
    if not holds_matrices(variables) and (models := dict(models_in(variables))):
        return _from_model(variables, models, nmeas, ncon, dt, bare)
    found = sort_variables(variables, timebase_given=dt is not None)
    if "A" not in found.used:
        raise FileError("A is null; a plant needs at least A, B and C.")
    matrices = {name: as_matrix(found.spelling[name], found.used[name]) for name in MATRICES if name in found.used}
    E = matrices.pop("E", None)
    plant = build_plant(
        matrices,
        nmeas or _count(found, "nmeas"),
        ncon or _count(found, "ncon"),
        bare,
        dt=_timebase(found, dt),
        inputs=_signal_names(found, "inputs"),
        outputs=_signal_names(found, "outputs"),
    )
    keep_remarks_about(found.spelling.values())
    compare_labels(found.unused, plant.dt)
    # COMPleib lists the sizes beside the matrices.
    sizes = {"nx": plant.nstates, "nu": plant.ncon, "ny": plant.nmeas, "nw": plant.ndist, "nz": plant.nperf}
    unused = [
        name
        for name, value in found.unused.items()
        if worth_a_warning(value)
        and not (isinstance(value, np.ndarray) and value.size == 1 and value == sizes.get(name.lower()))
    ]
    return plant if E is None else _with_descriptor(plant, E), unused


def _with_descriptor(plant: Plant, E: Any) -> Plant:
    n = plant.nstates
    if E.shape == (n, n) and not stays_sparse(E, plant.A):
        check_limit(n * max(n, plant.ncon, plant.ndist), MAX_ENTRIES, "entries to divide by E")
    return plant.changed(E=E)


def _from_model(
    variables: Variables,
    models: dict[str, Unreadable],
    nmeas: int | None,
    ncon: int | None,
    dt: float | None,
    bare: bool,
) -> tuple[Plant, list[str]]:
    """An object is complete in itself, so only nmeas and ncon are taken from the variables beside it."""
    (name, thing), *others = models.items()
    if others:
        raise FileError(
            f"it holds {len(models)} models ({', '.join(list(models)[:12])}); save the plant in a file of its own."
        )
    model = read_model(name, thing)
    spelling = {other.lower(): other for other in variables if other.lower() in ("nmeas", "ncon")}
    used = {ours: variables[theirs] for ours, theirs in spelling.items()}
    found = Sorted(used | {"Ts": np.array(-1.0 if model.dt is True else model.dt)}, spelling | {"Ts": "Ts"}, {})
    outputs, inputs = model.system.shape
    nmeas, ncon = split_of(
        f"{name} is", (outputs, inputs), nmeas or _count(found, "nmeas"), ncon or _count(found, "ncon"), bare
    )
    labels: dict[str, Any] = {
        "dt": _timebase(found, dt),
        "inputs": _completed(f"{name}.InputName", model.inputs, w=inputs - ncon, u=ncon),
        "outputs": _completed(f"{name}.OutputName", model.outputs, z=outputs - nmeas, y=nmeas),
    }
    plant = split_delayed(model.system, nmeas, ncon, **labels)
    keep_remarks_about(spelling.values())
    taken = (name.partition(".")[0], *spelling.values())
    return plant, [other for other, value in variables.items() if other not in taken and worth_a_warning(value)]


def _completed(source: str, names: list[str], **counts: int) -> list[str] | None:
    """MATLAB lets signals go without a name, or share one."""
    usual = [f"{signal}[{i}]" for signal, count in counts.items() for i in range(count)]
    if not any(names):
        return None
    if len(names) == len(usual):
        names = [name or default for name, default in zip(names, usual, strict=True)]
        if len(set(names)) == len(names):
            return names
    remark(f"{source} does not name each signal once, so it is not used")
    return None


def stated_timebase(variables: Variables) -> float | None:
    """The timebase that dt or Ts among `variables` gives, if either does."""
    names = {"dt": "dt", "ts": "Ts", "tsam": "Ts"}
    spelling = {
        names[name.lower()]: name for name in variables if name.lower() in names and variables[name] is not None
    }
    used = {ours: variables[theirs] for ours, theirs in spelling.items()}
    return _timebase(Sorted(used, spelling, {}), None) if used else None


def _scalar(found: Sorted, name: str) -> float | None:
    """The one number stored under `name`, or None if it is absent or empty."""
    if name not in found.used:
        return None
    spelling = found.spelling[name]
    matrix = as_matrix(spelling, found.used[name])
    if math.prod(matrix.shape) > 1:
        raise FileError(f"{spelling} must be one number, but it has {math.prod(matrix.shape)}.")
    return None if 0 in matrix.shape else real_array(spelling, matrix).item()


def _count(found: Sorted, name: str) -> int | None:
    number = _scalar(found, name)
    if number is not None and (number < 1 or not number.is_integer()):
        raise FileError(f"{name} must be a whole number of at least 1, not {number:g}.")
    return None if number is None else int(number)


def _timebase(found: Sorted, argument: float | None) -> float:
    """The timebase on which the file's dt and Ts and the caller's dt all agree."""
    claims = {} if argument is None else {"the dt that you gave": argument}
    for name in ("dt", "Ts"):
        if isinstance(found.used.get(name), bool):
            claims[f"the file's {name}"] = found.used[name]
        elif (number := _scalar(found, name)) is not None:
            claims[f"the file's {name}"] = period_of(name, number)
        elif name in found.used and argument is None:
            remark(f"{found.spelling[name]} is empty, so it is not used")
    periods = {float(claim) for claim in claims.values() if claim is not True}
    unknown = any(claim is True for claim in claims.values())
    if len(periods) > 1 or (unknown and 0 in periods):
        listed = " but ".join(f"{source} is {claim}" for source, claim in claims.items())
        raise FileError(f"{listed}; give only one. (A plant is not resampled when it is loaded.)")
    return periods.pop() if periods else unknown


def _signal_names(found: Sorted, name: str) -> Any:
    names = found.used.get(name)
    if isinstance(names, MatlabObject) and names.class_name == "string" and names.place:
        with contextlib.suppress(ModuleNotFoundError, FileError):
            names = text if isinstance(text := opened(name, names), list) else names
    names = [names] if isinstance(names, str) else names
    if isinstance(names, Unreadable):
        raise FileError(
            f"{found.spelling[name]} {names.reason}; save the names as a cell array of text (cellstr in MATLAB)."
        )
    # MATLAB's models have an empty name for each signal that the user did not name.
    if isinstance(names, list) and any(isinstance(label, str) and not label for label in names):
        if any(isinstance(label, str) and label for label in names):
            remark(f"{found.spelling[name]} leaves some signals without a name, so none of its names is used")
        return None
    return names
