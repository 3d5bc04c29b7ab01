import pickle

import control
import numpy as np
import pytest
import scipy.sparse

import hifoopy as hf

A, B, C = np.array([[0.0, 1], [-2, -3]]), np.array([[0.0], [1]]), np.array([[1.0, 0]])


def test_flat_vectors_and_zero_blocks_take_their_full_shapes():
    plant = hf.Plant(A, [0, 1], [1, 0], B1=[1, 1], C1=np.eye(2), D11=0, D12=[0, 3], D21=[])
    assert np.array_equal(plant.B, B)
    assert np.array_equal(plant.C, C)
    assert np.array_equal(plant.D12, [[0], [3]])
    assert (plant.D11.shape, plant.D21.shape, plant.D22.shape) == ((2, 1), (1, 1), (1, 1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": np.ones((2, 3))}, "A must be square"),
        ({"B": B.T}, "B is 1×2.*transposed"),
        ({"C": [[1, np.nan]]}, r"C has a NaN or infinite entry at \[0, 1\]"),
        ({"A": A * 1j}, "A has complex"),
        ({"B1": np.ones((3, 1))}, "B1 is 3×1"),
        ({"D22": np.ones((2, 2))}, "D22 is 2×2"),
        ({"B": []}, "B is empty"),
        ({"C": "one"}, "C must hold real numbers"),
        ({"A": [[1, 2], [3]]}, "A has rows of different lengths"),
        ({"dt": -1}, "dt must be at least 0"),
        ({"inputs": ["a", "b"]}, "inputs must name"),
    ],
)
def test_errors_name_the_argument(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        hf.Plant(**({"A": A, "B": B, "C": C} | change))


def test_the_plant_owns_its_matrices():
    mine = A.copy()
    plant = hf.Plant(mine, B, C)
    mine[0, 0] = 9
    assert plant.A[0, 0] == 0
    with pytest.raises(AttributeError):
        plant.A = mine
    assert np.array_equal(pickle.loads(pickle.dumps(plant)).A, A)


def test_sparse_matrices_stay_sparse():
    assert scipy.sparse.issparse(hf.Plant(scipy.sparse.csc_matrix(A), B, C).A)


def test_from_statespace_takes_controls_and_measurements_last():
    system = control.ss(A, [[1, 2], [3, 4]], [[5, 6], [7, 8]], [[9, 10], [11, 12]], 0.1, inputs=["road", "force"])
    plant = hf.Plant.from_statespace(system, 1, 1)
    assert (plant.B[0, 0], plant.C[0, 0], plant.D12[0, 0], plant.D21[0, 0]) == (2, 7, 10, 11)
    assert (plant.dt, plant.inputs) == (0.1, ("road", "force"))


def test_a_plant_may_have_no_states():
    plant = hf.Plant.from_statespace(control.ss([], [], [], [[1, 2], [3, 0]]), 1, 1)
    assert (plant.nstates, plant.ndist, plant.nperf, plant.D21[0, 0]) == (0, 1, 1, 3)
