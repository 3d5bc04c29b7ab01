"""The result that reports on a given controller."""

from hifoopy._arrays import Array
from hifoopy.problem.examination import assess_any
from hifoopy.problem.sizes import require_checkable
from hifoopy.problem.specification import Specification
from hifoopy.problem.status import DesignStatus
from hifoopy.results.messages import conclude
from hifoopy.results.result import Result, result_of


def checked_result(specification: Specification, K: Array) -> Result:
    """The result that reports on a given controller."""
    require_checkable(specification)
    assessment = assess_any(specification, K)
    return result_of(specification, assessment, *conclude(specification, assessment, DesignStatus.CHECKED))
