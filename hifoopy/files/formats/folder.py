"""A folder with one file for each matrix."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from hifoopy.files import values
from hifoopy.files.errors import FileError, Unreadable
from hifoopy.files.formats.decimal_mark import Table, settle
from hifoopy.files.formats.npz import read_npy
from hifoopy.files.formats.octave import is_octave, read_octave
from hifoopy.files.limits import MAX_TEXT_BYTES, MAX_VARIABLES, Budget, check_limit
from hifoopy.files.remarks import remark
from hifoopy.files.text import decode
from hifoopy.files.values import Variables

# Repeated, because Notepad likes to save A.csv as A.csv.txt.
_SUFFIX = re.compile(r"(\.(csv|tsv|txt|dat|asc|prn|npy))+$", re.IGNORECASE)


def name_of(path: Path) -> str:
    """The name of the variable that a file holds."""
    return _SUFFIX.sub("", path.name) if _SUFFIX.search(path.name) else path.stem


def read_folder(path: Path, mark: str | None) -> Variables:
    """The variables in a folder. `mark` is the decimal mark for tables that the folder leaves in doubt."""
    # Hidden files, and the lock files of spreadsheets, are not the user's.
    files = sorted(file for file in path.iterdir() if not file.name.startswith((".", "~")) and not file.is_dir())
    check_limit(len(files), MAX_VARIABLES, "files")
    readable = [file for file in files if file.is_file() and (_SUFFIX.search(file.name) or not file.suffix)]
    check_limit(sum(file.stat().st_size for file in readable), MAX_TEXT_BYTES, "bytes")
    budget = Budget()
    found = values.collect((name_of(file), _read_file(file, budget)) for file in readable)
    variables = _without_column_numbers(settle(found, mark))
    taken = {name.lower() for name in variables}
    others = {name_of(file): file.name for file in files if name_of(file).lower() not in taken}
    return variables | {name: Unreadable(f"is in {file}; save it as {name}.csv") for name, file in others.items()}


def _read_file(file: Path, budget: Budget) -> Any:
    name, data = name_of(file), file.read_bytes()
    try:
        if file.suffix.lower() == ".npy":
            return read_npy(data, name, budget)
        if name.lower() in ("inputs", "outputs"):
            return [word for cell in re.split(r"[,;\t\n]", decode(data, name)) if (word := cell.strip(' "'))]
        text = decode(data)
        if is_octave(text) and len(saved := read_octave(text, budget)) == 1:
            return saved.popitem()[1]
        return Table(text, name)
    except FileError as error:
        # It may be only a note that lies in the same folder.
        return Unreadable(f"cannot be read from {file.name}: {str(error).rstrip('.')}")


def _without_column_numbers(variables: Variables) -> Variables:
    """Drop the row 0, 1, 2, ... that pandas writes above each table, if A shows that it is not data."""
    tables = {name: value for name, value in variables.items() if isinstance(value, np.ndarray) and value.ndim == 2}
    A = next((table for name, table in tables.items() if name.lower() == "a"), None)
    if A is None or len(A) != A.shape[1] + 1:
        return variables
    if not all(np.array_equal(table[:1], [np.arange(table.shape[1])]) for table in tables.values() if table.size):
        return variables
    remark("the first row of each table, 0, 1, 2, ..., is taken as column numbers, and left out")
    return variables | {name: table[1:] for name, table in tables.items()}
