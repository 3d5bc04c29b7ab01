"""Weights lie outside the loop. Values are judged by sweeps of the transfer functions as the user wrote them."""

import control
import numpy as np
import pytest

import hifoopy as hf

s = control.tf("s")
POINTS = 1j * np.geomspace(1e-12, 1e7, 20_000)
QUICK = {"starts": 3, "workers": 1}


def response(controller, points=POINTS):
    states = np.linalg.solve(points[:, None, None] * np.eye(controller.nstates) - controller.A, controller.B[None])
    return (controller.C @ states + controller.D)[:, 0, 0]


def peak(g, controller, w1=0 * s, w2=0 * s, w3=0 * s, points=POINTS):
    k = response(controller, points)
    loop = g(points) * k
    return (np.linalg.norm([w1(points), w2(points) * k, w3(points) * loop], axis=0) / abs(1 + loop)).max()


@pytest.mark.parametrize(("speed", "gain"), [(1, 1), (1e-4, 3e4)])
def test_a_slow_weight_gets_its_integrator_in_any_units(speed, gain):
    x = s / speed
    g, w1, w2 = gain * 11.2 / (x + 0.12) / (x + 3), (x / 1.5 + 2) / (x + 2e-7), gain * s**0 / 10
    result = hf.mixsyn(g, w1, w2, order=2, starts=6, workers=1)
    assert result.value == pytest.approx(peak(g, result.controller, w1, w2, points=speed * POINTS), rel=1e-4)
    assert result.value < 1.06 * result.lower_bound
    assert abs(result.K[:2, :2]).max(axis=1).min() < 1e-4 * speed
    assert "Rounding" not in str(result)


@pytest.mark.parametrize(
    ("g", "form"),
    [(1 / (s + 1) ** 2, {"order": 2}), (1 / (s + 1) ** 2, {"structure": hf.PID("PI")}), (1 / s / (s + 1), {})],
    ids=["free", "PI", "in the plant"],
)
def test_an_exact_integrator_in_a_weight(g, form):
    w1 = (s / 2 + 0.2) / s
    result = hf.mixsyn(g, w1, 0.1, **form, **QUICK)
    assert result.success
    assert result.value == pytest.approx(peak(g, result.controller, w1, 0.1 * s**0), rel=1e-5)
    assert result.value == pytest.approx(hf.hinf_norm(result.closed_loop), rel=1e-6)
    assert result.value == pytest.approx(hf.mixsyn(g, (s / 2 + 0.2) / (s + 1e-7), 0.1, **form, **QUICK).value, rel=1e-2)


def test_an_integrator_that_nothing_holds_is_named():
    result = hf.mixsyn(1 / (s + 1), 1 / s, 0.1, order=0)
    assert (result.success, result.value) == (False, np.inf)
    assert "weight has a pole at 0" in result.message
    lag = control.tf(1, [1, 1e-9])
    assert hf.check(hf.loop(1 / (s + 1)), 0.1 * lag, hf.Hinf(inputs="r", outputs="e", weight=1 / s)).value == np.inf


def test_an_integrator_cancels_the_weight_s_pole_on_the_path_from_a_load():
    g, k = control.tf(*control.pade(0.3, 4)) / (s + 1), (s + 1) / s * 4 / (s + 3)
    checked = hf.check(hf.loop(g), k, hf.Hinf(inputs="d", outputs="y", weight=1 / s))
    assert checked.value == pytest.approx(peak(g, control.ss(k), g / s), rel=1e-5)
    goal = hf.Hinf(inputs="d", outputs="y", weight=1 / s)
    assert hf.design(hf.loop(hf.delay(0.3) / (hf.s + 1)), 2, goal, starts=1, target=1.0).success


def test_an_init_with_an_integrator_in_other_coordinates_is_kept():
    g, w1 = 1 / (s + 1) ** 2, (s / 2 + 0.2) / s
    init = control.similarity_transform(control.ss((s + 0.5) / s * 3 / (s + 4)), [[1, 2], [0, 4]])
    result = hf.mixsyn(g, w1, 0.1, order=2, init=init, max_time=0)
    assert result.value <= peak(g, init, w1, 0.1 * s**0) * (1 + 1e-6)


def test_the_integral_of_the_squared_error_of_a_step():
    # With a loop gain of k/s the error is exp(−k t), whose square has the integral 1/(2k).
    checked = hf.check(hf.loop(1 / (s + 1)), 3 * (s + 1) / s, hf.H2(inputs="r", outputs="e", weight=1 / s))
    assert checked.value == pytest.approx(6**-0.5)


def test_sampled_weights_with_an_integrator_or_a_lead():
    z = control.tf([1, 0], 1, 0.1)
    g, circle = 0.2 / (z - 0.8), np.exp(1j * np.geomspace(1e-7, np.pi, 20_000))
    w1, w3 = 0.5 + 0.02 / (z - 1), z - 0.5
    result = hf.mixsyn(g, w1, None, w3, order=1, **QUICK)
    assert result.value == pytest.approx(peak(g, result.controller, w1, 0 * z, w3, circle), rel=1e-5)


def test_an_improper_weight():
    g, w1, w3 = 400 / (s**2 + 2 * s + 400), 100 * (s / 350 + 1) / (s + 1), s / 350 + 1
    result = hf.mixsyn(g, w1, None, w3, order=1, **QUICK)
    assert result.value == pytest.approx(peak(g, result.controller, w1, w3=w3), rel=1e-4)
    with pytest.raises(ValueError, match="improper"):
        hf.mixsyn(g, w1, None, s**3, order=1)


def test_a_goal_s_weight_multiplies_that_of_mixsyn():
    g, w1, w3, outer = 1 / (s + 1) ** 3, (s + 2) / (s + 0.1), s + 1, (s**2 + 3) / (s + 4)
    bound = hf.Hinf(outputs="z3", weight=outer) <= 100
    result = hf.mixsyn(g, w1, None, w3, constraints=[bound], **QUICK)
    assert result.measurements[1].value == pytest.approx(peak(g, result.controller, w3=w3 * outer), rel=1e-4)


def test_poles_and_signs_are_those_of_the_user_s_loop():
    g = 2 * control.tf(*control.pade(3, 4)) / (10 * s + 1)
    w1, bounds = (s / 1.6 + 0.15) / (s + 1e-4), [hf.Abscissa() <= -0.05, hf.Hinf(inputs="n", outputs="y") <= 1.6]
    result = hf.mixsyn(g, w1, 0.05, structure=hf.PID("PI"), constraints=bounds, **QUICK)
    assert result.success
    assert result.stability_margin == pytest.approx(-control.feedback(g * result.controller).poles().real.max())
    assert result.measurements[2].value == pytest.approx(peak(g, result.controller, s**0), rel=1e-4)
    assert "negative feedback" in str(result)
    assert "positive feedback" not in str(result)
