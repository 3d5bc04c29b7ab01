"""A PID for a flexible drive that is known only by two noisy sweeps, one empty and one loaded."""

import control
import numpy as np

import hifoopy as hf
from hifoopy import s

omega, rng = np.logspace(-1, 3, 400), np.random.default_rng(0)
drives = [hf.delay(0.01) / (s * (inertia * s + 1)) * 3600 / (s**2 + 6 * s + 3600) for inertia in (0.4, 0.6)]


def sweep(drive):
    """What an analyser would export, and `hf.load_response` would read: the response with 2 % of noise."""
    noise = 0.02 * (rng.normal(size=omega.size) + 1j * rng.normal(size=omega.size)) / np.sqrt(2)
    return control.frd(drive(1j * omega) * (1 + noise), omega)


goals = {
    "objective": hf.Hinf(inputs="d", outputs="y", weight=1 / s),
    "constraints": [hf.margins(gain_db=6, phase_deg=45), hf.Hinf(inputs="n", outputs="u") <= 50],
}
result = hf.design(hf.loop([sweep(drive) for drive in drives]), structure=hf.PID(), starts=2, **goals)
print(result)

true = hf.check(hf.loop(drives), result, **goals)
print(f"On the drives themselves: value {true.value:.4g}, disk margin {true.margins[0].disk:.3f}")
