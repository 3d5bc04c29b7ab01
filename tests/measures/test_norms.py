import control
import numpy as np
import pytest
import slycot
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import lyapunov_h2, random_stable, seeds, slope, swept_hinf

import hifoopy as hf
from hifoopy import measures
from hifoopy.measures.checked.hinf import checked_hinf
from hifoopy.measures.checked.rounded import Rounded
from hifoopy.measures.hinf import PeakTracker


def moved(system, direction, t):
    n = system.nstates
    M = np.block([[system.A, system.B], [system.C, system.D]]) + t * direction
    return control.ss(M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:], system.dt)


@settings(max_examples=150)
@given(seeds, st.booleans())
def test_hinf_norm_agrees_with_slicot_and_a_sweep(seed, discrete):
    system = random_stable(np.random.default_rng(seed), discrete)
    assert hf.hinf_norm(system) == pytest.approx(swept_hinf(system), rel=2e-7)


@given(seeds, st.booleans())
def test_hinf_norm_does_not_depend_on_units(seed, discrete):
    rng = np.random.default_rng(seed)
    system = random_stable(rng, discrete)
    units, speed = 10 ** rng.uniform(-5, 5, system.nstates), 1 if discrete else 10 ** rng.uniform(-6, 6)
    A, B, C = speed * system.A * units / units[:, None], speed * system.B / units[:, None], system.C * units
    assert hf.hinf_norm(control.ss(A, B, C, system.D, system.dt)) == pytest.approx(hf.hinf_norm(system), rel=1e-6)


@settings(max_examples=50)
@given(seeds, st.booleans(), st.sampled_from(["hinf", "h2"]))
def test_gradients_of_norms_agree_with_differences(seed, discrete, name):
    rng = np.random.default_rng(seed)
    system = random_stable(rng, discrete)
    n = system.nstates
    direction = rng.standard_normal((n + system.noutputs, n + system.ninputs))
    if name == "h2" and not discrete:
        system.D[:], direction[n:, n:] = 0, 0
    norm, pieces = getattr(hf, f"{name}_norm"), getattr(measures, f"{name}_norm_pieces")(system)
    assert pieces.value == pytest.approx({"hinf": swept_hinf, "h2": lyapunov_h2}[name](system), rel=2e-7)
    expected = slope(lambda t: norm(moved(system, direction, t)))
    assert np.vdot(pieces.gradient, direction) == pytest.approx(expected, abs=1e-4 * np.linalg.norm(pieces.gradient))


@settings(max_examples=60)
@given(seeds, st.sampled_from(["spectral_abscissa", "spectral_radius", "stability_radius"]))
def test_gradients_of_matrix_measures_agree_with_differences(seed, name):
    rng = np.random.default_rng(seed)
    A = random_stable(rng).A
    direction, measure = rng.standard_normal(A.shape), getattr(hf, name)
    pieces = getattr(measures, f"{name}_pieces")(A)
    assert pieces.value == pytest.approx(measure(A), rel=1e-7)
    assert np.vdot(pieces.gradient, direction) == pytest.approx(slope(lambda t: measure(A + t * direction)), abs=1e-4)


@pytest.mark.filterwarnings("ignore::slycot.exceptions.SlycotResultWarning")
@given(seeds)
def test_stability_radius_agrees_with_slicot(seed):
    A = random_stable(np.random.default_rng(seed)).A
    assert hf.stability_radius(A) == pytest.approx(slycot.ab13fd(len(A), A.copy(), 1e-12)[0], rel=1e-5)


def test_discrete_stability_radius_of_a_normal_matrix_is_its_gap_to_the_circle():
    assert hf.stability_radius(np.diag([0.5, -0.8]), discrete=True) == pytest.approx(0.2)
    assert hf.stability_radius([[1.0]]) == 0


@pytest.mark.parametrize(
    ("system", "norm", "frequency"),
    [
        (control.tf([2], [1, 1]), 2, 0),
        (control.tf([3, 1], [1, 1]), 3, np.inf),
        (control.tf([1], [1, 2e-6, 1]), 5e5, 1),
        (control.tf([1], [1, 0.5], 1), 2, np.pi),
        (control.ss([], [], [], [[3, 4]]), 5, np.inf),
    ],
)
def test_peaks_at_the_ends_of_the_axis_and_on_a_needle(system, norm, frequency):
    system = control.ss(system)
    matrix = np.block([[system.A, system.B], [system.C, system.D]])
    value, _, frequencies, _ = checked_hinf(Rounded(matrix), system.nstates, system.isdtime(strict=True))
    assert (value, frequencies[0]) == pytest.approx((norm, frequency), rel=1e-9)


def test_nearly_active_peaks_and_eigenvalues_are_pieces():
    system = control.append(control.ss(control.tf([1], [1, 0.02, 1])), control.ss(control.tf([90], [1, 0.2, 100])))
    assert measures.hinf_norm_pieces(system).values == pytest.approx([50, 45], rel=1e-3)
    assert measures.spectral_abscissa_pieces(system.A).values == pytest.approx([-0.01, -0.1])


def test_a_full_check_teaches_the_tracker_every_peak_that_it_missed():
    rng, missed = np.random.default_rng(0), 0
    for _ in range(150):
        taps = rng.standard_normal(12)
        system = control.ss(control.tf(taps, np.poly(rng.uniform(-0.6, 0.6, 11)), 1))
        arguments = np.block([[system.A, system.B], [system.C, system.D]]), np.eye(12), np.eye(12)
        tracker = PeakTracker(11, True)
        value, _, frequencies, _ = checked_hinf(Rounded(arguments[0]), 11, True)
        if tracker(*arguments).pieces.value < value * (1 - 1e-6):
            missed += 1
            tracker.remember(frequencies)
            assert tracker(*arguments).pieces.value == pytest.approx(swept_hinf(system), rel=1e-6)
    assert missed


@pytest.mark.parametrize("A", [[[0, 1], [-1, 0]], [[0, 1], [0, 0]], [[1, 0], [0, -1]]])
def test_norms_are_infinite_without_stability(A):
    system = control.ss(A, [[0], [1]], [[1, 1]], 0)
    assert hf.hinf_norm(system) == hf.h2_norm(system) == measures.hinf_norm_pieces(system).value == np.inf


def test_a_zero_response_has_zero_norm():
    system = control.ss([[-1, 0], [0, -2]], [[1], [0]], [[0, 1]], 0)
    assert hf.hinf_norm(system) == hf.h2_norm(system) == 0


@pytest.mark.parametrize("A", [[[1, 2, 3]], [[np.nan]], [[1j]], "A", control.rss(2)])
def test_a_bad_matrix_is_named(A):
    with pytest.raises((ValueError, TypeError), match=r"^A "):
        hf.spectral_abscissa(A)


def test_climbing_alone_finds_the_peak_of_a_nearly_flat_response():
    # An optimal loop is nearly all-pass, so its peak is a low hump that may lie far from every pole.
    misses = 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        poles = -(10 ** rng.uniform(-1, 1, 2)) * np.exp(1j * rng.uniform(0, 1.3, 2))
        den = np.poly([*poles, *poles.conj()]).real
        system = control.ss(control.tf(den * [1, -1, 1, -1, 1] * (1 + 0.02 * rng.standard_normal(5)), den))
        matrix = np.block([[system.A, system.B], [system.C, system.D]])
        found = PeakTracker(4, False)(matrix, np.eye(5), np.eye(5)).pieces.value
        misses += found < swept_hinf(system) * (1 - 1e-4)
    assert misses <= 1
