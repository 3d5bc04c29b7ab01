"""The command line. Nothing numerical is imported until the arguments are parsed, so that --help is quick."""

import gc
import sys
import warnings
from collections.abc import Sequence

from hifoopy.cli.arguments import parse
from hifoopy.cli.console import BAD_INPUT, INTERRUPTED, error_in_flags, tell

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run `hifoopy` with these arguments (by default the process's own), and return its exit status."""
    try:
        flags = parse(sys.argv[1:] if argv is None else argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell(f"hifoopy: warning: {message}")
            if argv is None:  # the process is ours
                gc.disable()
            from hifoopy.cli import commands

            if argv is None:
                # Modules live to the end, and searching them for garbage would only slow the start and the exit.
                gc.freeze()
                gc.enable()
            return commands.run(flags)
    except (ValueError, TypeError, OSError) as error:
        tell(f"hifoopy: error: {error_in_flags(str(error))}")
    except MemoryError:
        tell("hifoopy: error: out of memory; use a smaller plant, a lower order or fewer workers.")
    except KeyboardInterrupt:
        tell("hifoopy: interrupted.")
        return INTERRUPTED
    return BAD_INPUT
