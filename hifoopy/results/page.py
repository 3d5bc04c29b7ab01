"""Laying a report out as text or as HTML. Names from users stay plain text in both."""

import html
import sys
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

Grid = list[list[str]]  # a header row, then rows that each start with a label
Entries = Iterator[tuple[str, str | Grid]]

DIGITS = 6
_WIDTH = 100
# Reports end up in logs and on consoles that know only a legacy code page.
_SPELLED = str.maketrans({"≤": "<=", "≥": ">=", "−": "-", "×": "x", "ε": "epsilon", "∞": "inf", "‖": "|", "±": "+-"})


@dataclass(frozen=True)
class Report:
    """A title, and labelled entries that are each a sentence or a grid."""

    title: str
    entries: tuple[tuple[str, str | Grid], ...]

    def text(self) -> str:
        """For a console."""
        margin = max(len(label) for label, _ in self.entries) + 2
        lines = [_line(self.title)]
        for label, entry in self.entries:
            if isinstance(entry, str):
                own = textwrap.wrap(_line(entry), _WIDTH - margin - 2, break_long_words=False, break_on_hyphens=False)
            else:
                own = grid_lines(entry)
            lines += [f"  {'' if i else label:{margin}}{line}" for i, line in enumerate(own)]
        return "\n".join(lines)

    def html(self) -> str:
        """For a notebook, whose typesetter must not take a $ in a name for mathematics."""
        left = 'style="text-align: left; vertical-align: top; min-width: 7em"'
        rows = "".join(
            f"<tr><th {left}>{label}</th><td {left}>{_html(entry)}</td></tr>" for label, entry in self.entries
        )
        title = f"<p><strong>{html.escape(self.title)}</strong></p>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{title}<table>{rows}</table></div>'


def number(value: float, digits: int = DIGITS) -> str:
    """A value as reports show it."""
    return f"{value + 0.0:.{digits}g}"


def grid_lines(grid: Grid) -> list[str]:
    """Aligned columns, with the labels on the left."""
    cells = [[_line(cell) for cell in row] for row in grid]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in cells]


def for_console(text: str) -> str:
    """`text` with our symbols spelled out, and an escape for whatever standard output cannot encode."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    spelled = text.replace("H∞", "H-infinity").translate(_SPELLED)
    return spelled.encode(encoding, "backslashreplace").decode(encoding)


def _line(text: str) -> str:
    """Without control characters, by which a name could break the layout or command the terminal."""
    return for_console("".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text))


def _html(entry: str | Grid) -> str:
    if isinstance(entry, str):
        return html.escape(entry)
    rows = (
        "".join(
            f"<{tag}>{html.escape(cell)}</{tag}>" for j, cell in enumerate(row) for tag in ["td" if i * j else "th"]
        )
        for i, row in enumerate(entry)
    )
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"
