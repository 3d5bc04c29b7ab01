import math

import control
import numpy as np
import pytest
from step_oracle import simulated

import hifoopy as hf

s = control.tf("s")
QUICK = {"starts": 3, "workers": 1}


def process(rate=1.0, gain=1.0, dt=0.0):
    G = gain / (s / rate + 1) ** 3
    return G.sample(dt / rate) if dt else G


def responses(G, result):
    """From r to y, from d to y and from r to u, by python-control."""
    G, C = control.ss(G), result.controller
    return [simulated(each) for each in (control.feedback(G * C), control.feedback(G, C), control.feedback(C, G))]


@pytest.mark.parametrize(("rate", "gain", "dt"), [(1e-3, 2e4, 0), (500, -1e-3, 0.2)])
def test_the_least_load_error_under_bounds_on_the_set_point_response(rate, gain, dt):
    G = process(rate, gain, dt)
    bounds = [
        hf.Overshoot() <= 0.1,
        hf.SettlingTime() <= 12 / rate,
        hf.StepPeak(inputs="r", outputs="u") <= 1.4 / abs(gain),
    ]
    result = hf.design(
        hf.loop(G), objective=hf.IAE(inputs="d", outputs="y"), constraints=bounds, structure=hf.PID("PI"), **QUICK
    )
    tracking, load, effort = responses(G, result)
    assert result.success
    assert [each.value for each in result.measurements] == pytest.approx(
        [load.iae, tracking.overshoot, tracking.settling, effort.peak], rel=1e-4
    )


def test_the_quickest_settling_is_where_the_overshoot_touches_the_band():
    result = hf.design(hf.loop(1 / (s * (s + 2))), objective=hf.SettlingTime(), max_gain=2.5, starts=12, workers=1)
    damping = math.log(50) / math.hypot(math.pi, math.log(50))
    # With 2 % more gain the overshoot leaves the band, and the time jumps from 2.8 s to 3.9 s.
    assert result.value <= simulated(control.ss(control.feedback(1 / (s * (s + 2)) / (1.01 * damping) ** 2))).settling
    assert result.value == pytest.approx(responses(1 / (s * (s + 2)), result)[0].settling, rel=1e-4)


def test_a_weight_scales_a_bound_on_the_settling_time():
    goal, bound = hf.StepPeak(inputs="r", outputs="u"), hf.SettlingTime(weight=2) <= 6
    result = hf.design(hf.loop(1 / s), objective=goal, constraints=[bound], **QUICK)
    assert result.value == pytest.approx(math.log(50) / 3, rel=1e-4)


def test_no_overshoot_can_be_asked_for():
    result = hf.design(hf.loop(1 / (s * (s + 2))), objective=hf.IAE(), constraints=[hf.Overshoot() <= 0], **QUICK)
    assert result.success
    assert result.K.item() == pytest.approx(1, abs=0.03)  # critical damping


def test_a_free_controller_gets_the_integrator_that_the_iae_needs():
    bound = hf.StepPeak(inputs="r", outputs="u") <= 2
    result = hf.design(hf.loop(1 / (s + 1)), 1, hf.IAE(), constraints=[bound], **QUICK)
    assert result.K[0, 0] == 0
    assert result.value == pytest.approx(responses(1 / (s + 1), result)[0].iae, rel=1e-4)


def test_the_least_peak_of_a_load_step_under_a_bound_on_the_gain():
    result = hf.design(hf.loop(process()), objective=hf.StepPeak(inputs="d", outputs="y"), max_gain=2, **QUICK)
    assert result.value == pytest.approx(simulated(control.ss(control.feedback(process(), 2))).peak, rel=1e-5)


def test_a_settling_time_of_whole_samples_meets_its_bound():
    three_delays = hf.Plant(np.eye(3, k=-1), np.zeros(3), np.zeros(3), [1, 0, 0], [0, 0, 1], dt=0.1)
    result = hf.check(three_delays, 0, hf.SettlingTime(), constraints=[hf.SettlingTime() <= 0.3])
    assert (result.value, result.success) == (0.3, True)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: hf.SettlingTime(within=2), "write 2 % as 0.02"),
        (lambda: hf.SettlingTime(within=0), "within must be at least"),
        (lambda: hf.Overshoot() <= -0.1, "never negative"),
        (lambda: hf.SettlingTime() <= 0, "greater than 0"),
    ],
)
def test_bad_settings_are_refused(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_goals_that_no_controller_makes_finite_are_explained():
    assert "end at zero" in hf.design(hf.loop(process()), objective=hf.IAE()).message
    assert "ends at zero" in hf.design(hf.loop(1 / s), objective=hf.Overshoot(inputs="r", outputs="e")).message


def test_having_no_controller_is_not_the_quickest_way_to_settle():
    plant, bounds = hf.loop(process(gain=10.0)), [hf.Hinf(inputs="n", outputs="y") <= 1.6]
    assert hf.check(plant, 0, hf.SettlingTime()).value == math.inf
    result = hf.design(plant, 1, hf.SettlingTime(), constraints=bounds, **QUICK)
    assert result.success
    assert 0 < result.value < 7.52  # that of the plant alone
