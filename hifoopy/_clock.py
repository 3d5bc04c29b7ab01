"""The clock for time limits. It stands still while kernels are compiled or loaded."""

import contextlib
import time
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

# The seconds that the clock has lost, and the reading at which it stands, if it does. One tuple, so that other threads
# see both change at once.
_state: tuple[float, float | None] = (0.0, None)


def clock() -> float:
    """Seconds from an arbitrary moment, less those that this process has spent waiting for kernels."""
    lost, standing = _state
    return time.perf_counter() - lost if standing is None else standing


@contextlib.contextmanager
def clock_stopped() -> Iterator[None]:
    """Stop the clock. The caller holds Numba's compiler lock, so only one thread at a time is here."""
    global _state
    lost, standing = _state
    if standing is not None:
        yield
        return
    reading = clock()
    try:
        _state = (lost, reading)
        yield
    finally:
        _state = (time.perf_counter() - reading, None)


class Deadline(float):
    """A reading of `clock` that keeps its meaning in another process. It travels as the time of day."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (self - clock() + time.time(),)


def _arrived(time_of_day: float) -> Deadline:
    return Deadline(time_of_day - time.time() + clock())


class Overdue(Exception):
    """A deadline has passed, or would pass during the next step."""


@dataclass
class _Limit:
    deadline: float
    last_check: float


_limit: ContextVar[_Limit | None] = ContextVar("limit", default=None)


@contextlib.contextmanager
def time_limit(deadline: float) -> Iterator[None]:
    """Make `check_time` heed `deadline` in this block. It is for work that a design can do without."""
    token = _limit.set(_Limit(deadline, clock()))
    try:
        yield
    finally:
        _limit.reset(token)


def check_time() -> None:
    """Under a `time_limit`, raise `Overdue` unless a step as long as the last one would end in time."""
    if (limit := _limit.get()) is not None:
        now = clock()
        step, limit.last_check = now - limit.last_check, now
        if now + step > limit.deadline:
            raise Overdue
