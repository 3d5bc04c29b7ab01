"""Design problems as people write them: weighted loops of one or two channels, sampled or not, in awkward units."""

import control
import numpy as np
from awkward_systems import companion, sampled

import hifoopy as hf
from hifoopy.systems.plant import dense_blocks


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
        whole = control.augw(g, w, control.ss([], [], [], effort))
    else:
        A = np.block([[w.A, -w.B @ g.C], [np.zeros((g.nstates, w.nstates)), g.A]])
        C = np.block([[w.C, -w.D @ g.C], [0 * w.C, 0 * g.C], [0 * w.C, -g.C]])
        B, D = np.block([[w.B, 0 * w.B], [0 * g.B, g.B]]), np.block([[w.D, none], [none, effort], [one, none]])
        whole = control.ss(A, B, C, D)
    if discrete:
        whole = sampled(whole, 10 ** rng.uniform(-2.5, -1))
    return hf.Plant.from_statespace(whole, ncon=channels, nmeas=channels)


def in_awkward_units(rng, plant):
    """The same problem with its states shuffled, and with time, states and signals in units up to 10⁸ apart."""
    p = dense_blocks(plant)
    x, u, y = (10 ** rng.uniform(-4, 4, size) for size in (plant.nstates, plant.ncon, plant.nmeas))
    order, y = rng.permutation(plant.nstates), y[:, None]
    rows = (1 if plant.discrete else 10 ** rng.uniform(-4, 4)) / x[:, None]
    A, B, B1 = ((rows * block)[order] for block in (p["A"] * x, p["B"] * u, p["B1"]))
    C, C1 = ((block * x)[:, order] for block in (y * p["C"], p["C1"]))
    return hf.Plant(A[:, order], B, C, B1, C1, p["D11"], p["D12"] * u, y * p["D21"], y * p["D22"] * u, dt=plant.dt)
