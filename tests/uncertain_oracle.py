"""Uncertain loops, written once for numbers and for `Uncertain`, and their worst case on a grid by NumPy and SLICOT."""

import itertools
import math

import control
import numpy as np

import hifoopy as hf


class Generated:
    """A random plant that is rational in its values, in awkward units, with a first-order controller."""

    def __init__(self, seed, discrete=False, count=None):
        rng = np.random.default_rng(seed)
        count, n = count or int(rng.integers(1, 4)), int(rng.integers(2, 5))
        self.n, self.dt, self.units = n, 0.1 * discrete, 10.0 ** rng.integers(-5, 6, count)
        self.ranges = {
            f"p{i}": (unit, unit * rng.uniform(0.4, 0.9), unit * rng.uniform(1.1, 2))
            for i, unit in enumerate(self.units)
        }
        base = rng.standard_normal((n + 2, n + 3))
        base[:n, :n] -= base[:n, :n].T * rng.uniform(0.5, 1)  # so that it rings
        poles = np.linalg.eigvals(base[:n, :n])
        if discrete:
            base[:n, :n] /= abs(poles).max() * rng.uniform(1.1, 1.6)
        else:
            base[:n, :n] -= (poles.real.max() + rng.uniform(0.1, 0.5)) * np.eye(n)
        base[n:, n:] *= rng.random((2, 3)) < 0.3
        self.base, self.K = base, 0.15 * rng.standard_normal((2, 2)) - np.diag([not discrete, 0])
        self.changes = [
            (rng.integers(n + 1), rng.integers(n + 1), rng.integers(count, size=2), rng.integers(4), rng.normal(0, 0.4))
            for _ in range(count + 2)
        ]
        states, speed = 10.0 ** rng.integers(-3, 4, n), 1.0 if discrete else 10.0 ** rng.integers(-3, 4)
        self.scale = np.outer(np.r_[speed * states, 10.0 ** rng.integers(-3, 4), 1], np.r_[1 / states, 1, 1, 1])
        self.K[0] *= speed

    def blocks(self, values):
        """Those of `Plant`, as nested lists of whatever `values` holds."""
        x, rows = [values[name] / unit for name, unit in zip(self.ranges, self.units, strict=True)], self.base.tolist()
        for k, (i, j, (a, b), form, size) in enumerate(self.changes):
            a, b = x[k if k < len(x) else a], x[b]
            rows[i][j] += float(size) * (a - 1, a / b - 1 + (a - 1) / 2, a * b - 1, 4 * (a - 0.8) * (1.4 - b))[form]
        rows = [[x * float(y) for x, y in zip(*pair, strict=True)] for pair in zip(rows, self.scale, strict=True)]
        n = self.n
        heights, widths = (slice(n), slice(n, n + 1), slice(n + 1, None)), (slice(n), slice(n, n + 2), slice(-1, None))
        names = itertools.chain(("A", "B1", "B"), ("C1", "D11", "D12"), ("C", "D21", "D22"))
        return {next(names): [row[j] for row in rows[i]] for i in heights for j in widths}

    def plant(self):
        return hf.Plant(**self.blocks({x: hf.Uncertain(x, *own) for x, own in self.ranges.items()}), dt=self.dt)

    def loop(self, values, K):
        p = {name: np.array(block) for name, block in self.blocks(values).items()}
        D = np.block([[p["D11"], p["D12"]], [p["D21"], p["D22"]]])
        plant = control.ss(p["A"], np.c_[p["B1"], p["B"]], np.r_[p["C1"], p["C"]], D, self.dt)
        return plant.lft(control.ss(K[:-1, :-1], K[:-1, -1:], K[-1:, :-1], K[-1:, -1:], self.dt), 1, 1)


def growth(loop):
    poles = loop.poles()
    return abs(poles).max() - 1 if loop.dt else poles.real.max()


def peak_gain(loop):
    return float(control.linfnorm(loop)[0]) if growth(loop) < 0 else math.inf


def grid(ranges, points):
    """About so many points, evenly through the ranges and with all their corners."""
    each = max(round(points ** (1 / len(ranges))), 3)
    axes = [np.linspace(lower, upper, each) for _, lower, upper in ranges.values()]
    return [dict(zip(ranges, map(float, point), strict=True)) for point in itertools.product(*axes)]
