"""Where the objective cannot be evaluated: beyond a constraint with `keep_feasible`, or where it is inf or NaN."""

import math

import numpy as np
import pytest
from kinked import Spy
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog

import hifoopy as hf
from hifoopy.nonsmooth import Status

COST = np.array([1.0, 2.0])


@pytest.mark.parametrize("method", ["hybrid", "bfgs", "gs", "feasible-sqp-gs"])
@pytest.mark.parametrize("x0", [(0.1, 0.2), (0, 1), (3, 4)], ids=["inside", "on", "outside"])
def test_fun_is_never_evaluated_outside_a_kept_disc(method, x0):
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, jac=lambda x: 2 * x, keep_feasible=True)
    fun = Spy(lambda x: (COST @ x, COST))
    result = hf.optimize(fun, x0, True, method, disc, max_evals=400)
    assert result.fun == pytest.approx(-math.sqrt(5), abs=1e-5)
    assert max(x @ x for x in fun.points) <= 1
    assert result.nfev == len(fun.points)


@pytest.mark.parametrize("seed", range(3))
def test_differences_stay_inside_the_corners_of_kept_rows(seed):
    rng = np.random.default_rng(seed)
    A, b, units = np.vstack([rng.standard_normal((4, 2)), -np.eye(2)]), rng.uniform(0.1, 1, 6), np.array([1e-5, 1e4])
    fun = Spy(lambda x: COST @ (x / units))
    result = hf.optimize(fun, [0, 0], constraints=LinearConstraint(A / units, ub=b, keep_feasible=True))
    assert result.fun == pytest.approx(linprog(COST, A, b, bounds=(None, None)).fun, abs=1e-6)
    assert (np.array(fun.points) / units @ A.T - b).max() <= 1e-15


def test_what_cannot_be_kept_is_said():
    empty = NonlinearConstraint(lambda x: x @ x, -np.inf, -1, keep_feasible=True)
    with pytest.raises(ValueError, match="keep_feasible"):
        hf.optimize(np.sum, [1.0, 2.0], constraints=empty)
    with pytest.warns(RuntimeWarning, match="keep_feasible has no effect on the equations"):
        hf.optimize(np.linalg.norm, [1, 0], constraints=LinearConstraint([1, 1], 1, 1, keep_feasible=True), max_iter=1)


@pytest.mark.parametrize(
    ("inside", "value", "x0", "least"),
    [
        (lambda x: x @ x <= 1, lambda x: COST @ x, (0.5, 0.1), -math.sqrt(5)),
        (lambda x: x.min() >= 0, lambda x: (x[0] + 1) ** 2 + (x[1] - 1) ** 2, (1, 3), 1),
        (lambda x: x[1] >= abs(3 * x[0] - 1), lambda x: COST @ x, (1, 5), 1 / 3),
        (lambda x: x @ x >= 1, lambda x: (x[0] - 0.2) ** 2 + x[1] ** 2, (2, 2), 0.64),
    ],
    ids=["disc", "face", "corner", "obstacle"],
)
@pytest.mark.parametrize("units", [(1, 1), (1e-5, 1e4)], ids=["plain", "awkward"])
def test_an_optimum_on_the_edge_of_the_domain_is_reached(inside, value, x0, least, units):
    fun = Spy(lambda x: value(x / units) if inside(x / units) else math.inf)
    result = hf.optimize(fun, np.multiply(x0, units), max_evals=5000)
    assert result.fun == value(result.x / units) == pytest.approx(least, abs=1e-6)
    assert inside(result.x / units)
    assert result.nfev == len(fun.points)


@pytest.mark.parametrize(("outside", "status"), [(math.inf, Status.CONVERGED), (math.nan, Status.NAN)])
def test_an_edge_of_nan_is_followed_too_but_is_no_success(outside, status):
    result = hf.optimize(lambda x: (COST @ x if x @ x <= 1 else outside, COST), [0.5, 0.1], True)
    assert (result.status, result.fun) == (status, pytest.approx(-math.sqrt(5), abs=1e-7))
    assert "edge" in result.message
