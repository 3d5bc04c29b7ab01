"""Differences suit the size and the noise of the function, and complex steps are taken when asked for."""

import numpy as np
import pytest
from kinked import Spy
from scipy.optimize import NonlinearConstraint

import hifoopy as hf
from hifoopy.nonsmooth import Status


@pytest.mark.parametrize(
    ("fun", "minimiser", "rtol"),
    [
        (lambda x: np.abs(x - 1e8).sum(), 1e8, 1e-9),
        (lambda x: np.abs(x - 2e-6).sum(), 2e-6, 1e-5),
        (lambda x: ((x / 1e-9 - 2) ** 2).sum(), 2e-9, 1e-5),
        (lambda x: ((x / 1e12 - 2) ** 2).sum(), 2e12, 1e-5),
        (lambda x: 1e9 + ((x - 2) ** 2).sum(), 2, 1e-3),
        (lambda x: np.abs(x.astype(np.float32) - np.float32(3)).sum(), 3, 1e-4),
        (lambda x: round(((x - 2) ** 2).sum(), 3), 2, 2e-2),
    ],
    ids=["far", "small", "tiny", "huge", "offset", "float32", "rounded"],
)
def test_a_difference_that_rounds_to_zero_is_no_minimum(fun, minimiser, rtol):
    np.testing.assert_allclose(hf.optimize(fun, np.zeros(2), max_evals=800).x, minimiser, rtol=rtol)


def test_noise_is_measured_and_forbids_a_certificate_finer_than_it_allows():
    rng = np.random.default_rng(0)

    def noisy(x):
        return ((x - 2) ** 2).sum() + 1e-6 * rng.standard_normal()

    result = hf.optimize(noisy, np.zeros(2), method="bfgs")
    np.testing.assert_allclose(result.x, 2, atol=1e-2)
    assert result.status is Status.STALLED
    assert "noise of about" in result.message
    assert hf.optimize(noisy, np.zeros(2), tol=0.05).success


def test_complex_steps_are_exact_and_counted():
    fun = Spy(lambda x: (np.exp(x) - 2 * x).sum())
    result = hf.optimize(fun, [0.0, 1.0], "cs", "bfgs", tol=1e-11)
    np.testing.assert_allclose(result.x, np.log(2), atol=2e-9)  # forward differences are off by 7e-9
    assert result.nfev == len(fun.points)
    assert any(np.iscomplexobj(x) for x in fun.points)


def test_a_constraint_takes_complex_steps_too():
    ball = Spy(lambda x: x @ x)
    result = hf.optimize(np.sum, [0.1, 0.3], "cs", "bfgs", NonlinearConstraint(ball, -np.inf, 1, jac="cs"))
    assert result.fun == pytest.approx(-(2**0.5))
    assert any(np.iscomplexobj(x) for x in ball.points)


@pytest.mark.parametrize("smooth_part", [lambda x: 0.0, lambda x: 0.1 * x @ x], ids=["real", "half complex"])
def test_a_function_that_drops_imaginary_parts_is_noticed(smooth_part):
    with pytest.warns(RuntimeWarning, match="jac='cs' cannot be used"):
        result = hf.optimize(lambda x: np.abs(x - 1).sum() + smooth_part(x), [0.0, 0.2], "cs", "bfgs")
    np.testing.assert_allclose(result.x, 1, atol=1e-5)


def test_an_error_at_a_point_that_only_a_probe_visits_does_not_end_the_run():
    def fun(x):
        if abs(x[1]) > 1e3:
            raise OverflowError
        return (x[0] - 1) ** 2

    assert hf.optimize(fun, [0.0, 0.0], method="bfgs").fun < 1e-12
