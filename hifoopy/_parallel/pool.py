"""The worker processes of one run. Runs never share a process, but pass idle ones on, since starting one is slow."""

import contextlib
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future

from hifoopy._parallel.parcel import Parcel
from hifoopy._parallel.process import Process, is_worker


class _Staff:
    """The workers that no run holds, and the pools that are open."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.idle: list[Process] = []
        self.pools: set[Pool] = set()


_staff = _Staff()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _Staff.__init__(_staff))


def core_count() -> int:
    """The cores that this process may use, allowing for its affinity and a container's quota."""
    from joblib import cpu_count

    return cpu_count()


def spare_cores() -> int:
    """How many processes a run may take unasked. One means this process alone.

    In somebody's worker it is one of a sweep that already fills the machine.
    """
    multiprocessing = sys.modules.get("multiprocessing")
    if is_worker() or (multiprocessing is not None and multiprocessing.parent_process() is not None):
        return 1
    with _staff.lock:
        taken = sum(pool.size for pool in _staff.pools)
    return max(core_count() - taken, 1)


@contextlib.contextmanager
def on_spare_core(function: Callable[[], object]) -> Iterator[None]:
    """Call `function` in another process if a core is free, for no longer than this block lasts."""
    pool = Pool(int(spare_cores() > 1), Parcel(tuple).content)
    try:
        pool.submit(Parcel(function).content)
        pool.open()
        yield
    finally:
        pool.close()


class Pool:
    """Runs parcels on `size` processes, each fed by a thread. A process that dies fails only the task that it had.

    Attributes
    ----------
    ready : threading.Event
        Set once a worker has run the parcel `preparation`, or has failed to start.
    failure : OSError or None
        Why a worker could not start. The pool then takes no more tasks.
    """

    def __init__(self, size: int, preparation: bytes) -> None:
        self.size, self._preparation = size, preparation
        self.ready = threading.Event()
        self.failure: OSError | None = None
        self._jobs: queue.SimpleQueue[tuple[bytes, Future[bytes]] | None] = queue.SimpleQueue()
        self._held: set[Process] = set()
        self._busy: set[Process] = set()
        self._is_closed = False

    def open(self) -> None:
        """Set the workers going, and return at once."""
        with _staff.lock:
            _staff.pools.add(self)
        try:
            for _ in range(self.size):
                threading.Thread(target=self._feed, name="hifoopy worker", daemon=True).start()
        except RuntimeError as error:
            self._fail(OSError(error))

    def submit(self, content: bytes) -> "Future[bytes]":
        """The future reply to a parcel."""
        if self.failure is not None:
            raise BrokenExecutor(self.failure)
        future: Future[bytes] = Future()
        self._jobs.put((content, future))
        return future

    def close(self) -> None:
        """Stop the workers that are in a task, since nobody wants its result, and pass the others on."""
        with _staff.lock:
            self._is_closed = True
            _staff.pools.discard(self)
            busy = set(self._busy)
            _staff.idle += self._held - busy
            self._held.clear()
        for _ in range(self.size):
            self._jobs.put(None)
        for process in busy:
            process.stop()

    def _feed(self) -> None:
        process = self._hire()
        while (job := self._jobs.get()) is not None:
            content, future = job
            if future.set_running_or_notify_cancel():
                process = process or self._hire()
                try:
                    future.set_result(self._run(process, content))
                except OSError as error:
                    process = None
                    future.set_exception(BrokenExecutor(error))

    def _run(self, process: Process | None, content: bytes) -> bytes:
        with _staff.lock:
            if process is None or self._is_closed:
                raise OSError("there is no worker")
            self._busy.add(process)
        try:
            return process.run(content)
        except OSError:
            self._dismiss(process)
            raise
        finally:
            with _staff.lock:
                self._busy.discard(process)

    def _hire(self) -> Process | None:
        """A prepared worker, or None if the pool is closed or none can start."""
        process = None
        try:
            while (process := self._take_idle()) is not None and not process.catch_up():
                self._dismiss(process)
            if process is None and not self._is_closed and self.failure is None:
                process = Process()
                with _staff.lock:
                    (_staff.idle.append if self._is_closed else self._held.add)(process)
            if process is not None and not self._is_closed:
                process.run(self._preparation)
                self.ready.set()
            return process
        except OSError as error:
            self._fail(error)
            if process is not None:
                self._dismiss(process)
            return None

    def _take_idle(self) -> Process | None:
        with _staff.lock:
            if self._is_closed or not _staff.idle:
                return None
            self._held.add(process := _staff.idle.pop())
            return process

    def _dismiss(self, process: Process) -> None:
        with _staff.lock:
            self._held.discard(process)
        process.stop()

    def _fail(self, error: OSError) -> None:
        self.failure = error
        self.ready.set()
