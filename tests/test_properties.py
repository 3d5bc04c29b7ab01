"""Whatever the problem, `design` returns without a warning, and an independent check agrees with all that it says."""

import copy
import itertools
import tempfile
from pathlib import Path

import control
import numpy as np
import pytest
import scipy.linalg
from hypothesis import example, given
from oracles import lyapunov_h2, seeds, swept_hinf
from random_designs import random_design

import hifoopy as hf
from hifoopy.structures.entries import FixedEntries
from hifoopy.structures.parts import parts_of
from hifoopy.systems.plant import dense_blocks

pytestmark = pytest.mark.filterwarnings("error")

# Generous: it turns a hang into a failure, and measures nothing.
PATIENCE = 120


def closed(plant, K, inputs=None):
    """The loop, by the textbook formulas. python-control's `lft` refuses badly scaled ones."""
    p, k = hf.Plant(**dense_blocks(plant)), len(K) - plant.ncon
    n, w = p.nstates, slice(None) if inputs is None else [inputs]
    # The columns stand for the plant's states, the controller's states and w.
    free = np.hstack([p.C, p.D22 @ K[k:, :k], p.D21[:, w]])
    y = np.linalg.solve(np.eye(p.nmeas) - p.D22 @ K[k:, k:], free)
    states, u = np.split(K @ np.vstack([np.eye(k, y.shape[1], n), y]), [k])
    x = np.hstack([p.A, np.zeros((n, k)), p.B1[:, w]]) + p.B @ u
    z = np.hstack([p.C1, np.zeros((p.nperf, k)), p.D11[:, w]]) + p.D12 @ u
    top, n = np.vstack([x, states]), n + k
    return control.ss(top[:, :n], top[:, n:], z[:, :n], z[:, n:], plant.dt, remove_useless_states=False)


def balanced(loop):
    A, (scale, _) = scipy.linalg.matrix_balance(loop.A, permute=False, separate=True)
    return control.ss(A, loop.B / scale[:, None], loop.C * scale, loop.D, loop.dt)


def outermost(A, discrete):
    poles = np.linalg.eigvals(A)
    return abs(poles).max(initial=0) if discrete else poles.real.max(initial=-np.inf)


def resolvent_peak(A, dt):
    identity = np.eye(len(A))
    return swept_hinf(control.ss(A, identity, identity, 0 * identity, dt)) if len(A) else 0.0


def check_measurement(measured, plant, K):
    goal, discrete = measured.goal, plant.discrete
    loop, value = closed(plant, K, getattr(goal, "inputs", None)), measured.value / goal.weight
    A, order = loop.A, len(K) - plant.ncon
    edge = outermost(A, discrete)
    if isinstance(goal, hf.ControllerAbscissa | hf.ControllerRadius):
        assert value == pytest.approx(outermost(K[:order, :order], discrete), abs=1e-6)
    elif isinstance(goal, hf.Abscissa | hf.Radius) or (hasattr(goal, "epsilon") and not len(A)):
        assert value == pytest.approx(edge, rel=1e-2, abs=1e-2)  # poles that meet are only known to a root of rounding
    elif hasattr(goal, "epsilon"):
        shifted = A / value if discrete else A - value * np.eye(len(A))
        assert (value if discrete else 1) / resolvent_peak(shifted, plant.dt) == pytest.approx(goal.epsilon, rel=1e-3)
    elif edge > discrete + 1e-9:
        assert value == (0 if goal.maximised else np.inf)
    elif edge > discrete - 1e-9:
        assert value >= 0
    elif goal.maximised:
        assert 1 / value == pytest.approx(resolvent_peak(A, plant.dt), rel=1e-4)
    elif isinstance(goal, hf.Hinf):
        assert value == pytest.approx(swept_hinf(loop), rel=1e-4, abs=1e-7)
    elif not discrete and value == np.inf:
        assert loop.D.any()
    else:
        assert discrete or abs(loop.D).max() < 1e-9
        assert value == pytest.approx(
            lyapunov_h2(balanced(loop)) if len(A) else np.linalg.norm(loop.D), rel=1e-4, abs=1e-5
        )


def check_claims(result, problem):
    plants, discrete = problem["plant"], problem["plant"][0].discrete
    edge = max(outermost(closed(plant, result.K).A, discrete) for plant in plants)
    assert result.stable == (edge < discrete) or abs(edge - discrete) < 1e-7
    measurements = iter(result.measurements)

    def values_of(goal):
        own = plants[:1] if isinstance(goal, hf.ControllerAbscissa | hf.ControllerRadius) else plants
        pairs = list(zip(itertools.islice(measurements, len(own)), own, strict=True))
        for measured, plant in pairs:
            assert measured.goal is goal
            check_measurement(measured, plant, result.K)
        return [measured.value for measured, _ in pairs]

    if problem["objective"] == "stabilize":
        assert result.value == pytest.approx(edge, rel=1e-2, abs=1e-2)
        finite = True
    else:
        maximised = problem["objective"][0].maximised
        assert result.value == (min if maximised else max)(v for g in problem["objective"] for v in values_of(g))
        finite = maximised or result.value < np.inf
    for bound, violation in zip(problem["constraints"], result.violations, strict=True):
        sign = -1 if bound.goal.maximised else 1
        assert violation == max(0, *(sign * (value - bound.limit) for value in values_of(bound.goal)))
    assert result.success == (result.stable and finite and not any(result.violations))
    assert result.lower_bound is None or result.lower_bound <= result.value


def check_structure(result, problem):
    K, order = result.K, result.order
    assert order == problem["order"]
    assert abs(K).max() <= (problem["max_gain"] or np.finfo(float).max)
    for part in parts_of(problem["structure"]):
        if isinstance(part, FixedEntries):
            assert ((part.entries == K) | np.isnan(part.entries)).all()
        elif isinstance(part, hf.GainBounds):
            assert ((part.lower <= K) & (part.upper >= K)).all()
        elif isinstance(part, hf.StrictlyProper):
            assert not K[order:, order:].any()
        elif isinstance(part, hf.Decentralized):
            response = result.controller(0.3 + 0.7j, squeeze=False)
            assert np.allclose(response * (1 - np.eye(*response.shape)), 0, atol=1e-9 * abs(response).max())
        elif part.bounds:
            assert part.bounds["Kp"][0] <= result.gains["Kp"] <= part.bounds["Kp"][1]


def check_no_worse(result, before, problem):
    assert result.success or not before.success
    if before.success and problem["objective"] != "stabilize":
        old, new = (
            (1 / each.value if problem["objective"][0].maximised else each.value)
            + problem["gain_penalty"] * np.linalg.norm(each.K)
            for each in (before, result)
        )
        assert new <= old or new == pytest.approx(old, rel=1e-6, abs=1e-12)


def check_against_init(result, problem):
    init = problem["init"]
    if init is not None and problem["structure"] is None and init.shape == result.K.shape:
        before = hf.check(problem["plant"], init, problem["objective"], constraints=problem["constraints"])
        check_no_worse(result, before, problem)
    if result.success:  # a result fits any structure
        check_no_worse(hf.design(**problem | {"init": result, "max_time": 0}), result, problem)


def check_extras(result, problem):
    assert result.message.split()[0] in str(result)
    assert result._repr_html_()
    assert (result.controller.nstates, result.controller.dt) == (result.order, problem["plant"][0].dt)
    expected = closed(problem["plant"][0], result.K).A
    assert np.allclose(result.closed_loop.A, expected, rtol=1e-6, atol=1e-7 * abs(expected).max(initial=1))
    if result.certificate is not None:
        radius, norm = result.certificate
        assert np.isfinite([result.value, norm]).all()
        assert 0 < radius < np.inf
    with tempfile.TemporaryDirectory() as folder:
        hf.save_result(result, Path(folder) / "result.json")
        loaded = hf.load_result(Path(folder) / "result.json")
    for name in ("K", "value", "success", "status", "message", "violations", "gains"):
        np.testing.assert_equal(getattr(loaded, name), getattr(result, name))


def arrays_in(problem):
    parts = [getattr(part, "__dict__", part) for part in parts_of(problem["structure"])]
    return [dense_blocks(plant) for plant in problem["plant"]], parts, problem["init"]


def check_design(problem, max_time=PATIENCE):
    before = copy.deepcopy(arrays_in(problem))
    result = hf.design(**problem, workers=1, max_time=max_time)
    for check in (check_structure, check_claims, check_against_init, check_extras):
        check(result, problem)
    np.testing.assert_equal(arrays_in(problem), before)
    return result


@given(seeds)
@example(899)  # deadbeat with D22, where the last bit of init matters
def test_a_random_design_is_what_it_claims(seed):
    assert check_design(random_design(np.random.default_rng(seed))).status != "max_time"


@pytest.mark.parametrize("seed", [5008, 5009, 5013, 5015])
def test_so_is_one_that_is_searched_on_a_model(seed):
    assert check_design(random_design(np.random.default_rng(seed), 51, 70)).status != "max_time"


@pytest.mark.parametrize("size", [1e-200, 1e49])
def test_poles_of_extreme_speed_neither_overflow_nor_underflow(size):
    result = hf.design(hf.Plant(-size, 1, 1, 1, 1, D12=1), starts=2, max_time=PATIENCE)
    assert result.success
    assert result.value <= 1 / size
