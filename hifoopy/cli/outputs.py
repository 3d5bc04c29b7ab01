"""What a command leaves behind: files, a figure, and a report or JSON on standard output."""

import io
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import hifoopy as hf
from hifoopy.cli.console import advice_in_flags
from hifoopy.files import export_controller, save_result
from hifoopy.files.errors import FileError
from hifoopy.files.writing import require_writable, write_atomically
from hifoopy.results.page import Grid
from hifoopy.results.record import specification_of
from hifoopy.results.report import number, report_on
from hifoopy.results.result import Result

_EACH_ORDER = "{order}"
_FIGURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
_SAME_VALUE = 1e-6


def require_outputs(outs: list[Path], plot: Path | None, orders: Sequence[int], inputs: list[Path]) -> None:
    """Refuse now any output that could not be written once the work is done."""
    for out in outs:
        if out.suffix.lower() not in (".json", ".mat", "") and not out.is_dir():
            raise FileError(f"{out}: name it .json for the whole result, or .mat for the controller alone.")
    if plot is not None and plot.suffix.lower() not in _FIGURES:
        raise FileError(f"{plot}: the name of a figure must end in one of {' '.join(_FIGURES)}.")
    paths = [path for out in outs for path in dict.fromkeys(_at_order(out, order) for order in orders)]
    for path in paths + ([] if plot is None else [plot]):
        require_writable(path, inputs)


def save(out: Path, results: list[Result]) -> None:
    """Save the best result, or each one if the name has a place for its order."""
    write = export_controller if out.suffix.lower() == ".mat" else save_result
    for result in results if _EACH_ORDER in str(out) else [best_of(results)]:
        write(result, _at_order(out, result.order))


def draw(path: Path, results: list[Result], sweep: bool) -> None:
    """Save the summary of a design, or the values of a sweep."""
    # No window is wanted, and a backend that the user's settings name may not even load here.
    os.environ["MPLBACKEND"] = "Agg"
    import matplotlib.pyplot as plt

    figure: Any = (hf.plot.orders(results) if sweep else hf.plot.summary(results[0])[0, 0]).figure
    stream = io.BytesIO()
    figure.savefig(stream, format=path.suffix[1:].lower(), dpi=150)
    plt.close(figure)
    write_atomically(path, stream.getvalue())


def best_of(results: list[Result]) -> Result:
    """The successful result of lowest order that no other beats by more than rounding; with none, the last."""
    successes = [result for result in results if result.success]
    if not successes or not specification_of(successes[0]).objective:
        return (successes or results[::-1])[0]
    sign = -1 if specification_of(successes[0]).maximised else 1
    least = min(sign * result.value for result in successes)
    return next(each for each in successes if np.isclose(sign * each.value, least, rtol=_SAME_VALUE, atol=0))


def summary(result: Result) -> dict[str, Any]:
    """What --json prints of one result."""
    names = ("value", "K", "success", "message", "status", "order", "stable", "stability_margin", "violations", "gains")
    effort = ("checks", "starts", "evaluations", "seconds", "worst_case", "upper_bound")
    return {name: getattr(result, name) for name in (*names, *effort)} | {"dt": specification_of(result).dt}


def report(result: Result, *more: tuple[str, Grid]) -> str:
    """The printed result, with its advice in terms of flags, and any further entries."""
    page = report_on(replace(result, message=advice_in_flags(result.message)))
    entries = [(label, advice_in_flags(str(told)) if label == "Advice" else told) for label, told in page.entries]
    return replace(page, entries=(*entries, *more)).text()


def sweep_grid(results: list[Result]) -> Grid:
    """A row for each order."""
    rows = ([str(each.order), number(each.value), "yes" if each.success else "no", each.status] for each in results)
    return [["order", "value", "success", "stopped"], *rows]


def _at_order(out: Path, order: int) -> Path:
    return Path(str(out).replace(_EACH_ORDER, str(order)))
