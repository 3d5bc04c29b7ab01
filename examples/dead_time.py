"""A PI for a process that is mostly dead time, and what a first-order Padé model would have made of it."""

import hifoopy as hf

s = hf.s
process = hf.delay(15) / (s + 1) ** 3
kp, ki = hf.Parameter("kp", 0.1), hf.Parameter("ki", 0.01, lower=0)
sensitivity = hf.Hinf(inputs="n", outputs="y")

result = hf.design(hf.loop(process), structure=kp + ki / s, objective=1 / ki, constraints=[sensitivity <= 2])
print(result)
print(f"It tolerates {result.margins[0].delay:.1f} s more dead time.")

approximate = hf.check(hf.loop(process.to_control(pade=1)), result.controller, sensitivity)
print(f"The peak sensitivity is {result.measurements[1].value:.3f}; a Padé model would say {approximate.value:.3f}.")
