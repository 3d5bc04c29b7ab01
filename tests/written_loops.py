"""Design problems as people write them: weighted loops of one or two channels, sampled or not, in awkward units."""

import warnings
from typing import NamedTuple

import control
import numpy as np
from awkward_systems import companion, sampled
from exact import Exact, close

import hifoopy as hf
from hifoopy.classical.full_order import full_order_controllers
from hifoopy.systems.plant import dense_blocks

WHOLE = (0.0, np.inf)


def process(rng):
    """A lag or two and one difficulty, with a gain of 1 at 1 rad/s."""
    omega = 10 ** rng.uniform(0.4, 1.2)
    num, den = [
        ([1], [1, 0]),
        ([1], [1, 10 ** rng.uniform(-6, -2)]),
        ([1], [1, -(10 ** rng.uniform(-2, -1))]),
        ([1], [1, 0.1 * omega, omega**2]),
        ([-1, omega], [1, omega]),
    ][rng.integers(5)]
    den = np.convolve(den, np.poly(-(10 ** rng.uniform(-0.5, 1.5, rng.integers(1, 3)))))
    return companion(np.multiply(num, abs(np.polyval(den, 1j) / np.polyval(num, 1j))), den)


def error_weight(rng, strictly_proper):
    """An integrator, or a double one, as a pole up to ten decades below the bandwidth."""
    bandwidth, count, leak = 10 ** rng.uniform(-1, -0.2), 1 + (rng.random() < 0.2), 10 ** rng.uniform(-10, -2)
    num = bandwidth**count * np.ones(1) if strictly_proper else np.poly([-1.5 * bandwidth] * count) / 1.5**count
    return companion(num, np.poly([-bandwidth * leak ** (1 / count)] * count))


def weighted_plant(rng, channels, discrete, strictly_proper=False):
    """The plant of [W S; k K S], built by `control.augw` or by hand."""
    mixing = np.eye(channels) + 0.3 * rng.standard_normal((channels, channels))
    g = control.append(*(process(rng) for _ in range(channels))) * mixing
    w = control.append(*(error_weight(rng, strictly_proper) for _ in range(channels)))
    effort, one, none = 10 ** rng.uniform(-2, -0.5) * np.eye(channels), np.eye(channels), 0 * mixing
    if rng.random() < 0.5:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # augw's own
            whole = control.augw(g, w, control.ss([], [], [], effort))
    else:
        A = np.block([[w.A, -w.B @ g.C], [np.zeros((g.nstates, w.nstates)), g.A]])
        C = np.block([[w.C, -w.D @ g.C], [0 * w.C, 0 * g.C], [0 * w.C, -g.C]])
        B, D = np.block([[w.B, 0 * w.B], [0 * g.B, g.B]]), np.block([[w.D, none], [none, effort], [one, none]])
        whole = control.ss(A, B, C, D)
    if discrete:
        whole = sampled(whole, 10 ** rng.uniform(-2.5, -1))
    return hf.Plant.from_statespace(whole, ncon=channels, nmeas=channels)


def in_awkward_units(rng, plant, speed):
    """The same problem `speed` times as fast, with its states shuffled, and in units up to 10⁸ apart."""
    p = dense_blocks(plant)
    x, u, y = (10 ** rng.uniform(-4, 4, size) for size in (plant.nstates, plant.ncon, plant.nmeas))
    order, y = rng.permutation(plant.nstates), y[:, None]
    rows = speed / x[:, None]
    A, B, B1 = ((rows * block)[order] for block in (p["A"] * x, p["B"] * u, p["B1"]))
    C, C1 = ((block * x)[:, order] for block in (y * p["C"], p["C1"]))
    return hf.Plant(A[:, order], B, C, B1, C1, p["D11"], p["D12"] * u, y * p["D21"], y * p["D22"] * u, dt=plant.dt)


class Written(NamedTuple):
    """A problem, with the band of each of its norms: None for the H2 norm."""

    plant: hf.Plant
    order: int
    objective: tuple[float, float] | None
    bounds: tuple[tuple[tuple[float, float] | None, float], ...]
    speed: float

    def __str__(self):
        norm = "H2" if self.objective is None else "H∞"
        size = f"{self.plant.ncon}×{self.plant.nmeas}, order {self.order}"
        return f"{norm} {'sampled' if self.plant.discrete else 'continuous'} {size}{', bounded' * len(self.bounds)}"

    def unitless(self, value):
        return value / self.speed**0.5 if self.objective is None else value

    def design(self, **options):
        def goal(band):
            return hf.H2() if band is None else hf.Hinf(band=band)

        options |= {"constraints": [goal(band) <= limit for band, limit in self.bounds], "progress": False}
        return hf.design(self.plant, self.order, goal(self.objective), workers=1, **options)

    def norm(self, loop, band):
        return loop.h2() if band is None else loop.hinf(np.multiply(band, self.plant.dt or 1))

    def faults(self, result):
        """Every claim of `result` that exact arithmetic refutes. A claim that is made in doubt is not one."""
        plant, doubted = self.plant, {name for name, how in result.checks.items() if "doubt" in how}
        loop = Exact(*close(dense_blocks(plant), result.K), plant.discrete)
        value = self.norm(loop, self.objective)
        if "stability" not in doubted and result.stable != loop.stable:
            yield f"stable is {result.stable}"
        if not doubted and not np.isclose(result.value, value, rtol=1e-5, atol=0):
            yield f"the value is {value:.7g}, not {result.value:.7g}"
        for band, limit in self.bounds:
            if result.success and not doubted and self.norm(loop, band) > limit * (1 + 1e-5):
                yield f"a bound of {limit:.7g} is broken: {self.norm(loop, band):.7g}"
        if self.objective == WHOLE:
            rivals = [
                Exact(*close(dense_blocks(plant), K), plant.discrete) for K in full_order_controllers(plant, "hinf")
            ]
            best = min([value, *(rival.hinf() for rival in rivals[:1])])
            if result.lower_bound > best * (1 + 1e-6):
                yield f"the lower bound {result.lower_bound:.7g} is above {best:.7g}, which a controller reaches"
            if result.status == "optimal" and (doubted or value > best * 1.0011):
                yield f"{value:.7g} is called optimal, beside {best:.7g}"


def written_problem(rng):
    """A problem, and the same in awkward units."""
    channels, discrete, kind = 1 + (rng.random() < 0.25), bool(rng.integers(2)), rng.integers(4)
    plant, order = weighted_plant(rng, channels, discrete, strictly_proper=kind >= 2), channels + int(rng.integers(2))
    order += channels * (kind >= 2 and not discrete)  # a finite H2 norm leaves such a controller no direct term
    speed = 1 if discrete else 10 ** rng.uniform(-4, 4)
    high, limit = 10 ** rng.uniform(0.5, 1.3), rng.uniform(1.5, 3)

    def posed(plant, speed):
        bounds = [(), (((high * speed, np.inf), limit),), (), ((WHOLE, limit),)][kind]
        return Written(plant, order, None if kind >= 2 else WHOLE, bounds, speed)

    return posed(plant, 1), posed(in_awkward_units(rng, plant, speed), speed)
