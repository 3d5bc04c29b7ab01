"""The Nyquist count against eigenvalues, and the gradients of norms on data against differences."""

import control
import numpy as np
import pytest
from sampled_plants import drawn, growths, sampled

from hifoopy.measures.measured.mesh import Mesh, frequencies_for
from hifoopy.measures.measured.norms import Norm, Path
from hifoopy.measures.measured.nyquist import Nyquist
from hifoopy.problem.measured_loop import MeasuredLoop
from hifoopy.structures.pattern import plain_controller
from hifoopy.systems.measured.plant import MeasuredPlant


def gain_of(system):
    return np.block([[system.A, system.B], [system.C, system.D]])


def test_the_count_is_right_or_in_doubt():
    """Controllers integrate, ring and are unstable, at speeds far beyond both ends of the grid."""
    trusted = 0
    for seed in range(80):
        rng = np.random.default_rng(seed)
        shape, dt = tuple(rng.choice([1, 1, 2, 3], 2)), rng.choice([0, 0, 0.05])
        kinds = [*rng.choice(["lag", "pair"], rng.integers(1, 5)), *rng.choice(["integrator", "unstable"], seed % 2)]
        own = rng.choice(["lag", "pair", "ringing", "unstable", "integrator"], rng.integers(0, 4))
        G, K = drawn(rng, shape, kinds, dt), drawn(rng, shape[::-1], own, dt, 1 if dt else 3.5, 1.0)
        K = K * 10 ** rng.uniform(-2, 0.7)
        omega = np.geomspace(0.005, np.pi / dt * rng.choice([1, 0.97, 0.6]) if dt else 300, rng.choice([40, 200]))
        plant = MeasuredPlant.from_frd("G", sampled(G, omega, rng.choice([0, 0.03])), *shape)
        loop = MeasuredLoop(plant, plain_controller(gain_of(K), K.nstates, bool(dt)))
        poles = growths(control.feedback(G, K, 1))
        with np.errstate(all="ignore"):
            if abs(poles).min() > 1e-7 and not loop.stability().doubt:
                trusted += 1
                assert loop.surplus == (poles > 0).sum() - kinds.count("unstable"), seed
    assert trusted > 45


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("blocks", [None, (), [(2, 2)], [(1, 1), (1, 1)]], ids=["exposure", "h2", "hinf", "mu"])
def test_gradients_match_differences(blocks, dt):
    rng = np.random.default_rng(1)
    data = sampled(drawn(rng, (5, 4), ["lag"] * 4, dt), np.geomspace(0.01, 25, 80), 0.02)
    plant = MeasuredPlant.from_frd("P", data, 3, 2)
    mesh = Mesh(plant, frequencies_for(plant.response))
    K = gain_of(0.05 * drawn(rng, (2, 3), ["lag", "pair"], dt, feedthrough=1.0))

    def pieces(K):
        loop = Nyquist(mesh, K)
        if blocks is None:
            return loop.exposure()
        return Path(mesh, plant, None, Norm(blocks)).closed(loop).pieces(np.zeros(0))[0]

    step = 1e-7 * rng.normal(size=K.shape)
    difference = 0.5 * (pieces(K + step).value - pieces(K - step).value)
    assert np.vdot(pieces(K).gradient, step) == pytest.approx(difference, rel=1e-3)
