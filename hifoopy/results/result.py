"""What a design returns."""

from dataclasses import replace
from functools import cached_property

from hifoopy.problem.assessment import Assessment
from hifoopy.problem.examination import Examination, checks_of
from hifoopy.problem.sizes import require_checkable
from hifoopy.problem.specification import Specification
from hifoopy.problem.status import DesignStatus
from hifoopy.problem.uncertain.findings import proofs, upper_bound, worst_case
from hifoopy.results.messages import conclude
from hifoopy.results.page import Report
from hifoopy.results.record import Record, measurements_of
from hifoopy.results.report import report_on
from hifoopy.search.history import Trace
from hifoopy.structures.structure import Controller


class Result(Record):
    """A controller, and how good it is. Every value is computed in full, on the plants as given.

    Printed, or shown at a prompt or in a notebook, it is a short report.

    Attributes
    ----------
    K : ndarray
        [[Ak, Bk], [Ck, Dk]]; at order 0, the static gain. The loop is closed by u = K y.
    value : float
        The objective at `K`, without any gain penalty. For "stabilize", the spectral abscissa or radius.
    success : bool
        Whether the loops are stable, the constraints hold and the value is finite.
    status : DesignStatus
    message : str
        Why it stopped, and what to try next.
    stable : bool
    violations : tuple of float
        For each constraint, how far it is from its limit; 0 if it holds.
    measurements : tuple of Measurement
        Each goal of the objective on each plant, then each goal of the constraints.
    checks : dict
        How "stability" and the "value" were checked: "exhaustive", a word for a check that proves less, such as
        "iterative", or "in doubt" and the reason.
    worst_case : dict or None
        Each uncertain value at the worst point found, where `value` is computed. None without uncertain values.
    upper_bound : float or None
        With uncertain values and an H∞ objective: a value that is proved to hold, with stability, over all the ranges.
    history : tuple of Trace
        One entry for each phase of each start.
    starts, evaluations, seconds
        What the search used.
    """

    def __repr__(self) -> str:
        return self._report.text()

    def _repr_html_(self) -> str:
        return self._report.html()

    @cached_property
    def _report(self) -> Report:
        return report_on(self)


def result_of(
    specification: Specification,
    assessment: Assessment,
    status: DesignStatus,
    message: str,
    history: tuple[Trace, ...] = (),
    effort: tuple[int, int, float] = (0, 0, 0.0),
) -> Result:
    """The result that reports `assessment`. `effort` counts starts, evaluations and seconds."""
    controller = assessment.controller.within(specification.structure)
    checks = {
        name: "; ".join(kind.how for kind in own) or "exhaustive" for name, own in checks_of(specification).items()
    }
    measured = measurements_of(specification, assessment.values, [each.frequencies for each in assessment.readings])
    return Result(
        controller.K.copy(),
        float(assessment.value),
        assessment.acceptable,
        status,
        message,
        assessment.stable,
        tuple(map(float, assessment.violations)),
        tuple(
            replace(measurement, worst_case=None if reading.where is None else dict(reading.where))
            for measurement, reading in zip(measured, assessment.readings, strict=True)
        ),
        checks
        | proofs(specification, assessment)
        | {name: f"in doubt: {doubt}" for name, doubt in assessment.doubts.items()},
        history,
        *effort,
        assessment.spectral,
        worst_case=worst_case(specification, assessment),
        upper_bound=upper_bound(specification, assessment),
        _specification=specification,
        _theta=controller.theta.copy(),
    )


def checked_result(specification: Specification, controller: Controller) -> Result:
    """The result that reports on a given controller."""
    require_checkable(specification)
    examination = Examination(specification, controller)
    examination.confirm()
    assessment = examination.assessment
    return result_of(specification, assessment, *conclude(specification, assessment, DesignStatus.CHECKED))
