"""The loop gain with its margins: as a Bode plot, and as a Nyquist plot with the disk."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.ticker import MultipleLocator

from hifoopy._arrays import Array, ComplexArray
from hifoopy.measures.frequency.margins import Margins
from hifoopy.plot.cases import line_style, require_result, views_on
from hifoopy.plot.frequency import frequency_grid, frequency_label
from hifoopy.plot.loops import SPREAD, UndrawableError, View, period
from hifoopy.plot.style import BLUE, GREY, INK, RED, axes, colour, finish
from hifoopy.results.record import specification_of
from hifoopy.results.result import Result
from hifoopy.systems.broken_loop import broken_loop
from hifoopy.systems.signals import channel, controls, positions

_MOST_LOOPS = 3
_RANGE_DB = 50.0  # a loop gain further than this from 1 says nothing about the margins
_DECADES = 2.5  # to either side of the crossover
_MOST_LAG = 40.0  # radians of a delay; beyond that the curve only winds
_HALF_PLANE = 1.999  # at a disk margin of 2 the disk becomes a half plane


class LoopGains:
    """The gain L of the loop at one control, with the others closed, for each plant or case. Feedback is −L."""

    def __init__(self, result: Result, control: int) -> None:
        plants = specification_of(result).plants
        self.name, self.unit = controls(plants[0])[control], period(plants[0]) or 1.0
        self.views = [
            view for plant in plants for view in views_on(channel(broken_loop(plant), control, control), result)
        ]
        if not all(view.well_posed for view in self.views):
            raise UndrawableError("The loop is not well posed, so it has no margins.")
        self.margins = result.margins[control] if result.stable and not self.views[0].large else None
        self.omegas = self._frequencies()
        self.curves = [_loop_gain(view, self.omegas) for view in self.views]

    def _frequencies(self) -> Array:
        main = [view for view in self.views if view.role != SPREAD]
        marked = np.array([self.margins.crossover, self.margins.phase_crossover] if self.margins else []) * self.unit
        marked = marked[(marked > 0) & (marked < np.inf)]
        grid = frequency_grid([*main, main[0].opened], marked, 100.0)
        if any(view.grid is not None for view in main):
            return grid
        with np.errstate(all="ignore"):
            decibels = 20 * np.log10([abs(_loop_gain(view, grid)) for view in main])
        dead_time, near = max(view.dead_time for view in self.views), (abs(decibels) < _RANGE_DB).any(axis=0)
        low, high = grid[near][[0, -1]] if near.sum() > 1 else grid[[0, -1]]
        if len(marked):
            low = min(max(low, marked.min() / 10**_DECADES), marked.min() / 3)
            high = max(min(high, marked.min() * 10**_DECADES), min(2 * marked.max(), grid[-1]))
        high = min(high, max(_MOST_LAG / dead_time, 10 * low, *2 * marked)) if dead_time else high
        count = 2 if main[0].large else 400
        even = np.linspace(low, high, 2 * count if dead_time else 2)
        return np.union1d(grid[(low < grid) & (grid < high)], [*np.geomspace(low, high, count), *even])

    def in_words(self) -> str:
        if (margins := self.margins) is None:
            return "" if self.views[0].large else "unstable"
        return f"{margins.gain_db:.3g} dB, {margins.phase_deg:.3g}°".replace("inf", "∞").replace("-", "−")


def margins(result: Result, control: int | str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the Nyquist curve of the loop gain, with its margins and the disk that it keeps clear of.

    The loop is broken at one control, with the others closed, and its critical point is −1. With several plants or
    uncertain values, the margins and the disk are the worst.

    Parameters
    ----------
    result : Result
    control : int or str, optional
        By index or name; by default each of the first three.
    ax : Axes, optional
    """
    names = controls(specification_of(require_result(result)).plants[0])
    picked = range(min(len(names), _MOST_LOOPS)) if control is None else positions("control", control, names)
    loops = [LoopGains(result, i) for i in picked]
    ax, reach = axes(ax), 1.6
    ax.add_patch(Circle((0, 0), 1, fill=False, color=GREY, linestyle=":", linewidth=0.9))
    for i, loop in enumerate(loops):
        own = colour(i)
        for view, L in zip(loop.views, loop.curves, strict=True):
            label = ": ".join(filter(None, [loop.name, loop.in_words()]))
            ax.plot(L.real, L.imag, **line_style(view, own, label, 1.6))
        _arrow(ax, loop.curves[0], own)
        if loop.margins is not None:
            reach = max(reach, _draw_margins(ax, loop.margins, own if len(loops) > 1 else RED))
    ax.plot(-1, 0, "+", color=INK, markersize=10, markeredgewidth=1.5, zorder=3)
    for line in (ax.axhline, ax.axvline):
        line(0, color=GREY, linewidth=0.6)
    ax.set(xlim=(-reach, 1.3), ylim=(-0.38 * (reach + 1.3) - 0.1, 0.38 * (reach + 1.3) + 0.1), aspect="equal")
    return finish(ax, "Loop gain and its margins", "real part", "imaginary part", legend="upper right")


def bode(result: Result, ax: Axes) -> None:
    """Draw the gain and the phase of each loop, such that 0 dB and −180° share a line."""
    plant = specification_of(result).plants[0]
    loops = [LoopGains(result, i) for i in range(min(plant.ncon, _MOST_LOOPS))]
    twin: Any = ax.twinx()
    for i, loop in enumerate(loops):
        shown, own, label = loop.omegas / loop.unit, colour(i), ": ".join(filter(None, [loop.name, loop.in_words()]))
        for view, L in zip(loop.views, loop.curves, strict=True):
            with np.errstate(divide="ignore"):
                ax.plot(shown, 20 * np.log10(abs(L)), **line_style(view, own, label))
            twin.plot(shown, _phase(L), "--", **line_style(view, own, None, 1.0))
        if loop.margins is not None:
            mark: dict[str, Any] = {"color": RED if len(loops) == 1 else own, "linewidth": 2.5, "zorder": 3}
            ax.plot([loop.margins.phase_crossover] * 2, [0, -loop.margins.gain_db], label="margins", **mark)
            twin.plot([loop.margins.crossover] * 2, [-180, loop.margins.phase_deg - 180], **mark)
    ax.plot([], [], "--", color=BLUE, linewidth=1, label="phase")
    ax.axhline(0, color=INK, linewidth=0.8)
    ends = np.concatenate([loop.omegas[[0, -1]] / loop.unit for loop in loops])
    ax.set(xscale="log", xlim=(ends.min(), ends.max()), ylim=(-_RANGE_DB, _RANGE_DB))
    twin.set(ylim=(-380, 20), ylabel="phase (degrees)")
    twin.yaxis.set_major_locator(MultipleLocator(90))
    twin.spines["top"].set_visible(False)
    finish(ax, "Loop gain", frequency_label(plant), "gain (dB)", legend="lower left")


def _loop_gain(view: View, omegas: Array) -> ComplexArray:
    """The path of a broken loop is S − 1/2."""
    M = view.response(omegas)[:, 0, 0]
    with np.errstate(all="ignore"):
        L = (0.5 - M) / (0.5 + M)
    return np.where(np.isfinite(L), L, np.nan)


def _phase(L: ComplexArray) -> Array:
    """In degrees, on the branch that lies between −360 and 0 where the curve passes nearest to −1."""
    known, phase = np.isfinite(L), np.full(len(L), np.nan)
    phase[known] = np.degrees(np.unwrap(np.angle(L[known])))
    if not known.any():
        return phase
    crossing = np.flatnonzero(np.diff(abs(L[known]) > 1))
    place = crossing if len(crossing) else np.arange(known.sum())
    anchor = phase[known][place[abs(1 + L[known][place]).argmin()]]
    return phase - 360 * math.ceil(anchor / 360)


def _arrow(ax: Axes, L: ComplexArray, own: str) -> None:
    """Towards higher frequencies, where the gain is about 0.7."""
    if len(places := np.flatnonzero(np.diff(abs(L) > 0.7) & np.isfinite(np.diff(L)))):
        tail, head = L[places[0] : places[0] + 2]
        style = {"arrowstyle": "-|>", "color": own, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 15}
        ax.annotate("", (head.real, head.imag), (tail.real, tail.imag), arrowprops=style)


def _draw_margins(ax: Axes, margins: Margins, own: str) -> float:
    """Mark the disk and both margins, and return how far left the figure should reach."""
    disk = min(margins.disk, _HALF_PLANE)
    near, far = (2 - disk) / (2 + disk), (2 + disk) / (2 - disk)
    gain, phase = 20 * math.log10(far), math.degrees(2 * math.atan(margins.disk / 2))
    label = f"disk margin {margins.disk:.3g}" + f": ±{gain:.3g} dB, ±{phase:.3g}°" * (margins.disk < _HALF_PLANE)
    ax.add_patch(Circle((-(near + far) / 2, 0), (far - near) / 2, color=own, alpha=0.15, linewidth=0, label=label))
    mark: dict[str, Any] = {
        "color": own,
        "linewidth": 1.5,
        "marker": "o",
        "markersize": 4,
        "markevery": [-1],
        "zorder": 3,
    }
    for end in filter(math.isfinite, (margins.gain_down_db, margins.gain_up_db)):
        ax.plot([-1, -(10 ** (-end / 20))], [0, 0], **mark)
    if math.isfinite(margins.phase_deg):
        arc = -np.exp(1j * np.radians(np.linspace(0, margins.phase_deg, 40)))
        ax.plot(arc.real, arc.imag, **mark)
    return min(1.1 * far, 3.5)
