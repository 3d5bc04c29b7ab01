"""What a printed result says."""

import math
from collections.abc import Iterator

import numpy as np

from hifoopy.goals.goal import Goal, Hinf, Pseudospectral
from hifoopy.problem.specification import describe, stability_goal
from hifoopy.problem.status import DesignStatus
from hifoopy.results.comparisons import open_loop, rounding_harm
from hifoopy.results.page import Grid, Report
from hifoopy.results.result import Measurement, Result
from hifoopy.systems.signals import controls, measurements, positions

Entries = Iterator[tuple[str, str | Grid]]

_DIGITS = 6
_PID_TERMS = {"Kp": "Kp", "Ki": "Ki/s", "Kd": "Kd s/(Tf s + 1)"}
_MOST_ROWS, _MOST_COLUMNS, _MOST_TERMS = 16, 8, 12
# Beyond this, the lower bound and a search for enough digits would keep a reader waiting for seconds.
_MOST_STATES_FOR_EXTRAS = 250


def report_on(result: Result) -> Report:
    """The report. It takes two more full checks: of the open loop, and of the rounded gains."""
    parts = (_objective, _stability, _constraints, _gains, _ending)
    return Report(_title(result), tuple(entry for part in parts for entry in part(result)))


def number(value: float) -> str:
    """A value as reports show it."""
    return f"{value + 0.0:.{_DIGITS}g}"


def goal_in_words(goal: Goal) -> str:
    """The goal with all of its settings."""
    return describe(goal) + (f" (ε = {goal.epsilon:g})" if isinstance(goal, Pseudospectral) else "")


def objective_in_words(result: Result) -> str:
    """What `result.value` is."""
    specification = result._specification
    terms = specification.objective
    goals = [term.goal for term in terms] or [stability_goal(specification.discrete)]
    names = list(dict.fromkeys(map(goal_in_words, goals)))
    if len(names) > 1:
        return f"worst of {len(terms)} goals"
    count = len(terms or specification.stabilised)
    return names[0] + f", worst of {count} plants" * (count > 1)


def _title(result: Result) -> str:
    pid, dt = result._specification.pid, result._dt
    kind = f"{pid.kind} controller" if pid else f"Controller of order {result.order}" if result.order else "Static gain"
    time = "discrete time" if dt is True else f"discrete time (dt = {dt:g})" if dt else "continuous time"
    return f"{kind} in {time}: {'success' if result.success else 'NOT ACCEPTABLE'}"


def _is_small(result: Result) -> bool:
    return max(plant.nstates for plant in result._specification.all_plants) <= _MOST_STATES_FOR_EXTRAS


def _objective(result: Result) -> Entries:
    specification = result._specification
    own = result.measurements[: len(specification.objective)]
    peaks = _peaks(own[0]) if len(own) == 1 else ""
    yield "Value", f"{number(result.value)} ({objective_in_words(result)}{peaks})"
    if 1 < len(own) <= _MOST_TERMS:
        several = len(specification.all_plants) > 1
        for term, each in zip(specification.objective, own, strict=True):
            place = f"plant {specification.all_plants.index(term.whole)}: " * several
            yield "", f"{place}{goal_in_words(each.goal)} {number(each.value)}{_peaks(each)}"
    if (before := open_loop(result)) is not None:
        yield "Open loop", number(before.value) + " (not stable)" * (not before.stable)
    if not any(isinstance(each.goal, Hinf) for each in own):
        return
    if not (_is_small(result) or "lower_bound" in vars(result)):
        yield "Lower bound", "not computed for a plant this large"
    elif not (bound := result.lower_bound):
        yield "Lower bound", "0 (no better one is known)"
    else:
        ratio = result.value / bound
        gap = f"{100 * (ratio - 1):.2f} % above it" if ratio < 2 else f"{ratio:.3g} times that"
        yield "Lower bound", f"{number(bound)} for any controller" + f"; the value is {gap}" * (ratio < math.inf)


def _peaks(measurement: Measurement) -> str:
    peaks = list(dict.fromkeys(f"{peak:.4g}" for peak in np.sort(measurement.peaks)))
    if not (peaks and math.isfinite(measurement.value)):
        return ""
    unit = "rad/sample" if measurement.plant.discrete else "rad/s"
    return f", at {', '.join(peaks[:4])}{', ...' * (len(peaks) > 4)} {unit}"


def _stability(result: Result) -> Entries:
    title = stability_goal(result._specification.discrete).title
    verdict = f"stable, with margin {number(result.stability_margin)}" if result.stable else "NOT STABLE"
    yield "Stability", f"{verdict} ({title} {result._spectral + 0.0:.{_DIGITS + 3 * result.plants[0].discrete}g})"
    if iterative := [name for name, how in result.checks.items() if how != "exhaustive"]:
        exhaustive = "".join(f"; {name}: exhaustive" for name in result.checks if name not in iterative)
        yield "Checks", f"{' and '.join(iterative)}: iterative, so a pole or a peak could be missed{exhaustive}"


def _constraints(result: Result) -> Entries:
    specification = result._specification
    first = len(specification.objective)
    for requirement, violation in zip(specification.requirements, result.violations, strict=True):
        own, first = result.measurements[first : first + len(requirement.terms)], first + len(requirement.terms)
        worst = (min if requirement.goal.maximised else max)(each.value for each in own)
        plants = [term.whole for term in requirement.terms]
        elsewhere = not set(plants) <= set(result.plants)
        place = f" on plant {', '.join(str(specification.all_plants.index(plant)) for plant in plants)}" * elsewhere
        verdict = f"VIOLATED by {violation:.3g}" if violation else "holds"
        bound = f"{goal_in_words(requirement.goal)} {'≥' if requirement.goal.maximised else '≤'} {requirement.limit:g}"
        yield "Constraint", f"{bound}{place}: {verdict}, at {number(worst)}"


def _gains(result: Result) -> Entries:
    plant, order = result.plants[0], result.order
    if result.gains is not None:
        grid = _pid_grid(result)
        legend = "u = (" + " + ".join(_PID_TERMS[name] for name in result.gains if name != "Tf") + ") y"
        legend += ", where 1/s stands for dt/(z − 1)" * (plant.discrete and order > 0)
    else:
        states = [f"xk[{i}]" for i in range(order)]
        change = "next " if plant.discrete else "d"
        labels = [*(change + state for state in states), *controls(plant)]
        rows = ([label, *map(number, row)] for label, row in zip(labels, result.K, strict=True))
        grid = [["", *states, *measurements(plant)], *rows]
        legend = "K = [[Ak, Bk], [Ck, Dk]], from y to u" if order else "u = K y"
    if len(grid) - 1 > _MOST_ROWS or len(grid[0]) - 1 > _MOST_COLUMNS:
        shape, largest = "×".join(map(str, result.K.shape)), number(abs(result.K).max())
        yield "Gains", f"K is {shape}, with entries up to {largest} in size; see result.K, or save the result"
        return
    yield "Gains", f"{legend} (positive feedback)"
    yield "", grid
    if result.success and (harm := rounding_harm(result, _DIGITS)):
        tried = (8, 10, 12, 14) if _is_small(result) else ()
        enough = next((f"{digits} digits" for digits in tried if not rounding_harm(result, digits)), "every digit")
        yield "Warning", f"Rounding the gains to the digits shown {harm}. Keep {enough}: save or export the result."


def _pid_grid(result: Result) -> Grid:
    pid, gains = result._specification.pid, result.gains
    assert pid is not None
    assert gains is not None
    u, y = controls(result.plants[0]), measurements(result.plants[0])
    loops = [(i, i) for i in range(len(u))] if pid.loops is None else pid.loops
    labels = [f"{y[positions('loops', j, y)[0]]} to {u[positions('loops', i, u)[0]]}" for i, j in loops]
    rows = zip(labels, np.column_stack([*gains.values()]), strict=True)
    return [["", *gains], *([label, *map(number, row)] for label, row in rows)]


def _ending(result: Result) -> Entries:
    if result.status is DesignStatus.CHECKED:
        yield "Status", result.message
        return
    counts = {"start": result.starts, "evaluation": result.evaluations}
    effort = ", ".join(f"{count} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    yield "Stopped", f"{result.status}, after {effort} and {result.seconds:.2f} s"
    yield "", result.message
