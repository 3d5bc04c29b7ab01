"""PID controllers as a pattern.

A loop has the states  dxi = y  and  dxf = N (y − xf), and the output  u = Kp y + Ki xi + g (y − xf), with
N = 1/Tf and g = Kd/Tf. So K is affine in (Kp, Ki, g, N). In discrete time both states take Euler steps.

Loops that share a signal share an integrator, since two that drift apart unseen could not be stabilised. One at a
control has  dxi = Σ Ki y  and adds xi to u.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import scipy.sparse

from hifoopy._arrays import Array, real_number
from hifoopy.structures.part import Part, gain_shape
from hifoopy.structures.pattern import Pattern
from hifoopy.structures.structure import Controller
from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.signals import controls, measurements, positions
from hifoopy.systems.standard_loop import degrees_of_freedom

_GAINS = {"P": ("Kp",), "PI": ("Kp", "Ki"), "PD": ("Kp", "Kd", "Tf"), "PID": ("Kp", "Ki", "Kd", "Tf")}
_TERMS = {"Kp": "Kp", "Ki": "Ki/s", "Kd": "Kd s/(Tf s + 1)"}
_SHORTEST_FILTER = 0.505  # in sampling periods: the Euler step of the filter is stable only above a half
_INTEGRATING = 1e-7  # a pole this much slower than the fastest is an integrator, and no candidate for the filter
_ROUNDING = 1e-5  # a search meets a bound on Kd, which joins two parameters, to well within this share
_LONGEST_FILTER = 1e12  # keeps N away from zero, where Kd = g/N has no value


@dataclass(frozen=True, eq=False)
class PID(Part):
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

    def family(self, plant: GeneralisedPlant, order: int) -> "PIDPattern":
        pattern, names = _unbounded(self, plant, order), _GAINS[self.kind]
        unit, rows, limits = np.eye(pattern.size), [], []
        filters = np.full(pattern.shape, np.nan)
        for i, name in enumerate(names * len(pattern.loops)):
            lower, upper = _range(self, name)
            if name == "Tf":
                shortest = max(lower, _SHORTEST_FILTER * plant.dt)
                lower, upper = 1 / min(upper, _LONGEST_FILTER), 1 / shortest if shortest > 1e-300 else np.inf
                if self.Tf is not None:
                    if self.Tf < _SHORTEST_FILTER * plant.dt:
                        raise ValueError(f"Tf must be more than half the sampling period, {plant.dt}; lengthen Tf.")
                    filters[(pattern.matrix[i] > 0).reshape(filters.shape)] = pattern.step / self.Tf
            for sign, bound in ((1, upper), (-1, lower)):
                if np.isfinite(bound):
                    rows.append(sign * (unit[i] - bound * unit[i + 1] if name == "Kd" else unit[i]))
                    limits.append(0.0 if name == "Kd" else sign * bound)
        return pattern.subject_to(np.reshape(rows, (-1, pattern.size)), np.array(limits)).fixing(filters)


@dataclass(frozen=True, eq=False, kw_only=True)
class PIDPattern(Pattern):
    """The parameters are (Kp, Ki, g, N) of one loop after another, less those that are fixed; `whole` has them all."""

    pid: PID
    whole: Pattern
    loops: tuple[tuple[int, int], ...]
    signals: tuple[str, ...]
    step: float

    @property
    def title(self) -> str:
        return f"{self.pid.kind} controller"

    @property
    def formula(self) -> str:
        return " + ".join(_TERMS[name] for name in _GAINS[self.pid.kind] if name != "Tf")

    @property
    def form(self) -> PID:
        return PID(self.pid.kind, loops=self.loops)

    @property
    def labels(self) -> tuple[str, ...]:
        return self.signals

    def named(self, controller: Controller) -> dict[str, Any]:
        """Floats for one loop, and arrays with an entry per loop for several."""
        pid, names = self.pid, _GAINS[self.pid.kind]
        gains = dict(zip(names, self.whole.nearest(controller.K).reshape(-1, len(names)).T, strict=True))
        if "Tf" in gains:
            gains["Tf"] = 1 / gains["Tf"] if pid.Tf is None else np.full(len(gains["Tf"]), float(pid.Tf))
            gains["Kd"] = gains["Kd"] * gains["Tf"]
        for name, values in gains.items():  # rounding must not cross a bound, but a failed design may lie far outside
            inside = values.clip(*_range(pid, name))
            gains[name] = np.where(np.isclose(inside, values, _ROUNDING, 0.0) | (inside == 0), inside, values)
        return {name: float(values[0]) if len(values) == 1 else values for name, values in gains.items()}

    def derived(self, gains: dict[str, Any]) -> dict[str, Any]:
        """Those of the standard form Kp (1 + 1/(Ti s) + Td s/(Td s/N + 1))."""
        Kp, standard = np.asarray(gains["Kp"]), {}
        with np.errstate(all="ignore"):
            if "Ki" in gains:
                standard["Ti"] = Kp / gains["Ki"]
            if "Kd" in gains:
                standard |= {"Td": gains["Kd"] / Kp, "N": gains["Kd"] / Kp / gains["Tf"]}
        return standard

    def argument_bounding(self, name: str, lower: float | None, upper: float | None) -> str:
        old = (self.pid.bounds or {}).get(name, (None, None))
        ends = (kept if new is None else new for new, kept in zip((lower, upper), old, strict=True))
        return f'''bounds={{"{name}": ({", ".join("None" if end is None else f"{end:g}" for end in ends)})}} in PID'''

    def from_named(self, gains: dict[str, Any]) -> Controller:
        theta = np.column_stack([gains[name] for name in _GAINS[self.pid.kind]]).astype(float)
        if "D" in self.pid.kind:
            theta[:, -2:] = np.column_stack([theta[:, -2], np.ones(len(theta))]) / theta[:, -1:]
        return self.whole.at(theta.ravel()).within(self)

    def draw(self, rng: np.random.Generator, frequency: float, natural: Array, spread: float) -> Array:
        noise = (spread * natural * rng.standard_normal(self.size)) @ self.matrix
        theta = self.whole.nearest(self.offset + noise.reshape(self.shape)).reshape(len(self.loops), -1)
        if "D" in self.pid.kind:
            rates = frequency * np.exp(rng.uniform(-1, 1, len(theta)))
            theta[:, -1] = np.minimum(rates, 1.0) / self.step if self.discrete else rates
        return self.nearest(self.whole.gain(theta.ravel()))

    def fit(self, controller: Controller) -> Array:
        """The PID whose response fits best. A PID in other coordinates is found exactly."""
        K, order, whole, pid = controller.K, controller.structure.order, self.whole, self.pid
        if K.shape == self.shape and np.allclose(whole.gain(whole.nearest(K)), K, rtol=1e-12, atol=0):
            return self.nearest(K)
        # With s = (z − 1)/dt, a discrete PID has the response of a continuous one.
        A, B = (K[:order, :order] - self.discrete * np.eye(order)) / self.step, K[:order, order:] / self.step
        speeds = abs(np.linalg.eigvals(A))
        cutoffs = speeds[speeds > _INTEGRATING * speeds.max(initial=0.0)].tolist() or [1 / self.step]
        s = (0.1 + 1j) * np.geomspace(1e-3 * min(cutoffs), max(cutoffs), 30)  # off the axis, clear of resonances
        states = np.linalg.solve(s[:, None, None] * np.eye(order) - A, B[None])
        responses, theta = K[order:, :order] @ states + K[order:, order:], []
        for control, measurement in self.loops:
            response, fits = responses[:, control, measurement], []
            weights = 1 / (abs(response) + 1e-9 * abs(response).max() + 1e-300)
            for N in cutoffs if pid.Tf is None else [1 / pid.Tf]:
                shapes = {"P": s**0, "I": 1 / s, "D": s / (s + N)}
                rows = np.column_stack([*(shapes[letter] for letter in pid.kind), response]) * weights[:, None]
                rows = np.concatenate([rows.real, rows.imag])
                gains = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
                fits.append((np.linalg.norm(rows @ np.append(gains, -1)), [*gains, *[N] * ("D" in pid.kind)]))
            theta += min(fits)[1]
        return self.nearest(whole.gain(np.array(theta)))


def _unbounded(pid: PID, plant: GeneralisedPlant, asked: int) -> PIDPattern:
    loops, step = _loops(pid, plant), float(plant.dt or 1.0)
    integrators = _integrators(loops)
    # A saved result may hold an integrator for each loop, and its order tells so.
    if asked == len(loops) * (len(pid.kind) - 1):
        integrators = [("loop", i) for i in range(len(loops))]
    order = ("I" in pid.kind) * len(set(integrators)) + ("D" in pid.kind) * len(loops)
    offset = np.zeros(gain_shape(plant, order))
    offset[:order, :order] = plant.discrete * np.eye(order)
    unit = np.eye(2 + plant.ncon + plant.nmeas)
    frequency = unit[1] - np.log(step) * unit[0]  # in discrete time, frequencies are per sample
    parameters: list[tuple[dict[tuple[int, int], float], Array]] = []
    states: dict[tuple[str, int], int] = {}
    for i, ((control, measurement), integrator) in enumerate(zip(loops, integrators, strict=True)):
        u, y, gain = order + control, order + measurement, unit[2 + control] + unit[2 + plant.ncon + measurement]
        parameters.append(({(u, y): 1}, gain))
        if "I" in pid.kind:
            x = states.setdefault(integrator, len(states))
            if integrator[0] == "control":
                offset[u, x] = 1.0
                parameters.append(({(x, y): step}, gain + frequency))
            else:
                offset[x, y] = step
                parameters.append(({(u, x): 1}, gain + frequency))
        if "D" in pid.kind:
            x = states.setdefault(("filter", i), len(states))
            parameters += [({(u, y): 1, (u, x): -1}, gain), ({(x, y): step, (x, x): -step}, frequency)]
    basis = np.zeros((len(parameters), *offset.shape))
    for matrix, (entries, _) in zip(basis, parameters, strict=True):
        for place, entry in entries.items():
            matrix[place] = entry
    span = order, plant.discrete, offset, basis.reshape(len(basis), -1), np.array([size for _, size in parameters])
    signals = tuple(f"{measurements(plant)[j]} to {controls(plant)[i]}" for i, j in loops)
    return PIDPattern.spanned(
        *span, pid=pid, whole=Pattern.spanned(*span), loops=tuple(loops), signals=signals, step=step
    )


def _integrators(loops: list[tuple[int, int]]) -> list[tuple[str, int]]:
    """The signal at which each loop integrates, so that the fewest serve them all (König's vertex cover)."""
    graph = scipy.sparse.csr_array((np.ones(len(loops)), np.array(loops, np.int32).T))
    partners = scipy.sparse.csgraph.maximum_bipartite_matching(graph, perm_type="row")
    # A measurement that is left over hands its loops to their controls, which frees the partners of those in turn.
    at_controls: set[int] = set()
    while more := {u for u, y in loops if partners[y] < 0 or partners[y] in at_controls} - at_controls:
        at_controls |= more
    spare = [partners[y] < 0 or partners[y] in at_controls for _, y in loops]
    return [("control", u) if own else ("measurement", y) for (u, y), own in zip(loops, spare, strict=True)]


def _loops(pid: PID, plant: GeneralisedPlant) -> list[tuple[int, int]]:
    if pid.loops is None:
        if degrees_of_freedom(plant) == 2:
            raise ValueError(
                "With two_dof=True the controller reads r and y apart, so write the PID as an expression, such as "
                "[[b * kp + ki / s, -(kp + ki / s)]], or pair the signals in PID(loops=)."
            )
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
