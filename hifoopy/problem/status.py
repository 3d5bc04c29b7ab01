"""Why a design ended."""

from enum import StrEnum


class DesignStatus(StrEnum):
    """Why a design ended. `result.message` says it in words, with advice."""

    CONVERGED = "converged"
    OPTIMAL = "optimal"
    TARGET = "target"
    STABILIZED = "stabilized"
    INFINITE_GAIN = "infinite_gain"
    UNBOUNDED = "unbounded"
    BUDGET = "budget"
    MAX_TIME = "max_time"
    INTERRUPTED = "interrupted"
    CALLBACK = "callback"
    RUNNING = "running"
    CHECKED = "checked"
    NOT_STABILIZED = "not_stabilized"
    FIXED_MODE = "fixed_mode"
    INFEASIBLE = "infeasible"
    FEEDTHROUGH = "feedthrough"
    STALLED = "stalled"
