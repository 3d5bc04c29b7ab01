"""Stability and norms from exact polynomials. It shares no code with hifoopy, and no method.

Every float is a fraction, so a loop is closed, and its transfer matrix found, with no rounding at all. Stability and
the H2 norm follow exactly from Routh's table. The H∞ norm is a refined sweep of those polynomials.
"""

import math
from fractions import Fraction
from itertools import zip_longest

import numpy as np


def fractions(matrix):
    return np.vectorize(Fraction, otypes=[object])(np.asarray(matrix, float))


def close(blocks, K):
    """The exact loop of a plant, given as a dict of its nine matrices, under K = [[Ak, Bk], [Ck, Dk]]."""
    names = ("A", "B", "C", "B1", "C1", "D11", "D12", "D21", "D22")
    A, B, C, B1, C1, D11, D12, D21, D22 = (fractions(blocks[name]) for name in names)
    K, k = fractions(K), len(K) - B.shape[1]
    Ak, Bk, Ck, Dk = K[:k, :k], K[:k, k:], K[k:, :k], K[k:, k:]
    # u and y as maps from (x, xk, w).
    u = _inverse(np.eye(len(Dk), dtype=object) - Dk @ D22) @ np.hstack([Dk @ C, Ck, Dk @ D21])
    y = np.hstack([C, np.zeros((len(C), k), object), D21]) + D22 @ u
    rows = (
        np.hstack([A, np.zeros((len(A), k), object), B1]) + B @ u,
        np.hstack([np.zeros((k, len(A)), object), Ak, np.zeros((k, B1.shape[1]), object)]) + Bk @ y,
        np.hstack([C1, np.zeros((len(C1), k), object), D11]) + D12 @ u,
    )
    return np.vstack(rows), len(A) + k


def _inverse(matrix):
    n = len(matrix)
    rows = np.hstack([matrix, fractions(np.eye(n))])
    for j in range(n):
        pivot = next(i for i in range(j, n) if rows[i, j])
        rows[[j, pivot]] = rows[[pivot, j]]
        rows[j] = rows[j] / Fraction(rows[j, j])
        for i in set(range(n)) - {j}:
            rows[i] = rows[i] - rows[i, j] * rows[j]
    return rows[:, n:]


class Exact:
    """The system [[A, B], [C, D]] of fractions with `n` states, as polynomials in s, or in s = (z − 1) / (z + 1)."""

    def __init__(self, system, n, discrete):
        self.discrete = discrete
        unit = math.lcm(*(Fraction(entry).denominator for entry in system.flat))
        whole = np.vectorize(lambda entry: int(entry * unit), otypes=[object])(system)
        A, B, C, D = whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:]
        den, num, M = [1], [D], np.eye(n, dtype=object)
        for k in range(1, n + 1):  # Faddeev and LeVerrier, in integers
            AM = A @ M
            den.append(-np.trace(AM) // k)
            num.append(C @ M @ B + D * den[-1])
            M = AM + den[-1] * np.eye(n, dtype=object)
        powers = np.array([unit ** (n - k) for k in range(n + 1)], object)
        self.den, self.num = np.array(den, object) * powers * unit, np.array(num, object) * powers[:, None, None]
        if discrete:
            basis = np.array([_product([[1, 1]] * (n - k) + [[-1, 1]] * k) for k in range(n + 1)]).T
            self.den, self.num = basis @ self.den, np.tensordot(basis, self.num, 1)

    @classmethod
    def of(cls, system):
        """From a python-control StateSpace."""
        matrix = fractions(np.block([[system.A, system.B], [system.C, system.D]]))
        return cls(matrix, system.nstates, system.isdtime(strict=True))

    @property
    def stable(self):
        return _routh(self.den, []) is not None

    def h2(self):
        """In continuous time, that of the strictly proper part."""
        entries, den = list(self.num.reshape(len(self.den), -1).T), self.den
        if not self.stable:
            return math.inf
        if self.discrete:  # dθ = 2 dω / (1 + ω²)
            return math.sqrt(2 * _routh(_product([den, [1, 1]]), entries))
        return math.sqrt(_routh(den, [(entry - Fraction(entry[0], den[0]) * den)[1:] for entry in entries]))

    def hinf(self, band=(0, math.inf)):
        """The peak in `band`, which is in rad/sample for a discrete system."""
        if not self.stable:
            return math.inf
        low, high = (math.inf if end >= math.pi else math.tan(end / 2) for end in band) if self.discrete else band
        n = len(self.den) - 1
        shift = (abs(self.den[-1]).bit_length() - abs(self.den[0]).bit_length()) // max(n, 1)
        speed = Fraction(2) ** shift  # a unit of frequency in which the coefficients fit in floats
        scales = np.array([speed**-k / self.den[0] for k in range(n + 1)], object)
        den, num = _long(self.den * scales), _long(self.num * scales[:, None, None])
        low, high = low / float(speed), high / float(speed)

        def gains(omegas):
            s = 1j * omegas.astype(np.longdouble)
            above = sum(coefficient * s[:, None, None] ** k for k, coefficient in enumerate(num[::-1]))
            return np.linalg.norm((above / np.polyval(den, s)[:, None, None]).astype(complex), 2, (1, 2))

        roots = np.concatenate([np.roots(den.astype(float)), 1 / np.roots(den[::-1].astype(float)), [1]])
        sizes = abs(roots[np.isfinite(roots) & (roots != 0)])
        near = abs(roots.imag)[:, None] + roots.real[:, None] * np.sinh(np.linspace(-6, 6, 41))
        grid = np.r_[low, high, near.ravel(), np.geomspace(sizes.min() / 1e3, sizes.max() * 1e5, 1500)]
        grid = np.unique(grid[(low <= grid) & (grid <= high) & np.isfinite(grid)])
        swept = gains(grid)
        best = max(swept.max(initial=0), np.linalg.norm(num[0].astype(float), 2) if high == math.inf else 0)
        padded = np.r_[-1, swept, -1]
        tops = np.flatnonzero((swept > padded[:-2]) & (swept >= padded[2:]))
        for i in tops[np.argsort(-swept[tops])][:6]:
            ends = grid[max(i - 2, 0)], grid[min(i + 2, len(grid) - 1)]
            for _ in range(5):
                fine = np.linspace(*ends, 33)
                values = gains(fine)
                j, best = values.argmax(), max(best, values.max())
                ends = fine[max(j - 1, 0)], fine[min(j + 1, 32)]
        return float(best)


def _product(polynomials):
    product = np.array([1], object)
    for polynomial in polynomials:
        product = np.convolve(product, np.array(polynomial, object))
    return product


def _long(exact):
    leading = exact.astype(float)
    return leading.astype(np.longdouble) + (exact - fractions(leading)).astype(float)


def _routh(den, numerators):
    """The sum of the squared H2 norms of numerators / den, each one degree lower; None unless `den` is Hurwitz."""
    den, numerators, total = [Fraction(c) for c in den], [list(each) for each in numerators], Fraction(0)
    while len(den) > 1:
        if den[0] * den[1] <= 0:
            return None
        odd = [c if i % 2 == 0 else 0 for i, c in enumerate(den[1:])]
        for each in numerators:
            beta = each[0] / den[1]
            total += beta * beta * den[1] / (2 * den[0])
            each[:] = [b - beta * c for b, c in zip(each, odd, strict=True)][1:]
        den = [a - den[0] / den[1] * c for a, c in zip_longest(den, odd, fillvalue=0)][1:]
    return total
