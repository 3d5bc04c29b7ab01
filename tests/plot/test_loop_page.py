"""The figures of a standard loop, and those of plants without matrices."""

import control
import numpy as np
import pytest
from scipy.special import lambertw

import hifoopy as hf

pytestmark = pytest.mark.filterwarnings("error")

s, S = hf.s, hf.Hinf(inputs="n", outputs="y")
LAG, PI = control.tf(50, [1, 3, 3, 1]), control.tf([0.03, 0.01], [1, 0])


@pytest.mark.parametrize("dt", [0, 0.1])
def test_the_page_of_a_loop_agrees_with_python_control(dt, curves):
    G, K = (control.c2d(each, dt) if dt else each for each in (LAG, PI))
    bound = hf.Hinf(inputs="r", outputs="y", weight=2, band=(2, 10)) <= 1
    (y, u), (sensitivities, bode) = hf.plot.summary(hf.check(hf.loop(G), K, S, constraints=[bound]))
    load, size = y.texts[1].get_position()[0], float(y.texts[1].get_text().split("+")[1])
    T = control.feedback(G * K)
    assert 1 < load / control.step_info(T)["SettlingTime"] < 2
    paths = [(y, "y", T, control.feedback(G, K)), (u, "u", control.feedback(K, G), -T)]
    for ax, name, from_r, from_d in paths:
        drawn = curves(ax, name)[0].T
        times = np.arange(0, drawn[0, -1], dt or 0.02)
        first, second = (np.asarray(control.step_response(each, times).outputs) for each in (from_r, from_d))
        expected = first + size * np.interp(times - load + 1e-9, times, second, left=0)
        assert np.interp(times, *drawn) == pytest.approx(expected, abs=2e-3 * abs(expected).max())
    for ax, name, system in ((sensitivities, "S", 1 - T), (sensitivities, "T", T), (bode, "u", G * K)):
        omegas, decibels = curves(ax, name)[0].T
        points = np.exp(1j * omegas * dt) if dt else 1j * omegas
        assert 10 ** (decibels / 20) == pytest.approx(abs(system(points)), rel=1e-3)
    omegas, decibels = curves(sensitivities, "bound on T")[0].T
    assert decibels[omegas > 2] == pytest.approx(20 * np.log10(0.5))
    assert np.isnan(decibels[omegas < 2]).all()


def test_the_weights_of_mixsyn_are_bounds_and_do_not_stretch_time(curves):
    w1 = (s / 2 + 0.3) / (s + 1e-5)
    result = hf.mixsyn(LAG, w1, 1.0, 0.5, structure=hf.PID("PI"), init=PI, starts=1, target=5)
    (y, _), (ax, _) = hf.plot.summary(result)
    assert y.get_xlim()[1] < 200
    omegas, decibels = curves(ax, "bound on S")[0].T
    assert 10 ** (decibels / 20) == pytest.approx(result.value / abs(w1(1j * omegas)))
    assert 10 ** (curves(ax, "bound on T")[0][:, 1] / 20) == pytest.approx(2 * result.value)


@pytest.mark.parametrize("plant", [LAG, control.frd(LAG, np.geomspace(0.01, 30, 600))], ids=["model", "measured"])
def test_the_nyquist_curve_touches_the_disk(plant, ax, curves):
    hf.plot.margins(hf.check(hf.loop(plant), PI, S), ax=ax)
    disk, curve = ax.patches[1], curves(ax, "u[0]")[0]
    assert np.linalg.norm(curve - disk.center, axis=1).min() == pytest.approx(disk.radius, rel=1e-3)
    gain = control.margin(LAG * PI)[0]
    assert any(line.get_xydata()[-1] == pytest.approx([-1 / gain, 0], abs=1e-3) for line in ax.lines)


def test_roots_and_steps_with_a_delay_are_exact(curves):
    """y' = −y(t − 1) + 1(t − 1) has roots on the branches of Lambert's W, and a step response of polynomials."""
    result = hf.check(hf.loop(hf.delay(1) / s), 1, S)
    roots = curves(hf.plot.eigenvalues(result), "closed loop")[0] @ [1, 1j]
    assert abs(roots[:, None] - lambertw(-1, [-2, -1, 0, 1])).min(axis=0).max() < 1e-8
    closed, opened = hf.plot.step_responses(result, "d", "y", duration=3).lines[:2]
    times = closed.get_xdata()
    ramp = np.maximum(times - 1, 0)
    assert closed.get_ydata() == pytest.approx(ramp - np.maximum(times - 2, 0) ** 2 / 2, abs=1e-3)
    assert opened.get_ydata() == pytest.approx(ramp, abs=2e-3)


def test_an_uncertain_plant_shows_its_spread_and_its_worst_case(ax, curves):
    result = hf.check(hf.loop(1 / (s + hf.Uncertain("a", 2, 1, 3))), 1, hf.Hinf(inputs="d", outputs="y"))
    hf.plot.singular_values(result, [1e-4, 1], ax=ax)
    assert curves(ax, "d[0] → y[0]")[0][0, 1] == pytest.approx(1 / 3)
    assert curves(ax, "worst case: a = 1")[0][0, 1] == pytest.approx(1 / 2)
    spread = [curve[0, 1] for curve in curves(ax, "over the ranges")]
    assert (min(spread), max(spread)) == pytest.approx((1 / 4, 1 / 2))


def test_a_measured_plant_draws_what_it_can():
    result = hf.check(hf.loop(control.frd(LAG, np.geomspace(0.01, 30, 90))), PI, S)
    assert all(panel.lines for panel in hf.plot.summary(result).flat)
    for draw in (hf.plot.eigenvalues, hf.plot.step_responses, hf.plot.pseudospectra):
        with pytest.raises(ValueError, match="measured response"):
            draw(result)


@pytest.mark.parametrize("first", [LAG, control.frd(LAG, np.geomspace(0.02, 20, 70))], ids=["model", "measured"])
def test_each_of_several_plants_has_a_whole_curve_whatever_its_grid(first):
    result = hf.check(hf.loop([first, control.frd(0.5 * LAG, np.geomspace(0.01, 30, 90))]), PI, S)
    omegas, decibels = hf.plot.summary(result)[1, 1].lines[1].get_data()
    assert decibels == pytest.approx(20 * np.log10(abs((0.5 * LAG * PI)(1j * omegas))), abs=0.2)


def test_contours_over_the_parameters_of_an_expression(ax):
    kp, ki = hf.Parameter("kp", 0.02), hf.Parameter("ki", 0.005, lower=0)
    result = hf.design(hf.loop(LAG), objective=1 / ki, structure=kp + ki / s, constraints=[S <= 2], starts=1)
    hf.plot.gain_contours(result, points=5, ax=ax)
    assert {ax.get_xlabel(), ax.get_ylabel()} == {"kp", "ki"}
    with pytest.raises(ValueError, match="by name"):
        hf.plot.gain_contours(result, (0, 0), (0, 1))
