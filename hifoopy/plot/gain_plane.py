"""The objective of a design over two of its gains."""

import itertools
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import gaussian_filter

from hifoopy._arrays import Array, whole_number
from hifoopy.measures.spectrum import is_stable
from hifoopy.plot.cases import require_result, views_on
from hifoopy.plot.gain_names import Gain, chosen_gains
from hifoopy.plot.landscape import Limits, draw_levels, draw_path, interval
from hifoopy.plot.progress import objective_name, winning_traces
from hifoopy.plot.style import GREY, INK, UNSTABLE, axes, finish
from hifoopy.problem.examination import assess, loop_kind
from hifoopy.results.comparisons import on_worst_cases
from hifoopy.results.record import specification_of
from hifoopy.results.result import Result
from hifoopy.search.runtime import single_thread
from hifoopy.structures.structure import Controller
from hifoopy.systems.loop import system_loop

_MOST_STATES = 150
_FINER = 5  # the stability of a matrix is cheap to test, so its border gets this many times the grid points


def gain_contours(
    result: Result,
    x: Gain | None = None,
    y: Gain | None = None,
    *,
    xlim: Limits | None = None,
    ylim: Limits | None = None,
    levels: Any = 14,
    points: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the objective over two gains, with the unstable region and the path of the start that won.

    The other gains stay as they are in the result, so where the search moved them too, its path is a projection.
    Gains that break a constraint are hatched. With uncertain values it draws the worst of the nominal point and the
    result's worst cases, which is the true worst case only near the result.

    Parameters
    ----------
    result : Result
        With at most 150 states.
    x, y : (row, column), str or (str, loop), optional
        An entry of K, the name of a Parameter, or for a PID a name such as "Kp"; with several loops, ("Kp", 1). By
        default the first two that are free.
    xlim, ylim : pair of float, optional
        By default a window about the result.
    levels : int or rising sequence of float
        As for `contours`.
    points : int, optional
        Grid points along each axis.
    ax : Axes, optional
    """
    specification = specification_of(require_result(result))
    if not specification.computable:
        raise ValueError("A goal or structure of this result was saved by name alone; design or check with it again.")
    for plant in specification.all_plants:
        if (view := views_on(plant, result)[0]).grid is None:
            view.require_model("contours over gains", _MOST_STATES)
    plane = _Plane(result, x, y)
    iterates = [
        K for trace in winning_traces(result) for K in trace.gains if K.shape == result.K.shape and np.isfinite(K).all()
    ]
    track = np.array([*(plane.gains.read(K)[plane.pair] for K in iterates), plane.held[plane.pair]])
    terms = plane.specification.terms
    work = sum(x.goal.work * (1 + (x.plant.nstates / 15) ** 2) for x in terms) or 1.0 if plane.dense else math.inf
    points = int(np.clip(70 / math.sqrt(work), 15, 51)) if points is None else whole_number("points", points, 2)
    with single_thread(), np.errstate(all="ignore"):
        windows = _windows(plane, track)
        xlim, ylim = interval("xlim", xlim, windows[0]), interval("ylim", ylim, windows[1])
        xs, ys = _grid(xlim, points, track[-1, 0]), _grid(ylim, points, track[-1, 1])
        values, stable, excess = np.array([[plane.measure((first, second)) for second in ys] for first in xs]).T
        unstable = _unstable_region(plane, xs, ys, stable)

    ax, stable = axes(ax), stable > 0
    if len(typical := values[stable & np.isfinite(values)]):
        # The fill runs on under the unstable region, so that it leaves no gap.
        worst = typical.min() if specification.maximised else typical.max()
        filled = np.where(stable | np.isfinite(values), values, worst)
        draw_levels(ax, xs, ys, filled, levels, objective_name(result), typical)
    _draw_region(ax, xs, ys, np.where(stable, excess, np.nan), "breaks a constraint", "none", "///")
    _draw_region(ax, *unstable, "unstable", UNSTABLE, None)
    projected = specification.structure.size > 2 and len(track) > 1
    draw_path(ax, track, "controller" if len(track) == 1 else "search" + ", projected" * projected)
    ax.set(xlim=xlim, ylim=ylim)
    title = "At the nominal values and the result's worst cases" * (result.worst_case is not None)
    return finish(ax, title, plane.names[0], plane.names[1], grid=False)


class _Plane:
    """The controllers that differ from the result in two gains only."""

    def __init__(self, result: Result, x: Any, y: Any) -> None:
        specification = self.specification = on_worst_cases(result)
        self.gains, self.pair = chosen_gains(result, x, y)
        self.names, self.held = [self.gains.names[i] for i in self.pair], self.gains.held
        self.dense = specification.state_space == specification.all_plants
        self.loops = {plant: system_loop(plant, result.order, performance=False) for plant in specification.state_space}
        self.evaluators = specification.evaluators() if self.dense else None

    def controller(self, point: Any) -> Controller:
        vector = self.held.copy()
        vector[self.pair] = point
        return self.gains.controller(vector)

    def is_stable(self, point: Any) -> bool:
        specification, controller = self.specification, self.controller(point)
        for plant in specification.stabilised:
            own = controller.scheduled(specification.schedules.get(plant, {}))
            if not np.isfinite(own.K).all() or not (
                is_stable(self.loops[plant].close(own.K)[0], specification.discrete)
                if plant in self.loops
                else loop_kind(specification, plant)(plant, own).stability().stable
            ):
                return False
        return True

    def measure(self, point: Any) -> tuple[float, bool, float]:
        """The objective, whether the loops are stable, and the share by which the worst constraint fails."""
        if not np.isfinite((controller := self.controller(point)).K).all():
            return math.inf, False, 1e3
        assessment = assess(self.specification, controller, self.evaluators)
        bounded = zip(self.specification.requirements, assessment.bounded, strict=True)
        excesses = [each.excess(value) / (abs(each.limit) or 1.0) for each, value in bounded]
        return assessment.value, assessment.stable, min(max(excesses, default=-1.0), 1e3)


def _windows(plane: _Plane, track: Array) -> list[Limits]:
    """Limits for both gains, drawn in about the result until a fair part of the figure is stable."""
    centre, wide = track[-1, :, None], np.array([_window(track[:, i], name) for i, name in enumerate(plane.names)])
    for zoom in 0.5 ** np.arange(12) if plane.is_stable(track[-1]) else ():
        window = centre + zoom * (wide - centre)
        if (
            np.mean(
                [plane.is_stable(point) for point in itertools.product(*np.linspace(window[:, 0], window[:, 1], 9).T)]
            )
            > 0.15
        ):
            return [tuple(limits) for limits in window]
    return [tuple(limits) for limits in wide]


def _window(track: Array, name: str) -> Limits:
    """Limits about the end of `track` that hold zero, and as much of the rest as is near."""
    centre, spread = track[-1], np.ptp(track)
    size = abs(centre) if abs(centre) > 1e-3 * spread else spread or 1.0
    near = np.append(track[abs(track - centre) <= 3 * size], [centre - size, centre + size])
    low, high = near.min() - 0.1 * np.ptp(near), near.max() + 0.1 * np.ptp(near)
    return (0.1 * centre if name.startswith("Tf") else low), high


def _grid(limits: Limits, points: int, result: float) -> Array:
    """Even spacing, but for the point nearest the result, which moves onto it: a minimum is often a narrow one."""
    grid = np.linspace(min(limits), max(limits), points)
    if points > 2 and grid[0] < result < grid[-1]:
        grid[1 + abs(grid[1:-1] - result).argmin()] = result
    return grid


def _unstable_region(plane: _Plane, xs: Array, ys: Array, stable: Array) -> tuple[Array, Array, Array]:
    """A finer grid, and values on it that are positive where a loop is unstable. Only the border is tested again."""
    fine_x, fine_y = (np.linspace(each[0], each[-1], (_FINER if plane.dense else 3) * len(each)) for each in (xs, ys))
    points = np.stack(np.meshgrid(fine_x, fine_y), axis=-1)
    share = RegularGridInterpolator((xs, ys), stable.T)(points)
    border = abs(share - 0.5) < 0.4999
    share[border] = [plane.is_stable(point) for point in points[border]]
    return fine_x, fine_y, 0.5 - gaussian_filter(share, 1.0, mode="nearest")


def _draw_region(ax: Axes, xs: Array, ys: Array, excess: Array, label: str, fill: str, hatch: str | None) -> None:
    """Mark where `excess` is positive."""
    if not (excess > 0).any():
        return
    masked = np.ma.masked_invalid(excess)
    region = ax.contourf(xs, ys, masked, [0, 2 * masked.max()], colors=fill, hatches=[hatch], zorder=1.6)
    region.set(edgecolor=GREY, linewidth=0)
    if masked.min() < 0:
        ax.contour(xs, ys, masked, [0], colors=INK, linewidths=0.9, zorder=1.7)
    ax.fill([], [], facecolor=fill, edgecolor=GREY, hatch=hatch, label=label)
