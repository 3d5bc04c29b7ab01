"""A small rational model of a measured response, by vector fitting (Gustavsen and Semlyen, 1999)."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from hifoopy._arrays import Array, ComplexArray
from hifoopy.measures.measured.mesh import frequencies_for, points_at
from hifoopy.systems.measured.response import MeasuredResponse

_POINTS = 200  # enough for the highest order, and few enough to fit in milliseconds
_ORDERS = (1, 2, 3, 4, 6, 8, 12, 16)
_ITERATIONS = 8
_GOOD_ENOUGH, _WORTH_STATES = 5e-3, 1.3  # a mean relative error; and by what factor a higher order must beat a lower
_MOST_LAG, _LEAST_WEIGHT = 2 * math.pi, 1e-3  # no loop closes behind much more lag, and following it takes many states
_POOR, _FAR_BETTER, _MORE_UNSTABLE = 0.02, 2.0, 2  # on noise, the freedom to be unstable gains far less
_NOISE = 2.0  # times the least scatter; an error this small is all noise, which more states would only follow
_REACH = 3.0  # a pole further than this factor outside the grid would only mislead the scales
_RANK = 0.02  # a smaller share of a residue is the error of the fit, and its state could be neither seen nor moved


class Fit(NamedTuple):
    """The matrices of a model, and its weighted mean relative error."""

    A: Array
    B: Array
    C: Array
    D: Array
    error: float


@functools.lru_cache(maxsize=8)  # a design asks for its model, and again when it looks for signs of instability
def fitted(response: MeasuredResponse, unstable: int) -> Fit:
    """A model with the response's integrators, and at most `unstable` other poles that are not stable."""
    samples = _Samples(response)
    fits: list[Fit] = []
    for order in _ORDERS:
        if order >= unstable and (order <= len(response.omega) // 2 or not fits):
            fits.append(samples.fit(order, unstable))
            if fits[-1].error < max(_GOOD_ENOUGH, samples.noise):
                break
    fits = fits or [samples.fit(unstable, unstable)]
    least = min(fit.error for fit in fits)
    return next(fit for fit in fits if fit.error <= _WORTH_STATES * least)


def seems_less_stable(response: MeasuredResponse, unstable: int) -> bool:
    """Whether a model fits only if it may have more than `unstable` such poles. That is a sign, and no proof."""
    error = fitted(response, unstable).error
    return error > _POOR and error > _FAR_BETTER * fitted(response, unstable + _MORE_UNSTABLE).error


class _Samples:
    """The entries of a response as columns, in even units, with a weight for each value."""

    def __init__(self, response: MeasuredResponse) -> None:
        self.response, self.discrete, knots = response, bool(response.dt), response.curve.knots
        omegas = frequencies_for(response)
        omegas = omegas[(omegas >= knots[0]) & (omegas <= knots[-1])]
        shares = np.linspace(0, 1, _POINTS // 2)
        spaced = np.searchsorted(omegas, knots[0] * (knots[-1] / knots[0]) ** shares).clip(0, len(omegas) - 1)
        self.omegas = omegas[np.union1d(spaced, (shares * (len(omegas) - 1)).astype(int))]
        self.points, (values, spread) = points_at(self.omegas, self.discrete), response.at(self.omegas)
        self.rows = _sizes(values, (0, 2))
        self.columns = _sizes(values / self.rows[:, None], (0, 1))
        units = np.outer(self.rows, self.columns)
        values, spread = values / units, spread / units
        phases = np.unwrap(np.angle(values), axis=0)
        lags = np.maximum.accumulate(abs(phases - phases[0]), axis=0)
        sizes = abs(values) + 0.1 * abs(values).max(axis=(1, 2), keepdims=True)
        trust = np.maximum(1 / (1 + (lags / _MOST_LAG) ** 6) / (1 + 10 * spread / sizes), _LEAST_WEIGHT)
        # Far down the roll-off an error need only be small beside the gain at which a loop could still close.
        sizes = np.maximum(sizes, _LEAST_WEIGHT * np.exp(np.log(sizes).mean(axis=0)))
        self.feedthrough = 0 * units if self.discrete or response.high is None else response.high.feedthrough
        rest = values - self.feedthrough / units
        self.values, self.weights = (each.reshape(len(self.omegas), -1) for each in (rest, trust / sizes))
        self.noise = _NOISE * float(np.median(response.curve.scatter.min(axis=(1, 2))))
        self.size = float(np.linalg.norm(values * trust / sizes)) or 1.0
        self.powers = max(int(response.low.orders.max()), 0)
        offsets = (self.points - self.discrete)[:, None] ** -np.arange(1.0, self.powers + 1)
        self.fixed = np.hstack([offsets, np.ones((len(offsets), int(self.discrete)))])

    def fit(self, order: int, unstable: int) -> Fit:
        """The best of some iterations from poles that are spread over the frequencies which count."""
        trust = np.cumsum(abs(self.values * self.weights).max(axis=1) + _LEAST_WEIGHT)
        places = np.interp(np.linspace(0, trust[-1], order // 2 + 2)[1:-1], trust, self.omegas)
        rates = np.append((-0.1 + 1j) * places, [-np.median(self.omegas)] * (order % 2))
        poles, trials = np.exp(rates) if self.discrete else rates, []
        for _ in range(_ITERATIONS):
            poles = self._allowed(self._relocated(poles), unstable)
            trials.append((*self._residues(poles), poles))
        error, residues, poles = min(trials, key=lambda trial: trial[0])
        return Fit(*self._realised(poles, residues.reshape(-1, *self.response.shape)), error)

    def _basis(self, poles: ComplexArray) -> ComplexArray:
        """One column for a real pole, and two for a pair, which is listed by its upper pole. Factors are then real."""
        direct, mirrored = (1 / (self.points[:, None] - each) for each in (poles, poles.conj()))
        return np.hstack([direct + mirrored, 1j * (direct - mirrored)[:, poles.imag > 0]])

    def _relocated(self, poles: ComplexArray) -> ComplexArray:
        """The zeros of σ, where σ and σ G both have these poles and σ has a mean real part of 1."""
        basis = self._basis(poles)
        own, shared = np.hstack([basis, self.fixed]), np.hstack([basis, np.ones((len(basis), 1))])
        blocks: list[Any] = [
            np.linalg.qr(_real(weight[:, None] * np.hstack([own, value[:, None] * shared])), "r")[own.shape[1] :]
            for value, weight in zip(self.values.T, self.weights.T, strict=True)
        ]
        rows = np.vstack([*(block[:, own.shape[1] :] for block in blocks), shared.real.mean(axis=0)])
        factors = _least_squares(rows, np.eye(len(rows))[-1])
        A, pairs = np.diag(np.append(poles.real, poles.real[poles.imag > 0])), np.flatnonzero(poles.imag > 0)
        seconds = len(poles) + np.arange(len(pairs))
        A[pairs, seconds], A[seconds, pairs] = poles.imag[pairs], -poles.imag[pairs]
        A[: len(poles)] -= 2 * factors[:-1] / math.copysign(max(abs(factors[-1]), 1e-10), factors[-1])
        zeros = np.linalg.eigvals(A).astype(complex)
        return zeros[zeros.imag >= 0]

    def _allowed(self, poles: ComplexArray, unstable: int) -> ComplexArray:
        """Within reach of the grid, and mirrored into the stable region but for the slowest `unstable`."""
        rates = np.log(poles + 1e-30) if self.discrete else poles + 1e-300
        rates = rates * abs(rates).clip(self.omegas[0] / _REACH, _REACH * self.omegas[-1]) / abs(rates)
        ranks = np.argsort(abs(rates))
        kept = np.zeros(len(poles), bool)
        kept[ranks] = np.cumsum(((rates.real > 0) * (1 + (poles.imag > 0)))[ranks]) <= unstable
        decays = np.where(kept & (rates.real > 0), rates.real, -np.maximum(abs(rates.real), 1e-5 * abs(rates)))
        if not self.discrete:
            return decays + 1j * rates.imag
        return np.exp(decays) * np.where(poles.imag > 0, np.exp(1j * rates.imag), np.where(poles.real < 0, -1, 1))

    def _residues(self, poles: ComplexArray) -> tuple[float, Array]:
        """The error, and the factors of the basis for each entry."""
        basis, pairs = np.hstack([self._basis(poles), self.fixed]), zip(self.values.T, self.weights.T, strict=True)
        factors = np.array([_least_squares(_real(w[:, None] * basis), _real(w * value)) for value, w in pairs]).T
        return float(np.linalg.norm(self.weights * (basis @ factors - self.values))) / self.size, factors

    def _realised(self, poles: ComplexArray, factors: Array) -> tuple[Array, Array, Array, Array]:
        """Each pole gets as many states as its residue has rank."""
        count = len(poles) + np.count_nonzero(poles.imag > 0)
        seconds, parts = iter(factors[len(poles) : count]), self._integrators(factors[count : count + self.powers])
        for pole, first in zip(poles, factors, strict=False):
            U, sizes, V = np.linalg.svd(2 * (first + 1j * next(seconds) if pole.imag > 0 else first))
            for i in np.flatnonzero(sizes >= _RANK * sizes[0])[: len(sizes) if sizes[0] else 1]:
                b, c = math.sqrt(sizes[i]) * V[i], math.sqrt(sizes[i]) * U[:, i]
                A = np.array([[pole.real, -pole.imag], [pole.imag, pole.real]])
                n = 1 + (pole.imag > 0)
                parts.append((A[:n, :n], np.array([b.real, b.imag])[:n], np.array([c.real, -c.imag])[:n].T))
        As, Bs, Cs = zip(*parts, strict=True)
        D = factors[-1] * np.outer(self.rows, self.columns) * self.discrete + self.feedthrough
        return scipy.linalg.block_diag(*As), np.vstack(Bs) * self.columns, self.rows[:, None] * np.hstack(Cs), D

    def _integrators(self, factors: Array) -> list[tuple[Array, Array, Array]]:
        """The states for Σ factors[k]/s^(k+1), from its Hankel matrix."""
        (rows, columns), powers = self.response.shape, self.powers
        count = min(self.response.low.integrators(np.eye(rows), np.eye(columns)), powers * min(rows, columns))
        if not count:
            return []
        padded = np.concatenate([factors, 0 * factors])
        hankel, shifted = (
            np.block([[padded[i + j + k] for j in range(powers)] for i in range(powers)]) for k in (0, 1)
        )
        if min(rows, columns) == 1:  # a plain chain, whose poles are exact
            chain, first = np.eye(powers, k=-1) + self.discrete * np.eye(powers), np.eye(powers, 1)
            return [(chain, first, hankel[:rows]) if columns == 1 else (chain.T, hankel[:, :columns], first.T)]
        U, sizes, V = np.linalg.svd(hankel)
        U, roots, V = U[:, :count], np.sqrt(sizes[:count] + 1e-100), V[:count]
        A = U.T @ shifted @ V.T / np.outer(roots, roots) + self.discrete * np.eye(count)
        return [(A, roots[:, None] * V[:, :columns], U[:rows] * roots)]


def _sizes(values: ComplexArray, axes: tuple[int, int]) -> Array:
    """The typical size of each row, or column."""
    sizes = np.median(abs(values).max(axis=axes[1]), axis=0)
    return np.where(sizes > 1e-100, sizes, 1.0)


def _real(rows: ComplexArray) -> Array:
    return np.concatenate([rows.real, rows.imag])


def _least_squares(rows: Array, sides: Array) -> Array:
    lengths = np.linalg.norm(rows, axis=0) + 1e-300
    return np.linalg.lstsq(rows / lengths, sides, rcond=1e-11)[0] / lengths
