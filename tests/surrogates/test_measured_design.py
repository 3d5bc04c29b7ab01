"""Designs and checks on measured responses, judged on the plants that the data came from."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import control
import numpy as np
import pytest
from sampled_plants import drawn, growths, response, sampled

import hifoopy as hf
from hifoopy import s

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

OMEGA = np.logspace(-2, 2, 200)
LAGS = control.tf(1, [1, 3, 3, 1])
DATA = sampled(LAGS, OMEGA)
S, T = hf.Hinf(inputs="n", outputs="y"), hf.Hinf(inputs="r", outputs="y")
QUICK = {"starts": 2, "workers": 1}
PI = control.tf([0.6, 0.3], [1, 0])


def most_integral_action(data, *bounds, **options):
    kp, ki = hf.Parameter("kp", 0.5), hf.Parameter("ki", 0.1, lower=0)
    return hf.design(hf.loop(data), structure=kp + ki / s, objective=1 / ki, constraints=bounds, **QUICK | options)


def on_the_true_plant(G, result, w1, w2):
    """The growth of the least stable pole, and the mixed sensitivity far beyond both ends of the grid."""
    omega = np.geomspace(1e-6, math.pi / G.dt if G.dt else 1e6, 8000)
    g, K = response(G, omega), response(result.controller, omega)
    sensitivity = np.linalg.inv(np.eye(G.noutputs) + g @ K)
    weighted = np.concatenate([response(control.ss(w1), omega) * sensitivity, w2 * K @ sensitivity], axis=1)
    poles = growths(control.feedback(G * result.controller, np.eye(G.noutputs)))
    return poles.max(), np.linalg.norm(weighted, 2, (1, 2)).max()


def test_the_published_pi_for_heat_conduction():
    """After Hast, Åström, Bernhardsson and Boyd, 2013."""
    result = most_integral_action(control.frd(np.exp(-np.sqrt(1j * OMEGA)), OMEGA), S <= 1.4, T <= 1.4)
    assert result.success
    assert result.gains["ki"] == pytest.approx(11.54, rel=0.01)
    assert result.gains["kp"] == pytest.approx(2.94, rel=0.01)
    assert result.checks == {"stability": "on the grid", "value": "on the grid"}
    assert math.isnan(result.stability_margin)
    assert "nan" not in repr(result).replace("resonan", "")
    assert pickle.loads(pickle.dumps(result)).margins == result.margins


def test_a_long_delay_in_a_dense_noisy_sweep():
    omega, rng = np.linspace(0.001, 10, 4000), np.random.default_rng(0)
    exact = np.exp(-15j * omega) / (1j * omega + 1) ** 3
    data = exact * (1 + 0.01 * (rng.normal(size=4000) + 1j * rng.normal(size=4000)))
    result = most_integral_action(control.frd(data, omega), S <= 1.4)
    K = result.gains["kp"] + result.gains["ki"] / (1j * omega)
    assert abs(1 / (1 + data * K)).max() == pytest.approx(result.measurements[1].value, rel=1e-8)
    assert result.success
    assert abs(1 / (1 + exact * K)).max() <= 1.4
    assert result.gains["ki"] == pytest.approx(0.0266, rel=0.03)


@pytest.mark.parametrize(
    ("size", "kinds", "dt"),
    [(1, ["pair", "lag", "integrator"], 0), (2, ["lag", "lag", "pair"], 0), (1, ["lag", "lag"], 0.1)],
)
def test_a_design_on_data_is_as_good_as_one_on_the_plant(size, kinds, dt):
    G, w1 = 1e3 * drawn(np.random.default_rng(3), (size, size), kinds, dt), control.tf([0.5, 0.2], [1, 0.02])
    w1, omega = (w1.sample(dt), np.geomspace(1e-3, math.pi / dt, 200)) if dt else (w1, np.logspace(-3, 3, 250))
    result = hf.mixsyn(sampled(G, omega), w1, 100.0, order=size % 2, **QUICK)
    growth, norm = on_the_true_plant(G, result, w1, 100.0)
    assert growth < 0
    assert norm == pytest.approx(result.value, rel=0.01)
    assert norm < 1.01 * hf.mixsyn(G, w1, 100.0, order=size % 2, **QUICK).value


def test_nothing_hides_beyond_a_short_grid():
    """On these points alone, the best controller would put its crossover above them, where the loop is not stable."""
    w1 = control.tf([0.5, 2], [1, 0.02])
    with pytest.warns(UserWarning, match=r"too short.*measure above 1 rad/s"):
        result = hf.mixsyn(sampled(LAGS, np.logspace(-3, 0, 100)), w1, order=1, **QUICK)
    growth, norm = on_the_true_plant(control.ss(LAGS), result, w1, 0.0)
    assert growth < 0
    assert norm < 1.05 * result.value


def test_nothing_hides_between_the_points_of_a_coarse_grid():
    with pytest.warns(UserWarning, match="too coarse"):
        result = most_integral_action(sampled(LAGS, np.logspace(-2, 2, 12)), S <= 1.6)
    assert hf.check(hf.loop(LAGS), result, S).value < 1.6 * 1.03


@pytest.mark.parametrize("speed", [0.0031, 1.013, 240.0])
def test_a_narrow_resonance_of_the_controller_is_seen_anywhere(speed):
    loop = hf.loop(DATA)
    for sign in (1, -1):
        K = 0.2 + sign * 1e-4 * speed * control.tf([1, 0], [1, -1e-7 * speed, speed**2])
        stable = growths(control.feedback(control.ss(LAGS) * control.ss(K))).max() < 0
        assert hf.check(loop, K, "stabilize").stable == stable


def test_a_resonance_of_the_plant_between_two_points_is_not_trusted():
    G = control.tf(1, [1, 1]) * control.tf(9.3, [1, 2e-4, 9.3])
    assert growths(control.ss(control.feedback(0.005 * G))).max() > 0
    with pytest.warns(UserWarning, match=r"measure more finely near (2.9|3.0)"):
        assert not hf.check(hf.loop(sampled(G, OMEGA)), 0.005, S).stable


def test_init_tells_of_unstable_poles():
    G, w1 = control.ss(control.tf([1, 3], [0.1, 1.1, 0.8, -2])), control.tf([0.5, 1], [1, 0.01])
    data = sampled(G, np.logspace(-3, 3, 250), 0.01)
    result = hf.mixsyn(data, w1, 0.1, structure=hf.PID("PI"), init={"Kp": 3, "Ki": 1}, **QUICK)
    growth, norm = on_the_true_plant(G, result, w1, 0.1)
    assert growth < 0
    assert norm == pytest.approx(result.value, rel=0.03)
    assert "1 unstable pole" in result.message
    loop = hf.loop(data)
    assert hf.check(loop, result, S).stable
    assert "has at least 1" in hf.check(loop, result.controller, S).message
    assert hf.check(loop, result.controller, S, init=3).stable
    assert not hf.check(loop, 0.1, S, init=3).stable
    with pytest.warns(UserWarning, match="more unstable poles"):
        hf.check(loop, 0.1, S)
    with pytest.warns(UserWarning, match="taken to have 1"):
        hf.check(hf.loop(sampled(G, np.logspace(-3, 1, 150))), 1, S, init=20)


def test_values_margins_and_the_closed_loop_are_those_of_the_plant():
    omega, loop = np.logspace(-4, 3, 701), hf.loop(LAGS)
    goals = [
        hf.Hinf(inputs="d", outputs="y", weight=1 / s),
        hf.Hinf(inputs="n", outputs="y", band=(1, 10)),
        hf.H2(inputs="d", outputs=["y", "u"]),
        hf.Mu(inputs=["d", "n"], outputs=["u", "y"], blocks=[1, 1]),
    ]
    bounds = [hf.DiskMargin() >= 0.5]
    result, exact = (hf.check(each, PI, goals, constraints=bounds) for each in (hf.loop(sampled(LAGS, omega)), loop))
    assert [each.value for each in result.measurements] == pytest.approx([x.value for x in exact.measurements], 1e-3)
    assert dict(result.margins[0]) == pytest.approx(dict(exact.margins[0]), rel=1e-3)
    assert result.closed_loop.output_labels == exact.closed_loop.output_labels
    assert np.allclose(np.moveaxis(result.closed_loop.frdata, -1, 0), response(exact.closed_loop, omega), atol=1e-8)


def test_several_responses_and_a_model_on_workers():
    plants, options = [DATA, sampled(1.3 * LAGS, OMEGA[::2]), 0.8 * LAGS], {"structure": hf.PID("PI"), "starts": 2}
    w1 = control.tf([0.5, 0.3], [1, 0.003])
    alone = hf.mixsyn(plants, w1, 0.1, workers=1, **options)
    with ThreadPoolExecutor(2) as executor:
        assert np.array_equal(hf.mixsyn(plants, w1, 0.1, executor=executor, **options).K, alone.K)
    models = [LAGS, 1.3 * LAGS, 0.8 * LAGS]
    assert alone.value == pytest.approx(hf.mixsyn(models, w1, 0.1, workers=1, **options).value, rel=3e-3)


def test_files_of_one_channel_make_a_matrix(tmp_path):
    path, values = tmp_path / "sweep.csv", DATA.frdata[0, 0]
    table = np.column_stack([OMEGA, values.real, values.imag])
    np.savetxt(path, table, delimiter=",", header="Frequency (rad/s),Real,Imaginary", comments="")
    one = hf.check(hf.loop(path), 1.5, S).value
    assert one == pytest.approx(abs(1 / (1 + 1.5 * values)).max())
    assert hf.check(hf.loop([[path, 0], [0, DATA]]), 1.5 * np.eye(2), S).value == pytest.approx(one)


@pytest.mark.parametrize("goal", [hf.Abscissa(), hf.Overshoot(), hf.Damping(), hf.StabilityRadius()], ids=repr)
def test_a_goal_that_needs_poles_or_states_is_refused(goal):
    with pytest.raises(ValueError, match="cannot be computed for a measured response"):
        hf.design(hf.loop(DATA), objective=goal)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: hf.loop(control.frd([1, 1, np.nan, 1], [1, 2, 3, 4])), "not finite at 3 rad/s"),
        (lambda: hf.loop(control.frd([1, 1], [1, 2])), "too few frequencies"),
        (lambda: hf.loop(control.frd([1, 1, 2, 1, 1], [1, 2, 2, 3, 4])), "two different values at 2 rad/s"),
        (lambda: hf.loop(control.frd([1, 1, 1, 1], [1, 2, 3, 4], dt=1)), "beyond the Nyquist frequency"),
        (lambda: hf.loop([[DATA, sampled(LAGS, 2 * OMEGA)]]), "one grid"),
        (lambda: hf.design(hf.loop(DATA), objective=hf.Hinf(band=(200, 300))), "No measured frequency"),
    ],
)
def test_bad_data_are_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()
