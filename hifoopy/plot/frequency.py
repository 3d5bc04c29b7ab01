"""Singular values against frequency, before and after the loop is closed."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hifoopy._arrays import Array, real_array
from hifoopy.goals.channel import Norm
from hifoopy.goals.goal import Term
from hifoopy.goals.hinf import Hinf
from hifoopy.plot.cases import line_style, plants_of, views_on, with_channels
from hifoopy.plot.loops import SPREAD, View, period
from hifoopy.plot.style import BLUE, COLOURS, GREY, INK, axes, colour, finish, note
from hifoopy.results.record import Measurement, specification_of
from hifoopy.results.result import Result
from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.weight import Weight

_ACTIVE = 0.99  # the share of the objective, or of its bound, from which a norm counts as active


class _Channel:
    """The signals of one plant that some goals look at, with the active peaks and the bounds of its H∞ norms."""

    def __init__(
        self, views: list[View], name: str, factor: float = 1.0, weight: Weight | None = None, stand_in: bool = False
    ) -> None:
        self.views, self.closed, self.opened = views, views[0], views[0].opened
        self.worst = next((view for view in views if view.role not in ("", SPREAD)), views[0])
        self.name, self.factor, self.weight, self.stand_in = name, factor, weight, stand_in
        self.peaks, self.limits = np.zeros(0), set[tuple[float, Any]]()

    def gains(self, view: View, omegas: Array) -> Array:
        return self.factor * view.singular_values(omegas, self.weight)

    def add(self, norm: Measurement, objective: float) -> None:
        if norm.limit is not None and norm.limit < np.inf:
            self.limits.add((norm.limit, getattr(norm.goal, "band", None)))
        if _ACTIVE * (objective if norm.limit is None else norm.limit) <= norm.value < np.inf:
            self.peaks = np.union1d(self.peaks, norm.peaks)


def singular_values(result: Result, omega: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw the largest singular value from w to z, open loop and closed, with the peaks that set an H∞ norm.

    Each plant, and each choice of signals in a goal, has a curve; a goal's weight multiplies it. A peak at zero or
    infinite frequency is marked at the edge. Without a goal on w and z, it draws all of them; for a plant that has
    none, the response of y to a disturbance that adds to u.

    Parameters
    ----------
    result : Result
    omega : array_like, optional
        The frequencies in rad/s (rad/sample if the period is unknown). By default they cover the poles and the peaks.
    ax : Axes, optional
    """
    channels = _channels(result)
    for channel in channels:
        channel.closed.require_few_signals()
    if not all(each.closed.well_posed for each in channels):
        return note(axes(ax), "The loop is not well posed, so it has no frequency response.")
    seconds = period(channels[0].closed.plant)
    unit = seconds or 1.0
    views = [view for each in channels for view in dict.fromkeys((each.opened, each.closed, each.worst))]
    grid = frequency_grid(views, np.concatenate([each.peaks for each in channels]))
    if omega is not None:
        given = unit * _given(omega)
        grid = given if all(view.grid is None for view in views) else grid[(given[0] <= grid) & (grid <= given[-1])]
        if len(grid) < 2:
            raise ValueError("omega spans fewer than two of the measured frequencies; widen it, or leave it out.")
    before = [each.gains(each.opened, grid)[:, 0] for each in channels]
    after = [each.gains(each.closed, grid) for each in channels]
    framed = [each[:, 0] for each in after]

    ax, shown = axes(ax), grid / unit
    ax.set(xscale="log", xlim=(shown[0], shown[-1]))
    for i, channel in enumerate(channels):
        own, name = (colour(i), channel.name) if len(channels) <= len(COLOURS) else (BLUE, "")
        ax.plot(shown, before[i], "--", color=own if name else GREY, lw=1, alpha=0.7, label=_label(channel.opened))
        ax.plot(shown, after[i][:, 0], **line_style(channel.closed, own, _label(channel.closed, name)))
        for view in channel.views[1:]:
            framed.append(channel.gains(view, grid)[:, 0])
            ax.plot(shown, framed[-1], **line_style(view, own, None))
        for limit, band in channel.limits:
            span = np.clip(band or (0, np.inf), shown[0], shown[-1])
            ax.plot(span, [limit, limit], color=own, linestyle=":", linewidth=1.2, label=f"bound {limit:.4g}")
    if len(channels) == 1 and after[0].shape[1] > 1:
        ax.plot(shown, after[0][:, 1:4], color=BLUE, linewidth=0.7, alpha=0.4)[0].set_label("its next singular values")
    peaks, heights = np.hstack([_marks(each, grid) for each in channels])
    if len(peaks):
        ring: dict[str, Any] = {"color": INK, "mfc": "none", "ms": 8, "mew": 1.2, "clip_on": False, "zorder": 3}
        ax.plot(peaks / unit, heights, "o", label="active peaks", **ring)
    _frame_gains(ax, np.concatenate(before), np.concatenate(framed))
    path = "u to y" if all(each.stand_in for each in channels) else "w to z"
    return finish(ax, f"Gain from {path}", frequency_label(channels[0].closed.plant), "largest singular value")


def frequency_label(plant: GeneralisedPlant) -> str:
    """That of the axis."""
    return f"frequency (rad/{'s' if period(plant) else 'sample'})"


def _channels(result: Result) -> list[_Channel]:
    plants, specification = plants_of(result), specification_of(result)
    channels: dict[Any, _Channel] = {}
    for term, measurement in zip(specification.terms, result.measurements, strict=True):
        goal = term.goal
        if isinstance(goal, Norm):
            factor = goal.factor if isinstance(goal, Hinf) else 1.0
            key = term.whole, factor, term.channel.inputs, term.channel.outputs, term.weight
            if key not in channels:
                name = " ".join([f"plant {plants.index(term.whole)}"] * (len(plants) > 1) + _words(term, goal, factor))
                views = views_on(term.channel, result, measurement.worst_case)
                channels[key] = _Channel(views, name, factor, term.weight)
            if isinstance(goal, Hinf):
                channels[key].add(measurement, result.value)
    return list(channels.values()) or [
        _Channel(views_on(shown, result), f"plant {i}" * (len(plants) > 1), stand_in=shown is not plants[i])
        for i, shown in enumerate(with_channels(plant, views_on(plant)[0].has_few_signals) for plant in plants)
    ]


def _words(term: Term, goal: Norm, factor: float) -> list[str]:
    words, plant = [f"{factor:g} ×"] * (factor != 1), term.channel
    if goal.inputs is None and goal.outputs is None:
        return words + ["weighted"] * (term.weight is not None and term.weighting is None)
    inputs, outputs = plant.inputs[: plant.ndist], plant.outputs[: plant.nperf]
    words += ["weighted"] * (term.weight is not None)
    return [*words, _listed(inputs, goal.inputs, "w"), "→", _listed(outputs, goal.outputs, "z")]


def _listed(names: tuple[str, ...], picked: Any, whole: str) -> str:
    return whole if picked is None else ", ".join(names[:2]) + ", …" * (len(names) > 2)


def _label(view: View, name: str = "") -> str:
    return (name or ("open loop" if view.K is None else "closed loop")) + " (unstable)" * view.unstable


def _marks(channel: _Channel, grid: Array) -> Array:
    """The frequencies of the active peaks within `grid`, over their heights. Zero and infinity move to its ends."""
    peaks = channel.peaks.clip(grid[0], grid[-1])
    peaks = peaks[(peaks == channel.peaks) | np.isin(channel.peaks, [0, np.inf])]
    return np.array([peaks, channel.gains(channel.worst, peaks)[:, 0] if len(peaks) else peaks])


def _given(omega: Any) -> Array:
    grid = np.unique(real_array("omega", omega))
    if len(grid) < 2 or grid[0] <= 0:
        raise ValueError("omega must hold at least two frequencies, all positive; try np.geomspace(0.1, 100, 300).")
    return grid


def frequency_grid(views: list[View], peaks: Array, beyond: float = 10.0) -> Array:
    """Frequencies that span the poles and a factor `beyond`, and that hit each resonance and each peak exactly."""
    if grids := [view.grid for view in views if view.grid is not None]:
        measured = np.unique(np.concatenate(grids))
        return measured[(measured > 0) & (measured < np.inf)]
    rates = np.concatenate([view.rates for view in views])
    peaks = peaks[(peaks > 0) & (peaks < np.inf)]
    speeds = abs(rates)
    # Rounding scatters a multiple pole at zero, which must not pass for a slow one.
    fastest = max(speeds.max(initial=0.0), 1e-2 * views[0].plant.discrete)
    slow = [abs(view.rates) for view in views if not view.unstable] + [speeds[speeds > 1e-6 * fastest], peaks]
    speeds = np.concatenate(slow) if sum(map(len, slow)) else np.ones(1)
    large = any(view.large for view in views)
    high = np.pi if views[0].plant.discrete else speeds.max() * beyond
    low = min(speeds.min() / beyond, high / 100)
    count = 60 if large else int(np.clip(2e9 / max(1, *(view.work for view in views)), 40, 500))
    resonant = rates[(rates.imag > 0) & (abs(rates.real) < 0.1 * rates.imag)]
    resonant = resonant[np.argsort(resonant.imag)][: count // 4]
    # An undamped pole has no finite peak, so the points stay to either side of it.
    undamped = abs(resonant.real) < 1e-9 * resonant.imag
    widths = np.where(undamped, 1e-3 * resonant.imag, abs(resonant.real))
    flanks = resonant.imag + np.outer([-2, -0.7, 0.7, 2], widths)
    extra = np.concatenate([resonant.imag[~undamped], flanks.ravel()[: 0 if count < 100 else None], peaks])
    return np.union1d(np.geomspace(low, high, count), extra[(low < extra) & (extra < high)])


def _frame_gains(ax: Axes, before: Array, after: Array) -> None:
    """A logarithmic axis that neither a roll-off nor an open-loop pole stretches far beyond the closed loop's peak."""
    gains = np.concatenate([before, after])
    gains = gains[gains > 0]
    if len(gains):
        peak = np.nanmax(after) if (after > 0).any() else gains.max()
        low, high = max(gains.min(), 1e-3 * min(peak, np.median(gains))), min(gains.max(), 1e3 * peak)
        pad = max((high / low) ** 0.08, 1.1)
        ax.set(yscale="log", ylim=(low / pad, high * pad))
