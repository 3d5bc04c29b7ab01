"""Independent ways to compute what hifoopy computes, and random systems to try them on."""

import control
import numpy as np
import scipy.linalg
import scipy.optimize
from hypothesis import strategies as st

seeds = st.integers(0, 2**32 - 1)


def random_stable(rng, discrete=False, most_states=8):
    """A stable system with anything from heavy to very light damping."""
    n, inputs, outputs = rng.integers(1, most_states + 1), rng.integers(1, 8), rng.integers(1, 8)
    A, gap = rng.standard_normal((n, n)), 10 ** rng.uniform(-3, 0)
    if rng.random() < 0.5:
        A = 3 * (A - A.T) + 0.05 * A
    poles = np.linalg.eigvals(A)
    A = A / (abs(poles).max() * (1 + gap)) if discrete else A - (poles.real.max() + gap) * np.eye(n)
    D = rng.standard_normal((outputs, inputs)) * rng.choice([0, 1, 10])
    return control.ss(A, rng.standard_normal((n, inputs)), rng.standard_normal((outputs, n)), D, float(discrete))


def is_unstable(system):
    poles = np.linalg.eigvals(system.A)
    return bool((abs(poles) >= 1).any() if system.isdtime(strict=True) else (poles.real >= 0).any())


def swept_hinf(system):
    """The larger of SLICOT's value and a dense, refined sweep; inf if the system is not stable."""
    A, B, C, D, discrete = system.A, system.B, system.C, system.D, system.isdtime(strict=True)
    if not len(A):
        return np.linalg.norm(D, 2)
    poles = np.linalg.eigvals(A)
    if is_unstable(system):
        return np.inf

    def gains(omegas):
        points = np.exp(1j * omegas) if discrete else 1j * omegas
        return np.linalg.norm(C @ np.linalg.solve(points[:, None, None] * np.eye(len(A)) - A, B[None]) + D, 2, (1, 2))

    if discrete:
        grid = np.unique(np.r_[abs(np.angle(poles)), np.linspace(0, np.pi, 300), np.geomspace(1e-6, 1, 100)])
    else:
        grid = np.unique(np.r_[0, abs(poles.imag), np.geomspace(abs(poles).min() / 30, abs(poles).max() * 30, 400)])
    swept = gains(grid)
    top = swept.argmax()
    bounds = grid[max(top - 1, 0)], grid[min(top + 1, len(grid) - 1)]
    refined = scipy.optimize.minimize_scalar(
        lambda omega: -gains(np.array([omega]))[0], bounds=bounds, options={"xatol": 1e-10 * bounds[1]}
    )
    return max(swept.max(), -refined.fun, control.linfnorm(system, 1e-10)[0])


def lyapunov_h2(system):
    """inf if the system is not stable, where the Lyapunov equation still has a solution that means nothing."""
    A, B, C, D = system.A, system.B, system.C, system.D
    if is_unstable(system):
        return np.inf
    if system.isdtime(strict=True):
        return np.sqrt(np.trace(C @ scipy.linalg.solve_discrete_lyapunov(A, B @ B.T) @ C.T) + np.sum(D * D))
    return np.sqrt(abs(np.trace(C @ scipy.linalg.solve_continuous_lyapunov(A, -B @ B.T) @ C.T)))


def slope(function, step=1e-7):
    """The derivative at 0 of a function of one variable, by central differences."""
    return (function(step) - function(-step)) / (2 * step)
