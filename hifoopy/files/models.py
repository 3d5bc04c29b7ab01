"""MATLAB's ss, tf and zpk objects as systems, with their delays, period and names."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from hifoopy._arrays import Array, real_array
from hifoopy.files.errors import FileError, MatlabObject, Unreadable
from hifoopy.files.formats.mat_objects import opened
from hifoopy.files.limits import MAX_ENTRIES, check_limit
from hifoopy.files.remarks import remark
from hifoopy.files.timing import period_of
from hifoopy.files.values import Variables
from hifoopy.systems import expressions
from hifoopy.systems.delay_system import DelaySystem
from hifoopy.systems.descriptor import absorbed

_CONJUGATE = 1e-8  # how far, relative to its size, a root may lie from the mirror image of its partner


class Model(NamedTuple):
    """A system in which only continuous time has delays. A signal with no name has an empty one."""

    system: DelaySystem
    dt: float
    inputs: list[str]
    outputs: list[str]


def models_in(variables: Variables, prefix: str = "") -> Iterator[tuple[str, Unreadable]]:
    """Each model among `variables` and in their structs, with its full name."""
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from models_in(value, f"{prefix}{name}.")
        elif isinstance(value, Unreadable) and value.is_model:
            yield prefix + name, value


def read_model(name: str, thing: Unreadable) -> Model:
    """The model that `thing` stands for."""
    if not (isinstance(thing, MatlabObject) and thing.place and thing.class_name in ("ss", "tf", "zpk")):
        raise FileError(f"{name} {thing.reason} of a kind that cannot be read. {_export_advice(name)}")
    try:
        properties = opened(name, thing)
    except ModuleNotFoundError:
        raise FileError(
            f'{name} {thing.reason}, and reading it needs mat-io: pip install "hifoopy[matlab]". '
            f"Or do without it. {_export_advice(name)}"
        ) from None
    except FileError as error:
        raise FileError(f"{str(error).rstrip('.')}. {_export_advice(name)}") from None
    try:
        return _model(name, properties, thing.class_name)
    except (KeyError, IndexError, AttributeError, TypeError) as error:
        raise FileError(f"{name} {thing.reason} in an unknown layout ({error}). {_export_advice(name)}") from None
    except ValueError as error:
        raise FileError(f"in {name}, {error}") from None


def _export_advice(name: str) -> str:
    # ssdata drops delays without a word, hence the assertion.
    return (
        "Export its matrices in MATLAB or Octave with:\n"
        f"assert(~hasdelay({name})); [A, B, C, D, Ts] = ssdata({name}); save('matrices.mat', 'A', 'B', 'C', 'D', 'Ts')"
    )


def _model(name: str, properties: Any, kind: str) -> Model:
    if isinstance(properties, Unreadable) or isinstance(data := properties["Data_"], Unreadable):
        raise ValueError("there is an array of models; save each in a file of its own.")
    dt = period_of("Ts", real_array("Ts", data["Ts"]).item())
    delays = {side: _delays(side, times, dt) for side, times in data["Delay"].items() if times.size}
    if kind == "ss":
        system = _from_matrices(data, delays.get("Internal", np.zeros(0)).ravel())
    else:
        rising = str(_property(properties, "Variable")).endswith("^-1")
        system = _from_entries(data, kind, delays.get("IO"), dt, rising)
    if (size := properties.get("IOSize_")) is not None and tuple(size.ravel()) != system.shape:
        raise IndexError(f"its matrices do not fit its size, {size.ravel().tolist()}")
    system = _with_delayed_inputs(system, delays.get("Input"))
    system = _transposed(_with_delayed_inputs(_transposed(system), delays.get("Output")))
    if isinstance(unit := _property(properties, "TimeUnit"), str) and unit not in ("", "seconds"):
        remark(f"{name} counts time in {unit}, and is not converted: read every time and frequency in that unit")
    inputs, outputs = (_names(_property(properties, f"{side}Name")) for side in ("Input", "Output"))
    return Model(_with_shifts(system) if dt else system, dt, inputs, outputs)


def _property(properties: Variables, name: str) -> Any:
    """Releases of MATLAB differ in the underscore."""
    return properties.get(f"{name}_", properties.get(name))


def _names(stored: Any) -> list[str]:
    listed = [stored] if isinstance(stored, str) else np.ravel([] if stored is None else stored).tolist()
    return [name if isinstance(name, str) else "" for name in listed]


def _delays(side: str, stored: Any, dt: float) -> Array:
    times = real_array(f"the {side} delay", stored)
    if np.any(times < 0) or (dt and np.any(times != np.round(times))):
        raise ValueError(f"the {side} delay is negative, or not a whole number of samples.")
    return times


def _from_matrices(data: Variables, internal: Array) -> DelaySystem:
    """The last inputs and outputs of the stored matrices are those of the internal delays."""
    A, B, C, D, E = (real_array(name.upper(), data[name]) for name in "abcde")
    n, (outputs, inputs) = len(A), D.shape
    blocks = {"A": A.reshape(n, n), "B": B.reshape(n, inputs)}
    blocks = absorbed(E.reshape(n, n), blocks) if E.size else blocks
    return DelaySystem(np.block([[blocks["A"], blocks["B"]], [C.reshape(outputs, n), D]]), n, internal)


def _from_entries(data: Variables, kind: str, delays: Array | None, dt: float, rising: bool) -> DelaySystem:
    variable = expressions.z(dt) if dt else expressions.s

    def entry(place: tuple[int, ...]) -> Any:
        if kind == "tf":
            ratio = _from_coefficients(data["num"][place], data["den"][place], dt, rising)
        else:
            above, below = (_from_roots(data[side][place], variable) for side in "zp")
            ratio = expressions.as_expression(real_array("k", data["k"])[place], "k") * above / below
        if delays is None or not delays[place]:
            return ratio
        if dt:
            check_limit(int(delays[place]) ** 2, MAX_ENTRIES, "entries to hold its delays as states")
        return ratio * (variable ** -int(delays[place]) if dt else expressions.delay(delays[place]))

    outputs, inputs = data["num" if kind == "tf" else "z"].shape
    return expressions.realise(expressions.block([[entry((i, j)) for j in range(inputs)] for i in range(outputs)]))


def _from_coefficients(numerator: Any, denominator: Any, dt: float, rising: bool) -> Any:
    import control

    above, below = real_array("the numerator", numerator).ravel(), real_array("the denominator", denominator).ravel()
    if rising:  # in powers of 1/z
        above, below = (np.pad(side, (0, max(len(above), len(below)) - len(side))) for side in (above, below))
    return expressions.as_expression(control.tf(above, below, dt), "The transfer function")


def _from_roots(stored: Any, variable: Any) -> Any:
    """The monic polynomial, left in factors: its coefficients would lose close or lightly damped roots."""
    roots = np.asarray(stored, complex).ravel()
    if not np.isfinite(roots).all():
        raise ValueError("a zero or a pole is not finite.")
    real = abs(roots.imag) <= np.finfo(float).eps * abs(roots)
    upper, lower = roots[~real & (roots.imag > 0)], roots[~real & (roots.imag < 0)].conj()
    gaps = abs(upper[:, None] - lower).min(axis=1, initial=np.inf)
    if len(upper) != len(lower) or np.any(gaps > _CONJUGATE * abs(upper)):
        raise ValueError("a complex zero or pole lacks its conjugate; give a real system.")
    factors = [variable - root.real for root in roots[real].tolist()]
    factors += [(variable - root.real) ** 2 + root.imag**2 for root in upper.tolist()]
    return math.prod(factors)


def _transposed(system: DelaySystem) -> DelaySystem:
    return system._replace(system=system.system.T)


def _with_delayed_inputs(system: DelaySystem, delays: Array | None) -> DelaySystem:
    if delays is None or not delays.any():
        return system
    A, B, C, D = system.parts()
    times = np.broadcast_to(delays.ravel(), B.shape[1])
    late = times > 0
    A = np.block([[A, B[:, late]], [np.zeros((late.sum(), len(A) + late.sum()))]])
    B, C, D = np.vstack([B * ~late, np.eye(len(late))[late]]), np.hstack([C, D[:, late]]), D * ~late
    return DelaySystem.from_parts(A, B, C, D, np.concatenate([system.delays, times[late]]))


def _with_shifts(system: DelaySystem) -> DelaySystem:
    """A discrete system whose delays count samples, with a state for each sample."""
    counts = [int(count) for count in system.delays]
    if not counts:
        return system
    if 0 in counts:
        raise ValueError("an internal delay is 0; remove it with absorbDelay in MATLAB.")
    check_limit((system.n + sum(counts)) ** 2, MAX_ENTRIES, "entries to hold its delays as states")
    A, B, C, D = system.parts()
    identity = np.eye(system.n)
    first = scipy.linalg.block_diag(identity, *(np.eye(count, 1) for count in counts))
    last = scipy.linalg.block_diag(identity, *(np.eye(1, count, count - 1) for count in counts))
    shift = scipy.linalg.block_diag(0 * identity, *(np.eye(count, k=-1) for count in counts))
    return DelaySystem.from_parts(shift + first @ A @ last, first @ B, C @ last, D, np.zeros(0))
