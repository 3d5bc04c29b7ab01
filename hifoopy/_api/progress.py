"""A progress bar that appears only once a design has proved to be long."""

import sys
import time
from collections.abc import Callable
from typing import Any

from hifoopy._clock import clock
from hifoopy.results.result import Result

_QUIET_SECONDS = 2.0
_REFRESH_SECONDS = 0.25


def has_audience() -> bool:
    """Whether standard error is a terminal, or this is a notebook."""
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


class ProgressBar:
    """Shows the share of the search that is over, and the best value. With `at_once`, it does not wait."""

    def __init__(self, at_once: bool) -> None:
        self._begun = time.time()
        self._due = clock() + (0.0 if at_once else _QUIET_SECONDS)
        self._bar: Any = None

    def show(self, done: float, result: Callable[[], Result]) -> None:
        """Redraw, unless it has only just done so."""
        if clock() < self._due:
            return
        if self._bar is None:
            self._bar = _new_bar()
            self._bar.start_t = self._begun
        best = result()
        self._bar.n = round(100 * done)
        self._bar.set_postfix_str(
            f"start {best.starts}, best {best.value:.6g}" + ", not yet acceptable" * (not best.success)
        )
        self._due = clock() + _REFRESH_SECONDS

    def close(self) -> None:
        """Take the bar away."""
        if self._bar is not None:
            self._bar.close()


def _new_bar() -> Any:
    # The text bar needs no widget package, and notebooks redraw it in place too.
    from tqdm import tqdm

    return tqdm(total=100, desc="Designing", leave=False, bar_format="{l_bar}{bar}| {elapsed}{postfix}")
