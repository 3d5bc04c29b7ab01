"""What y and u of a standard loop do when each set point steps, and then each load."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from hifoopy._arrays import Array
from hifoopy.plot.cases import line_style, views_on
from hifoopy.plot.loops import SPREAD, UndrawableError, View, period
from hifoopy.plot.style import GREY, colour, finish
from hifoopy.plot.transients import MOST_STATES, joined, time_scales
from hifoopy.results.record import specification_of
from hifoopy.results.result import Result
from hifoopy.systems.signals import channel, positions

_MOST_CHANNELS = 3
_SHORTEST = 0.3  # of the longest phase, so that each has room to be seen
_KICK = 0.01  # the share of a phase in which a derivative kicks
_TOWERING = 4.0  # a kick this many times the rest of the response would flatten it


class _Phase(NamedTuple):
    """One step: its signal, its size, when it comes, how long it has, and the response of each loop to a unit one."""

    name: str
    size: float
    start: float
    length: float
    views: list[View]


def loop_steps(result: Result, y_axes: Axes, u_axes: Axes) -> None:
    """Draw y on one axes and u on the other. Each step comes once the last has settled."""
    plants = specification_of(result).plants
    first, seconds = plants[0], period(plants[0])
    outputs = {
        x: [first.outputs[i] for i in positions(x, x, first.outputs[: first.nperf])][:_MOST_CHANNELS] for x in "yu"
    }
    phases = _phases(result, outputs["y"], outputs["u"])
    end, unit = phases[-1].start + phases[-1].length, seconds or 1.0
    curves = [_superposed(phases, i, end) for i in range(len(phases[0].views))]
    held: dict[str, Any] = {"drawstyle": "steps-post" if first.discrete else "default"}
    for ax, letter, offset in ((y_axes, "y", 0), (u_axes, "u", len(outputs["y"]))):
        shown = slice(offset, offset + len(outputs[letter]))
        for view, (times, values) in zip(phases[0].views, curves, strict=True):
            for i, (name, curve) in enumerate(zip(outputs[letter], values[:, shown].T, strict=True)):
                ax.plot(
                    unit * times, curve, **line_style(view, colour(i), name, 1.6 if len(plants) == 1 else 1.1), **held
                )
        for phase in phases:
            ax.axvline(unit * phase.start, color=GREY, linewidth=0.6)
            words = f" {phase.name}\n +{phase.size:g}"
            ax.text(
                unit * phase.start, 0.99, words, transform=ax.get_xaxis_transform(), va="top", color=GREY, size="small"
            )
        if letter == "y":
            for i, phase in enumerate(phases[: len(outputs["y"])]):
                times = unit * np.array([0, phase.start, phase.start, end])
                ax.plot(times, [0, 0, 1, 1], ":", color=colour(i), linewidth=1, label="set point")
        remark = _frame(ax, phases, [(times, values[:, shown]) for times, values in curves], letter == "y")
        ax.set_xlim(-0.02 * unit * end, unit * end)
        title = "Output after a set point and a load" if letter == "y" else "Control"
        finish(
            ax, title + remark + " (unstable)" * (not result.stable), f"time ({'s' if seconds else 'samples'})", letter
        )


def _phases(result: Result, ys: list[str], us: list[str]) -> list[_Phase]:
    plants, found = specification_of(result).plants, []
    for name in [f"r{y[1:]}" for y in ys] + [f"d{u[1:]}" for u in us]:
        views = [view for plant in plants for view in views_on(channel(plant, name, ys + us), result)]
        for view in views:
            view.require_model("step responses", MOST_STATES)
        if not all(view.well_posed for view in views):
            raise UndrawableError("The loop is not well posed, so it has no step response.")
        watched = [
            view for plant in plants for view in views_on(channel(plant, name, ys), result) if view.role != SPREAD
        ]
        length = time_scales(watched)[0]
        # A unit load may move y by far more, or far less, than a unit set point does.
        peak = float(np.nanmax(abs(watched[0].step(length)[1])))
        fitting = name[0] == "r" or 0.15 < peak < 1.5 or not (peak and result.stable)
        found.append(_Phase(name, 1.0 if fitting else _round_down(0.7 / peak), 0.0, length, views))
    start, longest = 0.0, max(phase.length for phase in found)
    for i, phase in enumerate(found):
        length = max(phase.length, _SHORTEST * longest)
        found[i] = phase._replace(start=start, length=math.ceil(length) if plants[0].discrete else length)
        start += found[i].length
    return found


def _round_down(size: float) -> float:
    decade = 10.0 ** math.floor(math.log10(size))
    return decade * max(digit for digit in (1, 2, 5) if digit == 1 or digit * decade <= size)


def _superposed(phases: list[_Phase], index: int, end: float) -> tuple[Array, Array]:
    """The sum of the steps in one loop, at the times of them all, and just before each."""
    steps = [
        joined(phase.views[index], [end - phase.start, phase.length / 30, phase.length / 1000]) for phase in phases
    ]
    before = [phase.start - 1e-9 * end for phase in phases]
    times = np.unique(
        np.concatenate([before, *(phase.start + own for phase, (own, _) in zip(phases, steps, strict=True))])
    )
    if phases[0].views[index].plant.discrete:
        times = np.unique(np.floor(times))
    total = sum(
        phase.size * np.column_stack([np.interp(times, phase.start + own, curve, left=0.0) for curve in values.T])
        for phase, (own, values) in zip(phases, steps, strict=True)
    )
    return times, np.asarray(total)


def _frame(ax: Axes, phases: list[_Phase], curves: list[tuple[Array, Array]], with_set_point: bool) -> str:
    """Set the vertical limits, and tell of a kick that lies beyond them."""
    times, values = (np.concatenate(parts) for parts in zip(*curves, strict=True))
    kicking = np.any(
        [(times >= phase.start) & (times < phase.start + _KICK * phase.length) for phase in phases], axis=0
    )
    peak = np.nanmax(abs(values))
    towering = peak > _TOWERING * np.nanmax(abs(values[~kicking])) > 0
    framed = np.append(values[~kicking] if towering else values, float(with_set_point))
    low, high = np.nanmin(framed), np.nanmax(framed)
    pad = 0.08 * (high - low) or 1.0
    ax.set_ylim(low - pad, high + 2 * pad)
    return f" (a kick of {peak:.3g} is off the scale)" * bool(towering)
