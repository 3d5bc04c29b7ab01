"""A result as the keys of a saved one, and back."""

from dataclasses import replace
from typing import Any

import numpy as np

from hifoopy.files.json_numbers import packed, restored_array
from hifoopy.files.limits import Budget
from hifoopy.files.saved.problems import restored_problem, stored_problem
from hifoopy.files.statements import Table
from hifoopy.problem.status import DesignStatus
from hifoopy.results.record import controller_of, measurements_of, specification_of
from hifoopy.results.result import Result
from hifoopy.search.history import Trace

_SERIES = ("values", "evaluations", "seconds", "gains")


def stored_result(result: Result) -> Table:
    """Every key but those that name the format and guard it."""
    specification = specification_of(result)
    return {
        "K": result.K,
        "order": result.order,
        "dt": specification.dt,
        "gains": result.gains,
        "value": result.value,
        "success": result.success,
        "status": result.status.value,
        "message": result.message,
        "stable": result.stable,
        "radius" if specification.discrete else "abscissa": result._spectral,
        "violations": result.violations,
        "measurements": [
            {"value": each.value, "peaks": each.peaks, "worst_case": each.worst_case} for each in result.measurements
        ],
        "worst_case": result.worst_case,
        "upper_bound": result.upper_bound,
        "checks": result.checks,
        "starts": result.starts,
        "evaluations": result.evaluations,
        "seconds": result.seconds,
        **stored_problem(specification, controller_of(result)),
        "history": [
            {"start": trace.start, "kind": trace.kind, "phase": trace.phase}
            | {name: packed(getattr(trace, name)) for name in _SERIES}
            for trace in result.history
        ],
    }


def restored_result(document: Table) -> Result:
    """The result that a document of any version holds. It raises all sorts of exceptions on anything else."""
    budget = Budget()
    specification, measured = restored_problem(document, budget), document["measurements"]
    structure = specification.structure
    K = restored_array(document["K"], budget).reshape(structure.shape)
    # Version 1 had only affine structures, whose parameters follow from K.
    theta = structure.nearest(K) if document["version"] == 1 else restored_array(document["parameters"], budget)
    if theta.shape != (structure.size,) or len(document["violations"]) != len(specification.requirements):
        raise ValueError("its values do not fit its problem")
    peaks = [restored_array(each["peaks"], budget).ravel() for each in measured]
    measurements = measurements_of(specification, [each["value"] for each in measured], peaks)
    return Result(
        K=K,
        value=float(document["value"]),
        success=_of_type(bool, document["success"]),
        status=DesignStatus(document["status"]),
        message=_of_type(str, document["message"]),
        stable=_of_type(bool, document["stable"]),
        violations=tuple(map(float, document["violations"])),
        measurements=tuple(
            replace(each, worst_case=_point(table)) for each, table in zip(measurements, measured, strict=True)
        ),
        worst_case=_point(document),
        upper_bound=None if document.get("upper_bound") is None else float(document["upper_bound"]),
        checks={name: _of_type(str, how) for name, how in document["checks"].items()},
        history=tuple(_trace(each, budget) for each in document["history"]),
        starts=int(document["starts"]),
        evaluations=int(document["evaluations"]),
        seconds=float(document["seconds"]),
        _spectral=float(document["radius" if specification.discrete else "abscissa"]),
        _specification=specification,
        _theta=theta,
    )


def _point(table: Table) -> dict[str, float] | None:
    point = table.get("worst_case")
    return None if point is None else {name: float(value) for name, value in point.items()}


def _of_type(kind: type, value: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"{value!r:.40} should be a {kind.__name__}")
    return value


def _trace(stored: Table, budget: Budget) -> Trace:
    values, evaluations, seconds, gains = (restored_array(stored[name], budget) for name in _SERIES)
    return Trace(stored["start"], stored["kind"], stored["phase"], values, evaluations.astype(np.int64), seconds, gains)
