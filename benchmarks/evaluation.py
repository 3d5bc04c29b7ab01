"""Where the time of a design goes, and what a second worker buys.

    python benchmarks/evaluation.py

The plants are chains of lightly damped masses. The floor of an evaluation is LAPACK's time for the eigenvalues of the
closed loop alone. The search runs on each plant itself, although `design` would use a model of the larger ones.
"""

import time
import timeit
from typing import Any
from unittest import mock

import control
import numpy as np
from scipy.linalg import lapack

import hifoopy as hf
from hifoopy._clock import clock
from hifoopy.problem.specification import specify
from hifoopy.search.merit import Merit
from hifoopy.search.multistart import Settings, search
from hifoopy.search.runtime import single_thread
from hifoopy.systems.loop import system_loop

SIZES = (5, 20, 60, 120)
GOALS = (("hinf", 0), ("h2", 0), ("abscissa", 0), ("pseudoabscissa", 0), ("hinf", 0.3), ("h2", 0.3), ("radius", 0.3))


def chain(states: int, dt: float = 0) -> hf.Plant:
    """Masses between two walls, pushed at both ends and shaken in between. An odd state is a lagging disturbance."""
    n = states // 2
    stiffness = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    A = -np.eye(states)
    A[: 2 * n, : 2 * n] = np.block([[np.zeros((n, n)), np.eye(n)], [-stiffness, -0.02 * (stiffness + np.eye(n))]])
    A[n, 2 * n :] = 1.0
    unit = np.eye(states)
    B = unit[:, [n + n // 3, states - 1, n, 2 * n - 1]]
    C = np.vstack([unit[[n // 2, n - 1]], np.zeros((2, states)), unit[[0, n, 2 * n - 1]]])
    D = np.zeros((7, 4))
    D[2:4, 2:] = np.eye(2)
    system = control.ss(A, B, C, D)
    return hf.Plant.from_statespace(system.sample(dt) if dt else system, 3, 2)


def costs(plant: hf.Plant, objective: str) -> tuple[float, float, float]:
    """The mean seconds of an evaluation in a search, those of its floor, and the share of the search outside them."""
    specification, evaluate, spent, own = specify([plant], 0, objective), Merit.__call__, [], []
    kind = type(specification.objective[0].evaluator(0))

    def timed(merit: Merit, x: Any) -> Any:
        begun = time.perf_counter()
        evaluation = evaluate(merit, x)
        spent.append(time.perf_counter() - begun)
        if type(merit.evaluators[0]) is kind:  # not a smooth stand-in for it
            own.append(spent[-1])
        return evaluation

    search(specification, Settings(starts=3))  # loads the kernels
    with mock.patch.object(Merit, "__call__", timed):
        begun = time.perf_counter()
        found = search(specification, Settings(init=specification.structure.at(np.zeros(6)), deadline=clock() + 2))
        seconds = time.perf_counter() - begun
    A = system_loop(plant, 0, performance=False).close(found.assessment.K)[0]
    floor = np.median(timeit.repeat(lambda: lapack.dgeev(A, compute_vl=0, compute_vr=0), number=5, repeat=21)) / 5
    return float(np.mean(own)), floor, 1 - sum(spent) / seconds


def main() -> None:
    print("| Goal | " + " | ".join(f"{size} states" for size in SIZES) + " |\n" + "|---" * (len(SIZES) + 1) + "|")
    for objective, dt in GOALS:
        with single_thread():
            measured = [costs(chain(size, dt), objective) for size in SIZES]
        cells = [f"{1e6 * mean:.0f} µs, {mean / floor:.1f}×, {share:.0%}" for mean, floor, share in measured]
        print(f"| {objective}{', discrete' * bool(dt)} | {' | '.join(cells)} |", flush=True)
    for starts in (250, 800):
        alone, shared = (
            hf.design(chain(20), 2, starts=starts, workers=count, progress=False).seconds for count in (1, 2)
        )
        print(f"{starts} starts: {alone:.0f} s alone, {alone / shared:.2f}× as fast on two workers")


if __name__ == "__main__":
    main()
