"""How the value fell: over the evaluations of a search, and over the orders of a sweep."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter, MaxNLocator
from scipy.optimize import OptimizeResult

from hifoopy._arrays import Array, real_number
from hifoopy.goals.goal import Term
from hifoopy.goals.poles import stability_goal
from hifoopy.plot.cases import require_result, views_on
from hifoopy.plot.style import BLUE, COLOURS, GREY, INK, RED, axes, colour, finish, note, plain
from hifoopy.results.record import specification_of
from hifoopy.results.result import Result
from hifoopy.search.history import Trace

# These phases minimise something other than the objective, so their values have no place on its axis.
_PRELUDES = {"stabilize": COLOURS[4], "smooth": COLOURS[5]}


def convergence(result: Result | OptimizeResult, *, optimum: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw the value against the evaluations used, with a colour for each phase.

    For a design, the start that won is in colour and the others are grey. Bars along the top show where it was still
    stabilising or smoothing. If no start got further than that, the figure shows the spectral abscissa (or radius).

    Parameters
    ----------
    result : Result, or the result of `optimize`
    optimum : float, optional
        Draw the distance from this value, on a logarithmic axis.
    ax : Axes, optional
        Runs that are drawn on the same axes get different colours if their phases have different names.
    """
    rivals: list[Trace] = []
    preludes: list[Trace] = []
    if isinstance(result, OptimizeResult) and "history" in result:
        phases, name = list(result.history), "f"
        title = "Convergence"
    elif isinstance(result, Result):
        phases, rivals, preludes, name = _race(result)
        title = f"The best of {result.starts} starts" if result.starts > 1 else "The search"
    else:
        raise TypeError(f"convergence needs the result of design or optimize, not a {type(result).__name__}.")
    if optimum is not None:
        optimum, name = real_number("optimum", optimum), f"distance of {name} from {optimum:.6g}"
    ax = axes(ax)
    if not phases and not rivals:
        return note(ax, "There is no record of a search.")

    def heights(phase: Any) -> Array:
        values = np.array(phase.values, dtype=float)
        return values if optimum is None else abs(values - optimum)

    for trace in rivals:
        ax.plot(trace.evaluations, heights(trace), color=GREY, linewidth=0.7, alpha=0.45, label="other starts")
    for trace in preludes:
        first, last = trace.evaluations[[0, -1]]
        ax.axvspan(first, last + 1, ymin=0.96, color=_PRELUDES[trace.phase], zorder=2.5, linewidth=0, label=trace.phase)
    for phase in phases:
        label, marker = plain(phase.phase if isinstance(phase, Trace) else phase.name), "." * (len(phase.values) == 1)
        ax.plot(phase.evaluations, heights(phase), color=_colour_of(ax, label), lw=1.8, marker=marker, label=label)
    if isinstance(result, Result):
        ax.set_xscale("log")
        _label_logarithmic(ax.xaxis)
        _frame_race(ax, [heights(trace) for trace in [*phases, *rivals]], optimum is not None, result)
        return finish(ax, title, "evaluations in each start", name)
    _scale_values(ax, np.concatenate([line.get_ydata() for line in ax.lines]), optimum is not None)
    return finish(ax, title, "evaluations", name)


def orders(results: Iterable[Result], *, ax: Axes | None = None) -> Axes:
    """Draw the value of each design against its order, with the bound that no order can beat.

    Parameters
    ----------
    results : list of Result
        As `sweep_orders` returns them. An order with no acceptable controller is marked along the top.
    ax : Axes, optional
    """
    ranked = sorted(map(require_result, [results] if isinstance(results, Result) else results), key=lambda r: r.order)
    if not ranked:
        raise ValueError("results is empty; pass the list that sweep_orders returns.")
    found, failed = [each for each in ranked if each.success], [each.order for each in ranked if not each.success]
    values, last = [each.value for each in found], ranked[-1]
    bound = None if any(views_on(plant)[0].large for plant in last.plants) else last.lower_bound
    ax = axes(ax)
    if found:
        ax.plot([each.order for each in found], values, "o-", color=BLUE, linewidth=1.8, label="best found")
    for each in found if len(found) <= 12 else ():
        place: dict[str, Any] = {"xytext": (5, 6), "textcoords": "offset points", "fontsize": "small"}
        ax.annotate(f"{each.value:.4g}", (each.order, each.value), color=BLUE, **place)
    if failed:
        top = ax.get_xaxis_transform()
        ax.plot(failed, [0.96] * len(failed), "x", color=RED, mew=1.8, transform=top, label="no controller found")
    if bound and bound < np.inf:
        ax.axhline(bound, color=INK, linestyle="--", linewidth=1, label=f"lower bound {bound:.4g}")
        values.append(bound)
    _scale_values(ax, np.array(values), False)
    ax.margins(y=0.2 if failed else 0.1)
    ax.set_xlim(ranked[0].order - 0.4, last.order + 0.6)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return finish(ax, "What each order buys", "controller order", objective_name(last))


def objective_name(result: Result) -> str:
    """What `result.value` is, in a few words."""
    specification = specification_of(result)
    names = {
        term.goal.describe() if hasattr(term.goal, "expression") else "weighted " * _is_weighted(term) + term.goal.title
        for term in specification.objective
    }
    names = names or {stability_goal(specification.discrete).title}
    name = names.pop() if len(names) == 1 else "objective"
    return f"worst {name}" if len(specification.objective) > 1 else name


def _is_weighted(term: Term) -> bool:
    return term.goal.factor != 1 or (term.weight is not None and term.weighting is None)


def winning_traces(result: Result) -> list[Trace]:
    """The phases of the start that came nearest to the result's gain."""
    if not result.history:
        return []
    distances = [np.nan_to_num(abs(trace.gains - result.K).sum(axis=(1, 2)), nan=np.inf) for trace in result.history]
    winner = result.history[int(np.argmin([each.min(initial=np.inf) for each in distances]))].start
    return [trace for trace in result.history if trace.start == winner]


def _race(result: Result) -> tuple[list[Any], list[Trace], list[Trace], str]:
    """The phases of the winner and of its rivals that share one quantity, the winner's others, and its name."""
    traces = result.history
    shown, name = [trace for trace in traces if trace.phase not in _PRELUDES], objective_name(result)
    if not shown:
        shown = [trace for trace in traces if trace.phase == "stabilize"]
        name = stability_goal(specification_of(result).discrete).title
    winner = next((trace.start for trace in winning_traces(result)), None)
    return (
        [trace for trace in shown if trace.start == winner],
        [trace for trace in shown if trace.start != winner],
        [trace for trace in traces if trace.start == winner and trace not in shown],
        name,
    )


def _colour_of(ax: Axes, label: str) -> Any:
    taken = {line.get_label(): line.get_color() for line in ax.lines if line.get_color() in COLOURS}
    return taken.get(label, colour(len(taken)))


def _frame_race(ax: Axes, curves: list[Array], distances: bool, result: Result) -> None:
    """Leave out the wild values at which some starts begin."""
    values = np.concatenate(curves)
    values = values[np.isfinite(values)]
    if not len(values) or distances or specification_of(result).maximised:
        _scale_values(ax, values, distances)
        return
    beginnings = [curve[0] for curve in curves if np.isfinite(curve[0])] or [values.max()]
    low, high = values.min(), max(beginnings[0], np.quantile(beginnings, 0.75))
    high = min(high, 1e3 * low) if low > 0 and high > 1e3 * low > np.median(values) else high
    _scale_values(ax, np.array([low, high]), False)
    if high - low > 1e-9 * abs(high):
        scale = ax.yaxis.get_transform()
        low, high = scale.transform([low, high])
        ax.set_ylim(*scale.inverted().transform([low - 0.06 * (high - low), high + 0.1 * (high - low)]))


def _scale_values(ax: Axes, values: Array, distances: bool) -> None:
    """Make the axis logarithmic if the values suit that."""
    values = values[np.isfinite(values)]
    positive = values[values > 0]
    if len(positive) and (distances or (values.min() >= 0 and positive.max() > 10 * positive.min())):
        ax.set_yscale("log")


def _label_logarithmic(axis: Any) -> None:
    """Counts read better as 20 and 300 than as powers of ten."""
    axis.set_major_formatter(LogFormatter())
    axis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)))
