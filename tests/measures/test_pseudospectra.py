import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from hypothesis import given
from oracles import seeds, slope

from hifoopy import optimize
from hifoopy.measures.pseudospectra import PointTracker, checked_pseudospectral, pseudospectral_pieces

both_timebases = pytest.mark.parametrize("discrete", [False, True])


def pieces_of(A, epsilon, discrete=False):
    return pseudospectral_pieces(A, epsilon, np.eye(len(A)), np.eye(len(A)), discrete)


def searched(A, epsilon, discrete):
    """The farthest boundary point on many horizontal lines or rays, each found as a real eigenvalue."""
    eye = np.eye(len(A))

    def reach(t):
        B = A * np.exp(-1j * t) if discrete else A - 1j * t * eye
        roots = np.linalg.eigvals(np.block([[B, epsilon * eye], [epsilon * eye, B.conj().T]]))
        return roots.real[abs(roots.imag) < 1e-9].max(initial=-1e3)

    poles = np.linalg.eigvals(A)
    top = np.pi if discrete else np.linalg.norm(A, 2) + epsilon
    grid = np.unique(np.r_[np.linspace(0, top, 100), abs(np.angle(poles) if discrete else poles.imag)])
    reaches = np.array([reach(t) for t in grid])
    best = reaches.max()
    for i in np.argsort(-reaches)[:3]:
        bounds = grid[max(i - 1, 0)] - grid[i], grid[min(i + 1, len(grid) - 1)] - grid[i]
        for span in (bounds, (-3 * epsilon, 3 * epsilon)):
            found = scipy.optimize.minimize_scalar(
                lambda t, i=i: -reach(grid[i] + t), bounds=span, options={"xatol": 1e-8}
            )
            best = max(best, -found.fun)
    return best


def random_case(seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((rng.integers(1, 8),) * 2)
    if rng.random() < 0.5:
        A = 3 * np.triu(A, 1) + 10 ** rng.uniform(-3, 0) * A
    return rng, A, 10 ** rng.uniform(-3, 0.5)


@both_timebases
@given(seeds)
def test_agrees_with_a_dense_search(discrete, seed):
    _, A, epsilon = random_case(seed)
    values = pieces_of(A, epsilon, discrete).values
    assert values[0] == pytest.approx(searched(A, epsilon, discrete), abs=1e-8)
    assert np.all(np.diff(values) <= 0)


@both_timebases
@given(seeds)
def test_gradient_matches_finite_differences(discrete, seed):
    rng, A, epsilon = random_case(seed)
    left, right, delta = (rng.standard_normal(shape) for shape in [(len(A), 2), (3, len(A)), (2, 3)])
    expected = slope(lambda t: pieces_of(A + t * left @ delta @ right, epsilon, discrete).value)
    gradient = pseudospectral_pieces(A, epsilon, left, right, discrete).gradient
    assert np.sum(gradient * delta) == pytest.approx(expected, rel=1e-4, abs=1e-5)


def test_normal_matrix_has_a_piece_for_each_outer_disc():
    A = scipy.linalg.block_diag([[-1, 5], [-5, -1]], [[-1.1]], [[-1.2, 2], [-2, -1.2]])
    assert pieces_of(A, 0.01).values == pytest.approx([-0.99, -1.09, -1.19], abs=1e-12)
    assert pieces_of(A, 0.01, True).value == pytest.approx(26**0.5 + 0.01, abs=1e-12)


@both_timebases
@pytest.mark.parametrize("epsilon", [1e-8, 1e-2, 10])
@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_jordan_block(discrete, epsilon, unit):
    value = pieces_of(unit * np.eye(2, k=1), unit * epsilon, discrete).value
    assert value / unit == pytest.approx(np.sqrt(epsilon + epsilon**2), rel=1e-10)


@both_timebases
def test_finds_a_sensitive_eigenvalue_behind_many_others(discrete):
    A = scipy.linalg.block_diag(np.diag(np.linspace(0.8, 0.9, 7)), [[0, 300], [-0.001, 0]])
    assert pieces_of(A, 0.01, discrete).value == pytest.approx(searched(A, 0.01, discrete), abs=1e-8)


@pytest.mark.parametrize(("epsilon", "optimum"), [(1, 1.6354716), (0.1, 0.4928314), (0.01, 0.2564667)])
def test_descent_reaches_the_known_minimum(epsilon, optimum):
    left = np.vstack([-np.eye(1, 4), np.eye(4)])

    def fun(x):
        pieces = pseudospectral_pieces(
            np.eye(5, k=1) + np.outer(left @ x, np.eye(1, 5)), epsilon, left, np.eye(1, 5), False
        )
        return pieces.value, pieces.gradient.ravel()

    assert optimize(fun, np.full(4, 0.1), jac=True, method="bfgs").fun == pytest.approx(optimum, abs=2e-6)


@both_timebases
def test_degenerate_matrices(discrete):
    assert pieces_of(np.zeros((3, 3)), 0.5, discrete).value == pytest.approx(0.5)
    assert pieces_of(np.eye(3), 1e-30, discrete).value == pytest.approx(1)
    assert pieces_of(np.full((2, 2), np.nan), 0.1, discrete).value == np.inf


@both_timebases
@given(seeds)
def test_tracker_follows_a_path_once_it_is_told_what_it_missed(discrete, seed):
    rng, A, epsilon = random_case(seed)
    tracker, eye, way = PointTracker(epsilon, discrete), np.eye(len(A)), rng.standard_normal(A.shape)
    for step in (0, 0.01, 0.02):
        moved = A + step * epsilon * way
        (value, error, _, _), places = checked_pseudospectral(moved, epsilon, discrete)
        assert error < 1e-9
        assert tracker(moved, eye, eye).value <= value + 1e-9
        tracker.remember(places)
        assert tracker(moved, eye, eye).value == pytest.approx(value, abs=1e-9)


def test_climbs_out_of_a_dent_on_the_real_axis():
    A = -np.triu(5.0 ** (np.arange(5) - np.arange(5)[:, None]))  # Demmel's matrix: one real pole, fivefold
    checked, places = checked_pseudospectral(A, 0.01, False)
    assert checked.value == pytest.approx(searched(A, 0.01, False), abs=1e-8)
    assert places[0].imag > 1


@pytest.mark.parametrize("coupling", [1e6, 1e12, 1e18])
def test_keeps_its_digits_where_states_have_unlike_units(coupling):
    # The set of [[-1, c], [0, -1]] is a disc of radius √(ε c + ε²), and this ε is below the rounding error in c.
    epsilon = 0.25 / coupling
    assert pieces_of(np.array([[-1, coupling], [0, -1]]), epsilon).value == pytest.approx(-0.5, rel=1e-9)
