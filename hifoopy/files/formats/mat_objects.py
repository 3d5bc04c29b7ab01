"""MATLAB's own objects, which mat-io opens. It is imported, and a file read again, only if one is needed."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from hifoopy.files import values
from hifoopy.files.errors import FileError, MatlabObject, Unreadable, decoding
from hifoopy.files.formats import mat5, mat73
from hifoopy.files.limits import Budget
from hifoopy.files.remarks import held_remarks
from hifoopy.files.values import Variables

# Neither is part of a model, and the first may hold anything at all.
_SKIPPED = ("UserData", "SamplingGrid_")


def located(variables: Variables, path: Path) -> Variables:
    """`variables`, where each object among them or in their structs knows how to find itself in the file."""

    def visit(value: Any, keys: tuple[str, ...]) -> Any:
        if isinstance(value, dict):
            return {name: visit(item, (*keys, name)) for name, item in value.items()}
        is_object = isinstance(value, MatlabObject)
        return MatlabObject(value.reason, value.is_model, value.class_name, (path, keys)) if is_object else value

    return visit(variables, ())


def opened(name: str, thing: MatlabObject) -> Any:
    """The properties of an object as variables, or the text of a string array.

    Raises
    ------
    ModuleNotFoundError
        If mat-io is not installed.
    """
    with warnings.catch_warnings(action="ignore"):  # it sets an option that pandas has deprecated
        import matio

    assert thing.place is not None
    path, keys = thing.place
    with path.open("rb") as stream:
        head = stream.read(1024)
    # mat-io trusts the sizes that a file declares, so they are checked first.
    with held_remarks():
        if mat5.is_mat5(head):
            mat5.check_object_store(path.read_bytes())
        else:
            mat73.check_object_store(path)
    with decoding("MAT-file"), warnings.catch_warnings(action="ignore"):
        try:
            value = matio.load_from_mat(str(path), variable_names=[keys[0]])[keys[0]]
        except (MemoryError, FileError):
            raise
        except Exception as error:
            raise FileError(f"{name} {thing.reason}, and mat-io cannot open it ({error})") from None
        for key in keys[1:]:
            value = value[key].item()
        return _plain(value, Budget(), 0)


def _plain(value: Any, budget: Budget, depth: int) -> Any:
    """In the forms of the other readers, but a cell keeps its shape, as an array of objects."""
    budget.variable(depth)
    if isinstance(getattr(value, "properties", None), dict):
        properties = value.properties.items()
        return {name: _plain(item, budget, depth + 1) for name, item in properties if name not in _SKIPPED}
    if scipy.sparse.issparse(value):
        return values.numbers(value.tocsr())
    if not isinstance(value, np.ndarray):
        return np.zeros((0, 0))
    if hasattr(value, "type_system"):
        return Unreadable(f"is an array of {value.size} objects")
    if value.dtype.names:
        if value.size != 1:
            return values.STRUCT_ARRAY
        return {name: _plain(value[name].item(), budget, depth + 1) for name in value.dtype.names}
    if value.dtype.kind == "U":
        return values.from_rows(value.ravel().tolist())
    if value.dtype.kind == "T":  # a string array, whose missing entries are not text
        return [text if isinstance(text, str) else "" for text in value.ravel(order="F").tolist()]
    if value.dtype.kind == "O":
        cells = np.empty(value.shape, object)
        for index in np.ndindex(value.shape):
            cells[index] = _plain(value[index], budget, depth + 1)
        return cells
    return values.numbers(value) if value.dtype.kind in "biufc" else Unreadable(f"is an array of {value.dtype}")
