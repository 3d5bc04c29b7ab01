"""The rightmost roots of a system with any delays.

Right of a line Re s = r, no delay has a gain above exp(−rτ). So a root can lie there only at the frequencies where a
bound on the gain round the delays reaches 1, or beside a pole of the rational part. Those frequencies are covered by
windows. In each, the eigenvalues of a Padé model about its centre are first guesses, and Aberth's iteration on the
exact equation gives the roots. The line follows the best root, until every window that it needs has been searched.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from hifoopy._arrays import Array, ComplexArray
from hifoopy.measures.delay.characteristic import Characteristic
from hifoopy.measures.delay.envelope import ceilings, coarse_grid, loop_gains, opened
from hifoopy.measures.delay.neutral import LARGEST_EXPONENT, neutral_abscissa, neutral_bound
from hifoopy.measures.delay.paths import loops
from hifoopy.measures.spectrum import stability
from hifoopy.systems.delay_system import DelaySystem, pade, pade_order

# Lengths in the complex plane are in radians of the longest delay.
_HALF_WIDTH = 16.0  # of a window; the eigenvalues of wider ones cost more than those of two
_TRUSTED = 1.2 * _HALF_WIDTH  # the radius within which a window's model is accurate
_DEPTH = 10.0  # further left of its centre, the model's eigenvalues are too ill conditioned
_DRIFT = 1.5  # how far the line may move before a window must be searched again
_MODEL_ERROR = 1e-11
_MOST_WINDOWS, _GREEDY_ROUNDS, _GREEDY_WINDOWS = 400, 4, 3
_FIRST_MARGIN = 1e-8  # the roots that crowd towards a neutral line are sought only this far right of it
_POLISHED, _WILD, _MOST_ITERATIONS = 12, 2, 80  # roots of a window, guesses outside it, and steps for each
_STALLED = 0.02  # steps that stop shrinking this near the level of rounding errors have reached it
_LADDER = 4.0 ** np.arange(-28, 2)
_FARTHEST = 1e10  # in units of 1/τ: rounding loses the phase out there, and any point would pass for a root


class Spectrum(NamedTuple):
    """The abscissa, how much larger it may be, whether the system is strongly stable, and some roots, rightmost first.

    Of a conjugate pair, only the upper root is listed.
    """

    abscissa: float
    error: float
    stable: bool
    roots: ComplexArray


def rightmost(system: DelaySystem, count: int = _POLISHED) -> Spectrum:
    """The spectrum of `system`. Each part of the plane that is searched gives up to `count` roots."""
    if not np.isfinite(system.system).all():
        return Spectrum(math.inf, 0.0, False, np.zeros(0, complex))
    with np.errstate(all="ignore"):
        parts = [_Search(part, count).run() if len(part.delays) else _rational(part) for part in loops(system)]
    abscissa = max((part.abscissa for part in parts), default=-math.inf)
    most = max((part.abscissa + part.error for part in parts), default=-math.inf)
    roots = np.concatenate([np.zeros(0, complex), *(part.roots for part in parts)])
    stable = all(part.stable for part in parts)
    return Spectrum(abscissa, most - abscissa if most > abscissa else 0.0, stable, roots[np.argsort(-roots.real)])


def _rational(part: DelaySystem) -> Spectrum:
    (abscissa, stable), roots = stability(part.system, False), np.linalg.eigvals(part.system).astype(complex)
    return Spectrum(abscissa, 0.0, stable, roots[roots.imag >= 0])


class _Search:
    """For one of `loops`."""

    def __init__(self, part: DelaySystem, count: int) -> None:
        self.part, self.count, self.unit = part, count, 1 / part.delays.max()
        self.equation = Characteristic(part.system, part.delays)
        self.poles = np.linalg.eigvals(part.system[: part.n, : part.n]).astype(complex)
        self.models = [pade(delay, pade_order(_TRUSTED * delay * self.unit, _MODEL_ERROR)) for delay in part.delays]
        self.searched: dict[int, tuple[float, ComplexArray]] = {}  # for each window: the line, and the roots
        self.best, self.unsettled, self.spent, self.tight = complex(-math.inf), -math.inf, 0, False

    def run(self) -> Spectrum:
        neutral, margin = neutral_bound(self.part, False), _FIRST_MARGIN * self.unit
        line, chains = self._first_root(neutral), -math.inf
        if neutral > self.best.real:
            chains = neutral_abscissa(self.part)
            self.tight = neutral > chains + margin
            neutral = neutral_bound(self.part, self.tight)
        floor, greedy = max(line if self.best.real == -math.inf else -math.inf, neutral + margin), _GREEDY_ROUNDS
        while True:
            line, before = max(self.best.real, floor), self.best.real
            likeliest, every = self._windows(line)
            if every == []:
                break
            if greedy and likeliest:
                self._search_all(likeliest, line)
                greedy = greedy - 1 if self.best.real > before else 0
            elif every is not None:
                self._search_all(every, line)
            else:  # there are too many, so prove less
                margin, self.tight = 4 * margin, True
                floor = line + margin
        abscissa = max(self.best.real, chains)
        most = max(line, self.unsettled, self.best.real + self._rounding(), abscissa)
        abscissa = most if abscissa == -math.inf else abscissa
        roots = np.concatenate([roots for _, roots in self.searched.values()])
        return Spectrum(float(abscissa), float(most - abscissa), bool(most < 0), roots)

    def _first_root(self, neutral: float) -> float:
        """Move a window along the real axis until it shows a root, and give its last place."""
        line = max(0.0, neutral)
        for _ in range(int(LARGEST_EXPONENT / _DEPTH)):
            edge = self._search(0, line)
            if self.best.real > -math.inf or line <= neutral + _DEPTH * self.unit:
                break
            line += math.copysign(_DEPTH * self.unit, edge - line)
        return neutral if self.best.real == -math.inf and neutral > -math.inf else line

    def _windows(self, line: float) -> tuple[list[int], list[int] | None]:
        """Of those still to search: a few with the highest gain, and all of them, or None if they are too many."""
        delays, poles, width = self.part.delays, self.poles - line, 2 * _HALF_WIDTH * self.unit
        factors, rational = np.exp(-line * delays)[:, None], opened(self.part)

        def gain(omega: Array) -> Array:
            return loop_gains(factors * rational.response(line + 1j * omega), delays, self.tight)

        grid = coarse_grid(poles, delays.max())
        gains = ceilings(gain, grid[:-1], grid[1:], poles)
        beside = abs(poles.imag[poles.real >= 0])
        order = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains >= 1 - 1e-9)]
        lows, highs = (np.rint(np.concatenate([beside, ends[order]]) / width) for ends in (grid[:-1], grid[1:]))
        done = {k for k, (old, _) in self.searched.items() if abs(old - line) <= _DRIFT * self.unit}
        likeliest = [k for k in dict.fromkeys(map(int, (lows + highs) // 2)) if k not in done][:_GREEDY_WINDOWS]
        if (highs - lows).sum() > 2 * _MOST_WINDOWS:
            return likeliest, None
        every = sorted(
            {k for low, high in zip(lows, highs, strict=True) for k in range(int(low), int(high) + 1)} - done
        )
        return likeliest, every if len(every) <= max(_MOST_WINDOWS - self.spent, len(beside) + 1) else None

    def _search_all(self, windows: list[int], line: float) -> None:
        for window in windows:
            self._search(window, line)
            if self.best.real > line + _DRIFT * self.unit:
                return

    def _search(self, window: int, line: float) -> float:
        """Find the roots in a window, and give the abscissa of its model."""
        height = 2 * _HALF_WIDTH * self.unit * window
        centre = complex(line, height) if window else line
        guesses = self._eigenvalues(centre)
        guesses = guesses[np.argsort(-guesses.real)]
        offsets = (guesses - centre) / self.unit
        trusted = (abs(offsets) <= _TRUSTED) & (offsets.real >= -_DEPTH)
        inside = trusted & (abs(offsets.imag) <= _HALF_WIDTH + 1e-6)
        chosen = inside & (np.cumsum(inside) <= (self.count if window else 2 * self.count))
        roots, steps = self._polish(guesses[chosen], guesses[trusted & ~chosen])
        self.unsettled = max(self.unsettled, (roots.real + steps)[steps > 0].max(initial=-math.inf))
        self._consider(roots[steps == 0])
        # Outside its window the model only hints at roots, but they may lie far to the right.
        hints = guesses[~trusted & (guesses.real > self.best.real) & (abs(offsets) < _FARTHEST)][:_WILD]
        for hint in [*hints, *self.poles[self.poles.real > max(self.best.real, line + _DRIFT * self.unit)]]:
            found, step = self._polish(np.array([hint]), np.zeros(0, complex))
            self._consider(found[step == 0])
        roots = np.where(abs(roots.imag) <= 1e-12 * abs(roots), roots.real, roots)
        self.searched[window], self.spent = (line, roots[roots.imag >= 0]), self.spent + 1
        return float(guesses.real.max(initial=-math.inf))

    def _consider(self, roots: ComplexArray) -> None:
        self.best = max([self.best, *roots], key=lambda root: root.real)

    def _eigenvalues(self, centre: complex) -> ComplexArray:
        """Those with exp(−cτ) times a Padé model of exp(−(s − c)τ) for each delay, where c is `centre`."""
        A, n = self.part.system, self.part.n
        a, b, c, d = (scipy.linalg.block_diag(*blocks) for blocks in zip(*self.models, strict=True))
        entering = np.exp(-centre * self.part.delays)[:, None] * A[n:]
        pencil = np.block(
            [
                [A[:n, :n] - centre * np.eye(n), np.zeros((n, len(a))), A[:n, n:]],
                [b @ entering[:, :n], a, b @ entering[:, n:]],
                [d @ entering[:, :n], c, (1 + 1e-13) * d @ entering[:, n:] - np.eye(len(d))],
            ]
        )
        size = n + len(a)
        try:
            solved = np.linalg.solve(pencil[size:, size:], pencil[size:, :size])
            return np.asarray(centre + np.linalg.eigvals(pencil[:size, :size] - pencil[:size, size:] @ solved), complex)
        except np.linalg.LinAlgError:
            self.unsettled = math.inf
            return np.zeros(0, complex)

    def _polish(self, guesses: ComplexArray, others: ComplexArray) -> tuple[ComplexArray, Array]:
        """Roots from `guesses`, kept apart from each other and from `others`; and the last step, 0 if settled."""
        roots, steps = guesses.copy(), np.full(len(guesses), math.inf)
        for iteration in range(_MOST_ITERATIONS):
            moving = np.flatnonzero((steps > 0) & (roots.real > -LARGEST_EXPONENT * self.unit))
            if not moving.size:
                break
            slopes, noise = self.equation.newton(roots[moving])
            gaps = roots[moving, None] - np.concatenate([roots, others])
            moves = 1 / (slopes - np.where(gaps == 0, 0, 1 / gaps).sum(axis=1))
            if iteration % 8 == 7:  # two real guesses could otherwise never become a pair, nor a pair two real roots
                moves *= 1 + 0.3j
            moves = np.where((noise < 1) & np.isfinite(moves), moves, 0)
            roots[moving] -= moves
            settled = (abs(moves) <= 1e-14 * abs(roots[moving])) | ((noise > _STALLED) & (abs(moves) >= steps[moving]))
            steps[moving] = np.where(settled & np.isfinite(noise), 0, np.maximum(abs(moves), 1e-300))
        return roots, steps

    def _rounding(self) -> float:
        """How far right of the best root rounding errors could still make f vanish."""
        if self.best.real == -math.inf:
            return 0.0
        distances = _LADDER * (abs(self.best) or self.unit)
        distances = np.concatenate([distances, _LADDER[distances[-1] < _LADDER * self.unit] * self.unit])
        clear = self.equation.newton(self.best + distances)[1] < 0.1
        return float(distances[clear.argmax()]) if clear.any() else math.inf
