"""Shift-and-invert on a sparse matrix plus a low-rank term, against dense computations."""

import control
import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
from hypothesis import given, settings
from large_plants import chain, rod, sampled_rod, second_difference
from oracles import seeds

import hifoopy as hf
from hifoopy.measures.sparse.hinf import LargeResponse
from hifoopy.measures.sparse.resolvent import Resolvent, Updated
from hifoopy.measures.sparse.spectrum import eigenvectors, outer_spectrum

PLANTS = {"rod": rod(120, drift=8), "chain": chain(60), "sampled": sampled_rod(120)}


def formed(matrix):
    return matrix @ np.eye(matrix.shape[1])


@pytest.mark.parametrize("store", [scipy.sparse.csr_array, np.asarray])
@pytest.mark.parametrize("point", [0.0, 2 + 3j])
def test_the_resolvent_works_where_the_base_alone_is_singular(store, point):
    rng = np.random.default_rng(0)
    A = Updated(store(np.diag(-np.arange(30.0))), rng.standard_normal((30, 2)), rng.standard_normal((2, 30)))
    b, shifted = rng.standard_normal(30) + 1j, point * np.eye(30) - formed(A)
    assert np.allclose(shifted @ Resolvent(A, point)(b), b)
    assert np.allclose(shifted.T @ Resolvent(A, point)(b, transposed=True), b)
    with pytest.raises(np.linalg.LinAlgError):
        Resolvent(Updated(A.base), -1.0)


@pytest.mark.parametrize("name", PLANTS)
@settings(max_examples=4)
@given(seeds)
def test_the_least_stable_pole_under_any_gain(name, seed):
    plant, rng = PLANTS[name], np.random.default_rng(seed)
    K = 10 ** rng.uniform(-2, 4) * rng.standard_normal((1, 2))
    A = Updated(plant.A, plant.B, K @ plant.C)
    poles = np.linalg.eigvals(formed(A))
    expected = np.abs(poles).max() if plant.discrete else poles.real.max()
    value, stable = outer_spectrum(A, plant.discrete).stability
    assert value == pytest.approx(expected, rel=1e-7)
    assert stable == (expected < plant.discrete)


@pytest.mark.parametrize("frequency", [3e2, 1e5, 1e8])
def test_a_barely_unstable_pair_far_from_the_slow_poles_is_found(frequency):
    A = scipy.sparse.block_diag([1e6 * second_difference(1000), [[0.01, frequency], [-frequency, 0.01]]], "csr")
    spectrum = outer_spectrum(Updated(A), False)
    assert spectrum.stability == (pytest.approx(0.01, abs=1e-12 * frequency), False)
    assert spectrum.poles[0].imag == pytest.approx(frequency)


def test_one_unstable_mode_among_hundreds_of_lightly_damped_ones_is_found():
    modes = [[[0.001 if k == 211 else -0.01, k], [-k, 0.001 if k == 211 else -0.01]] for k in range(1, 300)]
    spectrum = outer_spectrum(Updated(scipy.sparse.block_diag(modes, "csr")), False)
    assert spectrum.poles[0] == pytest.approx(0.001 + 211j, abs=1e-9)


@pytest.mark.parametrize(
    ("entry", "discrete", "expected"),
    [(0, False, (0, False)), (-2, False, (-2, True)), (0, True, (0, True)), (-1, True, (1, False))],
)
def test_multiples_of_the_identity(entry, discrete, expected):
    value, stable = outer_spectrum(Updated(entry * scipy.sparse.eye_array(80, format="csr")), discrete).stability
    assert (value, stable) == (pytest.approx(expected[0], abs=1e-12), expected[1])


def test_a_failed_factorisation_costs_one_shift(monkeypatch):
    splu, calls = scipy.sparse.linalg.splu, []

    def unreliable(*arguments, **options):
        calls.append(arguments)
        if len(calls) % 3 == 1:
            raise RuntimeError("Factor is exactly singular")
        return splu(*arguments, **options)

    monkeypatch.setattr(scipy.sparse.linalg, "splu", unreliable)
    A = PLANTS["rod"].A
    assert outer_spectrum(Updated(A), False).stability[0] == pytest.approx(hf.spectral_abscissa(A))


def test_eigenvectors_on_both_sides():
    A = Updated(PLANTS["chain"].A)
    pole = outer_spectrum(A, False).poles[0]
    right, left = (vector / np.linalg.norm(vector) for vector in eigenvectors(A, pole, abs(pole)))
    assert np.allclose(A @ right, pole * right)
    assert np.allclose(A.T @ left, pole * left)


@pytest.mark.parametrize(("inputs", "outputs"), [(3, 2), (30, 40)])
@pytest.mark.parametrize("name", PLANTS)
def test_the_norm_is_that_of_slicot(name, inputs, outputs):
    plant, rng = PLANTS[name], np.random.default_rng(inputs)
    n, discrete = plant.nstates, plant.discrete
    A = 0.99 * plant.A.toarray() if discrete else plant.A.toarray()
    B, C, D = (rng.standard_normal(shape) for shape in [(n, inputs), (outputs, n), (outputs, inputs)])
    response = LargeResponse(Updated(scipy.sparse.csr_array(np.block([[A, B], [C, D]]))), n, discrete)
    gains, _ = response.peaks(outer_spectrum(response.A, discrete), np.zeros(0))
    assert gains[0] == pytest.approx(control.linfnorm(control.ss(A, B, C, D, plant.dt), 1e-10)[0], rel=1e-7)


def test_dense_measures_refuse_a_huge_matrix_before_they_copy_it():
    with pytest.raises(ValueError, match="limit for dense work is 2000"):
        hf.spectral_abscissa(scipy.sparse.eye_array(10**6))
