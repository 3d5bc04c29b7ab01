"""JSON, as programs write it and as people type it."""

import json
import re
from typing import Any

import numpy as np

from hifoopy.files import values
from hifoopy.files.errors import FileError, Unreadable
from hifoopy.files.limits import MAX_DEPTH, MAX_SIGNALS, Budget, check_depth, check_limit
from hifoopy.files.remarks import remark
from hifoopy.files.text import parse_number, plain

_STRING = r'"(?:[^"\\\n]|\\.)*+"?'
_COMMENT_OR_STRING = re.compile(rf"{_STRING}|(?P<comment>(?://|#)[^\n]*|/\*(?s:.*?)(?:\*/|\Z))")
_TOKEN = re.compile(rf'{_STRING}|(?P<trailing>(?<=[^\s\[{{,])\s*+,(?=\s*+[\]}}]))|(?P<word>[^"\[\]{{}},:\n]++)')
# A Windows path, or a Japanese code page, leaves backslashes that start no escape.
_ESCAPE = re.compile(r'\\(["\\/bfnrt]|u[0-9a-fA-F]{4})?')
_PYTHON_WORDS = {"None": "null", "True": "true", "False": "false"}


def read_json(text: str, name: str) -> Any:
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
    return _value(parsed, name, Budget(), 0)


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


def _value(parsed: Any, name: str, budget: Budget, depth: int) -> Any:
    check_depth(depth)
    if isinstance(parsed, dict):
        for _ in parsed:
            budget.variable(depth)
        return {field: _value(item, field, budget, depth + 1) for field, item in parsed.items()}
    if parsed is None:
        return None
    listed = parsed if isinstance(parsed, list) else [parsed]
    kinds = set(map(type, listed))
    entries = listed if kinds <= {float} else [_entry(item) for item in listed]
    if kinds <= {float} or None not in entries:
        if str in kinds and any(isinstance(item, str) and re.search(r"\d", item) for item in listed):
            remark(f"{name} holds text in quotes, which is taken as numbers; remove the quotes", name)
        return np.array(entries if listed is parsed else entries[0])
    if listed is not parsed:
        return parsed
    check_limit(len(parsed), MAX_SIGNALS, f"rows in {name}")
    items = []
    for item in parsed:
        items.append(_value(item, name, budget, depth + 1))
        if not isinstance(items[-1], np.ndarray):  # a cell, and not a row
            budget.variable(depth)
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
