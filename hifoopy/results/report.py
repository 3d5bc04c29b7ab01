"""What a printed result says."""

import math
from collections.abc import Iterator

import numpy as np

from hifoopy.goals.poles import stability_goal
from hifoopy.problem.examination import checks_of
from hifoopy.problem.status import DesignStatus
from hifoopy.results.comparisons import open_loop, rounding_harm
from hifoopy.results.page import Grid, Report
from hifoopy.results.record import Measurement, Record, specification_of
from hifoopy.systems.signals import controls, measurements
from hifoopy.systems.standard_loop import degrees_of_freedom

Entries = Iterator[tuple[str, str | Grid]]

_DIGITS = 6
_SIGNS = ("positive feedback", "negative feedback: e = r − y", "y stands for [r; y], and the gains carry the signs")
_MOST_ROWS, _MOST_COLUMNS, _MOST_TERMS = 16, 8, 12
# Beyond this, the lower bound and a search for enough digits would keep a reader waiting for seconds.
_MOST_STATES_FOR_EXTRAS = 250


def report_on(result: Record) -> Report:
    """The report. It takes two more full checks: of the open loop, and of the rounded gains."""
    parts = (_objective, _stability, _constraints, _gains, _ending)
    return Report(_title(result), tuple(entry for part in parts for entry in part(result)))


def number(value: float) -> str:
    """A value as reports show it."""
    return f"{value + 0.0:.{_DIGITS}g}"


def objective_in_words(result: Record) -> str:
    """What `result.value` is."""
    specification = specification_of(result)
    terms = specification.objective
    goals = [term.goal for term in terms] or [stability_goal(specification.discrete)]
    names = list(dict.fromkeys(goal.describe_fully() for goal in goals))
    if len(names) > 1:
        return f"worst of {len(terms)} goals"
    count = len(terms or specification.stabilised)
    return names[0] + f", worst of {count} plants" * (count > 1)


def _title(result: Record) -> str:
    kind, dt = specification_of(result).structure.title, specification_of(result).dt
    time = "discrete time" if dt is True else f"discrete time (dt = {dt:g})" if dt else "continuous time"
    return f"{kind} in {time}: {'success' if result.success else 'NOT ACCEPTABLE'}"


def _is_small(result: Record) -> bool:
    return all(plant.nstates <= _MOST_STATES_FOR_EXTRAS for plant in specification_of(result).state_space)


def _objective(result: Record) -> Entries:
    specification = specification_of(result)
    own = result.measurements[: len(specification.objective)]
    peaks = _peaks(own[0]) if len(own) == 1 else ""
    yield "Value", f"{number(result.value)} ({objective_in_words(result)}{peaks})"
    if 1 < len(own) <= _MOST_TERMS:
        several = len(specification.all_plants) > 1
        for term, each in zip(specification.objective, own, strict=True):
            place = f"plant {specification.all_plants.index(term.whole)}: " * several
            yield "", f"{place}{each.goal.describe_fully()} {number(each.value)}{_peaks(each)}"
    if (before := open_loop(result)) is not None:
        yield "Open loop", number(before.value) + " (not stable)" * (not before.stable)
    if not any(
        term.goal.asks == "hinf" and term.whole in specification.state_space for term in specification.objective
    ):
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


def _stability(result: Record) -> Entries:
    title = stability_goal(specification_of(result).discrete).title
    verdict = f"stable, with margin {number(result.stability_margin)}" if result.stable else "NOT STABLE"
    yield "Stability", f"{verdict} ({title} {result._spectral + 0.0:.{_DIGITS + 3 * result.plants[0].discrete}g})"
    if set(result.checks.values()) != {"exhaustive"}:
        caveats = {kind.caveat for kinds in checks_of(specification_of(result)).values() for kind in kinds}
        names = {
            how: " and ".join(name for name in result.checks if result.checks[name] == how)
            for how in result.checks.values()
        }
        told = "; ".join(f"{name}: {how}" for how, name in names.items())
        yield "Checks", told + "".join(f", so {caveat}" for caveat in sorted(caveats) if caveat)


def _constraints(result: Record) -> Entries:
    specification = specification_of(result)
    grouped = specification.per_requirement(result.measurements)
    for (requirement, own), violation in zip(grouped, result.violations, strict=True):
        worst = requirement.worst(each.value for each in own)
        plants = [term.whole for term in requirement.terms]
        elsewhere = not set(plants) <= set(specification.plants)
        place = f" on plant {', '.join(str(specification.all_plants.index(plant)) for plant in plants)}" * elsewhere
        verdict = f"VIOLATED by {violation:.3g}" if violation else "holds"
        bound = (
            f"{requirement.goal.describe_fully()} {'≥' if requirement.goal.maximised else '≤'} {requirement.limit:g}"
        )
        yield "Constraint", f"{bound}{place}: {verdict}, at {number(worst)}"


def _gains(result: Record) -> Entries:
    plant, order, structure = specification_of(result).plants[0], result.order, specification_of(result).structure
    read = "e" if degrees_of_freedom(plant) == 1 else "y"
    if result.gains is not None:
        rows = zip(structure.labels, np.column_stack([*result.gains.values()]), strict=True)
        grid = [["", *result.gains], *([label, *map(number, row)] for label, row in rows)]
        legend = f"u = ({structure.formula}) {read}"
        legend += ", where 1/s stands for dt/(z − 1)" * (plant.discrete and order > 0)
    else:
        states = [f"xk[{i}]" for i in range(order)]
        change = "next " if plant.discrete else "d"
        labels = [*(change + state for state in states), *controls(plant)]
        lines = ([label, *map(number, row)] for label, row in zip(labels, result.K, strict=True))
        grid = [["", *states, *measurements(plant)], *lines]
        legend = f"K = [[Ak, Bk], [Ck, Dk]], from {read} to u" if order else f"u = K {read}"
    if len(grid) - 1 > _MOST_ROWS or len(grid[0]) - 1 > _MOST_COLUMNS:
        shape, largest = "×".join(map(str, result.K.shape)), number(abs(result.K).max())
        yield "Gains", f"K is {shape}, with entries up to {largest} in size; see result.K, or save the result"
        return
    yield "Gains", f"{legend} ({_SIGNS[degrees_of_freedom(plant)]})"
    yield "", grid
    if result.success and (harm := rounding_harm(result, _DIGITS)):
        tried = (8, 10, 12, 14) if _is_small(result) else ()
        enough = next((f"{digits} digits" for digits in tried if not rounding_harm(result, digits)), "every digit")
        yield "Warning", f"Rounding the gains to the digits shown {harm}. Keep {enough}: save or export the result."


def _ending(result: Record) -> Entries:
    if result.status is DesignStatus.CHECKED:
        yield "Status", result.message
        return
    counts = {"start": result.starts, "evaluation": result.evaluations}
    effort = ", ".join(f"{count} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    yield "Stopped", f"{result.status}, after {effort} and {result.seconds:.2f} s"
    yield "", result.message
