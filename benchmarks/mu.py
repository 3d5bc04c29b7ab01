"""μ synthesis for the distillation column of Skogestad and Postlethwaite (2005), beside dkpy's D-K iteration.

    python benchmarks/mu.py --seeds 0 1 2
    python benchmarks/mu.py --target 1.014 --dkpy

Each design runs on one core. The time leaves out imports and compilation. SLICOT's ab13md judges every controller, on
a grid of its own. --dkpy needs `pip install dkpy`.
"""

import argparse
import time
from typing import Any

import numpy as np
import slycot
import threadpoolctl

import hifoopy as hf

SIZES = [1, 1, 2]


def column() -> Any:
    """From (input errors, disturbances, u) to (weighted u, weighted y, −y)."""
    s, one, zero = hf.s, np.eye(2), np.zeros((2, 2))
    G = np.array([[87.8, -86.4], [108.2, -109.6]]) / (75 * s + 1)
    uncertainty, performance = (s + 0.2) / (0.5 * s + 1), 0.5 * (10 * s + 1) / (10 * s + 1e-5)
    y = G @ np.hstack([one, zero, one]) + np.hstack([zero, one, zero])
    return hf.block([[uncertainty * np.hstack([zero, zero, one])], [performance * y], [-y]]).to_control()


def judged(plant: Any, controller: Any) -> float:
    """The peak of the bound on μ; inf if the loop is not stable."""
    loop = plant.lft(controller)
    if loop.poles().real.max() >= 0:
        return np.inf
    responses = loop(1j * np.append(0, np.geomspace(1e-8, 1e5, 2000))).transpose(2, 0, 1)
    return float(max(slycot.ab13md(M, np.array(SIZES), np.full(3, 2))[0] for M in responses))


def by_dkpy(plant: Any) -> tuple[Any, float]:
    """The controller and its value on 61 frequencies, with the settings in the example of `DkIterListOrder`."""
    import dkpy

    steps = dkpy.HinfSynSlicot(), dkpy.SsvLmiBisection(n_jobs=None), dkpy.DScaleFitSlicot()
    blocks = [dkpy.ComplexFullBlock(size, size) for size in SIZES]
    found = dkpy.DkIterListOrder(*steps, [4, 4, 4]).synthesize(plant, 2, 2, np.logspace(-3, 3, 61), blocks)
    return found[0], found[2]


def main() -> None:
    """Print a row for each design."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--order", type=int, default=6)
    parser.add_argument("--seeds", type=int, nargs="*", default=[0])
    parser.add_argument("--target", type=float, help="stop at this value")
    parser.add_argument("--dkpy", action="store_true")
    arguments, plant = parser.parse_args(), column()
    shared: dict[str, Any] = {"objective": hf.Mu(blocks=SIZES), "nmeas": 2, "ncon": 2, "workers": 1}
    hf.design(plant, starts=1, **shared)  # loads the kernels
    print(f"{'design':<18}{'order':>6}{'reported':>10}{'ab13md':>10}{'CPU s':>8}{'evaluations':>13}")
    for seed in arguments.seeds:
        begun = time.process_time()
        result = hf.design(plant, arguments.order, seed=seed, target=arguments.target, **shared)
        seconds, value = time.process_time() - begun, judged(plant, result.controller)
        name = f"hifoopy, seed {seed}"
        print(f"{name:<18}{result.order:>6}{result.value:>10.4f}{value:>10.4f}{seconds:>8.1f}{result.evaluations:>13}")
    if arguments.dkpy:
        import dkpy

        # Its Riccati solver is sensitive to the realisation, so it gets the same plant in its own.
        own, begun = dkpy.example_skogestad2006_p325()["P"], time.process_time()
        controller, value = by_dkpy(own)
        seconds = time.process_time() - begun
        print(f"{'dkpy':<18}{controller.nstates:>6}{value:>10.4f}{judged(own, controller):>10.4f}{seconds:>8.1f}")


if __name__ == "__main__":
    with threadpoolctl.threadpool_limits(1):
        main()
