"""Unit step responses of a stable system with delays, by Radau collocation with steps of adaptive length.

Every signal is a polynomial over each step, so the past can be read at any time. The method suits stiff systems. A
step may be longer than a delay: it then reads its own polynomial, and solves for it. What is simulated is the
deviation from the final state, so that rounding errors die away with the transient.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from hifoopy._arrays import Array
from hifoopy.measures.delay.breakpoints import breakpoints
from hifoopy.measures.delay.paths import trimmed
from hifoopy.measures.step.trace import Trace
from hifoopy.systems.delay_system import DelaySystem

_DEGREE = 8  # the eigenvectors of the method lose a digit for each two more
_NODES = np.r_[0.0, (np.sort(legendre.legroots(np.r_[np.zeros(_DEGREE - 1), -1.0, 1.0]))[:-1] + 1) / 2, 1.0]
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _DEGREE))  # from values at the nodes
_TO_SLOPES = 2 * np.vstack([chebyshev.chebder(_TO_SERIES), np.zeros(_DEGREE + 1)])
_RATES, _MODES = np.linalg.eig((chebyshev.chebvander(2 * _NODES - 1, _DEGREE) @ _TO_SLOPES)[1:, 1:])
_TO_MODES = np.linalg.inv(_MODES)
_CUBICS = 24  # a step is handed on as this many cubic pieces

# The error of a step, relative to the size of each signal. A response that rings on is followed ever less closely.
_TOLERANCE, _LOOSEST = 1e-9, 1e-5
_STEPS_PER_DIGIT, _MOST_STEPS = 1500, 20_000
_LIFETIMES = 24.0  # of the slowest root, after which nothing is left of any
_NOISE = 1e-3  # a signal that is a difference of larger terms counts as at least this share of them
_VANISHED = 1e-10  # a final value below this share of the peak is rounding error
_SAME_TIME = 2e-12  # relative; `breakpoints` rounds to this


def step_traces(system: DelaySystem, abscissa: float) -> list[list[Trace]]:
    """For each input, the trace of each output. `abscissa` is that of `system`, and must be negative."""
    A, B, C, D = system.parts()
    traces = []
    for column in range(B.shape[1]):
        single = trimmed(DelaySystem.from_parts(A, B[:, [column]], C, D[:, [column]], system.delays))
        simulation = _Simulation(single, -abscissa)
        simulation.run()
        traces.append(simulation.traces())
    return traces


class _Step(NamedTuple):
    """For one length of step: the states at the nodes, from the first state and what leaves the delays at the nodes.

    `own` gives what leaves the delays from what enters them within the step, and `solver` closes that loop.
    """

    from_state: Array
    from_delays: Array
    own: Array | None
    solver: Array | None


class _Simulation:
    """For one input. The signals are, in this order: the states, what enters the delays, and the outputs."""

    def __init__(self, system: DelaySystem, decay: float) -> None:
        (A, B, C, D), n = system.parts(), system.n
        self.A, self.n, self.delays, self.tolerance = A, n, system.delays, _TOLERANCE
        self.reading = np.vstack(
            [np.eye(n, len(A)), A[n:], C]
        )  # the signals from the states and what leaves the delays
        self.lifetime = max(1 / decay, self.delays.sum() / _LIFETIMES) or 1.0
        self.stops = np.r_[breakpoints(system), math.inf]
        self.end = _LIFETIMES * self.lifetime + 2 * self.delays.sum()
        whole = DelaySystem.from_parts(A, B, np.vstack([np.eye(len(A)), C]), np.vstack([0 * B, D]), self.delays)
        self.final = whole.response(0.0)[:, 0].real
        # A response along a ray is a weighted mean of the step response, which tells the size of each signal.
        fastest = max(abs(A[:n, :n]).sum(), 1 / self.delays.min(initial=self.lifetime))
        speeds = np.geomspace(0.1 / self.lifetime, 10 * fastest, 24)
        self.sizes = np.maximum(abs(whole.response(speeds * (0.3 + 1j)))[:, :, 0].max(axis=0), abs(self.final))
        self.sizes = np.maximum(self.sizes, _NOISE * abs(self.reading) @ self.sizes[: len(A)]) + 1e-300
        self.terms = abs(D[:, 0]) + abs(C) @ abs(self.final[: len(A)])
        self.shortest, self.first_length = 1e-6 / fastest, 2.0 ** math.floor(math.log2(1 / fastest))
        self.steps: dict[float, _Step] = {}
        self.count, self.forced = 0, 0.0

    def run(self) -> None:
        """Step until the transient has ended, or the budget."""
        n, m, most = self.n, len(self.delays), _MOST_STEPS
        # The first piece is the time before the step.
        self.starts, self.lengths = np.empty(most + 1), np.empty(most + 1)
        self.values = np.empty((most + 1, _DEGREE + 1, len(self.reading) - n))
        self.lengths[0] = 2 * self.delays.max(initial=1.0)
        self.starts[0], self.values[0], self.count = -self.lengths[0], -self.final[n:], 1
        time, state, length, stop = 0.0, -self.final[:n], self.first_length, 0
        for trial in range(most):
            self.tolerance = min(_TOLERANCE * 10 ** (trial // _STEPS_PER_DIGIT), _LOOSEST)
            stop += int(np.searchsorted(self.stops[stop:], time * (1 + _SAME_TIME), side="right"))
            lands = self.stops[stop] - time <= 1.25 * length
            h = self.stops[stop] - time if lands else length
            signals, miss = self._try(time, state, h)
            if not miss <= self.tolerance and h > max(self.shortest, 1e3 * _SAME_TIME * time):
                shrink = min(0.5, max(1 / 16, (self.tolerance / miss) ** (1 / 5))) if miss < math.inf else 1 / 16
                length = 2.0 ** math.floor(math.log2(h * shrink))
                continue
            self.forced = max(self.forced, miss)
            self.starts[self.count], self.lengths[self.count], self.values[self.count] = time, h, signals[:, n:]
            time, state, self.count = time + h, signals[-1, :n], self.count + 1
            self.sizes = np.maximum(self.sizes, abs(signals + self.final).max(axis=0))
            if miss < self.tolerance / 100 and h >= 0.99 * length:
                length *= 2
            if time >= self.end:
                recent = self.values[self._piece(np.array([time - self.delays.max(initial=0.0) - h]))[0] : self.count]
                left = np.r_[abs(state), abs(recent[:, :, :m]).max(axis=(0, 1))]
                if (left <= self.tolerance * self.sizes[: n + m]).all():
                    return

    def traces(self) -> list[Trace]:
        m, pieces = len(self.delays), slice(1, self.count)
        shares, lengths = np.linspace(0, 1, _CUBICS + 1), self.lengths[pieces, None]
        basis = chebyshev.chebvander(2 * shares - 1, _DEGREE)
        times = np.maximum.accumulate((self.starts[pieces, None] + lengths * shares).ravel())
        found = []
        for i, (final, size) in enumerate(zip(self.final[len(self.A) :], self.sizes[len(self.A) :], strict=True)):
            values = self.values[pieces, :, m + i]
            deviations, slopes = values @ (basis @ _TO_SERIES).T, values @ (basis @ _TO_SLOPES).T / lengths
            # The error of a cubic piece is 1/384 of the fourth difference.
            error = abs(np.diff(deviations, 4)).max() / 384 + max(self.forced, self.tolerance) * size
            tail = abs(deviations.ravel()[times >= times[-1] - min(self.lifetime, 0.5 * times[-1])]).max()
            final = final if abs(final) > _VANISHED * abs(deviations).max() + 1e-14 * self.terms[i] else 0.0
            found.append(Trace(times, deviations.ravel(), slopes.ravel(), final, error, tail, tail * self.lifetime))
        return found

    def _try(self, time: float, state: Array, h: float) -> tuple[Array, float]:
        """The signals at the nodes of a step, and its error."""
        n, m, step = self.n, len(self.delays), self._step(h)
        offsets = h * _NODES[:, None] - self.delays
        leaving = self._past(time + offsets, _SAME_TIME * (time + h))
        if step.own is not None and step.solver is not None:
            leaving[offsets > 0] = 0.0
            entering = self._signals(step, state, leaving)[:, n : n + m]
            leaving += (step.own @ (step.solver @ entering.ravel())).reshape(leaving.shape)
        signals = self._signals(step, state, leaving)
        miss = (abs(_TO_SERIES[-2:] @ signals) * [[0.05], [1.0]] / self.sizes).max()
        # Brief events in the past can slip between the nodes, but not between the short steps that they caused.
        for i, delay in enumerate(self.delays):
            first, last = np.searchsorted(
                self.starts[: self.count], [time - delay + 1e-6 * h, time - delay + 0.999 * h]
            )
            if last - first > 1:
                shares = (self.starts[first:last] + delay - time) / h
                gaps = _basis(shares) @ leaving[:, i] - self.values[first:last, 0, i]
                miss = max(miss, 0.2 * abs(gaps).max() / self.sizes[n + i])
        return signals, float(miss)

    def _signals(self, step: _Step, state: Array, leaving: Array) -> Array:
        states = (step.from_state @ state + step.from_delays @ leaving[1:].ravel()).reshape(_DEGREE, self.n)
        return np.hstack([np.vstack([state, states]), leaving]) @ self.reading.T

    def _past(self, times: Array, slack: float) -> Array:
        """What entered each delay at the times in its column: just after the first, and just before the others."""
        pieces = self._piece(times + np.where(_NODES == 0, slack, -slack)[:, None])
        shares = np.clip((times - self.starts[pieces]) / self.lengths[pieces], 0.0, 1.0)
        return np.asarray((_basis(shares) * self.values[pieces, :, np.arange(len(self.delays))]).sum(axis=-1))

    def _piece(self, times: Array) -> np.ndarray:
        return np.maximum(np.searchsorted(self.starts[: self.count], times, side="right") - 1, 0)

    def _step(self, h: float) -> _Step:
        if (key := float(f"{h:.11e}")) in self.steps:
            return self.steps[key]
        A, n, m, nodes = self.A, self.n, len(self.delays), _DEGREE + 1
        # With x = the first state + ξ, collocation is (slopes/h − A) ξ = A·state + B·leaving, diagonal in the modes.
        solved = np.linalg.solve(_RATES[:, None, None] / h * np.eye(n) - A[:n, :n], A[None, :n].astype(complex))
        from_state = np.einsum("jk,k,kab->jab", _MODES, _TO_MODES.sum(axis=1), solved[:, :, :n]).real + np.eye(n)
        from_delays = np.einsum("jk,kl,kab->jalb", _MODES, _TO_MODES, solved[:, :, n:]).real
        step = _Step(from_state.reshape(_DEGREE * n, n), from_delays.reshape(_DEGREE * n, _DEGREE * m), None, None)
        shares = _NODES[:, None] - self.delays / h
        if (shares > 0).any():
            own = np.einsum("jil,ik->jilk", _basis(shares.clip(0.0)) * (shares > 0)[:, :, None], np.eye(m))
            through = np.einsum("jl,ik->jilk", np.eye(nodes), A[n:, n:])
            through[1:, :, 1:] += np.einsum("ia,jalk->jilk", A[n:, :n], from_delays)
            own, through = own.reshape(nodes * m, -1), through.reshape(nodes * m, -1)
            step = step._replace(own=own, solver=np.linalg.inv(np.eye(nodes * m) - through @ own))
        if len(self.steps) > 200:
            self.steps.clear()
        self.steps[key] = step
        return step


def _basis(shares: Array) -> Array:
    """The weights on the values at the nodes that give a polynomial at these shares of its step."""
    return np.cos(np.arccos(2 * shares - 1)[..., None] * np.arange(_DEGREE + 1)) @ _TO_SERIES
