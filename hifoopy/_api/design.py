"""`design` and `check`: their arguments, checked and handed on."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any

import numpy as np

from hifoopy._api import solve
from hifoopy._api.inputs import (
    MixedSensitivity,
    PlantReader,
    controller_named,
    read_controller,
    require_well_posed,
)
from hifoopy._api.measured import measured_plants, prepared, warned
from hifoopy._api.progress import ProgressBar, has_audience
from hifoopy._arrays import real_number, whole_number
from hifoopy._clock import clock
from hifoopy._parallel import Workers
from hifoopy.nonsmooth.driver import Method
from hifoopy.nonsmooth.methods import method_named
from hifoopy.problem.specification import Specification, specify
from hifoopy.results.result import Result, checked_result
from hifoopy.search.multistart import Settings
from hifoopy.systems.expression_blocks import refuse_parameters
from hifoopy.systems.expressions import as_expression, holds_expression


def design(
    plant: Any,
    order: int = 0,
    objective: Any = None,
    nmeas: int | None = None,
    ncon: int | None = None,
    constraints: Any = (),
    structure: Any = None,
    init: Any = None,
    method: Any = "hybrid",
    starts: int | None = None,
    target: float | None = None,
    max_time: float | None = None,
    max_gain: float | None = None,
    seed: int | None = 0,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    callback: Callable[[Result], Any] | None = None,
    *,
    gain_penalty: float = 0.0,
) -> Result:
    """Design a controller u = K y of a fixed order.

    Parameters
    ----------
    plant : Plant, python-control system, path, or a list of them
        With several, one controller stabilises them all, and the worst case counts.
    order : int
        The number of controller states; 0 is a static gain.
    objective : str, goal, or a list of them, optional
        "hinf", "h2", "abscissa", "radius", "pseudoabscissa", "pseudoradius", "stability_radius" or "stabilize", or a
        goal such as ``Hinf(weight=2)``. Of a list, the largest weighted value counts. By default the H∞ norm if the
        plant has w and z, and otherwise the spectral abscissa (the radius in discrete time).
    nmeas, ncon : int, optional
        For a whole system: how many of its last outputs are measurements, and of its last inputs controls.
    constraints : list of bounded goals
        Such as ``[Hinf() <= 3, Abscissa() <= -0.1]``.
    structure : array, PID, Decentralized, StrictlyProper, GainBounds, or a list of them, optional
        An array is shaped like K: NaN marks a free entry, and a number fixes one.
    init : array, system, dict of gains by name, Result or the path of a saved one, optional
        A controller to start from, of any order. The result is never worse, counting constraints and any gain
        penalty, if it fits the order and structure. A measured response is taken as stable, unless its Nyquist curve
        under this controller shows otherwise: then this one must be known to stabilise it.
    method : str or method object
        Any method of `optimize` that uses gradients. "bfgs" leaves out the sampling phase.
    starts : int, optional
        How many starts to run. By default, until they agree or a budget of evaluations is spent.
    target : float, optional
        Stop at this value. With `max_time` too, keep trying new starts until one of the two is met.
    max_time : float, optional
        Seconds. It holds to within one evaluation and the final check.
    max_gain : float, optional
        A hard limit on the size of each entry of K.
    seed : int or None
        Without `max_time`, a seed gives the same K whatever runs the starts. None draws a fresh one.
    workers : int, optional
        Local processes, where -1 means one per core. By default it uses them only once a design proves long.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to run the starts.
    progress : bool, optional
        By default a long run shows a bar in a terminal or a notebook.
    callback : callable, optional
        It gets the best Result so far after each start, and stops the search by returning True or raising
        StopIteration.
    gain_penalty : float
        Add this times the Frobenius norm of K to what is minimised.

    Returns
    -------
    Result
        Finding no controller raises nothing: `success` is false, and `message` says why. Ctrl-C returns the best
        controller so far.

    Examples
    --------
    >>> from hifoopy import Plant
    >>> plant = Plant([[0, 1], [0, -2]], [0, 1], [1, 0])
    >>> round(design(plant, objective="abscissa").value, 2)
    -1.0
    """
    reader = PlantReader(nmeas, ncon)
    plant, weighting = plant if isinstance(plant, MixedSensitivity) else (plant, None)
    plants = reader(plant)
    specification = specify(plants, order, objective, constraints, structure, max_gain, gain_penalty, reader, weighting)
    earlier = init
    if init is not None:
        named = isinstance(init, Mapping)
        init = controller_named(init, specification.structure) if named else read_controller("init", init, plants[0])
        for first in specification.state_space[:1]:
            require_well_posed("init", init, first)
    specification = prepared(specification, init, earlier)
    if callback is not None and not callable(callback):
        raise TypeError("callback must be a function of one argument, the best result so far.")
    if progress not in (None, True, False):
        raise TypeError(f"progress must be True, False or None, not {progress!r}.")
    Workers(workers, executor)  # refuses bad ones now, even if no start is ever run
    options: dict[str, Any] = {
        "method": _gradient_method(method, specification),
        "init": init,
        "starts": None if starts is None else whole_number("starts", starts, 1),
        "target": _target_cost(target, specification),
        "seed": time.time_ns() if seed is None else whole_number("seed", seed),
    }
    seconds = math.inf if max_time is None else real_number("max_time", max_time, least=0)
    settings = Settings(**options, deadline=clock() + seconds, workers=workers, executor=executor)
    shown = has_audience() if progress is None else progress
    with closing(ProgressBar(at_once=bool(progress))) as bar:

        def watch(done: float, result: Callable[[], Result]) -> None:
            if shown:
                bar.show(done, result)
            if callback is not None and _says_stop(callback(result())):
                raise StopIteration

        result = solve.solve(specification, settings, watch if shown or callback is not None else None)
    return warned(result)


def check(
    plant: Any,
    controller: Any,
    objective: Any = None,
    nmeas: int | None = None,
    ncon: int | None = None,
    constraints: Any = (),
    *,
    init: Any = None,
) -> Result:
    """Measure a given controller on any plant, in full.

    The arguments are those of `design`, and `controller` may be anything that `init` may. A measured response is
    taken as stable, unless `init` is a controller that is known to stabilise it, or `controller` is a result for the
    same data.

    Examples
    --------
    >>> from hifoopy import Plant
    >>> check(Plant(1, 1, 1), -3).value
    -2.0
    """
    reader = PlantReader(nmeas, ncon)
    plants = reader(plant)
    if holds_expression(controller) and (written := as_expression(controller, "controller")).uncertain:
        refuse_parameters(written, "controller")
        specification = specify(plants, 0, objective, constraints, written, plants_of=reader)
        return checked_result(specification, specification.structure.at(np.zeros(0)))
    given = read_controller("controller", controller, plants[0])
    structure = given.structure
    specification = specify(plants, structure.order, objective, constraints, structure.form, plants_of=reader)
    stabilising = None if init is None else read_controller("init", init, plants[0])
    specification = prepared(specification, stabilising, controller)
    return warned(checked_result(specification, given.within(specification.structure)))


def _gradient_method(given: Any, specification: Specification) -> Method:
    method = method_named(given)
    if getattr(method, "reduction", None) is not None:
        raise ValueError(f'method {given!r} needs a vector of smooth functions; for design, use "hybrid" or "bfgs".')
    constrained = specification.requirements or specification.unguarded or len(specification.structure.inequalities[0])
    if (constrained or measured_plants(specification)) and not getattr(method, "handles_constraints", True):
        raise ValueError(f'method {given!r} cannot handle constraints; use "hybrid", "bfgs-sqp" or "sqp-gs".')
    return method


def _target_cost(target: float | None, specification: Specification) -> float:
    if target is None:
        return -math.inf
    if specification.maximised:
        return 1 / real_number("target", target, above=0)
    return real_number("target", target)


def _says_stop(answer: Any) -> bool:
    """Only a true boolean does, so that a callback which happens to return something goes on."""
    return isinstance(answer, bool | np.bool_) and bool(answer)
