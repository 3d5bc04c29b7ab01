"""Random generalised plants, and their loops closed by python-control."""

import control
import numpy as np

from hifoopy.systems.plant import Plant, dense_blocks


def regular_plant(rng, dt=0, most_states=4):
    """A plant with every block full, and D12 and D21 of full rank."""
    n, nu, ny = rng.integers(1, most_states + 1), rng.integers(1, 3), rng.integers(1, 3)
    nz, nw = nu + rng.integers(0, 3), ny + rng.integers(0, 3)
    shapes = (n, n), (n, nu), (ny, n), (n, nw), (nz, n), (nz, nw), (nz, nu), (ny, nw), (ny, nu)
    A, *others = (rng.standard_normal(shape) for shape in shapes)
    return Plant(A / np.sqrt(n), *others, dt=dt)


def changed(plant, **blocks):
    return Plant(**dense_blocks(plant) | blocks, dt=plant.dt)


def in_other_units(rng, p):
    """The same problem, with states, controls and measurements in units that differ by up to a million."""
    x, u, y = (10 ** rng.uniform(-3, 3, size) for size in (p.nstates, p.ncon, p.nmeas))
    rows, y = x[:, None], y[:, None]
    blocks = p.A * x / rows, p.B * u / rows, y * p.C * x, p.B1 / rows, p.C1 * x, p.D11, p.D12 * u, y * p.D21
    return Plant(*blocks, y * p.D22 * u, dt=p.dt)


def controller_of(K, ncon, dt):
    order = len(K) - ncon
    return control.ss(K[:order, :order], K[:order, order:], K[order:, :order], K[order:, order:], dt)


def loop_of(p, K):
    D = np.block([[p.D11, p.D12], [p.D21, p.D22]])
    system = control.ss(p.A, np.hstack([p.B1, p.B]), np.vstack([p.C1, p.C]), D, p.dt)
    return system.lft(controller_of(K, p.ncon, p.dt), p.ncon, p.nmeas)


def awkward_plants(dt):
    """Plants that break the assumptions of Riccati synthesis, by name."""
    none, ones = np.zeros((0, 0)), np.ones((2, 2))
    rest = dt * np.eye(2)
    return {
        "no states": Plant(none, np.zeros((0, 1)), np.zeros((1, 0)), D11=ones, D12=[0, 1], D21=[0, 1], dt=dt),
        "no channels": Plant(rest + np.eye(2, k=1), [0, 1], [1, 0], D22=2, dt=dt),
        "no feedthrough": Plant(rest + np.eye(2, k=1), [0, 1], [1, 0], np.eye(2), np.eye(2), dt=dt),
        "poles at 1 and -1": Plant(np.diag([1, -1]), [1, 1], [1, 1], [1, 0], [1, 0], 0, 1, 1, dt=dt),
        "not minimal": Plant(-0.5 * np.eye(2), [1, 1], [1, 1], ones, ones, dt=dt),
        "all zero": Plant(rest, [0, 0], [0, 0], 0 * ones, 0 * ones, dt=dt),
        "overflowing": Plant(1e200 * ones, [1e200, 0], [1e-200, 0], 1e200 * ones, 1e200 * ones, 0, [0, 1], dt=dt),
    }
