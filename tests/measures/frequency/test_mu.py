import control
import numpy as np
import pytest
import slycot
from hypothesis import given, settings
from mu_oracle import slicot_peak
from oracles import seeds, slope

from hifoopy.measures.frequency.mu import mu_bounds, swept_mu
from hifoopy.measures.frequency.mu_peaks import mu_peaks
from hifoopy.measures.frequency.state_space import state_space_sweep
from hifoopy.measures.frequency.sweep import Sweep


def random_case(rng, discrete):
    blocks = [tuple(block) for block in rng.integers(1, 3, (rng.integers(2, 4), 2))]
    (inputs, outputs), n = np.sum(blocks, axis=0), rng.integers(1, 7)
    system, gap = rng.standard_normal((n + outputs, n + inputs)), 10 ** rng.uniform(-3, 0)
    A, poles = system[:n, :n], np.linalg.eigvals(system[:n, :n])
    A[:] = A / (abs(poles).max() * (1 + gap)) if discrete else A - (poles.real.max() + gap) * np.eye(n)
    return system, int(n), blocks


@given(seed=seeds)
def test_the_bound_agrees_with_slicot_in_any_units(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 4, rng.integers(2, 7))
    M = rng.standard_normal((sizes.sum(), sizes.sum(), 2)) @ [1, 1j * rng.integers(2)]
    # Nearly unitary matrices have kinks at the optimum.
    M = [M, np.linalg.qr(M)[0] + 1e-3 * M, np.outer(M[0], M[1])][rng.integers(3)]
    units = np.repeat(10 ** rng.uniform(-8, 8, len(sizes)), sizes)
    found = mu_bounds(np.array([units[:, None] * M / units, M.T]), [(size, size) for size in sizes])
    assert found == pytest.approx(slycot.ab13md(M, sizes, np.full(len(sizes), 2))[0], rel=1e-6)


def test_matrices_whose_best_scalings_are_infinite():
    stack = np.array([[[0, 1], [0, 0]], [[2, 1e6], [0, 1]], [[0, 0], [0, 0]], [[0, 4], [1, 0]]])
    assert mu_bounds(stack, [(1, 1)] * 2) == pytest.approx([0, 2, 0, 2])


@pytest.mark.parametrize("discrete", [False, True])
@settings(max_examples=6)
@given(seed=seeds)
def test_the_peak_agrees_with_slicot_and_its_gradient_with_differences(discrete, seed):
    rng = np.random.default_rng(seed)
    system, n, blocks = random_case(rng, discrete)
    value, frequencies, error = swept_mu(state_space_sweep(system, n, discrete), blocks)
    given = control.ss(system[:n, :n], system[:n, n:], system[n:, :n], system[n:, n:], discrete)
    assert value == pytest.approx(slicot_peak(given, blocks, frequencies, 30), rel=1e-6)
    assert error < 1e-6

    def quick(change):
        return mu_peaks(system + change, n, *map(np.eye, system.shape), discrete, blocks, np.zeros(0)).pieces

    direction = rng.standard_normal(system.shape)
    assert quick(0).value == pytest.approx(value, rel=2e-4)
    expected = slope(lambda step: quick(step * direction).value, 1e-6)
    assert np.vdot(quick(0).gradient, direction) == pytest.approx(
        expected, abs=1e-3 * np.linalg.norm(quick(0).gradient)
    )


def test_any_function_of_frequency_serves_and_data_are_read_only_where_given():
    def respond(omegas):
        s = 1j * omegas[:, None, None]
        return np.array([[0, 1e3], [0, 0]]) / (s * s + 0.02 * s + 1) + np.array([[0, 0], [1e-3, 0]]) * np.exp(-s)

    coarse, blocks = np.geomspace(0.01, 30, 9), [(1, 1)] * 2
    assert swept_mu(Sweep(respond, coarse), blocks)[0] == pytest.approx((0.02 * (1 - 1e-4) ** 0.5) ** -0.5)
    assert swept_mu(Sweep(respond, coarse, False), blocks)[0] == pytest.approx(
        (1e-3 * abs(respond(coarse)[:, 0, 1]).max()) ** 0.5
    )
