"""PID controllers as a pattern.

A loop has the states  dxi = y  and  dxf = N (y − xf), and the output  u = Kp y + Ki xi + g (y − xf), with
N = 1/Tf and g = Kd/Tf. So K is affine in (Kp, Ki, g, N). In discrete time both states take Euler steps.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from hifoopy._arrays import Array, real_number
from hifoopy.structures.pattern import Pattern
from hifoopy.systems.plant import Plant
from hifoopy.systems.signals import controls, measurements, positions

_GAINS = {"P": ("Kp",), "PI": ("Kp", "Ki"), "PD": ("Kp", "Kd", "Tf"), "PID": ("Kp", "Ki", "Kd", "Tf")}
_LONGEST_FILTER = 1e12  # keeps N away from zero, where Kd = g/N has no value


@dataclass(frozen=True, eq=False)
class PID:
    """u = (Kp + Ki/s + Kd s/(Tf s + 1)) y on each loop; `result.gains` has the gains by name.

    The feedback is positive, so y should be an error r − y; otherwise the gains come out negative.
    In discrete time, 1/s stands for dt/(z − 1).

    Parameters
    ----------
    kind : {"P", "PI", "PD", "PID"}
    loops : list of (control, measurement), optional
        Signals by index or name. By default, control i listens to measurement i.
    Tf : float, optional
        The time constant of the derivative filter. By default it is tuned.
    bounds : dict, optional
        (lower, upper) for any of "Kp", "Ki", "Kd" and "Tf"; None means no bound.

    Examples
    --------
    >>> structure = PID("PID", Tf=0.01, bounds={"Kp": (0, 50)})
    """

    kind: str = "PID"
    _: KW_ONLY
    loops: Sequence[tuple[int | str, int | str]] | None = None
    Tf: float | None = None
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or self.kind.upper() not in _GAINS:
            raise ValueError(f"kind must be one of {', '.join(_GAINS)}, not {self.kind!r}.")
        object.__setattr__(self, "kind", self.kind.upper())
        if self.Tf is not None and not real_number("Tf", self.Tf, above=0) < _LONGEST_FILTER:
            raise ValueError("Tf is too long; give the time constant of the derivative filter.")
        if not isinstance(self.bounds or {}, Mapping):
            raise TypeError('bounds must be a dict, such as {"Kp": (0, 10)}.')
        for name in [*(self.bounds or {}), *(["Tf"] if self.Tf is not None else [])]:
            if name not in _GAINS[self.kind]:
                raise ValueError(f"A {self.kind} controller has no {name!r}; it has {', '.join(_GAINS[self.kind])}.")
            _range(self, name)


def pid_order(pid: PID, plant: Plant) -> int:
    """The number of states in all loops."""
    return len(_loops(pid, plant)) * (len(pid.kind) - 1)


def pid_pattern(pid: PID, plant: Plant) -> Pattern:
    """The pattern with the parameters (Kp, Ki, g, N) of one loop after another, less those that `pid` fixes."""
    pattern, names = _unbounded(pid, plant), _GAINS[pid.kind]
    unit, rows, limits = np.eye(pattern.size), [], []
    filters = np.full(pattern.offset.shape, np.nan)
    for i, name in enumerate(names * len(_loops(pid, plant))):
        lower, upper = _range(pid, name)
        if name == "Tf":
            # The Euler step of the filter is stable only if Tf > dt/2.
            shortest = max(lower, 0.505 * plant.dt, 1e-300)
            lower, upper = 1 / min(upper, _LONGEST_FILTER), 1 / shortest if shortest > 1e-300 else np.inf
            if pid.Tf is not None:
                if pid.Tf < 0.505 * plant.dt:
                    raise ValueError(f"Tf must be more than half the sampling period, {plant.dt}; lengthen Tf.")
                filters[(pattern.matrix[i] > 0).reshape(filters.shape)] = (plant.dt or 1.0) / pid.Tf
        for sign, bound in ((1, upper), (-1, lower)):
            if np.isfinite(bound):
                rows.append(sign * (unit[i] - bound * unit[i + 1] if name == "Kd" else unit[i]))
                limits.append(0.0 if name == "Kd" else sign * bound)
    return pattern.subject_to(np.reshape(rows, (-1, pattern.size)), np.array(limits)).fixing(filters)


def pid_gains(pid: PID, plant: Plant, K: Array) -> dict[str, Any]:
    """The gains by name: floats for one loop, and arrays with an entry per loop for several."""
    names = _GAINS[pid.kind]
    gains = dict(zip(names, _unbounded(pid, plant).nearest(K).reshape(-1, len(names)).T, strict=True))
    if "Tf" in gains:
        gains["Tf"] = 1 / gains["Tf"] if pid.Tf is None else np.full(len(gains["Tf"]), float(pid.Tf))
        gains["Kd"] = gains["Kd"] * gains["Tf"]
    gains = {name: values.clip(*_range(pid, name)) for name, values in gains.items()}
    return {name: float(values[0]) if len(values) == 1 else values for name, values in gains.items()}


def pid_gain(pid: PID, plant: Plant, gains: Array) -> Array:
    """K from the named gains of each loop in turn, in the order of `pid_gains`. It heeds no bound."""
    theta = gains.reshape(-1, len(_GAINS[pid.kind])).copy()
    if "D" in pid.kind:
        theta[:, -2:] = np.column_stack([theta[:, -2], np.ones(len(theta))]) / theta[:, -1:]
    return _unbounded(pid, plant).gain(theta.ravel())


def pid_like(pid: PID, plant: Plant, K: Array) -> Array:
    """The PID whose response fits that of any controller `K` best. A PID in other coordinates is found exactly."""
    pattern, order = _unbounded(pid, plant), len(K) - plant.ncon
    if K.shape == pattern.offset.shape and np.allclose(pattern.gain(pattern.nearest(K)), K, rtol=1e-12, atol=0):
        return K
    # With s = (z − 1)/dt, a discrete PID has the response of a continuous one.
    step = float(plant.dt or 1.0)
    A, B = (K[:order, :order] - plant.discrete * np.eye(order)) / step, K[:order, order:] / step
    speeds = abs(np.linalg.eigvals(A))
    cutoffs = speeds[speeds > 1e-7 * speeds.max(initial=0.0)].tolist() or [1 / step]
    s = (0.1 + 1j) * np.geomspace(1e-3 * min(cutoffs), max(cutoffs), 30)
    responses = K[order:, :order] @ np.linalg.solve(s[:, None, None] * np.eye(order) - A, B[None]) + K[order:, order:]
    theta = []
    for control, measurement in _loops(pid, plant):
        response, fits = responses[:, control, measurement], []
        weights = 1 / (abs(response) + 1e-9 * abs(response).max() + 1e-300)
        for N in cutoffs if pid.Tf is None else [1 / pid.Tf]:
            shapes = {"P": s**0, "I": 1 / s, "D": s / (s + N)}
            rows = np.column_stack([*(shapes[letter] for letter in pid.kind), response]) * weights[:, None]
            rows = np.concatenate([rows.real, rows.imag])
            gains = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
            fits.append((np.linalg.norm(rows @ np.append(gains, -1)), [*gains, *[N] * ("D" in pid.kind)]))
        theta += min(fits)[1]
    return pattern.gain(np.array(theta))


def _unbounded(pid: PID, plant: Plant) -> Pattern:
    order, step = pid_order(pid, plant), float(plant.dt or 1.0)
    offset = np.zeros((order + plant.ncon, order + plant.nmeas))
    offset[:order, :order] = plant.discrete * np.eye(order)
    unit = np.eye(2 + plant.ncon + plant.nmeas)
    frequency = unit[1] - np.log(step) * unit[0]  # in discrete time, frequencies are per sample
    parameters: list[tuple[dict[tuple[int, int], float], Array]] = []
    states = iter(range(order))
    for control, measurement in _loops(pid, plant):
        u, y, gain = order + control, order + measurement, unit[2 + control] + unit[2 + plant.ncon + measurement]
        parameters.append(({(u, y): 1}, gain))
        if "I" in pid.kind:
            x = next(states)
            offset[x, y] = step
            parameters.append(({(u, x): 1}, gain + frequency))
        if "D" in pid.kind:
            x = next(states)
            parameters += [({(u, y): 1, (u, x): -1}, gain), ({(x, y): step, (x, x): -step}, frequency)]
    basis = np.zeros((len(parameters), *offset.shape))
    for matrix, (entries, _) in zip(basis, parameters, strict=True):
        for place, entry in entries.items():
            matrix[place] = entry
    return Pattern.spanned(offset, basis.reshape(len(basis), -1), np.array([size for _, size in parameters]))


def _loops(pid: PID, plant: Plant) -> list[tuple[int, int]]:
    if pid.loops is None:
        if plant.ncon != plant.nmeas:
            raise ValueError("The plant has unequal numbers of controls and measurements; pair them in PID(loops=).")
        return [(i, i) for i in range(plant.ncon)]
    if not isinstance(pid.loops, Sequence) or not all(isinstance(p, tuple | list) and len(p) == 2 for p in pid.loops):
        raise TypeError("loops must be a list of (control, measurement) pairs.")
    loops = [
        (*positions("loops", u, controls(plant)), *positions("loops", y, measurements(plant))) for u, y in pid.loops
    ]
    if not loops or len(set(loops)) < len(loops) or any(len(loop) != 2 for loop in loops):
        raise ValueError("Each of loops must pair one control with one measurement, and appear once.")
    return [(loop[0], loop[1]) for loop in loops]


def _range(pid: PID, name: str) -> tuple[float, float]:
    pair = (pid.bounds or {}).get(name, (None, None))
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypeError(f"The bounds on {name} must be a pair (lower, upper).")
    lower = -np.inf if pair[0] is None else real_number(f"The lower bound on {name}", pair[0])
    if pair[1] is None:
        return lower, np.inf
    return lower, real_number(f"The upper bound on {name}", pair[1], least=lower, above=0 if name == "Tf" else None)
