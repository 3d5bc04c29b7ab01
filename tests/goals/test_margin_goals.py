import math

import control
import numpy as np
import pytest
from mu_oracle import slicot_peak

import hifoopy as hf

s = control.tf("s")
QUICK = {"starts": 3, "workers": 1}
# The spinning satellite: each loop alone has wide margins, and both together have almost none.
SATELLITE = control.ss([[0, 10], [-10, 0]], np.eye(2), [[1, 10], [-10, 1]], 0)
GAIN = np.array([[1.0, -2.0], [0.0, 1.0]])


def disk_of(L, suspects=()):
    return 1 / slicot_peak(
        control.feedback(np.eye(L.ninputs), L) - np.eye(L.ninputs) / 2, [(1, 1)] * L.ninputs, suspects, 40
    )


def test_disk_margins_at_either_side_agree_with_control_in_any_units():
    units, omegas = np.diag([1e5, 1e-3]), np.append(0, np.geomspace(0.1, 100, 200))
    plant, K = hf.loop(units * SATELLITE * units), np.linalg.inv(units) @ GAIN @ np.linalg.inv(units)
    for at, L in (("controls", GAIN * SATELLITE), ("measurements", SATELLITE * GAIN)):
        result = hf.check(plant, K, hf.DiskMargin(at=at))
        places = np.append(omegas, result.measurements[0].peaks)
        assert result.value == pytest.approx(control.disk_margins(L, np.sort(places))[0], rel=1e-6)
    assert hf.check(plant, K, hf.DiskMargin(at=["controls", "measurements"])).value < result.value


def test_each_loop_is_broken_with_the_other_closed():
    result, L = hf.check(hf.loop(SATELLITE), GAIN), GAIN * SATELLITE
    for i, found in enumerate(result.margins):
        own = control.feedback(L, np.diag(np.arange(2) != i).astype(float))[i, i]
        gain, phase, _, crossover = control.margin(own)
        assert (found.gain_db, found["phase_deg"]) == pytest.approx((20 * math.log10(gain), phase), rel=1e-5)
        assert found.crossover == pytest.approx(crossover, rel=1e-5, nan_ok=True)
        assert found.disk == pytest.approx(hf.check(hf.loop(SATELLITE), GAIN, hf.DiskMargin(at=f"u[{i}]")).value)


def test_margins_allow_for_feedthrough_two_degrees_of_freedom_several_plants_and_instability():
    G = (2 - s) / (2 + s) / 2
    assert hf.check(hf.loop(G, two_dof=True), [[5, -1]]).margins[0].gain_db == pytest.approx(20 * math.log10(2))
    both = [hf.check(hf.loop(G, two_dof=True), [[5, -1]], hf.DiskMargin(at=at)) for at in ("controls", "measurements")]
    assert [each.value for each in both] == pytest.approx([2 / 3] * 2)
    lag = 1 / (s + 1) ** 3
    assert hf.check(hf.loop([lag, 2 * lag]), 1).margins[0].gain_db == pytest.approx(20 * math.log10(4))
    assert hf.check(hf.loop([lag, 9 * lag]), 1).margins[0].disk == 0


@pytest.mark.parametrize(("rate", "gain", "dt"), [(1e4, 1e-5, 0), (1e-2, -300, 0.3)])
def test_a_design_gets_the_margins_that_it_asks_for(rate, gain, dt):
    G = gain * (1 - s / rate / 2) / (s / rate + 1) ** 2
    G = G.sample(dt / rate) if dt else G
    bounds = [hf.margins(gain_db=6, phase_deg=45)]
    result = hf.design(hf.loop(G), objective=hf.IAE(), structure=hf.PID("PI"), constraints=bounds, **QUICK)
    L, (found,) = control.ss(G) * result.controller, result.margins
    assert result.success
    assert [found.disk, disk_of(L)] == pytest.approx([bounds[0].limit] * 2, rel=1e-4)
    assert min(found.gain_db / 6, found.phase_deg / 45) > 1
    point = 1j * found.crossover
    assert L(np.exp(point * G.dt) if dt else point) == pytest.approx(-np.exp(1j * math.radians(found.phase_deg)))


def test_the_largest_disk_margin_of_an_unstable_pole():
    # S(0) − 1/2 is −(k + 1)/2(k − 1), so the margin rises with the gain k.
    result = hf.design(hf.loop(1 / (s - 1)), objective=hf.DiskMargin(), max_gain=3, **QUICK)
    assert (result.value, result.status) == (pytest.approx(1), "converged")
    assert hf.design(hf.loop(1 / (s + 1)), objective=hf.DiskMargin(), **QUICK).status == "optimal"


@pytest.mark.parametrize("dt", [0, 0.02])
def test_a_disk_margin_for_two_channels_is_maximised(dt):
    G = control.ss(SATELLITE.A + np.eye(2), SATELLITE.B, SATELLITE.C, 0)
    G = G.sample(dt) if dt else G
    result = hf.design(hf.loop(G), objective=hf.DiskMargin(), max_gain=1, **QUICK)
    assert result.value == pytest.approx(disk_of(result.controller * G, result.measurements[0].peaks), rel=1e-5)
    assert result.value > 0.999 * disk_of(np.linalg.inv(G.C) * 10 * G)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_mu_for_one_loop_is_the_sum_of_two_weighted_sensitivities(dt):
    G, W = (each.sample(dt) if dt else each for each in (1e3 / (s + 1) ** 2, 0.3 * (s + 1) / (s + 0.01)))
    # The uncertainty is measured in units that would ruin an unscaled norm.
    plant = control.ss(control.combine_tf([[0, 0, 0.4e6], [1e-6 * W * G, W, W * G], [-1e-6 * G, -1, -G]]))
    result = hf.design(plant, objective=hf.Mu(blocks=[1, 1]), nmeas=1, ncon=1, structure=hf.PID("PI"), **QUICK)
    points = 1j * np.append(np.geomspace(1e-4, 30, 3000), result.measurements[0].peaks / (dt or 1))
    points = np.exp(points * dt) if dt else points
    L = G(points) * result.controller(points)
    assert result.value == pytest.approx(((abs(W(points)) + 0.4 * abs(L)) / abs(1 + L)).max(), rel=1e-5)
    assert result.value < 0.9


def test_the_inverse_based_controller_of_the_distillation_column_is_not_robust():
    G0, one, zero = np.array([[87.8, -86.4], [108.2, -109.6]]), np.eye(2), np.zeros((2, 2))
    y = (G0 / (75 * hf.s + 1)) @ np.hstack([one, zero, one]) + np.hstack([zero, one, zero])
    weights = (hf.s + 0.2) / (0.5 * hf.s + 1), 0.5 * (10 * hf.s + 1) / (10 * hf.s + 1e-5)
    plant = hf.block([[weights[0] * np.hstack([zero, zero, one])], [weights[1] * y], [-y]]).to_control()
    K = (0.7 * (75 * hf.s + 1) / (hf.s + 1e-5) * np.linalg.inv(G0)).to_control()
    assert hf.check(plant, K, hf.Mu(blocks=[1, 1, 2]), nmeas=2, ncon=2).value == pytest.approx(5.78, abs=0.005)


def test_mu_takes_a_weight_with_an_integrator():
    goal, plant = hf.Mu(blocks=[(1, 1)], inputs="r", outputs="e", weight=1 / s), hf.loop(1 / (s + 1))
    assert hf.check(plant, 2 + 2 / s, goal).value == pytest.approx(0.5)
    assert hf.check(plant, 2, goal).value == math.inf


def test_the_settings_are_saved(tmp_path):
    bounds = [hf.margins(3, at=["measurements"]), hf.SettlingTime(within=0.1) <= 9]
    goal = hf.Mu(blocks=[1, (1, 2)], inputs=["r", "d"])
    result = hf.check(hf.loop(1 / (s + 1)), 2, goal, constraints=bounds)
    hf.save_result(result, tmp_path / "result.json")
    mu, disk, settling = (each.goal for each in hf.load_result(tmp_path / "result.json").measurements)
    assert (mu.blocks, disk.at, settling.within) == ((1, (1, 2)), ("measurements",), 0.1)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (hf.Mu, "blocks must list"),
        (lambda: hf.Mu(blocks=[1, 0]), "at least 1"),
        (lambda: hf.Mu(blocks=[(1, 2, 3)]), "rows, columns"),
        (lambda: hf.Mu(blocks=[1, 1]), "needs 3×3"),
        (lambda: hf.Mu(blocks=[(3, 1)], inputs="r"), "swap the rows and columns"),
        (lambda: hf.DiskMargin(at="inputs"), "choose .controls"),
        (lambda: hf.DiskMargin(at=0), "at must be"),
        (hf.margins, "give gain_db"),
        (lambda: hf.margins(phase_deg=100), "below 90"),
        (lambda: hf.margins(gain_db=-6), "at least 0"),
    ],
)
def test_bad_settings_are_refused(make, words):
    with pytest.raises((TypeError, ValueError), match=words):
        hf.check(hf.loop(1 / (s + 1)), 1, make())
