"""S and T of a standard loop, against the bounds that its goals put on them."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from hifoopy._arrays import Array
from hifoopy.goals.goal import Term
from hifoopy.plot.cases import line_style, views_on
from hifoopy.plot.frequency import frequency_label
from hifoopy.plot.loop_gain import LoopGains
from hifoopy.plot.loops import period, singular_values_of
from hifoopy.plot.style import BLUE, RED, finish
from hifoopy.results.record import specification_of
from hifoopy.results.result import Result
from hifoopy.systems.signals import channel
from hifoopy.systems.standard_loop import degrees_of_freedom

_FLOOR_DB, _MOST_DB = -50.0, 40.0


def sensitivities(result: Result, ax: Axes) -> None:
    """Draw the largest singular value of each. An objective's bound is the one that its value implies."""
    plants = specification_of(result).plants
    omegas, unit, top = LoopGains(result, 0).omegas, period(plants[0]) or 1.0, 0.0
    for view in (view for plant in plants for view in views_on(channel(plant, "n", "y"), result)):
        view.require_few_signals()
        S = view.response(omegas)
        for name, own, response in (("S", BLUE, S), ("T", RED, np.eye(S.shape[1]) - S)):
            decibels = _decibels(singular_values_of(response)[:, 0])
            ax.plot(omegas / unit, decibels, **line_style(view, own, name))
            top = np.nanmax(decibels, initial=top)
    for name, bound in _bounds(result, omegas):
        ax.plot(
            omegas / unit, _decibels(bound), "--", color=BLUE if name == "S" else RED, lw=1.1, label=f"bound on {name}"
        )
        top = max(top, np.nanmin(_decibels(bound), initial=_MOST_DB / 2) if np.isfinite(bound).any() else top)
    ax.set(xscale="log", xlim=omegas[[0, -1]] / unit, ylim=(_FLOOR_DB, min(top, _MOST_DB) + 8))
    finish(
        ax,
        "Sensitivities" + " (unstable)" * (not result.stable),
        frequency_label(plants[0]),
        "gain (dB)",
        legend="lower center",
    )


def _bounds(result: Result, omegas: Array) -> Iterator[tuple[str, Array]]:
    """If an H∞ norm is below a level, so is the norm of each block of it, and that bounds S or T by its weight."""
    specification = specification_of(result)
    plant = specification.plants[0]
    paths = [("n", "y", "S"), ("n", "e", "S"), *[("r", "e", "S"), ("r", "y", "T")] * (degrees_of_freedom(plant) == 1)]
    for term, measured in zip(specification.terms, result.measurements, strict=True):
        level = result.value if measured.limit is None else measured.limit
        if term.goal.asks != "hinf" or term.whole is not plant or not 0 < level < np.inf:
            continue
        low, high = np.array(getattr(term.goal, "band", None) or (0, np.inf)) * (period(plant) or 1.0)
        for source, end, name in paths:
            sources, ends = (
                _family(term.channel.inputs[: term.channel.ndist], source),
                _family(term.channel.outputs[: term.channel.nperf], end),
            )
            if len(sources) == len(ends) == len(_family(plant.inputs[: plant.ndist], "n")):
                with np.errstate(divide="ignore"):
                    bound = level / term.goal.factor / _least_gain(term, ends, omegas)
                yield name, np.where((low <= omegas) & (omegas <= high) & (bound < np.inf), bound, np.nan)


def _family(names: tuple[str, ...], letter: str) -> list[int]:
    return [i for i, name in enumerate(names) if name.startswith(f"{letter}[")]


def _least_gain(term: Term, columns: list[int], omegas: Array) -> Array:
    """That of the weight on some of its signals, in the rows that no other signal enters."""
    if term.weight is None:
        return np.ones(len(omegas))
    W = term.weight.response(np.exp(1j * omegas) if term.whole.discrete else 1j * omegas)
    own = W[:, ~np.delete(W, columns, axis=2).any(axis=(0, 2))][:, :, columns]
    return singular_values_of(own)[:, -1] if own.shape[1] >= len(columns) else np.zeros(len(omegas))


def _decibels(gains: Array) -> Array:
    with np.errstate(divide="ignore"):
        return 20 * np.log10(gains)
