"""Designs on uncertain plants, judged on grids."""

import pickle

import control
import numpy as np
import pytest

import hifoopy as hf
from hifoopy import Parameter, Uncertain, s


@pytest.mark.parametrize("spans", [[(0.5, 2), (1, 1), (1, 1)], [(0.7, 1.3)] * 3], ids=["stiffness", "all three"])
def test_two_masses_are_stabilised(spans):
    def matrices(k, m1, m2):
        return [[0, 0, 1, 0], [0, 0, 0, 1], [-k / m1, k / m1, 0, 0], [k / m2, -k / m2, 0, 0]], [[0], [0], [1 / m1], [0]]

    values = [Uncertain(name, 1, *span) for name, span in zip(("k", "m1", "m2"), spans, strict=True)]
    result = hf.design(hf.Plant(*matrices(*values), [0, 1, 0, 0]), 3, "stabilize", workers=1)
    assert result.checks["stability"] == "proved over the ranges"
    for point in np.random.default_rng(0).uniform(*np.transpose(spans), (50, 3)):
        loop = control.feedback(control.ss(*matrices(*point), [0, 1, 0, 0], 0), result.controller, 1)
        assert loop.poles().real.max() <= result.value + 1e-9 < 0


def test_a_worst_case_inside_the_range_shapes_the_design():
    """The pole is 1 − 4 (p − 0.3)² + K, and the gain from w to (x, u) is √(1 + K²) over its decay rate."""
    p = Uncertain("p", 0.9, 0, 1)
    plant = hf.Plant([[1 - 4 * (p - 0.3) ** 2]], 1, 1, B1=1, C1=[1, 0], D12=[0, 1])
    result = hf.design(plant, max_gain=3, starts=2, workers=1)
    assert result.value == pytest.approx(np.sqrt(10) / 2, rel=1e-5)
    assert result.worst_case["p"] == pytest.approx(0.3, abs=1e-3)
    again = pickle.loads(pickle.dumps(result))
    assert (again.worst_case, again.upper_bound) == (result.worst_case, result.upper_bound)
    assert again.plants[0].at(p=0.3).A.item() == pytest.approx(1)


def test_a_schedule_finds_the_law_that_cancels_the_uncertainty():
    """The pole is p − k0 − k1 (p − 2). It is slowest, yet no slower than −1, only if it is −1 for every p."""
    p, k0, k1 = Uncertain("p", 2, 1, 4), Parameter("k0", 1), Parameter("k1", 0)
    plant, bounds = hf.loop(1 / (s - p)), [hf.Abscissa() <= -1]
    law = k0 + k1 * (p - 2)
    result = hf.design(plant, 0, hf.FastestPole(), constraints=bounds, structure=law, starts=2, workers=1)
    assert result.gains == pytest.approx({"k0": 3, "k1": 1}, rel=1e-3)
    assert result.K.item() == result.gains["k0"]
    for controller in (result, law.subs(result.gains)):
        assert hf.check(plant, controller, "abscissa").value == pytest.approx(-1, rel=1e-3)


def test_a_fixed_mode_is_named_at_once():
    result = hf.design(hf.Plant([[Uncertain("k", 1, 0.5, 2), 0], [0, -1]], [0, 1], [1, 1]), workers=1)
    assert (result.status, result.evaluations) == ("fixed_mode", 0)
