"""The public measures, given expressions with delays."""

import math

import numpy as np
import pytest

import hifoopy as hf
from hifoopy import delay, s


@pytest.mark.parametrize(("tau", "norm"), [(0.5, 2), (1.5, 25.9077), (1.6, math.inf)])
def test_published_norms(tau, norm):
    assert hf.hinf_norm(1 + 1 / (s + delay(tau))) == pytest.approx(norm, abs=1e-4)


def test_norms_that_a_delay_outside_every_loop_leaves_alone():
    lag = delay(3) / (2 * s + 1)
    assert hf.h2_norm(lag) == pytest.approx(0.5)
    assert hf.hinf_norm(lag, band=(1, 5)) == hf.hinf_norm(lag, band=(1, 1)) == pytest.approx(5**-0.5)
    assert hf.hinf_norm(delay(0.3) / (hf.z(0.1) - 0.5)) == pytest.approx(2)


@pytest.mark.parametrize(("tau", "stable"), [(0.10016, False), (0.10018, True), (1.71785, True), (1.71787, False)])
def test_a_published_range_of_stabilising_delays(tau, stable):
    assert (hf.spectral_abscissa([[0, 1], [-2 + delay(tau), 0.1]]) < 0) == stable


def test_the_abscissa_of_a_transfer_function_is_that_of_its_poles():
    assert hf.spectral_abscissa(1 / (s + delay(1))) == pytest.approx(hf.spectral_abscissa(-delay(1)))
    assert hf.spectral_abscissa(1 / (s + 9) / (1 - 0.5 * delay(2))) == pytest.approx(math.log(0.5) / 2)


def test_a_pole_on_the_axis_may_cancel():
    average = (1 - delay(4)) / (4 * s)
    assert (hf.hinf_norm(average), hf.hinf_norm(average**2), hf.h2_norm(average)) == pytest.approx((1, 1, 0.5))
    assert hf.hinf_norm((1 - 0.9999 * delay(4)) / s) == hf.hinf_norm((1 - delay(4)) / s**2) == math.inf


def test_nearly_equal_delays_beat():
    assert hf.h2_norm((delay(1) - delay(1.001)) / (s + 1)) == pytest.approx(math.sqrt(-math.expm1(-0.001)))


def test_mistakes_are_named():
    with pytest.raises(ValueError, match=r"depends on T; put numbers in with subs\(T="):
        hf.hinf_norm(delay(hf.Uncertain("T", 1, 0.5, 2)) / (s + 1))
    with pytest.raises(ValueError, match="must be a square matrix"):
        hf.spectral_abscissa(np.ones((2, 3)) * delay(1))
    with pytest.raises(TypeError, match="only spectral_abscissa takes delays"):
        hf.stability_radius(-delay(1))
