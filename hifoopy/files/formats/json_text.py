"""JSON, as programs write it and as people type it."""

import json
import re
from typing import Any

import numpy as np

from hifoopy.files import values
from hifoopy.files.errors import FileError, Unreadable
from hifoopy.files.limits import MAX_DEPTH, check_depth
from hifoopy.files.text import parse_number, plain

_STRING = r'"(?:[^"\\\n]|\\.)*+"?'
_COMMENT_OR_STRING = re.compile(rf"{_STRING}|(?P<comment>(?://|#)[^\n]*|/\*(?s:.*?)(?:\*/|\Z))")
_TOKEN = re.compile(rf'{_STRING}|(?P<trailing>(?<=[^\s\[{{,])\s*+,(?=\s*+[\]}}]))|(?P<word>[^"\[\]{{}},:\n]++)')
# A Windows path, or a Japanese code page, leaves backslashes that start no escape.
_ESCAPE = re.compile(r'\\(["\\/bfnrt]|u[0-9a-fA-F]{4})?')
_PYTHON_WORDS = {"None": "null", "True": "true", "False": "false"}


def read_json(text: str) -> Any:
    """The value in `text`, with numbers and lists of numbers as arrays."""
    try:
        try:
            parsed = _parse(text)
        except json.JSONDecodeError:
            parsed = _parse(_TOKEN.sub(_standard, _COMMENT_OR_STRING.sub(_without_comment, text)))
    except json.JSONDecodeError as error:
        raise FileError(f"line {error.lineno} is not valid JSON ({error.msg}); correct it.") from None
    except RecursionError:
        check_depth(MAX_DEPTH + 1)
    return _value(parsed, 0)


def _parse(text: str) -> Any:
    return json.loads(text, object_pairs_hook=values.collect, parse_int=float, strict=False)


def _without_comment(match: re.Match[str]) -> str:
    return " " + "\n" * match[0].count("\n") if match["comment"] else match[0]


def _standard(match: re.Match[str]) -> str:
    """A token as JSON spells it."""
    if match["trailing"]:
        return match[0].replace(",", "")
    if not match["word"]:
        return _ESCAPE.sub(lambda escape: escape[0] if escape[1] else "\\\\", match[0])
    word = plain(match[0]).strip()
    number = parse_number(word)
    return _PYTHON_WORDS.get(word, word) if number is None else json.dumps(number)


def _value(parsed: Any, depth: int) -> Any:
    check_depth(depth)
    if isinstance(parsed, dict):
        return {name: _value(item, depth + 1) for name, item in parsed.items()}
    if not isinstance(parsed, list):
        number = None if parsed is None else _entry(parsed)
        return parsed if number is None else np.array(number)
    entries = [_entry(item) for item in parsed]
    if None not in entries:
        return np.array(entries)
    items = [_value(item, depth + 1) for item in parsed]
    if not all(isinstance(item, np.ndarray) for item in items):
        return items
    if len({item.shape for item in items}) > 1:
        return Unreadable("has rows of different lengths; give every row the same length")
    return np.array(items)


def _entry(item: Any) -> float | None:
    """An entry of a matrix. JSON has no NaN or infinity, so writers put null or a quoted word for them."""
    if isinstance(item, str):
        return None if "," in item else parse_number(plain(item).strip())
    return np.nan if item is None else item if isinstance(item, float) else None
