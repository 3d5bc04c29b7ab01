"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import io
import warnings
import zipfile
from typing import IO, Any

import numpy as np

from hifoopy.files import values
from hifoopy.files.errors import FileError, Unreadable, decoding
from hifoopy.files.limits import Budget
from hifoopy.files.values import Variables

_PICKLED = Unreadable(
    "is a pickled Python object, which could run code and so is never loaded; "
    "save plain arrays, as in numpy.savez(path, A=A, B=B, C=C), or sparse ones with scipy.io.savemat"
)


def read_npz(data: bytes) -> Variables:
    """The arrays in a .npz archive."""
    budget, pairs = Budget(), []
    with decoding(".npz file"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if not all(member.filename.endswith(".npy") for member in members):
            raise FileError(
                "this is a workbook or a zip archive, not a .npz file; "
                "save each matrix as a CSV file in one folder (A.csv, B.csv, ...) and give that folder."
            )
        if any(member.flag_bits & 1 for member in members):
            raise FileError("the archive is protected by a password; save it again with numpy.savez.")
        budget.inflated(sum(member.file_size for member in members))
        for member in members:
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as stream:
                pairs.append((name, _array(stream, name, budget)))
                # The checksum is tested only at the end of a member.
                if not isinstance(pairs[-1][1], Unreadable) and stream.read(1):
                    raise ValueError(f"{name} is longer than it says")
    return values.collect(pairs)


def read_npy(data: bytes, name: str, budget: Budget) -> Any:
    """The array in a .npy file."""
    with decoding(".npy file"):
        return _array(io.BytesIO(data), name, budget)


def _array(stream: IO[bytes], name: str, budget: Budget) -> Any:
    budget.variable(0)
    npy = np.lib.format
    # NumPy warns of headers that Python 2 wrote, and reads them correctly.
    with warnings.catch_warnings(action="ignore"):
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        if dtype.hasobject:
            return _PICKLED
        if dtype.kind in "US":
            budget.text(name, (int(np.prod(shape, dtype=float)), dtype.itemsize))
        elif dtype.kind in "biufc":
            budget.array(name, shape)
        else:
            return Unreadable(f"is an array of {dtype}; save plain numbers")
        stream.seek(0)
        array = npy.read_array(stream, allow_pickle=False)
    if dtype.kind in "US":
        return values.from_rows(
            (np.char.decode(array, errors="replace") if dtype.kind == "S" else array).ravel().tolist()
        )
    if dtype.kind == "b" and not shape:
        return bool(array)
    values.remark_on_type(name, array)
    return values.numbers(array)
