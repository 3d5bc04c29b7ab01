"""The choice between two readings of a table such as `1,5`, from what the tables saved with it show."""

import re

import numpy as np

from hifoopy.files.errors import AmbiguousCommaError, FileError
from hifoopy.files.formats.table import Reading, read_table
from hifoopy.files.remarks import remark
from hifoopy.files.values import Variables


class Table:
    """The readings of one table, while its decimal mark is still open."""

    def __init__(self, text: str, name: str) -> None:
        self.readings: dict[str, Reading] = read_table(text, name)
        point, comma = self.readings.get("."), self.readings.get(",")
        self.in_doubt = bool(point and comma and not np.array_equal(point.matrix, comma.matrix, equal_nan=True))
        self._has_commas = self.in_doubt and bool(re.search(r"\d,\d", text))
        self.first = next(iter(self.readings.values()))

    def evidence(self) -> str | None:
        """The decimal mark that this table suggests for its neighbours."""
        separator = self.first.separator if self.first.matrix.shape[1] > 1 else None
        if "." not in self.readings:
            # A lone column of decimal commas looks just like comma-separated rows with an entry missing.
            return "," if separator else None
        if separator == ";":
            return "," if "," in self.readings else None
        return "." if not self.in_doubt and (separator == "," or "," not in self.readings) else None

    def matrix(self, name: str, marks: set[str], fallback: str | None) -> np.ndarray:
        """The matrix, given the decimal marks that the neighbours suggest."""
        chosen = self._chosen(name, marks, fallback)
        if not chosen.matrix.size:
            remark(f"the file of {name} is empty, which is taken to mean that there is no {name}", name)
        if chosen.unnumbered:
            remark(f"the first column of {name} is taken as row numbers, and left out", name)
        if self._has_commas:
            point, comma = self.readings["."], self.readings[","]
            # A comma that separates numbers is what CSV means. Any other use of it is a guess.
            if chosen is comma or point.separator != "," or point.matrix.shape == comma.matrix.shape:
                role = "decimal marks" if chosen is comma else "thousands separators"
                start = chosen.matrix.ravel()[:4].tolist()
                remark(f"the commas in {name} are taken as {role}, so that it starts {start}", name)
        return chosen.matrix

    def _chosen(self, name: str, marks: set[str], fallback: str | None) -> Reading:
        if not self.in_doubt:
            if "." not in self.readings and self.evidence() is None and marks == {"."}:
                raise FileError(
                    f"{name} is one column with decimal commas, unlike the other files, or else its rows lack "
                    "entries; write it with decimal points."
                )
            return self.first
        if not self._has_commas and "," not in marks:
            return self.readings["."]
        if self._has_commas and self.evidence() == ",":
            return self.readings[","]
        mark = next(iter(marks)) if len(marks) == 1 and self._has_commas else fallback
        if mark is None:
            point, comma = (self.readings[mark].matrix.ravel()[:6].tolist() for mark in ".,")
            raise AmbiguousCommaError(
                f"{name} is ambiguous: its entries start {point}, or {comma} if it has decimal commas. "
                "Write its numbers with decimal points (1.0, 5.0) and with no thousands separators."
            )
        return self.readings[mark]


def settle(found: Variables, fallback: str | None) -> Variables:
    """Replace each table by its matrix."""
    tables = {name: value for name, value in found.items() if isinstance(value, Table)}
    marks = {mark for table in tables.values() if (mark := table.evidence())}
    return found | {name: table.matrix(name, marks, fallback) for name, table in tables.items()}
