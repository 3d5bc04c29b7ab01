"""Judge reported values and statuses on generated problems, in exact arithmetic.

    python benchmarks/truth.py systems --count 2000
    python benchmarks/truth.py designs --count 100 --first 100

`systems` measures stiff and badly realised systems. `designs` solves weighted loops, each also in awkward units.
The generators and the oracle are those of the tests, which run a slice of each. It exits with 1 if a claim is false.
"""

import argparse
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import hifoopy as hf

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from awkward_systems import awkward_system
from exact import Exact
from written_loops import written_problem

STARTS = 3  # a claim must be true wherever the search stops, and more problems teach more than more starts


def systems(seed: int) -> Iterator[str]:
    """A verdict on each norm of one system."""
    system = awkward_system(np.random.default_rng(seed), bool(seed % 2))
    exact, strictly_proper = Exact.of(system), system.isdtime(strict=True) or not system.D.any()
    for name, truth in (("hinf_norm", exact.hinf()), ("h2_norm", exact.h2() if strictly_proper else np.inf)):
        with warnings.catch_warnings(record=True, action="always") as doubts:
            value = getattr(hf, name)(system)
        if doubts:
            yield "in doubt"
        elif value == np.inf > truth and abs(hf.spectral_radius(system.A) - 1) < 1e-15:
            yield "stable by less than rounding, and called unstable"
        elif np.isclose(value, truth, rtol=1e-6, atol=0):
            yield "right"
        else:
            print(f"{seed:5} {name} is {truth:.7g}, not {value:.7g}", flush=True)
            yield "FALSE"


def designs(seed: int) -> Iterator[str]:
    """A verdict on each of the two designs for one problem, and on whether they agree."""
    values, notes = [], []
    for problem in written_problem(np.random.default_rng(seed)):
        result = problem.design(starts=STARTS)
        faults, doubted = list(problem.faults(result)), any("doubt" in how for how in result.checks.values())
        values.append(problem.unitless(result.value))
        notes += [f"{values[-1]:<10.6g} {result.status:14}", *["in doubt"] * doubted, *faults]
        yield "FALSE" if faults else "in doubt" if doubted else "right"
        yield from ["unsuccessful"] * (not result.success)
    yield from ["depends on units"] * (not np.isclose(*values, rtol=0.01))
    print(f"{seed:5} {problem!s:38}", *notes, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("family", choices=["systems", "designs"])
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=40)
    given = parser.parse_args()
    judge = {"systems": systems, "designs": designs}[given.family]
    tally = Counter(verdict for seed in range(given.first, given.first + given.count) for verdict in judge(seed))
    print("; ".join(f"{verdict} {count}" for verdict, count in tally.most_common()))
    sys.exit("FALSE" in tally)
