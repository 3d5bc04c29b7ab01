"""Our worker processes live beside the user's threads, forks, pools and definitions, and disturb none of them."""

import importlib
import logging
import os
import select
import subprocess
import sys
import threading
import time

import joblib
import pytest

from hifoopy._clock import clock
from hifoopy._parallel import Overdue, Workers, on_spare_core, pool, spare_cores

posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs fork and process groups")


def spread(function, tasks=range(4), size=2):
    with Workers(size) as workers:
        return list(workers.map(function, tasks))


def process_ids():
    return set(spread(lambda _: os.getpid()))


def script(folder, text, **options):
    (folder / "script.py").write_text("import os, sys, time\nfrom hifoopy._parallel import *\n" + text)
    return subprocess.Popen([sys.executable, "script.py"], cwd=folder, stdout=subprocess.PIPE, text=True, **options)


def test_the_users_joblib_works_before_and_after():
    def theirs():
        return set(joblib.Parallel(2)(joblib.delayed(os.getpid)() for _ in range(3)))

    assert not theirs() & process_ids()
    assert os.getpid() not in theirs()


def test_a_run_that_is_cut_short_leaves_another_alone(tmp_path):
    def wait(task):
        (tmp_path / f"began {task} {os.getpid()}").touch()
        while not (tmp_path / "go").exists():
            time.sleep(0.01)
        return task

    results = []
    other = threading.Thread(target=lambda: results.extend(spread(wait, ["other"])), daemon=True)
    other.start()
    with Workers(2) as workers:
        while len(list(tmp_path.glob("began*"))) < 2:
            with pytest.raises(Overdue):
                next(workers.map(wait, ["short"], clock() + 0.05))
    while not list(tmp_path.glob("began other*")):
        time.sleep(0.01)
    (tmp_path / "go").touch()
    other.join(60)
    assert results == ["other"]
    assert len(list(tmp_path.glob("began other*"))) == 1


def test_a_used_worker_follows_the_folder_the_environment_and_edits(tmp_path, monkeypatch):
    process_ids()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLAVOUR", "plain")
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.syspath_prepend(tmp_path)
    assert set(spread(lambda _: (os.getcwd(), os.environ["FLAVOUR"]))) == {(os.getcwd(), "plain")}
    for value in (1, 22):
        (tmp_path / "edited.py").write_text(f"VALUE = {value}")
        assert set(spread(lambda _: importlib.import_module("edited").VALUE)) == {value}


def test_a_class_of_the_users_comes_home_untouched():
    notebook = {"__name__": "__main__"}
    exec("WEIGHT = 1\nclass Mine:\n    def value(self): return WEIGHT", notebook)
    (copy, value, where), *_ = spread(lambda mine: (mine, mine.value(), os.getpid()), [notebook["Mine"]()])
    assert (type(copy), value) == (notebook["Mine"], 1)
    assert where != os.getpid()
    notebook["WEIGHT"] = 2
    assert notebook["Mine"]().value() == 2


def test_prints_and_errors_come_home(capsys):
    spread(print, ["π"])
    assert capsys.readouterr().out == "π\n"
    with pytest.raises(ZeroDivisionError) as caught:
        spread(lambda task: 1 / task)
    assert "in <lambda>" in caught.value.__notes__[0]


@pytest.mark.parametrize("obstacle", ["function", "result", "no children"])
def test_what_cannot_go_to_workers_runs_here(obstacle, monkeypatch, caplog):
    lock = threading.Lock() if obstacle == "function" else None

    def refuse(*_, **__):
        raise PermissionError("no children")

    def where(_):
        return os.getpid(), threading.Lock() if obstacle == "result" else lock

    if obstacle == "no children":
        monkeypatch.setattr(pool._staff, "idle", [])
        monkeypatch.setattr(subprocess, "Popen", refuse)
    with caplog.at_level(logging.WARNING):
        assert [each[0] for each in spread(where)] == [os.getpid()] * 4
    assert caplog.text.count("works alone") == 1


def test_only_free_cores_are_taken_unasked(monkeypatch):
    monkeypatch.setattr(pool, "core_count", lambda: 5)
    with Workers(2) as workers:
        assert list(workers.map(lambda _: spare_cores(), [0])) == [1]
        assert spare_cores() == 3
    assert spare_cores() == 5


def test_a_spare_core_works_meanwhile(tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "core_count", lambda: 2)
    with on_spare_core(lambda: (tmp_path / str(os.getpid())).touch()):
        for _ in range(6000):
            if done := [path.name for path in tmp_path.iterdir()]:
                break
            time.sleep(0.01)
    assert done not in ([], [str(os.getpid())])


@posix
def test_a_forked_daemon_has_its_own_workers_and_leaves_its_parents(tmp_path):
    text = """
import multiprocessing
def ids():
    with Workers(2) as workers:
        return set(workers.map(lambda _: time.sleep(0.05) or os.getpid(), range(2)))
def job():
    return spare_cores(), os.getpid(), ids()
before = set()
while len(before) < 2:
    before |= ids()
with multiprocessing.get_context("fork").Pool(1) as daemons:
    spare, child, theirs = daemons.apply(job)
print(spare, theirs & {child, *before}, ids() <= before)
"""
    assert script(tmp_path, text).communicate(timeout=120)[0] == "1 set() True\n"


@posix
def test_busy_workers_end_when_their_parent_is_killed(tmp_path):
    text = "next(Workers(2).map(lambda _: (os.write(2, b'busy\\n'), time.sleep(600)), [0]))"
    with script(tmp_path, text, stderr=subprocess.PIPE) as parent:
        assert parent.stderr.readline() == "busy\n"
        parent.kill()
        assert select.select([parent.stderr], [], [], 60)[0]  # the workers hold this pipe while they live
        assert parent.stderr.read() == ""
