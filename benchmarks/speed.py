"""How much sooner hifoopy reaches the best known H∞ norm than the plain method of baseline.py.

    python benchmarks/speed.py FOLDER --tasks tasks.csv --order 0
    python benchmarks/speed.py data --order 1

Without a table of tasks, a default design sets each reference. Each solver is timed on one core until it is level with
the reference. A miss counts as the time limit.
"""

import argparse
import math
import time
from pathlib import Path

import baseline
import numpy as np
from design import Task, allowance, tasks_of
from threadpoolctl import threadpool_limits

import hifoopy as hf

_LARGE = 20  # states
_LIMITS = 5.0, 20.0  # seconds, for small plants and for large ones
_BLINK = 0.01  # seconds added to both times, so that a ratio of two blinks does not count


def ratio(task: Task, plant: hf.Plant, seed: int) -> float:
    options = {"order": task.order, "objective": "hinf", "workers": 1, "progress": False}
    reference = hf.design(plant, **options).value if math.isnan(task.best_known) else task.best_known
    target, limit = allowance(reference), _LIMITS[plant.nstates >= _LARGE]
    begun = time.perf_counter()
    theirs = time.perf_counter() - begun if baseline.reaches(plant, task.order, target, limit, seed) else limit
    begun = time.perf_counter()
    result = hf.design(plant, **options, target=target, max_time=limit, seed=seed)
    ours = time.perf_counter() - begun if result.value <= target else limit
    print(f"{task.path.stem:16} baseline {theirs:7.3f} s, hifoopy {ours:7.3f} s", flush=True)
    return (theirs + _BLINK) / (ours + _BLINK)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds one file for each plant")
    parser.add_argument("--tasks", type=Path, help="a table of tasks with reference values, as for design.py")
    parser.add_argument("--order", type=int, default=0)
    parser.add_argument("--seed", type=int, default=0)
    parser.set_defaults(objective="hinf")
    given = parser.parse_args()
    hf.design(hf.Plant(1, 1, 1, 1, 1), starts=4)  # loads the kernels
    ratios: dict[str, list[float]] = {}
    for task in tasks_of(given):
        plant = hf.load_plant(task.path)
        if (task.objective, task.order) == ("hinf", given.order) and plant.ndist and plant.nperf and not plant.discrete:
            size = f"{_LARGE} states and more" if plant.nstates >= _LARGE else f"under {_LARGE} states"
            with threadpool_limits(1):
                ratios.setdefault(size, []).append(ratio(task, plant, given.seed))
    for size, own in ratios.items():
        print(f"{size}: {np.exp(np.log(own).mean()):.1f}× on {len(own)} tasks, and at least {min(own):.2f}×")


if __name__ == "__main__":
    main()
