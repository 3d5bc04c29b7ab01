"""The response of a system with delays, and its rational approximation."""

import numpy as np
import pytest

from hifoopy.systems.delay_system import DelaySystem, pade


def feedback_through_delay(delay):
    """1 + 1 / (s + exp(−s·delay))."""
    return DelaySystem(np.array([[0.0, 1, -1], [1, 1, 0], [1, 0, 0]]), 1, np.array([delay]))


def test_the_response_is_exact():
    s = np.array([[0.3j, 2 + 5j], [-1 + 1j, 1e4j]])
    assert feedback_through_delay(0.5).response(s)[..., 0, 0] == pytest.approx(1 + 1 / (s + np.exp(-0.5 * s)))


def test_the_response_is_infinite_at_a_pole_alone():
    integrator = DelaySystem(np.array([[0.0, 1], [1, 0]]), 1, np.zeros(0))
    assert np.abs(integrator.response([1j, 0, 2])).ravel().tolist() == [1, np.inf, 0.5]


@pytest.mark.parametrize("delay", [1e-5, 1, 1e5])
@pytest.mark.parametrize("order", [9, 40, 200])
def test_pade_is_accurate_at_any_order(order, delay):
    A, B, C, D = pade(delay, order)
    s = 1j * np.linspace(0, order / 2, 7) / delay
    model = DelaySystem(np.block([[A, B], [C, D]]), order, np.zeros(0))
    assert model.response(s).ravel() == pytest.approx(np.exp(-s * delay), abs=1e-9)
    assert np.linalg.eigvals(A).real.max() < 0


def test_the_rational_system_matches_with_feedthrough_between_delays():
    system = DelaySystem(0.3 * np.random.default_rng(0).standard_normal((7, 8)), 2, np.array([0.4, 1.0, 2.3]))
    s = 1j * np.linspace(0.1, 2, 5)
    assert system.rational([6, 9, 12]).response(s) == pytest.approx(system.response(s), abs=1e-9)
    assert np.array_equal(DelaySystem.from_parts(*system.parts(), system.delays).system, system.system)
