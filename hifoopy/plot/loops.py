"""The open and closed loops that figures show: their poles and frequency responses, dense or sparse."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import control
import numpy as np
import scipy.sparse

from hifoopy._arrays import Array, ComplexArray, real_array
from hifoopy.measures.size_limit import DENSE_LIMIT, is_sparse
from hifoopy.measures.sparse.resolvent import Resolvent, Updated
from hifoopy.measures.sparse.spectrum import outer_spectrum
from hifoopy.measures.spectrum import eigenvalues
from hifoopy.results.record import specification_of
from hifoopy.results.result import Result
from hifoopy.systems.loop import acting_gain, sparse_loop, system_loop
from hifoopy.systems.plant import Plant
from hifoopy.systems.python_control import as_statespace
from hifoopy.systems.signals import controls, measurements
from hifoopy.systems.sparsity import MOST_DENSE_STATES

_SPARSE_POLES = 20
_MOST_SPARSE_SIGNALS = 50
_MOST_WORK = 5e8


class TooLargeError(ValueError):
    """A figure would take too long, or too much memory."""


@dataclass(frozen=True, eq=False)
class View:
    """A plant from w to z, under the gain `K`. Without one, the loop is open."""

    plant: Plant
    K: Array | None = None

    @property
    def gain(self) -> Array:
        """`K`, or the zero gain."""
        return np.zeros((self.plant.ncon, self.plant.nmeas)) if self.K is None else self.K

    @property
    def order(self) -> int:
        """The number of controller states."""
        return len(self.gain) - self.plant.ncon

    @property
    def nstates(self) -> int:
        """The number of states in the loop."""
        return self.plant.nstates + self.order

    @property
    def large(self) -> bool:
        """Whether it must stay sparse."""
        return is_sparse(self.plant.A) or self.plant.nstates > DENSE_LIMIT

    @property
    def well_posed(self) -> bool:
        """Whether the algebraic loop through D22 has a solution."""
        return bool(np.isfinite(acting_gain(self.plant, self.gain)).all())

    @property
    def A(self) -> Array:
        """The dense matrix of the dynamics."""
        return system_loop(self.plant, self.order, performance=False).close(self.gain)[0]

    @property
    def blocks(self) -> tuple[Array, Array, Array, Array]:
        """The dense matrices A, B, C and D."""
        return _split(system_loop(self.plant, self.order).close(self.gain)[0], self.nstates)

    @cached_property
    def poles(self) -> ComplexArray:
        """All the poles; of a large plant, the least stable ones that an iterative search finds."""
        if not self.well_posed:
            return np.zeros(0, complex)
        return self._outer_poles() if self.large else eigenvalues(self.A)

    @property
    def rates(self) -> ComplexArray:
        """The poles in continuous time: per second, or per sample."""
        return np.log(self.poles[abs(self.poles) > 1e-8]) if self.plant.discrete else self.poles

    @property
    def unstable(self) -> bool:
        """Whether a pole lies on the stability boundary, to rounding, or beyond it."""
        rates = self.rates
        return bool((rates.real >= -1e-15 * max(abs(rates).max(initial=0), self.plant.discrete)).any())

    def singular_values(self, omegas: Array) -> Array:
        """A row for each frequency, in rad/s or rad/sample, with the largest first; NaN at a pole."""
        points: Any = np.exp(1j * omegas) if self.plant.discrete else 1j * omegas
        if self.large:
            return np.concatenate([_singular_values(self._sparse_response(point)[None]) for point in points])
        system = control.ss(*self.blocks, remove_useless_states=False)
        with np.errstate(all="ignore"):
            return _singular_values(np.moveaxis(system(points, squeeze=False, warn_infinite=False), -1, 0))

    @property
    def work(self) -> int:
        """About how many operations the dense response at one frequency takes."""
        return self.nstates**2 * (self.plant.ndist + self.plant.nperf)

    @property
    def has_few_signals(self) -> bool:
        """Whether w and z are few enough, for so many states, to draw a frequency response."""
        return self.plant.ndist <= _MOST_SPARSE_SIGNALS if self.large else self.work <= _MOST_WORK

    def require_few_signals(self) -> None:
        """Refuse a frequency response that would take too long."""
        if not self.has_few_signals:
            raise TooLargeError(
                f"A frequency response from {self.plant.ndist} disturbances to {self.plant.nperf} outputs takes too "
                f"long with {self.nstates} states. Pick a few in the goal, as Hinf(inputs=0, outputs=0) does."
            )

    def require_at_most(self, states: int, figure: str) -> None:
        """Refuse a figure whose dense work would take too long."""
        if self.large or self.nstates > states:
            limit = min(states, MOST_DENSE_STATES) if scipy.sparse.issparse(self.plant.A) else states
            raise TooLargeError(
                f"{self.nstates} states are too many for {figure}; the limit is {limit}. Check the controller on a "
                "reduced model, and draw that result."
            )

    @cached_property
    def _sparse_blocks(self) -> tuple[Updated, Updated, Updated, Updated]:
        """A, B, C and D, each a sparse matrix plus the feedback."""
        base, left, right, E = sparse_loop(self.plant, self.order, True)
        return Updated(base, left, acting_gain(self.plant, self.gain) @ right, E).blocks(self.nstates)

    def _outer_poles(self) -> ComplexArray:
        try:
            poles = outer_spectrum(self._sparse_blocks[0], self.plant.discrete).poles[:_SPARSE_POLES]
        except np.linalg.LinAlgError:
            raise TooLargeError("The iterative search found no pole of this plant; draw a reduced model.") from None
        return np.concatenate([poles, poles[poles.imag > 0].conj()])

    def _sparse_response(self, point: complex) -> ComplexArray:
        A, B, C, D = self._sparse_blocks
        inputs = np.eye(self.plant.ndist)
        try:
            return C @ Resolvent(A, point)(B @ inputs) + D @ inputs
        except np.linalg.LinAlgError:
            return np.full(D.shape, np.nan, complex)


def plants_of(result: Result) -> tuple[Plant, ...]:
    """The plants that the controller had to stabilise, including those that only a goal names."""
    return specification_of(require_result(result)).stabilised


def require_result(given: Any) -> Result:
    """`given`, if it is the result of a design."""
    if not isinstance(given, Result):
        raise TypeError(f"This figure needs the Result of design or check, not a {type(given).__name__}.")
    return given


def views_of(subject: Any, discrete: bool | None) -> list[View]:
    """The closed loops of a Result, or the one open loop of a Plant, a system or a square matrix."""
    if isinstance(subject, Result):
        views = [View(plant, subject.K) for plant in plants_of(subject)]
    elif isinstance(subject, Plant):
        views = [View(subject)]
    elif hasattr(subject, "ninputs"):
        system = as_statespace("The system", subject)
        views = [_autonomous(system.A, bool(discrete) if system.dt is None else system.dt)]
    else:
        views = [_autonomous(subject if scipy.sparse.issparse(subject) else real_array("A", subject), bool(discrete))]
    if discrete not in (None, views[0].plant.discrete):
        raise ValueError(f"discrete is {discrete}, but the plant has dt={views[0].plant.dt}; leave discrete out.")
    return views


def with_channels(plant: Plant, usable: bool = True) -> Plant:
    """`plant`, if it has w and z and they are `usable`. Otherwise w is a disturbance that adds to u, and z is y."""
    if plant.ndist and plant.nperf and usable:
        return plant
    u, y, D = controls(plant), measurements(plant), plant.D22
    return Plant(
        plant.A, plant.B, plant.C, plant.B, plant.C, D, D, D, D, plant.dt, E=plant.E,
        inputs=[*u, *(f"{name} (control)" for name in u)], outputs=[*y, *(f"{name} (measured)" for name in y)],
    )  # fmt: skip


def period(plant: Plant) -> float | None:
    """The seconds in a unit of the plant's time; None if it counts samples of unknown length."""
    return None if plant.dt is True else plant.dt or 1.0


def _autonomous(A: Any, dt: float) -> View:
    n = A.shape[0] if A.ndim == 2 else min(A.size, 1)
    return View(Plant(A, np.zeros((n, 1)), np.zeros((1, n)), dt=dt))


def _split(system: Array, n: int) -> tuple[Array, Array, Array, Array]:
    return system[:n, :n], system[:n, n:], system[n:, :n], system[n:, n:]


def _singular_values(responses: ComplexArray) -> Array:
    finite = np.isfinite(responses).all(axis=(1, 2))
    values = np.full((len(responses), min(responses.shape[1:])), np.nan)
    values[finite] = np.linalg.svd(responses[finite], compute_uv=False)
    return values
