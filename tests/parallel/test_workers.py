"""The ordered map, and `optimize` on processes, executors and a Dask cluster."""

import itertools
import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import hifoopy as hf
from hifoopy._parallel import Workers
from hifoopy.nonsmooth import Status

UNGUARDED_SCRIPT = """
import os, sys
import numpy as np
import hifoopy as hf

def fun(x):
    open(f"{os.getpid()}.pid", "w").close()
    return np.abs(x - 0.3).sum(), np.sign(x - 0.3)

print("started")
here, spread = (hf.optimize(fun, [1.0, 2.0], True, "gs", workers=workers) for workers in (None, 2))
assert (here.x == spread.x).all() and here.nfev == spread.nfev
"""


def outcome(jac=True, **options):
    def fun(x):
        return (np.abs(x - 0.3).sum(), np.sign(x - 0.3)) if jac else np.abs(x - 0.3).sum()

    result = hf.optimize(fun, [1.0, 2.0], jac, "gs", **{"max_iter": 5} | options)
    return list(result.x), result.fun, result.nfev, result.njev, result.status


def dying_at(fatal, marker=None):
    """Squaring that ends its worker at one task: every time, or only until `marker` exists."""
    parent = os.getpid()

    def square(task):
        if task == fatal and os.getpid() != parent and not (marker and marker.exists()):
            if marker:
                marker.touch()
            os._exit(1)
        return task * task

    return square


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(**settings, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    run = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stdout) == (0, "started\n"), run.stderr
    assert len(list(tmp_path.glob("*.pid"))) >= 2


@pytest.mark.parametrize("options", [{}, {"jac": None}, {"max_evals": 8}])
def test_threads_give_the_same_run(options):
    with ThreadPoolExecutor(2) as executor:
        assert outcome(executor=executor, **options) == outcome(**options)


def test_max_time_holds_while_the_executor_is_busy():
    release = threading.Event()
    with ThreadPoolExecutor(1) as executor:
        blocker = executor.submit(release.wait, 60)
        assert outcome(executor=executor, max_time=0.05)[-1] is Status.MAX_TIME
        assert not blocker.done()
        release.set()


def test_a_process_pool_takes_a_closure_and_its_death_loses_nothing():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as executor:
        assert outcome(executor=executor) == outcome()
        with Workers(executor=executor) as workers:
            assert list(workers.map(dying_at(3), range(6))) == [0, 1, 4, 9, 16, 25]


def test_a_task_that_always_ends_its_worker_is_run_here():
    with Workers(2) as workers:
        assert list(workers.map(dying_at(3), range(6))) == [0, 1, 4, 9, 16, 25]


def test_dask_gives_the_same_run_and_stays_open(client):
    assert outcome(executor=client, max_time=600) == outcome()
    assert client.submit(os.getpid).result() != os.getpid()


def test_a_dask_worker_may_die(client, tmp_path):
    with Workers(executor=client) as workers:
        assert list(workers.map(dying_at(3, tmp_path / "died"), range(6))) == [0, 1, 4, 9, 16, 25]
    assert (tmp_path / "died").exists()


def test_tasks_are_drawn_lazily_and_errors_come_in_turn():
    tasks = itertools.count(-3)
    with ThreadPoolExecutor(2) as executor, Workers(executor=executor) as workers:
        results = workers.map(lambda task: 6 // task, tasks)
        assert list(itertools.islice(results, 3)) == [-2, -3, -6]
        with pytest.raises(ZeroDivisionError):
            next(results)
    assert next(tasks) <= 12  # six for each worker, from the one that failed


@pytest.mark.parametrize("options", [{"workers": -2}, {"workers": 1.5}, {"executor": ThreadPoolExecutor}])
def test_bad_input_is_named(options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        Workers(**options)
