"""Plants of any size, from physics, and dense computations to check what is found for them."""

import control
import numpy as np
import scipy.sparse

import hifoopy as hf
from hifoopy._arrays import dense
from hifoopy.systems.plant import blocks_of


def second_difference(n):
    return scipy.sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def bumps(n, *centres):
    """Columns that each average over a tenth of the length."""
    inside = np.abs(np.linspace(0, 1, n)[:, None] - centres) < 0.05
    return inside / inside.sum(axis=0)


def with_channels(A, B, C, B1, C1, dt=0):
    """The plant whose z is C1 x and then a tenth of u."""
    nz, nu = C1.shape[0], B.shape[1]
    C1 = scipy.sparse.vstack([scipy.sparse.csr_array(C1), scipy.sparse.csr_array((nu, A.shape[0]))])
    return hf.Plant(A, B, C, B1, C1, D12=0.1 * np.eye(nz + nu, nu, -nz), dt=dt)


def rod(n, heating=12.0, drift=0.0, wide=False):
    """A rod with cold ends that heats itself, and is unstable above heating = π². A wide one has w and z everywhere."""
    slope = scipy.sparse.diags_array([-0.5, 0.5], offsets=[-1, 1], shape=(n, n))
    A = (n + 1) ** 2 * second_difference(n) - drift * (n + 1) * slope + heating * scipy.sparse.eye_array(n)
    B1, C1 = (scipy.sparse.eye_array(n),) * 2 if wide else (n * bumps(n, 0.2, 0.8), bumps(n, 0.5).T)
    return with_channels(A, n * bumps(n, 0.3), bumps(n, 0.45, 0.7).T, B1, C1)


def chain(masses, damping=0.02):
    """Masses and springs in a row, with positions and then speeds as states. The sensors are not at the actuator."""
    springs, identity = (masses / 3) ** 2 * second_difference(masses), scipy.sparse.eye_array(masses)
    A = scipy.sparse.block_array([[None, identity], [springs, damping * (0.1 * springs - identity)]])
    pushes = np.vstack([np.zeros((masses, 2)), masses * bumps(masses, 0.3, 0.6)])
    reads = np.kron(np.eye(2), bumps(masses, 0.37).T)
    return with_channels(A, pushes[:, :1], reads, pushes[:, 1:], np.kron([[1, 0]], bumps(masses, 0.8).T))


def sampled_rod(n):
    """A ring of cells that share heat at each step; the first tenth also makes heat, so it is unstable."""
    A = scipy.sparse.diags_array(0.9 + 0.1015 * (np.arange(n) < 0.1 * n)) + 0.2 * second_difference(n)
    return with_channels(A, 0.1 * n * bumps(n, 0.05), bumps(n, 0.04, 0.06).T, bumps(n, 0.07), bumps(n, 0.03).T, 0.1)


def changed(plant, **blocks):
    return hf.Plant(**blocks_of(plant) | blocks, dt=plant.dt)


def closed(plant, K):
    """The loop from w to z, closed by python-control."""
    p = {name: dense(block) for name, block in blocks_of(plant).items()}
    D = np.block([[p["D11"], p["D12"]], [p["D21"], p["D22"]]])
    whole = control.ss(p["A"], np.hstack([p["B1"], p["B"]]), np.vstack([p["C1"], p["C"]]), D, plant.dt)
    k = len(K) - plant.ncon
    return whole.lft(control.ss(K[:k, :k], K[:k, k:], K[k:, :k], K[k:, k:], plant.dt), plant.ncon, plant.nmeas)


def spectral(plant, K):
    poles = np.linalg.eigvals(closed(plant, K).A)
    return np.abs(poles).max() if plant.discrete else poles.real.max()


def hinf(plant, K):
    """SLICOT's value, or inf if the loop is not stable."""
    return control.linfnorm(closed(plant, K), 1e-9)[0] if spectral(plant, K) < plant.discrete else np.inf


def plate(side, heating=25.0):
    """E, A, B and C of a square plate that heats itself, in bilinear elements that shrink towards one corner.

    It has side² states, and one unstable pole while heating lies between 2π² and 5π².
    """
    nodes = np.linspace(0, 1, side + 2) ** 1.5
    h, x = np.diff(nodes), nodes[1:-1]
    mass = scipy.sparse.diags_array([h[1:-1] / 6, (h[:-1] + h[1:]) / 3, h[1:-1] / 6], offsets=[-1, 0, 1])
    stiffness = scipy.sparse.diags_array([-1 / h[1:-1], 1 / h[:-1] + 1 / h[1:], -1 / h[1:-1]], offsets=[-1, 0, 1])
    E = scipy.sparse.kron(mass, mass, "csr")
    A = heating * E - scipy.sparse.kron(mass, stiffness, "csr") - scipy.sparse.kron(stiffness, mass, "csr")
    patches = E @ np.transpose([np.kron(abs(x - at) < 0.1, abs(x - 0.5) < 0.1) for at in (0.4, 0.55, 0.7)])
    patches /= patches.sum(axis=0)
    return E, A, patches[:, :1], patches[:, 1:].T
