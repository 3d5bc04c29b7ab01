"""The rightmost roots of systems with delays, against closed forms and a count by the argument principle."""

import numpy as np
import pytest
import scipy.optimize
from delay_oracle import in_other_units, random_system, roots_right_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import lambertw

import hifoopy as hf
from hifoopy.measures.delay.roots import rightmost
from hifoopy.systems.delay_system import DelaySystem


def retarded(A0, A1, delay):
    """dx = A0 x + A1 x(t − delay)."""
    A0, A1 = np.atleast_2d(A0, A1)
    n = len(A0)
    return DelaySystem(np.block([[A0, A1], [np.eye(n), np.zeros((n, n))]]), n, np.full(n, float(delay)))


@pytest.mark.parametrize(
    ("a", "b", "delay"),
    [(0, -1, 1), (-1, 0.5, 1e-9), (0, -1e6, 1), (0, 1e30, 1), (1e3, -1, 0.5), (-30, -1e-3, 10), (-1e-6, -1e-6, 1e6)],
)
def test_a_scalar_equation_has_the_roots_of_lambert(a, b, delay):
    expected = a + lambertw(b * delay * np.exp(-a * delay)).real / delay
    spectrum = rightmost(retarded(a, b, delay))
    assert spectrum.abscissa == pytest.approx(expected, rel=1e-10)
    assert spectrum.stable == (expected < 0)
    assert spectrum.error < 1e-9 * abs(expected)


def test_a_double_root_is_within_its_error():
    spectrum = rightmost(retarded(0.3, -np.exp(0.3 * 2 - 1) / 2, 2))
    assert abs(spectrum.abscissa + 0.2) <= spectrum.error < 1e-6


def test_a_root_at_the_origin_is_not_stable():
    assert not rightmost(retarded(-0.7, 0.7, 3)).stable


def test_a_resonance_two_hundred_turns_up_is_found():
    system = retarded([[-1, 0, 0], [0, -0.01, 600], [0, -600, -0.01]], [[-0.5, 1, 0], [0, 0, 0], [0.1, 0.2, 0]], 2)
    spectrum = rightmost(system)
    assert spectrum.roots[0].imag == pytest.approx(600, rel=1e-3)
    assert [roots_right_of(system, spectrum.abscissa + shift, 650) for shift in (-1e-5, 1e-5)] == [2, 0]


def test_a_neutral_loop_must_be_strongly_stable():
    """x = 0.75 x(t − 1) − 0.5 x(t − 2) is stable, but not once the second delay is off by any amount."""
    spectrum = rightmost(DelaySystem(np.array([[0.75, -0.5], [0.75, -0.5]]), 0, np.array([1.0, 2.0])))
    assert spectrum.abscissa == pytest.approx(-np.log(np.roots([0.5, 0.75, -1]).max()))
    assert not spectrum.stable


def test_a_delay_outside_every_loop_adds_no_roots():
    spectrum = rightmost(DelaySystem(np.array([[-1e4, 1], [0, 0]]), 1, np.array([50.0])))
    assert spectrum[:3] == (-1e4, 0, True)


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_random_systems_in_any_units(seed):
    rng = np.random.default_rng(seed)
    system = random_system(rng)
    other, speed = in_other_units(system, rng)
    abscissa = rightmost(other).abscissa / speed
    assert roots_right_of(system, abscissa + 1e-5, 300) == 0 < roots_right_of(system, abscissa - 1e-5, 300)


@pytest.mark.parametrize("gain", [1.5, 4.0])
def test_an_unstable_neutral_loop_has_no_root_at_infinity(gain):
    s = hf.s
    root = scipy.optimize.newton(lambda x: x + 1 + gain * np.exp(-x) * (x + 2), np.log(gain) + 3j, tol=1e-13)
    assert hf.check(hf.loop(hf.delay(1) * (s + 2) / (s + 1)), gain, "stabilize").value == pytest.approx(root.real)
