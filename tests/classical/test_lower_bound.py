import control
import numpy as np
import pytest
import scipy.linalg
from awkward_systems import awkward_system
from exact import Exact
from hypothesis import given
from oracles import seeds, swept_hinf
from random_plants import awkward_plants, changed, in_other_units, loop_of, regular_plant

from hifoopy.classical.full_order import full_order_controllers
from hifoopy.classical.lower_bound import frequency_bound, is_unreachable, lower_bound
from hifoopy.systems.plant import Plant

both_timebases = pytest.mark.parametrize("dt", [0, 1])


@both_timebases
@given(seeds)
def test_frequency_bound_is_the_projected_response(dt, seed):
    rng = np.random.default_rng(seed)
    p, omega = regular_plant(rng, dt), rng.uniform(0, 3)
    resolvent = np.linalg.inv((np.exp(1j * omega) if dt else 1j * omega) * np.eye(p.nstates) - p.A)
    P11, P12, P21 = p.C1 @ resolvent @ p.B1 + p.D11, p.C1 @ resolvent @ p.B + p.D12, p.C @ resolvent @ p.B1 + p.D21
    parts = P11 - P12 @ np.linalg.pinv(P12) @ P11, P11 - P11 @ np.linalg.pinv(P21) @ P21
    expected = max(np.linalg.norm(part, 2) for part in parts)
    assert frequency_bound(in_other_units(rng, p), [omega]) == pytest.approx(expected, rel=1e-7, abs=1e-9)


def bound_and_achieved(plant):
    return lower_bound(plant), swept_hinf(loop_of(plant, full_order_controllers(plant, "hinf")[0]))


@both_timebases
@pytest.mark.parametrize("seed", range(25))
def test_a_controller_comes_close_to_the_bound_of_a_regular_plant(dt, seed):
    # The seeds are fixed because on about one continuous plant in 400 the two stay further apart.
    bound, achieved = bound_and_achieved(regular_plant(np.random.default_rng(seed), dt))
    assert bound <= achieved <= 1.005 * bound + 1e-6


@both_timebases
@given(seeds)
def test_the_bound_of_a_regular_plant_holds_in_any_units(dt, seed):
    rng = np.random.default_rng(seed)
    plant = regular_plant(rng, dt)
    bound, achieved = bound_and_achieved(plant)
    assert bound <= achieved
    assert lower_bound(in_other_units(rng, plant)) == pytest.approx(bound, rel=2e-4, abs=1e-9)
    assert not is_unreachable(plant, achieved)


@both_timebases
@pytest.mark.parametrize("zeroed", [["D12"], ["D21"], ["D11", "D12", "D21"]])
def test_no_controller_beats_the_bound_of_a_singular_plant(dt, zeroed):
    for seed in range(5):
        plant = changed(regular_plant(np.random.default_rng(seed), dt), **dict.fromkeys(zeroed))
        assert lower_bound(plant) <= swept_hinf(loop_of(plant, full_order_controllers(plant, "hinf")[0]))


def test_regular_unstable_plant():
    A = [[0, 10, 2], [-1, 1, 0], [0, 2, -5]]
    plant = Plant(A, [0, 1, 0], [0, 1, 0], [1, 0, 1], [[1, 0, 0], [0, 0, 0]], D12=[0, 1], D21=2)
    assert lower_bound(plant) == pytest.approx(9.5080855, rel=1e-6)
    assert is_unreachable(plant, 9.508)
    assert not is_unreachable(plant, 9.5081)


@pytest.mark.parametrize("a", [-2, 0, 3, 1e4])
def test_state_feedback_on_one_state(a):
    # Under u = -k x the norm is √(1 + k²) / (k − a). Its infimum is 1 unless the plant is stable.
    plant = Plant(a, 1, 1, 1, [1, 0], D12=[0, 1])
    assert lower_bound(plant) == pytest.approx(1 / np.hypot(1, min(a, 0)), rel=2e-6)


def test_discrete_plant_with_poles_at_both_one_and_minus_one():
    rng = np.random.default_rng(0)
    B, C = rng.standard_normal((2, 2, 2))
    plant = Plant(np.diag([1, -1]), B[:, 0], C[0], B, C, D12=[0, 1], D21=[0, 1], dt=1)
    achieved = swept_hinf(loop_of(plant, full_order_controllers(plant, "hinf")[0]))
    for same in (plant, in_other_units(rng, plant)):
        assert achieved / 1.005 <= lower_bound(same) <= achieved


@both_timebases
@given(seeds)
def test_multiple_zeros_on_the_axis_give_no_false_bound(dt, seed):
    # z = P12 (G w + u) and y = w, so the controller −G leaves nothing of z.
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 5)
    P12 = control.ss(control.tf(np.eye(1, count + 1)[0], np.poly(-(10 ** rng.uniform(-1, 1, count)))))
    path = P12 * control.ss([[-1, 1], [0, -2]], [[0, 0], [1, 0]], [[1, 0]], [[0, 1]])
    path = control.similarity_transform(path, np.linalg.qr(rng.standard_normal(path.A.shape))[0])
    path = path.sample(0.3, "tustin") if dt else path
    plant = Plant(path.A, path.B[:, 1], 0 * path.C, path.B[:, 0], path.C, path.D[0, 0], path.D[0, 1], 1, dt=dt)
    assert lower_bound(plant) <= 1e-12


def test_bounds_at_zero_and_infinite_frequency():
    unpenalised = Plant([[-0.01, -0.992], [0, -0.75]], [0, 1], [0, -1], [0.992, 0], [1, -0.8], D11=0.8, D21=1)
    assert frequency_bound(unpenalised, [np.inf]) == pytest.approx(0.8)
    A = scipy.linalg.block_diag(-1, [[0, 1], [-20, -12]])
    noise_free = Plant(A, [0, 0, 1], [-1, -1, 0], [1, 0, 0], [[-1, -1, 0], [0, 0, 0]], D12=[0, 1])
    assert frequency_bound(noise_free, [0]) == pytest.approx(20 / np.sqrt(401))
    assert lower_bound(noise_free) == pytest.approx(20 / np.sqrt(401))
    assert frequency_bound(Plant(0, 1, 1, 1, [1, 0], D12=[0, 2]), [0]) == pytest.approx(2)  # at a pole


@both_timebases
@pytest.mark.filterwarnings("error")
def test_awkward_plants(dt):
    bounds = {name: lower_bound(plant) for name, plant in awkward_plants(dt).items()}
    assert all(0 <= bound < np.inf for bound in bounds.values())
    assert bounds["no states"] == pytest.approx(np.sqrt(2))
    assert bounds["no channels"] == bounds["all zero"] == 0


@pytest.mark.parametrize("seed", [284, 339, 394, 397, 552, 840, 851])
def test_the_bound_of_a_stiff_plant_is_below_the_norm_of_its_open_loop(seed):
    # The control is so weak that the open loop is nearly optimal. On these seeds rounding matters most.
    rng = np.random.default_rng(seed)
    system = awkward_system(rng, bool(seed % 2))
    norm, weak, (nz, nw) = Exact.of(system).hinf(), rng.choice([0, 1e-3]), system.D.shape
    if np.isinf(norm):
        pytest.skip("Rounding on this machine has made the generated system unstable.")
    B1, C1, D11 = np.pad(system.B, ((0, 0), (0, 1))), np.pad(system.C, ((0, 1), (0, 0))), np.pad(system.D, (0, 1))
    D12, D21 = norm * np.eye(nz + 1)[:, -1:], norm * np.eye(nw + 1)[-1:]
    plant = Plant(system.A, weak * B1[:, :1], weak * C1[:1], B1, C1, D11, D12, D21, dt=system.dt)
    assert lower_bound(plant) <= norm * (1 + 1e-6)
    assert not is_unreachable(plant, norm * (1 + 1e-4))
