"""Random loops with delays, and independent ways to judge them: they share no code with the product."""

import itertools

import numpy as np
from scipy.optimize import minimize_scalar

from hifoopy.systems.delay_system import DelaySystem


def random_system(rng, neutral=False, proper=True):
    """Stable or not, with up to three delays of any ratio."""
    n, m, outputs, inputs = rng.integers(1, [6, 4, 3, 3])
    A = rng.standard_normal((n + m, n + m)) * rng.choice([0.3, 0.6, 1.0])
    A[:n, :n] -= rng.uniform(0.3, 2.5) * np.eye(n)
    if n > 1 and rng.random() < 0.4:
        A[:2, :2] += 10 ** rng.uniform(0, 1.3) * np.array([[0, 1], [-1, 0]])
    A[n:, n:] = 0.35 * A[n:, n:] if neutral else np.triu(A[n:, n:], 1)
    B, C, D = (rng.standard_normal(shape) for shape in ((n + m, inputs), (outputs, n + m), (outputs, inputs)))
    if not proper:
        B[n:], D[:] = 0, 0
    delays = rng.choice([0.5, 1.0, 1.5], m) if rng.random() < 0.3 else 10 ** rng.uniform(-1.5, 0.7, m)
    return DelaySystem.from_parts(A, B, C, D, delays)


def in_other_units(system, rng):
    """The same system with time and every inner signal rescaled, and the factor on its frequencies."""
    (A, B, C, D), n, speed = system.parts(), system.n, 10 ** rng.uniform(-5, 5)
    units = 10 ** rng.uniform(-4, 4, len(A))
    rows = np.where(np.arange(len(A)) < n, speed, 1) / units
    return DelaySystem.from_parts(
        rows[:, None] * A * units, rows[:, None] * B, C * units, D, system.delays / speed
    ), speed


def pencils(system, s):
    (A, *_), n = system.parts(), system.n
    diagonals = np.hstack([np.repeat(s[:, None], n, axis=1), np.exp(s[:, None] * system.delays)])
    return diagonals[:, :, None] * np.eye(len(A)) - A


def respond(system, omega):
    _, B, C, D = system.parts()
    return D + C @ np.linalg.solve(pencils(system, 1j * np.atleast_1d(omega)), B[None])


def roots_right_of(system, line, radius):
    """By the argument principle, on a half square that is sampled until the phase moves slowly."""
    corners = line + radius * np.array([0, 1, 1 + 1j, 1j, 0])[1:]
    s = np.concatenate([np.linspace(a, b, 2000, endpoint=False) for a, b in itertools.pairwise(corners)])
    s = np.append(s, corners[-1])

    def phases(s):
        scaled = pencils(system._replace(delays=0 * system.delays), s)
        A, n = system.parts()[0], system.n
        scaled[:, n:] += A[n:] * (1 - np.exp(-s[:, None] * system.delays))[:, :, None]
        return np.linalg.slogdet(scaled)[0]

    values = phases(s)
    for _ in range(50):
        turns = np.angle(values[1:] / values[:-1])
        fast = np.flatnonzero((abs(turns) > 0.3) | (abs(np.diff(s.imag)) * system.delays.sum() > 0.5))
        if not fast.size:
            break
        middles = (s[fast] + s[fast + 1]) / 2
        s, values = np.insert(s, fast + 1, middles), np.insert(values, fast + 1, phases(middles))
    return round(turns.sum() / np.pi)


def swept_peak(gain, omega):
    """The largest of `gain` on a dense grid, with the best few points refined."""
    values = gain(omega)
    tops = np.flatnonzero((values >= np.r_[0, values[:-1]]) & (values >= np.r_[values[1:], 0]))
    best = values.max()
    for i in tops[np.argsort(-values[tops])[:3]]:
        ends = omega[max(i - 1, 0)], omega[min(i + 1, len(omega) - 1)]
        found = minimize_scalar(lambda w: -gain(np.array([w]))[0], bounds=ends, options={"xatol": 1e-9 * ends[1]})
        best = max(best, -found.fun)
    return best


def swept_hinf(system, omega):
    return swept_peak(lambda w: np.linalg.norm(respond(system, w), 2, axis=(1, 2)), omega)


def laplace_transform(trace, s):
    """s times the transform of a step response, which is the transfer function; by Simpson's rule on its cubics."""
    t, y, slopes, h = trace.times, trace.deviations, trace.slopes, np.diff(trace.times)
    middles = (y[:-1] + y[1:]) / 2 + h * (slopes[:-1] - slopes[1:]) / 8
    ends = y * np.exp(-s * t)
    return trace.final + s * (h / 6 * (ends[:-1] + 4 * middles * np.exp(-s * (t[:-1] + h / 2)) + ends[1:])).sum()
