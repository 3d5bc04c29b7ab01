"""A default design for each plant in a folder: its value, an independent check of that, and its time.

    python benchmarks/design.py data --order 1
    python benchmarks/design.py FOLDER --tasks tasks.csv --seed 1 --plot quality.png

A table of tasks has the columns plant, order, objective, hifoo and best_known. "Level with" a reference means at
most 1 % above it, plus 1e-4. Everything runs on one core.
"""

import argparse
import csv
import math
import time
from pathlib import Path
from typing import NamedTuple

import control
import numpy as np
import scipy.linalg
import scipy.optimize

import hifoopy as hf


class Task(NamedTuple):
    """A design, and the values that others reached."""

    path: Path
    order: int
    objective: str | None
    hifoo: float = math.nan
    best_known: float = math.nan


class Row(NamedTuple):
    """How a task went. `sampling` is the time of its gradient-sampling phases."""

    task: Task
    states: int
    value: float
    confirmed: bool
    seconds: float
    sampling: float


def hinf_norm(loop: control.StateSpace) -> float:
    """SLICOT can miss a peak, and so can a sweep. Each gives a gain that is reached, so the larger is the better."""
    discrete, poles = loop.isdtime(strict=True), loop.poles()

    def loss(omega: float) -> float:
        return -np.linalg.norm(loop(np.exp(1j * omega) if discrete else 1j * omega, squeeze=False), 2)

    low, high = (1e-6, np.pi) if discrete else (abs(poles).min() / 30, abs(poles).max() * 30)
    grid = np.unique(np.r_[0, abs(np.angle(poles) if discrete else poles.imag), np.geomspace(low, high, 300)])
    losses = [loss(omega) for omega in grid]
    top = np.argmin(losses)
    span = grid[max(top - 1, 0)], grid[min(top + 1, len(grid) - 1)]
    peak = scipy.optimize.minimize_scalar(loss, bounds=span, options={"xatol": 1e-8 * span[1]})
    return max(control.linfnorm(loop, 1e-9)[0], -losses[top], -peak.fun)


def independent_value(result: hf.Result) -> float:
    """The objective by SLICOT, SciPy or a sweep; NaN if there is no such check."""
    loop, goal = result.closed_loop, result.measurements[0].goal if result.measurements else hf.Abscissa()
    if isinstance(goal, hf.Abscissa | hf.Radius):
        return (abs(loop.poles()) if loop.isdtime(strict=True) else loop.poles().real).max()
    if not result.stable:
        return math.inf
    if isinstance(goal, hf.H2) and not loop.isdtime(strict=True):
        return math.sqrt(
            np.trace(loop.C @ scipy.linalg.solve_continuous_lyapunov(loop.A, -loop.B @ loop.B.T) @ loop.C.T)
        )
    return hinf_norm(loop) if isinstance(goal, hf.Hinf) else math.nan


def run(task: Task, seed: int) -> Row:
    plant = hf.load_plant(task.path)
    begun = time.perf_counter()
    result = hf.design(plant, task.order, task.objective, seed=seed, workers=1, progress=False)
    seconds = time.perf_counter() - begun
    # A multiple pole moves by a root of the rounding error.
    confirmed = np.isclose(result.value, independent_value(result), 1e-2 if result.value < 0 else 1e-4, 1e-7)
    sampling = sum(trace.seconds[-1] - trace.seconds[0] for trace in result.history if trace.phase == "gs")
    return Row(task, plant.nstates, result.value, bool(confirmed), seconds, sampling)


def allowance(reference: float) -> float:
    return reference + 0.01 * abs(reference) + 1e-4


def summarise(rows: list[Row]) -> None:
    total, small = sum(row.seconds for row in rows), [row.seconds for row in rows if row.states < 10]
    print(f"\n{len(rows)} tasks in {total:.0f} s, {sum(row.sampling for row in rows) / total:.0%} of it sampling")
    print(f"not confirmed independently: {[row.task.path.stem for row in rows if not row.confirmed]}")
    if small:
        print(f"under ten states: median {np.median(small):.2f} s, longest {max(small):.2f} s")
    for name in ("best_known", "hifoo"):
        known = [(row, getattr(row.task, name)) for row in rows if not math.isnan(getattr(row.task, name))]
        behind = [row.task.path.stem for row, reference in known if row.value > allowance(reference)]
        ahead = [row for row, reference in known if allowance(row.value) < reference]
        if known:
            print(f"{name}: level on {len(known) - len(behind)}, ahead on {len(ahead)}, behind on {behind}")
        for task, _, value, *_ in ahead if name == "best_known" else []:
            print(f"| {task.path.stem} | {task.order} | {task.objective} | {task.best_known:.4g} | {value:.4g} |")


def draw(rows: list[Row], path: Path) -> None:
    """The share of tasks that come within a factor of the best known value, and the time of each design."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    normed = [row for row in rows if row.task.objective != "abscissa" and row.task.best_known > 0]
    for label, values in (("hifoopy", [r.value for r in normed]), ("HIFOO", [r.task.hifoo for r in normed])):
        ratios = np.sort([(value + 1e-4) / (r.task.best_known + 1e-4) for value, r in zip(values, normed, strict=True)])
        left.step(np.r_[0.5, ratios.clip(0.5, 2)], np.linspace(0, 100, len(ratios) + 1), where="post", label=label)
    left.set(xlim=(0.8, 1.5), xlabel="norm / best known", ylabel="% of tasks at or below", title="Quality")
    left.legend(loc="lower right")
    right.loglog([row.states for row in rows], [row.seconds for row in rows], "o", markersize=4, alpha=0.6)
    right.set(xlabel="states", ylabel="seconds", title="Time of a default design")
    figure.savefig(path, dpi=90)


def tasks_of(given: argparse.Namespace) -> list[Task]:
    if given.tasks is None:
        paths = sorted(path for path in given.folder.iterdir() if path.suffix in (".mat", ".json", ".npz"))
        return [Task(path, given.order, given.objective) for path in paths]
    with given.tasks.open() as table:
        return [
            Task(
                given.folder / f"{row['plant']}.mat",
                int(row["order"]),
                row["objective"],
                float(row["hifoo"]),
                float(row["best_known"]),
            )
            for row in csv.DictReader(table)
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds one file for each plant")
    parser.add_argument("--tasks", type=Path, help="a table of tasks with reference values")
    parser.add_argument("--order", type=int, default=0)
    parser.add_argument("--objective")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path)
    given = parser.parse_args()
    hf.design(hf.Plant(1, 1, 1, 1, 1), starts=1)  # loads the kernels
    rows = []
    for task in tasks_of(given):
        rows.append(row := run(task, given.seed))
        print(
            f"{task.path.stem:16} {row.states:4} states, order {task.order}: {row.value:<12.6g} {row.seconds:6.2f} s",
            flush=True,
        )
    if not rows:
        parser.error(f"there is no plant in {given.folder}")
    summarise(rows)
    if given.plot:
        draw(rows, given.plot)


if __name__ == "__main__":
    main()
