"""What the headings of an analyser's export say that each column holds, and in which unit."""

import math
import re
from typing import NamedTuple

from hifoopy.files.errors import FileError
from hifoopy.files.formats.records import SEPARATORS, Records, cells_of
from hifoopy.files.text import parse_number

ROLES = ("frequency", "magnitude", "phase", "real", "imaginary")
# Each unit of frequency in rad/s.
RATES = {"rad/s": 1.0, "rpm": math.tau / 60} | {
    f"{prefix}Hz": math.tau * size for prefix, size in {"": 1, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}.items()
}
UNITS = {"frequency": tuple(RATES), "magnitude": ("dB", "linear"), "phase": ("deg", "rad")}
# The unit of a level, such as that of the stimulus, and not of a ratio.
LEVEL = "level"

# These are matched against a heading as lower-case words with single spaces. The first that fits counts.
_NAMES = {
    "real": r"real\w*|re|réel\w*|reel\w*",
    "imaginary": r"imag\w*|im",
    "phase": r"phase\w*|phas|pha|ph|phi|φ|angle|ang|arg|fase|winkel",
    "magnitude": r"magn\w*|mag|gain|amplitud\w*|ampl?|abs|modul\w*|betrag|verstärkung|ratio|logmag|linmag",
    "frequency": r"fr[eé]q\w*|frec\w*|frq|f|omega|ω|w|pulsation|kreisfrequenz",
}
_UNITS = {
    "frequency": {"rad/s": r"rad(ian)?s? ?(/|per|p)? ?s(ec(ond)?)?", "rpm": "rpm", "Hz": "hz|hertz"}
    | {"kHz": "khz", "GHz": "ghz", "mHz": "millihertz", "MHz": "megahertz"},
    "magnitude": {"dB": "db|decibels?", "linear": r"lin(ear)?|linmag|abs(olute)?|\w+ ?/ ?\w+"},
    "phase": {"deg": "°|deg|degs|degrees?|degrés?|grad", "rad": r"rad(ian)?s?(?! ?/)"},
}
_LEVELS = r"db ?(m|v|u|µv|uv|fs|spl)|m?v ?(pp|rms|pk)?|volts?"
# With one of these, a column has another sign or meaning than its name suggests.
_OTHER = r"lag|loss|attenuation|margin|delay|error|std|uncertainty|coherence|squared|power|psd"


class Heading(NamedTuple):
    """The text above a column, and the role that it gives the column, if any."""

    text: str
    role: str | None

    def unit(self, role: str) -> str | None:
        """The one unit for `role` that the text states."""
        # A bracket holds the unit, so that Vout/Vin in a name is not taken for one.
        text = " ".join(re.findall(r"[(\[](.*?)[)\]]", self.text))
        for words, bracketed in ((_words(text), True), (_words(self.text), False)):
            units = [unit for unit, pattern in _UNITS.get(role, {}).items() if _has(pattern, words)]
            if role == "magnitude":
                if _has(_LEVELS, words) and "/" not in words and "dB" not in units:
                    if bracketed:
                        return LEVEL
                elif "dB" in units or _has("db ?[mvu]", words):
                    return "dB" if "dB" in units else None
                elif not bracketed and not _has("lin(ear)?|linmag|abs(olute)?", words):
                    units = []
                elif bracketed and text.strip() in ("-", "1"):
                    return "linear"
            if units:
                return units[0] if len(units) == 1 else None
        return None


def headings_of(records: Records) -> list[Heading]:
    """A heading for each column, from the nearest line above the rows that names some. They are blank if none does."""
    width = len(records.numeric)
    below = [""] * width
    stray = 0
    for number, line in reversed(records.preamble):
        if parse_number(next(filter(None, cells_of(line, records.separator)), "").replace(",", ".")) is not None:
            stray = number
            continue
        cells = _split(line, records.separator, width)
        if cells and any(_named_role(cell) for cell in cells):
            if stray:
                raise FileError(f"line {stray} lies under the header, but is not like the other rows; correct it.")
            texts = [f"{cell} ({unit})" if unit else cell for cell, unit in zip(cells, below, strict=True)]
            return [Heading(text, _role(text)) for text in texts]
        if cells and any(_role(cell) for cell in cells):  # a row of units, under a row of names
            below = [cell.strip("()[]") for cell in cells]
        elif cells or any(below):
            break
    return [Heading(text, _role(text)) for text in below]


def _split(line: str, separator: str, width: int) -> list[str] | None:
    """One cell for each column, if the line divides so. A header may be a comment, or have another separator."""
    if not re.search(r"[^\W\d_]|°", line):
        return None
    line = re.sub(r"^\s*(?:[#%!]+|//)", "", line)
    for each in dict.fromkeys(separator + SEPARATORS):
        if each == " ":
            aligned, joined = re.split(r"\s{2,}", line.strip()), re.findall(r'"[^"]*"|\S+(?:\s+[(\[].*?[)\]])?', line)
            choices = [aligned, joined] if separator in " \t" else []
        else:
            cells = cells_of(line, each)
            # Further headings stand above columns of text, and a row of units may end in blanks.
            fits = each == separator and max(len(cells), line.count(each) + 1) >= width
            choices = [[*cells, *[""] * width][:width] if fits else cells]
        for cells in choices:
            if len(cells) == width:
                return [cell.strip('" ') for cell in cells]
    return None


def _words(text: str) -> str:
    text = text[:200].replace("mHz", " millihertz ").replace("MHz", " megahertz ").replace("º", "°")
    text = re.sub(r"dB(?![mVuµ])|k?Hz", r" \g<0> ", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=\d)", " ", text)
    return " ".join(re.findall(r"[^\W_]+|[/°]", text.lower()))


def _has(pattern: str, words: str) -> bool:
    return bool(re.search(rf"(?<!\S)(?:{pattern})(?!\S)", words))


def _named_role(text: str) -> str | None:
    """The role that a name gives. Brackets come second: the re of (dB re 1 V) is not a real part."""
    for words in (_words(re.sub(r"[(\[].*?[)\]]|\bdB re\b.*", " ", text)), _words(re.sub(r"\bdB re\b.*", "", text))):
        for role, pattern in _NAMES.items():
            if _has(pattern, words):
                return role
    return "magnitude" if re.search(r"\|.+\|", text) else None


def _role(text: str) -> str | None:
    if _has(_OTHER, _words(text)):
        return None
    by_unit = [role for role in UNITS if Heading(text, None).unit(role) not in (None, "linear", LEVEL)]
    return _named_role(text) or (by_unit[0] if len(by_unit) == 1 else None)
