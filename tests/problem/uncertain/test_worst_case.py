"""Worst cases and proofs for given controllers, against grids and closed forms."""

import math

import numpy as np
import pytest
from uncertain_oracle import Generated, grid, growth, peak_gain

import hifoopy as hf
from hifoopy import Uncertain, s
from hifoopy.goals.hinf import Hinf
from hifoopy.measures.hinf import WHOLE_AXIS
from hifoopy.measures.uncertain.proof import Proof
from hifoopy.problem.uncertain.family import Family
from hifoopy.problem.uncertain.opened import OpenedLoop
from hifoopy.structures.pattern import plain_controller

a, b = Uncertain("a", 0.5, 0, 1), Uncertain("b", 0.5, 0, 1)
k = Uncertain("k", 1, 0.5, 1.5)
SENSITIVITY = hf.Hinf(inputs="n", outputs="y")


@pytest.mark.parametrize(("seed", "discrete"), [(1, False), (6, False), (11, True)])
def test_no_point_of_a_grid_is_worse(seed, discrete):
    problem = Generated(seed, discrete)
    result = hf.check(problem.plant(), problem.K)
    at_worst = problem.loop(result.worst_case, problem.K)
    assert result.value == pytest.approx(peak_gain(at_worst), rel=1e-6)
    assert result.stable == (growth(at_worst) < 0) == (result.upper_bound is not None)
    worst = max(peak_gain(problem.loop(values, problem.K)) for values in grid(problem.ranges, 50))
    assert worst <= result.value * (1 + 1e-6) <= (result.upper_bound or math.inf) <= 1.011 * result.value


@pytest.mark.parametrize("G", [k / (s + 1) ** 3, k * 0.3 / (hf.z(1) - 0.8), k * hf.delay(0.6) / (s + 1)], ids=str)
def test_a_level_is_proved_only_if_it_is_true(G):
    plant, omega = hf.loop(G), np.linspace(0, np.pi, 20001)
    points = np.exp(1j * omega) if plant.dt else 1j * omega
    true = max(abs(1 / (1 + G.subs(k=gain)(points))).max() for gain in np.linspace(0.5, 1.5, 11))
    family = Family(plant, plain_controller(np.ones((1, 1)), 0, plant.discrete))
    opened = OpenedLoop(family, Hinf(inputs="n", outputs="y").term(plant))

    def is_proved(level):
        return Proof(opened, WHOLE_AXIS, lambda *_: True).run(lambda: level, 40, math.inf)

    assert is_proved(1.01 * true)
    assert not is_proved(0.999 * true)


def test_an_island_of_instability_behind_a_slower_pole():
    real = 1e-6 - (a - 0.3712) ** 2 - (b - 0.8123) ** 2
    A = [[real, 3, 0, 0], [-3, real, 0, 0], [0, 0, -1e-7, 1], [0, 0, -1, -1e-7]]
    result = hf.check(hf.Plant(A, np.zeros(4), np.zeros(4)), 0, "stabilize")
    assert not result.stable
    assert result.worst_case == pytest.approx({"a": 0.3712, "b": 0.8123}, abs=1e-3)


def test_a_narrow_peak_behind_a_broad_one():
    """Two resonances of height 500 meet at one point of the range."""
    w, fixed = Uncertain("w", 2, 1, 9), 7.31
    meeting = 4e-6 * fixed**4 / ((s**2 + 2e-3 * fixed * s + fixed**2) * (s**2 + 2e-3 * w * s + w**2))
    plant = hf.block([[meeting, 0, 0], [0, (0.9 - 0.01 * w) / (s + 1), 0], [0, 0, 1 / (s + 1)]])
    result = hf.check(plant, 0, nmeas=1, ncon=1)
    assert result.value == pytest.approx(1, rel=1e-4)
    assert result.worst_case["w"] == pytest.approx(fixed, rel=1e-4)


def test_an_uncertain_delay_from_zero():
    """The loop of exp(−sT)/s is stable up to T = π/2."""
    stable, unstable = (hf.loop(hf.delay(Uncertain("T", 0.1, 0, most)) / s) for most in (1.5, 1.6))
    assert hf.check(stable, 1, "stabilize").checks["stability"] == "proved over the ranges"
    assert not hf.check(unstable, 1, "stabilize").stable
    assert isinstance(stable.at(T=0), hf.Plant)


def test_other_goals_and_the_margins_are_the_worst():
    """Under a gain of 1, k/(s (s + 1)) has the damping ratio 1/(2√k)."""
    plant, damping = hf.loop(k / (s * (s + 1))), 0.5 / math.sqrt(1.5)
    result = hf.check(plant, 1, hf.Damping(), constraints=[hf.H2(inputs="r", outputs="y") <= 0.8])
    assert [each.value for each in result.measurements] == pytest.approx([damping, math.sqrt(1.5 / 2)])
    assert (result.success, result.worst_case, result.upper_bound) == (False, {"k": 1.5}, None)
    assert result.checks["value"] == "searched over the ranges"
    crossover = math.sqrt(math.sqrt(0.25 + 1.5**2) - 0.5)
    assert result.margins[0].phase_deg == pytest.approx(90 - math.degrees(math.atan(crossover)))
    assert "k = 1.5" in repr(result)
    assert np.prod(result.closed_loop.poles()) == pytest.approx(1)  # the nominal k


def test_a_range_of_no_width_and_none_at_all():
    fixed, plain = (hf.check(hf.loop(gain / (s + 1) ** 2), 1, SENSITIVITY) for gain in (Uncertain("f", 2, 2, 2), 2))
    assert (fixed.value, fixed.worst_case) == (pytest.approx(plain.value), {"f": 2})
    assert (plain.worst_case, plain.upper_bound) == (None, None)


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="divides by zero, or loses a pole, at or before a = 0"):
        hf.loop(1 / ((a - 0.31) * s + 1))
    with pytest.raises(ValueError, match="depends on p; put numbers in"):
        hf.loop(k / (s + hf.Parameter("p")))
    with pytest.raises(ValueError, match="use k in the plant too"):
        hf.check(hf.loop(1 / (s + 1)), 1 / k)
    with pytest.raises(ValueError, match="different ranges are named 'k'"):
        hf.check(hf.loop(k / (s + 1)), Uncertain("k", 1, 1, 2))
    with pytest.raises(ValueError, match="nothing named 'm'"):
        hf.loop(k / s).at(m=1)
    for measure in (hf.hinf_norm, hf.h2_norm, hf.spectral_abscissa, hf.spectral_radius):
        with pytest.raises(ValueError, match="For the worst case over the ranges, check it"):
            measure(-k)


def test_a_norm_is_confirmed_after_another_goal_has_sharpened_the_model_of_a_delay():
    plant = hf.loop(hf.delay(Uncertain("tau", 0.3, 0.2, 0.4)) / ((2 * s + 1) * (s + 1) * (0.3 * s + 1)))
    structure = hf.Parameter("kp", 0.5) + hf.Parameter("ki", 0.2) / s
    stated = {"objective": SENSITIVITY, "constraints": [hf.Overshoot() <= 0.2]}
    result = hf.design(plant, structure=structure, max_time=0.001, **stated)
    x = 1j * np.geomspace(0.01, 10, 20000)
    L = (result.gains["kp"] + result.gains["ki"] / x) * np.exp(-0.4 * x) / ((2 * x + 1) * (x + 1) * (0.3 * x + 1))
    assert result.value == pytest.approx(abs(1 / (1 + L)).max(), rel=1e-5)
