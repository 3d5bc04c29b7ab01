"""What a report says about margins, bounds and hardware, against python-control and closed forms."""

import re
from dataclasses import replace

import control
import numpy as np
import pytest
from hypothesis import given, settings
from oracles import seeds

import hifoopy as hf
from hifoopy.results.factors import poles_of, zeros_and_gain

s, S = hf.s, hf.Hinf(inputs="n", outputs="y")


def words(result):
    return " ".join(str(result).split())


def test_margins_factors_and_active_bounds():
    G, K = control.tf(1, [1, 3, 3, 1]), control.tf([1.5, 0.6], [1, 0])
    gain, phase, _, crossover = control.margin(G * K)
    peak = abs(control.feedback(1, G * K)(1j * np.geomspace(0.1, 10, 2000))).max()
    text = words(hf.check(hf.loop(G), K, S, constraints=[1.001 * peak >= S, S <= 3]))
    delay = np.radians(phase) / crossover
    assert f"u[0] {20 * np.log10(gain):+.3g} {phase:.3g} {crossover:.3g} {delay:.3g}" in text
    assert re.findall(r"holds, at [\d.]+( \(active\))?", text) == [" (active)", ""]
    assert "negative feedback" in text
    assert "poles 0; zeros -0.4; gain 1.5" in text


@settings(max_examples=25)
@given(seeds)
def test_the_factors_are_those_that_the_controller_was_made_of(seed):
    rng = np.random.default_rng(seed)
    n, unit, gain = rng.integers(1, 6), 10 ** rng.uniform(-3, 3), rng.normal() * 10 ** rng.uniform(-4, 4)
    poles, zeros = -unit * np.cumprod(rng.uniform(2, 4, n)), unit * np.cumprod(-rng.uniform(2, 4, rng.integers(n + 1)))
    system = control.ss(control.zpk(zeros, poles, gain), method="scipy")
    K = np.block([[system.A, system.B], [system.C, system.D]])
    found, factor = zeros_and_gain(K, n)
    assert poles_of(K, n) == pytest.approx(poles, rel=1e-6)
    assert found == pytest.approx(zeros, rel=1e-6)
    assert factor == pytest.approx(gain, rel=1e-6)


@pytest.mark.parametrize("written", [False, True], ids=["PID", "expression"])
def test_the_advice_on_an_unfiltered_derivative_is_true_and_delivers(written):
    G, W = 1 / ((10 * s + 1) * (2 * s + 1) * (s + 1) * (0.5 * s + 1)), (s / 1.5 + 0.3) / (s + 0.0003)

    def designed(shortest, init):
        Kp, Ki, Kd = (hf.Parameter(name, 1.0) for name in ("Kp", "Ki", "Kd"))
        own = Kp + Ki / s + Kd * s / (hf.Parameter("Tf", 1.0, lower=shortest) * s + 1)
        structure = own if written else hf.PID(bounds={"Tf": (shortest, None)})
        return hf.mixsyn(G, W, structure=structure, init=init, starts=1, workers=1)

    result = designed(0.0, {"Kp": 3.7, "Ki": 0.35, "Kd": 11.1, "Tf": 1e-4})
    pattern = r"high-frequency gain of (\S+) .* has the value (\S+) .*(?:\"Tf\": \(|lower=)([\d.]+)"
    gain, value, shortest = map(float, re.search(pattern, words(result)).groups())
    assert result.value < value <= 1.0101 * result.value
    assert gain < result.K[-1, -1] / 10
    again = designed(shortest, result.gains | {"Tf": shortest})
    assert again.value <= value * 1.0005
    assert again.K[-1, -1] < 1.2 * gain
    assert "Advice" not in words(again)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("saved", [False, True])
def test_a_check_of_a_pid_on_another_plant_keeps_its_gains(dt, saved, tmp_path):
    def plant(gain):
        G = control.ss([[-1, 0.2], [0, -2]], gain * np.eye(2), np.eye(2), 0)
        return hf.loop(G.sample(dt) if dt else G)

    pid = hf.PID(loops=[(1, 1), (0, 0)], Tf=0.2, bounds={"Kp": (0.5, 2)})
    result = hf.design(plant(1.0), structure=pid, objective="stabilize", starts=1)
    hf.save_result(result, tmp_path / "pid.json")
    checked = hf.check(plant(1.1), tmp_path / "pid.json" if saved else result, S)
    assert np.array_equal(checked.K, result.K)
    assert checked.value == hf.check(plant(1.1), result.K, S).value
    assert words(checked).startswith("PID controller")
    hf.save_result(checked, tmp_path / "checked.json")
    for name, gain in hf.load_result(tmp_path / "checked.json").gains.items():
        assert gain == pytest.approx(result.gains[name], rel=1e-9)


def test_the_advice_on_a_gain_that_runs_away():
    """The norm is √(1 + 1/(1 − K)²), which is 1 % above its infimum at K = −6.05."""
    plant = hf.Plant(-1, 1, 1, 1, [1, 0], D11=[0, 1])
    result = hf.design(plant, init=-1e4, starts=1, workers=1)
    gain, value, limit = re.search(r"a gain of (\S+) .* value (\S+) .* max_gain=([\d.]+\d)", words(result)).groups()
    assert 6 < float(gain) <= float(limit) < 9
    assert float(value) == pytest.approx(np.hypot(1, 1 / (1 + float(gain))), rel=1e-4)


@pytest.mark.parametrize("delay", [0, 0.01])
@pytest.mark.parametrize(("centre", "warned"), [(10, True), (13, False)])
def test_a_cancelled_resonance(centre, warned, delay):
    G = 100 / (s**2 + 0.4 * s + 100) / (s + 1) * (hf.delay(delay) if delay else 1)
    K = 0.1 * (s**2 + 0.04 * centre * s + centre**2) / (s + 10) ** 2
    result = hf.check(hf.loop(G), K.to_control(), S)
    assert result.stable
    assert ("resonance at 10 rad/s (damping 0.02)" in words(result)) == warned
    assert ("cancels" in words(result)) == warned


def test_an_uncertain_plant_says_where_it_is_worst_and_what_is_proved():
    result = hf.check(hf.loop(1 / (s + hf.Uncertain("a", 2, 1, 3))), 1, hf.Hinf(inputs="d", outputs="y"))
    assert re.search(r"Value 0\.5 .* Worst case a = 1 Upper bound", words(result))
    for bound, phrase in ((None, "none is proved"), (0.50000001, "0.500001, proved over the ranges")):
        assert f"Upper bound {phrase}" in words(replace(result, upper_bound=bound))


def test_a_measured_plant_has_no_abscissa_to_report():
    data = control.frd(control.tf(1, [1, 2, 1]), np.geomspace(0.01, 100, 120))
    text = words(hf.check(hf.loop(data), 1, S))
    assert "stable, by the Nyquist count" in text
    assert "measured frequencies alone" in text
    assert not re.search(r"\bnan\b", text)
