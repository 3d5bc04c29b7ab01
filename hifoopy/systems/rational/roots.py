"""The roots of a polynomial, each to the last bit however many decades they span."""

import itertools
import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from hifoopy._arrays import ComplexArray
from hifoopy.systems.rational import polynomials
from hifoopy.systems.rational.numbers import EPSILON
from hifoopy.systems.rational.polynomials import Polynomial

_MOST_SWEEPS = 500  # a tight cluster is approached only linearly; other roots need about ten


class Root(NamedTuple):
    """A real root or the upper one of a pair, and how far the rounding of the coefficients may have moved it."""

    value: complex
    multiplicity: int
    noise: float


def roots_of(p: Polynomial, margin: float) -> list[Root] | None:
    """The roots of a monic `p` with no repeated root and none at 0, or None if they cannot be found.

    A cluster that `margin` times the rounding of the coefficients could have split from one root counts as that root.
    """
    if (found := _aberth(p)) is None:
        return None
    for allowed in (margin, 0.0):
        roots = _clusters(p, found, allowed)
        if sum(root.multiplicity * (2 if root.value.imag else 1) for root in roots) == len(p) - 1:
            return roots
    return None


def _aberth(p: Polynomial) -> ComplexArray | None:
    """Aberth's simultaneous iteration. The roots are floats, but p is evaluated at them in long arithmetic."""
    roots = _first_guesses(p)
    moving = list(range(len(roots)))
    for _ in range(_MOST_SWEEPS):
        if not np.isfinite(roots).all():
            return None
        for k in moving.copy():
            a, b, c, d = polynomials.value_and_slope(p, roots[k])
            step, square = 0j, a * a + b * b
            if square:
                gaps = roots[k] - roots[roots != roots[k]]
                with np.errstate(all="ignore"):
                    step = 1 / (complex((c * a + d * b) / square, (d * a - c * b) / square) - (1 / gaps).sum())
            roots[k] -= step
            if abs(step) <= 2 * EPSILON * abs(roots[k]):
                moving.remove(k)
        if not moving:
            return roots
    return None


def _first_guesses(p: Polynomial) -> ComplexArray:
    """Points on the circles that the upper convex hull of log |coefficient| gives."""
    hull: list[tuple[int, float]] = []
    for k, height in ((k, _logarithm(abs(a.value))) for k, a in enumerate(p) if a):
        while len(hull) > 1:
            (i, first), (j, second) = hull[-2:]
            if (second - first) * (k - i) > (height - first) * (j - i):
                break
            hull.pop()
        hull.append((k, height))
    with np.errstate(over="ignore", invalid="ignore"):
        circles = [
            np.exp((low - high) / (j - i) + 1j * (2 * np.pi * np.arange(j - i) / (j - i) + 0.7 + 2.4 * i))
            for (i, low), (j, high) in itertools.pairwise(hull)
        ]
    return np.concatenate(circles)


def _logarithm(x: Decimal) -> float:
    return math.log(x.scaleb(-x.adjusted())) + x.adjusted() * math.log(10) if x else -math.inf


def _clusters(p: Polynomial, roots: ComplexArray, margin: float) -> list[Root]:
    found, free = [], np.ones(len(roots), bool)
    for k in range(len(roots)):
        nearest = np.argsort(abs(roots - roots[k]), kind="stable")
        for count in range(len(roots) if margin else 1, 0, -1):
            inside = nearest[:count]
            if free[inside].all() and (root := _merged(p, roots[inside], roots[nearest[count:]], margin)):
                free[inside] = False
                found.append(root)
                break
    return [root for root in found if root.value.imag >= 0]


def _merged(p: Polynomial, inside: ComplexArray, outside: ComplexArray, margin: float) -> Root | None:
    centre, count = complex(inside.mean()), len(inside)
    gaps = abs(outside - centre)
    reach = gaps.min(initial=abs(centre))
    if not reach or abs(inside - centre).max() > reach / 2:
        return None
    # The rounding of p, relative to the size of p at the distance `reach` from the cluster.
    logarithm = _logarithm(polynomials.noise(p, Decimal(abs(centre)))) - np.log(gaps).sum() - count * math.log(reach)
    rounding = math.exp(min(logarithm, 0.0))
    if count > 1 and abs(np.poly((inside - centre) / reach)[2:]).sum() > margin * rounding:
        return None
    last_bit = EPSILON * abs(centre)
    real, imaginary = (part if abs(part) > 8 * count * last_bit else 0.0 for part in (centre.real, centre.imag))
    return Root(complex(real, imaginary), count, rounding * reach + last_bit)
