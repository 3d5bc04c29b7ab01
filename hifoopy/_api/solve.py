"""From a specification to a result: rule out the hopeless, simplify, search, and check on the plants as given."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hifoopy._arrays import Array
from hifoopy._clock import Overdue, clock, time_limit
from hifoopy.goals.internal_model import UncancelledPoleError
from hifoopy.nonsmooth.status import plain_interrupts
from hifoopy.problem.assessment import Assessment
from hifoopy.problem.diagnosis import explain, unstable_fixed_modes
from hifoopy.problem.examination import Examination, assess
from hifoopy.problem.feedthrough import removable_feedthrough
from hifoopy.problem.sizes import require_searchable
from hifoopy.problem.specification import Specification
from hifoopy.problem.status import DesignStatus
from hifoopy.results.messages import conclude, nothing_to_tune
from hifoopy.results.result import Result, result_of
from hifoopy.search.multistart import Found, Observer, Settings
from hifoopy.search.refinement import search_any
from hifoopy.search.runtime import compiling_in_parallel, single_thread
from hifoopy.structures.pattern import plain_controller
from hifoopy.structures.structure import NoSolutionError
from hifoopy.systems.loop import augmented, effective_gain, padded_feedthrough
from hifoopy.systems.plant import Plant
from hifoopy.systems.sparsity import MOST_DENSE_STATES

_DIAGNOSIS_SHARE = 0.25  # of max_time; most plants have no fixed mode, and need the time for the search
_LEAST_DIAGNOSIS = 0.5  # seconds, so that a small plant is always diagnosed

# It gets the share of the search that is over, and a function that makes the result so far.
Watcher = Callable[[float, Callable[[], Result]], None]


def solve(specification: Specification, settings: Settings, watcher: Watcher | None = None) -> Result:
    """The best controller that the search finds. `watcher` is called after each start, and may raise StopIteration."""
    require_searchable(specification)
    begun, D22 = clock(), removable_feedthrough(specification)
    latest: Found | None = None

    def report(found: Found) -> Result:
        found = found if D22 is None else _with_feedthrough(specification, found, D22)
        assessment = min([found.assessment, *given], key=lambda each: each.rank)
        missed = -math.inf < settings.target < assessment.cost
        status, message = conclude(specification, assessment, found.status, found.note, missed, found.rigid)
        effort = (found.starts, found.evaluations, clock() - begun)
        return result_of(specification, assessment, status, message, found.history, effort)

    def observer(found: Found) -> None:
        nonlocal latest
        latest = found
        if watcher is not None:
            watcher(found.done, lambda: report(found))

    searched = specification
    given: list[Assessment] = []
    if D22 is not None:
        searched = specification.with_plants(lambda plant: [plant.changed(D22=None)])
        if (init := settings.init) is not None:
            order = init.structure.order
            own = padded_feedthrough(specification.plants[0], order)
            assert own is not None
            if own.shape == D22.shape:  # converting it there and back rounds it, and poles that meet feel that
                given.append(assess(specification, init.within(specification.structure)))
            settings = replace(settings, init=plain_controller(effective_gain(init.K, own), order, searched.discrete))
    with single_thread(), contextlib.nullcontext() if settings.workers == 1 else compiling_in_parallel():
        try:
            with plain_interrupts():
                latest = _find(searched, settings, observer)
                return report(latest)
        except KeyboardInterrupt:  # outside the search's own guards, or for a second time
            if latest is None:
                raise
            return report(replace(latest, status=DesignStatus.INTERRUPTED))


def _find(specification: Specification, settings: Settings, observer: Observer) -> Found:
    try:
        allowed = specification.restricted()
        reason, seconds = "", max(_DIAGNOSIS_SHARE * (settings.deadline - clock()), _LEAST_DIAGNOSIS)
        with contextlib.suppress(Overdue), time_limit(clock() + seconds):
            reason = _obstacle(allowed)
        if reason:
            return _refusal(allowed, DesignStatus.FIXED_MODE, reason)
        found = search_any(allowed, settings, observer)
    except UncancelledPoleError as error:
        return _refusal(specification, DesignStatus.FIXED_MODE, str(error))
    except NoSolutionError as error:
        return _refusal(specification, DesignStatus.FEEDTHROUGH, str(error))
    return found if allowed.structure.size else replace(found, rigid=nothing_to_tune(specification))


def _obstacle(specification: Specification) -> str:
    """Why no controller can stabilise some plant, if that can be proved."""
    structure, plants = specification.structure, specification.stabilised
    for i, given in enumerate(plants):
        plant = given.at() if given.uncertain else given
        if not isinstance(plant, Plant):
            continue
        modes = unstable_fixed_modes(plant)
        if not (modes or structure.free) and plant.nstates <= MOST_DENSE_STATES and structure.affine is not None:
            modes = unstable_fixed_modes(augmented(plant, specification.order), structure.affine)
        if modes:
            return f"In plant {i} (counted from 0): " * (len(plants) > 1) + explain(modes[0], plant.discrete)
    return ""


def _refusal(specification: Specification, status: DesignStatus, note: str) -> Found:
    """No search, and the allowed controller that is nearest to doing nothing."""
    structure, order = specification.structure, specification.order
    idle = np.zeros(structure.shape)
    idle[:order, :order] = 0.0 if specification.discrete else -np.eye(order)
    return Found(assess(specification, structure.at(structure.nearest(idle))), status, (), 0, 0, note=note)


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
    examination = Examination(specification, specification.structure.at(K.ravel()), found.assessment)
    return replace(found, assessment=examination.assessment, history=history)
