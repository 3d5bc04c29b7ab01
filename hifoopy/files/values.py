"""The forms in which every reader hands over what it finds."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse

from hifoopy.files.errors import FileError, Unreadable, matlab_object
from hifoopy.files.remarks import remark

Variables = dict[str, Any]

STRUCT_ARRAY = Unreadable("is an array of structs; save one element of it")


def numbers(array: Any) -> Any:
    """An array or sparse matrix of any numeric type, in double precision."""
    with np.errstate(all="ignore"):
        return array.astype(complex if array.dtype.kind == "c" else float)


def remark_on_type(name: str, stored: np.ndarray, *, logical: bool = False) -> None:
    """Tell of a conversion to double precision that changes the meaning or the value."""
    if logical or stored.dtype.kind == "b":
        remark(f"{name} holds true and false, which are taken as 1 and 0; save it as numbers", name)
    elif stored.dtype.kind in "iu" and stored.size and max(int(stored.max()), -int(stored.min())) > 2**53:
        remark(f"{name} holds integers too large for double precision, which are rounded", name)


def from_columns(data: Any, rows: Any, starts: Any, shape: tuple[int, ...]) -> Any:
    """A sparse matrix from MATLAB's compressed columns. The indices are checked, since SciPy trusts them."""
    starts = np.asarray(starts, dtype=np.int64)
    stored = starts[-1]
    if len(starts) != shape[1] + 1 or starts[0] or np.any(starts[1:] < starts[:-1]) or stored > len(data):
        raise ValueError("the columns of a sparse matrix do not add up")
    columns = np.repeat(np.arange(shape[1]), np.diff(starts))
    places = (np.asarray(rows[:stored], dtype=np.int64), columns)
    return scipy.sparse.coo_array((numbers(data[:stored]), places), shape=shape).tocsr()


def from_characters(codes: np.ndarray) -> str | list[str]:
    """The text in a matrix of UTF-16 code units."""
    rows = np.atleast_2d(codes if codes.size else []).astype("<u2")
    return from_rows([row.tobytes().decode("utf-16-le", "replace") for row in rows])


def from_rows(rows: list[str]) -> str | list[str]:
    """One row of text as a string, and several as a list without the blanks that pad them."""
    return [row.rstrip(" \0") for row in rows] if len(rows) > 1 else "".join(rows)


def from_object(class_name: str, fields: Variables) -> Any:
    """An object that is stored field by field, as Octave and early MATLAB releases store `ss` models."""
    if class_name == "lti":
        return fields
    if class_name != "ss" or "a" not in fields or not isinstance(fields.get("lti"), dict):
        found = matlab_object(class_name)
        return Unreadable(found.reason, found.is_model)  # mat-io has no more to add
    # The parent class holds the timebase, the delays and the names.
    return {name: value for name, value in (fields | fields["lti"]).items() if name not in ("lti", "scaled")}


def collect(pairs: Iterable[tuple[str, Any]]) -> Variables:
    """Variables by name. A second one of the same name would silently replace the first, so it is refused."""
    variables: Variables = {}
    for name, value in pairs:
        if name.strip() in variables:
            raise FileError(f"{name} is given twice; keep one.")
        variables[name.strip()] = value
    return variables


def bare_name(name: str) -> str:
    """A name in lower case and without its punctuation."""
    return re.sub(r"[\W_]", "", name.lower())[:100]


def is_numeric(value: Any) -> bool:
    """Whether `value` is a number, an array or a sparse matrix."""
    return isinstance(value, np.ndarray | bool) or scipy.sparse.issparse(value)


def is_zero(value: Any) -> bool:
    """Whether `value` is absent, empty or all zeros."""
    if scipy.sparse.issparse(value):
        return not value.count_nonzero()
    return value is None or (is_numeric(value) and not np.any(value))


def as_matrix(name: str, value: Any) -> Any:
    """`value` if it holds numbers in at most two dimensions, or an error that says what it holds instead."""
    if isinstance(value, Unreadable):
        raise FileError(f"{name} {value.reason}.")
    if isinstance(value, bool) or not is_numeric(value):
        kinds: dict[type, str] = {dict: "a struct", list: "a list of text or other items", str: "text"}
        raise FileError(f"{name} must hold numbers, but it is {kinds.get(type(value)) or value}.")
    if value.ndim > 2:
        raise FileError(f"{name} has {value.ndim} dimensions; save one matrix.")
    return value
