"""The rows of numbers in an instrument's export, and the lines of text above them."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hifoopy._arrays import Array
from hifoopy.files.errors import FileError
from hifoopy.files.formats.table import COMMENT, Line, split_cells
from hifoopy.files.limits import MAX_SIGNALS, check_limit
from hifoopy.files.text import parse_number, parse_numbers, plain

SEPARATORS = ";\t,| "
_LEAST_NUMBERS = 3  # in a row: a frequency, and the two parts of a response
_SAMPLE = 400  # lines that choose the layout. Every line is then held to it


class _Layout(NamedTuple):
    """One way to read the lines: `numeric` marks the cells of a typical row that are numbers."""

    separator: str
    mark: str
    numeric: tuple[bool, ...]
    score: int


class Records:
    """The one block of rows in `text`.

    Attributes
    ----------
    preamble : list of (int, str)
        The lines above the rows that hold anything, with their numbers.
    separator : str
    numeric : tuple of bool
        For each column, whether it holds numbers.
    first : (int, str)
        The first row, with its line number.
    """

    def __init__(self, text: str, decimal: str | None) -> None:
        check_limit(text.count("\n") // 2, MAX_SIGNALS, "rows")
        lines = [line for line in enumerate(plain(text).split("\n"), 1) if re.search(r'[^\s,;|"]', line[1])]
        bare = [(number, COMMENT.sub("", line)) for number, line in lines]
        self.separator, self._mark, self.numeric, _ = _layout(bare, decimal)
        start = next(i for i, line in enumerate(bare) if _pattern(line[1], self.separator, self._mark) == self.numeric)
        # A spoilt first row must not pass for part of the preamble.
        while start and self._is_like_a_row(bare[start - 1][1]):
            start -= 1
        rows = [line for line in bare[start:] if line[1].strip()]
        while not self._is_like_a_row(rows[-1][1]) and not re.match(r'[\s,;|"]*[-+.]*\d', rows[-1][1]):
            rows.pop()  # a closing line, such as END
        self.preamble, self.first, self._rows = lines[:start], rows[0], rows

    def numbers(self, columns: Sequence[int]) -> tuple[Array, list[int]]:
        """These columns, and the line that each row stands on."""
        rows = []
        for number, line in self._rows:
            cells = cells_of(line, self.separator)
            cells += [""] * (max(columns) + 1 - len(cells))
            row = parse_numbers([cells[column] for column in columns], self._mark)
            if row is None:
                column = next(column for column in columns if parse_number(cells[column], self._mark) is None)
                held = repr(cells[column][:40]) if cells[column] else "nothing"
                raise FileError(
                    f"line {number} holds {held} in column {column + 1}, where the other rows have a number; correct "
                    "or remove the line. A file may hold only one sweep."
                )
            # Text in a further column is a comment, but a number more or less may have shifted the others.
            beyond = cells[len(self.numeric) :]
            if any(parse_number(cell, self._mark) is not None for cell in beyond) or any(self.numeric[len(cells) :]):
                raise FileError(
                    f"line {number} has {len(cells)} cells where the other rows have {len(self.numeric)}; give every "
                    "row the same form."
                )
            rows.append(row)
        return np.array(rows), [number for number, _ in self._rows]

    def _is_like_a_row(self, line: str) -> bool:
        """Whether most of the cells that should be numbers start as numbers do, with either decimal mark."""
        cells = cells_of(line, self.separator)
        digits = [
            bool(re.fullmatch(r"[-+.,]*\d[^\s(\[]*", cell))
            for cell, due in zip(cells, self.numeric, strict=False)
            if due
        ]
        return 2 * sum(digits) > sum(self.numeric)


def cells_of(line: str, separator: str) -> list[str]:
    """The cells of a line, up to the last that holds anything."""
    try:
        cells = split_cells(line, separator)
    except csv.Error:
        return [line]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _pattern(line: str, separator: str, mark: str) -> tuple[bool, ...]:
    """Which cells are numbers, up to the last that is."""
    numeric = [parse_number(cell, mark) is not None for cell in cells_of(line, separator)]
    while numeric and not numeric[-1]:
        numeric.pop()
    return tuple(numeric)


def _layout(lines: list[Line], decimal: str | None) -> _Layout:
    """The separator and decimal mark under which the most numbers stand in rows of one form."""
    sample = [line for _, line in lines[:: 1 + len(lines) // _SAMPLE]]
    layouts = []
    for separator in SEPARATORS:
        for mark in decimal or ".,":
            patterns = Counter(_pattern(line, separator, mark) for line in sample)
            layouts += [
                _Layout(separator, mark, pattern, count * sum(pattern))
                for pattern, count in patterns.items()
                if sum(pattern) >= _LEAST_NUMBERS
            ]
    if not layouts:
        raise FileError(
            "it has no rows of three or more numbers; export the frequency with the magnitude and the phase, or with "
            "the real and imaginary parts, as plain numbers in columns."
        )
    best = max(layouts, key=lambda layout: layout.score)
    if best._replace(mark=",") in layouts and best.mark == ".":
        for line in sample:
            for cell, due in zip(cells_of(line, best.separator), best.numeric, strict=False):
                point, comma = parse_number(cell, "."), parse_number(cell, ",")
                if due and point is not None and comma is not None and abs(point - comma) > 0:
                    raise FileError(f'{cell} may be {point:g} or {comma:g}; pass decimal="." or decimal=",".')
    return best
