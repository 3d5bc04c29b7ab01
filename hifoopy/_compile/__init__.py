"""Numba, set up once. A kernel is compiled when it is first called, and is then kept on disk."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from hifoopy._clock import clock
from hifoopy._compile.kernel import CachedKernel, Kernel, on_compiling

__all__ = ["Kernel", "clock", "compiled", "in_place", "inner", "on_compiling"]

Function = TypeVar("Function", bound=Callable[..., Any])

# No fast-math flags: with them a kernel rounds differently once it is cached, or loaded in another order, and a seed
# would not give the same controller in every process.
_OPTIONS: dict[str, Any] = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
_IN_PLACE: dict[str, Any] = _INNER | {"_nrt": False}
_JIT_IS_OFF = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


def compiled(function: Function) -> Function:
    """Compile a kernel that Python calls."""
    return cast(Function, _interpreted(function) if _JIT_IS_OFF else CachedKernel(function, _OPTIONS))


def inner(function: Function) -> Function:
    """Compile a kernel that only other kernels call, which saves building its Python wrapper."""
    return function if _JIT_IS_OFF else cast(Function, Kernel(function, _INNER))


def in_place(function: Function) -> Function:
    """Compile an inner kernel that allocates nothing, and so need not count references."""
    return function if _JIT_IS_OFF else cast(Function, Kernel(function, _IN_PLACE))


def _interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """Python raises where compiled code gives inf or NaN, and it cannot call LAPACK by name."""

    @functools.wraps(function)
    def run(*arguments: Any, **named: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                return function(*arguments, **named)
        except (ArithmeticError, NotImplementedError, TypeError, ValueError) as error:
            raise RuntimeError(
                f"hifoopy's kernel {function.__name__} must be compiled, but NUMBA_DISABLE_JIT is set. Unset it."
            ) from error

    return run
