"""The Belgian chocolate problem: stabilise (s² − 1)/(s² − 2δs + 1) by a stable, minimum-phase controller."""

import numpy as np

import hifoopy as hf

s, delta = hf.s, 0.9
k, a, b, c = (hf.Parameter(name, 1.0) for name in "kabc")

result = hf.design(
    hf.loop((s**2 - 1) / (s**2 - 2 * delta * s + 1)),
    structure=k / (s**3 + a * s**2 + b * s + c),  # it has no zeros, so it is minimum phase
    objective=[hf.Abscissa(), hf.ControllerAbscissa()],  # the slowest pole of the loop or of the controller
)
print(result)

denominator = [1, *(result.gains[name] for name in "abc")]
closed = np.polyadd(np.polymul([1, -2 * delta, 1], denominator), result.gains["k"] * np.array([1, 0, -1]))
print("Poles of the controller:", np.roots(denominator).round(3))
print("Poles of the loop:", np.roots(closed).round(3))
