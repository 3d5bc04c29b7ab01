"""What a printed result says."""

import math
from decimal import ROUND_CEILING, Context

import numpy as np

from hifoopy.goals.poles import stability_goal
from hifoopy.problem.examination import checks_of
from hifoopy.problem.status import DesignStatus
from hifoopy.results.comparisons import bound_size, is_small, open_loop
from hifoopy.results.hardware import gain_entries, hazard_entries
from hifoopy.results.page import DIGITS, Entries, Report, number
from hifoopy.results.record import UNRESOLVED, Measurement, Record, specification_of
from hifoopy.systems.signals import controls
from hifoopy.systems.uncertain.ranges import listed

_MOST_TERMS, _MOST_LOOPS = 12, 8
_DOUBT = "in doubt: "
_ACTIVE = 5e-3  # a search ends within this share of a bound that holds it back


def report_on(result: Record) -> Report:
    """The report. It checks a few more controllers in full: none at all, the rounded gains, and milder ones."""
    parts = (_objective, _stability, _constraints, _margins, gain_entries, hazard_entries, _ending)
    return Report(_title(result), tuple(entry for part in parts for entry in part(result)))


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


def _objective(result: Record) -> Entries:
    specification = specification_of(result)
    own = result.measurements[: len(specification.objective)]
    peaks = _peaks(own[0]) if len(own) == 1 else ""
    if not math.isnan(result.value):  # as it is when a measured response is only stabilised
        yield "Value", f"{number(result.value)} ({objective_in_words(result)}{peaks})"
    if 1 < len(own) <= _MOST_TERMS:
        several = len(specification.all_plants) > 1
        for term, each in zip(specification.objective, own, strict=True):
            place = f"plant {specification.all_plants.index(term.whole)}: " * several
            yield "", f"{place}{each.goal.describe_fully()} {number(each.value)}{_peaks(each)}"
    yield from _ranges(result)
    if (before := open_loop(result)) is not None and not math.isnan(before.value):
        yield "Open loop", number(before.value) + " (not stable)" * (not before.stable)
    if not any(
        term.goal.asks == "hinf" and term.whole in specification.state_space for term in specification.objective
    ):
        return
    if not (is_small(result) or "lower_bound" in vars(result)):
        yield "Lower bound", "not computed for a plant this large"
    elif not (bound := result.lower_bound):
        yield "Lower bound", "0 (no better one is known)"
    else:
        ratio = result.value / bound
        gap = f"{100 * (ratio - 1):.2f} % above it" if ratio < 2 else f"{ratio:.3g} times that"
        yield "Lower bound", f"{number(bound)} for any controller" + f"; the value is {gap}" * (ratio < math.inf)


def _ranges(result: Record) -> Entries:
    if result.worst_case is None:
        return
    yield "Worst case", listed(result.worst_case)
    if (bound := result.upper_bound) is not None:
        shown = Context(DIGITS, ROUND_CEILING).create_decimal(bound)
        yield "Upper bound", f"{number(float(shown))}, proved over the ranges"
    elif result.stable and any(term.goal.asks for term in specification_of(result).objective):
        yield "Upper bound", "none is proved: the value is the worst that a search found"


def _peaks(measurement: Measurement) -> str:
    peaks = list(dict.fromkeys(f"{peak:.4g}" for peak in np.sort(measurement.peaks)))
    if not (peaks and math.isfinite(measurement.value)):
        return ""
    unit = "rad/sample" if measurement.plant.discrete else "rad/s"
    return f", at {', '.join(peaks[:4])}{', ...' * (len(peaks) > 4)} {unit}"


def _stability(result: Record) -> Entries:
    specification = specification_of(result)
    if math.isnan(result._spectral):  # no pole is known
        yield "Stability", "stable, by the Nyquist count" if result.stable else "NOT STABLE, or not shown to be"
    else:
        verdict = f"stable, with margin {number(result.stability_margin)}" if result.stable else "NOT STABLE"
        spectral = number(result._spectral, DIGITS + 3 * specification.discrete)
        yield "Stability", f"{verdict} ({stability_goal(specification.discrete).title} {spectral})"
    if set(result.checks.values()) == {"exhaustive"}:
        return
    # A caveat goes with its kind of check. A proof replaces it, and a doubt that the message gives is not told twice.
    caveats = {
        kind.caveat
        for name, kinds in checks_of(specification).items()
        for kind in kinds
        if kind.how in result.checks[name].split("; ") or result.checks[name].startswith(_DOUBT)
    }
    names: dict[str, list[str]] = {}
    for name, how in result.checks.items():
        told_below = how.startswith(_DOUBT) and how.removeprefix(_DOUBT) in result.message
        names.setdefault("IN DOUBT (see below)" if told_below else how, []).append(name)
    told = "; ".join(f"{' and '.join(own)}: {how}" for how, own in names.items())
    yield "Checks", told + "".join(f" ({caveat})" for caveat in sorted(caveats) if caveat)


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
        where = next((each.worst_case for each in own if each.value == worst), None)
        point = f", with {listed(where)}" if where and where != result.worst_case else ""
        active = not violation and -requirement.excess(worst) <= _ACTIVE * bound_size(result, requirement)
        yield "Constraint", f"{bound}{place}: {verdict}, at {number(worst)}" + " (active)" * active + point


def _margins(result: Record) -> Entries:
    specification = specification_of(result)
    plant = specification.plants[0]
    if not result.stable:
        return
    try:
        if not is_small(result) or plant.ncon > _MOST_LOOPS:
            yield "Margins", "not computed for a plant this large; see result.margins"
            return
        margins, resolved = result._margins
    except (ValueError, np.linalg.LinAlgError) as error:
        yield "Margins", f"not computed: {error}"
        return
    time = "sample" if specification.dt is True else "s"
    grid = [["", "gain (dB)", "phase (deg)", f"crossover (rad/{time})", f"delay ({time})", "disk", "peak S"]]
    for name, each in zip(controls(plant), margins, strict=True):
        ends = [f"{end:+.3g}" for end in (each.gain_down_db, each.gain_up_db) if math.isfinite(end)]
        figures = each.phase_deg, each.crossover, each.delay, each.disk, each.sensitivity
        grid.append([name, ", ".join(ends) or "inf", *("none" if math.isnan(x) else number(x, 3) for x in figures)])
    notes = ["each loop with the others closed"] * (plant.ncon > 1)
    notes += [f"the worst of {len(specification.plants)} plants"] * (len(specification.plants) > 1)
    notes += ["the worst of each that a search over the ranges found"] * (result.worst_case is not None)
    yield "Margins", grid
    if notes:
        yield "", f"({'; '.join(notes)})"
    if not resolved:
        yield "Warning", UNRESOLVED


def _ending(result: Record) -> Entries:
    if result.status is DesignStatus.CHECKED:
        yield "Status", result.message
        return
    counts = {"start": result.starts, "evaluation": result.evaluations}
    effort = ", ".join(f"{count} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    yield "Stopped", f"{result.status}, after {effort} and {result.seconds:.2f} s"
    yield "", result.message
