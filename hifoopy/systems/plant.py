"""The generalised plant: its matrices, timebase and signal names, checked once."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from hifoopy._arrays import Array, dense, real_array, real_number, refuse_without_e, whole_number
from hifoopy.systems.delay_plant import DelayPlant
from hifoopy.systems.delay_system import DelaySystem
from hifoopy.systems.descriptor import absorbed, row_division, settled
from hifoopy.systems.expression_blocks import joined, realise_numbers, refuse_parameters, stand_ins
from hifoopy.systems.expressions import Expression, holds_expression, trace
from hifoopy.systems.generalised import GeneralisedPlant, Wiring
from hifoopy.systems.python_control import as_statespace
from hifoopy.systems.uncertain.plant import UncertainPlant
from hifoopy.systems.uncertain.ranges import require_finite

# What the rows and the columns of each block count.
BLOCKS = {
    "A": ("x", "x"),
    "B": ("x", "u"),
    "C": ("y", "x"),
    "B1": ("x", "w"),
    "C1": ("z", "x"),
    "D11": ("z", "w"),
    "D12": ("z", "u"),
    "D21": ("y", "w"),
    "D22": ("y", "u"),
}
_MEANING = {"x": "state", "u": "control", "y": "measurement", "w": "disturbance", "z": "performance output"}


class Plant(GeneralisedPlant):
    """A linear plant with controls u, measurements y, disturbances w and performance outputs z.

    ::

      E dx = A x  + B1 w  + B u
         z = C1 x + D11 w + D12 u
         y = C x  + D21 w + D22 u        the loop is closed by u = K y

    Parameters
    ----------
    A, B, C : array_like or sparse matrix
        A flat vector stands for a single row or column. Sparse matrices stay sparse. Any block may hold delays, as in
        ``A0 + A1 * delay(2)``; in continuous time the plant then has `expression` in place of matrices. With an
        `Uncertain` in any block, it has `at` instead, which gives the plant at some values.
    B1, C1, D11, D12, D21, D22 : array_like or sparse matrix, optional
        A block that is left out, empty or the scalar 0 is zero.
    dt : float or True
        0 for continuous time, else the sampling period (True if it is unknown).
    inputs, outputs : sequence of str, optional
        Names of the signals (w, u) and (z, y), in that order.
    E : array_like or sparse matrix, optional
        An invertible descriptor or mass matrix. Beyond 600 states, a sparse E beside a sparse A is kept, unless it is
        diagonal. Any other is divided out of A, B and B1, and the attribute `E` is then None.

    Attributes
    ----------
    nstates, ncon, nmeas, ndist, nperf : int
        The sizes of x, u, y, w and z.

    Examples
    --------
    >>> Plant([[0, 1], [0, 0]], [0, 1], [1, 0])
    Plant(2 states, 1 control, 1 measurement, continuous time)
    """

    A: Any
    B: Any
    C: Any
    B1: Any
    C1: Any
    D11: Any
    D12: Any
    D21: Any
    D22: Any
    E: Any
    dt: float
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    nstates: int
    ncon: int
    nmeas: int
    ndist: int
    nperf: int

    def __init__(
        self,
        A: Any,
        B: Any,
        C: Any,
        B1: Any = None,
        C1: Any = None,
        D11: Any = None,
        D12: Any = None,
        D21: Any = None,
        D22: Any = None,
        dt: float | None = 0,
        *,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
        E: Any = None,
    ) -> None:
        if self.__dict__:  # `__new__` has made it from expressions
            return
        given = dict(zip(BLOCKS, (A, B, C, B1, C1, D11, D12, D21, D22), strict=True))
        for name in "ABC":
            if given[name] is None:
                raise TypeError(f"{name} is missing; a plant needs at least A, B and C.")
        blocks, size = _fit_together({name: _read(name, block) for name, block in given.items() if block is not None})
        if E is None:
            refuse_without_e(A)
        else:
            E, blocks = settled(_read("E", E), blocks)
        for block in [*blocks.values()] + ([] if E is None else [E]):
            _freeze(block)
        if E is not None:
            blocks["A"].needs_e = True
        self.__dict__.update(
            blocks,
            E=E,
            dt=_timebase(dt),
            inputs=_names("inputs", inputs, w=size["w"], u=size["u"]),
            outputs=_names("outputs", outputs, z=size["z"], y=size["y"]),
            nstates=size["x"],
            ncon=size["u"],
            nmeas=size["y"],
            ndist=size["w"],
            nperf=size["z"],
        )

    @functools.wraps(__init__, assigned=())  # type: ignore[misc]
    def __new__(cls, *ordered: Any, **named: Any) -> Any:
        """Expressions may make another kind of plant."""
        given = dict(zip([*BLOCKS, "dt"], ordered, strict=False)) | named
        if holds_expression(E := given.pop("E", None)):
            raise TypeError("E must hold numbers; divide the rows of A, B and B1 by the expressions instead.")
        if not any(holds_expression(given.get(name)) for name in BLOCKS):
            return super().__new__(cls)
        numbers = list(stand_ins(given).items())
        like = Plant(*(each for _, each in numbers[: len(ordered)]), **dict(numbers[len(ordered) :]))
        matrix = joined(given, blocks_of(like))
        if E is not None:
            matrix = row_division(_read("E", E), like.nstates, matrix.shape[0]) @ matrix
        signals = like.inputs, like.outputs
        return split_expression(matrix, like.nmeas, like.ncon, like.dt, *signals, states=like.nstates, name="The plant")

    @classmethod
    def from_statespace(cls, sys: Any, nmeas: int, ncon: int) -> "Plant":
        """Split a python-control system whose last `ncon` inputs are u and last `nmeas` outputs are y."""
        sys = as_statespace("sys", sys)
        return split_system(sys.A, sys.B, sys.C, sys.D, nmeas, ncon, sys.dt, sys.input_labels, sys.output_labels)

    def changed(self, **changes: Any) -> "Plant":
        """A plant like this one, but for the arguments given."""
        own: dict[str, Any] = {"dt": self.dt, "inputs": self.inputs, "outputs": self.outputs}
        return Plant(**blocks_of(self) | own | changes)

    def picked(self, w: Sequence[int], z: Sequence[int]) -> "Plant":
        w, z = list(w), list(z)
        return self.changed(
            B1=self.B1[:, w], C1=self.C1[z], D11=self.D11[z][:, w], D12=self.D12[z], D21=self.D21[:, w],
            inputs=[*(self.inputs[i] for i in w), *self.inputs[self.ndist :]],
            outputs=[*(self.outputs[i] for i in z), *self.outputs[self.nperf :]],
        )  # fmt: skip

    def rewired(self, wiring: Wiring) -> "Plant":
        B, C = np.hstack([dense(self.B1), dense(self.B)]), np.vstack([dense(self.C1), dense(self.C)])
        D = np.block([[dense(self.D11), dense(self.D12)], [dense(self.D21), dense(self.D22)]])
        B, C, D = B @ wiring.into, wiring.out_of @ C, wiring.out_of @ D @ wiring.into + wiring.direct
        blocks = _split(B, C, D, len(C) - wiring.nmeas, B.shape[1] - wiring.ncon)
        return self.changed(**blocks, inputs=wiring.inputs, outputs=wiring.outputs)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A Plant cannot be changed; build a new one with the {name} that you want.")

    def __repr__(self) -> str:
        sizes = {"x": self.nstates, "u": self.ncon, "y": self.nmeas, "w": self.ndist, "z": self.nperf}
        counts = [_count(size, _MEANING[signal]) for signal, size in sizes.items() if size or signal == "x"]
        return f"Plant({', '.join(counts)}, {f'dt={self.dt}' if self.discrete else 'continuous time'})"


def blocks_of(plant: Plant) -> dict[str, Any]:
    """The nine matrices by name, as stored, and E if the plant keeps one."""
    return {name: getattr(plant, name) for name in BLOCKS} | ({} if plant.E is None else {"E": plant.E})


def dense_blocks(plant: Plant) -> dict[str, Array]:
    """The nine matrices by name, all dense, with E divided out."""
    plant = explicit(plant)
    return {name: dense(getattr(plant, name)) for name in BLOCKS}


def explicit(plant: Plant) -> Plant:
    """The same plant with no E. If it had one, its A is dense."""
    return plant if plant.E is None else plant.changed(**absorbed(plant.E, blocks_of(plant)) | {"E": None})


def split_system(
    A: Any,
    B: Any,
    C: Any,
    D: Any,
    nmeas: int,
    ncon: int,
    dt: float | None = 0,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
) -> Plant:
    """The plant whose controls and measurements are the last inputs and outputs of (A, B, C, D), all 2-D."""
    nz, nw = C.shape[0] - whole_number("nmeas", nmeas, 1), B.shape[1] - whole_number("ncon", ncon, 1)
    if nz < 0:
        raise ValueError(f"nmeas is {nmeas}, but the system has only {_count(C.shape[0], 'output')}; lower nmeas.")
    if nw < 0:
        raise ValueError(f"ncon is {ncon}, but the system has only {_count(B.shape[1], 'input')}; lower ncon.")
    return Plant(A, **_split(B, C, D, nz, nw), dt=dt, inputs=inputs, outputs=outputs)


def split_delayed(
    system: DelaySystem,
    nmeas: int,
    ncon: int,
    dt: float | None = 0,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
) -> Any:
    """`split_system` for a system that may have delays, and then gives a `DelayPlant`."""
    plant = split_system(*system.parts(), nmeas, ncon, dt, inputs, outputs)
    return DelayPlant(system, plant.inputs, plant.outputs, plant.ncon, plant.nmeas) if len(system.delays) else plant


def split_expression(
    expression: Expression,
    nmeas: int,
    ncon: int,
    dt: float | None,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    *,
    states: int = 0,
    name: str,
) -> Any:
    """`split_delayed` for what `trace` takes. Uncertain values make an `UncertainPlant`."""
    if not expression.uncertain:
        return split_delayed(
            realise_numbers(expression, dt, states=states, name=name), nmeas, ncon, dt, inputs, outputs
        )
    refuse_parameters(expression, name)
    traced = trace(expression, dt, states=states, name=name)
    require_finite(traced, name)
    like = split_delayed(traced.at(), nmeas, ncon, dt, inputs, outputs)
    rows, columns = len(like.outputs), len(like.inputs)
    wiring = Wiring(np.eye(columns), np.eye(rows), np.zeros((rows, columns)), like.inputs, like.outputs, ncon, nmeas)
    return UncertainPlant(expression, states, traced, wiring, like.dt, split_delayed)


def _split(B: Any, C: Any, D: Any, nz: int, nw: int) -> dict[str, Any]:
    """The blocks beside A, where the first `nz` outputs are z and the first `nw` inputs are w."""
    blocks = B[:, nw:], C[nz:], B[:, :nw], C[:nz], D[:nz, :nw], D[:nz, nw:], D[nz:, :nw], D[nz:, nw:]
    return dict(zip(list(BLOCKS)[1:], blocks, strict=True))


def _read(name: str, block: Any) -> Any:
    if scipy.sparse.issparse(block) and block.ndim == 2:
        matrix = scipy.sparse.csr_array(block, copy=True)
        matrix.data = real_array(name, matrix.data)
        return matrix
    array = real_array(name, block)
    if array.ndim > 2:
        raise ValueError(f"{name} has {array.ndim} dimensions; give a matrix.")
    return array


def _fit_together(given: dict[str, Any]) -> tuple[dict[str, Any], dict[str, int]]:
    """Give every block its full shape, and find the size of each signal."""
    size: dict[str, int] = {}
    source: dict[str, str] = {}
    blocks: dict[str, Any] = {}
    for name, block in given.items():
        optional = name not in ("A", "B", "C")
        if optional and block.ndim == 0 and block == 0:
            continue
        if 0 in block.shape:
            # The matrices of a plant with no states are empty, yet their shapes may still count signals.
            counted = block.ndim == 2 and max(block.shape) > 0 and size.get("x") == 0 and "x" in BLOCKS[name]
            if name == "A":
                block = np.zeros((0, 0))
            elif not counted or block.shape[BLOCKS[name].index("x")]:
                continue
        if block.ndim < 2:
            block = _upright(name, block.ravel(), size)
        if name == "A" and block.shape[0] != block.shape[1]:
            raise ValueError(f"A must be square, but it is {block.shape[0]}×{block.shape[1]}.")
        for signal, length, side in zip(BLOCKS[name], block.shape, ("row", "column"), strict=True):
            source.setdefault(signal, name)
            if size.setdefault(signal, length) != length:
                raise ValueError(
                    f"{name} is {block.shape[0]}×{block.shape[1]}, but it needs {_count(size[signal], side)}: one for "
                    f"each {_MEANING[signal]} that {source[signal]} has. Check {name}; it may be transposed."
                )
        blocks[name] = block
    for name, signal in (("B", "u"), ("C", "y")):
        if not size.get(signal) or (size["x"] and name not in blocks):
            raise ValueError(f"{name} is empty; a plant needs at least one {_MEANING[signal]}.")
    size = {"w": 0, "z": 0} | size
    sparse = scipy.sparse.issparse(blocks["A"])
    for name, (rows, columns) in BLOCKS.items():
        if name not in blocks:
            shape = (size[rows], size[columns])
            # With a disturbance and an output for each state, a dense zero block would dwarf a sparse plant.
            blocks[name] = scipy.sparse.csr_array(shape) if sparse and name == "D11" else np.zeros(shape)
    return blocks, size


def _freeze(block: Any) -> None:
    """Results and caches rely on a plant staying as it was."""
    if scipy.sparse.issparse(block):
        block.sum_duplicates()  # SciPy would do this in place later, when it can no longer write
        block.__class__ = _FrozenSparse
    for array in (block.data, block.indices, block.indptr) if scipy.sparse.issparse(block) else (block,):
        array.flags.writeable = False


class _FrozenSparse(scipy.sparse.csr_array):
    """Setting a new entry makes fresh arrays, so read-only ones do not prevent it. Copies can be changed."""

    def __setitem__(self, key: Any, value: Any) -> None:
        if not self.data.flags.writeable:
            raise ValueError("A Plant cannot be changed; build a new one from a copy of this block.")
        super().__setitem__(key, value)


def _upright(name: str, vector: Array, size: dict[str, int]) -> Array:
    """A flat vector as the single row or column that fits the sizes known so far."""
    rows, columns = (size.get(signal) for signal in BLOCKS[name])
    if rows == 1 and columns in (None, len(vector)):
        return vector[None, :]
    if columns == 1 or rows == len(vector) or (columns is None and rows is not None):
        return vector[:, None]
    return vector[None, :]


def _timebase(dt: Any) -> float:
    if dt is None or isinstance(dt, bool | np.bool_):
        return True if dt else 0
    period = real_number("dt", dt, least=0)
    if math.isinf(period):
        raise ValueError("dt is infinite; give 0 for continuous time, or the sampling period.")
    return period or 0


def _names(argument: str, given: Sequence[str] | None, **counts: int) -> tuple[str, ...]:
    if given is None:
        return tuple(f"{signal}[{i}]" for signal, count in counts.items() for i in range(count))
    if isinstance(given, str) or not isinstance(given, Sequence) or not all(isinstance(name, str) for name in given):
        raise TypeError(f"{argument} must be a list of signal names.")
    # A signal may be both a performance output and a measurement, as the error of a loop is.
    first = next(iter(counts.values()))
    if len(given) != sum(counts.values()) or len({*given[:first]}) + len({*given[first:]}) != len(given):
        wanted = " and then ".join(_count(count, _MEANING[signal]) for signal, count in counts.items())
        raise ValueError(f"{argument} must name {wanted}, each once; got {list(given)}.")
    return tuple(given)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
