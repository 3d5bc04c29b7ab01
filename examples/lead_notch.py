"""A lead and a notch for the position of a load on a flexible shaft, which resonates at 60 rad/s."""

import hifoopy as hf

s = hf.s
drive = 1 / (s * (0.02 * s + 0.01)) * 60**2 / (s**2 + 2 * 0.02 * 60 * s + 60**2)

k, a, b = hf.Parameter("k", 5.0), hf.Parameter("a", 5.0), hf.Parameter("b", 50.0, lower=1)
depth, centre = hf.Parameter("depth", 0.1, lower=0, upper=1), hf.Parameter("centre", 50.0, lower=10, upper=200)
lead = k * (s + a) / (s + b)
notch = (s**2 + 2 * depth * centre * s + centre**2) / (s + centre) ** 2

result = hf.design(
    hf.loop(drive),
    structure=lead * notch,
    objective=hf.Hinf(inputs="d", outputs="y"),  # the compliance under a load torque
    constraints=[hf.margins(gain_db=6, phase_deg=40), hf.Hinf(inputs="n", outputs="u") <= 20],
)
print(result)
