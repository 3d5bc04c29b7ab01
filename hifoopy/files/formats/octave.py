"""Octave's default text format: for each variable, header lines such as `# rows: 2` and then its entries."""

import math
import re
from typing import Any

import numpy as np
import scipy.sparse

from hifoopy.files import values
from hifoopy.files.errors import FileError, Unreadable, decoding
from hifoopy.files.limits import Budget
from hifoopy.files.text import parse_number, parse_numbers, plain
from hifoopy.files.values import Variables

_START = re.compile(r"^[ \t]*[#%][ \t]*name:(.*)\n\s*+[#%][ \t]*type:(.*)$", re.MULTILINE | re.IGNORECASE)
_HEADER = re.compile(r"\s*+[#%][ \t]*(\w+):(.*)\n?")
_STRING = re.compile(r"^[ \t]*[#%] length: *(\d+).*\n?(.*)", re.MULTILINE)
_NUMERIC = re.compile(r"(?:(?:float|complex|bool|sparse|diagonal|null_|u?int\d+) ?)*(?:matrix|scalar|bool)")


def is_octave(text: str) -> bool:
    """Whether `text` holds a variable in Octave's format."""
    return _START.search(text) is not None


def read_octave(text: str, budget: Budget) -> Variables:
    """The variables in `text`."""
    reader, pairs = _Reader(text, budget), []
    with decoding("Octave file"):
        while reader.has_more():
            pairs.append(reader.variable(0))
    return values.collect(pairs)


class _Reader:
    """Takes variables off the text in turn. The members of a container simply follow it."""

    def __init__(self, text: str, budget: Budget) -> None:
        self._text = text
        self._next = _START.search(text)
        self._budget = budget
        # A variable whose first lines are damaged would otherwise pass for a preamble.
        if self._next and re.search(r"^[ \t]*[^#%\s]", text[: self._next.start()], re.MULTILINE):
            raise FileError("there is data before the first variable's name and type; save the file again.")

    def has_more(self) -> bool:
        return self._next is not None

    def variable(self, depth: int) -> tuple[str, Any]:
        self._budget.variable(depth)
        if (start := self._next) is None:
            raise ValueError("a struct or cell lacks some of its members")
        self._next = _START.search(self._text, start.end())
        body = self._text[start.end() : self._next.start() if self._next else None]
        name, kind = start[1].strip(), start[2].strip().lower().removeprefix("global ")
        if kind in ("string", "sq_string", "null_string", "null_sq_string"):
            # Lengths count bytes, and only the first line of a string is kept: none that matters has more.
            return name, values.from_rows([line for _, line in _STRING.findall(body)])
        header, rest = _split_header(body)
        if kind in ("scalar struct", "struct", "class", "cell"):
            return name, self._container(name, kind, body, depth)
        if kind == "function handle":
            # The variables that an anonymous function captured follow it.
            self._members(_count(body), depth)
            return name, Unreadable("is a function handle")
        if kind in ("range", "double_range"):
            return name, self._range(name, rest)
        if _NUMERIC.fullmatch(kind) or kind == "permutation matrix":
            values.remark_on_type(name, np.zeros(0), logical="bool" in kind)
            return name, self._numeric(name, kind, header, plain(rest).split())
        return name, Unreadable(f"is of Octave's type '{kind}'; save it as a plain matrix")

    def _members(self, count: int, depth: int) -> list[tuple[str, Any]]:
        return [self.variable(depth + 1) for _ in range(count)]

    def _container(self, name: str, kind: str, body: str, depth: int) -> Any:
        header, rest = _split_header(body)
        if kind == "cell":
            shape, _ = _shape(name, header, rest.split())
            self._budget.array(name, shape)
            return [value for _, value in self._members(math.prod(shape), depth)]
        fields = values.collect(self._members(_count(body), depth))
        if kind == "scalar struct":
            return fields
        # Each field of a struct array or an object is a cell with one entry for each element.
        if not all(isinstance(cell, list) and len(cell) == 1 for cell in fields.values()):
            return values.STRUCT_ARRAY
        fields = {field: cell[0] for field, cell in fields.items()}
        return values.from_object(header.get("classname", ""), fields) if kind == "class" else fields

    def _range(self, name: str, rest: str) -> Any:
        first, last, step = _entries(name, plain(rest).split()[-3:]).tolist()
        if not step or not math.isfinite((last - first) / step):
            return Unreadable("is a range with no end; save it as a plain matrix")
        count = max(math.floor((last - first) / step * (1 + 1e-15)) + 1, 0)
        self._budget.array(name, [count])
        return first + step * np.arange(count)[None, :]

    def _numeric(self, name: str, kind: str, header: dict[str, str], words: list[str]) -> Any:
        if not kind.endswith("matrix"):
            return _entries(name, words, 1).reshape(())
        if kind == "permutation matrix":
            size = int(header["size"])
            self._budget.array(name, (size, size))
            matrix = np.eye(size)[_indices(name, _entries(name, words, size), size)]
            return matrix.T if header["orient"] == "c" else matrix
        shape, words = _shape(name, header, words)
        if "sparse" in kind:
            self._budget.sparse(name, shape, int(header["nnz"]))
            rows, columns, data = _entries(name, words, 3 * int(header["nnz"])).reshape(-1, 3).T
            places = (_indices(name, rows, shape[0]), _indices(name, columns, shape[1]))
            return scipy.sparse.coo_array((data, places), shape=shape).tocsr()
        self._budget.array(name, shape)
        if "diagonal" in kind:
            diagonal = _entries(name, words, min(shape))
            matrix = np.zeros(shape, diagonal.dtype)
            matrix[np.diag_indices(len(diagonal))] = diagonal
            return matrix
        # A header of rows and columns is followed by rows; one of dimensions, by columns.
        return _entries(name, words, math.prod(shape)).reshape(shape, order="F" if "ndims" in header else "C")


def _split_header(body: str) -> tuple[dict[str, str], str]:
    header, position = {}, 0
    while match := _HEADER.match(body, position):
        header[match[1].lower()], position = match[2].strip(), match.end()
    return header, re.sub(r"(?m)^[ \t]*[#%](?![ \t]*(?:name|type):).*", "", body[position:])


def _count(body: str) -> int:
    match = _STRING.search(body)
    return int(match[1]) if match else 0


def _shape(name: str, header: dict[str, str], words: list[str]) -> tuple[tuple[int, ...], list[str]]:
    """The declared shape, and the words that follow it."""
    if "ndims" in header:
        ndims = int(header["ndims"])
        return tuple(int(word) for word in words[:ndims]), words[ndims:]
    if "rows" not in header or "columns" not in header:
        raise ValueError(f"the size of {name} is missing")
    return (int(header["rows"]), int(header["columns"])), words


def _entries(name: str, words: list[str], count: int | None = None) -> np.ndarray:
    if count not in (None, len(words)):
        raise ValueError(f"{name} should have {count} numbers, but has {len(words)}")
    numbers = None if "," in "".join(words) else parse_numbers(words)
    return np.array(numbers) if numbers else np.array([_entry(name, word) for word in words])


def _entry(name: str, word: str) -> float | complex:
    if word == "NA":
        return math.nan
    is_complex = word.startswith("(") and word.endswith(")") and word.count(",") == 1
    parts = [None if "," in part else parse_number(part) for part in (word[1:-1].split(",") if is_complex else [word])]
    numbers = [part for part in parts if part is not None]
    if len(numbers) < len(parts):
        raise FileError(f"{name} holds {word[:40]!r}, which is not a number; correct it.")
    return complex(*numbers) if is_complex else numbers[0]


def _indices(name: str, numbers: np.ndarray, size: int) -> np.ndarray:
    """Indices that count from 1, as indices that count from 0."""
    numbers = numbers.real
    if not np.all((numbers >= 1) & (numbers <= size) & (numbers == np.round(numbers))):
        raise ValueError(f"{name} has an index outside the matrix")
    return numbers.astype(np.int64) - 1
