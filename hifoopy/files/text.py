"""Text as people save it: any usual encoding and line end, and numbers in their usual spellings."""

import codecs
import re

from hifoopy.files.errors import FileError
from hifoopy.files.remarks import remark

# The mark of UTF-32-LE starts with that of UTF-16-LE, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Not Unicode normalisation, which would turn 10² into 102.
_PLAIN = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣－", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
    | dict.fromkeys("“”„", '"')
    | dict(zip("０１２３４５６７８９．，＋", "0123456789.,+", strict=True))
)
# What is copied from a web page or a chat often keeps its Markdown fence.
_FENCED = re.compile(r"```\w*\n(.*)```", re.DOTALL)
_EXPONENT = r"(?:[ed][-+]?\d++)?"
_SPECIAL = r"inf(?:inity)?|nan"
# For each decimal mark: a number, whose thousands may be grouped by the other mark or by apostrophes.
_NUMBER = {
    ".": rf"[-+]?(?:(?:[1-9]\d?\d?(?:[,'’]\d{{3}})++|\d++)(?:\.\d*+)?{_EXPONENT}|\.\d++{_EXPONENT}|{_SPECIAL})",
    ",": rf"[-+]?(?:(?:[1-9]\d?\d?(?:[.'’]\d{{3}})++|\d++)(?:,\d++)?{_EXPONENT}|{_SPECIAL})",
}
_MATCH = {mark: re.compile(pattern, re.ASCII | re.IGNORECASE).fullmatch for mark, pattern in _NUMBER.items()}
_MATCH_LINES = {
    mark: re.compile(rf"(?:{pattern}\n)*+", re.ASCII | re.IGNORECASE).fullmatch for mark, pattern in _NUMBER.items()
}
# Over these characters, float() accepts just what the patterns do, and is several times faster.
_SIMPLE = {".": re.compile(r"[-+0-9eE.\n]*+").fullmatch, ",": re.compile(r"[-+0-9eE\n]*+").fullmatch}
_FOR_FLOAT = {".": str.maketrans("dD", "ee", ",'’"), ",": str.maketrans("dD,", "ee.", ".'’")}


def decode(data: bytes, *labels: str) -> str:
    """The text in `data`, with \\n for every line end. A wrong code page would spoil the variables `labels`."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    head = data[:1024]
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Digits and separators are the same in every legacy code page, so the guess can only affect labels.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
        if labels:
            remark("the text is not UTF-8, so the names of signals are read as Windows-1252; save it as UTF-8", *labels)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if re.search(r"[\0-\x08]", text):
        raise FileError(
            "it is damaged, or in a format that cannot be read; save it as a MAT-file (save -v7 in MATLAB or Octave), "
            "as .npz or .json, or as a folder of CSV files."
        )
    for line_end in ("\r\n", "\r", "\x85", "\u2028", "\u2029"):
        text = text.replace(line_end, "\n")
    fenced = _FENCED.fullmatch(text.strip())
    return "\n" + fenced[1] if fenced else text


def plain(text: str) -> str:
    """`text` with typographic minus signs, spaces, quotes and full-width digits replaced by plain ones."""
    return text if text.isascii() else text.translate(_PLAIN)


def parse_number(word: str, mark: str = ".") -> float | None:
    """The number that `word` spells with this decimal mark, or None."""
    return float(word.translate(_FOR_FLOAT[mark])) if _MATCH[mark](word) else None


def parse_numbers(words: list[str], mark: str = ".") -> list[float] | None:
    """What `parse_number` makes of each of many words, or None unless all are numbers."""
    lines = "\n".join([*words, ""])
    if _SIMPLE[mark](lines):
        try:
            return list(map(float, words))
        except ValueError:
            return None
    return list(map(float, lines.translate(_FOR_FLOAT[mark]).split())) if _MATCH_LINES[mark](lines) else None
