import control
import numpy as np
import pytest
from hypothesis import given
from oracles import random_stable, seeds, slope

from hifoopy.measures.poles import Poles, equivalent_poles, least_damping


def poles_of(A, discrete):
    return Poles(A, np.eye(len(A)), np.eye(len(A)), discrete)


@pytest.mark.parametrize("discrete", [False, True])
@given(seed=seeds)
def test_values_agree_with_control_and_gradients_with_differences(discrete, seed):
    rng = np.random.default_rng(seed)
    system, units = random_stable(rng, discrete), 10 ** rng.uniform(-5, 5, (8, 1))
    speeds, dampings, poles = control.damp(system, doprint=False)
    units = units[: system.nstates] / units[: system.nstates].T
    A, direction = system.A * units, rng.standard_normal(units.shape) * units
    assert poles_of(A, discrete).frequencies().value == pytest.approx(speeds.max())
    assert min(1, 1 / poles_of(A, discrete).inverse_dampings().value) == pytest.approx(dampings.min())
    assert least_damping(equivalent_poles(poles, discrete)) == pytest.approx(dampings.min())
    for pieces in (Poles.frequencies, Poles.inverse_dampings):
        expected = slope(lambda step, pieces=pieces: pieces(poles_of(A + step * direction, discrete)).value, 1e-8)
        assert np.vdot(pieces(poles_of(A, discrete)).gradient, direction) == pytest.approx(expected, 1e-4, 1e-5)


@pytest.mark.parametrize("damping", [0.9, 0.9999, 1.0001, 3])
def test_the_ratio_of_a_pair_goes_on_smoothly_once_it_is_real(damping):
    pieces = poles_of(np.array([[0, 1], [-1, -2.0 * damping]]), False).inverse_dampings()
    assert (pieces.value, pieces.gradient[1, 1]) == pytest.approx((1 / damping, 0.5 / damping**2))


def test_deadbeat_poles_are_fully_damped():
    assert least_damping(equivalent_poles(np.zeros(2, complex), True)) == 1
    assert np.isfinite(poles_of(np.eye(3, k=1), True).frequencies().gradients).all()
