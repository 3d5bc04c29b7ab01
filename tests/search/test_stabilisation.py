"""Plants that are known to be stabilisable, and on which descent on the poles alone jams."""

import control
import numpy as np
import pytest
from oracles import slope

import hifoopy as hf
from hifoopy.search.stabilisation.mirroring import _Misfit
from hifoopy.structures.pattern import plain_controller
from hifoopy.systems.loop import system_loop


def planted(seed, n, m, dt=0, hidden=None):
    """A lightly damped stable matrix behind a static gain, with the states and the time in awkward units."""
    rng = np.random.default_rng(seed)
    S, B, C, K = (rng.standard_normal(shape) for shape in ((n, n), (n, m), (m, n), (m, m)))
    stable = 0.98 * np.linalg.qr(S)[0] if dt else (S - S.T) / np.sqrt(n) - 0.02 * np.eye(n)
    A, units = stable - B @ (K if hidden is None else hidden) @ C, 10 ** rng.uniform(-3, 3, n)
    speed = 1 if dt else 10 ** (seed % 7 - 3)
    return hf.Plant(speed * A * units / units[:, None], speed * B / units[:, None], C * units, dt=dt)


def is_stabilised(plant, K):
    poles = np.linalg.eigvals(plant.A + plant.B @ K @ plant.C)
    return abs(poles).max() < 1 if plant.dt else poles.real.max() < 0


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("seed", range(3))
def test_one_start_finds_a_planted_gain(seed, dt):
    plant = planted(seed, 30, 4, dt)
    assert is_stabilised(plant, hf.design(plant, objective="stabilize", starts=1).K)


def test_two_plants_under_a_structure_with_bounds():
    hidden = np.diag([1.5, -1.0, 0.7])
    plants = [planted(seed, 16, 3, hidden=hidden) for seed in (3, 10)]
    result = hf.design(plants, objective="stabilize", structure=np.diag([np.nan] * 3), max_gain=2, starts=2)
    assert all(is_stabilised(plant, result.K) for plant in plants)
    assert np.array_equal(result.K, np.diag(np.diag(result.K)).clip(-2, 2))


@pytest.mark.parametrize("seed", range(3))
def test_a_plant_whose_poles_and_zeros_interlace(seed):
    # A controller of order n − 1 can place every pole, but here it must be unstable itself.
    plant = control.tf(np.poly([1, 3]), np.poly([0.5, 2, 4]))
    result = hf.design(plant, order=2, objective="stabilize", seed=seed)
    assert control.feedback(plant, result.controller, sign=1).poles().real.max() < 0


@pytest.mark.parametrize("dt", [0, 1])
def test_the_misfit_of_a_polynomial(dt):
    rng = np.random.default_rng(0)
    A, B, C, D, K, way = (
        0.3 * rng.standard_normal(shape) for shape in [(4, 4), (4, 2), (3, 4), (3, 2), (3, 4), (3, 4)]
    )
    loop = system_loop(hf.Plant(A, B, C, D22=D, dt=dt), 1, performance=False)
    poles = np.linalg.eigvals(loop.close(K)[0]).astype(complex)
    misfit = _Misfit(loop, bool(dt), np.log(poles) if dt else poles)

    def pieces(step):
        return misfit.pieces(plain_controller(K + step * way, 1, bool(dt)))

    assert pieces(1e-9).value < 1e-6 < pieces(0.1).value
    assert pieces(0.1).gradient @ way.ravel() == pytest.approx(slope(lambda t: pieces(0.1 + t).value), rel=1e-5)


def test_a_hopeless_plant_is_given_up():
    result = hf.design(control.tf([1], [1, 0, 0, 0]), order=1, objective="stabilize", starts=2)
    assert result.status == "not_stabilized"


def test_a_pseudospectral_design_stays_stable_where_an_unstable_loop_would_be_lower():
    # The gain k moves a pole to 0.1 − k, but also couples the states by 100 k, which widens the set far more.
    plant, goal = hf.Plant([[-1, 0], [0, 0.1]], [100, -1], [0, 1]), hf.PseudoAbscissa(epsilon=0.1)
    result = hf.design(plant, objective=goal, max_gain=1, starts=3)
    assert is_stabilised(plant, result.K)
    assert result.value > hf.pseudospectral_abscissa(plant.A, 0.1)
    assert result.value == pytest.approx(hf.pseudospectral_abscissa([[-1, 10], [0, 0]], 0.1), rel=1e-2)


@pytest.mark.parametrize(("T", "gain"), [(70, 26), (34, 1e-5), (1e-3, 1e3)])
def test_an_integrating_plant_under_integral_action_is_stabilised_in_any_units(T, gain):
    """Its zeros must be slower than any pole of the plant. Otherwise, the abscissa is least at a gain of zero."""
    x, (k, a, b, c) = T * hf.s, (hf.Parameter(name, 1.0) for name in "kabc")
    G = gain * hf.delay(0.4 * T) / (x * (0.08 * x + 1) * (0.2 * x + 1))
    structure = k * (a * hf.s + 1) * (c * hf.s + 1) / hf.s / (b * hf.s + 1)
    result = hf.design(hf.loop(G), objective="stabilize", structure=structure, workers=1)
    assert result.success
    assert (control.feedback(G.to_control(pade=8) * result.controller).poles().real < 0).all()
