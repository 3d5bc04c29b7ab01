"""Published problems with delays, each beside its published answer.

    python benchmarks/delays.py
    python benchmarks/delays.py Wood --seed 3

Each design runs on one core with default settings. A single start runs first, so the time leaves out compilation.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.optimize
import threadpoolctl

import hifoopy as hf
from hifoopy import delay, s


def largest_integral_gain(peak: float, **options: int) -> float:
    """Åström, Panagopoulos and Hägglund, 1998."""
    kp, ki = hf.Parameter("kp", 0.1), hf.Parameter("ki", 0.01, lower=0)
    bound = hf.Hinf(inputs="n", outputs="y") <= peak
    plant = hf.loop(delay(15) / (s + 1) ** 3)
    return 1 / value(hf.design(plant, structure=kp + ki / s, objective=1 / ki, constraints=[bound], **options))


def wood_berry(diagonal: bool, **options: int) -> float:
    """Boyd, Hast and Åström, 2016. The objective is the gain of S/s at zero frequency."""
    G = hf.block(
        [
            [12.8 * delay(1) / (16.7 * s + 1), -18.9 * delay(3) / (21 * s + 1)],
            [6.6 * delay(7) / (10.9 * s + 1), -19.4 * delay(3) / (14.2 * s + 1)],
        ]
    )
    pid = hf.PID(Tf=0.3, loops=[(0, 0), (1, 1)] if diagonal else [(0, 0), (0, 1), (1, 0), (1, 1)])
    objective = hf.Hinf(inputs="r", outputs="e", weight=1 / s, band=(0, 0))
    bounds = [hf.Hinf(inputs="r", outputs=name) <= limit for name, limit in (("e", 1.4), ("y", 1.4), ("u", 0.738))]
    return value(hf.design(hf.loop(G), structure=pid, objective=objective, constraints=bounds, **options))


def designed(plant: hf.Plant, order: int = 0, **options: int) -> float:
    return value(hf.design(plant, order, **options))


def value(result: hf.Result) -> float:
    return result.value if result.success else np.nan


def stabilising_delay(low: float, high: float, **_: int) -> float:
    def abscissa(tau: float) -> float:
        return hf.spectral_abscissa([[0, 1], [delay(tau) - 2, 0.1]])

    return scipy.optimize.bisect(abscissa, low, high, xtol=1e-7)


def rows() -> Iterator[tuple[str, float, Callable[..., float]]]:
    """The name of each problem, its published answer, and the function that solves it."""
    yield "PI with dead time, Ms ≤ 1.4: ki", 0.0266, partial(largest_integral_gain, 1.4)
    yield "PI with dead time, Ms ≤ 2: ki", 0.0482, partial(largest_integral_gain, 2)
    yield "Wood–Berry, full PID", 2.25, partial(wood_berry, False)
    yield "Wood–Berry, diagonal PID", 13.36, partial(wood_berry, True)
    yield "dx = 0.3 x + u(t − 2): abscissa", 0.3 - 1 / 2, partial(designed, hf.Plant(0.3, delay(2), 1))

    # Vanbiervliet, Verheyden, Michiels and Vandewalle, 2008.
    A = [[-0.08, -0.03, 0.2], [0.2, -0.04, -0.005], [-0.06, 0.2, -0.07]]
    late = hf.Plant(A, np.array([-0.1, -0.2, 0.1]) * delay(5), np.eye(3))
    yield "Input delay, open loop: abscissa", 0.10806, lambda **_: hf.check(late, np.zeros(3)).value
    yield "Input delay: abscissa", -0.1495, partial(designed, late)

    # Gumussoy and Michiels, 2011.
    drift = np.array([[2, 1], [0, -1]]) + np.array([[-1, 0], [-1, 1]]) * delay(0.1)
    two = hf.Plant(drift, [3, 1], np.eye(2), B1=[-0.5, 1], C1=[[1, -0.5], [0, 0]], D12=[0, 1])
    yield "State delay, static gain: H∞", 0.4005, partial(designed, two)
    one = hf.Plant(-1 - 0.5 * delay(1), 1, 1, B1=1, C1=1, D12=1, D21=1)
    yield "State delay, order 1: H∞", 0.065, partial(designed, one, 1)

    # The examples of PIETOOLS.
    for tau, norm in ((0.5, 2), (1.5, 25.907)):
        yield f"H∞ norm at delay {tau}", norm, lambda tau=tau, **_: hf.hinf_norm(1 + 1 / (s + delay(tau)))
    yield "Shortest stabilising delay", 0.100174, partial(stabilising_delay, 0.01, 1)
    yield "Longest stabilising delay", 1.71785, partial(stabilising_delay, 1, 3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*", help="run only the problems whose names hold one of these")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print("| Problem | Published | Found | Seconds |\n|---|---|---|---|")
    with threadpoolctl.threadpool_limits(1):
        for name, published, solve in rows():
            if not arguments.words or any(word in name for word in arguments.words):
                solve(workers=1, starts=1)
                begun = time.perf_counter()
                found = solve(workers=1, seed=arguments.seed)
                print(f"| {name} | {published:g} | {found:.6g} | {time.perf_counter() - begun:.2f} |", flush=True)


if __name__ == "__main__":
    main()
