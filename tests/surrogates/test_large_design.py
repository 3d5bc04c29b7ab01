"""Designs for large plants, against dense computations on the plants as given."""

import control
import numpy as np
import pytest
import scipy.sparse
from large_plants import chain, changed, closed, hinf, rod, sampled_rod, spectral

import hifoopy as hf
from hifoopy.measures import size_limit
from hifoopy.surrogates.reduced import model, surrogate
from hifoopy.surrogates.surrogate import Surrogate

ITERATIVE = {"stability": "iterative", "value": "iterative"}
EXHAUSTIVE = {"stability": "exhaustive", "value": "exhaustive"}


@pytest.fixture(autouse=True, params=["dense", "sparse"])
def checks(request, monkeypatch):
    """Lowers the threshold, so that plants small enough for a dense check take each path for large ones."""
    if request.param == "sparse":
        monkeypatch.setattr(size_limit, "MOST_DENSE_STATES", 50)
    return ITERATIVE if request.param == "sparse" else EXHAUSTIVE


def design(plant, *arguments, **options):
    return hf.design(plant, *arguments, **{"starts": 2, "workers": 1} | options)


@pytest.mark.parametrize(
    "plant", [rod(80), rod(80, wide=True), chain(45), sampled_rod(80)], ids=["rod", "wide", "chain", "sampled"]
)
def test_the_value_is_true_and_the_direct_search_cannot_improve_it(plant, checks, monkeypatch):
    result = design(plant)
    assert result.success
    assert result.checks == checks
    assert "a model of" in result.message
    assert result.value == pytest.approx(hinf(plant, result.K), rel=1e-6)
    monkeypatch.undo()
    monkeypatch.setattr(surrogate, "MOST_DIRECT_STATES", 1000)
    assert result.value < 1.002 * design(plant, init=result, starts=1).value


@pytest.mark.parametrize(
    ("plant", "objective"), [(rod(80), "abscissa"), (sampled_rod(80), "radius"), (rod(80), "stabilize")]
)
def test_spectral_goals(plant, objective):
    result = design(plant, objective=objective)
    assert result.stable
    assert result.value - plant.discrete == pytest.approx(spectral(plant, result.K) - plant.discrete, rel=1e-3)


def test_a_fast_mode_that_the_first_model_lacks_is_kept_stable():
    # It is too faint to be among the balanced states, yet the gain that suits the rod alone makes it unstable.
    base = rod(80)
    tempting = design(base).K
    A = scipy.sparse.block_diag([base.A, [[-1e-3, 5e3], [-5e3, -1e-3]]])
    B, C = np.vstack([base.B, [[0.1], [0]]]), np.hstack([base.C, 0.1 * tempting.T / np.sum(tempting**2) * [1, 0]])
    plant = changed(
        base, A=A, B=B, C=C, B1=np.pad(base.B1, ((0, 2), (0, 0))), C1=np.pad(base.C1.toarray(), ((0, 0), (0, 2)))
    )
    assert spectral(plant, tempting) > 0
    result = design(plant)
    assert result.success
    assert result.value == pytest.approx(hinf(plant, result.K), rel=1e-6)


def test_order_structure_and_several_plants():
    plants, structure = [rod(80), rod(70, heating=15), rod(20)], np.array([[np.nan, np.nan, 0], [1, np.nan, 0]])
    result = design(plants, 1, structure=structure)
    assert np.array_equal(result.K[~np.isnan(structure)], [0, 1, 0])
    assert result.value == pytest.approx(max(hinf(plant, result.K) for plant in plants), rel=1e-6)
    assert result.success


def test_an_active_constraint_holds_on_the_plant_itself():
    plant = rod(80, wide=True)
    limit = 1.05 * design(plant).value
    result = design(plant, objective="abscissa", constraints=[hf.Hinf() <= limit])
    assert result.success
    assert 0.995 * limit < hinf(plant, result.K) <= limit


def test_channels_and_every_kind_of_feedthrough():
    base = rod(80, wide=True)
    plant = changed(base, D22=[[0.01], [-0.02]], D11=0.01 * scipy.sparse.eye_array(81, 80), D21=0.01 * np.eye(2, 80))
    seen = []
    result = design(plant, objective=[hf.Hinf(), hf.Hinf(inputs=[3, 40], outputs=[40], weight=3)], callback=seen.append)
    for each in [seen[0], result]:
        loop = closed(plant, each.K)
        expected = [control.linfnorm(loop)[0], 3 * control.linfnorm(loop[[40], [3, 40]])[0]]
        assert [measurement.value for measurement in each.measurements] == pytest.approx(expected, rel=1e-6)


def test_the_h2_norm_is_checked_densely():
    plant = rod(80, wide=True)
    result = design(plant, objective="h2")
    assert result.checks == EXHAUSTIVE
    assert result.value == pytest.approx(control.norm(closed(plant, result.K), 2))


def test_a_target_is_met_on_the_plant_itself():
    plant = rod(80, wide=True)
    target = 1.01 * design(plant).value
    result = design(plant, target=target, max_time=600, starts=None)
    assert result.status == "target"
    assert hinf(plant, result.K) <= target


def test_the_result_is_never_worse_than_init():
    plant = chain(45)
    first = design(plant)
    assert design(plant, 1, init=first, max_time=0).value <= first.value * (1 + 1e-9)


@pytest.mark.parametrize(
    ("options", "status"), [({"max_time": 0}, "max_time"), ({"callback": lambda _: True}, "callback")]
)
def test_a_search_that_is_cut_short_still_reports_the_truth(options, status):
    plant = chain(45)
    result = design(plant, **options)
    assert result.status == status
    assert result.value == pytest.approx(hinf(plant, result.K), rel=1e-6)


def test_ctrl_c_during_the_first_check_loses_nothing(monkeypatch):
    examine = Surrogate.examine

    def interrupted(*arguments):
        monkeypatch.setattr(Surrogate, "examine", examine)
        raise KeyboardInterrupt

    monkeypatch.setattr(Surrogate, "examine", interrupted)
    result = design(rod(80))
    assert (result.status, result.success) == ("interrupted", True)
    assert result.value == pytest.approx(hinf(rod(80), result.K), rel=1e-6)


def test_a_model_that_cannot_be_built_leaves_the_direct_search(monkeypatch):
    def failing(*arguments):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(model, "Balancing", failing)
    result = design(rod(70), starts=1)
    assert result.success
    assert "a model of" not in result.message
