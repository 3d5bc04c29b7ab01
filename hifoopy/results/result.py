"""What a design returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hifoopy._arrays import Array
from hifoopy.classical.lower_bound import frequency_bound, lower_bound
from hifoopy.goals.goal import Goal, Hinf
from hifoopy.measures.size_limit import require_dense_size
from hifoopy.nonsmooth.driver import Certificate
from hifoopy.problem.assessment import Assessment
from hifoopy.problem.certificate import certify
from hifoopy.problem.specification import Specification
from hifoopy.problem.status import DesignStatus
from hifoopy.search.history import Trace
from hifoopy.search.termination import MOST_PROOF_STATES
from hifoopy.structures.pid import pid_gains
from hifoopy.systems.loop import system_loop
from hifoopy.systems.plant import Plant
from hifoopy.systems.signals import controls, measurements

if TYPE_CHECKING:
    from hifoopy.results.page import Report


@dataclass(frozen=True, eq=False)
class Measurement:
    """One goal on one plant, at the result.

    Attributes
    ----------
    goal : Goal
    plant : Plant
        With only the signals that the goal picks.
    value : float
        With the goal's weight.
    limit : float or None
        The bound, if this is part of a constraint.
    peaks : ndarray
        Where an H∞ norm or a stability radius is attained, in rad/s (rad/sample in discrete time).
    """

    goal: Goal
    plant: Plant
    value: float
    limit: float | None
    peaks: Array


@dataclass(frozen=True, eq=False, repr=False)
class Result:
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
        How "stability" and the "value" were checked: "exhaustive", or on a large plant "iterative".
    history : tuple of Trace
        One entry for each phase of each start.
    starts, evaluations, seconds
        What the search used.
    """

    K: Array
    value: float
    success: bool
    status: DesignStatus
    message: str
    stable: bool
    violations: tuple[float, ...]
    measurements: tuple[Measurement, ...]
    checks: dict[str, str]
    history: tuple[Trace, ...]
    starts: int
    evaluations: int
    seconds: float
    _spectral: float
    _specification: Specification = field(kw_only=True)

    @property
    def order(self) -> int:
        """The number of controller states."""
        return self._specification.order

    @property
    def plants(self) -> tuple[Plant, ...]:
        """The plants that it was designed for."""
        return self._specification.plants

    @property
    def stability_margin(self) -> float:
        """How far the least stable pole lies from the imaginary axis (the unit circle); negative if it is unstable."""
        return float(self._specification.discrete) - self._spectral

    @property
    def gains(self) -> dict[str, Any] | None:
        """For a PID structure, "Kp", "Ki", "Kd" and "Tf": floats for one loop, and arrays for several."""
        pid = self._specification.pid
        return None if pid is None else pid_gains(pid, self.plants[0], self.K)

    @property
    def controller(self) -> Any:
        """The controller as a `control.StateSpace` from y to u, with the plant's timebase and signal names."""
        plant = self.plants[0]
        return _statespace(self.K, self.order, self._dt, measurements(plant), controls(plant))

    @property
    def closed_loop(self) -> Any:
        """The loop of the first plant as a `control.StateSpace` from w to z. The plant's states come first."""
        return self._closed(self.plants[0])

    @property
    def closed_loops(self) -> tuple[Any, ...]:
        """`closed_loop` for each of `plants`."""
        return tuple(self._closed(plant) for plant in self.plants)

    @cached_property
    def lower_bound(self) -> float | None:
        """A value that no controller of any order can beat; None unless the objective has an H∞ norm.

        Beyond 300 states it comes from a frequency sweep alone, and beyond 600 it is 0.
        """
        terms = [term for term in self._specification.objective if isinstance(term.goal, Hinf)]
        if not terms:
            return None
        # Where the optimum is met exactly, rounding could put the bound just above it.
        bound = max(term.goal.weight * _affordable_bound(term.plant) for term in terms)
        return self.value if self.value < bound < self.value * (1 + 1e-6) else bound

    @cached_property
    def certificate(self) -> Certificate | None:
        """Gradients within `radius` of K have a convex combination of length `norm`, allowing for constraints.

        Both are in the units of the free parameters. It is None where there is no finite objective to differentiate,
        and beyond 300 states.
        """
        small = all(plant.nstates <= MOST_PROOF_STATES for plant in self._specification.all_plants)
        return certify(self._specification, self.K, abs(self.value)) if small else None

    def __repr__(self) -> str:
        return self._report.text()

    def _repr_html_(self) -> str:
        return self._report.html()

    @cached_property
    def _report(self) -> "Report":
        # The report checks other controllers, and those checks make results.
        from hifoopy.results.report import report_on

        return report_on(self)

    @property
    def _dt(self) -> float:
        return next((plant.dt for plant in self._specification.all_plants if plant.dt is not True), True)

    def _closed(self, plant: Plant) -> Any:
        advice = "A python-control system is dense; close the loop with result.K and sparse matrices, or use check."
        require_dense_size("The plant", plant.nstates, advice)
        loop = system_loop(plant, self.order)
        system, n = loop.close(self.K)[0], loop.n
        # A feedthrough that the controller cancels must be exactly zero, or the H2 norm would be infinite.
        system[n:, n:][loop.cancelled(self.K)] = 0.0
        return _statespace(system, n, self._dt, plant.inputs[: plant.ndist], plant.outputs[: plant.nperf])


def result_of(
    specification: Specification,
    assessment: Assessment,
    status: DesignStatus,
    message: str,
    history: tuple[Trace, ...] = (),
    effort: tuple[int, int, float] = (0, 0, 0.0),
) -> Result:
    """The result that reports `assessment`. `effort` counts starts, evaluations and seconds."""
    limits = [None] * len(specification.objective) + [
        requirement.limit for requirement in specification.requirements for _ in requirement.terms
    ]
    measured = tuple(
        Measurement(term.goal, term.plant, float(value), limit, reading.frequencies)
        for term, value, limit, reading in zip(
            specification.terms, assessment.values, limits, assessment.readings, strict=True
        )
    )
    checks = {name: "iterative" if name in assessment.iterative else "exhaustive" for name in ("stability", "value")}
    return Result(
        np.array(assessment.K),
        float(assessment.value),
        assessment.acceptable,
        status,
        message,
        assessment.stable,
        tuple(map(float, assessment.violations)),
        measured,
        checks,
        history,
        *effort,
        assessment.spectral,
        _specification=specification,
    )


def _affordable_bound(plant: Plant) -> float:
    return lower_bound(plant) if plant.nstates <= MOST_PROOF_STATES else frequency_bound(plant)


def _statespace(system: Array, n: int, dt: float, inputs: tuple[str, ...], outputs: tuple[str, ...]) -> Any:
    import control

    if not (inputs and outputs):  # python-control cannot hold inputs without outputs, nor the reverse
        system, inputs, outputs = system[:n, :n], (), ()
        if n == 1:  # nor one state with neither, so that gets an idle pair
            system, inputs, outputs = np.pad(system, (0, 1)), ("w[0]",), ("z[0]",)
    # It also refuses a dot in a name.
    inputs, outputs = (tuple(name.replace(".", "_") for name in names) for names in (inputs, outputs))
    A, B, C, D = system[:n, :n], system[:n, n:], system[n:, :n], system[n:, n:]
    return control.ss(A, B, C, D, dt, inputs=list(inputs), outputs=list(outputs), remove_useless_states=False)
