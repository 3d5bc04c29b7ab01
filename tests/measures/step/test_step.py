import math
from functools import partial

import control
import numpy as np
import pytest
import scipy.special
from hypothesis import given, settings
from oracles import seeds, slope
from step_oracle import simulated

from hifoopy.measures.step import criteria, pieces
from hifoopy.measures.step.simulation import Simulation, checked_step
from hifoopy.measures.step.trace import Trace

settling = partial(criteria.settling_time, within=0.02)
PIECES = {
    "peak": pieces.peak_pieces,
    "overshoot": pieces.overshoot_pieces,
    "iae": pieces.iae_pieces,
    "settling": partial(pieces.settling_pieces, within=0.02),
    "decay": partial(pieces.decay_pieces, within=0.02),
    "envelope": partial(pieces.envelope_pieces, within=0.02, limit=3.0),
}


def matrix(system):
    return np.block([[system.A, system.B], [system.C, system.D]])


def checked(criterion, system):
    return checked_step(criterion, matrix(system), system.nstates, system.isdtime(strict=True))


def quick(function, system, change=0.0):
    whole = matrix(system) + change
    sides = np.eye(len(whole)), np.eye(whole.shape[1])
    return function(Simulation(whole, system.nstates, *sides, system.isdtime(strict=True)).steps)


def random_system(rng, discrete, inputs=1, outputs=1):
    n = rng.integers(1, 7)
    A = rng.standard_normal((n, n))
    A -= (np.linalg.eigvals(A).real.max() + 10 ** rng.uniform(-1, 0)) * np.eye(n)
    B, C = rng.standard_normal((n, inputs)), rng.standard_normal((outputs, n))
    system = control.ss(A, B, C, rng.choice([0, 1]) * rng.standard_normal((outputs, inputs)))
    return control.ss(*control.ssdata(system.sample(10 ** rng.uniform(-3, 0.3))), 1) if discrete else system


def resonance(damping, speed=1.0):
    return control.ss([[0, 1], [-(speed**2), -2 * damping * speed]], [[0], [speed**2]], [[1, 0]], 0)


@pytest.mark.parametrize("discrete", [False, True])
@settings(max_examples=12)
@given(seed=seeds)
def test_criteria_agree_with_a_fine_simulation_in_any_units(discrete, seed):
    rng = np.random.default_rng(seed)
    system, rate, gain = random_system(rng, discrete), 1 if discrete else 10 ** rng.uniform(-5, 5), rng.normal() * 1e5
    true, units = simulated(system), 10 ** rng.uniform(-4, 4, (system.nstates, 1))
    A, B, C, D = control.ssdata(system)
    scaled = control.ss(rate * A * units / units.T, rate * B * units, gain * C / units.T, gain * D, system.dt)
    found = [checked(each, scaled) for each in (criteria.step_peak, criteria.overshoot, settling)]
    found.append(checked(criteria.iae, scaled - gain * system.dcgain()))
    expected = [abs(gain) * true.peak, true.overshoot, true.settling / rate, abs(gain) * true.iae / rate]
    assert [value for value, _ in found] == pytest.approx(expected, rel=1e-7 if discrete else 2e-4, abs=1e-9)
    assert max(found[0][1], found[3][1]) < 1e-7


@pytest.mark.parametrize("name", PIECES)
@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_gradients_agree_with_differences(name, discrete, seed):
    rng = np.random.default_rng(seed)
    system = random_system(rng, discrete, 1 + seed % 2, 1 + seed % 3)
    direction = rng.standard_normal(matrix(system).shape) * (abs(system.poles() - 1).min() if discrete else 1)
    expected = slope(lambda step: quick(PIECES[name], system, step * direction).value, 1e-6)
    gradient = quick(PIECES[name], system).gradient
    assert np.vdot(gradient, direction) == pytest.approx(
        expected, abs=1e-4 * np.linalg.norm(gradient * direction) + 1e-7
    )


@pytest.mark.parametrize("damping", [0.7, 1e-2, 1e-8])
def test_a_resonance_has_its_closed_form(damping):
    system, turn = resonance(damping, 1e3), math.sqrt(1 - damping**2)
    decay = math.exp(-math.pi * damping / turn)
    assert checked(criteria.overshoot, system)[0] == pytest.approx(decay, rel=1e-6)
    velocity = control.ss(system.A, system.B, [[0, 1]], 0)
    area, error = checked(criteria.iae, velocity)
    assert area == pytest.approx((1 + decay) / (1 - decay), rel=min(10 * error + 1e-8, 1e-3))
    assert quick(pieces.iae_pieces, velocity).value == pytest.approx(area, rel=1e-3)
    last_peak_outside = math.floor(math.log(0.02) / math.log(decay)) * math.pi / turn
    assert 0 <= 1e3 * checked(settling, system)[0] - last_peak_outside < math.pi / turn


@pytest.mark.parametrize("name", ["peak", "overshoot", "iae", "settling"])
def test_fast_ringing_on_a_slow_response_is_followed_by_its_envelope(name):
    system = resonance(0.5) + 0.01 * resonance(1e-5, 1e4)
    direction = matrix(system) * np.random.default_rng(0).standard_normal((5, 5))
    expected = slope(lambda step: quick(PIECES[name], system, step * direction).value, 1e-4)
    assert np.vdot(quick(PIECES[name], system).gradient, direction) == pytest.approx(expected, rel=2e-2)
    times = np.linspace(3, 4, 10_001)
    slow = 1 - np.exp(-times / 2) * np.cos(0.75**0.5 * times - math.pi / 6) / 0.75**0.5
    peak = (slow + 0.01 + 0.01 * np.exp(-0.1 * times)).max()
    assert quick(pieces.peak_pieces, system).value == pytest.approx(peak, rel=1e-6)


@pytest.mark.parametrize("order", [1, 3, 20])
def test_repeated_poles(order):
    chain = control.ss(np.eye(order, k=-1) - np.eye(order), np.eye(order, 1), np.eye(order)[-1:], 0)
    assert checked(settling, chain)[0] == pytest.approx(scipy.special.gammainccinv(order, 0.02), rel=1e-9)
    assert checked(criteria.overshoot, chain)[0] == pytest.approx(0, abs=1e-12)
    assert checked(criteria.iae, 1 - chain)[0] == pytest.approx(order, rel=1e-9)


def test_a_tiny_slow_tail_counts_in_a_stiff_response():
    system = control.ss(np.diag([-1e6, -1e-6]), [[-1e6], [-1e-6]], [[1, 1e-7]], 1 + 1e-7)
    assert checked(criteria.iae, system)[0] == pytest.approx(1e-6 + 0.1, rel=1e-7)
    assert checked(settling, system)[0] == pytest.approx(1e-6 * math.log(50), rel=1e-5)


def test_responses_that_end_at_zero_or_below():
    lag = control.ss(-1, 1, 1, 0)
    assert checked(criteria.overshoot, -3 * resonance(0.5))[0] == pytest.approx(math.exp(-math.pi / 3**0.5))
    assert checked(criteria.overshoot, 1 - lag)[0] == checked(criteria.iae, lag)[0] == math.inf
    assert checked(settling, 1 - lag)[0] == pytest.approx(math.log(50))
    coupled = control.ss(-1, 1, [[1], [-0.1]], [[0], [0.1]])
    assert checked(criteria.overshoot, coupled)[0] == 0
    assert checked(settling, control.ss(-1, 1, [[0], [-0.1]], [[1], [0.1]]))[0] == pytest.approx(math.log(5))


def test_static_deadbeat_and_unstable_systems():
    static = control.ss([], [], [], [[-2.0]])
    assert [checked(each, static)[0] for each in (criteria.step_peak, criteria.overshoot, settling)] == [2, 0, 0]
    deadbeat = control.ss(np.eye(2, k=-1), np.eye(2, 1), [[1.5, -0.5]], 0, True)
    assert [checked(each, deadbeat)[0] for each in (criteria.overshoot, settling)] == [0.5, 2]
    assert checked(criteria.iae, 1 - deadbeat)[0] == pytest.approx(1.5)
    assert checked(criteria.step_peak, control.ss(0, 1, 1, 0))[0] == math.inf


def test_the_search_sees_no_jump_in_the_settling_time():
    touching = math.log(50) / math.hypot(math.pi, math.log(50))  # the damping at which the overshoot is 2 %
    outside, inside = (resonance(touching + change) for change in (-1e-5, 1e-5))
    assert checked(settling, outside)[0] > 1.3 * checked(settling, inside)[0]
    assert quick(PIECES["settling"], inside).value == pytest.approx(checked(settling, outside)[0], rel=2e-2)
    assert quick(PIECES["settling"], resonance(0.9)).value == pytest.approx(checked(settling, resonance(0.9))[0], 1e-5)


def test_a_trace_may_jump():
    trace = Trace(np.array([0.0, 1, 1, 3, 3, 4]), np.array([-1, -1, 0.5, 0.5, 0, 0]), np.zeros(6), 1.0)
    assert [each([[trace]])[0] for each in (criteria.step_peak, criteria.overshoot, settling)] == [1.5, 0.5, 3]
