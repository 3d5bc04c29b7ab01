"""Designs whose answers are known from theory or from the literature."""

import control
import numpy as np
import pytest
import scipy.linalg
import slycot
from oracles import lyapunov_h2, swept_hinf
from random_plants import changed, in_other_units, loop_of, regular_plant

import hifoopy as hf

TWO_MASSES = hf.Plant([[0, 0, 1, 0], [0, 0, 0, 1], [-1, 1, 0, 0], [1, -1, 0, 0]], [0, 0, 1, 0], [0, 1, 0, 0])


def companion(shift=0.0):
    """X(x) − shift·I, where X has ones above the diagonal and the first column (−x₁, x₁, x₂, x₃, x₄)."""
    B = np.vstack([[-1, 0, 0, 0], np.eye(4)])
    return hf.Plant(np.eye(5, k=1) - shift * np.eye(5), B, np.eye(1, 5))


@pytest.mark.parametrize("dt", [0, 0.1])
def test_h2_state_feedback_is_lqr(dt):
    rng = np.random.default_rng(1)
    A, B = rng.standard_normal((4, 4)), rng.standard_normal((4, 2))
    result = hf.design(hf.Plant(A, B, np.eye(4), np.eye(4), np.eye(6, 4), 0, np.eye(6, 2, -4), dt=dt), objective="h2")
    gain, cost, _ = (control.dlqr if dt else control.lqr)(A, B, np.eye(4), np.eye(2))
    assert result.value == pytest.approx(np.sqrt(np.trace(cost)), rel=1e-7)
    assert pytest.approx(-gain, abs=2e-3) == result.K
    assert result.controller.dt == dt


@pytest.mark.parametrize("seed", range(4))
def test_full_order_hinf_meets_the_riccati_optimum(seed):
    p = regular_plant(np.random.default_rng(seed), most_states=3)
    B, C, D = np.hstack([p.B1, p.B]), np.vstack([p.C1, p.C]), np.block([[p.D11, p.D12], [p.D21, p.D22]])
    optimum = slycot.sb10ad(p.nstates, B.shape[1], len(C), p.ncon, p.nmeas, 1e5, p.A, B, C, D, job=1)[0]
    result = hf.design(p, order=p.nstates)
    assert result.value <= 1.01 * optimum
    assert result.value == pytest.approx(swept_hinf(loop_of(p, result.K)), rel=1e-5)


def test_full_order_h2_meets_the_riccati_optimum():
    A, B, C = np.array([[0, 1], [2, -1]]), np.array([[0], [1]]), np.array([[1, 0]])
    plant = hf.Plant(A, B, C, np.eye(2, 3), np.eye(3, 2), 0, [0, 0, 1], [0, 0, 1])
    X, Y = (scipy.linalg.solve_continuous_are(*pair, np.eye(2), 1) for pair in ((A, B), (A.T, C.T)))
    result = hf.design(plant, order=2, objective="h2")
    assert result.K[2, 2] == 0
    assert result.value == pytest.approx(np.sqrt(np.trace(X) + np.trace(B.T @ X @ Y @ X @ B)), rel=1e-5)
    assert result.value == pytest.approx(lyapunov_h2(result.closed_loop), rel=1e-9)


def test_two_masses_and_a_spring():
    result = hf.design(TWO_MASSES, order=2)
    assert -np.sqrt(15) / 5 - 1e-2 < result.value <= -0.77
    assert result.closed_loop.poles().real.max() <= -0.765  # a sixfold pole moves with rounding


def test_belgian_chocolate():
    # A constant numerator has no zeros, so the controller is minimum phase.
    free, g = np.nan, control.tf([1, 0, -1], [1, -1.8, 1])
    structure = [[0, 1, 0, 0], [0, 0, 1, 0], [free, free, free, 1], [free, 0, 0, 0]]
    result = hf.design(g, order=3, objective=[hf.Abscissa(), hf.ControllerAbscissa()], structure=structure)
    x, y = np.r_[1, -result.K[2, 2::-1]], result.K[3, 0]
    assert result.success
    assert np.roots(x).real.max() < 0
    assert np.roots(np.polysub(np.polymul([1, -1.8, 1], x), [y, 0, -y])).real.max() < 0


@pytest.mark.parametrize(("epsilon", "optimum"), [(1, 1.6354716), (0.01, 0.2564667)])
def test_pseudospectral_abscissa(epsilon, optimum):
    result = hf.design(companion(), objective=hf.PseudoAbscissa(epsilon=epsilon), starts=3)
    assert result.value == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize(("shift", "optimum"), [(1, 0.4494503), (10**-0.5, 0.0231760)])
def test_distance_to_instability(shift, optimum):
    # The published values are local maxima; with the smaller shift, far larger gains do better.
    result = hf.design(companion(shift), objective="stability_radius")
    assert result.value >= optimum * (1 - 1e-5)
    assert result.value == pytest.approx(slycot.ab13fd(5, result.closed_loop.A, 1e-7)[0], rel=1e-6)
    near = hf.design(companion(shift), objective="stability_radius", init=np.zeros(4), starts=1)
    assert near.value == pytest.approx(optimum, rel=1e-5)


def test_deadbeat_control_minimises_the_spectral_radius():
    result = hf.design(hf.Plant([[1, 1], [0, 1]], [0.5, 1], np.eye(2), dt=1))
    assert result.value < 1e-3
    assert pytest.approx(np.array([[-1, -1.5]]), abs=1e-3) == result.K


@pytest.mark.parametrize("seed", [3, 5, 8])
@pytest.mark.parametrize("objective", ["hinf", "h2"])
def test_units_do_not_change_the_value(seed, objective):
    rng = np.random.default_rng(seed)
    p = regular_plant(rng)
    p = changed(p, A=p.A - 1.5 * np.eye(p.nstates), D11=None, D21=None if objective == "h2" else p.D21)
    other, rate = in_other_units(rng, p), rng.choice([1e-3, 1e3])
    other = changed(other, A=rate * other.A, B=rate * other.B, B1=rate * other.B1, D22=other.D22)
    expected = hf.design(p, objective=objective).value * (np.sqrt(rate) if objective == "h2" else 1)
    assert hf.design(other, objective=objective).value == pytest.approx(expected, rel=1e-2)
