"""A problem is solved whatever its units. Each is a plain one in disguise, whose optimum comes from linear algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kinked import START, Spy, taxicab, two_bowls
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog

import hifoopy as hf

seeds = given(seed=st.integers(0, 10_000))
few = settings(max_examples=4)
MIXED = np.array([1e-6, 1, 1e6])


def drawn(seed):
    """A linear fit, the units of its three variables and of its objective, and a start in those units."""
    rng = np.random.default_rng(seed)
    A, b = rng.standard_normal((9, 3)), rng.standard_normal(9)
    x_unit, f_unit = 10 ** rng.uniform(-9, 9, 3), 10 ** rng.uniform(-9, 9)
    return rng, A, b, x_unit, f_unit, seed % 2 * x_unit * rng.standard_normal(3)


@pytest.mark.parametrize("jac", [True, None])
@few
@seeds
def test_least_squares(jac, seed):
    _, A, b, x_unit, f_unit, x0 = drawn(seed)

    def fun(x):
        r = A @ (x / x_unit) - b
        return (f_unit * r @ r, 2 * f_unit * r @ A / x_unit) if jac else f_unit * r @ r

    result = hf.optimize(fun, x0, jac, max_evals=3000)
    np.testing.assert_allclose(result.x / x_unit, np.linalg.lstsq(A, b)[0], atol=1e-4)
    assert result.success or not jac


@few
@seeds
def test_a_linear_program_whose_rows_have_units_too(seed):
    rng, A, b, x_unit, f_unit, x0 = drawn(seed)
    cost, row_units = rng.standard_normal(3), 10 ** rng.uniform(-9, 9, 9)
    exact = linprog(cost, A, np.abs(b), bounds=(-2, 2)).fun
    rows = LinearConstraint(row_units[:, None] * A / x_unit, ub=row_units * np.abs(b))
    fun = Spy(lambda x: (f_unit * cost @ (x / x_unit), f_unit * cost / x_unit))
    result = hf.optimize(fun, x0, True, constraints=rows, bounds=Bounds(-2 * x_unit, 2 * x_unit))
    assert (result.success, result.fun / f_unit) == (True, pytest.approx(exact, abs=1e-5))
    assert (A @ (result.x / x_unit) - np.abs(b)).max() <= 1e-6
    assert (np.abs(fun.points) <= 2 * x_unit).all()


@pytest.mark.parametrize("method", ["hybrid", "lbfgs", "gs", "gupal-gs", "manifold-sampling"])
def test_each_kind_of_method_is_scaled(method):
    reduced = (lambda r: r) if method == "manifold-sampling" else (lambda r: np.abs(r).sum())
    result = hf.optimize(lambda x: reduced(1e-8 * (x / MIXED - 1)), np.zeros(3), method=method)
    np.testing.assert_allclose(result.x, MIXED, rtol=1e-4)


def test_hundreds_of_variables_are_probed_in_groups():
    sizes = 10 ** np.random.default_rng(0).uniform(-6, 6, 300)
    result = hf.optimize(lambda x: (((x / sizes - 1) ** 2).sum(), 2 * (x / sizes - 1) / sizes), 0 * sizes, True)
    np.testing.assert_allclose(result.x, sizes, rtol=1e-5)
    assert result.nfev < 1000


@pytest.mark.parametrize("factor", [1e-12, 1e-9, 1e9])
@pytest.mark.parametrize("target", [None, 1.0])
def test_a_constraint_holds_whatever_its_factor(factor, target):
    room = {"type": "ineq", "fun": lambda x: factor * (1 - x.sum())}
    result = hf.optimize(lambda x: (np.abs(x - 3).sum(), np.sign(x - 3)), [3, 3], True, constraints=room, target=target)
    assert (result.success, result.fun) == (True, pytest.approx(5, abs=1e-6))


def test_a_violation_is_reported_in_the_users_units():
    impossible = {"type": "ineq", "fun": lambda x: -1e-9 * (1 + x @ x)}
    result = hf.optimize(taxicab, START, True, "bfgs", impossible)
    assert (result.feasible, result.maxcv) == (False, pytest.approx(1e-9, rel=1e-3))
    assert "constraints[0] by 1e-09" in result.message


def test_a_far_start_does_not_loosen_the_tolerance():
    result = hf.optimize(lambda x: (((x - 1) ** 4).sum(), 4 * (x - 1) ** 3), [1e4, -2e4], True)
    assert result.success
    assert result.fun < 1e-8


def test_a_variable_that_hardly_matters_is_still_found():
    weights = np.array([1, 1e-7])
    result = hf.optimize(lambda x: (weights @ np.abs(x - 1), weights * np.sign(x - 1)), [3, 0.3], True)
    np.testing.assert_allclose(result.x, 1, atol=1e-5)


def test_a_well_scaled_problem_is_left_alone():
    scaled, plain = (hf.optimize(two_bowls, START, True, scale=scale) for scale in (True, False))
    assert (scaled.nfev, scaled.fun, scaled.units.are_ones) == (plain.nfev, plain.fun, True)


@pytest.mark.parametrize("budget", [1, 2, 7, 15, 16, 17, 40, None])
def test_what_the_user_sees_is_in_their_units_and_budgets_span_the_rounds(budget):
    def disguised(x):
        value, gradient = taxicab(x / MIXED)
        return 1e-9 * value, 1e-9 * gradient / MIXED

    fun, seen = Spy(disguised), []
    result = hf.optimize(fun, START * MIXED, True, max_evals=budget, callback=seen.append)
    assert result.nfev == len(fun.points) == (budget or result.nfev)
    assert result.fun == disguised(result.x)[0] == min(value for value, _ in fun.results)
    assert len(seen) == result.nit
    assert {tuple(x) for x in seen} <= {tuple(x) for x in fun.points}
    for phase in result.history:
        assert phase.values == [disguised(x)[0] for x in phase.points]


@pytest.mark.parametrize("method", ["hybrid", "bfgs", "gs"])
@pytest.mark.parametrize("x0", [(0, 0), (0.3, -0.5)])
def test_converged_means_that_the_certificate_meets_tol(method, x0):
    """The lowest point within the tolerance on the circle lies 1e-4 from the minimiser."""
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1, jac=lambda x: 2 * x)
    result = hf.optimize(lambda x: (np.abs(x - 2).sum(), np.sign(x - 2)), x0, True, method, circle)
    assert result.success
    assert max(result.certificate) <= 1.000001e-6
    np.testing.assert_allclose(result.x, 0.5**0.5, atol=3e-6)
    assert result.nit < 200


def test_a_lower_point_that_a_probe_finds_is_certified_in_its_turn():
    def fun(x):
        """Nearly flat round x₀ = 0, with a well near 1 that only the last probes see."""
        if x[0] > 0.5 and abs(x[1]) < 0.1:
            return (x[0] - 1.2) ** 2 + x[1] ** 2 - 1, 2 * (x - [1.2, 0])
        return 1e-4 * x[0] ** 2 + x[1] ** 2, 2 * x * [1e-4, 1]

    result = hf.optimize(fun, [0.01, 1.0], True, "bfgs")
    assert (result.success, result.fun) == (True, pytest.approx(-1))
    assert max(result.certificate) <= 1e-6
