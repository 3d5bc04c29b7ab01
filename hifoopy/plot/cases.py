"""Which loops a figure shows: one for each plant, or for an uncertain plant the nominal, the worst and a spread."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from hifoopy._arrays import real_array
from hifoopy.measures.uncertain.search import samples
from hifoopy.plot.loops import SPREAD, View
from hifoopy.plot.other_loops import DelayView, GridView
from hifoopy.plot.style import INK, plain
from hifoopy.results.record import controller_of, specification_of
from hifoopy.results.result import Result
from hifoopy.systems.delay_plant import DelayPlant
from hifoopy.systems.generalised import GeneralisedPlant, Wiring
from hifoopy.systems.plant import Plant
from hifoopy.systems.python_control import as_statespace
from hifoopy.systems.signals import controls, measurements
from hifoopy.systems.uncertain.ranges import Ranges, listed

# A plant of any other kind is drawn from the sweep of its `ClosedLoop`.
VIEWS: dict[type, type[View]] = {Plant: View, DelayPlant: DelayView}
_MOST_SPREAD = 12


def views_on(plant: Any, result: Result | None = None, worst: Mapping[str, float] | None = None) -> list[View]:
    """The loops of `plant` under the controller of `result`, or open. The nominal one comes first."""
    if not plant.uncertain:
        view = VIEWS.get(type(plant), GridView)(plant)
        return [view if result is None else replace(view, K=result.K, stable=result.stable)]
    ranges = Ranges(plant.traced.symbols)
    points = [("", ranges.nominal)]
    if result is not None and (worst := worst or result.worst_case):
        points.append((f"worst case: {listed(worst)}", dict(worst)))
    size = len(ranges.varying)
    cube = samples(size, 1)[:_MOST_SPREAD] if size > 1 else np.linspace(0, 1, size * _MOST_SPREAD // 2)[:, None]
    points += [(SPREAD, ranges.values(point)) for point in cube]
    return [
        replace(
            views_on(plant.at(values))[0],
            K=None if result is None else controller_of(result).scheduled(values).K,
            role=role,
        )
        for role, values in points
    ]


def views_of(subject: Any, discrete: bool | None) -> list[View]:
    """The closed loops of a Result, or the open loop of a plant, a system or a square matrix."""
    if isinstance(subject, Result):
        views = [view for plant in plants_of(subject) for view in views_on(plant, subject)]
    elif isinstance(subject, GeneralisedPlant):
        views = views_on(subject)
    elif hasattr(subject, "ninputs"):
        system = as_statespace("The system", subject)
        views = [_autonomous(system.A, bool(discrete) if system.dt is None else system.dt)]
    else:
        views = [_autonomous(subject if scipy.sparse.issparse(subject) else real_array("A", subject), bool(discrete))]
    if discrete not in (None, views[0].plant.discrete):
        raise ValueError(f"discrete is {discrete}, but the plant has dt={views[0].plant.dt}; leave discrete out.")
    return views


def line_style(view: View, colour: str, label: str | None, width: float = 1.8) -> dict[str, Any]:
    """How to draw a curve of `view`: the spread is faint, and the worst case black."""
    if view.role == SPREAD:
        return {"color": colour, "linewidth": 0.7, "alpha": 0.3, "zorder": 2.2, "label": SPREAD}
    if view.role:
        return {"color": INK, "linewidth": 1.0, "zorder": 2.7, "label": plain(view.role)}
    return {"color": colour, "linewidth": width, "zorder": 2.5, "label": None if label is None else plain(label)}


def plants_of(result: Result) -> tuple[Any, ...]:
    """The plants that the controller had to stabilise, including those that only a goal names."""
    return specification_of(require_result(result)).stabilised


def require_result(given: Any) -> Result:
    """`given`, if it is the result of a design."""
    if not isinstance(given, Result):
        raise TypeError(f"This figure needs the Result of design or check, not a {type(given).__name__}.")
    return given


def with_channels(plant: GeneralisedPlant, usable: bool = True) -> Any:
    """`plant`, if it has w and z and they are `usable`. Otherwise w is a disturbance that adds to u, and z is y."""
    if plant.ndist and plant.nperf and usable:
        return plant
    u, y = controls(plant), measurements(plant)
    into, out_of = np.tile(np.eye(len(u)), 2), np.tile(np.eye(len(y)), (2, 1))
    inputs, outputs = (*u, *(f"{name} (control)" for name in u)), (*y, *(f"{name} (measured)" for name in y))
    wiring = Wiring(into, out_of, np.zeros((len(outputs), len(inputs))), inputs, outputs, len(u), len(y))
    return plant.picked([], []).rewired(wiring)


def _autonomous(A: Any, dt: float) -> View:
    n = A.shape[0] if A.ndim == 2 else min(A.size, 1)
    return View(Plant(A, np.zeros((n, 1)), np.zeros((1, n)), dt=dt))
