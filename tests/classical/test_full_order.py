import control
import numpy as np
import pytest
from hypothesis import example, given
from oracles import lyapunov_h2, seeds, swept_hinf
from random_plants import awkward_plants, changed, loop_of, regular_plant

from hifoopy.classical.full_order import full_order_controllers
from hifoopy.systems.plant import Plant

both_timebases = pytest.mark.parametrize("dt", [0, 1])


@both_timebases
@given(seed=seeds)
@example(seed=15268540)  # so fragile a loop that the change makes it unstable
def test_no_change_improves_the_lqg_controller(dt, seed):
    rng = np.random.default_rng(seed)
    plant = regular_plant(rng, dt, most_states=2)
    plant = changed(plant, D11=dt * plant.D11, D22=0.1 * plant.D22)
    (K,) = full_order_controllers(plant, "h2")
    change = 1e-5 * K * rng.standard_normal(K.shape)
    assert swept_hinf(loop_of(plant, K)) < np.inf
    least = lyapunov_h2(loop_of(plant, K))
    assert min(lyapunov_h2(loop_of(plant, K + sign * change)) for sign in (1, -1)) >= least * (1 - 1e-9) - 1e-6


@pytest.mark.parametrize(("dt", "regulator"), [(0, control.lqr), (1, control.dlqr)])
def test_state_feedback_approaches_lqr(dt, regulator):
    A, B = np.array([[1.1, 1], [0, 0.5]]), np.array([[0], [1.0]])
    plant = Plant(A, B, np.eye(2), np.eye(2), np.eye(3, 2), D12=[0, 0, 1], dt=dt)
    cost = regulator(A, B, np.eye(2), 1)[1]
    achieved = lyapunov_h2(loop_of(plant, full_order_controllers(plant, "h2")[0]))
    assert achieved == pytest.approx(np.sqrt(np.trace(cost)), rel=2e-3)


def test_singular_plant_comes_near_its_infimum_with_the_best_first():
    plant = Plant(3, 1, 1, 1, [1, 0], D12=[0, 1])
    values = [swept_hinf(loop_of(plant, K)) for K in full_order_controllers(plant, "hinf")]
    assert values == sorted(values)
    assert 1 <= values[0] <= 1.05


@both_timebases
@pytest.mark.parametrize("norm", ["hinf", "h2"])
@pytest.mark.filterwarnings("error")
def test_awkward_plants(dt, norm):
    for name, plant in awkward_plants(dt).items():
        controllers = full_order_controllers(plant, norm)
        assert bool(controllers) == (name not in ("all zero", "overflowing")), name
        for K in controllers:
            assert K.shape == (plant.nstates + plant.ncon, plant.nstates + plant.nmeas)
            with_channels = plant if plant.ndist else changed(plant, B1=plant.B, C1=plant.C)
            assert swept_hinf(loop_of(with_channels, K)) < np.inf, name


def test_unknown_norm():
    with pytest.raises(ValueError, match="'hinf' or 'h2'"):
        full_order_controllers(Plant(1, 1, 1), "h1")
