"""MAT-files of versions 4 to 7.

Versions 5 to 7 are decoded here, from MathWorks' "MAT-File Format". SciPy's reader for them allocates whatever
a file declares, and a damaged file can crash the interpreter inside it.
"""

import io
import math
import struct
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from hifoopy.files import values
from hifoopy.files.errors import Unreadable, decoding, matlab_object
from hifoopy.files.formats.inflation import Inflation, Span
from hifoopy.files.limits import MAX_VARIABLES, Budget, check_limit
from hifoopy.files.values import Variables

Elements = Iterator[tuple[int, Span]]

_HEADER_BYTES = 128
_LABEL_BYTES = 4096  # more than any name, flags or shape needs
# Types of data element.
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8", 17: "u2"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
# Classes of array.
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_NUMERIC = range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200


def is_mat4(head: bytes) -> bool:
    """Whether a file starts with the header of a version 4 matrix. That version has no signature."""
    headers = [struct.unpack_from(f"{order}5I", head) for order in "<>" if len(head) >= 20]
    return any(kind < 2000 and imaginary < 2 and 0 < name < 4096 for kind, _, _, imaginary, name in headers)


def is_mat5(head: bytes) -> bool:
    """Whether a file starts with the header of versions 5 to 7."""
    return head[124:_HEADER_BYTES] in (b"\0\1IM", b"\1\0MI")


def read_mat4(data: bytes) -> Variables:
    """The variables of a version 4 file."""
    budget, variables = Budget(), {}
    with decoding("MAT-file"), warnings.catch_warnings(action="ignore"):
        # Nothing is compressed and sparse matrices come as triplets, so the file's size bounds what is allocated.
        for name, value in scipy.io.loadmat(io.BytesIO(data)).items():
            budget.variable(0)
            if scipy.sparse.issparse(value):
                budget.sparse(name, value.shape, value.nnz)
                variables[name] = values.numbers(scipy.sparse.csr_array(value))
            else:
                budget.array(name, value.shape)
                variables[name] = values.from_rows(value.tolist()) if value.dtype.kind == "U" else values.numbers(value)
    return variables


def read_mat5(data: bytes) -> Variables:
    """The variables of a file of version 5, 6 or 7."""
    with decoding("MAT-file"):
        # The variable with no name is MATLAB's private store for the contents of objects.
        return values.collect(pair for pair in _Reader(data).variables(_body(data)) if pair[0])


def check_object_store(data: bytes) -> None:
    """Hold the contents of objects to the same checks and limits as the variables."""
    with decoding("MAT-file"):
        reader = _Reader(data, thorough=True)
        for name, store in reader.variables(_body(data)):
            if not name:  # the bytes of a MAT-file of its own, after a header of eight
                list(reader.variables(Span.of(store.ravel().astype("u1")[8:])))


def _body(data: bytes) -> Span:
    return Span.of(memoryview(data)[_HEADER_BYTES:])


class _Reader:
    def __init__(self, head: bytes, *, thorough: bool = False) -> None:
        self._thorough = thorough
        self._order = "<" if head[126:_HEADER_BYTES] == b"IM" else ">"
        self._budget = Budget()

    def variables(self, data: Span) -> Iterator[tuple[str, Any]]:
        for kind, span in self._elements(data):
            if kind != _COMPRESSED:
                yield self._array((kind, span), "", 0)
                continue
            stream = Inflation(span.read())
            kind, size = struct.unpack(f"{self._order}2I", stream.fetch(0, 8))
            self._budget.inflated(size)
            yield self._array((kind, Span(stream.fetch, 8, size)), "", 0)
            stream.finish(8 + size)

    def _check_unused(self, parts: Elements, name: str, depth: int) -> None:
        for part in parts if self._thorough else ():
            self._array(part, name, depth + 1)

    def _elements(self, data: Span) -> Elements:
        """Each element must be read, if at all, before the next is asked for."""
        position = 0
        while position < data.size:
            tag = data.part(position, 8).read()
            kind, size = struct.unpack(f"{self._order}2I", tag)
            position += 8
            if kind >> 16:  # up to four bytes, packed into the tag
                yield kind & 0xFFFF, Span.of(tag).part(4, kind >> 16)
            else:
                yield kind, data.part(position, size)
                position += size + (0 if kind == _COMPRESSED else -size % 8)

    def _array(self, element: tuple[int, Span], label: str, depth: int) -> tuple[str, Any]:
        """The name and value of one array. Fields and cells have no name of their own, so they get a `label`."""
        self._budget.variable(depth)
        if element[0] != _MATRIX:
            raise ValueError("something other than a variable is stored")
        if not element[1].size:
            return label, np.zeros((0, 0))
        parts = self._elements(element[1])
        flags = int(self._numbers(parts, _LABEL_BYTES)[0])
        kind = flags & 0xFF
        if kind == _OPAQUE:
            name, _, class_name = (self._name(parts) for _ in range(3))
            self._check_unused(parts, name, depth)
            return name, matlab_object(class_name)
        shape = tuple(int(side) for side in self._numbers(parts, _LABEL_BYTES)[:64])
        name = self._name(parts) or label
        if kind in _NUMERIC:
            self._budget.array(name, shape)
            return name, self._entries(parts, flags, name, math.prod(shape)).reshape(shape, order="F")
        if kind == _SPARSE:
            return name, self._sparse(parts, flags, name, shape)
        if kind == _CHAR:
            self._budget.text(name, shape)
            return name, self._text(parts, shape)
        if self._thorough:  # mat-io allocates a container by its shape, whatever it holds
            self._budget.array(name, shape)
            check_limit(math.prod(shape), MAX_VARIABLES, "variables, fields and cells")
        if kind == _CELL:
            return name, [self._array(part, name, depth + 1)[1] for part in parts]
        if kind in (_STRUCT, _OBJECT):
            class_name = self._name(parts) if kind == _OBJECT else ""
            names = self._field_names(parts)
            if math.prod(shape) != 1:
                self._check_unused(parts, name, depth)
                return name, values.STRUCT_ARRAY
            fields = values.collect((field, self._array(_next(parts), field, depth + 1)[1]) for field in names)
            return name, values.from_object(class_name, fields) if class_name else fields
        if kind == _FUNCTION:
            self._check_unused(parts, name, depth)
            return name, Unreadable("is a function handle")
        raise ValueError(f"{name} is of no known class")

    def _numbers(self, parts: Elements, most: int) -> np.ndarray:
        return self._decode(*_next(parts), most)

    def _decode(self, kind: int, data: Span, most: int) -> np.ndarray:
        if kind not in _DTYPES:
            raise ValueError("numbers are of no known type")
        dtype = np.dtype(self._order + _DTYPES[kind])
        return np.frombuffer(_at_most(data, most * dtype.itemsize), dtype)

    def _name(self, parts: Elements) -> str:
        return str(_at_most(_next(parts)[1], _LABEL_BYTES), "utf-8", "replace")

    def _entries(self, parts: Elements, flags: int, name: str, count: int) -> np.ndarray:
        stored = self._numbers(parts, count)
        values.remark_on_type(name, stored, logical=bool(flags & _LOGICAL_FLAG))
        entries = values.numbers(stored)
        if flags & _COMPLEX_FLAG:
            entries = entries.astype(complex)
            entries.imag = values.numbers(self._numbers(parts, count))
        return entries

    def _sparse(self, parts: Elements, flags: int, name: str, shape: tuple[int, ...]) -> Any:
        kind, data = _next(parts)
        self._budget.sparse(name, shape, data.size // np.dtype(_DTYPES.get(kind, "u1")).itemsize)
        rows, starts = self._decode(kind, data, data.size), self._numbers(parts, shape[1] + 1)
        if flags & _LOGICAL_FLAG:  # MATLAB labels the bytes of a logical sparse matrix as doubles
            values.remark_on_type(name, rows, logical=True)
            return values.from_columns(np.ones(len(rows)), rows, starts, shape)
        return values.from_columns(self._entries(parts, flags, name, max(len(rows), 1)), rows, starts, shape)

    def _text(self, parts: Elements, shape: tuple[int, ...]) -> Any:
        kind, data = _next(parts)
        most = 4 * math.prod(shape) + 8
        if kind == _UTF8:
            codes = np.frombuffer(str(_at_most(data, most), "utf-8", "replace").encode("utf-16-le"), "<u2")
        else:
            codes = self._decode(kind, data, most)
        # Writers disagree on how to count characters beyond ASCII, so trust the shape only where it fits.
        return values.from_characters(codes.reshape(shape, order="F") if codes.size == math.prod(shape) else codes)

    def _field_names(self, parts: Elements) -> Iterator[str]:
        width = int(self._numbers(parts, _LABEL_BYTES)[0])
        packed = _at_most(_next(parts)[1], MAX_VARIABLES * 256)
        slots = (bytes(packed[start : start + width]) for start in range(0, len(packed), max(width, 1)))
        return (slot.partition(b"\0")[0].decode(errors="replace") for slot in slots)


def _at_most(data: Span, size: int) -> Any:
    if data.size > size:
        raise ValueError("a variable holds more than it declares")
    return data.read()


def _next(parts: Elements) -> tuple[int, Span]:
    for part in parts:
        return part
    raise ValueError("part of a variable is missing")
