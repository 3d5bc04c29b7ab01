"""What happens around Numba's compiler: the clock stops, Ctrl-C waits for a safe moment, and the user is told."""

import contextlib
import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from hifoopy._clock import clock_stopped
from hifoopy._compile.cache import KernelCache


class Kernel(CPUDispatcher):
    """A function that is compiled for each signature with which it is called."""

    interruptions = 0  # how often Ctrl-C has cut compiling short

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, locals={}, targetoptions=dict(options))

    def compile(self, signature: Any) -> Any:
        """Numba calls this for a new signature, whether Python or another kernel is the caller."""
        try:
            with global_compiler_lock, clock_stopped(), self._turn(signature), _interrupts_deferred():
                return super().compile(signature)
        except KeyboardInterrupt:
            Kernel.interruptions += 1
            raise

    def _turn(self, signature: Any) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()

    def __reduce__(self) -> Any:
        """A worker imports the kernel by name, and so uses its own cache."""
        return self.py_func.__qualname__


class CachedKernel(Kernel):
    """A kernel that is kept on disk, and that only one process compiles."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, options)
        self._cache = KernelCache(self)

    def _turn(self, signature: Any) -> contextlib.AbstractContextManager[None]:
        return self._cache.turn(signature)


class _Deferral:
    """A handler that notes Ctrl-C, and later passes it on to the handler that it replaced."""

    def __init__(self, replaced: Callable[..., Any]) -> None:
        self._replaced, self._is_pending = replaced, False

    def __call__(self, *_: Any) -> None:
        self._is_pending = True

    def deliver(self) -> None:
        if self._is_pending:
            self._is_pending = False
            self._replaced(signal.SIGINT, None)


@contextlib.contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Let Ctrl-C act only between kernels. Inside LLVM's callbacks it would be lost, or leave the compiler broken."""
    before = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(before):
        yield
        return
    deferral = before if isinstance(before, _Deferral) else _Deferral(before)
    deferral.deliver()
    try:
        signal.signal(signal.SIGINT, deferral)
        yield
    finally:
        signal.signal(signal.SIGINT, before)
        deferral.deliver()


class _Notice(event.Listener):
    """Says once why the first run waits. Numba sends no event for a kernel that it loads from disk."""

    def __init__(self) -> None:
        self._is_given = False

    def on_start(self, compilation: Any) -> None:
        if not isinstance(compilation.data["dispatcher"], Kernel):
            return
        if not self._is_given:
            import multiprocessing

            self._is_given = True
            if multiprocessing.parent_process() is None:
                logging.getLogger("hifoopy").warning(
                    "hifoopy is compiling the numerical kernels that this problem needs. This takes up to half a "
                    "minute, once; later runs load them from disk."
                )
        if waiting := _waiting.get():
            waiting.pop()()

    def on_end(self, compilation: Any) -> None:
        pass


@contextlib.contextmanager
def on_compiling(action: Callable[[], Any]) -> Iterator[None]:
    """Call `action` once, when this block first compiles a kernel rather than loading it."""
    token = _waiting.set([action])
    try:
        yield
    finally:
        _waiting.reset(token)


_waiting: ContextVar[list[Callable[[], Any]] | None] = ContextVar("waiting", default=None)
event.register("numba:compile", _Notice())

if hasattr(os, "register_at_fork"):
    # A child that was forked while another thread compiled would wait for that thread for ever.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )
