"""What a file says about delays and the timebase in variables that are not part of the model."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from hifoopy.files.errors import FileError
from hifoopy.files.remarks import remark
from hifoopy.files.values import Variables, bare_name, is_numeric, is_zero

# These are matched against a name in lower case, without its punctuation.
_DELAY = re.compile(r".*(del[ae]?y|dealy|deadtime|latency).*|(input|output|io|time)?lags?|tau\d?|td")
_TIMEBASE = re.compile(r".*(sampl|discrete|timestep|timebase).*|period|fs|st|deltat|tsamp|(dt|ts).?")
_CONTINUOUS_FLAG = re.compile(r"(is)?(continuous(time)?|ct(ime)?)")
_DISCRETE_FLAG = re.compile(r"(is)?(discrete(time)?|dt(ime)?|digital|sampled)")
_DOMAIN = re.compile(r".*(domain|time|type|kind|variable|operator|mode)")
# And these against text. A "discretised" model is as likely a continuous one on a grid in space.
_SAYS_DISCRETE = re.compile(
    r"dis[ck]ret(?!i[sz])|\bsampled|\bsampl\w+[ _-](time|period|rate)|\bdigital|\bz[ _-]?(domain|plane)|\bzoh\b|\bc2d\b"
    r"|\[k ?\+ ?1\]|\(k ?\+ ?1\)"
)
_SAYS_CONTINUOUS = re.compile(r"continu|kontinu|\bs[ _-]?(domain|plane)")
_LETTERS = {"z": True, "z^-1": True, "q": True, "d": True, "dt": True, "c": False, "ct": False}
_ANSWERS = {"true": True, "yes": True, "false": False, "no": False}


def period_of(name: str, number: float) -> float:
    """The timebase that a stored number stands for."""
    if number == -1:  # MATLAB's way to say "discrete, period unknown"
        return True
    if not 0 <= number < math.inf:
        raise FileError(f"{name} is {number:g}; give the sampling period, 0 for continuous time, or -1 if unknown.")
    return number


def suggests_timing(name: str) -> bool:
    """Whether a name could be that of a delay or a sampling period."""
    return bool(_DELAY.fullmatch(name.lower()) or _TIMEBASE.fullmatch(name.lower()))


def check_timing(name: str, value: Any, has_timebase: bool) -> None:
    """Refuse an unused variable that looks like a delay, or like a sampling period that would be missed."""
    bare = bare_name(name)
    if _DELAY.fullmatch(bare) and not is_zero(value):
        raise FileError(
            f"{name} looks like a delay, but a file of matrices does not say where it acts. Remove it from the file, "
            "and build the model with hf.delay, or save it as a MATLAB ss object."
        )
    says_discrete = isinstance(value, str) and value.strip().lower() == "discrete"
    if not has_timebase and (says_discrete or (_TIMEBASE.fullmatch(bare) and not is_zero(value))):
        raise FileError(f"{name} suggests discrete time; give the sampling period as dt (0 for continuous time).")


def compare_labels(unused: Variables, dt: float | None) -> None:
    """Tell of any label that contradicts the timebase `dt`, which is None if the file gives none."""
    for name, value in _leaves("", unused):
        discrete = _says_discrete(bare_name(name), value)
        if discrete and not dt:
            remark(f"{name} suggests discrete time, but no sampling period is given; if it is discrete, give dt")
        elif discrete is False and dt:
            remark(f"{name} suggests continuous time, but the model is taken as discrete, with dt={dt}")


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from _leaves(field, inner)
    elif isinstance(value, list):
        for item in value:
            yield from _leaves(name, item)
    else:
        yield name, value


def _says_discrete(bare: str, value: Any) -> bool | None:
    """True for discrete time, False for continuous time, and None if the variable tells neither."""
    text = value[:10_000].strip().lower() if isinstance(value, str) else ""
    answer = bool(np.all(value)) if is_numeric(value) and np.shape(value) in ((), (1,), (1, 1)) else _ANSWERS.get(text)
    if answer is not None and (_CONTINUOUS_FLAG.fullmatch(bare) or _DISCRETE_FLAG.fullmatch(bare)):
        return answer == bool(_DISCRETE_FLAG.fullmatch(bare))
    if text in _LETTERS:
        return _LETTERS[text] if _DOMAIN.fullmatch(bare) else None
    return True if _SAYS_DISCRETE.search(text) else False if _SAYS_CONTINUOUS.search(text) else None
