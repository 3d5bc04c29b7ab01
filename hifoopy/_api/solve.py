"""From a specification to a result: rule out the hopeless, simplify, search, and check on the plants as given."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hifoopy._arrays import Array
from hifoopy.problem.assessment import Assessment, cost_of
from hifoopy.problem.diagnosis import explain, unstable_fixed_modes
from hifoopy.problem.examination import assess_any
from hifoopy.problem.feedthrough import removable_feedthrough, with_finite_h2, without_feedthrough
from hifoopy.problem.sizes import require_searchable
from hifoopy.problem.specification import Specification
from hifoopy.problem.status import DesignStatus
from hifoopy.results.messages import conclude, nothing_to_tune
from hifoopy.results.result import Result, result_of
from hifoopy.search.multistart import Found, Observer, Settings
from hifoopy.search.refinement import search_any
from hifoopy.search.runtime import single_thread
from hifoopy.structures.pattern import NoSolutionError
from hifoopy.systems.loop import augmented, effective_gain, padded_feedthrough
from hifoopy.systems.realisation import MOST_DENSE_STATES

# It gets the share of the search that is over, and a function that makes the result so far.
Watcher = Callable[[float, Callable[[], Result]], None]


def solve(specification: Specification, settings: Settings, watcher: Watcher | None = None) -> Result:
    """The best controller that the search finds. `watcher` is called after each start, and may raise StopIteration."""
    require_searchable(specification)
    begun, D22 = time.perf_counter(), removable_feedthrough(specification)

    def report(found: Found) -> Result:
        found = found if D22 is None else _with_feedthrough(specification, found, D22)
        assessment = min([found.assessment, *given], key=lambda each: each.rank)
        missed = -math.inf < settings.target < cost_of(specification, assessment)
        status, message = conclude(specification, assessment, found.status, found.note, missed, found.rigid)
        effort = (found.starts, found.evaluations, time.perf_counter() - begun)
        return result_of(specification, assessment, status, message, found.history, effort)

    def observer(found: Found) -> None:
        assert watcher is not None
        watcher(found.done, lambda: report(found))

    searched = specification
    given: list[Assessment] = []
    if D22 is not None:
        searched = specification.with_plants(without_feedthrough)
        if settings.init is not None:
            own = padded_feedthrough(specification.plants[0], len(settings.init) - specification.plants[0].ncon)
            assert own is not None
            if own.shape == D22.shape:  # converting it there and back rounds it, and poles that meet feel that
                given.append(assess_any(specification, settings.init))
            settings = replace(settings, init=effective_gain(settings.init, own))
    with single_thread():
        return report(_find(searched, settings, None if watcher is None else observer))


def _find(specification: Specification, settings: Settings, observer: Observer | None) -> Found:
    stated = specification
    try:
        specification = with_finite_h2(specification)
    except NoSolutionError:
        return _refusal(specification, DesignStatus.FEEDTHROUGH)
    if reason := _obstacle(specification):
        return _refusal(specification, DesignStatus.FIXED_MODE, reason)
    found = search_any(specification, settings, observer)
    return found if specification.pattern.size else replace(found, rigid=nothing_to_tune(stated))


def _obstacle(specification: Specification) -> str:
    """Why no controller can stabilise some plant, if that can be proved."""
    pattern, plants = specification.pattern, specification.stabilised
    for i, plant in enumerate(plants):
        modes = unstable_fixed_modes(plant)
        if not modes and pattern.basis is not None and plant.nstates <= MOST_DENSE_STATES:
            basis = pattern.basis.reshape(-1, *pattern.offset.shape)
            modes = unstable_fixed_modes(augmented(plant, specification.order), (pattern.offset, basis))
        if modes:
            return f"In plant {i} (counted from 0): " * (len(plants) > 1) + explain(modes[0], plant.discrete)
    return ""


def _refusal(specification: Specification, status: DesignStatus, note: str = "") -> Found:
    """No search, and the allowed controller that is nearest to doing nothing."""
    pattern, order = specification.pattern, specification.order
    idle = np.zeros(pattern.offset.shape)
    idle[:order, :order] = 0.0 if specification.discrete else -np.eye(order)
    return Found(assess_any(specification, pattern.gain(pattern.nearest(idle))), status, (), 0, 0, note=note)


def _with_feedthrough(specification: Specification, found: Found, D22: Array) -> Found:
    """A search that ignored D22, told in the gains that act in the same way with it."""
    # Some gains need an infinite one with D22. A nearby gain then does almost as well.
    for share in (1.0, 1 - 1e-6, 1 - 1e-4, 1 - 1e-2, 0.0):
        K = effective_gain(share * found.assessment.K, -D22)
        if np.isfinite(effective_gain(K, D22)).all():
            break
    history = tuple(
        replace(trace, gains=np.array([effective_gain(gain, -D22) for gain in trace.gains])) for trace in found.history
    )
    return replace(found, assessment=assess_any(specification, K, found.assessment), history=history)
