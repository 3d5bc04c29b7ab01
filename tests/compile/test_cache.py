"""Kernels on disk: renewed when any of their code changes, and never a reason for a run to fail."""

import errno
import importlib
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numba
import pytest
from numba.core import event

from hifoopy._compile import cache, clock, on_compiling

SOURCES = {
    "__init__": "",
    "constants": "import numpy as np\nSHIFT = 1.0\nTABLE = np.array([10.0])\nUNUSED = 5\n",
    "callee": (
        "from hifoopy._compile import inner\nfrom toy import constants\nfrom toy.constants import TABLE\n"
        "@inner\ndef scaled(x, factor=2.0):\n    return factor * x + constants.SHIFT + TABLE[0] + 100.0\n"
    ),
    "caller": (
        "from hifoopy._compile import compiled\nfrom toy.callee import scaled\n"
        "@compiled\ndef kernel(x):\n    return scaled(x)\n"
    ),
}


class Toy:
    """A package with one kernel. Each `kernel()` imports it afresh, as a new process would."""

    def __init__(self, root):
        self.folder = root / "toy"
        self.folder.mkdir()
        for name, text in SOURCES.items():
            (self.folder / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        assert old in SOURCES[name]
        (self.folder / f"{name}.py").write_text(SOURCES[name].replace(old, new))

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]

    def kernel(self):
        self.forget()
        return importlib.import_module("toy.caller").kernel

    def run(self):
        """Its value at 1, and whether it came from disk."""
        kernel = self.kernel()
        return kernel(1.0), bool(kernel.stats.cache_hits)


class OnCompiling(event.Listener):
    def __init__(self, action):
        self.action = action

    def on_start(self, compilation):
        self.action()

    def on_end(self, compilation):
        pass


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(cache.AppDirs, "user_cache_dir", str(tmp_path / "user"))
    toy = Toy(tmp_path)
    yield toy
    toy.forget()


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("callee", "100.0", "200.0", (213, False)),
        ("callee", "factor * x", "factor - x", (112, False)),
        ("callee", "factor=2.0", "factor=3.0", (114, False)),
        ("constants", "SHIFT = 1.0", "SHIFT = 2.0", (114, False)),
        ("constants", "10.0", "20.0", (123, False)),
        ("constants", "UNUSED = 5", "UNUSED = 6", (113, True)),
        ("caller", "@compiled", "# A remark.\n@compiled", (113, True)),
    ],
)
def test_a_kernel_is_renewed_just_when_its_code_changes(toy, name, old, new, expected):
    assert toy.run() == (113, False)
    toy.edit(name, old, new)
    assert toy.run() == expected


def test_old_versions_are_evicted(toy, monkeypatch):
    monkeypatch.setattr(cache, "_VERSIONS_KEPT", 1)
    toy.run()
    toy.edit("callee", "100.0", "200.0")
    assert [toy.run(), toy.run()] == [(213, False), (213, True)]
    assert len(list(toy.folder.glob("__pycache__/*"))) == 1


def test_installations_share_a_chosen_folder(toy, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "shared"))
    toy.run()
    shutil.copytree(toy.folder, tmp_path / "elsewhere" / "toy")
    monkeypatch.syspath_prepend(tmp_path / "elsewhere")
    assert toy.run() == (113, True)
    assert "elsewhere" in sys.modules["toy"].__file__


@pytest.mark.parametrize("damage", [lambda _: b"", lambda b: b[:-99], lambda b: b[:999] + bytes(99) + b[1098:]])
def test_a_damaged_file_is_rebuilt(toy, damage):
    toy.run()
    (file,) = toy.folder.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert [toy.run(), toy.run()] == [(113, False), (113, True)]


def test_a_full_disk_costs_only_the_cache(toy, monkeypatch):
    def fill(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert toy.run() == (113, False)
    assert not list(toy.folder.parent.rglob("*.tmp"))


def test_a_read_only_disk_is_read(toy, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    toy.run()
    for writing in ("mkdir", "write_bytes"):
        monkeypatch.setattr(Path, writing, refuse)
    assert toy.run() == (113, True)
    toy.edit("callee", "100.0", "200.0")
    assert toy.run() == (213, False)


def test_the_users_folder_serves_where_the_package_cannot_be_written(toy):
    (toy.folder / "__pycache__").touch()
    assert [toy.run(), toy.run()] == [(113, False), (113, True)]


def test_compiling_is_announced_once_and_loading_not_at_all(toy):
    calls = []
    for run in ("cold", "warm"):
        with on_compiling(lambda run=run: calls.append(run)):
            toy.run()
    assert calls == ["cold"]


def test_the_clock_stands_while_a_kernel_compiles(toy):
    readings = []
    with event.install_listener("numba:compile", OnCompiling(lambda: readings.append(clock()))):
        toy.run()
    time.sleep(0.02)
    assert readings[0] == readings[-1] < clock()
    assert len(readings) > 1


def test_ctrl_c_waits_for_a_safe_moment_and_leaves_the_compiler_sound(toy):
    def interrupt():
        signal.raise_signal(signal.SIGINT)
        survived.append(True)

    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread gets signals")
    kernel, survived, handler = toy.kernel(), [], signal.getsignal(signal.SIGINT)
    with event.install_listener("numba:compile", OnCompiling(interrupt)), pytest.raises(KeyboardInterrupt):
        kernel(1.0)
    assert survived == [True]
    assert signal.getsignal(signal.SIGINT) is handler
    assert kernel(1.0) == 113


@pytest.mark.skipif(sys.platform == "win32", reason="there each process compiles for itself")
def test_a_process_waits_for_the_kernel_that_another_is_compiling(toy):
    code = (
        f"import sys; sys.path[:] = {sys.path!r}; import time; from toy.caller import kernel\n"
        "time.sleep = lambda _, sleep=time.sleep: (print('waiting', flush=True), sleep(0.1))\n"
        "print(kernel(1.0), len(kernel.stats.cache_hits))"
    )
    others = []

    def start_another():
        if not others:
            others.append(subprocess.Popen([sys.executable, "-B", "-c", code], stdout=subprocess.PIPE, text=True))
            assert others[0].stdout.readline() == "waiting\n"

    with event.install_listener("numba:compile", OnCompiling(start_another)):
        toy.run()
    assert others[0].communicate(timeout=120)[0].endswith("113.0 1\n")


def test_without_the_compiler_a_kernel_runs_or_names_the_cause():
    code = (
        "import hifoopy as hf; print(hf.optimize(lambda x: abs(x - 1).sum(), [3.0, -2.0]).success)\n"
        "hf.design(hf.Plant([[0, 1], [-1, -1]], [0, 1], [1, 1], [0, 1], [1, 0]), starts=1)"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    run = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert run.stdout == "True\n"
    assert "NUMBA_DISABLE_JIT is set" in run.stderr.splitlines()[-1]
