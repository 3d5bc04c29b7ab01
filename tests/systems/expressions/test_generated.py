"""Random expressions, each built twice: by the algebra, and in complex arithmetic."""

import operator

import numpy as np
import pytest

from hifoopy.systems.expressions import Parameter, delay, s, trace, z

POINTS = np.array([0.21 + 0.9j, -0.5 + 0.35j, 0.1 + 2.3j])


def random_entry(rng, leaves, depth):
    """An expression and its values at the points."""
    if not depth:
        return leaves[rng.integers(len(leaves))]
    (a, x), (b, y) = (random_entry(rng, leaves, rng.integers(depth)) for _ in range(2))
    if rng.random() < 0.2:
        return a / (1 + a * b), x / (1 + x * y)
    operation = rng.choice([operator.add, operator.sub, operator.mul])
    return operation(a, b), operation(x, y)


def random_matrix(seed):
    rng = np.random.default_rng(seed)
    values = dict(zip("abc", rng.uniform(0.3, 3, 3), strict=True))
    named = [Parameter(name, 10 ** rng.uniform(-2, 2)) for name in values]

    def leaves(x, late, a, b, c):
        rational = [a + 0 * x, 1 / x, b / (x - 1), (x + a) / (c * x + 1), 0.3 / (x**2 + b * x + 2), x / (x + 0.7) ** 2]
        return [*rational, late / (x + 0.7), c * late**2 / x] if seed % 3 else rational

    variable, late = ((z(0.5), 1 / POINTS), (s, np.exp(-0.5 * POINTS)))[seed % 4 > 0]
    pairs = [*zip(leaves(variable, delay(0.5), *named), leaves(POINTS, late, *values.values()), strict=True)]
    rows, columns = rng.integers(1, 3, 2)
    entries = [[random_entry(rng, pairs, 3) for _ in range(columns)] for _ in range(rows)]
    true = np.moveaxis([[entry[1] for entry in row] for row in entries], -1, 0)
    return [[entry[0] for entry in row] for row in entries], values, true


@pytest.mark.parametrize("seed", range(16))
def test_a_trace_holds_far_from_the_first_guess(seed):
    expression, values, true = random_matrix(seed)
    np.testing.assert_allclose(trace(expression).at(values).response(POINTS), true, rtol=1e-7, atol=1e-9)
