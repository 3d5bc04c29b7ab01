"""Designs for two masses on a spring (Wie and Bernstein, 1992) whose masses and stiffness are uncertain.

It prints a row for each: the time on one core, the worst case, and what was proved.
"""

import time

import hifoopy as hf


def two_masses(k, m1, m2):
    """The force acts on the first mass, and the second is disturbed and measured."""
    A = [[0, 0, 1, 0], [0, 0, 0, 1], [-k / m1, k / m1, 0, 0], [k / m2, -k / m2, 0, 0]]
    B1, C1 = [[0, 0], [0, 0], [0, 0], [1 / m2, 0]], [[0, 1, 0, 0], [0, 0, 0, 0]]
    return hf.Plant(A, [0, 0, 1 / m1, 0], [0, 1, 0, 0], B1, C1, D12=[0, 1], D21=[0, 0.01])


def problems():
    stiffness = two_masses(hf.Uncertain("k", 1, 0.5, 2), 1, 1)
    three = two_masses(*(hf.Uncertain(name, 1, 0.7, 1.3) for name in ("k", "m1", "m2")))
    yield "H∞ norm, k, m1 and m2 within 30 %", three, {"order": 3}
    yield "H∞ norm, k from 0.5 to 2", stiffness, {"order": 3}
    yield "Stability, k, m1 and m2 within 30 %", three, {"order": 3, "objective": "stabilize"}
    margins = [hf.margins(gain_db=6, phase_deg=30, plant=stiffness.at())]
    yield "H∞ norm, k from 0.5 to 2, nominally 6 dB and 30°", stiffness, {"order": 4, "constraints": margins}


def main():
    hf.design(two_masses(1, 1, 1), 3, starts=2, workers=1)  # so that no time below includes compiling
    print("| Problem | Order | Seconds | Value | Upper bound | Stability |\n|---|---|---|---|---|---|")
    for name, plant, options in problems():
        begun = time.perf_counter()
        result = hf.design(plant, workers=1, progress=False, **options)
        value = f"{result.value:.4g}" if result.success else "failed"
        bound = "" if result.upper_bound is None else f"{result.upper_bound:.4g}"
        seconds = time.perf_counter() - begun
        print(f"| {name} | {result.order} | {seconds:.1f} | {value} | {bound} | {result.checks['stability']} |")


if __name__ == "__main__":
    main()
