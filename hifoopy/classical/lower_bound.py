"""Lower bounds on the closed-loop H∞ norm that hold for every stabilising controller, of every order.

D22 plays no part: whatever a controller does with it, another does without it. A bound at a frequency gives up
its own error, and one from Riccati equations must also hold for two twins of the plant whose entries are jolted by a
few roundings. A test that fails proves nothing. So doubt can lower a bound but never raise it.
"""

import contextlib
import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from hifoopy._arrays import Array
from hifoopy.classical.riccati import FullInformation, coupling
from hifoopy.measures.checked.rounded import ROUNDOFF, Rounded
from hifoopy.systems.plant import Plant
from hifoopy.systems.realisation import (
    Blocks,
    balanced_blocks,
    continuous_equivalent,
    unit_columns,
)
from hifoopy.systems.sparsity import MOST_DENSE_STATES

_BISECTION_TOL = 1e-7
_SAFE = 4.0  # a bound gives up this many times its estimated error, since an estimate may be low
_SWEEP_WORK = 3e8  # each frequency takes about n³ of this


def frequency_bound(plant: Plant, frequencies: Array | None = None) -> float:
    """The largest gain of the part of P11 that lies outside the range of P12 or the row space of P21.

    It is taken at `frequencies` (rad/sample for a discrete plant; 0 and inf are allowed), or else over a sweep.
    """
    if not _has_bound(plant):
        return 0.0
    with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
        bounds = _bounds_of(plant)
        return bounds.swept if frequencies is None else bounds.at(np.ravel(frequencies))
    return 0.0


def is_unreachable(plant: Plant, gamma: float) -> bool:
    """Whether the Riccati equations prove that no controller gets the norm below `gamma`; False when in doubt."""
    if gamma <= 0 or not _has_bound(plant):
        return gamma <= 0
    with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
        bounds = _bounds_of(plant)
        return bounds.rules_out(gamma) and all(twin.rules_out(gamma) for twin in bounds.twins)
    return False


def lower_bound(plant: Plant) -> float:
    """The best bound that either test gives. On a regular plant it is the full-order optimum, to about 1e-6."""
    swept = frequency_bound(plant)
    if _has_bound(plant):
        with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
            bounds = _bounds_of(plant)
            level, shortfall = _highest_ruled_out(bounds, max(swept, bounds.h2_coupling)), _BISECTION_TOL
            while (bound := level * (1 - _SAFE * shortfall)) > swept:
                if all(twin.rules_out(level * (1 - shortfall)) for twin in bounds.twins):
                    return bound
                shortfall *= 10
    return swept


def _highest_ruled_out(bounds: "_Bounds", low: float) -> float:
    """By bisection, upwards from a known bound `low`."""
    if low == 0:
        low = next((level for level in 1e3 ** -np.arange(-4.0, 6) if bounds.rules_out(level)), 0.0)
    if low == 0 or not bounds.rules_out(low * (1 + 1e-4)):
        return float(low)
    ratio = 2.0
    while ratio < 1e30 and bounds.rules_out(low * ratio):
        low, ratio = low * ratio, ratio * ratio
    while ratio > 1 + _BISECTION_TOL:
        ratio = math.sqrt(ratio)
        if bounds.rules_out(low * ratio):
            low *= ratio
    return float(low)


def _has_bound(plant: Plant) -> bool:
    return plant.ndist > 0 and plant.nperf > 0 and plant.nstates + min(plant.ndist, plant.nperf) <= MOST_DENSE_STATES


class _Untouched:
    """The least z that any x and u can give at one frequency. It needs no inverse, so poles do no harm."""

    def __init__(self, p: Blocks) -> None:
        # States that z never sees, and controls that move nothing else, would make the elimination singular.
        seen = p.C1.any(axis=0)
        while (more := p.A[seen].any(axis=0) & ~seen).any():
            seen |= more
        p = p._replace(A=p.A[seen][:, seen], B=p.B[seen], B1=p.B1[seen], C1=p.C1[:, seen])
        self.p, self.n = p, len(p.A)
        used = p.B.any(axis=0) | p.D12.any(axis=0)
        self.unknowns, self.nperf = self.n + int(used.sum()), len(p.C1)
        self.unit = (np.abs(p.C1).max(initial=0.0) or 1.0) / (np.abs(p.A).max(initial=0.0) or 1.0)
        # Eliminating x and u from these equations leaves those that tie z to w.
        self.equations = np.zeros((self.n + self.nperf, self.unknowns + self.nperf + p.B1.shape[1]), complex, "F")
        self.equations[: self.n, : self.unknowns] = np.hstack([p.A, p.B[:, used]])
        self.equations[: self.n, self.unknowns + self.nperf :] = p.B1
        self.equations[self.n :] = np.hstack([p.C1, p.D12[:, used], self.unit * np.eye(self.nperf), p.D11]) / self.unit
        self.rounding = 1e-14 * len(self.equations) * np.abs(self.equations[:, self.unknowns + self.nperf :]).max()
        self._diagonal = np.diag_indices(self.n)

    @functools.cached_property
    def at_infinity(self) -> float:
        U, sigmas, _ = np.linalg.svd(unit_columns(self.p.D12))
        beyond = U[:, np.count_nonzero(sigmas > 2e-15) :].T @ self.p.D11
        gain = np.linalg.svd(beyond, compute_uv=False).max(initial=0.0)
        return float(gain - 1e-14 * np.abs(self.p.D11).max() / sigmas[sigmas > 2e-15].min(initial=1.0))

    def at(self, point: complex, audited: bool) -> float:
        """If `audited`, it also allows for the errors of the elimination, which a slow pole magnifies."""
        if self.unknowns >= len(self.equations):
            return 0.0
        equations = self.equations.copy("F")
        equations[self._diagonal] -= point
        k, (factors, reflectors, _, _) = self.unknowns, lapack.zgeqrf(equations)
        ties = np.triu(factors[k:, k:])
        if not np.isfinite(ties).all():
            return 0.0
        U, sigmas, Vh, failed = lapack.zgesdd(ties[:, : self.nperf], full_matrices=0)
        if failed or not sigmas[0] > 1e-8:
            return 0.0
        sigmas = sigmas[sigmas > 1e-8]
        weights = (U[:, : len(sigmas)] / sigmas).conj().T
        directions, gains, inputs, failed = lapack.zgesdd(weights @ ties[:, self.nperf :], full_matrices=0)
        gain = 0.0 if failed else gains[0] - (self.rounding + 1e-14 * gains[0]) / sigmas[-1]
        if audited and gain > 0 and k:
            # The residual of the worst w and its best x, u and z, weighted by what each equation is worth to the gain.
            signals = np.concatenate([-gains[0] * Vh[: len(sigmas)].conj().T @ directions[:, 0], inputs[0].conj()])
            unknowns, singular = lapack.ztrtrs(factors[:k, :k], -factors[:k, k:] @ signals)
            worth = np.zeros((len(equations), 1), complex)
            worth[k : k + len(ties), 0] = weights.conj().T @ directions[:, 0]
            worth = lapack.zunmqr("L", "N", factors[:, : len(reflectors)], reflectors, worth, 1)[0][:, 0]
            solution = np.concatenate([unknowns, signals])
            error = abs(np.vdot(worth, equations @ solution)) + ROUNDOFF * abs(worth) @ abs(equations) @ abs(solution)
            gain = gain - _SAFE * error if error < gain and not singular else 0.0
        return float(self.unit * gain)


class _Bounds:
    """What the tests of one plant share, each part worked out when first needed."""

    def __init__(self, p: Blocks, discrete: bool) -> None:
        self.p, self.discrete = p, discrete
        self.sides = _Untouched(self.p), _Untouched(self.p.dual())

    @functools.cached_property
    def twins(self) -> list["_Bounds"]:
        system = Rounded(self.p.system())
        return [_Bounds(self.p.like(system.jolted(trial)), self.discrete) for trial in (0, 1)]

    def at(self, frequencies: Array) -> float:
        return self._confirmed([(self._at(omega), omega) for omega in set(frequencies.tolist())])

    def _confirmed(self, candidates: list[tuple[float, float]]) -> float:
        """The best of these bounds, each with its frequency, once audited."""
        best = 0.0
        for gain, omega in sorted(candidates, reverse=True):
            if gain > best:
                best = max(best, self._at(omega, audited=True))
        return best

    def _at(self, omega: float, audited: bool = False) -> float:
        if math.isfinite(omega):
            point = complex(math.cos(omega), math.sin(omega)) if self.discrete else 1j * omega
            return max(side.at(point, audited) for side in self.sides)
        # In discrete time this is the first sample of the impulse response, which the norm bounds too.
        return max(side.at_infinity for side in self.sides)

    @functools.cached_property
    def swept(self) -> float:
        poles = np.linalg.eigvals(self.p.A).astype(complex)
        if self.discrete:
            poles = np.log(poles[poles != 0])
        points = int(np.clip(_SWEEP_WORK / (len(poles) + sum(self.p.D11.shape)) ** 3, 4, 40))
        speeds = np.abs(poles[np.abs(poles) > 1e-8 * np.abs(poles).max(initial=0.0)])
        slow, fast = (speeds.min(), speeds.max()) if speeds.size else (1.0, 1.0)
        resonances = np.abs(poles.imag[np.argsort(np.abs(poles.real))[: 2 * points]])
        grid = np.concatenate([[0.0], resonances, np.geomspace(slow / 30, fast * 30, points)])
        if self.discrete:
            grid = np.minimum(np.concatenate([grid, np.linspace(0, np.pi, points // 2)]), np.pi)
        grid = np.unique(grid)
        gains = [self._at(omega) for omega in grid.tolist()]
        top = int(np.argmax(gains))
        candidates = [*zip(gains, grid.tolist(), strict=True), (self._at(math.inf), math.inf)]
        if top and gains[top] > 0:
            around = [top - 1, top, min(top + 1, len(grid) - 1)]
            candidates.append(_summit(self._at, [(float(grid[i]), gains[i]) for i in around], points))
        return self._confirmed(candidates)

    @functools.cached_property
    def _continuous(self) -> tuple[Blocks, float]:
        return continuous_equivalent(self.p)[:2] if self.discrete else (self.p, 1.0)

    @functools.cached_property
    def _regular(self) -> list[tuple[FullInformation, Array]]:
        """The sides that meet the assumptions of the Riccati test, each with the root of its H2 solution."""
        p = self._continuous[0]
        regular = []
        for blocks in (p, p.dual()):
            with contextlib.suppress(np.linalg.LinAlgError):
                side = FullInformation(blocks)
                if (root := side.solve(math.inf).root) is not None and not side.has_zero_on_axis():
                    regular.append((side, root))
        return regular

    @property
    def h2_coupling(self) -> float:
        """A bound, since X and Y only grow as the level falls."""
        roots = [root for _, root in self._regular]
        return coupling(*roots) if len(roots) == 2 else 0.0

    def rules_out(self, gamma: float) -> bool:
        if gamma <= self._at(math.inf):
            return True
        roots = []
        for side, h2_root in self._regular:
            if gamma <= side.feedthrough:
                return gamma <= self.at(self._frequencies(np.array([math.inf])))
            solution = side.solve(gamma)
            if solution.indefinite:
                return True
            # Eigenvalues on the axis may be an effect of rounding, so the band between them must confirm it.
            if (ends := solution.crossings).size:
                ends = np.concatenate([[-ends[0]], ends])
                if gamma <= self.at(self._frequencies((ends[1:] + ends[:-1]) / 2)):
                    return True
            roots.append(h2_root if solution.root is None else solution.root)
        return len(roots) == 2 and gamma <= coupling(*roots)

    def _frequencies(self, continuous: Array) -> Array:
        """The plant's own frequencies for those of the Riccati equations."""
        if not self.discrete:
            return continuous
        return 2 * np.arctan(continuous) if self._continuous[1] > 0 else np.pi - 2 * np.arctan(continuous)


@functools.lru_cache(maxsize=4)  # a design asks about one plant many times, and a Plant cannot change
def _bounds_of(plant: Plant) -> _Bounds:
    return _Bounds(balanced_blocks(plant), plant.discrete)


def _summit(gain: Callable[[float], float], bracket: list[tuple[float, float]], steps: int) -> tuple[float, float]:
    """The highest gain, and its frequency, between three (frequency, gain) samples whose middle one is the highest.

    SciPy has such a search, but importing it would add a fifth to the time of a small design from the command line.
    """
    (low, before), (middle, best), (high, after) = bracket
    for step in range(steps):
        left, right = middle - low, high - middle
        if best - min(before, after) <= 1e-7 * best or not left > 0:
            break
        shift = 0.382 * (right if right > left else -left)
        if step % 2 == 0 and right > 0:  # a parabola's vertex is quick, but alone it can creep
            rise, fall = (best - before) / left, (best - after) / right
            vertex = 0.5 * (rise * right - fall * left) / (rise + fall)
            if (rise + fall) / (left + right) * vertex**2 > 1e-9 * best:
                shift = vertex
            elif step:
                break
        trial = (middle + shift, gain(middle + shift))
        samples = sorted([(low, before), (middle, best), (high, after), trial])
        first = int((shift > 0) == (trial[1] > best))
        (low, before), (middle, best), (high, after) = samples[first : first + 3]
    return best, middle
