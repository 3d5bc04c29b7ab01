"""Saving a result as JSON, and loading it. docs/file-formats.md states the format, which must open for ever."""

import contextlib
import hashlib
import json
import os
import re
from pathlib import Path
from typing import Any

from hifoopy import __version__
from hifoopy.files.errors import FileError, decoding, naming
from hifoopy.files.json_numbers import laid_out, to_plain
from hifoopy.files.statements import PID_KINDS, Table
from hifoopy.files.text import decode
from hifoopy.files.variables import as_path, ordinary_size
from hifoopy.files.writing import write_atomically
from hifoopy.results.result import Result

FORMAT, VERSION = "hifoopy-result", 2
_MARK = re.compile(rf'"format"\s*:\s*"{FORMAT}"')


def save_result(result: Result, path: str | os.PathLike[str]) -> None:
    """Save a result as JSON, with its plants, problem and history, exact to the last bit.

    The file is replaced in one step, so a failure leaves an existing one as it was. `load_result` opens it, and
    its path serves as `init`. Of a goal of your own, it keeps the name and the value.

    Raises
    ------
    ValueError
        If the path cannot be written. It is then also an `OSError`.
    """
    from hifoopy.files.saved.document import stored_result

    require_result(result)
    path = as_path(path)
    if path.suffix.lower() == ".mat":
        raise FileError(f"{path}: a result is saved as JSON, so name it .json. For a MAT-file, use export_controller.")
    heading = {"format": FORMAT, "version": VERSION, "written_by": f"hifoopy {__version__}"}
    document = to_plain(heading | stored_result(result))
    write_atomically(path, (laid_out(document | {"checksum": _checksum(document)}) + "\n").encode())


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a file of `save_result`, from this release or an earlier one. It runs no code from the file.

    Raises
    ------
    ValueError
        If the file is not a saved result, is damaged or edited, or has a newer format. For a missing file it is also
        a `FileNotFoundError`.
    """
    from hifoopy.files.saved.document import restored_result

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
            return restored_result(document)


def result_with_gains(path: str | os.PathLike[str]) -> Result | None:
    """The result in `path`, if it is an intact one of a PID or an expression, whose gains K may not tell."""
    with contextlib.suppress(ValueError, TypeError, LookupError, OSError):
        document = saved_document(as_path(path))
        if document and any(part["kind"] in (*PID_KINDS, "expression") for part in document["problem"]["structure"]):
            return load_result(path)
    return None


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
