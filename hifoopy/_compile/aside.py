"""A second process that compiles while this one does."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from hifoopy._compile.kernel import NOTICE


@contextlib.contextmanager
def compiling_aside(module: str, function: str) -> Iterator[None]:
    """If this run has had to compile, let a second process fill the cache with what `function` uses meanwhile."""
    helper = None
    if NOTICE.given and (os.cpu_count() or 1) > 1 and Path(sys.executable).name.startswith("python"):
        code = (
            f"import sys; sys.path[:] = {[str(each) for each in sys.path]!r}; from {module} import {function} as f; f()"
        )
        with contextlib.suppress(OSError):
            quiet = subprocess.DEVNULL
            helper = subprocess.Popen([sys.executable, "-c", code], stdin=quiet, stdout=quiet, stderr=quiet)
    try:
        yield
        if helper is not None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                helper.wait(10)
    finally:
        if helper is not None:
            helper.kill()
            helper.wait()
