"""μ synthesis for a distillation column with uncertain valves (Skogestad and Postlethwaite, 2005)."""

import numpy as np

import hifoopy as hf

s, G0 = hf.s, np.array([[87.8, -86.4], [108.2, -109.6]])
uncertainty = (s + 0.2) / (0.5 * s + 1)  # each valve may be 20 % off, and more at high frequency
performance = 0.5 * (10 * s + 1) / (10 * s + 1e-5)

# The plant's inputs are the valves' errors, the disturbances and the controls.
errors, d, u = np.split(np.eye(6), 3)
y = G0 / (75 * s + 1) @ (u + errors) + d
plant = hf.block([[uncertainty * u], [performance * y], [-y]]).to_control()

# One block for each valve, and one for performance. Below 1, the specification holds for every such error.
goal = hf.Mu(blocks=[1, 1, 2])
inverse = (0.7 * (75 * s + 1) / (s + 1e-5) * np.linalg.inv(G0)).to_control()
print(f"Inverting the plant gives μ = {hf.check(plant, inverse, goal, nmeas=2, ncon=2).value:.2f}")
print(hf.design(plant, 6, goal, nmeas=2, ncon=2, target=1))
