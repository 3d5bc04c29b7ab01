"""Exit statuses, the two output streams, and the library's advice in the words of the command line."""

import os
import re
import sys
from typing import TextIO

from hifoopy.results.page import for_console

DONE, NOT_ACCEPTABLE, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
_ARGUMENTS = {
    r"max_gain=": "max_gain ",
    r"FastestPole\(\) (<= \S+) among the constraints": r'--constraint "fastest_pole \1"',
    r"(upper|lower)=(\S+) in the Parameter (\w+)": r"\2 as the \1 bound in the --parameter \3",
    r"\(None, (?=\S+\)\} in PID)": "(-inf, ",
    r"None(?=\)\} in PID)": "inf",
    r'bounds=\{"(\w+)": \((.*?)\)\} in PID': r"bounds={\1=[\2]} among the settings of --structure",
}


def show(text: str) -> None:
    """Write to standard output, unless its reader has left, as `head` does."""
    _write(text, sys.stdout)


def tell(message: str) -> None:
    """Write a line to standard error, unless its reader has left."""
    _write(for_console(message), sys.stderr)


def _write(text: str, stream: TextIO) -> None:
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        # Python would complain again when it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def error_in_flags(message: str) -> str:
    """Only whole phrases change, since an error may also quote a file name or a key of a problem file."""
    message = re.sub(r"(?<=[ (])(order|nmeas|ncon|objective)=", r"--\1 ", message).replace(" as init", " as --init")
    return re.sub(r"use (\w+)\(\) instead", lambda match: f"use {_goal_name(match[1])} instead", message)


def advice_in_flags(message: str) -> str:
    """The message of a result, or the advice in its report."""
    for pattern, words in _ARGUMENTS.items():
        message = re.sub(pattern, words, message)
    message = re.sub(r"max_time|max_gain|gain_penalty|(?<=Set )target", lambda match: _flag(match[0]), message)
    return error_in_flags(re.sub(r"(this result|it) as init", r"\1, saved by --out, as init", message))


def _flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def _goal_name(class_name: str) -> str:
    return class_name.replace("Controller", "controller_").lower()
