"""One page that shows what a design did."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from hifoopy.plot.frequency import singular_values
from hifoopy.plot.loops import TooLargeError, require_result
from hifoopy.plot.poles import eigenvalues
from hifoopy.plot.progress import convergence, objective_name
from hifoopy.plot.style import INK, RED, note, plain
from hifoopy.plot.transients import step_responses
from hifoopy.results.result import Result


def summary(result: Result, *, ax: Any = None) -> NDArray[Any]:
    """Draw the poles, singular values, step responses and convergence on one page, and return its 2×2 array of axes.

    A panel that the plant is too large for says so instead. Save the page with ``axes[0, 0].figure.savefig(path)``.

    Parameters
    ----------
    result : Result
    ax : four Axes, optional
        They come back as an array of the same shape, and their figure keeps its title.
    """
    require_result(result)
    if ax is None:
        figure, ax = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
        figure.suptitle(plain(_headline(result)), fontsize="x-large", color=INK if result.success else RED)
    panels = np.asarray(ax, dtype=object)
    if panels.size != 4 or not all(isinstance(panel, Axes) for panel in panels.flat):
        raise ValueError("ax must hold four Axes, as plt.subplots(2, 2) makes them; leave it out for a new figure.")
    drawings: tuple[Any, ...] = (eigenvalues, singular_values, step_responses, convergence)
    for draw, panel in zip(drawings, panels.flat, strict=True):
        try:
            draw(result, ax=panel)
        except TooLargeError as refusal:
            note(panel, str(refusal))
    return panels


def _headline(result: Result) -> str:
    words = f"Order {result.order}: {objective_name(result)} {result.value:.5g}"
    if result.success:
        return words
    fault = "unstable" if not result.stable else "a constraint fails" if any(result.violations) else "not acceptable"
    return f"{words} ({fault})"
