import math
import warnings
from fractions import Fraction

import control
import numpy as np
import pytest
from awkward_systems import awkward_system, companion, weighted_sensitivity
from exact import Exact, close, fractions
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import lyapunov_h2, random_stable, seeds, swept_hinf
from random_plants import regular_plant

import hifoopy as hf
from hifoopy.measures import hinf
from hifoopy.measures.checked.h2 import checked_h2
from hifoopy.measures.checked.hinf import checked_hinf
from hifoopy.measures.checked.rounded import Rounded, rounded_loop
from hifoopy.measures.checked.stability import checked_stability
from hifoopy.systems.loop import system_loop
from hifoopy.systems.plant import dense_blocks

pytestmark = pytest.mark.filterwarnings("error")


def matrix_of(system):
    return np.block([[system.A, system.B], [system.C, system.D]])


def tracked(system, band=hinf.WHOLE_AXIS):
    matrix, tracker = matrix_of(system), hinf.PeakTracker(system.nstates, system.isdtime(strict=True), band)
    return tracker(matrix, np.eye(len(matrix)), np.eye(matrix.shape[1])).pieces


@settings(max_examples=8)
@given(seeds, st.booleans())
def test_the_exact_oracle_agrees_with_plain_ones_on_easy_systems(seed, discrete):
    system = random_stable(np.random.default_rng(seed), discrete, most_states=4)
    assert Exact.of(system).hinf() == pytest.approx(swept_hinf(system), rel=1e-8)
    assert Exact.of(system).h2() == pytest.approx(lyapunov_h2(system), rel=1e-9)


@pytest.mark.parametrize("discrete", [False, True])
def test_every_verdict_is_right_or_doubted_and_few_are_doubted(discrete):
    trusted = 0
    for seed in range(20):
        system = awkward_system(np.random.default_rng(seed), discrete)
        exact, loop, n = Exact.of(system), Rounded(matrix_of(system)), system.nstates
        _, stable, doubt = checked_stability(loop.corner(n), discrete)
        assert doubt or stable == exact.stable
        if stable and exact.stable:
            norms = checked_hinf(loop, n, discrete), checked_h2(loop, n, discrete)
            for norm, truth in zip(norms, (exact.hinf(), exact.h2()), strict=True):
                assert norm.value == pytest.approx(truth, rel=1e-6 + 3 * norm.error, abs=0), seed
                assert bool(norm.doubt) == (norm.error > 1e-4)
            trusted += not (doubt or norms[0].doubt or norms[1].doubt)
    assert trusted >= 15


def test_the_tracker_sees_the_peak_under_a_slow_weight():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        system = weighted_sensitivity(rng)
        system = control.similarity_transform(system, np.eye(system.nstates)[rng.permutation(system.nstates)])
        assert tracked(system).value == pytest.approx(Exact.of(system).hinf(), rel=1e-3)


def test_a_peak_that_climbing_underrates_is_found_by_the_other_methods(monkeypatch):
    climb = hinf.climb_peaks
    monkeypatch.setattr(hinf, "climb_peaks", lambda *arguments: climb(*arguments[:-2], 5.0, math.inf))
    system = companion([1], [1, 0.02, 1]) + companion([90], [1, 0.2, 100])
    assert tracked(system).value < 46
    assert hf.hinf_norm(system) == pytest.approx(Exact.of(system).hinf(), rel=1e-9)


@given(seeds)
def test_the_remainder_is_what_closing_the_loop_rounded_away(seed):
    rng = np.random.default_rng(seed)
    plant = regular_plant(rng)
    K = rng.standard_normal((1 + plant.ncon, 1 + plant.nmeas))
    loop = rounded_loop(system_loop(plant, 1), K)
    error = close(dense_blocks(plant), K)[0] - fractions(loop.matrix) - fractions(loop.remainder)
    assert abs(error.astype(float)).max() <= 1e-26 * loop.sizes.max()


def test_a_pole_that_is_the_difference_of_large_numbers_is_exact_but_doubted():
    gain = -(1e13 + 1) / 0.3
    pole = float(-(Fraction(1e13) + Fraction(0.3) * Fraction(gain)))
    loop = rounded_loop(system_loop(hf.Plant(1e13, 0.3, 1, 1, 1), 0), np.array([[gain]]))
    assert abs(loop.matrix[0, 0] / pole + 1) > 1e-5
    for norm, truth in ((checked_hinf(loop, 1, False), 1 / pole), (checked_h2(loop, 1, False), (2 * pole) ** -0.5)):
        assert norm.value == pytest.approx(truth, rel=1e-6)
        assert "ill-conditioned" in norm.doubt


def test_slow_poles_that_the_data_fix_are_not_doubted():
    assert hf.spectral_abscissa([[-1e-20, 1], [0, -1e3]]) == -1e-20
    system = companion([1], np.poly([-1e-18, -1e-9, -1, -1e3]))
    assert hf.spectral_abscissa(system.A) == pytest.approx(-1e-18, rel=1e-3, abs=0)
    assert hf.hinf_norm(system) == pytest.approx(1e24)
    gap = 1 - (1 - 1e-9)
    lag = control.ss(1 - gap, gap, 1, 0, 1)
    assert (hf.hinf_norm(lag), hf.h2_norm(lag)) == pytest.approx((1, math.sqrt(gap / (2 - gap))), rel=1e-7)


def test_a_resonance_very_near_the_unit_circle_is_exact_for_the_data():
    system = awkward_system(np.random.default_rng(287), True)
    assert hf.hinf_norm(system) == pytest.approx(Exact.of(system).hinf(), rel=1e-9)


def test_an_integrator_that_rounding_has_moved_is_never_stable():
    for seed in range(20):
        T = np.random.default_rng(seed).standard_normal((3, 3))
        system = control.ss(T @ np.diag([0, -1, -2]) @ np.linalg.inv(T), np.ones(3), np.ones(3), 0)
        with warnings.catch_warnings(action="ignore"):
            assert hf.hinf_norm(system) == hf.h2_norm(system) == math.inf


@pytest.mark.parametrize("measure", [hf.hinf_norm, hf.h2_norm, lambda sys: hf.stability_radius(sys.A, discrete=True)])
def test_public_measures_warn_of_doubt(measure):
    for gap, words in ((1e-13, "may be wrong by"), (2e-16, "Stability is in doubt")):
        with pytest.warns(RuntimeWarning, match=words) as caught:
            measure(control.ss(1 - gap, 1, 1, 0, 1))
        assert caught[0].filename == __file__


@pytest.mark.parametrize("dt", [0, 1])
def test_plain_integrators_and_exact_cancellations_raise_no_doubt(dt):
    assert hf.hinf_norm(control.ss(dt, 1, 1, 0, dt)) == math.inf
    system = random_stable(np.random.default_rng(3), bool(dt))
    assert max(hf.hinf_norm(system - system), hf.h2_norm(system - system)) < 1e-10


@given(seeds, st.booleans())
def test_the_peak_within_a_band(seed, discrete):
    rng = np.random.default_rng(seed)
    system = random_stable(rng, discrete, most_states=4)
    low, high = np.sort(rng.uniform(0, 3, 2))
    band = [(low, high), (0.0, high), (low, math.inf), (low, low)][rng.integers(4)]
    truth, period = Exact.of(system).hinf(band), 0.1 if discrete else 1
    slower = control.ss(system.A, system.B, system.C, system.D, period * discrete)
    assert hf.hinf_norm(slower, band=np.divide(band, period)) == pytest.approx(truth, rel=2e-7)
    assert hf.measures.hinf_norm_pieces(system, band=band).value == pytest.approx(truth, rel=2e-7)
    assert 0.9 * truth <= tracked(system, band).value <= truth * (1 + 1e-9)


@pytest.mark.parametrize("band", [(2, 1), (-1, 1), (0, math.nan), 3, (1, 2, 3), ("a", 2), (40, 50)])
def test_a_bad_band_is_named(band):
    with pytest.raises((TypeError, ValueError), match="band"):
        hf.hinf_norm(control.ss(0.5, 1, 1, 0, 0.1), band=band)
