"""MAT-files of versions 4 to 7.

Versions 5 to 7 are decoded here, from MathWorks' "MAT-File Format". SciPy's reader for them allocates whatever
a file declares, and a damaged file can crash the interpreter inside it.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from hifoopy.files import values
from hifoopy.files.errors import Unreadable, decoding, matlab_object
from hifoopy.files.limits import MAX_BINARY_BYTES, Budget, check_limit
from hifoopy.files.values import Variables

Elements = Iterator[tuple[int, memoryview]]

_HEADER_BYTES = 128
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
        reader = _Reader("<" if data[126:_HEADER_BYTES] == b"IM" else ">")
        return values.collect(reader.variables(memoryview(data)[_HEADER_BYTES:]))


class _Reader:
    def __init__(self, byte_order: str) -> None:
        self._order = byte_order
        self._budget = Budget()
        self._inflated = 0

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for element in self._elements(data):
            name, value = self._array(self._inflate(element[1]) if element[0] == _COMPRESSED else element, "", 0)
            # The variable with no name is MATLAB's private store for the contents of objects.
            if name:
                yield name, value

    def _elements(self, data: memoryview) -> Elements:
        position = 0
        while position < len(data):
            kind, size = struct.unpack_from(f"{self._order}2I", data, position)
            if kind >> 16:  # up to four bytes, packed into the tag
                kind, size, start, end = kind & 0xFFFF, kind >> 16, position + 4, position + 8
            else:
                start = position + 8
                end = start + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > min(end, len(data)):
                raise ValueError("a variable runs past its end")
            yield kind, data[start : start + size]
            position = end

    def _inflate(self, data: memoryview) -> tuple[int, memoryview]:
        kind, size = struct.unpack(f"{self._order}2I", zlib.decompressobj().decompress(data, 8))
        self._inflated += size
        check_limit(self._inflated, MAX_BINARY_BYTES, "bytes once decompressed")
        stream = zlib.decompressobj()
        # With room for the tag and for padding, the stream reaches its checksum. Some writers leave that out.
        inflated = stream.decompress(data, size + 16)
        if not stream.eof and len(inflated) != size + 8:
            raise ValueError("a compressed variable does not end where it should")
        return kind, memoryview(inflated)[8 : 8 + size]

    def _array(self, element: tuple[int, memoryview], label: str, depth: int) -> tuple[str, Any]:
        """The name and value of one array. Fields and cells have no name of their own, so they get a `label`."""
        self._budget.variable(depth)
        if element[0] != _MATRIX:
            raise ValueError("something other than a variable is stored")
        if not element[1]:
            return label, np.zeros((0, 0))
        parts = self._elements(element[1])
        flags = int(self._numbers(parts)[0])
        kind = flags & 0xFF
        if kind == _OPAQUE:
            name, _, class_name = (self._name(parts) for _ in range(3))
            return name, matlab_object(class_name)
        shape = tuple(int(side) for side in self._numbers(parts)[:64])
        name = self._name(parts) or label
        if kind in _NUMERIC:
            self._budget.array(name, shape)
            return name, self._entries(parts, flags).reshape(shape, order="F")
        if kind == _SPARSE:
            return name, self._sparse(parts, flags, name, shape)
        if kind == _CHAR:
            self._budget.text(name, shape)
            return name, self._text(parts, shape)
        if kind == _CELL:
            return name, [self._array(part, name, depth + 1)[1] for part in parts]
        if kind in (_STRUCT, _OBJECT):
            class_name = self._name(parts) if kind == _OBJECT else ""
            if math.prod(shape) != 1:
                return name, values.STRUCT_ARRAY
            fields = self._fields(parts, depth)
            return name, values.from_object(class_name, fields) if class_name else fields
        if kind == _FUNCTION:
            return name, Unreadable("is a function handle")
        raise ValueError(f"{name} is of no known class")

    def _numbers(self, parts: Elements) -> np.ndarray:
        return self._decode(*_next(parts))

    def _decode(self, kind: int, data: memoryview) -> np.ndarray:
        if kind not in _DTYPES:
            raise ValueError("numbers are of no known type")
        return np.frombuffer(data, self._order + _DTYPES[kind])

    def _name(self, parts: Elements) -> str:
        return str(_next(parts)[1], "utf-8", "replace")

    def _entries(self, parts: Elements, flags: int) -> np.ndarray:
        entries = values.numbers(self._numbers(parts))
        if flags & _COMPLEX_FLAG:
            entries = entries.astype(complex)
            entries.imag = values.numbers(self._numbers(parts))
        return entries

    def _sparse(self, parts: Elements, flags: int, name: str, shape: tuple[int, ...]) -> Any:
        rows, starts = self._numbers(parts), self._numbers(parts)
        self._budget.sparse(name, shape, len(rows))
        # MATLAB labels the bytes of a logical sparse matrix as doubles.
        logical = flags & _LOGICAL_FLAG
        return values.from_columns(np.ones(len(rows)) if logical else self._entries(parts, flags), rows, starts, shape)

    def _text(self, parts: Elements, shape: tuple[int, ...]) -> Any:
        kind, data = _next(parts)
        if kind == _UTF8:
            codes = np.frombuffer(str(data, "utf-8", "replace").encode("utf-16-le"), "<u2")
        else:
            codes = self._decode(kind, data)
        # Writers disagree on how to count characters beyond ASCII, so trust the shape only where it fits.
        return values.from_characters(codes.reshape(shape, order="F") if codes.size == math.prod(shape) else codes)

    def _fields(self, parts: Elements, depth: int) -> Variables:
        width, packed = int(self._numbers(parts)[0]), _next(parts)[1]
        slots = (bytes(packed[start : start + width]) for start in range(0, len(packed), max(width, 1)))
        names = (slot.partition(b"\0")[0].decode(errors="replace") for slot in slots)
        return values.collect((name, self._array(_next(parts), name, depth + 1)[1]) for name in names)


def _next(parts: Elements) -> tuple[int, memoryview]:
    for part in parts:
        return part
    raise ValueError("part of a variable is missing")
