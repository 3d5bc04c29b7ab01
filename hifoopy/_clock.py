"""The clock for time limits. It stands still while kernels are compiled or loaded."""

import contextlib
import time
from collections.abc import Iterator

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
