"""A PID with a set-point weight: quick after a load and a new set point, with 6 dB, 45° and at most 10 % overshoot."""

import hifoopy as hf

s = hf.s
kp, ki, kd = hf.Parameter("kp", 1.0), hf.Parameter("ki", 0.3), hf.Parameter("kd", 0.5)
Tf, b = hf.Parameter("Tf", 0.1, lower=0), hf.Parameter("b", 0.5, lower=0, upper=1)

result = hf.design(
    hf.loop(1 / (s + 1) ** 4, two_dof=True),
    structure=[[b * kp + ki / s, -(kp + ki / s + kd * s / (Tf * s + 1))]],
    objective=[hf.IAE(inputs="d", outputs="y"), hf.IAE(inputs="r", outputs="e", weight=0.6)],
    constraints=[
        hf.margins(gain_db=6, phase_deg=45),
        hf.Overshoot(inputs="r", outputs="y") <= 0.1,
        kp + kd / Tf <= 15,  # the gain on sensor noise
    ],
)
print(result)
