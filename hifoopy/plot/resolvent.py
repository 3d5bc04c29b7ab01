"""Pseudospectra: where the eigenvalues can go under a small change of the matrix."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from hifoopy._arrays import Array, ComplexArray, real_number, whole_number
from hifoopy.goals.pseudospectral import Pseudospectral
from hifoopy.measures import pseudospectral_abscissa, pseudospectral_radius
from hifoopy.plot.cases import views_of
from hifoopy.plot.landscape import Limits, colour_bar, interval, shades
from hifoopy.plot.loops import SPREAD, View
from hifoopy.plot.poles import circle, draw_boundary
from hifoopy.plot.style import INK, RED, axes, finish, note
from hifoopy.results.result import Result

_MOST_STATES = 250


def pseudospectra(
    subject: Any,
    epsilon: float | None = None,
    *,
    xlim: Limits | None = None,
    ylim: Limits | None = None,
    points: int | None = None,
    discrete: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the pseudospectra, with the one for `epsilon` outlined and its abscissa (or radius) marked.

    Parameters
    ----------
    subject : Result, Plant, python-control system or square matrix
        Of a Result, the closed loop; with several plants, the union over them, and with uncertain values that over
        the nominal and the worst case. With delays, the undelayed matrix is perturbed, and no abscissa is marked. At
        most 250 states.
    epsilon : float, optional
        By default that of the result's pseudospectral goal, or else 0.01.
    xlim, ylim : pair of float, optional
        By default a window on the least stable eigenvalues.
    points : int, optional
        Grid points along each axis. The abscissa or radius is exact whatever the grid.
    discrete : bool, optional
        For a matrix: whether its boundary is the unit circle.
    ax : Axes, optional
    """
    views = [view for view in views_of(subject, discrete) if view.role != SPREAD]
    discrete, epsilon = views[0].plant.discrete, _epsilon(subject, epsilon)
    for view in views:
        view.require_model("pseudospectra", _MOST_STATES)
    views = [view for view in views if view.nstates and len(view.poles)]
    if not views:
        return note(axes(ax), "There are no eigenvalues, so there are no pseudospectra.")
    poles, exact = np.concatenate([view.poles for view in views]), all(view.has_all_poles for view in views)
    heights, measure = (abs(poles), pseudospectral_radius) if discrete else (poles.real, pseudospectral_abscissa)
    outermost = max(measure(view.A, epsilon) for view in views) if exact else heights.max()
    poles, reach = poles[np.argsort(-heights)], max(outermost - heights.max(), epsilon)
    window = _window(poles, reach, discrete)
    xlim, ylim = interval("xlim", xlim, window[0]), interval("ylim", ylim, window[1])
    work = sum(view.nstates**2 for view in views)
    points = int(np.clip(4000 / math.sqrt(work), 21, 101)) if points is None else whole_number("points", points, 2)
    xs, ys = _grid(xlim, points, poles.real, reach), _grid(ylim, points, poles.imag, reach)
    sigmas = np.min([_least_singular_values(view, xs, ys) for view in views], axis=0).clip(1e-3 * epsilon)

    ax = axes(ax)
    top = math.ceil(2 * math.log10(sigmas.max()) + 1e-9)
    bottom = min(math.floor(2 * math.log10(max(sigmas.min(), 0.1 * epsilon))), top - 2)
    levels = 10.0 ** (np.arange(top, bottom - 1, -math.ceil((top - bottom) / 12))[::-1] / 2)
    filled = ax.contourf(xs, ys, sigmas, levels, norm=LogNorm(), colors=shades(len(levels)), extend="min")
    colour_bar(filled, "size of the perturbation")
    if sigmas.min() < epsilon < sigmas.max():
        ax.contour(xs, ys, sigmas, [epsilon], colors=RED, linewidths=1.5)
    ax.plot(poles.real, poles.imag, ".", color=INK, markersize=5, label="eigenvalues")
    ax.plot([], [], color=RED, label=f"ε = {epsilon:g}")
    mark: dict[str, Any] = {"color": RED, "linestyle": "--", "linewidth": 1}
    if discrete:
        ax.plot(*circle(outermost), label=f"radius {outermost:.6g}", **mark)
        ax.set_aspect("equal")
    elif exact:
        ax.axvline(outermost, label=f"abscissa {outermost:.4g}", **mark)
    ax.set(xlim=xlim, ylim=ylim)
    draw_boundary(ax, discrete)
    corner = "upper left" if discrete or outermost > 0 else "upper right"
    return finish(ax, "Pseudospectra", "real part", "imaginary part", grid=False, legend=corner)


def _epsilon(subject: Any, given: float | None) -> float:
    if given is None:
        goals = [each.goal for each in subject.measurements] if isinstance(subject, Result) else []
        return next((goal.epsilon for goal in goals if isinstance(goal, Pseudospectral)), Pseudospectral.epsilon)
    if math.isinf(real_number("epsilon", given, above=0)):
        raise ValueError("epsilon is infinite; give the size of the perturbation to draw.")
    return float(given)


def _window(poles: ComplexArray, reach: float, discrete: bool) -> tuple[Limits, Limits]:
    """Limits that hold the boundary and the first of `poles`, with all those that are not much faster."""
    if discrete:
        radius = 1.15 * max(1.0, abs(poles[0]) + reach)
        return (-radius, radius), (-radius, radius)
    near = poles[abs(poles) <= 20 * (abs(poles[0]) + reach)]
    low, high, top = near.real.min(initial=0.0), near.real.max(initial=0.0), near.imag.max()
    pad = 2 * reach + 0.15 * (high - low)
    top = max(1.2 * top + 2 * reach, 0.4 * (high - low + 2 * pad))
    return (low - pad - 2 * reach, high + pad), (-top, top)


def _grid(limits: Limits, points: int, centres: Array, reach: float) -> Array:
    """Even spacing, and finer near the first of `centres`, whose part of the set could fall between the points."""
    even = np.linspace(*limits, points)
    if reach > 4 * abs(even[1] - even[0]):
        return even
    leading = np.array(list(dict.fromkeys(centres.tolist()))[: points // 20 + 1])
    fine = (leading[:, None] + reach * np.array([0, 0.4, 0.8, 1.1, 2, -0.4, -0.8, -1.1, -2])).ravel()
    return np.union1d(even, fine[(even.min() < fine) & (fine < even.max())])


def _least_singular_values(view: View, xs: Array, ys: Array) -> Array:
    # The loop is real, so mirrored rows are equal. Rounding lets the two halves of an even grid find each other.
    heights = abs(ys)
    _, first, rows = np.unique((heights / heights.max()).round(13), return_index=True, return_inverse=True)
    shifted = (view.characteristic(xs + 1j * y) for y in heights[first])
    return np.array([np.linalg.svd(row, compute_uv=False)[:, -1] for row in shifted])[rows]
