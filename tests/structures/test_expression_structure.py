"""Designs whose controller is an expression, judged by sweeps of the formulas themselves."""

import pickle

import control
import numpy as np
import pytest

import hifoopy as hf
from hifoopy import Parameter, s
from hifoopy.problem.specification import specify
from hifoopy.structures.pattern import plain_controller

LAGS = hf.loop(1 / (s + 1) ** 3)
sensitivity = hf.Hinf(inputs="n", outputs="y")
POINTS = 1j * np.geomspace(1e-3, 1e2, 20_000)
kp, ki, kd, Tf = Parameter("kp", 1.0), Parameter("ki", 0.1), Parameter("kd", 0.1), Parameter("Tf", 0.1, lower=0)
PID = kp + ki / s + kd * s / (Tf * s + 1)


def peak(gains, scale=1.0):
    C = gains["kp"] + gains["ki"] / POINTS + gains.get("kd", 0) * POINTS / (gains.get("Tf", 0) * POINTS + 1)
    return abs(1 / (1 + scale * C / (POINTS + 1) ** 3)).max()


@pytest.mark.parametrize(("most", "best"), [(1.4, 0.3253), (2.0, 0.6852)])
def test_the_largest_integral_gain_under_a_bound_on_the_sensitivity(most, best):
    result = hf.design(LAGS, structure=kp + ki / s, objective=1 / ki, constraints=[most >= sensitivity], starts=2)
    assert result.success
    assert result.gains["ki"] == pytest.approx(best, rel=5e-3)
    assert result.value == 1 / result.gains["ki"]
    assert peak(result.gains) <= most * (1 + 1e-9)
    assert "u = (kp + ki/s) e" in str(result)
    again = hf.check(LAGS, pickle.loads(pickle.dumps(result)), objective=1 / ki, constraints=[ki >= 1])
    assert (again.value, again.violations) == (result.value, (1 - result.gains["ki"],))


@pytest.mark.parametrize(("most", "best"), [(1.4, 0.0266), (2.0, 0.0482)])
def test_the_same_with_dead_time(most, best):
    plant = hf.loop(hf.delay(15) / (s + 1) ** 3)
    result = hf.design(plant, structure=kp + ki / s, objective=1 / ki, constraints=[sensitivity <= most], starts=1)
    assert result.gains["ki"] == pytest.approx(best, rel=5e-3)
    assert peak(result.gains, np.exp(-15 * POINTS)) <= most * (1 + 1e-9)


def test_a_parameter_that_init_leaves_at_zero_still_moves():
    bound = sensitivity <= 1.4
    result = hf.design(LAGS, structure=kp + ki / s, objective=-ki, constraints=bound, init=0.3, starts=1)
    assert result.gains["ki"] == pytest.approx(0.3253, rel=5e-3)


def test_a_first_guess_that_is_wrong_in_sign_and_by_decades_ends_well():
    plant = hf.loop(-1e5 / (s + 1) ** 3)
    result = hf.design(plant, structure=kp + ki / s, objective=-1 / ki, constraints=[sensitivity <= 1.4], starts=6)
    assert result.gains["ki"] == pytest.approx(-0.3253e-5, rel=5e-3)
    assert peak(result.gains, -1e5) <= 1.4 * (1 + 1e-9)


def test_bounds_on_expressions_of_parameters_hold_and_bind():
    bounds = [sensitivity <= 1.4, kd / Tf <= 5, Tf >= 0.3, kp <= kd]
    result = hf.design(LAGS, structure=PID, objective=-ki, constraints=bounds, init={"kd": 1, "Tf": 0.5}, starts=1)
    gains = result.gains
    assert result.success
    assert gains["ki"] > 0.4
    assert peak(gains) == pytest.approx(1.4, rel=1e-4)
    assert gains["kd"] / gains["Tf"] <= 5
    assert gains["Tf"] >= 0.3
    assert gains["kp"] <= gains["kd"]
    assert min(5 - gains["kd"] / gains["Tf"], gains["Tf"] - 0.3) < 1e-3


def test_a_sampled_controller_with_a_fixed_and_a_bounded_parameter():
    z = hf.z(0.1)
    gain, zero = Parameter("gain", 0.1, upper=0.2), Parameter("zero", 0.5, 0.5, 0.5)
    result = hf.design(hf.loop(0.5 / (z - 0.5)), structure=gain * (z - zero) / (z - 1), objective="radius", starts=2)
    assert result.gains == {"gain": pytest.approx(0.2), "zero": 0.5}
    assert result.value == pytest.approx(0.9)


def test_gradients_by_the_parameters_match_differences():
    plant, b = hf.loop(1 / (s + 1) ** 3, two_dof=True), Parameter("b", 0.6)
    goals = [hf.Hinf(inputs="n", outputs="u"), hf.Abscissa(), kd / Tf + b**2]
    specification = specify([plant], 0, goals, [kp * ki >= 1], [[b * kp + ki / s, -PID]])
    structure, theta = specification.structure, np.array([0.6, 0.9, 0.3, 0.5, 0.2])
    assert structure.order == 2
    for term in specification.terms:
        pieces = term.evaluator(2).pieces
        ends = [[pieces(structure.at(theta + sign * step)).value for sign in (1, -1)] for step in 1e-5 * np.eye(5)]
        differences = -np.diff(ends).ravel() / 2e-5
        np.testing.assert_allclose(pieces(structure.at(theta)).gradients[0], differences, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("unit", [1e-4, 1.0, 1e3])
def test_a_controller_in_other_coordinates_is_fitted_exactly(unit):
    k, a, b = (Parameter(name) for name in "kab")
    structure = specify([LAGS], structure=k * (s + a) / (s + b) * (1 + ki / s)).structure
    given = control.ss(control.zpk([-2 * unit, -0.1 * unit], [-50 * unit, 0], -700))
    K = np.block([[given.A, given.B], [given.C, given.D]])
    gains = structure.named(structure.at(structure.fit(plain_controller(K, 2, False))))
    assert (gains["k"], gains["b"]) == pytest.approx((-700, 50 * unit))
    assert sorted([gains["a"], gains["ki"]]) == pytest.approx([0.1 * unit, 2 * unit])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"structure": kp * (s + ki) / (s + ki)}, "ki cannot change the controller"),
        ({"structure": kp + Parameter("kp", 1.0) / s}, "named 'kp'"),
        ({"structure": kp + kd * s}, "structure is improper"),
        ({"structure": [[kp, ki]]}, r"shape \(1, 2\).*shape \(1, 1\)"),
        ({"structure": kp / (hf.z(0.1) - 1)}, "dt=0.1.*hf.s"),
        ({"structure": kp / s, "plant": hf.loop(1 / hf.z(0.5))}, r"hf\.z\(0\.5\)"),
        ({"structure": 1 / s}, "no Parameter"),
        ({"structure": kp * hf.delay(1)}, "has a delay"),
        ({"structure": 1 / (Parameter("T", 0) * s + 1)}, "start T elsewhere"),
        ({"structure": kp, "objective": 1 / ki}, "names ki"),
        ({"structure": kp, "objective": kp / s}, "cannot be a goal"),
        ({"structure": kp, "init": {"ki": 1}}, "no parameter 'ki'"),
        ({"structure": PID, "init": {"Tf": 0}}, "not finite"),
        ({"structure": PID, "order": 1}, "has order 2"),
        ({"init": {"kp": 1}}, "gains by name"),
    ],
)
def test_mistakes_are_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        hf.design(**{"plant": LAGS, **arguments})
