"""Designs and checks with delays, against published answers and loops that are written out by hand."""

import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.optimize
from delay_oracle import swept_peak

import hifoopy as hf
from hifoopy import delay, s

kp, ki = hf.Parameter("kp", 0.1), hf.Parameter("ki", 0.01, lower=0)
QUICK = {"starts": 2, "workers": 1}


def largest_ki(G, *bounds):
    return hf.design(hf.loop(G), structure=kp + ki / s, objective=1 / ki, constraints=bounds, **QUICK)


def sensitivity(peak):
    return hf.Hinf(inputs="n", outputs="y") <= peak


def swept_sensitivity(G, gains, omega):
    return swept_peak(lambda w: abs(1 / (1 + G(1j * w) * (gains["kp"] + gains["ki"] / (1j * w)))), omega)


@pytest.mark.parametrize(("peak", "published"), [(1.4, 0.0266), (2, 0.0482)])
def test_the_largest_integral_gain_with_dead_time(peak, published):
    G = delay(15) / (s + 1) ** 3
    result = largest_ki(G, sensitivity(peak))
    assert result.gains["ki"] == pytest.approx(published, rel=2e-3)
    assert result.measurements[1].value == pytest.approx(swept_sensitivity(G, result.gains, np.linspace(1e-3, 3, 3000)))
    assert result.success


def test_published_optima_in_state_space():
    assert hf.design(hf.Plant(0.3, delay(2), 1), **QUICK).value == pytest.approx(0.3 - 1 / 2, rel=1e-4)
    A = [[-0.08, -0.03, 0.2], [0.2, -0.04, -0.005], [-0.06, 0.2, -0.07]]
    late = hf.Plant(A, np.array([-0.1, -0.2, 0.1]) * delay(5), np.eye(3))
    assert hf.check(late, np.zeros(3)).value == pytest.approx(0.10806, abs=1e-5)
    assert hf.design(late, **QUICK).value == pytest.approx(-0.1495, rel=1e-2)
    drift = np.array([[2, 1], [0, -1]]) + np.array([[-1, 0], [-1, 1]]) * delay(0.1)
    two = hf.Plant(drift, [3, 1], np.eye(2), B1=[-0.5, 1], C1=[[1, -0.5], [0, 0]], D12=[0, 1])
    assert hf.design(two, **QUICK).value == pytest.approx(0.4005, abs=1e-4)
    assert hf.design(hf.Plant(-1 - 0.5 * delay(1), 1, 1, B1=1, C1=1, D12=1, D21=1), 1, **QUICK).value < 0.065


def test_a_resonance_beyond_any_model_of_the_delay_is_heeded():
    G = delay(2) * (1 / (s + 1) - 60 / (s**2 + 0.1 * s + 1e4))
    result = largest_ki(G, sensitivity(1.6))
    assert result.success
    assert swept_sensitivity(G, result.gains, np.linspace(99, 101, 4000)) == pytest.approx(1.6, rel=1e-3)


def test_a_bound_that_the_model_overstates_ends_active():
    result = largest_ki(delay(3) / (0.2 * s + 1), hf.Overshoot() <= 0.05)
    assert 0.0498 < result.measurements[1].value <= 0.05


def test_mixed_sensitivity_with_an_integrator_and_an_improper_weight():
    G, w1, w3 = delay(1) / (5 * s + 1), (s / 2 + 0.1) / s, 0.2 * s + 0.5
    result = hf.mixsyn(G, w1, None, w3, structure=kp + ki / s, **QUICK)
    S = 1 / (1 + G * (kp + ki / s).subs(result.gains))
    path = hf.block([[w1 * S], [w3 * (1 - S)]])
    peak = swept_peak(lambda w: np.linalg.norm(path(1j * w)[:, 0], axis=0), np.geomspace(1e-5, 100, 4000))
    assert (result.value, hf.hinf_norm(result.closed_loop)) == pytest.approx((peak, peak))
    assert result.closed_loop(0.3j) == pytest.approx(path(0.3j))


def test_every_figure_of_an_integrator_with_a_delay():
    """L = exp(−s)/(2s). The integral of the error's square is known in closed form."""
    plant, error = hf.loop(delay(1) / s), {"inputs": "r", "outputs": "e"}
    result = hf.check(plant, 0.5, hf.H2(weight=1 / s, **error))
    assert result.value**2 == pytest.approx((1 + math.sin(0.5)) / math.cos(0.5))
    (margins,) = result.margins
    expected = 20 * math.log10(math.pi), 90 - math.degrees(0.5), 0.5, math.pi - 1
    assert (margins.gain_db, margins.phase_deg, margins.crossover, margins.delay) == pytest.approx(expected)
    assert hf.check(plant, 0.5, hf.DiskMargin()).value == pytest.approx(margins.disk)
    assert hf.check(plant, 0.25, hf.IAE(**error)).value == pytest.approx(4)
    assert hf.check(plant, 0.5, hf.Hinf(weight=1 / s**2, **error)).value == math.inf
    assert not hf.check(plant, 1.571, "stabilize").stable


def test_mu_finds_a_peak_at_infinite_frequency():
    """On a diagonal loop it is the larger of two peaks. One creeps up towards 1/(1 − 0.6) without end."""
    plant = hf.loop([[0.6 * s / (s + 1e4) * delay(1), 0], [0, delay(1) / (s + 1)]])
    assert hf.check(plant, np.eye(2), hf.Mu(inputs="r", outputs="e", blocks=[1, 1])).value == pytest.approx(2.5)


def test_a_loop_that_is_stable_but_not_strongly_has_its_path_named():
    result = hf.check(hf.loop(0.5 * delay(2) - 0.75 * delay(1)), 1.0, "abscissa")
    assert result.value == pytest.approx(
        scipy.optimize.brentq(lambda c: 0.75 / np.e**c + 0.5 / np.e ** (2 * c) - 1, 0, 1)
    )
    assert not result.stable
    assert "from u[0] to e[0], through delays 1 and 2, closes a loop of gain 1.25" in result.checks["stability"]


def test_a_fixed_mode_is_named():
    result = hf.design(hf.Plant(np.diag([1.0, -1]), [0, delay(1)], [1, 1]), objective="stabilize", starts=1)
    assert "The mode at eigenvalue 1 is uncontrollable" in result.message


@pytest.mark.parametrize("goal", [hf.Damping(), hf.FastestPole(), hf.StabilityRadius()])
def test_goals_with_no_meaning_are_refused(goal):
    with pytest.raises(ValueError, match="cannot be computed for a plant with delays"):
        hf.design(hf.Plant(-1, delay(1), 1), objective=goal)


def test_an_integrator_cancels_beside_a_very_slow_root():
    """The loop has a root at −1.7e-9. The peak is at zero frequency, where rational arithmetic gives it."""
    K = [
        [0.0, 0.0, 0.25, -0.25],
        [0.33293010212475416, -1.0024051411867152, 0.05597291854091443, -0.06353953459953746],
        [0.004399890198710284, -0.013247443007568707, 0.0, 0.0],
    ]
    plant = hf.loop(1e4 * delay(600) / (3600 * s + 1) ** 2, two_dof=True)
    found = hf.check(plant, K, hf.Hinf(inputs="r", outputs="e", weight=0.5 + 0.1 / s, band=(0, 1e-11))).value
    x, (first, second, out) = Fraction(1, 10**30), ([*map(Fraction, row)] for row in K)
    Cr, Cy = (out[0] * first[i] / x + out[1] * (second[0] * first[i] / x + second[i]) / (x - second[1]) for i in (2, 3))
    G = 10**4 * (1 - 600 * x) / (3600 * x + 1) ** 2
    assert found == pytest.approx(abs(float((1 - G * Cr / (1 - G * Cy)) / x / 10)), rel=1e-4)


def test_a_root_at_which_the_pencil_is_exactly_singular():
    K = [
        [0.0, 0.10909090909090913, 0.25],
        [8.204183838906998, -2.0376928958507428, 0.28907936525710154],
        [0.959884163567444, 0.06981877226807237, 0.0],
    ]
    A, BC = np.array(K)[:2, :2], np.outer(np.array(K)[:2, 2], K[2][:2])

    def characteristic(x):
        return np.linalg.det(x * np.eye(2) - A + 2 * np.exp(-x) * BC)

    roots = [scipy.optimize.newton(characteristic, -0.5 + 1j * omega, maxiter=200) for omega in (0.5, 1, 2)]
    assert hf.check(hf.loop(2 * delay(1)), K, "abscissa").value == pytest.approx(max(np.real(roots)), abs=1e-7)


def test_a_pid_on_two_degrees_of_freedom_is_shown_how_to_be_written():
    with pytest.raises(ValueError, match="as an expression"):
        hf.design(hf.loop(delay(1) / (s + 1), two_dof=True), structure=hf.PID())


@pytest.mark.parametrize(("leak", "finite"), [(0.0, True), (1e-3, False)])
def test_a_double_integrator_still_cancels_the_weight_when_the_controller_takes_one_of_its_poles(leak, finite):
    A, B = np.array([[-34.0113, -1.84174], [4.52057, -17.3759]]), np.array([[-1.05423], [582.409]])
    C = np.array([[1.17471, -0.00395626]])
    K = np.block([[A, B], [C, C @ np.linalg.solve(A, B) + 1e-7]])  # its gain at zero frequency is 1e-7
    plant = hf.loop(delay(0.05) / (s + leak) ** 2 / (0.5 * s + 1))
    found = hf.check(plant, K, hf.Hinf(inputs="r", outputs="e", weight=0.5 + 0.1 / s))
    x = 1j * np.geomspace(1e-3, 1e3, 20000)
    L = (C @ np.linalg.solve(x[:, None, None] * np.eye(2) - A, B[None]))[:, 0, 0] + K[2, 2]
    L *= np.exp(-0.05 * x) / x**2 / (0.5 * x + 1)
    assert found.stable
    assert found.value == pytest.approx(abs((0.5 + 0.1 / x) / (1 + L)).max() if finite else math.inf, rel=1e-5)
