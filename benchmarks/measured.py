"""A published problem from data, beside its published answer.

    python benchmarks/measured.py

The design runs on one core with default settings. A single start runs first, so the time leaves out compilation.
"""

import time

import control
import numpy as np
import threadpoolctl

import hifoopy as hf
from hifoopy import s


def heat_conduction(starts: int | None = None) -> hf.Result:
    """The PI with most integral action for exp(−√s), after Hast, Åström, Bernhardsson and Boyd, 2013."""
    omega = np.logspace(-2, 2, 1000)
    plant = hf.loop(control.frd(np.exp(-np.sqrt(1j * omega)), omega))
    kp, ki = hf.Parameter("kp", 1.0), hf.Parameter("ki", 1.0, lower=0)
    bounds = [hf.Hinf(inputs=name, outputs="y") <= 1.4 for name in "nr"]
    return hf.design(plant, structure=kp + ki / s, objective=1 / ki, constraints=bounds, workers=1, starts=starts)


def main() -> None:
    with threadpoolctl.threadpool_limits(1):
        heat_conduction(starts=1)
        begun = time.perf_counter()
        result = heat_conduction()
    ki, kp = (result.gains[name] if result.success and result.gains else np.nan for name in ("ki", "kp"))
    print("| Problem | Published | Found | Seconds |\n|---|---|---|---|")
    print(
        f"| PI from data of exp(−√s): ki; kp | 11.54; 2.94 | {ki:.5g}; {kp:.4g} | {time.perf_counter() - begun:.2f} |"
    )


if __name__ == "__main__":
    main()
