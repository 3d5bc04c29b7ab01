"""A worker process, and both ends of the pipes to it.

It is a plain subprocess. So it never imports the user's script, needs no semaphores or shared memory, and shares
nothing with multiprocessing or joblib, whose pools and settings belong to the user.
"""

import atexit
import contextlib
import importlib
import io
import logging
import os
import queue
import signal
import subprocess
import sys
import threading
import time
import weakref
from pathlib import Path
from typing import IO

from hifoopy._parallel.parcel import Parcel, run_parcel

_MARK = "HIFOOPY_WORKER"
_ENVIRONMENT = dict.fromkeys(
    (_MARK, "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_GREETING = b"hifoopy is listening\n"
_IDLE_SECONDS = 300  # then a worker gives its memory back; the next run waits a second or two for a new one
_LENGTH_BYTES = 8
_BORN = time.time()
_STARTED: "weakref.WeakSet[Process]" = weakref.WeakSet()


def is_worker() -> bool:
    """Whether this process is one of ours."""
    return _MARK in os.environ


class Process:
    """The parent's end. Once the worker is lost, its methods raise `OSError`."""

    def __init__(self) -> None:
        if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.lower().startswith(("python", "pypy")):
            raise OSError(f"{sys.executable!r} is not a Python interpreter")
        self._popen = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *_import_path()],
            bufsize=0,  # a buffer has a lock, which a fork could copy while it is held
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ENVIRONMENT,
            # Ctrl-C reaches a whole group of processes, but only the parent should act on it.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._popen.stdin is not None
        assert self._popen.stdout is not None
        self._requests, self._replies = self._popen.stdin, self._popen.stdout
        self._turn = threading.Lock()
        self._has_greeted = False
        _STARTED.add(self)

    def run(self, content: bytes) -> bytes:
        """The reply to a parcel. What the call printed is printed here, where a notebook shows it."""
        with self._turn:
            try:
                while not self._has_greeted:  # Python's start-up files may print first
                    if not (line := self._replies.readline()):
                        raise BrokenPipeError("the worker ended as it started")
                    self._has_greeted = line.endswith(_GREETING)
                _send(self._requests, content)
                reply, printed = _receive(self._replies), _receive(self._replies)
            except ValueError as error:
                raise BrokenPipeError("the worker was stopped") from error
        if printed:
            with contextlib.suppress(OSError, ValueError):
                print(printed.decode(), end="")
        return reply

    def catch_up(self) -> bool:
        """Give a used worker our present folder, path and environment. False if it is no longer fit for work."""
        try:
            parcel = Parcel(_adopt, os.getcwd(), _import_path(), os.environ | _ENVIRONMENT)
            return parcel.unpack(self.run(parcel.content))
        except OSError:
            return False

    def stop(self) -> None:
        """End the worker, whatever it is doing."""
        if sys.platform != "win32" and self._popen.returncode is None:
            with contextlib.suppress(OSError):
                os.killpg(self._popen.pid, signal.SIGKILL)  # with any processes that the user's function started
        self._popen.kill()
        self._popen.wait()
        with self._turn:
            self._hang_up()

    def _hang_up(self) -> None:
        self._requests.close()
        self._replies.close()


def _import_path() -> list[str]:
    return [*map(str, sys.path), str(Path(__file__).parents[2])]


@atexit.register
def _stop_all() -> None:
    for process in list(_STARTED):
        process.stop()


def _disown_all() -> None:
    """A forked child must neither stop its parent's workers nor keep their pipes open."""
    for process in list(_STARTED):
        process._hang_up()
    _STARTED.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_all)


def serve() -> None:
    """The worker's end: answer parcels until the parent goes, or sends none for a long time."""
    requests, replies = os.fdopen(os.dup(0), "rb", 0), os.fdopen(os.dup(1), "wb", 0)
    with open(os.devnull, "r+b") as nowhere:  # the user's code must not touch the pipes
        os.dup2(nowhere.fileno(), 0)
        os.dup2(2 if sys.stderr else nowhere.fileno(), 1)
    if hasattr(os, "register_at_fork"):  # a fork that kept this open would hide our death from the parent
        os.register_at_fork(after_in_child=replies.close)
    logging.getLogger("hifoopy").addHandler(logging.NullHandler())  # the parent tells the user
    waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with contextlib.suppress(OSError):
            while True:
                waiting.put(_receive(requests))
        os._exit(0)  # even in the middle of a task: the parent is dead

    threading.Thread(target=listen, daemon=True).start()
    with contextlib.suppress(queue.Empty, OSError):
        replies.write(_GREETING)
        while True:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                _send(replies, run_parcel(waiting.get(timeout=_IDLE_SECONDS)))
            _send(replies, printed.getvalue().encode(errors="replace"))


def _adopt(folder: str, path: list[str], environment: dict[str, str]) -> bool:
    """A worker whose modules have been edited is unfit: the user may have reloaded them."""
    os.chdir(folder)
    sys.path[:] = path
    os.environ.clear()
    os.environ.update(environment)
    importlib.invalidate_caches()
    for module in list(sys.modules.values()):
        with contextlib.suppress(KeyError, OSError, TypeError):
            if os.path.getmtime(vars(module)["__file__"]) >= _BORN:
                return False
    return True


def _send(pipe: IO[bytes], message: bytes) -> None:
    rest = memoryview(len(message).to_bytes(_LENGTH_BYTES) + message)
    while rest:
        rest = rest[pipe.write(rest) :]


def _receive(pipe: IO[bytes]) -> bytes:
    return _read(pipe, int.from_bytes(_read(pipe, _LENGTH_BYTES)))


def _read(pipe: IO[bytes], count: int) -> bytes:
    content = bytearray()
    while len(content) < count:
        if not (part := pipe.read(min(count - len(content), 1 << 20))):
            raise BrokenPipeError("the other process has ended")
        content += part
    return bytes(content)
