"""Stable systems that are hard to measure, as engineers come by them."""

import control
import numpy as np
import scipy.linalg


def companion(num, den):
    """The controllable form of num / den, with no coefficient dropped however small."""
    num, den = np.r_[np.zeros(len(den) - len(num)), num] / den[0], np.asarray(den) / den[0]
    n = len(den) - 1
    A = np.eye(n, k=-1)
    A[:1] = -den[1:]
    return control.ss(A, np.eye(n, 1), [num[1:] - num[0] * den[1:]], [[num[0]]])


def spread_poles(rng, count, decades):
    """Real poles and pairs of any damping, of which some are repeated."""
    poles = []
    while len(poles) < count:
        speed, damping = 10 ** rng.uniform(-decades, 0), 10 ** rng.uniform(-5, 0)
        pair = speed * (-damping + 1j * np.sqrt(1 - damping**2))
        poles += [[-speed], [-speed] * 2, [pair, pair.conjugate()]][rng.integers(3)]
    return np.array(poles)


def in_other_states(rng, system):
    """As it is, transposed, in other units, or in states that mix its own."""
    n, A, B, C = system.nstates, system.A, system.B, system.C
    kind = rng.integers(4)
    if kind == 1:
        return control.ss(A.T, C.T, B.T, system.D.T, system.dt)
    T = [np.eye(n), None, np.diag(10 ** rng.uniform(-6, 6, n)), np.eye(n) + 0.3 * rng.standard_normal((n, n))][kind]
    T = T[rng.permutation(n)]
    return control.ss(np.linalg.solve(T, A @ T), np.linalg.solve(T, B), C @ T, system.D, system.dt)


def sampled(system, period):
    """With a zero-order hold."""
    n, m = system.B.shape
    both = scipy.linalg.expm(period * np.vstack([np.hstack([system.A, system.B]), np.zeros((m, n + m))]))
    return control.ss(both[:n, :n], both[:n, n:], system.C, system.D, period)


def weighted_sensitivity(rng):
    """W S for a loop whose integrator nearly cancels a weight with one or two very slow poles."""
    slow = 10 ** rng.uniform(-11, -3)
    leak, count = slow * 10 ** rng.uniform(-1, 1), rng.integers(1, 3)
    if count == 2:
        slow, leak = np.sqrt(slow), np.sqrt(leak)
    lags = 10 ** rng.uniform(1, 4, rng.integers(1, 4))
    loop = companion(np.prod(lags) * np.poly([-0.1] * (count - 1)) * np.ones(1), np.poly([*-lags, *[-leak] * count]))
    return companion(np.poly([-2.0] * count) / 2**count, np.poly([-slow] * count)) * control.feedback(1, loop)


def stiff_transfer_function(rng):
    poles = spread_poles(rng, rng.integers(2, 7), rng.uniform(0, 14))
    zeros = -abs(rng.choice(poles, rng.integers(len(poles)))) * 10 ** rng.uniform(-1, 1)
    return companion(np.atleast_1d(np.poly(zeros)), np.poly(poles).real)


def stiff_modes(rng):
    """Several channels, with peaks of like height many decades apart."""
    poles = spread_poles(rng, rng.integers(2, 8), rng.uniform(0, 12))
    blocks = [[[p.real, p.imag], [-p.imag, p.real]] if p.imag else [[p.real]] for p in poles if p.imag >= 0]
    A, (inputs, outputs) = scipy.linalg.block_diag(*blocks), rng.integers(1, 4, 2)
    B, C = np.diag(A)[:, None] * rng.standard_normal((len(A), inputs)), rng.standard_normal((outputs, len(A)))
    return control.ss(A, B, C, rng.integers(2) * rng.standard_normal((outputs, inputs)))


def awkward_system(rng, discrete):
    system = (weighted_sensitivity, stiff_transfer_function, stiff_modes)[rng.integers(3)](rng)
    if discrete:
        return in_other_states(rng, sampled(system, 10 ** rng.uniform(-2, 0.5)))
    speed = 10 ** rng.uniform(-5, 5)
    return in_other_states(rng, control.ss(speed * system.A, speed * system.B, system.C, system.D))
