"""How a design starts, stops and reports, wherever it runs."""

import os
import pickle
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import control
import numpy as np
import pytest
from distributed import Client, LocalCluster
from oracles import swept_hinf
from random_plants import loop_of

import hifoopy as hf
from hifoopy._parallel import Workers
from hifoopy.search.runtime import load_solver

ENDLESS = {"order": 1, "target": 1e-9, "max_time": 60, "workers": 1}


def test_the_history_shows_both_phases_of_the_hybrid(car):
    result = hf.design(car)
    assert {"bfgs", "gs"} <= {trace.phase for trace in result.history}
    assert "gs" not in {trace.phase for trace in hf.design(car, method="bfgs").history}
    assert sum(len(trace.values) - 1 for trace in result.history) <= result.evaluations


@pytest.mark.parametrize("method", ["gs", "adaptive-gs", "lbfgs", hf.GradientSampling(samples=3)])
def test_other_methods_reach_the_same_value(car, method):
    assert hf.design(car, method=method, starts=2).value == pytest.approx(hf.design(car).value, rel=1e-2)


def test_the_certificate_is_the_gradient_of_a_smooth_objective():
    plant = hf.Plant(1, 1, 1, 1, [[1], [0]], 0, [[0], [1]])  # the squared norm is (1 + k²)/(2|1 + k|)
    certificate = hf.check(plant, -4, "h2").certificate
    assert certificate.norm == pytest.approx(7 / 18 / (2 * np.sqrt(17 / 6)), rel=1e-2)
    assert max(hf.design(plant, objective="h2").certificate) < 1e-3


def test_a_target_ends_the_search_early(car):
    full, early = hf.design(car), hf.design(car, target=2.0)
    assert (early.status, early.success) == ("target", True)
    assert full.value < early.value <= 2.0
    assert early.evaluations < full.evaluations / 10
    assert "not reached" in hf.design(car, target=0.1).message


def test_with_no_time_at_all_the_result_is_still_checked(car):
    result = hf.design(car, max_time=0)
    assert (result.status, result.starts) == ("max_time", 1)
    assert result.value == pytest.approx(swept_hinf(loop_of(car, result.K)), rel=1e-6)


def test_the_callback_sees_each_start_and_can_stop(cart):
    seen = []
    result = hf.design(cart, **ENDLESS, callback=lambda best: seen.append(best.value) or len(seen) == 5)
    assert (result.status, result.starts, result.value) == ("callback", 5, seen[-1])
    assert seen == sorted(seen, reverse=True)


@pytest.mark.parametrize("delay", [0.001, 0.013, 0.029, 0.05])
def test_ctrl_c_returns_the_best_so_far(car, delay):
    timer = threading.Timer(delay, os.kill, [os.getpid(), signal.SIGINT])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = hf.design(car, **ENDLESS, callback=lambda best: timer.start() if best.starts == 1 else None)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (result.status, result.success) == ("interrupted", True)
    assert result.value == pytest.approx(swept_hinf(loop_of(car, result.K)), rel=1e-6)


def test_progress_goes_to_standard_error_only_when_wanted(car, capsys):
    hf.design(car)
    assert capsys.readouterr() == ("", "")
    hf.design(car, progress=True)
    assert "Designing" in capsys.readouterr().err


def test_init_of_any_order(cart):
    first = hf.design(cart, order=2, starts=3)
    for init in (first, first.K, first.controller):
        assert hf.design(cart, order=2, init=init, max_time=0).value <= first.value
    assert hf.design(cart, order=3, init=first, max_time=0).value <= first.value * (1 + 1e-9)
    lower = hf.design(cart, order=1, init=first, starts=2)
    assert (lower.history[0].kind, lower.K.shape) == ("init", (1 + cart.ncon, 1 + cart.nmeas))


def test_an_optimum_at_infinite_gain_is_approached_and_named():
    result = hf.design(hf.Plant(1, 1, 1, 1, [[1], [0]], 0, [[0], [1]]))  # √(1 + k²)/|1 + k| falls to 1
    assert result.status in ("infinite_gain", "optimal")
    assert result.value < 1.002
    assert abs(result.K.item()) < 1e5


def test_an_unbounded_abscissa_stops_at_a_speed_that_suits_the_plant():
    for speed in (1e-3, 1e3):
        result = hf.design(hf.Plant(speed * np.array([[0, 1], [1, 0]]), [0, 1], np.eye(2)))
        assert (result.status, result.success) == ("unbounded", True)
        assert -30 * speed < result.value < -9 * speed


def test_a_plant_that_no_static_gain_stabilises_gets_advice():
    result = hf.design(control.tf(1, [1, 0, 0]), objective="stabilize")
    assert (result.success, result.stable, result.status) == (False, False, "not_stabilized")
    assert "order=1" in result.message


def test_a_seed_gives_one_answer_whatever_runs_it(cart):
    options = {"order": 1, "starts": 9, "seed": 4}
    alone = hf.design(cart, **options, workers=1)
    assert alone.evaluations != hf.design(cart, **options | {"seed": 5}).evaluations
    with Workers(2) as workers:  # a short design would end before cold workers took part
        while not workers.are_ready(load_solver):
            time.sleep(0.05)
    assert np.array_equal(alone.K, hf.design(cart, **options, workers=2).K)
    with ThreadPoolExecutor(3) as pool:
        assert np.array_equal(alone.K, hf.design(cart, **options, executor=pool).K)
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        assert np.array_equal(alone.K, hf.design(cart, **options, executor=client).K)


def test_a_result_with_a_state_space_weight_can_be_pickled():
    weight = control.ss(-2, 1, 6, 0)
    result = hf.check(hf.Plant(-1, 1, 1, 1, 1), -1, hf.Hinf(weight=weight))
    goal = pickle.loads(pickle.dumps(result)).measurements[0].goal
    assert hf.check(result.plants[0], -1, goal).value == pytest.approx(3 / 2)
    assert result.measurements[0].goal.weight is weight


def test_a_result_can_be_pickled(car):
    result = hf.design(car, order=1)
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.value, copy.lower_bound) == (result.value, result.lower_bound)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"order": -1}, "order"),
        ({"order": 1.5}, "order"),
        ({"order": 500}, "order"),
        ({"objective": "hinfinity"}, "objective"),
        ({"objective": "radius"}, "Abscissa"),
        ({"objective": hf.Hinf() <= 1}, "constraints"),
        ({"objective": hf.Hinf(outputs="comfort")}, "outputs"),
        ({"constraints": [hf.Hinf()]}, "constraints"),
        ({"structure": np.zeros((3, 3))}, "structure"),
        ({"structure": [[5.0]], "max_gain": 1}, "max_gain"),
        ({"init": np.zeros((2, 3))}, "init"),
        ({"init": control.tf(1, [1, 1], 0.1)}, "init"),
        ({"method": "newton"}, "method"),
        ({"method": "max-gs"}, "method"),
        ({"starts": 0}, "starts"),
        ({"target": np.nan}, "target"),
        ({"max_time": -1}, "max_time"),
        ({"max_gain": 0}, "max_gain"),
        ({"seed": "one"}, "seed"),
        ({"workers": 0}, "workers"),
        ({"executor": "cluster"}, "executor"),
        ({"callback": 3}, "callback"),
        ({"nmeas": 2}, "nmeas"),
        ({"plant": []}, "plant"),
        ({"plant": hf.Plant(1e200, 1, 1)}, "A has an entry.*other units"),
        ({"plant": np.eye(2)}, "Plant"),
        ({"plant": control.ss(-1, [[1, 1]], [[1], [1]], 0)}, "nmeas and ncon"),
        ({"plant": [hf.Plant(1, 1, 1), hf.Plant(1, 1, 1, dt=1)], "objective": "stabilize"}, "timebases"),
    ],
)
def test_bad_input_is_named(car, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        hf.design(**{"plant": car} | options)


@pytest.mark.parametrize(("answer", "status"), [(np.True_, "callback"), (7, "converged")])
def test_only_a_true_boolean_from_the_callback_stops_the_search(car, answer, status):
    assert hf.design(car, callback=lambda best: answer).status == status
