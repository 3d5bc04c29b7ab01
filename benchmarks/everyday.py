"""How long five everyday designs take on one core. Each is a script in examples/, run as it stands.

    python benchmarks/everyday.py

The first run of each loads or compiles its kernels and is not counted. The time is the median of the others, and
includes building the plant, the design and its report.
"""

import argparse
import contextlib
import functools
import io
import runpy
import statistics
import time
from pathlib import Path
from unittest import mock

import hifoopy as hf

EXAMPLES = Path(__file__).parents[1] / "examples"
DESIGNS = ("pi_sensitivity", "lead_notch", "cascade", "two_dof_pid", "own_goal")


def timed(name: str) -> tuple[float, hf.Result]:
    """The seconds that a script takes with one worker, and its result."""
    alone = functools.partial(hf.design, workers=1)
    with mock.patch.object(hf, "design", alone), contextlib.redirect_stdout(io.StringIO()):
        begun = time.perf_counter()
        result = runpy.run_path(str(EXAMPLES / f"{name}.py"))["result"]
        return time.perf_counter() - begun, result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=DESIGNS, default=DESIGNS)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print("| Example | Value | Status | Starts | Evaluations | Seconds |\n|---|---|---|---|---|---|")
    for name in arguments.only:
        _, result = timed(name)
        seconds = statistics.median(timed(name)[0] for _ in range(arguments.repeats))
        cells = (name, f"{result.value:.5g}", result.status.value, result.starts, result.evaluations, f"{seconds:.2f}")
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main()
