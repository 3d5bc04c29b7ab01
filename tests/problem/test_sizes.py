"""Which path a plant takes at its real size, and what is refused."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from large_plants import changed, rod, spectral

import hifoopy as hf


def test_a_small_sparse_plant_takes_the_dense_path():
    result = hf.design(rod(30), starts=1)
    assert set(result.checks.values()) == {"exhaustive"}
    assert "a model of" not in result.message


def test_a_large_sparse_plant_is_never_made_dense():
    n = 5000
    plant = changed(rod(n, wide=True), D22=[[0.01], [0]])
    hf.design(rod(30), objective="stabilize")  # loads the kernels
    tracemalloc.start()
    result = hf.design(plant, 1, "stabilize", structure=hf.StrictlyProper())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.25 * 8 * n * n
    assert result.success
    assert result.checks["stability"] == "iterative"
    # A coarser grid of the same rod has nearly the same slow poles.
    assert result.value == pytest.approx(spectral(changed(rod(400), D22=plant.D22), result.K), abs=0.2)
    assert result.certificate is None
    with pytest.raises(ValueError, match="limit for dense work"):
        _ = result.closed_loop


def test_check_gives_the_known_abscissa_and_norm_of_a_long_rod():
    n = 2500
    result = hf.check(rod(n, heating=0, wide=True), [[0, 0]])
    slowest = (2 * (n + 1) * np.sin(np.pi / 2 / (n + 1))) ** 2
    assert (result.stability_margin, result.value) == pytest.approx((slowest, 1 / slowest), rel=1e-7)
    assert result.lower_bound <= result.value


def test_an_unstable_mode_out_of_reach_is_named():
    base = rod(700, heating=0)
    A = scipy.sparse.block_diag([base.A, [[0.75]]])
    result = hf.design(
        hf.Plant(A, np.pad(base.B, ((0, 1), (0, 0))), np.pad(base.C, ((0, 0), (0, 1)), "edge")), starts=2
    )
    assert (result.success, result.value) == (False, pytest.approx(0.75))
    assert "pole at 0.75 has not moved" in result.message


@pytest.mark.parametrize(("states", "objective"), [(2001, "h2"), (2001, "stability_radius"), (601, "pseudoabscissa")])
def test_goals_that_need_dense_work_are_refused_with_advice(states, objective):
    with pytest.raises(ValueError, match=f'{states} states.*use "hinf", "abscissa" or "stabilize"'):
        hf.design(rod(states), objective=objective)


def test_a_dense_plant_beyond_the_limit_is_refused():
    plant = hf.Plant(np.ones((2001, 2001)), np.ones(2001), np.ones(2001))
    for call in (hf.design, lambda plant: hf.check(plant, 0)):
        with pytest.raises(ValueError, match=r"limit for dense work is 2000\. Reduce the model"):
            call(plant)
