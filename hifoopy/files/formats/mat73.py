"""MAT-files of version 7.3, which are HDF5 files with every array transposed."""

from pathlib import Path
from typing import Any

import numpy as np

from hifoopy.files import values
from hifoopy.files.errors import FileError, Unreadable, decoding, matlab_object
from hifoopy.files.limits import MAX_ENTRIES, Budget, check_limit
from hifoopy.files.values import Variables

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_PLAIN_CLASSES = {"", "double", "single", "logical", "char", "cell", "struct", "canonical empty"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_ELSEWHERE = Unreadable("is a link to data elsewhere; save the matrix itself")


def is_mat73(head: bytes) -> bool:
    """Whether a file is HDF5, with or without MATLAB's header in front."""
    return head.startswith((_SIGNATURE, b"MATLAB 7.3")) or head.startswith(_SIGNATURE, 512)


def read_mat73(path: Path) -> Variables:
    """The variables of a version 7.3 file."""
    import h5py

    with path.open("rb") as stream, decoding("MAT-file"):
        has_header = stream.read(6) == b"MATLAB"
        with h5py.File(stream, "r") as file:
            nodes = (_member(file, name) for name in file)
            if not has_header and not any(node is not None and _class_of(node) for node in nodes):
                raise FileError(
                    "this HDF5 file is not a MAT-file, so it does not tell rows from columns; "
                    "save it with save -v7 in MATLAB or Octave, or with numpy.savez."
                )
            return _fields(file, Budget(), 0)


def check_object_store(path: Path) -> None:
    """Hold the contents of objects to the same checks and limits as the variables."""
    import h5py

    def check(group: Any, depth: int) -> None:
        for name in group:
            budget.variable(depth)
            if isinstance(node := _member(group, name), h5py.Group):
                check(node, depth + 1)
            else:
                _check_dataset(node, name, budget)

    budget = Budget()
    with decoding("MAT-file"), h5py.File(path, "r") as file:
        check(file, 0)


def _member(group: Any, name: str) -> Any:
    """The node of that name, or None for a link, which could lead to any other file."""
    import h5py

    return group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None


def _class_of(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode(errors="replace") if isinstance(name, bytes) else str(name)


def _fields(group: Any, budget: Budget, depth: int) -> Variables:
    # "#refs#" and "#subsystem#" are MATLAB's private stores for the contents of cells and objects.
    return {name: _value(_member(group, name), name, budget, depth) for name in group if not name.startswith("#")}


def _value(node: Any, name: str, budget: Budget, depth: int) -> Any:
    import h5py

    budget.variable(depth)
    if node is None:
        return _ELSEWHERE
    kind = _class_of(node)
    if kind not in _PLAIN_CLASSES:
        return matlab_object(kind)
    if isinstance(node, h5py.Group):
        return _sparse(node, name, budget) if "MATLAB_sparse" in node.attrs else _fields(node, budget, depth + 1)
    array = _array(node, name, budget)
    if node.attrs.get("MATLAB_empty", 0):
        # An empty array stores its size in place of its entries.
        shape = [int(side) for side in array.ravel()[:64]]
        budget.array(name, shape)
        return "" if kind == "char" else np.zeros(0).reshape(shape)
    if array.dtype.kind == "O":
        if kind != "cell":
            return Unreadable("belongs to an array of structs; save one element of it")
        return [_value(node.file[reference], name, budget, depth + 1) for reference in array.flat]
    if kind == "char":
        budget.text(name, array.T.shape)
        return values.from_characters(array.T)
    values.remark_on_type(name, array, logical=kind == "logical")
    return values.numbers(array.T)


def _check_dataset(dataset: Any, name: str, budget: Budget) -> None:
    if dataset is None or dataset.external or dataset.is_virtual:
        raise FileError(f"{name} {_ELSEWHERE.reason}.")
    budget.array(name, dataset.shape)
    check_limit(int(np.prod(dataset.chunks or 1, dtype=float)), MAX_ENTRIES, f"entries in one chunk of {name}")


def _array(dataset: Any, name: str, budget: Budget) -> np.ndarray:
    _check_dataset(dataset, name, budget)
    is_complex = dataset.dtype.names == ("real", "imag") and dataset.dtype.itemsize <= 16
    if not is_complex and dataset.dtype.kind not in "biufcO":
        raise FileError(f"{name} is of a type that MATLAB does not write ({dataset.dtype}); save plain numbers.")
    array = np.asarray(dataset[()])
    return array.astype([("real", float), ("imag", float)]).view(complex) if is_complex else array


def _sparse(group: Any, name: str, budget: Budget) -> Any:
    # A matrix of zeros has neither entries nor row indices.
    data, rows, starts = (
        _array(_member(group, part), name, budget).ravel() if part in group else np.zeros(0)
        for part in ("data", "ir", "jc")
    )
    shape = (int(np.ravel(group.attrs["MATLAB_sparse"])[0]), len(starts) - 1)
    budget.array(name, shape[:1])
    return values.from_columns(data, rows, starts, shape)
