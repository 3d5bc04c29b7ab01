"""Compiled kernels on disk. Nothing that happens to the disk can end a run, or make it use the wrong code.

Numba's own cache knows only of a kernel's own file, trusts what it reads, and reads only where it may write.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import sys
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.misc.appdirs import AppDirs

from hifoopy._compile.fingerprint import fingerprint

_LOG = logging.getLogger("hifoopy")
_SEAL_BYTES = hashlib.sha256().digest_size
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")  # these change machine code
_PATIENCE = 90.0  # seconds to wait for another process's compiler, which may have been suspended
_POLL = 0.05  # seconds
_VERSIONS_KEPT = 10  # of a kernel: installations that share a folder would evict each other's if there were few


class KernelCache(NullCache):
    """A file for each version and signature of a kernel: a seal, then the code. A damaged file has the wrong seal.

    Names depend on the code alone, not on where it is installed, so installations can share a folder.
    """

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None if no folder has a sound copy."""
        for path in self._paths(signature):
            if (code := self._read(path)) is not None:
                with contextlib.suppress(OSError):
                    os.utime(path)  # so that it is not evicted
                rtsys.initialize(context)
                # Numba's own cache always loads the whole compiler, which takes a fifth of a short run. Compiled code
                # needs only the runtime, unless it hashes.
                if b"_numba_hashsecret" in code:
                    context.refresh()
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Keep the compiled kernel in the first folder that takes it, if any does."""
        if result.library.has_dynamic_globals:  # it holds addresses of this process
            return
        code = serialize.dumps(result._reduce())
        for path in self._paths(signature):
            draft = path.with_suffix(f".{uuid.uuid4().hex[:8]}.tmp")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(self._seal(code) + code)
                draft.replace(path)
                _evict_other_versions(path)
                return
            except OSError as error:
                _LOG.info("hifoopy could not keep a compiled kernel: %s", error)
                with contextlib.suppress(OSError):
                    draft.unlink()

    @contextlib.contextmanager
    def turn(self, signature: Any) -> Iterator[None]:
        """Wait while another process compiles this kernel, and make the others wait for us."""
        paths = self._paths(signature)
        with contextlib.ExitStack() as held:
            if not any(self._read(path) for path in paths):
                for path in paths:
                    with contextlib.suppress(OSError):
                        held.enter_context(_locked(path.with_suffix(".lock")))
                        break
            yield

    def _read(self, path: Path) -> bytes | None:
        try:
            content = path.read_bytes()
        except OSError:
            return None
        seal, code = content[:_SEAL_BYTES], content[_SEAL_BYTES:]
        return code if seal == self._seal(code) else None

    def _seal(self, code: bytes) -> bytes:
        return hashlib.sha256(self._origin + code).digest()

    @functools.cached_property
    def _origin(self) -> bytes:
        compiler = (numba.__version__, llvmlite.__version__, [getattr(numba.config, name, 0) for name in _SETTINGS])
        return repr(compiler).encode() + fingerprint(self._kernel)

    def _paths(self, signature: Any) -> list[Path]:
        """Where Numba would look: in NUMBA_CACHE_DIR or else beside the source, and then in the user's cache."""
        function = self._kernel.py_func
        processor = self._kernel.targetctx.codegen().magic_tuple()
        variant = _tag(signature, processor, sys.implementation.cache_tag)
        name = f"{function.__module__}.{function.__name__}-{variant}-{_tag(self._origin)}.nbc"
        chosen = numba.config.CACHE_DIR  # type: ignore[attr-defined]
        first = Path(chosen, "hifoopy") if chosen else Path(function.__code__.co_filename).parent / "__pycache__"
        return [first / name, Path(AppDirs("numba", appauthor=False).user_cache_dir, "hifoopy", name)]


def _tag(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def _evict_other_versions(path: Path) -> None:
    with contextlib.suppress(OSError):
        versions = path.parent.glob(f"{path.name.rpartition('-')[0]}-*.nbc")
        for old in sorted(versions, key=os.path.getmtime)[:-_VERSIONS_KEPT]:
            old.unlink()


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The system lifts this lock if its holder dies. Without it, work is repeated but nothing is harmed."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab") as file:
        for _ in range(round(_PATIENCE / _POLL)):
            try:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except (BlockingIOError, PermissionError):
                time.sleep(_POLL)
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                os.unlink(path)
