"""Short phrases such as `hinf(weight=2) <= 3`, read into the tables that a problem file would hold."""

import itertools
import re
from collections.abc import Collection
from typing import Any

from hifoopy.files.json_numbers import to_number
from hifoopy.files.limits import MAX_DEPTH
from hifoopy.files.statements import Table
from hifoopy.files.text import parse_number, plain

_SIGN = r"(<=?|≤|>=?|≥)"
_PHRASE = re.compile(rf"([\w-]+)\s*+(?:\((.*)\)\s*+)?(?:{_SIGN}\s*+(\S+))?", re.DOTALL)
_DECLARATION = re.compile(r"(?:= ?(\S+?))? ?(?:\bin ?[\[(](.*)[\])]|(?:±|\+/?-) ?(\S+?) ?(%?))?")
_LONGEST = 10_000  # characters; far more than anyone types, and few enough for any pattern to match at once
_PIECE = re.compile(r""""[^"]*"|'[^']*'|.""", re.DOTALL)


def phrase_name(phrase: str) -> str:
    """The name that a phrase starts with, as tables spell it."""
    return re.split(r"[(<>≤≥]", phrase)[0].strip().lower().replace("-", "_")


def phrase_table(phrase: str, key: str) -> Table:
    """The phrase's name under `key`, its settings, and its bound under "at_most" or "at_least"."""
    match = _PHRASE.fullmatch(plain(phrase).strip())
    if not match:
        raise ValueError(f'{phrase!r} cannot be read; write it like "hinf", "hinf(weight=2)" or "hinf <= 3".')
    table = _settings(match[2] or "") | {key: phrase_name(match[1])}
    if match[3]:
        limit = None if "," in match[4] else parse_number(match[4])
        if limit is None:
            raise ValueError(f"In {phrase!r}, {match[4]} is not a number; write one such as 3, -0.5 or 1e-3.")
        table[_side(match[3])] = limit
    return table


def inequality_table(phrase: str) -> Table:
    """An expression of parameters, and any bound on it, which may be an expression too."""
    expression, *bound = re.split(_SIGN, _tidy(phrase))
    if len(bound) > 2:
        raise ValueError(f"{phrase!r} has two bounds; give each as a constraint of its own.")
    table: Table = {"goal": "expression", "expression": expression.strip()}
    if not bound:
        return table
    sign, limit = bound[0], bound[1].strip()
    number = None if "," in limit else parse_number(limit)
    if number is None and (left := parse_number(table["expression"])) is not None:  # as in 0.1 <= a
        return table | {"expression": limit, _side(">" if sign[0] in "<≤" else "<"): left}
    return table | {_side(sign): limit if number is None else number}


def declaration(phrase: str) -> tuple[str, Table]:
    """The name, and the value and bounds, in `a = 2`, `a = 2 in [1, 5]`, `a in [1, 5]` or `a = 2 +- 30%`."""
    name, rest = re.split(r"(?=\W|$)", _tidy(phrase), maxsplit=1)
    match = _DECLARATION.fullmatch(" ".join(rest.split()))
    value, ends, spread, percent = match.groups() if match else [None] * 4
    words = {"value": value, "spread": spread}
    if ends is not None:
        words |= dict(zip(("lower", "upper"), map(str.strip, ends.partition(",")[::2]), strict=True))
    table: Table = {key: None if "," in word else parse_number(word) for key, word in words.items() if word is not None}
    if not table or None in table.values() or (spread and not value):
        raise ValueError(f'{phrase!r} cannot be read; write it like "a = 2", "a = 2 in [0, inf]" or "a = 2 +- 30%".')
    if spread:
        reach = table.pop("spread") * (abs(table["value"]) / 100 if percent else 1)
        table |= {"lower": table["value"] - reach, "upper": table["value"] + reach}
    return name, table


def call_table(phrase: str, key: str) -> Table:
    """A file's name under `key`, and the settings in any brackets after it."""
    match = re.fullmatch(r"(.+?) ?\(([^()]*=[^()]*)\)", phrase.strip()[:_LONGEST])
    return _settings(plain(match[2])) | {key: match[1]} if match else {key: phrase}


def is_formula(text: str, names: Collection[str] = ()) -> bool:
    """Whether `text`, which is not an existing file, is meant as an expression. It may hold `names`."""
    if "=" in text or re.search(r"\.[A-Za-z]\w*\s*$", text[:_LONGEST]):
        return False
    words = set(re.findall(r"\b[^\W\d]\w*", text))
    return not words or text.lstrip()[0] == "[" or not words.isdisjoint({"s", "z", "delay", *names})


def has_text(given: Any) -> bool:
    """Whether `given` is text, or a matrix with text in it other than a word for a number."""
    return any(map(has_text, given)) if isinstance(given, list) else isinstance(to_number(given), str)


def formula_text(given: Any) -> str:
    """One text for a number, a text, or a matrix of them."""
    if isinstance(given, list):
        return f"[{', '.join(map(formula_text, given))}]"
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise TypeError(f'An expression is text in quotes, such as "1/(s + 1)", not {given!r:.60}.')
    return plain(str(given))


def orders_in(text: str) -> list[int]:
    """The orders that 0-3, 0,2,4 or a lone 3 (for 0-3) stands for."""
    spans = [re.fullmatch(r"\s*(\d{1,3})\s*(?:(?:-|:|\.\.)\s*(\d{1,3})\s*)?", part) for part in plain(text).split(",")]
    ends = [(int(span[1]), int(span[2] or span[1])) for span in spans if span]
    if len(ends) < len(spans) or any(first > last for first, last in ends):
        raise ValueError(f"orders cannot be {text!r}; write a rising range such as 0-3, or a list such as 0,2,4.")
    if text.strip().isdigit():
        return list(range(int(text) + 1))
    return [order for first, last in ends for order in range(first, last + 1)]


def _tidy(phrase: str) -> str:
    if len(phrase) > _LONGEST:
        raise ValueError(f"A phrase has {len(phrase)} characters, and the limit is {_LONGEST}; shorten it.")
    return plain(phrase).strip()


def _side(sign: str) -> str:
    return "at_most" if sign[0] in "<≤" else "at_least"


def _settings(text: str) -> Table:
    table = {}
    for item in _items(text):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals or name in table:
            raise ValueError(f"{item!r} cannot be read; give each setting once, as name=value.")
        table[name] = _value(value)
    return table


def _value(text: str) -> Any:
    """A list, a table, a number, or a word with or without quotes."""
    ends = text[:1] + text[1:][-1:]
    if ends in ("[]", "()") and _is_one_bracket(text):
        return [_value(item) for item in _items(text[1:-1])]
    if ends == "{}":
        return _settings(text[1:-1])
    if ends in ('""', "''"):
        return text[1:-1]
    if re.fullmatch(r"[-+]?\d+", text):
        return int(text)
    number = parse_number(text)
    return text if number is None else number


def _is_one_bracket(text: str) -> bool:
    """Whether the first bracket closes last, as it does in a list and not in (s + 1)/(s + 2)."""
    steps = ((piece in ("(", "[")) - (piece in (")", "]")) for piece in _PIECE.findall(text[:-1]))
    return all(itertools.accumulate(steps))


def _items(text: str) -> list[str]:
    """The parts between the commas that lie outside all brackets and quotes."""
    items, depth = [""], 0
    for piece in _PIECE.findall(text):
        depth += (piece in ("(", "[", "{")) - (piece in (")", "]", "}"))
        if not 0 <= depth <= MAX_DEPTH:
            break
        if piece == "," and not depth:
            items.append("")
        else:
            items[-1] += piece
    if depth:
        raise ValueError(f"The brackets in {text!r} do not match; close each one.")
    return [item.strip() for item in items if item.strip()]
