"""What a reader guessed, coerced or took as zero. The remarks on a file become one warning once it has loaded."""

import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType
from typing import NamedTuple

_MOST_SHOWN = 12


class Remark(NamedTuple):
    """A clause, and the variables that it concerns (none if it concerns the whole file)."""

    text: str
    about: tuple[str, ...]


_REMARKS: ContextVar[list[Remark] | None] = ContextVar("remarks", default=None)


def remark(text: str, *about: str) -> None:
    """Have the user told, unless all the variables that it is `about` turn out to be unused."""
    if (remarks := _REMARKS.get()) is not None:
        remarks.append(Remark(text, about))


def keep_remarks_about(used: Collection[str]) -> None:
    """Drop the remarks that concern only other variables."""
    if remarks := _REMARKS.get():
        names = {name.lower() for name in used}
        remarks[:] = [each for each in remarks if not each.about or names & {name.lower() for name in each.about}]


@contextmanager
def held_remarks() -> Iterator[list[Remark]]:
    """Collect the remarks on one attempt at a reading, which may yet be discarded."""
    remarks: list[Remark] = []
    token = _REMARKS.set(remarks)
    try:
        yield remarks
    finally:
        _REMARKS.reset(token)


@contextmanager
def warning_of_remarks(path: Path) -> Iterator[None]:
    """Warn of the remarks made within, if nothing is raised."""
    with held_remarks() as remarks:
        yield
    if texts := list(dict.fromkeys(each.text for each in remarks)):
        texts[_MOST_SHOWN:] = [f"and {len(texts) - _MOST_SHOWN} more"] if texts[_MOST_SHOWN:] else []
        warnings.warn(f"{path}: " + ".\n  ".join(texts) + ".", stacklevel=_level_of_the_user())


def _level_of_the_user() -> int:
    frame: FrameType | None = sys._getframe(1)
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("hifoopy", "contextlib"):
        frame, level = frame.f_back, level + 1
    return level
