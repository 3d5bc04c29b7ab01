"""One matrix as a table of text.

Nothing is guessed from a sample of the text. The whole table is read with each decimal mark and each separator,
and only a reading in which every cell is a number counts.
"""

import csv
import re
from dataclasses import dataclass

import numpy as np

from hifoopy.files.errors import FileError
from hifoopy.files.text import parse_number, plain

Line = tuple[int, str]

# The comma comes first where it cannot be the decimal mark, so that 1,234.5 is two numbers.
_SEPARATORS = {".": ",;\t| ", ",": ";\t| ,"}
# Spreadsheets write errors such as #REF! and #N/A, which must not pass for comments.
_CELL_ERROR = r"#(?:[^\W\d_]+(?:/0)?[!?]|N/A|NV\b|#+(?:[,;\t]|$))"
_COMMENT = re.compile(rf"^[ \t]*(?:%|//|#++ *$|(?!{_CELL_ERROR})#).*|[ \t](?!{_CELL_ERROR})[#%] ?[^\W\d_].*")
# A number gone wrong, such as 1/2, =A1, or a Macintosh minus sign read as Ð.
_SPOILT_NUMBER = re.compile(rf"[\WÐ]*\d|=\w|{_CELL_ERROR}")


@dataclass(frozen=True)
class Reading:
    """A matrix, and the separator that gave it."""

    matrix: np.ndarray
    separator: str


class _Misfit(Exception):
    """The text does not fit one way of reading it. The reading that got furthest explains best what is wrong."""

    def __init__(self, line: int, numbers: int, cause: str) -> None:
        super().__init__(f"line {line} {cause}")
        self.progress = (line, numbers)


def read_table(text: str, name: str) -> dict[str, Reading]:
    """The readings of `text` by decimal mark: one or two."""
    lines = _lines(text, name)
    readings, misfits = {}, []
    for mark, separators in _SEPARATORS.items():
        for separator in separators:
            try:
                readings[mark] = Reading(_matrix(lines, separator, mark), separator)
                break
            except _Misfit as misfit:
                misfits.append(misfit)
    if not readings:
        raise FileError(str(max(misfits, key=lambda misfit: misfit.progress)))
    return readings


def _lines(text: str, name: str) -> list[Line]:
    """The numbered lines that hold anything, without comments, `name =` and brackets."""
    text = "\n".join(_COMMENT.sub("", line) for line in plain(text).split("\n"))
    text = re.sub(rf'(?im)^[ \t]*{re.escape(name)}[ \t]*=|^"?sep=.*', "", text)
    literal = text.strip().rstrip(";")
    if literal.startswith("[") and literal.endswith("]"):
        # Inner brackets end the rows, as in Python; else semicolons and line ends do, as in MATLAB.
        inside = literal[1:-1]
        text = re.sub(r"\],?|;", "\n", inside.replace("\n", " ") if "[" in inside else inside).replace("[", " ")
        text = re.sub(r",[ \t]*", " ", text)
    return [(number, line) for number, line in enumerate(text.split("\n"), 1) if re.search(r'[^\s,;|"]', line)]


def _cells(line: Line, separator: str) -> list[str]:
    if separator == " ":
        cells = [word.strip('"') for word in line[1].rstrip("; \t").split()]
    else:
        try:
            cells = next(csv.reader([line[1]], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            raise _Misfit(line[0], 0, "has an entry that is too long to be a number") from None
        cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _matrix(lines: list[Line], separator: str, mark: str) -> np.ndarray:
    if not lines:
        return np.zeros((0, 0))
    last = _cells(lines[-1], separator)
    margin = next((column for column, cell in enumerate(last) if cell), 0)
    labelled = len(last) > margin + 1 and _is_label(last[margin])
    rows: list[list[float]] = []
    titles: list[tuple[Line, list[str]]] = []
    for line in lines:
        cells = _cells(line, separator)
        lead, entries = cells[: margin + labelled], cells[margin + labelled :]
        parsed = [parse_number(cell, mark) for cell in entries]
        row = [number for number in parsed if number is not None]
        lead_fits = not any(lead[:margin]) and all(_is_label(cell) for cell in lead[margin:])
        if lead_fits and row and len(row) == len(entries):
            if rows and len(row) != len(rows[0]):
                cause = f"has {len(row)} numbers where earlier lines have {len(rows[0])}; fill in every entry"
                raise _Misfit(line[0], len(row) + 1, cause)
            rows.append(row)
        elif not rows and (_is_title(line[1]) or (not titles and _is_numbered_header(cells[margin:]))):
            titles.append((line, cells[margin:]))
        else:
            raise _not_numbers(line[0], entries if lead_fits else cells, mark)
    if not rows:
        raise _Misfit(lines[0][0], -1, "starts text with no row of numbers after it")
    return _without_index(np.array(rows), titles, labelled, mark)


def _is_label(cell: str) -> bool:
    # With the wrong separator, several numbers could hide in what looks like one label.
    return _is_title(cell) and not _SPOILT_NUMBER.match(cell) and not re.search("[,;\t]", cell)


def _is_title(line: str) -> bool:
    """Whether a line has more words than numbers, whatever separates them."""
    tokens = re.findall(r'[^\s,;|"]+', line)
    numbers = sum(parse_number(token) is not None for token in tokens)
    words = sum(not _SPOILT_NUMBER.match(token) and parse_number(token) is None for token in tokens)
    return words > 0 and (words > numbers or (words == numbers == 1 and tokens[0].isalpha()))


def _is_numbered_header(cells: list[str]) -> bool:
    """Whether a line numbers the columns after an empty corner, as pandas writes it."""
    return len(cells) > 1 and not cells[0] and cells[1:] == [str(column) for column in range(len(cells) - 1)]


def _without_index(matrix: np.ndarray, titles: list[tuple[Line, list[str]]], labelled: bool, mark: str) -> np.ndarray:
    """Drop a column of row numbers, and make sure that no title was in truth a spoilt row."""
    width = matrix.shape[1] + labelled
    if titles and len(titles[-1][1]) == width and not titles[-1][1][0]:
        (number, _), header = titles[-1]
        counts = any(np.array_equal(matrix[:, 0], np.arange(len(matrix)) + first) for first in (0, 1))
        if not (labelled or counts):
            raise _not_numbers(number, header, mark)
        matrix = matrix if labelled else matrix[:, 1:]
        titles = titles[:-1] if _is_numbered_header(header) else titles
    for (number, line), cells in titles:
        like_a_row = len(cells) == width and any(_SPOILT_NUMBER.match(cell) for cell in cells if " " not in cell)
        if like_a_row or not _is_title(line):
            raise _not_numbers(number, cells, mark)
    return matrix


def _not_numbers(line: int, cells: list[str], mark: str) -> _Misfit:
    others = [cell for cell in cells if parse_number(cell, mark) is None]
    if others and others[0]:
        cause = f"holds {others[0][:40]!r}, which is not a number; correct it, or start a line of text with #"
    elif others:
        cause = "has an empty cell; write 0 for a zero"
    else:
        cause = "does not line up with the last line; give every row the same form"
    return _Misfit(line, len(cells) - len(others), cause)
