"""Named values from a file of any format. The format is told from the contents, since names often mislead."""

import contextlib
import os
import stat
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from hifoopy.files.errors import AmbiguousCommaError, FileError, naming
from hifoopy.files.formats.decimal_mark import Table, settle
from hifoopy.files.formats.folder import name_of, read_folder
from hifoopy.files.formats.json_text import read_json
from hifoopy.files.formats.mat5 import is_mat4, is_mat5, read_mat4, read_mat5
from hifoopy.files.formats.mat73 import is_mat73, read_mat73
from hifoopy.files.formats.mat_objects import located
from hifoopy.files.formats.npz import read_npy, read_npz
from hifoopy.files.formats.octave import is_octave, read_octave
from hifoopy.files.limits import MAX_BINARY_BYTES, MAX_TEXT_BYTES, Budget, check_limit
from hifoopy.files.remarks import Remark, held_remarks, keep_remarks_about, remark, warning_of_remarks
from hifoopy.files.text import decode
from hifoopy.files.values import Variables

Built = TypeVar("Built")


def read_variables(path: str | os.PathLike[str]) -> Variables:
    """Read the variables in a file or folder, in any format that `load_plant` reads.

    Returns
    -------
    dict
        Values under the names that the file gives them. Numbers come as double-precision arrays (0-D or 1×1 for
        a scalar) or sparse matrices, with any NaN kept; text as `str`; cells as lists; structs as dicts; anything
        else as a placeholder that says what it is. A file that holds just one struct gives its fields, and a file
        that holds one bare matrix gives it under the file's name.

    Raises
    ------
    ValueError
        If the file cannot be read. For a missing file it is also a `FileNotFoundError`.
    """
    path = as_path(path)
    with warning_of_remarks(path), naming(path):
        variables = variables_in(path)
        keep_remarks_about(variables)
    return variables


def as_path(path: Any) -> Path:
    """`path` as a Path, or an error that names the argument."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file or folder, not {type(path).__name__}.")
    if not os.fspath(path):
        raise FileError("path is empty; give the name of a file or folder.")
    return Path(os.path.expanduser(path))


def variables_in(path: Path, mark: str | None = None) -> Variables:
    """`read_variables`, with a decimal mark for tables that are in doubt, and errors that omit the path."""
    variables = read_folder(path, mark) if path.is_dir() else _read_file(path, mark)
    while len(variables) == 1 and isinstance(only := next(iter(variables.values())), dict):
        variables = only
    return variables


def built_from(path: Path, build: Callable[[Variables], Built]) -> Built:
    """What `build` makes of the variables. If a comma is in doubt, it may accept only one of the readings."""

    def attempt(mark: str | None) -> tuple[Built, list[Remark]]:
        with held_remarks() as remarks:
            return build(variables_in(path, mark)), remarks

    try:
        built, remarks = attempt(None)
    except AmbiguousCommaError:
        fitting = []
        for mark in ".,":
            with contextlib.suppress(ValueError):
                fitting.append(attempt(mark))
        if len(fitting) > 1:
            raise
        built, remarks = fitting[0] if fitting else attempt(".")
    for each in remarks:
        remark(each.text)
    return built


def ordinary_size(path: Path) -> int:
    """The size of a file, or an error if reading it whole would hang, give nothing or fill the memory."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise FileError("it is a pipe or a device; give an ordinary file.")
    if not status.st_size:
        raise FileError("the file is empty; save it again.")
    check_limit(status.st_size, MAX_BINARY_BYTES, "bytes")
    return status.st_size


def _read_file(path: Path, mark: str | None) -> Variables:
    size = ordinary_size(path)
    with path.open("rb") as stream:
        head = stream.read(1024)
    name = name_of(path)
    if is_mat5(head):
        return located(read_mat5(path.read_bytes()), path)
    if is_mat73(head):
        return located(read_mat73(path), path)
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        return read_npz(path.read_bytes())
    if head.startswith(b"\x93NUMPY"):
        return {name: read_npy(path.read_bytes(), name, Budget())}
    if is_mat4(head):
        return read_mat4(path.read_bytes())
    check_limit(size, MAX_TEXT_BYTES, "bytes of text")
    text = decode(path.read_bytes(), "inputs", "outputs", "InputName", "OutputName")
    if is_octave(text):
        return read_octave(text, Budget())
    if path.suffix.lower() == ".json" or text.lstrip().startswith("{"):
        value = read_json(text, name)
        return value if isinstance(value, dict) else {name: value}
    try:
        table = Table(text, name)
    except FileError as error:
        raise FileError(
            f"it is not a MAT-file, .npz, JSON or Octave file, and as a table of numbers, {error}."
        ) from None
    return settle({name: table}, mark)
