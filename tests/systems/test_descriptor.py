"""A plant with a matrix E answers as the plant divided by E does, and a large sparse one stays sparse."""

import pickle

import numpy as np
import pytest
import scipy.io
import scipy.optimize
import scipy.sparse
from large_plants import plate, second_difference

import hifoopy as hf
from hifoopy._arrays import dense
from hifoopy.measures.sparse.resolvent import Updated
from hifoopy.measures.sparse.spectrum import eigenvectors
from hifoopy.surrogates.reduced.krylov import KrylovSpace
from hifoopy.systems.plant import dense_blocks
from hifoopy.systems.weight import Weight

E, A, B, C = plate(25)
K = np.array([[-30.0, -10.0]])


def heated(mix=None):
    """The plate, with w beside u and z = y. `mix` recombines its equations, which changes nothing."""
    e, a, b = (E, A, B) if mix is None else (mix @ E, mix @ A, mix @ B)
    return hf.Plant(a, b, C, b, C, E=e)


def mixing(n):
    return (scipy.sparse.eye_array(n) + 0.5 * scipy.sparse.eye_array(n, k=1)).tocsr()[::-1]


def abscissa(K):
    return np.linalg.eigvals(np.linalg.solve(E.toarray(), A + B @ K @ C)).real.max()


def response(s):
    return C @ scipy.sparse.linalg.spsolve(s * E - A, B)[:, None]


def test_a_small_or_diagonal_e_is_divided_out():
    small = hf.Plant([[1, 2], [3, 4]], [1, 0], [0, 1], [2, 2], E=[[0, 2], [1, 0]])
    assert (small.E, small.A.tolist(), small.B.T.tolist()) == (None, [[3, 4], [0.5, 1]], [[0, 0.5]])
    assert small.B1.T.tolist() == [[2, 1]]
    lumped = hf.Plant(A, B, C, E=2 * scipy.sparse.eye_array(625))
    assert (lumped.E, (2 * lumped.A != A).nnz) == (None, 0)


def test_e_beside_expressions():
    mass, late = np.array([[2.0, 1], [0, 3]]), np.array([[0, 1.0], [-1, 0]])
    plant = hf.Plant(late * hf.delay(0.5), [1, 2], [1, 0], E=mass)
    expected = np.linalg.solve(1j * mass - late * np.exp(-0.5j), [1, 2])[0]
    assert plant.system.response(1j).item() == pytest.approx(expected)
    with pytest.raises(TypeError, match="E must hold numbers"):
        hf.Plant(-1, 1, 1, E=hf.Uncertain("m", 2, 1, 3))


def test_files_pickles_and_results_keep_e_sparse(tmp_path):
    scipy.io.savemat(tmp_path / "plate.mat", {"A": A, "B": B, "C": C, "E": E})
    loaded = hf.load_plant(tmp_path / "plate.mat")
    hf.save_result(hf.check(loaded, K, objective="abscissa"), tmp_path / "result.json")
    for plant in (loaded, pickle.loads(pickle.dumps(loaded)), hf.load_result(tmp_path / "result.json").plants[0]):
        assert (plant.E != E).nnz == (plant.A != A).nnz == 0
        assert plant.A.needs_e


def test_a_cannot_be_used_without_its_e():
    plant = heated()
    for use in (dense, hf.spectral_abscissa, lambda A: hf.Plant(A, B, C)):
        with pytest.raises(ValueError, match="E, which would be ignored"):
            use(plant.A)
    assert hf.Plant(plant.A.copy(), B, C).E is None
    np.testing.assert_allclose(E @ dense_blocks(plant)["B"], B, atol=1e-12)


@pytest.mark.parametrize("ends", [0.0, 1e-17])
def test_a_singular_sparse_e_is_refused(ends):
    floating = (-second_difference(625)).tolil()
    floating[0, 0] = floating[-1, -1] = 1
    for singular in (floating / 3, scipy.sparse.diags_array(np.r_[ends, np.ones(624)]) @ E):
        with pytest.raises(ValueError, match="E is singular"):
            hf.Plant(A, B, C, E=singular)


@pytest.mark.parametrize("mix", [None, mixing(625)], ids=["mass", "unsymmetric"])
def test_a_design_is_true_of_the_pencil(mix):
    result = hf.design(heated(mix), objective="stabilize", workers=1)
    assert result.stable
    assert result.checks["stability"] == "iterative"
    assert result.value == pytest.approx(abscissa(result.K), rel=1e-7)


@pytest.mark.parametrize("mix", [scipy.sparse.eye_array(625), mixing(625)], ids=["mass", "unsymmetric"])
def test_the_model_has_the_response_and_the_left_eigenvector(mix):
    e, a, b = mix @ E, mix @ A, mix @ B
    projection = KrylovSpace(a, b, C, False, e).projection()
    small = projection.of_matrix(a)
    found = C @ projection.right @ np.linalg.solve(30j * np.eye(len(small)) - small, projection.of_inputs(b))
    np.testing.assert_allclose(found, response(30j), rtol=1e-6)
    pole = np.linalg.eigvals(small).real.max()
    left = eigenvectors(Updated(a, E=e), pole, pole)[1]
    assert np.linalg.norm(left @ (a - pole * e)) < 1e-7 * np.linalg.norm(left @ a)


def test_the_norm_of_a_channel():
    result = hf.check(heated(), K, objective=hf.Hinf(outputs=0))

    def loss(omega):
        G = response(1j * omega)
        return -abs(G[0, 0] / (1 - K @ G).item())

    assert result.value == pytest.approx(-scipy.optimize.minimize_scalar(loss, bounds=(0, 200)).fun, rel=1e-7)


def test_an_improper_weight():
    weighted = Weight(-np.eye(2), np.eye(2), np.eye(2), np.zeros((2, 2)), False, (np.eye(2),)).after(heated())
    p, s = dense_blocks(weighted), 3j
    found = p["C1"] @ np.linalg.solve(s * np.eye(627) - p["A"], p["B1"]) + p["D11"]
    np.testing.assert_allclose(found, (s + 1 / (s + 1)) * response(s), rtol=1e-8)
