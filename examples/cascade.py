"""A PI loop on a temperature sets the flow that a proportional inner loop holds. Both are tuned at once."""

import hifoopy as hf

s = hf.s
flow = 2 / ((2 * s + 1) * (0.5 * s + 1) ** 2)
temperature = flow * 0.8 / ((30 * s + 1) * (8 * s + 1))

kp, ki, inner = hf.Parameter("kp", 1.0), hf.Parameter("ki", 0.05), hf.Parameter("inner", 1.0)

# The controller reads the error in the temperature, and minus the flow, which has no set point of its own.
result = hf.design(
    hf.loop([[temperature], [flow]]),
    structure=[[inner * (kp + ki / s), inner]],
    objective=hf.IAE(inputs="d", outputs="y[0]"),
    constraints=[hf.margins(gain_db=6, phase_deg=45), hf.Hinf(inputs="n[0]", outputs="y[0]") <= 1.4],
)
print(result)
