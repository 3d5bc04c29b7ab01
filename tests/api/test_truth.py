"""What a result claims is true in exact arithmetic, or is said to be in doubt."""

import control
import numpy as np
import pytest
import scipy.sparse
from exact import Exact, close
from written_loops import written_problem

import hifoopy as hf
from hifoopy.systems.plant import dense_blocks

s = control.tf("s")


@pytest.mark.parametrize(("seed", "status"), [(2, "optimal"), (4, "converged"), (7, "converged")])
def test_generated_problems_in_awkward_units(seed, status):
    problem = written_problem(np.random.default_rng(seed))[1]
    result = problem.design(starts=1)
    assert list(problem.faults(result)) == []
    assert (result.success, result.status, set(result.checks.values())) == (True, status, {"exhaustive"})


def test_the_peak_that_a_slow_weight_puts_at_zero_frequency():
    K = [
        [-0.0016017625545401255, -2.6732070789250715, -2.671930916838491],
        [-0.006516911955389067, -11.028802284269108, -10.91983144240233],
        [0.0007804232102790154, 4.409261588691966, 4.413664440679771],
    ]
    result = hf.mixsyn(11.2 / (s + 0.12) / (s + 1e-5), (s / 1.5 + 20) / (s + 2e-7), 1, order=2, structure=np.array(K))
    assert (result.value, hf.hinf_norm(result.closed_loop)) == pytest.approx((5.0597923, 5.0597923), rel=1e-5)
    assert result.status != "optimal"


@pytest.mark.parametrize("objective", ["hinf", "h2"])
def test_doubt_reaches_the_checks_and_the_report_and_forbids_optimal(objective):
    # No controller touches the path from w to z, so any is optimal; but rounding hardly places its pole.
    plant = hf.Plant(np.diag([1 - 1e-13, 0.5]), [0, 1], [0, 1], [1, 0], [1, 0], dt=1)
    result = hf.design(plant, objective=objective, starts=1, workers=1)
    assert "ill-conditioned" in result.checks["value"]
    assert "ill-conditioned" in " ".join(repr(result).split())
    assert result.status != "optimal"


def test_a_norm_that_is_zero_to_rounding_is_optimal_and_not_in_doubt():
    plant = hf.Plant([[-1, 0.3], [0, -2]], [0.7, 0], [0, 1.1], [0, 1], [1, 0])
    result = hf.design(plant, init=[[-0.3 / 0.7 / 1.1]], workers=1)
    assert result.value < 1e-15
    assert (result.status, result.checks["value"]) == ("optimal", "exhaustive")


@pytest.mark.parametrize("dt", [0, 0.05])
def test_a_band_trades_the_rest_of_the_axis_away(dt):
    system = control.ss([[0, 1], [-4, -0.4]], [[0, 0], [1, 1]], [[1, 0], [0, 0], [1, 0]], [[0, 0], [0, 0.3], [0, 0]])
    plant, band = hf.Plant.from_statespace(system.sample(dt) if dt else system, ncon=1, nmeas=1), (0, 1)
    banded, whole = (hf.design(plant, objective=hf.Hinf(band=each), starts=2, workers=1) for each in (band, None))
    peaks = [Exact(*close(dense_blocks(plant), each.K), bool(dt)).hinf((0, dt or 1)) for each in (banded, whole)]
    assert banded.value == pytest.approx(peaks[0], rel=1e-7)
    assert banded.lower_bound <= banded.value < 0.99 * peaks[1]
    assert "up to 1 rad/s" in repr(banded)


def test_a_band_on_a_large_sparse_plant():
    n = 2500
    ends = np.eye(n, 1)
    plant = hf.Plant(-scipy.sparse.diags_array(np.linspace(1, 50, n)), ends, ends.T, ends, ends.T)
    assert hf.check(plant, [[-1]], objective=hf.Hinf(band=(3, 7))).value == pytest.approx(1 / np.hypot(2, 3))


def test_a_band_is_saved(tmp_path):
    result = hf.check(hf.Plant(-1, 1, 1, 1, 1), [[-1]], objective=hf.Hinf(band=(3, np.inf)))
    hf.save_result(result, tmp_path / "result.json")
    assert hf.load_result(tmp_path / "result.json").measurements[0].goal.band == (3, np.inf)


def test_a_band_above_the_nyquist_frequency_is_refused():
    with pytest.raises(ValueError, match="Nyquist"):
        hf.design(hf.Plant(0.5, 1, 1, 1, 1, dt=0.1), objective=hf.Hinf(band=(40, 50)))
