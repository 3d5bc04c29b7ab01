"""A digest of all that is compiled into a kernel: its code, the kernels that it calls, and their constants.

It is taken from the objects in memory, so it needs no list of files, and an edit elsewhere leaves it as it is.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher


def fingerprint(kernel: Dispatcher) -> bytes:
    """It changes whenever the kernel's machine code could, for one release of Numba and one processor."""
    package = kernel.py_func.__module__.partition(".")[0]
    return hashlib.sha256("\n".join(_Walk(package).parts(kernel)).encode()).digest()


class _Walk:
    """Describes what a kernel reaches within its package. Other packages are known by their versions."""

    def __init__(self, package: str) -> None:
        self._package = package
        self._seen: set[Any] = set()

    def parts(self, thing: Any, attributes: tuple[str, ...] = ()) -> Iterator[str]:
        """Describe `thing`. Of a module, only the `attributes` count."""
        if isinstance(thing, Dispatcher):
            yield repr(sorted(thing.targetoptions.items()))
            yield from self._function(thing.py_func)
        elif isinstance(thing, ModuleType):
            yield from self._module(thing, attributes)
        elif isinstance(thing, CodeType):
            yield repr((thing.co_code, thing.co_exceptiontable, thing.co_names, thing.co_varnames))
            yield from self.parts(thing.co_consts)
        elif isinstance(thing, tuple | frozenset):
            yield f"{getattr(thing, '_fields', '')} of {len(thing)}"
            for each in thing if isinstance(thing, tuple) else sorted(thing, key=repr):
                yield from self.parts(each)
        elif isinstance(thing, np.ndarray | np.generic):
            yield repr((thing.dtype, thing.shape, thing.tobytes()))
        elif callable(thing):
            yield from self._extension(thing)
        else:
            yield repr(thing)

    def _function(self, function: FunctionType) -> Iterator[str]:
        yield f"{function.__module__}.{function.__qualname__}"
        if self._is_new(function):
            cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
            yield from self.parts((function.__code__, function.__defaults__, cells))
            yield from self._named(function.__globals__, tuple(_names(function.__code__)))

    def _module(self, module: ModuleType, attributes: tuple[str, ...]) -> Iterator[str]:
        package = module.__name__.partition(".")[0]
        yield module.__name__
        if package != self._package:
            yield str(getattr(sys.modules[package], "__version__", ""))
        elif self._is_new((module, attributes)):
            yield from self._named(vars(module), attributes)

    def _named(self, namespace: dict[str, Any], names: tuple[str, ...]) -> Iterator[str]:
        for name in names:
            if name in namespace:
                yield from self.parts(namespace[name], names)

    def _extension(self, thing: Any) -> Iterator[str]:
        """An intrinsic, an overload or a class. Any part of its file may generate its code."""
        home = getattr(thing, "__module__", None) or ""
        yield f"{home}.{getattr(thing, '__name__', None) or getattr(thing, 'name', '')}"
        if home.partition(".")[0] == self._package:
            if self._is_new(home):
                with open(inspect.getfile(sys.modules[home]), "rb") as file:
                    yield hashlib.sha256(file.read()).hexdigest()
            if isinstance(thing, FunctionType):
                yield from self._function(thing)

    def _is_new(self, key: Any) -> bool:
        is_new = key not in self._seen
        self._seen.add(key)
        return is_new


def _names(code: CodeType) -> Iterator[str]:
    """The globals and attributes that `code` names, with those of the functions nested in it."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
