"""The values of a result, and what follows from them."""

import contextlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from hifoopy._arrays import Array
from hifoopy.goals.goal import MOST_PROOF_STATES, Goal, Term
from hifoopy.goals.hinf import Hinf
from hifoopy.measures.frequency.margins import Margins
from hifoopy.nonsmooth.driver import Certificate
from hifoopy.problem.certificate import certify
from hifoopy.problem.examination import loop_kind
from hifoopy.problem.margins import loop_margins
from hifoopy.problem.specification import Specification
from hifoopy.problem.status import DesignStatus
from hifoopy.search.history import Trace
from hifoopy.structures.structure import Controller, NoSolutionError
from hifoopy.systems.python_control import named_statespace
from hifoopy.systems.signals import controls, measurements

UNRESOLVED = "The margins may be too large: the loop's response could not be resolved."
_ROUNDING = 1e-6  # where the optimum is met exactly, rounding could put a lower bound this far above it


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
    worst_case : dict or None
        With uncertain values, the point at which `value` is computed.
    """

    goal: Goal
    plant: Any
    value: float
    limit: float | None
    peaks: Array
    worst_case: dict[str, float] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """All of a `Result` but its report."""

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
    worst_case: dict[str, float] | None = field(default=None, kw_only=True)
    upper_bound: float | None = field(default=None, kw_only=True)
    _specification: Specification = field(kw_only=True)
    _theta: Array = field(kw_only=True)

    @property
    def order(self) -> int:
        """The number of controller states."""
        return self._specification.order

    @cached_property
    def plants(self) -> tuple[Any, ...]:
        """The plants that it was designed for. Those of `mixsyn` have the weights in them, where matrices can."""
        return tuple(
            term.plant if term.whole in self._specification.state_space else term.whole for term in self._paths
        )

    @property
    def stability_margin(self) -> float:
        """How far the least stable pole lies from the imaginary axis (the unit circle); negative if it is unstable."""
        return float(self._specification.discrete) - self._spectral

    @property
    def gains(self) -> dict[str, Any] | None:
        """Each parameter of an expression by name. For a PID, "Kp", "Ki", "Kd" and "Tf", as arrays if it has loops."""
        return self._specification.structure.named(controller_of(self))

    @property
    def controller(self) -> Any:
        """The controller as a `control.StateSpace` from y to u, with the plant's timebase and signal names."""
        plant = self._specification.plants[0]
        return named_statespace(self.K, self.order, self._specification.dt, measurements(plant), controls(plant))

    @property
    def closed_loop(self) -> Any:
        """The loop of the first plant as a `control.StateSpace` from w to z. The plant's states come first."""
        return self._closed(self._paths[0])

    @property
    def closed_loops(self) -> tuple[Any, ...]:
        """`closed_loop` for each of `plants`."""
        return tuple(map(self._closed, self._paths))

    @property
    def margins(self) -> tuple[Margins, ...]:
        """For each control, those of the loop broken there, with the others closed. Of several plants, the worst."""
        margins, resolved = self._margins
        if not resolved:
            warnings.warn(UNRESOLVED, RuntimeWarning, 2)
        return margins

    @cached_property
    def _margins(self) -> tuple[tuple[Margins, ...], bool]:
        return loop_margins(self._specification.plants, controller_of(self))

    @cached_property
    def lower_bound(self) -> float | None:
        """A value that no controller of any order can beat; None unless the objective has an H∞ norm.

        Beyond 300 states it comes from a frequency sweep alone, and beyond 600 it is 0.
        """
        specification = self._specification
        bounds = [
            term.goal.factor * bound
            for term in specification.objective
            if term.whole in specification.state_space and (bound := term.goal.lower_bound(term)) is not None
        ]
        if not bounds:
            return None
        return self.value if self.value < max(bounds) < self.value * (1 + _ROUNDING) else max(bounds)

    @cached_property
    def certificate(self) -> Certificate | None:
        """Gradients within `radius` of K have a convex combination of length `norm`, allowing for constraints.

        Both are in the units of the free parameters. It is None where there is no finite objective to differentiate,
        beyond 300 states, for a plant that is not given by matrices, and in a loaded result with a goal of your own.
        """
        if self._specification.computable and self._specification.largest() <= MOST_PROOF_STATES:
            with contextlib.suppress(NoSolutionError):
                allowed = self._specification.restricted()
                return certify(allowed, controller_of(self).within(allowed.structure), abs(self.value))
        return None

    @cached_property
    def _paths(self) -> tuple[Term, ...]:
        """The whole path from w to z of each plant."""
        plants, weighting = self._specification.plants, self._specification.weighting
        return tuple(Hinf().term(each, weighting) if weighting else Term(Hinf(), each, each) for each in plants)

    def _closed(self, path: Term) -> Any:
        loop = loop_kind(self._specification, path.whole)(path.whole, controller_of(self))
        return loop.system(path, self._specification.dt)


def specification_of(result: Record) -> Specification:
    """The problem that `result` answers, for figures, files and the command line."""
    return result._specification


def controller_of(result: Record) -> Controller:
    """The controller of `result`, with its parameters."""
    return Controller(result._specification.structure, result._theta, result.K)


def measurements_of(
    specification: Specification, values: Sequence[float], peaks: Sequence[Array]
) -> tuple[Measurement, ...]:
    """One for each term, given its value and its peaks."""
    limits = [None] * len(specification.objective) + [
        requirement.limit for requirement in specification.requirements for _ in requirement.terms
    ]
    return tuple(
        Measurement(term.goal, term.plant, float(value), limit, own)
        for term, value, limit, own in zip(specification.terms, values, limits, peaks, strict=True)
    )
