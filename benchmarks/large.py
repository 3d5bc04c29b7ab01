"""CPU time and peak memory of a design for each large plant in a folder, or for a finite-element plate.

    python benchmarks/large.py FOLDER --states 200 600 --objective hinf
    python benchmarks/large.py FOLDER --states 2000 5000 --objective stabilize abscissa
    python benchmarks/large.py FOLDER --only 'HF2D?' --objective hinf --channels 3
    python benchmarks/large.py --plate 20000 --objective stabilize

Each design runs on one core, in a process of its own. The time leaves out imports and loading; the memory does not.
"""

import argparse
import math
import resource
import runpy
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

import hifoopy as hf


class Cost(NamedTuple):
    """What one design reached, and what it took."""

    value: float
    status: str
    checks: str
    seconds: float
    megabytes: float


def measure(make_plant: Callable[..., Any], *arguments: Any, **options: Any) -> Cost:
    """The cost of `design(make_plant(*arguments), **options)`, in a fresh process."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_design, make_plant, arguments, options).result()


def _design(make_plant: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]) -> Cost:
    plant = make_plant(*arguments)
    hf.design(hf.Plant(1, 1, 1, 1, 1), starts=1)  # loads the kernels
    begun = time.process_time()
    result = hf.design(plant, workers=1, progress=False, **options)
    seconds = time.process_time() - begun
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Cost(result.value, str(result.status), "/".join(sorted(set(result.checks.values()))), seconds, peak)


def load(path: Path, channels: int | None) -> hf.Plant:
    """The plant; with `channels`, w and the part of z that u does not feed are each averaged into that many."""
    p = hf.load_plant(path)
    if channels is None:
        return p
    fed = np.asarray(abs(p.D12).sum(axis=1)).ravel() > 0
    identity = scipy.sparse.eye_array(p.nperf, format="csr")
    w = _averages(p.ndist, channels).T
    z = scipy.sparse.vstack([_averages(np.count_nonzero(~fed), channels) @ identity[~fed], identity[fed]])
    return hf.Plant(p.A, p.B, p.C, p.B1 @ w, z @ p.C1, z @ p.D11 @ w, z @ p.D12, p.D21 @ w, p.D22, p.dt)


def plate(states: int) -> hf.Plant:
    """The tests' unstable plate, with a sparse mass matrix and at least this many states."""
    build = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "large_plants.py"))["plate"]
    E, A, B, C = build(math.ceil(math.sqrt(states)))
    return hf.Plant(A, B, C, B, np.vstack([C, 0 * C[:1]]), D12=[0, 0, 0.01], E=E)


def _averages(signals: int, groups: int) -> scipy.sparse.csr_array:
    """Rows of length 1, each of which sums a run of neighbouring signals."""
    group = np.arange(signals) * min(groups, signals) // signals
    return scipy.sparse.csr_array((np.bincount(group)[group] ** -0.5, (group, np.arange(signals))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?", help="holds one MAT-file for each plant")
    parser.add_argument("--plate", nargs="+", type=int, default=[], metavar="STATES", help="sizes of the plate")
    parser.add_argument("--only", nargs="+", default=["*"], metavar="PATTERN", help="names to run, with wildcards")
    parser.add_argument("--states", nargs=2, type=int, default=[200, 10**6], metavar=("LEAST", "MOST"))
    parser.add_argument("--objective", nargs="+", default=["hinf"])
    parser.add_argument("--order", type=int, default=0)
    parser.add_argument("--channels", type=int, help="average w and z into this many signals")
    given = parser.parse_args()
    paths = sorted({path for pattern in given.only if given.folder for path in given.folder.glob(f"{pattern}.mat")})
    sizes = {path: hf.load_plant(path).nstates for path in paths}
    least, most = given.states
    chosen = [(path.stem, n, (load, path, given.channels)) for path, n in sizes.items() if least <= n <= most]
    chosen += [("plate", math.ceil(math.sqrt(states)) ** 2, (plate, states)) for states in given.plate]
    if not chosen:
        parser.error("give --plate, or a folder with a MAT-file that matches --only and --states")
    print("| Plant | States | Objective | Value | Status | Checks | CPU s | Peak MB |\n" + "|---" * 8 + "|")
    for name, states, recipe in chosen:
        for objective in given.objective:
            cost = measure(*recipe, order=given.order, objective=objective)
            print(
                f"| {name} | {states} | {objective} | {cost.value:.7g} | {cost.status} | {cost.checks} "
                f"| {cost.seconds:.1f} | {cost.megabytes:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
