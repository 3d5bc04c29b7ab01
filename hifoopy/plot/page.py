"""One page that shows what a design did."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from hifoopy.plot.cases import require_result, views_on
from hifoopy.plot.frequency import singular_values
from hifoopy.plot.loop_gain import bode, margins
from hifoopy.plot.loop_steps import loop_steps
from hifoopy.plot.loops import UndrawableError
from hifoopy.plot.poles import eigenvalues
from hifoopy.plot.progress import convergence, objective_name
from hifoopy.plot.sensitivities import sensitivities
from hifoopy.plot.style import INK, RED, note, plain
from hifoopy.plot.transients import step_responses
from hifoopy.results.record import specification_of
from hifoopy.results.result import Result
from hifoopy.systems.standard_loop import degrees_of_freedom


def summary(result: Result, *, ax: Any = None) -> NDArray[Any]:
    """Draw one page on a design, and return its 2×2 array of axes.

    For `loop` and `mixsyn`: y and u after steps of the set point and the load, S and T against their bounds, and the
    loop gain with its margins. A measured response has no steps, and gets the Nyquist curve and the goals' gains.
    For any other plant: the poles, singular values, step responses and convergence.

    A panel that cannot be drawn says why. Save the page with ``axes[0, 0].figure.savefig(path)``.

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
    for draw, *own in _layout(result, *panels.flat):
        try:
            draw(result, *own)
        except UndrawableError as refusal:
            for panel in own:
                note(panel, str(refusal))
    return panels


def _layout(result: Result, *panels: Axes) -> list[tuple[Any, ...]]:
    """Each drawing, and then its axes."""

    def on_axes(draw: Any) -> Any:
        return lambda result, panel: draw(result, ax=panel)

    plants = specification_of(result).plants
    views = [views_on(plant)[0] for plant in plants]
    if any(view.large for view in views) or not all(map(degrees_of_freedom, plants)):
        drawings = map(on_axes, (eigenvalues, singular_values, step_responses, convergence))
        return list(zip(drawings, panels, strict=True))
    upper = [(on_axes(margins), panels[0]), (on_axes(singular_values), panels[1])]
    lower = [(sensitivities, panels[2]), (bode, panels[3])]
    return [*([(loop_steps, *panels[:2])] if all(view.grid is None for view in views) else upper), *lower]


def _kind(result: Result) -> str:
    structure = specification_of(result).structure
    return structure.title if any(structure.labels) else f"Order {result.order}"


def _headline(result: Result) -> str:
    words = f"{_kind(result)}: {objective_name(result)} {result.value:.5g}"
    if result.success:
        return words
    fault = "unstable" if not result.stable else "a constraint fails" if any(result.violations) else "not acceptable"
    return f"{words} ({fault})"
