"""One matrix as a table of text.

Nothing is guessed from a sample of the text. The whole table is read with each decimal mark and each separator,
and only a reading in which every cell is a number counts.
"""

import csv
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from hifoopy.files.errors import FileError
from hifoopy.files.limits import MAX_SIGNALS, check_limit
from hifoopy.files.text import parse_number, parse_numbers, plain

Line = tuple[int, str]

# The comma comes first where it cannot be the decimal mark, so that 1,234.5 is two numbers.
_SEPARATORS = {".": ",;\t| ", ",": ";\t| ,"}
# Spreadsheets write errors such as #REF! and #N/A, which must not pass for comments.
_CELL_ERROR = r"#(?:[^\W\d_]+(?:/0)?[!?]|N/A|NV\b|#+(?:[,;\t]|$))"
COMMENT = re.compile(rf"^[ \t]*(?:%|//|#++ *$|(?!{_CELL_ERROR})#).*|[ \t](?!{_CELL_ERROR})[#%] ?[^\W\d_].*")
# A number gone wrong, such as 1/2, =A1, or a Macintosh minus sign read as Ð.
_SPOILT_NUMBER = re.compile(rf"[\WÐ]*\d|=\w|{_CELL_ERROR}")


@dataclass(frozen=True)
class Reading:
    """A matrix, the separator that gave it, and whether a first column was left out as row numbers."""

    matrix: np.ndarray
    separator: str
    unnumbered: bool = False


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
                readings[mark] = _reading(lines, separator, mark)
                break
            except _Misfit as misfit:
                misfits.append(misfit)
    if not readings:
        raise FileError(str(max(misfits, key=lambda misfit: misfit.progress)))
    return readings


def _lines(text: str, name: str) -> list[Line]:
    """The numbered lines that hold anything, without comments, `name =` and brackets."""
    # Twice, to allow for a blank line after each row.
    check_limit(text.count("\n") // 2, MAX_SIGNALS, f"rows in {name}")
    text = plain(text)
    if any(sign in text for sign in "#%/"):
        text = "\n".join(COMMENT.sub("", line) for line in text.split("\n"))
    if "=" in text:
        text = re.sub(rf'(?im)^[ \t]*{re.escape(name)}[ \t]*=|^"?sep=.*', "", text)
    literal = text.strip().rstrip(";")
    if literal.startswith("[") and literal.endswith("]"):
        # Inner brackets end the rows, as in Python; else semicolons and line ends do, as in MATLAB.
        inside = literal[1:-1]
        text = re.sub(r"\],?|;", "\n", inside.replace("\n", " ") if "[" in inside else inside).replace("[", " ")
        text = re.sub(r",[ \t]*", " ", text)
    return [(number, line) for number, line in enumerate(text.split("\n"), 1) if re.search(r'[^\s,;|"]', line)]


def split_cells(line: str, separator: str) -> list[str]:
    """The cells of a line, without their quotes and blanks. It raises `csv.Error` for a huge one."""
    if separator == " ":
        cells = line.rstrip("; \t").split()
        return [word.strip('"') for word in cells] if '"' in line else cells
    cells = (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else line.split(separator)
    )
    return list(map(str.strip, cells))


def _cells(line: Line, separator: str) -> list[str]:
    try:
        cells = split_cells(line[1], separator)
    except csv.Error:
        raise _Misfit(line[0], 0, "has an entry that is too long to be a number") from None
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _reading(lines: list[Line], separator: str, mark: str) -> Reading:
    if not lines:
        return Reading(np.zeros((0, 0)), separator)
    last = _cells(lines[-1], separator)
    margin = next((column for column, cell in enumerate(last) if cell), 0)
    labelled = len(last) > margin + 1 and _is_label(last[margin])
    rows: list[np.ndarray] = []
    titles: list[tuple[Line, list[str]]] = []
    for line in lines:
        cells = _cells(line, separator)
        lead, entries = cells[: margin + labelled], cells[margin + labelled :]
        row = parse_numbers(entries, mark)
        lead_fits = not any(lead[:margin]) and all(_is_label(cell) for cell in lead[margin:])
        if lead_fits and row:
            if rows and len(row) != len(rows[0]):
                cause = f"has {len(row)} numbers where earlier lines have {len(rows[0])}; fill in every entry"
                raise _Misfit(line[0], len(row) + 1, cause)
            rows.append(np.array(row))
        elif not rows and (_is_title(line[1]) or (not titles and _is_numbered_header(cells[margin:]))):
            titles.append((line, cells[margin:]))
        else:
            raise _not_numbers(line[0], entries if lead_fits else cells, mark)
    if not rows:
        raise _Misfit(lines[0][0], -1, "starts text with no row of numbers after it")
    matrix = _without_index(np.array(rows), titles, labelled, mark)
    return Reading(matrix, separator, matrix.shape[1] < len(rows[0]))


def _is_label(cell: str) -> bool:
    # With the wrong separator, several numbers could hide in what looks like one label.
    return _is_title(cell) and not _SPOILT_NUMBER.match(cell) and not re.search("[,;\t]", cell)


def _is_title(line: str) -> bool:
    """Whether a line has more words than numbers, whatever separates them."""
    tokens = re.findall(r'[^\s,;|"]+', line)
    if parse_numbers(tokens):
        return False
    others = {token: count for token, count in Counter(tokens).items() if parse_number(token) is None}
    numbers = len(tokens) - sum(others.values())
    words = sum(count for token, count in others.items() if not _SPOILT_NUMBER.match(token))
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
