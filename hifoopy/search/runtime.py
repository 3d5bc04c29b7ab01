"""The process around a search: BLAS on one thread, and a second core for the first run's compiling."""

import contextlib
import functools
import os
import threading
from collections.abc import Iterator

import numpy as np
import scipy.linalg  # noqa: F401 (threadpoolctl finds its BLAS only once it is loaded)
import threadpoolctl

from hifoopy._compile import on_compiling
from hifoopy._parallel import on_spare_core
from hifoopy.nonsmooth.driver import Limits, Run
from hifoopy.nonsmooth.methods import BFGS
from hifoopy.nonsmooth.problem import Evaluation, Program

# Two threads that set the limit at once would each save the other's, and the user's own would be lost.
_turn = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_turn.acquire, after_in_parent=_turn.release, after_in_child=_turn.release)


@contextlib.contextmanager
def single_thread() -> Iterator[None]:
    """Threads only slow small matrices down, and their number changes the rounding, and so the answer to a seed.

    Each start calls this again, since a search that ends in another thread may have lifted the limit.
    """
    libraries = _libraries()
    with contextlib.ExitStack() as limited:
        with _turn:
            if any(each.num_threads != 1 for each in libraries.lib_controllers):
                limited.enter_context(libraries.limit(limits=1))
        yield


@functools.cache
def _libraries() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def compiling_in_parallel() -> Iterator[None]:
    """If a kernel has to be compiled, let a spare core compile those of the solver meanwhile."""
    with contextlib.ExitStack() as stack, on_compiling(lambda: stack.enter_context(on_spare_core(load_solver))):
        yield


def load_solver() -> None:
    """Compile or load the kernels that every search needs. Those of a goal follow when it is first evaluated."""
    bowl = Program(lambda x: Evaluation(x, np.array([x.dot(x)]), 2 * x[None]))
    Run(bowl, Limits(max_iter=2), np.random.default_rng(0)).solve(BFGS(tol=None), np.ones(2))
