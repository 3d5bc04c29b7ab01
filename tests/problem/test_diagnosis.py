import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from oracles import seeds

from hifoopy.problem.diagnosis import FixedMode, explain, fixed_modes, unstable_fixed_modes
from hifoopy.systems.plant import Plant

DIAGONAL = np.zeros((2, 2)), np.array([np.diag([1.0, 0]), np.diag([0, 1.0])])


def disguised(rng, A, B, C, rotate=True, **more):
    """The same plant in other coordinates, with units that differ by up to a million."""
    A, B, C = (np.array(block, dtype=float) for block in (A, B, C))
    Q = np.linalg.qr(rng.standard_normal(A.shape))[0] if rotate else np.eye(len(A))
    x, u, y = (10 ** rng.uniform(-3, 3, size) for size in (len(A), B.shape[1], len(C)))
    return Plant(Q.T @ A @ Q * x / x[:, None], Q.T @ B * u / x[:, None], y[:, None] * C @ Q * x, **more)


def assert_modes(modes, *expected):
    assert [mode.cause for mode in modes] == [cause for _, cause in expected]
    assert [mode.eigenvalue for mode in modes] == pytest.approx([pole for pole, _ in expected], abs=1e-9)


@pytest.mark.parametrize("rotate", [False, True])
@given(seeds)
def test_finds_planted_modes_in_any_coordinates(rotate, seed):
    rng = np.random.default_rng(seed)
    A = scipy.linalg.block_diag(rng.standard_normal((3, 3)), [[0.5, 2], [-2, 0.5]], [[-0.7]])
    B, C = rng.standard_normal((6, 2)), rng.standard_normal((2, 6))
    A[:3, 3:5], A[5, :3], B[3:5], C[:, 5] = rng.standard_normal((3, 2)), rng.standard_normal(3), 0, 0
    plant = disguised(rng, A, B, C, rotate)
    assert_modes(fixed_modes(plant), (0.5 + 2j, "uncontrollable"), (-0.7, "unobservable"))
    assert_modes(unstable_fixed_modes(plant), (0.5 + 2j, "uncontrollable"))


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("rotate", [False, True])
@given(seeds)
def test_finds_duplicated_chains_of_integrators(dt, rotate, seed):
    rng = np.random.default_rng(seed)
    n, copies = rng.integers(2, 4, size=2)
    A = np.kron(np.eye(copies), np.eye(n, k=1) + dt * np.eye(n))
    plant = disguised(rng, A, np.tile(np.eye(n)[:, -1:], (copies, 1)), np.tile(np.eye(1, n), copies), rotate, dt=dt)
    assert_modes(unstable_fixed_modes(plant), (dt, "uncontrollable"))


@given(seeds)
def test_weak_couplings_raise_no_alarm(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 9)
    A = np.diag(rng.choice([0.0, 1, 1e3], n)) + np.diag(10 ** rng.uniform(-9, 0, n - 1), 1)
    assert fixed_modes(disguised(rng, A, np.eye(n)[:, -1:], np.eye(1, n), rotate=False)) == []


@pytest.mark.parametrize("rotate", [False, True])
@given(seeds)
def test_decentralised_fixed_mode(rotate, seed):
    plant = disguised(
        np.random.default_rng(seed), np.diag([-1, 2, -3]), [[1, 0], [1, 0], [0, 1]], [[1, 0, 0], [0, 1, 1]], rotate
    )
    assert fixed_modes(plant) == []
    assert_modes(unstable_fixed_modes(plant, DIAGONAL), (2, "structure"))


def test_feedthrough_or_a_fixed_entry_can_free_a_mode():
    blocks = np.diag([-1, 2, -3]), [[1, 0], [1, 0], [0, 1]], [[1, 0, 0], [0, 1, 1]]
    assert fixed_modes(Plant(*blocks, D22=[[0, 1], [0, 0]]), DIAGONAL) == []
    assert fixed_modes(Plant(*blocks), (np.array([[0, 1.0], [0, 0]]), DIAGONAL[1])) == []


def test_a_pattern_with_nothing_free_fixes_the_closed_loop_poles():
    modes = fixed_modes(Plant(1, 1, 1, D22=0.5), (np.array([[-2.0]]), np.zeros((0, 1, 1))))
    assert_modes(modes, (0, "structure"))


def test_a_slow_stable_mode_is_not_called_unstable():
    plant = Plant(np.diag([-1e-10, 1e6]), [0, 1], [1, 1])
    assert fixed_modes(plant) == [(-1e-10, "uncontrollable")]
    assert unstable_fixed_modes(plant) == []


def test_no_states():
    assert fixed_modes(Plant(np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)))) == []


def test_explanation_names_eigenvalue_cause_and_remedy():
    text = explain(FixedMode(0.5 + 2j, "unobservable"), False)
    assert all(part in text for part in ("0.5 ± 2j", "unobservable", "stabilise", "sensor"))
    assert "decay faster" in explain(FixedMode(0.5, "structure"), True)
