"""Why a run ended, and what to do about it."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum


class Status(IntEnum):
    """Why a run ended. As in SciPy, 0 means that it converged."""

    CONVERGED = 0
    TARGET = 1
    STALLED = 2
    MAX_ITER = 3
    MAX_EVALS = 4
    MAX_TIME = 5
    NAN = 6
    UNBOUNDED = 7
    OUTSIDE_DOMAIN = 8
    INFEASIBLE = 9
    CALLBACK = 10
    INTERRUPTED = 11

    @property
    def message(self) -> str:
        """What happened, and the remedy."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.CONVERGED: "Converged: the stationarity test is met.",
    Status.TARGET: "Reached the target value.",
    Status.STALLED: (
        "Stalled: no step lowers the function, but stationarity could not be certified. The point may still be a "
        "minimiser. Check the gradient, or loosen tol."
    ),
    Status.MAX_ITER: "Reached the limit on iterations. Raise max_iter, or go on from the result.",
    Status.MAX_EVALS: "Reached the limit on function evaluations. Raise max_evals, or go on from the result.",
    Status.MAX_TIME: "Reached the time limit. Raise max_time, or go on from the result.",
    Status.NAN: "The function or its gradient gave NaN. Return inf at points outside the function's domain.",
    Status.UNBOUNDED: "The function seems to be unbounded below. Check its sign, or add bounds.",
    Status.OUTSIDE_DOMAIN: "The function is inf at x0. Start from a point inside its domain.",
    Status.INFEASIBLE: "Found no point that meets the constraints. Check that they agree, or try another x0.",
    Status.CALLBACK: "Stopped by the callback.",
    Status.INTERRUPTED: "Interrupted. The result is the best point so far.",
}


class Stop(Exception):
    """Ends a run from wherever it is; the driver catches it."""

    def __init__(self, status: Status) -> None:
        self.status = status


@contextmanager
def plain_interrupts() -> Iterator[None]:
    """Ctrl-C that arrives while a compiled kernel returns comes wrapped in SystemErrors. This unwraps it."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise
