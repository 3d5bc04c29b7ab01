"""Step responses by plain, fine simulation, which shares no code with hifoopy."""

from typing import NamedTuple

import numpy as np
import scipy.linalg


class Simulated(NamedTuple):
    peak: float
    overshoot: float
    settling: float
    iae: float  # of the deviation from the final value


def simulated(system, within=0.02, points=2**14):
    """The criteria of a python-control system with one input and one output, from a uniform grid for each pole."""
    A, b, c, dt = system.A, system.B[:, 0], system.C[0], float(system.dt or 0)
    A, (scale, _) = scipy.linalg.matrix_balance(A, permute=False, separate=True)
    start, c, poles = np.linalg.solve(A - bool(dt) * np.eye(len(A)), b / scale), c * scale, np.linalg.eigvals(A)
    final = system.D[0, 0] - c @ start

    def deviations(step, count):
        states = start[:, None]
        while states.shape[1] < count:
            states, step = np.hstack([states, step @ states]), step @ step
        return c @ states[:, :count]

    if dt:
        errors = deviations(A, int(40 / (1 - abs(poles).max())) + 4 * len(A))
        times = dt * np.arange(len(errors))
    else:
        lives = {2.0 ** np.ceil(np.log2(30 / -pole.real)) for pole in poles}
        steps = [life / points for life in {*lives, *(life / 16 for life in lives)}]
        times, first = np.unique(np.outer(steps, np.arange(points)), return_index=True)
        errors = np.concatenate([deviations(scipy.linalg.expm(A * step), points) for step in steps])[first]
    peak = max(abs(errors + final).max(), abs(final))
    final = final if abs(final) > 1e-9 * peak else 0.0
    band = within * (abs(final) or peak)
    settling = 0.0
    for k in np.flatnonzero(abs(errors) > band)[-1:]:
        share = 1 if dt else (errors[k] - np.copysign(band, errors[k])) / (errors[k] - errors[k + 1])
        settling = times[k] + share * (times[k + 1] - times[k])
    area = dt * abs(errors).sum() if dt else np.trapezoid(abs(errors), times)
    return Simulated(peak, max(0, (errors / final).max()) if final else np.inf, settling, area)
