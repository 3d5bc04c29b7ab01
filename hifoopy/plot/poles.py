"""Eigenvalues in the complex plane, against the stability boundary."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path

from hifoopy._arrays import Array, ComplexArray
from hifoopy.plot.cases import views_of
from hifoopy.plot.loops import SPREAD, View
from hifoopy.plot.style import BLUE, GREY, INK, UNSTABLE, axes, finish, plain

_WIDEST_LINEAR = 200.0  # a wider spread of sizes would crush the slow poles into the origin


def eigenvalues(subject: Any, *, discrete: bool | None = None, ax: Axes | None = None) -> Axes:
    """Draw the poles of the open and the closed loop, with the unstable region shaded.

    Widely spread poles get an axis that is logarithmic away from zero. Of a large sparse plant, or one with delays,
    only the least stable poles are drawn, and the title says so.

    Parameters
    ----------
    subject : Result, Plant, python-control system or square matrix
    discrete : bool, optional
        For a matrix: whether its boundary is the unit circle.
    ax : Axes, optional
    """
    views = views_of(subject, discrete)
    closed, discrete = views[0].K is not None, views[0].plant.discrete
    poles = np.concatenate([view.poles for view in views])
    before = np.concatenate([view.opened.poles for view in views if not view.role]) if closed else poles[:0]
    ax = axes(ax)
    if closed:
        ax.plot(before.real, before.imag, "o", color=GREY, markerfacecolor="none", markersize=8, label="open loop")
    for role in dict.fromkeys(view.role for view in views):
        own = np.concatenate([view.poles for view in views if view.role == role])
        if role == SPREAD:
            ax.plot(own.real, own.imag, ".", color=BLUE, alpha=0.35, ms=5, mew=0, label=role)
        elif role:
            ax.plot(own.real, own.imag, "+", color=INK, mew=1.2, ms=8, label=plain(role))
        else:
            ax.plot(
                own.real, own.imag, "x", color=BLUE, mew=1.8, ms=7, label="closed loop" if closed else "eigenvalues"
            )
    (_frame_circle if discrete else _frame_plane)(ax, np.concatenate([before, poles]))
    draw_boundary(ax, discrete, shaded=True)
    return finish(ax, _title(views, poles), "real part", "imaginary part", legend="upper left" if discrete else "best")


def draw_boundary(ax: Axes, discrete: bool, *, shaded: bool = False) -> None:
    """Draw the imaginary axis or the unit circle, and keep the limits of `ax`."""
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    line: dict[str, Any] = {"color": INK, "linewidth": 0.9, "zorder": 1.8, "gid": "stability boundary"}
    if discrete:
        ax.plot(*circle(1.0), **line)
    else:
        ax.axvline(0.0, **line)
    if shaded:
        far = 10 * max(np.abs([*ax.get_xlim(), *ax.get_ylim()]).max(), discrete)
        if discrete:
            outside = Path.make_compound_path(Path(circle(far).T), Path(circle(1.0).T[::-1]))
            patch: Any = PathPatch(outside, facecolor=UNSTABLE, edgecolor="none")
        else:
            patch = Rectangle((0, -far), far, 2 * far, facecolor=UNSTABLE, edgecolor="none")
        ax.add_artist(patch).set_zorder(0)


def circle(radius: float) -> Array:
    """The abscissas and ordinates of a circle about the origin, densest near the real axis where poles gather."""
    angles = np.pi * np.linspace(-1, 1, 721) ** 3
    return radius * np.array([np.cos(angles), np.sin(angles)])


def _title(views: list[View], poles: ComplexArray) -> str:
    discrete = views[0].plant.discrete
    if not all(view.well_posed for view in views):
        return "Poles: the loop is not well posed"
    if any(view.large for view in views):
        return "The least stable poles"
    if not len(poles):
        return "No poles"
    if any(view.role for view in views):
        return "Poles" if views[0].has_all_poles else "The rightmost roots"
    if not all(view.has_all_poles for view in views):
        return f"The rightmost roots: abscissa {poles.real.max():.4g}"
    return f"Poles: radius {abs(poles).max():.6g}" if discrete else f"Poles: abscissa {poles.real.max():.4g}"


def _frame_circle(ax: Axes, poles: ComplexArray) -> None:
    near = abs(poles - 1).max(initial=0.0)
    # Fast sampling puts every pole close to 1.
    centre, reach = (1 - 0.4 * near, 1.1 * near) if 1e-12 < near < 0.3 else (0.0, 1.15 * abs(poles).max(initial=1.0))
    ax.set(xlim=(centre - 1.3 * reach, centre + 1.3 * reach), ylim=(-reach, reach), aspect="equal")


def _frame_plane(ax: Axes, poles: ComplexArray) -> None:
    floor = 1e-12 * abs(poles).max(initial=0.0)
    # Rounding splits a multiple real pole into a small star, and that must not set the scale.
    for axis, parts, share, set_scale, set_limits in (
        (ax.xaxis, poles.real, 1e-6, ax.set_xscale, ax.set_xlim),
        (ax.yaxis, poles.imag, 1e-2, ax.set_yscale, ax.set_ylim),
    ):
        sizes = abs(parts)[abs(parts) > np.maximum(share * abs(poles), floor)]
        top = sizes.max() if len(sizes) else 100 * abs(parts).max(initial=0.01)
        least = sizes.min(initial=top)
        if top > _WIDEST_LINEAR * least:
            decades = math.log10(top / least)
            set_scale("symlog", linthresh=10.0 ** math.floor(math.log10(least)), linscale=max(1.0, decades / 5))
            axis.get_major_locator().set_params(numticks=6)  # type: ignore[call-arg]
        scale = axis.get_transform()
        low, high = scale.transform([parts.min(initial=0.0), parts.max(initial=0.0)]) if len(sizes) else (-top, top)
        set_limits(*scale.inverted().transform([low - 0.1 * (high - low), high + 0.1 * (high - low)]))
