import math

import control
import numpy as np
import pytest
from hypothesis import given, settings
from oracles import seeds, swept_hinf

from hifoopy.measures.frequency.margins import Margins, disk_for, swept_margins, worst_margins
from hifoopy.measures.frequency.state_space import state_space_sweep
from hifoopy.measures.frequency.sweep import Sweep

s = control.tf("s")


def margins_of(L, rate=1.0):
    M = control.feedback(1, control.ss(L)) - 0.5
    system = np.block([[rate * M.A, rate * M.B], [M.C, M.D]])
    (found,), complete = swept_margins(state_space_sweep(system, M.nstates, L.isdtime(strict=True)), L.dt or 0)
    assert complete
    return found


def random_loop(rng, discrete):
    """Lags, leads, integrators, resonances and unstable poles, with a gain at which the closed loop is stable."""
    while True:
        L = 10 ** rng.uniform(-1, 1.5) / (s + rng.choice([0, 1, -0.2]))
        for speed in 10 ** rng.uniform(-1, 1, rng.integers(1, 4)):
            x = s / speed
            L *= [1 / (x + 1), (x + 1) / (x / 8 + 1), 1 + 1 / x, 1 / (x * x + 0.05 * x + 1), (1 - x) / (1 + x)][
                rng.integers(5)
            ]
        L = L.sample(0.2) if discrete else L
        poles = control.feedback(L).poles()
        if abs(poles).max() < 0.9999 if discrete else poles.real.max() < -1e-3:
            return L


@settings(max_examples=10)
@given(seed=seeds)
def test_margins_agree_with_control_in_any_units_of_time(seed):
    rng = np.random.default_rng(seed)
    L, rate = random_loop(rng, False), 10 ** rng.uniform(-5, 5)
    found = margins_of(L, rate)
    gain, phase, distance, _, crossover, _ = control.stability_margins(L)
    assert (found.gain_db, found.phase_deg) == pytest.approx((20 * math.log10(gain), phase), rel=1e-6)
    assert found.crossover == pytest.approx(rate * crossover, nan_ok=True)
    assert found.sensitivity == pytest.approx(max(1, 1 / distance, abs(control.feedback(1, L).dcgain())))
    assert found.disk == pytest.approx(1 / swept_hinf(control.ss(control.feedback(1, L) - 0.5)))
    _, phases, _, _, crossovers, _ = control.stability_margins(L, returnall=True)
    assert rate * found.delay == pytest.approx(min(np.radians(phases % 360) / crossovers, default=math.inf))


@settings(max_examples=6)
@given(seed=seeds)
def test_each_margin_of_a_sampled_loop_takes_it_to_the_edge_of_stability(seed):
    L = random_loop(np.random.default_rng(seed), True)
    found = margins_of(L)

    def radius(factor):
        return abs(np.roots(np.polyadd(L.den[0][0], factor * L.num[0][0]))).max()

    for db in (found.gain_down_db, found.gain_up_db):
        inside = np.linspace(0, np.clip(db, -60, 60), 12)[:-1]
        assert max(radius(10 ** (each / 20)) for each in inside) < 1
        assert math.isinf(db) or radius(10 ** (db / 20)) == pytest.approx(1, abs=1e-6)
    if found.phase_deg < math.inf:
        assert L(np.exp(0.2j * found.crossover)) == pytest.approx(-np.exp(1j * math.radians(found.phase_deg)), 1e-5)


def test_closed_forms():
    integrator = margins_of(4 / s)
    assert dict(integrator) == pytest.approx(
        dict(Margins(math.inf, 90, 4, math.pi / 8, 2, 1, math.nan, -math.inf, math.inf)), nan_ok=True
    )
    assert margins_of(2 / (s - 1))["gain_db"] == pytest.approx(-20 * math.log10(2))
    assert margins_of((s + 1) / s**2).gain_db == math.inf
    assert margins_of(control.tf(-0.5, 1)).gain_db == pytest.approx(20 * math.log10(2))
    assert margins_of(2 + 1 / s).delay == 0
    sampled = margins_of(control.tf(0.5, [1, -1], 0.1))
    assert (sampled.gain_db, sampled.phase_crossover) == pytest.approx((20 * math.log10(4), 10 * math.pi))


@pytest.mark.parametrize("excess", [1e-2, 1e-7])
def test_a_resonance_that_barely_reaches_unit_gain_has_a_crossover(excess):
    found = margins_of((1 + excess) * 0.6 * 0.91**0.5 / (s * s + 0.6 * s + 1))
    assert found.crossover == pytest.approx(0.82**0.5, rel=excess**0.5)


def test_many_states():
    lags = control.ss(70 * (np.eye(70, k=-1) - np.eye(70)), 70 * np.eye(70, 1), 0.5 * np.eye(70)[-1:], 0)
    assert margins_of(lags).gain_db == pytest.approx(20 * math.log10(2 / math.cos(math.pi / 70) ** 70))


@pytest.mark.parametrize(("points", "between", "tol"), [(8, True, 1e-8), (2000, False, 1e-3)])
def test_dead_time_as_a_function_and_as_data(points, between, tol):
    def respond(omegas):
        return 1 / (1 + 0.5 * np.exp(-1j * omegas) / (1j * omegas))[:, None, None] - 0.5

    (found,), complete = swept_margins(Sweep(respond, np.geomspace(0.01, 100, points), between))
    expected = 20 * math.log10(math.pi), 90 - math.degrees(0.5), 0.5, math.pi - 1
    assert complete
    assert (found.gain_db, found.phase_deg, found.crossover, found.delay) == pytest.approx(expected, tol)


def test_the_worst_of_several_loops():
    slow, fast = margins_of(2 / (s - 1)), margins_of(8 / (s * (s + 1) * (s + 10)))
    worst = worst_margins([slow, fast])
    assert (worst.gain_down_db, worst.gain_up_db) == (slow.gain_db, fast.gain_db)
    assert (worst.phase_deg, worst.crossover, worst.delay) == (fast.phase_deg, fast.crossover, slow.delay)


def test_the_disk_for_given_margins_inverts_that_of_control():
    disk, gain, phase = control.disk_margins(2 / (s * (s + 2)), np.geomspace(0.1, 10, 50))
    assert (disk_for(gain, 0), disk_for(0, phase)) == pytest.approx((disk, disk))
