"""The loops that have no matrices: those with delays, from their exact equations, and those known only on a grid."""

import math
from functools import cached_property

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy.goals.closed_loop import ClosedLoop
from hifoopy.goals.evaluator import Reading
from hifoopy.goals.goal import Term
from hifoopy.goals.hinf import Hinf
from hifoopy.measures.delay.roots import Spectrum, rightmost
from hifoopy.measures.delay.step import step_traces
from hifoopy.measures.frequency.sweep import Sweep
from hifoopy.measures.step.trace import Trace
from hifoopy.plot.loops import STEPS, UndrawableError, View
from hifoopy.problem.delay_loop import DelayLoop
from hifoopy.problem.examination import LOOPS
from hifoopy.structures.pattern import plain_controller
from hifoopy.systems.delay_system import DelaySystem

_TURNS = 2  # of the longest delay: the roots up to this frequency set the span of a figure
_LIFETIMES = 3.0  # a response that does not die away is simulated as one that does so this often within the horizon


class DelayView(View):
    """Nothing in it comes from a rational model."""

    large, has_all_poles = False, False

    @cached_property
    def system(self) -> DelaySystem:
        return DelayLoop(self.plant, plain_controller(self.gain, self.order, False)).closed(self.plant)

    @cached_property
    def _spectrum(self) -> Spectrum:
        return rightmost(self.system)

    @property
    def well_posed(self) -> bool:
        return bool(np.isfinite(self.system.system).all())

    @cached_property
    def poles(self) -> ComplexArray:
        """The rightmost roots."""
        roots = self._spectrum.roots
        return np.concatenate([roots, roots[roots.imag > 0].conj()])

    @property
    def unstable(self) -> bool:
        return not self._spectrum.stable

    @property
    def dead_time(self) -> float:
        return float(self.system.delays.max())

    @property
    def rates(self) -> ComplexArray:
        """The roots run on for ever, so these are the slow ones, with the poles of the rest and the delay's rate."""
        roots, n = self.poles, self.system.n
        slow = roots[
            (abs(roots) <= 2 * math.pi * _TURNS / self.dead_time) | (roots.real == roots.real.max(initial=-np.inf))
        ]
        own = np.linalg.eigvals(self.system.system[:n, :n])
        return np.concatenate([slow, -abs(own[abs(own) * self.dead_time > 1]), [-1 / self.dead_time]])

    def response(self, omegas: Array) -> ComplexArray:
        return self.system.response(1j * omegas)

    def characteristic(self, points: ComplexArray) -> ComplexArray:
        A, n = self.system.parts()[0], self.system.n
        factors = np.exp(
            np.clip(-points.real[:, None] * self.system.delays, None, 200)
            - 1j * points.imag[:, None] * self.system.delays
        )
        leaving = np.linalg.solve(np.eye(len(A) - n) - factors[:, :, None] * A[n:, n:], factors[:, :, None] * A[n:, :n])
        return np.asarray(points[:, None, None] * np.eye(n) - A[:n, :n] - A[:n, n:] @ leaving)

    def step(self, horizon: float) -> tuple[Array, Array]:
        times, abscissa = np.linspace(0.0, horizon, STEPS + 1), self._spectrum.abscissa + self._spectrum.error
        if self.unstable:
            shift = max(abscissa, 0.0) + _LIFETIMES / horizon
            traces = step_traces(_damped(self.system, shift), -_LIFETIMES / horizon)[0]
        else:
            shift, traces = 0.0, self._traces
        with np.errstate(all="ignore"):
            outputs = np.column_stack([_curve(trace, times) for trace in traces]) * np.exp(shift * times)[:, None]
        # Beyond this, the growth has magnified the error of the simulation too far.
        return times, np.where(shift * times[:, None] < 15, outputs, np.nan)

    @cached_property
    def _traces(self) -> list[Trace]:
        return step_traces(self.system, self._spectrum.abscissa + self._spectrum.error)[0]


class GridView(View):
    """A measured response. It has no poles to draw, and no response in time."""

    large, has_all_poles, well_posed, work = False, False, True, 1

    @cached_property
    def _loop(self) -> ClosedLoop:
        kind = next(kind for kind in LOOPS if kind.serves(self.plant, []))
        return kind(self.plant, plain_controller(self.gain, self.order, self.plant.discrete))

    @cached_property
    def _sweep(self) -> Sweep:
        return self._loop.sweep(Term(Hinf(), self.plant, self.plant), Reading(math.inf))  # type: ignore[attr-defined]

    @property
    def grid(self) -> Array:
        return self._sweep.frequencies

    @property
    def nstates(self) -> int:
        return self.order

    @property
    def poles(self) -> ComplexArray:
        raise UndrawableError("A measured response has no poles to draw. Fit a model, and check the controller on it.")

    @property
    def rates(self) -> ComplexArray:
        return np.zeros(0, complex)

    @property
    def unstable(self) -> bool:
        return self.K is not None and not self.stable

    def response(self, omegas: Array) -> ComplexArray:
        """Straight lines join the measured points, since other plants of a figure have other grids. NaN beyond them."""
        values = self._sweep.respond(self.grid)
        return np.apply_along_axis(lambda entry: np.interp(omegas, self.grid, entry, np.nan, np.nan), 0, values)

    def require_model(self, figure: str, states: int) -> None:
        raise UndrawableError(
            f"A measured response gives no {figure}. Fit a model to it, and check the controller on that."
        )


def _curve(trace: Trace, times: Array) -> Array:
    return trace.final + np.interp(times, trace.times, trace.deviations)


def _damped(system: DelaySystem, shift: float) -> DelaySystem:
    """G(s + shift) s/(s + shift), whose step response is that of G times exp(−shift·t). It has one input."""
    (A, B, C, D), n = system.parts(), system.n
    scale = np.concatenate([np.ones(n), np.exp(-shift * system.delays)])[:, None]
    A, B = scale * A - shift * np.diag(np.arange(len(A)) < n), scale * B
    A = np.block([[np.full((1, 1), -shift), np.zeros((1, len(A)))], [-shift * B, A]])
    return DelaySystem.from_parts(A, np.vstack([[[1.0]], B]), np.hstack([-shift * D, C]), D, system.delays)
