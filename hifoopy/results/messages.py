"""Why a design ended, in words, and what to try next."""

import math

import numpy as np

from hifoopy.goals.poles import stability_goal
from hifoopy.problem.assessment import Assessment
from hifoopy.problem.specification import Specification
from hifoopy.problem.status import DesignStatus
from hifoopy.systems.loop import acting_gain

_ENDINGS = {
    DesignStatus.CONVERGED: "Converged to a local minimum. More starts or {richer} may do better.",
    DesignStatus.OPTIMAL: (
        "Found a global optimum: the value is within 0.1 % of a lower bound that holds for every controller, or is "
        "zero to rounding."
    ),
    DesignStatus.TARGET: "Reached the target.",
    DesignStatus.STABILIZED: "Found a stabilising controller.",
    DesignStatus.INFINITE_GAIN: (
        "The optimum seems to lie at infinite gain, so it stopped where larger gains buy almost nothing. For smaller "
        "gains, {limit}."
    ),
    DesignStatus.UNBOUNDED: (
        "The objective seems unbounded, so it stopped at poles ten times as fast as the plant's. Set target for the "
        "speed that you want, or {limit}."
    ),
    DesignStatus.BUDGET: "Spent its budget of evaluations while still improving. Pass this result as init to go on.",
    DesignStatus.MAX_TIME: "Reached the time limit. Raise max_time, or pass this result as init to go on.",
    DesignStatus.INTERRUPTED: "Interrupted. This is the best controller so far; pass it as init to go on.",
    DesignStatus.CALLBACK: "Stopped by the callback. This is the best controller so far.",
    DesignStatus.RUNNING: "Still searching. This is the best controller so far.",
    DesignStatus.CHECKED: "Checked the controller as given.",
    DesignStatus.STALLED: (
        "Stalled: the search made no more progress, but could not show that this is a local minimum. More starts, or "
        "this result as init, may do better."
    ),
}
# A search that was cut short proves nothing about the problem, so these keep their status when it has failed.
_CUT_SHORT = (
    DesignStatus.MAX_TIME,
    DesignStatus.INTERRUPTED,
    DesignStatus.CALLBACK,
    DesignStatus.RUNNING,
    DesignStatus.CHECKED,
)


def conclude(
    specification: Specification,
    assessment: Assessment,
    status: DesignStatus,
    note: str = "",
    missed: bool = False,
    rigid: str = "",
) -> tuple[DesignStatus, str]:
    """The status and the message.

    `note` is what the search has to add, `missed` tells of an unmet target, and `rigid` is from `nothing_to_tune`.
    """
    if status in (DesignStatus.FIXED_MODE, DesignStatus.FEEDTHROUGH):
        return status, note
    if status is DesignStatus.OPTIMAL and assessment.doubts:
        status = DesignStatus.STALLED
    if assessment.acceptable:
        words = [
            (status is DesignStatus.CONVERGED and rigid) or _ending(specification, status),
            "The target was not reached." * missed,
        ]
    else:
        failure, fault, advice = _failure(specification, assessment)
        words = [fault, _ENDINGS[status]] if status in _CUT_SHORT else [_FAILURES[failure], fault, rigid or advice]
        status = status if status in _CUT_SHORT else failure
    return status, " ".join(filter(None, [*words, *assessment.doubts.values(), note]))


def _ending(specification: Specification, status: DesignStatus) -> str:
    own_order = specification.structure.formula is not None
    return _ENDINGS[status].format(
        richer="a richer structure" if own_order else "a higher order", limit=specification.structure.how_to_limit
    )


def nothing_to_tune(specification: Specification) -> str:
    """The cause and the remedy, for a problem that leaves no free parameter once its H2 norms are finite."""
    if not specification.structure.size:
        return "There was nothing to tune: structure fixes every entry of K. Mark free ones with NaN, or a Parameter."
    remedy = _higher_order(specification) or "a structure with dynamics"
    return (
        "There was nothing to tune: the H2 norm is finite only if the feedthrough D11 + D12 Dk D21 is zero, and that "
        f"fixes every free entry of K. Try {remedy}, or use the H∞ norm."
    )


def _higher_order(specification: Specification) -> str:
    """Advice to raise the order, unless the structure settles it."""
    return "" if specification.structure.formula else f"a higher order (order={specification.order + 1})"


_FAILURES = {
    DesignStatus.NOT_STABILIZED: "Found no stabilising controller.",
    DesignStatus.INFEASIBLE: "Found no controller that meets the constraints; this is the least violating one.",
    DesignStatus.FEEDTHROUGH: "",
}


def _failure(specification: Specification, assessment: Assessment) -> tuple[DesignStatus, str, str]:
    """The kind of failure, what is wrong with this controller, and what to try."""
    structure = specification.structure
    remedies = [_higher_order(specification), "a freer structure" * (not structure.free)]
    remedies += ["wider limits on the gains" * structure.bounded, "more starts"]
    advice = f"Try {', '.join(filter(None, remedies))}, or a known controller as init."
    if not assessment.stable:
        if assessment.spectral == math.inf and any(
            not np.isfinite(acting_gain(plant, assessment.K)).all() for plant in specification.state_space
        ):
            return DesignStatus.NOT_STABILIZED, "The loop is not well posed: I − D22 Dk is singular.", advice
        if math.isnan(assessment.spectral):
            faults = dict.fromkeys(
                each.fault or "The loop is not stable." for each in assessment.loops if not each.stable
            )
            return DesignStatus.NOT_STABILIZED, " ".join(faults), advice
        title = stability_goal(specification.discrete).title
        return DesignStatus.NOT_STABILIZED, f"The loop is not stable: its {title} is {assessment.spectral:.4g}.", advice
    broken = [
        f"constraints[{i}] ({requirement}) is violated by {violation:.4g}"
        for i, (requirement, violation) in enumerate(
            zip(specification.requirements, assessment.violations, strict=True)
        )
        if violation
    ]
    if broken:
        return DesignStatus.INFEASIBLE, f"{'; '.join(broken)}.", f"Relax the bound. {advice}"
    worst = max(zip(assessment.values, specification.objective, strict=False), key=lambda pair: pair[0])[1]
    if worst.goal.asks == "h2":
        advice = "Check that the controller can cancel D11, or use the H∞ norm."
    else:
        advice = f"Check that the loop has the integrators that the goal or its weight calls for. {advice}"
    return DesignStatus.FEEDTHROUGH, f"The {worst.goal.describe()} is infinite.", advice
