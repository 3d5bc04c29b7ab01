import control
import numpy as np
import pytest
import scipy.linalg
import slycot
from hypothesis import given
from oracles import random_stable, seeds, swept_hinf
from random_plants import awkward_plants, controller_of, loop_of, regular_plant

from hifoopy.classical.full_order import full_order_controllers
from hifoopy.classical.reduction import reduce_controller

both_timebases = pytest.mark.parametrize("dt", [0, 1])


def packed(system):
    return np.block([[system.A, system.B], [system.C, system.D]])


@pytest.mark.parametrize("order", [1, 2, 3])
def test_agrees_with_slicot(order):
    system = control.ss(control.tf([1, 3, 40], np.poly([-1, -2, -5, -30])))
    candidates = reduce_controller(packed(system), 1, 1, order, False)
    for K, method in zip(candidates, ["truncate", "matchdc"], strict=True):
        assert controller_of(K, 1, 0)(2j) == pytest.approx(control.balred(system, order, method)(2j), rel=1e-7)


@both_timebases
@given(seeds)
def test_error_is_within_twice_the_dropped_hankel_values(dt, seed):
    rng = np.random.default_rng(seed)
    system = random_stable(rng, bool(dt), most_states=5)
    A, B, C, order = system.A, system.B, system.C, rng.integers(system.nstates)
    hankel = slycot.ab09ad(
        "D" if dt else "C", "B", "N", len(A), B.shape[1], len(C), A.copy(), B.copy(), C.copy(), nr=1
    )[-1]
    for K in reduce_controller(packed(system), len(C), B.shape[1], order, bool(dt)):
        assert len(K) == order + len(C)
        assert swept_hinf(system - controller_of(K, len(C), system.dt)) <= 2.0001 * hankel[order:].sum()


@both_timebases
@pytest.mark.parametrize("pole", [0, 1, -1, 3])
@pytest.mark.parametrize("order", [1, 2, 5])
def test_hidden_states_go_and_unstable_ones_stay(dt, pole, order):
    T = np.random.default_rng(0).standard_normal((3, 3)) * [1e-3, 1, 1e3]
    A = np.linalg.solve(T, scipy.linalg.block_diag(pole, 0.5, -0.3) @ T)
    system = control.ss(A, np.linalg.solve(T, [[1], [0], [1]]), [[2, 1, 0]] @ T, 4)
    for K in reduce_controller(packed(system), 1, 1, order, bool(dt)):
        assert K.shape == (order + 1, order + 1)
        assert controller_of(K, 1, dt)(2j) == pytest.approx(4 + 2 / (2j - pole), rel=1e-6)
        assert abs(K).max() < 20


@both_timebases
@given(seeds)
def test_keeping_every_state_keeps_the_loop(dt, seed):
    plant = regular_plant(np.random.default_rng(seed), dt, most_states=3)
    K = full_order_controllers(plant, "hinf")[-1]
    first = reduce_controller(K, plant.ncon, plant.nmeas, plant.nstates, bool(dt), plant)[0]
    assert swept_hinf(loop_of(plant, first)) == pytest.approx(swept_hinf(loop_of(plant, K)), rel=1e-4, abs=1e-6)


@both_timebases
@pytest.mark.filterwarnings("error")
def test_awkward_plants_and_controllers(dt):
    for plant in awkward_plants(dt).values():
        for K in [np.ones((1, 1)), np.zeros((3, 3)), np.full((3, 3), 1e200), *full_order_controllers(plant, "h2")]:
            for order in (0, 1):
                candidates = reduce_controller(K, 1, 1, order, bool(dt), plant)
                assert {R.shape for R in candidates} == {(order + 1, order + 1)}
                assert np.isfinite(candidates).all()


@pytest.mark.parametrize(("K", "cause"), [(np.ones((2, 3)), "fits no controller"), (np.full((2, 2), np.nan), "NaN")])
def test_bad_controller(K, cause):
    with pytest.raises(ValueError, match=cause):
        reduce_controller(K, 1, 1, 0, False)
