"""Norms and step responses of systems with delays, against closed forms, dense sweeps and Laplace transforms."""

import math

import numpy as np
import pytest
from delay_oracle import in_other_units, laplace_transform, random_system, respond, swept_hinf
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from hifoopy.measures.delay.h2 import delay_h2
from hifoopy.measures.delay.hinf import delay_hinf
from hifoopy.measures.delay.response import ExactResponse
from hifoopy.measures.delay.roots import rightmost
from hifoopy.measures.delay.step import step_traces
from hifoopy.measures.step.criteria import iae, overshoot, settling_time, step_peak
from hifoopy.systems.delay_system import DelaySystem


def scalar(a, b, delay, direct=0.0):
    """direct + 1/(s − a − b exp(−s·delay))."""
    return DelaySystem(np.array([[a, 1, b], [1, direct, 0], [1, 0, 0]], float), 1, np.array([delay], float))


def traces(system):
    return step_traces(system, rightmost(system).abscissa)


def test_a_band_and_a_very_sharp_peak():
    system = scalar(0, -1, math.pi / 2 - 1e-6)
    sharp = swept_hinf(system, np.linspace(1 - 1e-5, 1 + 1e-5, 20001))
    assert delay_hinf(ExactResponse(system)).value == pytest.approx(sharp, rel=1e-6)
    assert delay_hinf(ExactResponse(system), (3, 9)).value == pytest.approx(swept_hinf(system, np.linspace(3, 9, 999)))


@pytest.mark.parametrize(("second", "norm"), [(2, math.sqrt(5)), (math.pi, 3)])
def test_feedthrough_peaks_with_the_phases_that_its_delays_can_take(second, norm):
    system = DelaySystem(np.array([[1.0, 1, -1], [1, 0, 0], [1, 0, 0]]), 0, np.array([1, second], float))
    assert delay_hinf(ExactResponse(system))[:2] == pytest.approx((norm, 0), abs=1e-7)
    assert delay_h2(ExactResponse(system))[0] == math.inf


def test_a_peak_far_above_the_frequencies_of_the_delay():
    """(1 − exp(−s)) times a resonance at 10⁵ rad/s, whose gain there is 1."""
    A = np.array([[0, 1e5, 0], [-1e5, -1e3, -1e3], [0, 0, 0]])
    system = DelaySystem.from_parts(A, np.array([[0], [1e3], [1]]), np.array([[0.0, 1, 0]]), np.zeros((1, 1)), [1.0])
    peak = delay_hinf(ExactResponse(system))
    assert peak.value == pytest.approx(swept_hinf(system, np.linspace(1e5 - 20, 1e5 + 20, 4000)), rel=1e-7)


@pytest.mark.parametrize(("a", "b", "delay"), [(-1, 0.5, 2), (-1e3, -900, 10), (-1, -0.5, 1e-6), (-3e-4, -1e-4, 1e4)])
def test_the_h2_norm_has_a_closed_form(a, b, delay):
    """It is the variance of a scalar equation driven by white noise (Küchler and Mensch, 1992)."""
    root = math.sqrt(a * a - b * b)
    decay = math.exp(-root * delay)
    variance = (b * (1 - decay**2) / root - 2 * decay) / (2 * (2 * a * decay + b * (1 + decay**2)))
    value, error = delay_h2(ExactResponse(scalar(a, b, delay)))
    assert value == pytest.approx(math.sqrt(variance), rel=1e-7)
    assert error < 1e-6


def test_steps_by_the_method_of_steps():
    """dx = 1 − x(t − 1) gives x = t, then t − (t − 1)²/2, which peaks at 3/2 when t = 2."""
    assert overshoot(traces(scalar(0, -1, 1))) == pytest.approx((0.5, 0), abs=1e-6)


def test_a_neutral_step_jumps():
    """y = 1 − y(t − 1)/2 jumps to 1, and its deviation from 2/3 halves at each whole time."""
    steps = traces(DelaySystem(np.array([[1, -0.5], [1, -0.5]]), 0, np.array([1.0])))
    assert (step_peak(steps)[0], settling_time(steps, 0.02)[0]) == pytest.approx((1, 5))


def test_a_brief_pulse_survives_a_long_delay_and_a_slow_tail():
    """exp(−50 s) s/((s + 1000)(s + 2000)) has a step response that peaks at 1/4000; beside it runs a slow lag."""
    A = np.array([[-1e3, 0, 0, 1], [-1e3, -2e3, 0, 1], [0, 0, -1e-4, 1], [0, 0, 0, 0]])
    system = DelaySystem.from_parts(A, np.eye(4)[:, 3:], np.eye(4)[1:3], np.zeros((2, 1)), [50.0])
    ((pulse, lag),) = traces(system)
    assert (step_peak([[pulse]])[0], iae([[pulse]])[0]) == pytest.approx((1 / 4000, 5e-7), rel=1e-6)
    assert settling_time([[lag]], 0.02)[0] == pytest.approx(50 + 1e4 * math.log(50), rel=1e-6)


@settings(max_examples=2)
@given(st.integers(0, 10**6))
def test_random_systems_in_any_units(seed):
    rng = np.random.default_rng(seed)
    system = random_system(rng, proper=False)
    other, speed = in_other_units(system, rng)
    assume((abscissa := rightmost(other).abscissa) < -0.1 * speed)
    omega = np.r_[np.linspace(0, 30, 6001), np.linspace(30, 1000, 10000)[1:]]
    power = (abs(respond(system, omega)) ** 2).sum(axis=(1, 2))
    square = np.trapezoid(power, omega) + (power * omega**2)[-5000:].mean() / omega[-1]
    assert delay_hinf(ExactResponse(other)).value == pytest.approx(swept_hinf(system, omega[:7000]), rel=1e-7)
    assert delay_h2(ExactResponse(other))[0] == pytest.approx(math.sqrt(speed * square / math.pi), rel=1e-4)
    trace = step_traces(other, abscissa)[0][0]
    assert laplace_transform(trace, 0.7j * speed) == pytest.approx(respond(system, 0.7)[0, 0, 0], abs=1e-6)
