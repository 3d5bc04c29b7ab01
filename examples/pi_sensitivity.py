"""The PI controller with the most integral action whose peak sensitivity is at most 1.4."""

import hifoopy as hf

s = hf.s
kp, ki = hf.Parameter("kp", 1.0), hf.Parameter("ki", 0.1)

result = hf.design(
    hf.loop(1 / (s + 1) ** 3),
    structure=kp + ki / s,
    objective=1 / ki,  # the integrated error after a step in the load
    constraints=[hf.Hinf(inputs="n", outputs="y") <= 1.4],
)
print(result)
