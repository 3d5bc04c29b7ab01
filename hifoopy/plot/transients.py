"""Step responses, before and after the loop is closed."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hifoopy._arrays import Array, real_number
from hifoopy.plot.cases import line_style, plants_of, views_on, with_channels
from hifoopy.plot.loops import SPREAD, View, period
from hifoopy.plot.style import GREY, axes, colour, finish, note
from hifoopy.results.result import Result
from hifoopy.systems.signals import Signals, channel

MOST_STATES = 1000
_MOST_OUTPUTS = 6
_SETTLED = 0.02  # of the largest excursion


def step_responses(
    result: Result,
    input: int | str = 0,
    outputs: Signals | None = None,
    *,
    duration: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the response of z to a unit step in one w: closed loop solid, open loop dashed, for each plant.

    For a plant without w and z, it draws the response of y to a step that adds to one u.

    Parameters
    ----------
    result : Result
    input : int or str
        The signal that steps, by index or name.
    outputs : int, str, slice or list, optional
        The signals to draw; by default the first six.
    duration : float, optional
        In seconds (samples if the period is unknown). By default, until the closed loop has settled; if it has
        both fast and slow motion, later times are then on a logarithmic scale.
    ax : Axes, optional
    """
    for plant in plants_of(result):
        views_on(plant, result)[0].require_model("step responses", MOST_STATES)
    picked = slice(_MOST_OUTPUTS) if outputs is None else outputs
    plants = [channel(with_channels(plant), input, picked) for plant in plants_of(result)]
    if plants[0].ndist > 1:
        raise ValueError(f"input picks {plants[0].ndist} signals; step one of {plants[0].inputs[: plants[0].ndist]}.")
    views, seconds = [view for plant in plants for view in views_on(plant, result)], period(plants[0])
    if not all(view.well_posed for view in views):
        return note(axes(ax), "The loop is not well posed, so it has no step response.")
    if duration is None:
        horizons = time_scales([view for view in views if view.role != SPREAD])
    elif math.isinf(real_number("duration", duration, above=0)):
        raise ValueError("duration is infinite; give a finite one, or leave it out.")
    else:
        horizons = [duration / (seconds or 1.0)]

    ax, framed = axes(ax), [np.zeros(1)]
    names = list(dict.fromkeys(name for plant in plants for name in plant.outputs[: plant.nperf]))
    held: dict[str, Any] = {"drawstyle": "steps-post" if plants[0].discrete else "default"}
    for closed in views:
        times, after = joined(closed, horizons)
        times, room = times * (seconds or 1.0), 5 * np.nanmax(abs(after))
        before = np.full(after.shape, np.nan) if closed.role else joined(closed.opened, horizons)[1]
        # An open loop that drifts or blows up would flatten the curves that matter, or scribble over them.
        framed += [after.ravel(), before[:, abs(before).max(axis=0) <= room].ravel()]
        if not closed.role and closed.opened.unstable:
            before[1:][np.maximum.accumulate(abs(before[:-1]) > 1.2 * room)] = np.nan
        for name, was, now in zip(closed.plant.outputs, before.T, after.T, strict=False):
            own = colour(names.index(name))
            ax.plot(times, now, **line_style(closed, own, name, 1.6 if len(plants) == 1 else 1.1), **held)
            if not closed.role:
                ax.plot(times, was, "--", color=own, linewidth=0.9, alpha=0.5, zorder=1.9, **held)
    ax.plot([], [], "--", color=GREY, linewidth=0.9, label="open loop")
    low, high = np.nanmin(np.concatenate(framed)), np.nanmax(np.concatenate(framed))
    pad = 0.08 * (high - low) or 1.0
    if len(horizons) > 1:
        ax.set_xscale("symlog", linthresh=10.0 ** math.floor(math.log10(horizons[-1] * (seconds or 1.0) / 3)))
    ax.set(xlim=(0, times[-1]), ylim=(low - pad, high + pad))
    title = f"Step in {plants[0].inputs[0]}" + " (unstable)" * any(view.unstable for view in views)
    return finish(ax, title, "time (s)" if seconds else "time (samples)", "response")


def joined(view: View, horizons: list[float]) -> tuple[Array, Array]:
    """One response, sampled more finely up to each shorter horizon."""
    times, outputs = (np.concatenate(parts) for parts in zip(*(view.step(each) for each in horizons), strict=True))
    times, firsts = np.unique(times, return_index=True)
    return times, outputs[firsts]


def time_scales(views: list[View]) -> list[float]:
    """The horizon of the slowest loop, then shorter ones for as long as much happens in the first hundredth."""
    horizons = [max(_horizon(view) for view in views)]
    sizes = [np.nanmax(abs(view.step(horizons[0])[1])) for view in views]
    while len(horizons) < 6 and (horizons[-1] > 1000 or not views[0].plant.discrete):
        openings = [view.step(horizons[-1] / 100)[1] for view in views]
        if not any(np.ptp(opening, axis=0).max() > 0.3 * size for opening, size in zip(openings, sizes, strict=True)):
            break
        horizons.append(horizons[-1] / 30)
    return horizons


def _horizon(view: View) -> float:
    """Long enough to see the loop settle, or fail to."""
    rates, shortest = view.rates, max(10.0, min(view.nstates + 2, 50)) if view.plant.discrete else 3 * view.dead_time
    if not len(rates):
        return shortest or 1.0
    if view.unstable:
        speeds = abs(rates)[abs(rates) > 1e-6 * abs(rates).max()]
        return max(shortest, 4 / max(rates.real.max(), 0.1 * (speeds.min() if len(speeds) else 1.0)))
    horizon = max(shortest, 15 / -rates.real.max())
    # The slowest pole is often one that the outputs hardly show, such as that of a weight.
    for _ in range(6):
        times, outputs = view.step(horizon)
        distance = abs(outputs - outputs[-1]).max(axis=1)
        moving = np.flatnonzero(distance > _SETTLED * distance.max())
        if not len(moving):
            break
        previous, horizon = horizon, max(shortest, min(horizon, 1.4 * times[moving[-1] + 1]))
        if horizon > 0.05 * previous:
            break
    return horizon
