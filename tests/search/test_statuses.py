"""A status is a claim."""

import control
import numpy as np
import pytest

import hifoopy as hf

TWO_MASSES = control.tf(1, [1, 0, 2, 0, 0])


@pytest.mark.parametrize(("objective", "best"), [("stability_radius", 101), ("abscissa", -101)])
def test_a_goal_that_grows_with_the_gain_reaches_its_limit(objective, best):
    result = hf.design(hf.Plant(-1, 1, 1), objective=objective, max_gain=100)
    assert (result.value, result.status) == (pytest.approx(best, rel=1e-5), "converged")


@pytest.mark.parametrize("objective", ["stability_radius", "abscissa"])
def test_without_a_limit_it_is_unbounded(objective):
    assert hf.design(hf.Plant(-1, 1, 1), objective=objective).status == "unbounded"


@pytest.mark.parametrize("zero", [20, 100])
def test_a_minimum_far_beyond_the_poles_of_the_plant_is_not_called_unbounded(zero):
    # The root locus is a circle round the zero, through the double pole.
    result = hf.design(control.tf([1, zero], [1, 2, 1]), objective="abscissa")
    assert (result.value, result.status) == (pytest.approx(1 - 2 * zero, rel=1e-4), "converged")


def test_a_target_out_of_reach_does_not_weaken_the_search():
    plain = hf.design(TWO_MASSES, 2, "abscissa", starts=6, workers=1)
    ambitious = hf.design(TWO_MASSES, 2, "abscissa", starts=6, workers=1, target=-5)
    assert np.allclose(ambitious.K, plain.K)


@pytest.mark.parametrize("seed", range(4))
def test_a_run_that_jams_where_poles_meet_does_not_claim_a_minimum(seed):
    result = hf.design(TWO_MASSES, 2, "abscissa", starts=1, seed=seed, workers=1)
    assert result.status != "converged" or result.value < -0.77


@pytest.mark.parametrize("dead_time", [0, 0.4])
def test_an_integrator_that_nothing_asks_for_is_told_of(dead_time):
    """Any Ki costs phase and buys nothing at the peak, so the infimum has Ki = 0 and a pole at the origin."""
    s = hf.s
    plant = hf.loop(hf.delay(dead_time) / ((2 * s + 1) * (s + 1) * (0.3 * s + 1)))
    stated = {"structure": hf.PID("PI"), "constraints": [hf.Hinf(inputs="n", outputs="y") <= 1.6], "starts": 2}
    idle = hf.design(plant, objective=hf.Hinf(inputs="d", outputs="y"), **stated)
    assert idle.gains["Ki"] < 1e-3
    assert "edge of stability" in idle.message
    advised = hf.design(plant, objective=hf.Hinf(inputs="d", outputs="y", weight=1 / s), **stated)
    assert advised.gains["Ki"] > 0.1
    assert "edge of stability" not in advised.message


def test_a_smooth_minimum_is_claimed():
    # The H2 norm of this regulator is least at k = 1 − √2.
    plant = hf.Plant(-1, 1, 1, 1, [[1], [0]], D12=[[0], [1]])
    result = hf.design(plant, objective="h2", starts=1)
    assert (result.K.item(), result.status) == (pytest.approx(1 - 2**0.5, rel=1e-4), "converged")


def test_a_method_that_stops_early_is_obeyed_and_has_stalled():
    plant = hf.Plant(-1, 1, 1, 1, [[1], [0]], D12=[[0], [1]])
    result = hf.design(plant, objective="h2", starts=1, init=-30.0, method=hf.BFGS(tol=1e3))
    assert (result.K.item(), result.status) == (pytest.approx(-30), "stalled")


def test_two_pi_loops_on_one_control_share_their_integrator():
    plant = hf.Plant(A=[[-1]], B=[[1]], C=[[-1], [0]], B1=[[0]], C1=[[-1]], D11=[[1]], D21=[[1], [1]])
    result = hf.design(plant, structure=hf.PID("PI", loops=[(0, 0), (0, 1)]), starts=2, workers=1)
    assert (result.order, result.stable) == (1, True)


def test_the_plant_of_a_goal_on_the_controller_must_be_stabilised():
    first, second = hf.Plant(-1, 1, 1), hf.Plant(2, 1, 1)
    K = np.diag([-1.0, -1.0])
    assert hf.check(first, K, constraints=[hf.ControllerAbscissa() <= 0]).stable
    assert not hf.check(first, K, constraints=[hf.ControllerAbscissa(second) <= 0]).stable


def test_a_value_that_rests_on_a_sweep_says_so():
    one, two = hf.loop(1 / (hf.s + 1)), hf.loop(np.eye(2) / (hf.s + 1))
    assert hf.check(one, 1.0, hf.DiskMargin()).checks["value"] == "exhaustive"
    assert hf.check(two, np.eye(2), hf.DiskMargin()).checks == {"stability": "exhaustive", "value": "swept"}
