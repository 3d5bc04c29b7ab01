"""A PI for a drive whose inertia is uncertain, and what it gains from being told the inertia."""

import hifoopy as hf

s = hf.s
J = hf.Uncertain("J", 2.0, 1.0, 4.0)
G = 1 / ((J * s + 0.1) * (0.05 * s + 1))  # from the demand of torque to the speed
kp, ki = hf.Parameter("kp", 10.0), hf.Parameter("ki", 10.0)

for name, structure in [("Fixed", kp + ki / s), ("Scheduled", J * (kp + ki / s))]:
    result = hf.mixsyn(G, (s / 2 + 5) / (s + 0.005), w3=0.7, structure=structure, starts=2)
    print(f"{name}: {result.value:.3f} at {result.worst_case}, and proved to be at most {result.upper_bound:.3f}")
