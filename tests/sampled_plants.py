"""Plants and controllers in state space, and their responses as data. Nothing here uses the product."""

import control
import numpy as np
import scipy.linalg


def response(system, omega):
    """With shape (frequencies, outputs, inputs)."""
    points = np.exp(1j * omega * system.dt) if system.dt else 1j * omega
    return system.C @ np.linalg.solve(points[:, None, None] * np.eye(system.nstates) - system.A, system.B) + system.D


def sampled(system, omega, noise=0.0):
    """A `control.frd`, with a relative error of `noise`."""
    values, rng = response(control.ss(system), omega), np.random.default_rng(0)
    values = values * (1 + noise * (rng.normal(size=values.shape) + 1j * rng.normal(size=values.shape)) / 2**0.5)
    return control.frd(np.moveaxis(values, 0, -1), omega, dt=system.dt)


def drawn(rng, shape, kinds, dt=0, decades=1.0, feedthrough=0.0):
    """A system with a real pole or a pair for each of `kinds`, at speeds within `decades` of 1."""
    blocks = []
    for kind in kinds:
        speed = 10 ** rng.uniform(-decades, decades)
        damping = {"pair": rng.uniform(0.03, 0.7), "ringing": rng.choice([-1e-3, 0, 1e-4])}.get(kind)
        real = {"lag": -speed, "unstable": speed, "integrator": 0.0}.get(kind)
        blocks.append([[real]] if damping is None else speed * np.array([[-damping, 1], [-1, -damping]]))
    A = scipy.linalg.block_diag(*blocks) if blocks else np.zeros((0, 0))
    B, C = rng.normal(size=(len(A), shape[1])), rng.normal(size=(shape[0], len(A)))
    A, B = (scipy.linalg.expm(A * dt), B * dt) if dt and len(A) else (A, B)
    return control.ss(A, B, C, feedthrough * rng.normal(size=shape), dt)


def growths(system):
    """The real parts of its poles, or their like in discrete time."""
    poles = np.linalg.eigvals(system.A)
    return np.log(abs(poles) + 1e-300) / system.dt if system.dt else poles.real
