"""Getting a process ready for a search: BLAS on one thread, and the kernels loaded."""

import functools
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import threadpoolctl

from hifoopy._compile import compiling_aside
from hifoopy.measures.hessenberg import reduce_system
from hifoopy.measures.hinf import hinf_pieces
from hifoopy.measures.soft_spectrum import soft_spectral_pieces
from hifoopy.measures.spectrum import spectral_pieces
from hifoopy.nonsmooth.driver import Limits, Run
from hifoopy.nonsmooth.methods import BFGS
from hifoopy.nonsmooth.problem import Evaluation, Program


def single_thread() -> AbstractContextManager[Any]:
    """Threads only slow small matrices down, and their number changes the rounding, and so the answer to a seed."""
    libraries = _libraries()
    return (
        nullcontext() if all(each.num_threads == 1 for each in libraries.lib_controllers) else libraries.limit(limits=1)
    )


@functools.cache
def _libraries() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController().select(user_api="blas")


@functools.cache
def load_kernels() -> None:
    """Compile or load every kernel now, so that no time limit pays for it and no worker repeats it."""
    system, identity = np.array([[-1.0, 1.0], [1.0, 0.0]]), np.eye(2)
    reduce_system(system, 1, identity, identity)
    with compiling_aside(__name__, "_load_solver"):
        hinf_pieces(system, 1, identity, identity, False)
        spectral_pieces(system, identity, identity, False)
        soft_spectral_pieces(system, identity, identity, False, 1.0)
    _load_solver()


def _load_solver() -> None:
    bowl = Program(lambda x: Evaluation(x, np.array([x.dot(x)]), 2 * x[None]))
    Run(bowl, Limits(max_iter=2), np.random.default_rng(0)).solve(BFGS(tol=None), np.ones(2))
