"""A design in the user's process: Ctrl-C at any moment, time limits on slow steps, threads, and what it loads."""

import contextlib
import itertools
import os
import pickle
import subprocess
import sys
import threading
import time
from pathlib import Path

import large_plants
import numpy as np
import pytest
import threadpoolctl
from oracles import swept_hinf
from random_plants import loop_of

import hifoopy as hf
from hifoopy import _clock
from hifoopy._compile import Kernel
from hifoopy.classical.riccati import FullInformation
from hifoopy.problem import diagnosis
from hifoopy.problem.dense_loop import DenseLoop
from hifoopy.search.runtime import single_thread

ROOT = Path(__file__).parents[2]


@contextlib.contextmanager
def ctrl_c_at(is_time):
    """Interrupt the first call of one of our functions for whose code `is_time` is true."""

    def trace(frame, *_):
        if f"{os.sep}hifoopy{os.sep}" in frame.f_code.co_filename and is_time(frame.f_code):
            raise KeyboardInterrupt

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        yield
    finally:
        sys.settrace(before)


@pytest.fixture
def takes(monkeypatch):
    """Time passes only in the methods that `takes` names. It returns a list that holds the time."""
    now = [0.0]
    monkeypatch.setattr(_clock, "time", type("Time", (), {"perf_counter": lambda: now[0], "time": time.time}))
    monkeypatch.setattr(_clock, "_state", (0.0, None))

    def slow(owner, name, seconds):
        method = getattr(owner, name)

        def slowed(self, *arguments):
            now[0] += seconds(self) if callable(seconds) else seconds
            return method(self, *arguments)

        monkeypatch.setattr(owner, name, slowed)
        return now

    return slow


@pytest.mark.parametrize("moment", ["full_order_controllers", "polish", "conclude", "result_of"])
def test_ctrl_c_between_and_after_the_starts_keeps_the_best(cart, moment):
    with ctrl_c_at(lambda code: code.co_name == moment):
        result = hf.design(cart, 1, starts=5, workers=1)
    assert (result.status, result.success) == ("interrupted", True)
    assert result.value == pytest.approx(swept_hinf(loop_of(cart, result.K)), rel=1e-6)


def test_ctrl_c_before_there_is_a_controller_is_raised_but_a_sweep_keeps_its_orders(car):
    with ctrl_c_at(lambda code: code.co_name == "unstable_fixed_modes"), pytest.raises(KeyboardInterrupt):
        hf.design(car)
    count = itertools.count()
    with ctrl_c_at(lambda code: code.co_name == "unstable_fixed_modes" and next(count) == 1):
        assert [result.order for result in hf.sweep_orders(car, 2, starts=1)] == [0]


def test_ctrl_c_in_the_compiler_does_not_go_on_to_a_check(car):
    def in_compiler(code):
        Kernel.interruptions += code.co_name == "stabilise"
        return code.co_name == "stabilise"

    with ctrl_c_at(in_compiler), pytest.raises(KeyboardInterrupt):
        hf.design(car)


def test_max_time_allows_for_slow_checks_of_a_large_plant(takes):
    now = takes(DenseLoop, "stability", lambda loop: 10.0 * (loop.plant.nstates == 60))
    result = hf.design(large_plants.chain(30), starts=2, max_time=15, workers=1)
    assert (result.status, now[0]) == ("max_time", 10)


def test_max_time_cuts_riccati_equations_and_diagnosis_short(takes, cart):
    takes(FullInformation, "_stabilising", 1.0)
    now = takes(diagnosis._Loop, "__init__", 1.0)
    result = hf.design(cart, 1, starts=4, max_time=10, workers=1)
    assert result.success
    assert 1 < now[0] <= 11  # nothing tells how long the first equation of a proof will take
    hopeless = hf.Plant(np.diag([1.0, 2.0]), [1, 0], [1, 1])
    assert hf.design(hopeless).status == "fixed_mode"
    assert hf.design(hopeless, starts=1, max_time=2).status != "fixed_mode"


def test_a_deadline_keeps_its_meaning_where_the_clock_differs(monkeypatch):
    sent = pickle.dumps(_clock.Deadline(_clock.clock() + 1000))
    monkeypatch.setattr(_clock, "_state", (1e6, None))
    assert pickle.loads(sent) - _clock.clock() == pytest.approx(1000, abs=100)


def test_the_users_blas_threads_survive_searches_that_overlap():
    def threads():
        return {each["num_threads"] for each in threadpoolctl.threadpool_info() if "scipy" in each["filepath"]}

    inside, leave = threading.Event(), threading.Event()

    def search():
        with single_thread():
            inside.set()
            leave.wait(60)

    with threadpoolctl.threadpool_limits(2):
        before, other = threads(), threading.Thread(target=search)
        with single_thread():
            other.start()
            inside.wait(60)
            during = threads()
        leave.set()
        other.join()
        assert min(during, default=1) == 1
        assert threads() == before


def test_a_goal_defined_in_a_script_reaches_the_workers(tmp_path):
    (tmp_path / "script.py").write_text("""
import os, glob, time, hifoopy as hf
SHIFT = 2.0
class Mine(hf.Goal):
    def value(self, closed_loop):
        open(f"{os.getpid()}.pid", "w").close()
        return abs(closed_loop.A.item() + SHIFT) + 1
enough = lambda best: len(glob.glob("*.pid")) > 1 or time.sleep(0.3)
result = hf.design(hf.Plant(1, 1, 1, 1, 1), 0, Mine(), target=0, max_time=100, workers=2, callback=enough)
print(result.status, round(result.K.item(), 2), type(result.measurements[0].goal) is Mine)
""")
    run = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert run.stdout == "callback -3.0 True\n", run.stderr
    assert "alone" not in run.stderr


def test_a_short_design_loads_only_what_it_needs():
    code = """
import sys
from hifoopy.cli import main
main("design data/quarter_car.json --objective h2 --quiet --workers 1".split())
from hifoopy.measures.peaks import climb_peaks
print(climb_peaks.signatures, end=" ")
main("design data/quarter_car.json --quiet --starts 2".split())
heavy = {"control", "h5py", "joblib", "matplotlib", "slycot", "tqdm"}
heavy |= {f"scipy.{name}" for name in ("io", "optimize", "signal", "special")}
print(bool(climb_peaks.signatures), sorted(heavy & set(sys.modules)))
"""
    run = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    assert "\n[] " in run.stdout
    assert run.stdout.endswith("True []\n")
