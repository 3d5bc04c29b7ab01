"""An ordered, lazy map that runs here, on worker processes, on an executor or on a Dask cluster."""

import itertools
import logging
import math
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from hifoopy._arrays import whole_number
from hifoopy._clock import Overdue, clock
from hifoopy._parallel.parcel import Parcel, Undeliverable, run_parcel
from hifoopy._parallel.pool import Pool, core_count

Task = TypeVar("Task")
Result = TypeVar("Result")

_RETRIES = 1  # a task that ends two workers is itself the likely cause
_AHEAD = 6  # tasks queued for each worker, so that a slow one at the head leaves no worker idle
_WAKE_SECONDS = 0.2  # a longer wait would hold up Ctrl-C on Windows, or when another thread gets the signal


@dataclass
class _Job:
    """A task and its future. Without a future, it runs in this process when its turn comes."""

    task: Any
    future: Any = None
    parcel: Parcel | None = None
    losses: int = 0


class Workers:
    """Runs tasks, and gives their results in the order of the tasks.

    Parameters
    ----------
    workers : int, optional
        The number of processes, where -1 means one per core. None or 1 runs the tasks in this process. With an
        `executor`, the number of its workers to keep busy.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to run the tasks. It is never shut down.

    Attributes
    ----------
    size : int
        How many tasks can run at once.
    is_local : bool
        Whether the tasks run in this process, one after another.
    """

    def __init__(self, workers: int | None = None, executor: Any = None) -> None:
        if workers is not None and whole_number("workers", workers, -1) == 0:
            raise ValueError("workers must be at least 1, or -1 for one per core.")
        if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
            raise TypeError("executor must be a concurrent.futures executor or a distributed.Client.")
        self._executor: Any = executor
        self._is_dask = hasattr(executor, "scheduler_info")
        if executor is not None and workers in (None, -1):
            self.size = sum(executor.nthreads().values()) if self._is_dask else getattr(executor, "_max_workers", 0)
            self.size = self.size or core_count()
        else:
            self.size = core_count() if workers == -1 else int(workers or 1)
        self.is_local = executor is None and self.size == 1
        self._packs = executor is None or self._is_dask or isinstance(executor, ProcessPoolExecutor)
        self._pool: Pool | None = None
        self._has_given_up = False
        self._maps: list[Generator[Any, None, None]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._pool is not None:
            self._pool.close()
        for results in self._maps:
            results.close()
        self._pool, self._maps = None, []

    def are_ready(self, prepare: Callable[[], Any]) -> bool:
        """Whether tasks would start at once. The first call sets our own workers going on `prepare`, and returns."""
        if self.is_local or self._executor is not None or self._has_given_up:
            return True
        try:
            return self._own_pool(prepare).ready.is_set()
        except Undeliverable as error:
            self._give_up(error)
            return True

    def map(
        self, function: Callable[[Task], Result], tasks: Iterable[Task], deadline: float = math.inf
    ) -> Generator[Result, None, None]:
        """Yield ``function(task)`` for each task. Only a few tasks are drawn ahead, so there may be no end to them.

        Closing the generator cancels those. A task whose worker dies is tried again, and at last run here.
        So is every task, if workers cannot start or the function cannot be sent to them.
        Waiting for a worker past `deadline`, a reading of `clock`, raises `Overdue`.
        """
        tasks = iter(tasks)
        results = (function(task) for task in tasks) if self.is_local else self._spread(function, tasks, deadline)
        self._maps = [*(other for other in self._maps if other.gi_frame is not None), results]  # type: ignore[attr-defined]
        return results

    def _spread(
        self, function: Callable[[Any], Any], tasks: Iterable[Any], deadline: float
    ) -> Generator[Any, None, None]:
        jobs: deque[_Job] = deque()
        try:
            while True:
                for task in itertools.islice(tasks, _AHEAD * self.size - len(jobs)):
                    jobs.append(_Job(task))
                    self._submit(function, jobs[-1])
                if not jobs:
                    return
                job = jobs[0]
                try:
                    result = function(job.task) if job.future is None else _result(job, deadline)
                except BaseException as error:
                    if job.future is not None and isinstance(error, Undeliverable):
                        self._give_up(error)
                        job.future = None
                    elif job.future is not None and _is_loss(error):
                        self._resubmit(function, jobs)
                    else:
                        raise
                    continue
                jobs.popleft()
                yield result
        finally:
            for job in jobs:
                if job.future is not None:
                    job.future.cancel()

    def _submit(self, function: Callable[[Any], Any], job: _Job) -> None:
        """Give the job a future, unless it has to run here."""
        job.future = None
        if self._has_given_up or job.losses > _RETRIES or (self._is_dask and self._executor.status != "running"):
            return
        try:
            if not self._packs:
                job.future = self._executor.submit(function, job.task)
                return
            job.parcel = job.parcel or Parcel(function, job.task)
            if self._executor is None:
                job.future = self._own_pool().submit(job.parcel.content)
            else:
                options = {"pure": False} if self._is_dask else {}
                job.future = self._executor.submit(run_parcel, job.parcel.content, **options)
        except (BrokenExecutor, Undeliverable) as error:
            self._give_up(error)

    def _resubmit(self, function: Callable[[Any], Any], jobs: deque[_Job]) -> None:
        for job in jobs:
            if job.future is not None and (job is jobs[0] or _was_lost(job.future)):
                job.losses += 1
                self._submit(function, job)

    def _own_pool(self, prepare: Callable[[], Any] = tuple) -> Pool:
        if self._pool is None:
            self._pool = Pool(self.size, Parcel(prepare).content)
            self._pool.open()
        return self._pool

    def _give_up(self, error: Exception) -> None:
        if not self._has_given_up:
            self._has_given_up = True
            logging.getLogger("hifoopy").warning("hifoopy cannot use its workers, so it works alone: %s", error)


def _result(job: _Job, deadline: float) -> Any:
    while not job.future.done():
        try:
            job.future.exception(min(max(deadline - clock(), 1e-3), _WAKE_SECONDS))
        except TimeoutError:
            if clock() >= deadline:
                raise Overdue from None
    reply = job.future.result()
    return reply if job.parcel is None else job.parcel.unpack(reply)


def _is_loss(error: BaseException | None) -> bool:
    """Whether `error` tells of a lost worker, and not of a fault in the task."""
    dask = sys.modules.get("distributed")
    return isinstance(error, BrokenExecutor | CancelledError) or (
        dask is not None and isinstance(error, dask.KilledWorker)
    )


def _was_lost(future: Any) -> bool:
    return future.done() and (future.cancelled() or _is_loss(future.exception()))
