"""The open and closed loops that figures show: their poles and frequency responses, dense or sparse."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import control
import numpy as np
import scipy.linalg
import scipy.sparse

from hifoopy._arrays import Array, ComplexArray
from hifoopy.measures.size_limit import DENSE_LIMIT, is_sparse
from hifoopy.measures.sparse.resolvent import Resolvent, Updated
from hifoopy.measures.sparse.spectrum import outer_spectrum
from hifoopy.measures.spectrum import eigenvalues
from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.loop import acting_gain, sparse_loop, system_loop
from hifoopy.systems.sparsity import MOST_DENSE_STATES
from hifoopy.systems.weight import Weight

SPREAD = "over the ranges"
STEPS = 1500
_SPARSE_POLES = 20
_MOST_SPARSE_SIGNALS = 50
_MOST_WORK = 5e8


class UndrawableError(ValueError):
    """A figure would take too long or too much memory, or this kind of plant has nothing to show in it."""


@dataclass(frozen=True, eq=False)
class View:
    """A plant in state space from w to z, under the gain `K`. Without one, the loop is open.

    Attributes
    ----------
    role : str
        For one case of an uncertain plant: `SPREAD`, or the words for the worst case. The nominal one has none.
    stable : bool
        What the result says, for a subclass that has no poles to tell by.
    """

    plant: Any
    K: Array | None = None
    role: str = ""
    stable: bool = True

    has_all_poles: ClassVar[bool] = True

    @cached_property
    def opened(self) -> Self:
        """The same without the controller."""
        return replace(self, K=None)

    @property
    def grid(self) -> Array | None:
        """The only frequencies at which the response is known, if it is not known at all."""
        return None

    @property
    def dead_time(self) -> float:
        """The longest delay."""
        return 0.0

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

    @cached_property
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

    def response(self, omegas: Array) -> ComplexArray:
        """A matrix for each frequency, in rad/s or rad/sample."""
        points = self._points(omegas)
        if self.large:
            return np.array([self._sparse_response(point) for point in points])
        system = control.ss(*self.blocks, remove_useless_states=False)
        with np.errstate(all="ignore"):
            return np.moveaxis(system(points, squeeze=False, warn_infinite=False), -1, 0)

    def singular_values(self, omegas: Array, weight: Weight | None = None) -> Array:
        """A row for each frequency, with the largest first; NaN at a pole."""
        with np.errstate(all="ignore"):
            response = self.response(omegas)
            return singular_values_of(response if weight is None else weight.response(self._points(omegas)) @ response)

    def characteristic(self, points: ComplexArray) -> ComplexArray:
        """sI − A at each point."""
        return points[:, None, None] * np.eye(self.nstates) - self.A

    def step(self, horizon: float) -> tuple[Array, Array]:
        """Times up to `horizon`, and z then, for a plant with one w. Skipping samples keeps a slow loop cheap."""
        (A, B, C, D), n = self.blocks, self.nstates
        held = np.block([[A, B], [np.zeros((1, n)), np.full((1, 1), float(self.plant.discrete))]])
        held, (scale, _) = scipy.linalg.matrix_balance(held, permute=False, separate=True)
        with np.errstate(all="ignore"):
            if self.plant.discrete:
                stride: float = math.ceil(horizon / STEPS)
                advance, count = np.linalg.matrix_power(held, int(stride)), max(math.ceil(horizon / stride - 1e-9), 1)
            else:
                stride, count = horizon / STEPS, STEPS
                advance = scipy.linalg.expm(stride * held)
            states = np.zeros((count + 1, n + 1))
            states[0, n] = 1 / scale[n]
            for k in range(count):
                states[k + 1] = advance @ states[k]
            outputs = (states * scale) @ np.hstack([C, D]).T
        return np.linspace(0.0, float(stride) * count, count + 1), np.where(abs(outputs) < 1e100, outputs, np.nan)

    def _points(self, omegas: Array) -> Any:
        return np.exp(1j * omegas) if self.plant.discrete else 1j * omegas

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
            raise UndrawableError(
                f"A frequency response from {self.plant.ndist} disturbances to {self.plant.nperf} outputs takes too "
                f"long with {self.nstates} states. Pick a few in the goal, as Hinf(inputs=0, outputs=0) does."
            )

    def require_model(self, figure: str, states: int) -> None:
        """Refuse a figure that needs a model with at most so many states."""
        if self.large or self.nstates > states:
            limit = min(states, MOST_DENSE_STATES) if scipy.sparse.issparse(getattr(self.plant, "A", None)) else states
            raise UndrawableError(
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
            raise UndrawableError("The iterative search found no pole of this plant; draw a reduced model.") from None
        return np.concatenate([poles, poles[poles.imag > 0].conj()])

    def _sparse_response(self, point: complex) -> ComplexArray:
        A, B, C, D = self._sparse_blocks
        inputs = np.eye(self.plant.ndist)
        try:
            return C @ Resolvent(A, point)(B @ inputs) + D @ inputs
        except np.linalg.LinAlgError:
            return np.full(D.shape, np.nan, complex)


def period(plant: GeneralisedPlant) -> float | None:
    """The seconds in a unit of the plant's time; None if it counts samples of unknown length."""
    return None if plant.dt is True else plant.dt or 1.0


def _split(system: Array, n: int) -> tuple[Array, Array, Array, Array]:
    return system[:n, :n], system[:n, n:], system[n:, :n], system[n:, n:]


def singular_values_of(responses: ComplexArray) -> Array:
    """A row for each matrix, with the largest first; NaN where it is not finite."""
    finite = np.isfinite(responses).all(axis=(1, 2))
    values = np.full((len(responses), min(responses.shape[1:])), np.nan)
    values[finite] = np.linalg.svd(responses[finite], compute_uv=False)
    return values
