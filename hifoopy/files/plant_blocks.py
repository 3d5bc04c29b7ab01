"""A plant from the matrices in a file: block by block, or as a whole system to be split."""

from typing import Any

import numpy as np
import scipy.sparse

from hifoopy._arrays import dense
from hifoopy.files.errors import FileError
from hifoopy.files.limits import MAX_ENTRIES, MAX_SIGNALS, check_limit
from hifoopy.files.remarks import remark
from hifoopy.files.values import Variables, is_zero
from hifoopy.systems.plant import BLOCKS, Plant, split_system

_WHOLE = ("A", "B", "C", "D")
_CHANNELS = ("B1", "C1", "D11", "D12", "D21")
_OFTEN_OMITTED = ("D11", "D21")  # as D22 is: that is the usual way to say that they are zero
# The blocks from u to y have two names each: COMPleib's or the whole system's, and HIFOO's.
_TWINS = {"B": "B2", "C": "C2", "D": "D22"}


def build_plant(matrices: Variables, nmeas: int | None, ncon: int | None, bare: bool, **labels: Any) -> Plant:
    """The plant that `matrices` describe. `labels` are its dt, inputs and outputs; `bare` is as in `split_of`."""
    for name in ("B", "C"):
        if name not in matrices and _TWINS[name] not in matrices:
            raise FileError(f"{name} (or {_TWINS[name]}) is missing; a plant needs at least A, B and C.")
    if 0 in matrices["A"].shape:
        for name in ("B", "B2", "B1", "C", "C2", "C1"):
            if name in matrices and 0 not in matrices[name].shape and not _says_nothing(matrices[name]):
                raise FileError(f"A is empty, but {name} is not; save A again, with a row and a column for each state.")
    extra = [name for name in matrices if name not in _WHOLE]
    in_blocks = "B2" in extra or "C2" in extra or not all(_says_nothing(matrices[name]) for name in extra)
    if not in_blocks and (nmeas or ncon or ("D" in matrices and not extra)):
        plant = _from_whole(matrices, nmeas, ncon, bare, labels)
        if plant.ndist or plant.nperf:
            _remark_on_zeros(["D"], matrices)
        return plant
    plant = _from_blocks(matrices, labels)
    for name, given, actual in (("nmeas", nmeas, plant.nmeas), ("ncon", ncon, plant.ncon)):
        if given not in (None, actual):
            raise FileError(f"{name} is {given}, but the plant's blocks make it {actual}; leave {name} out.")
    expected = [name for name in _CHANNELS if name in matrices or name not in _OFTEN_OMITTED]
    _remark_on_zeros([name for name in expected if 0 not in getattr(plant, name).shape], matrices)
    return plant


def _remark_on_zeros(names: list[str], matrices: Variables) -> None:
    if absent := [name for name in names if name not in matrices or 0 in matrices[name].shape]:
        remark(f"absent or empty, and so taken as zero: {', '.join(absent)} (give 0 for a block that is zero)")


def _says_nothing(matrix: Any) -> bool:
    """Whether a block is empty or a lone 0, which both stand for zeros of any size."""
    return 0 in matrix.shape or (max(matrix.shape, default=1) == 1 and is_zero(matrix))


def _from_blocks(matrices: Variables, labels: dict[str, Any]) -> Plant:
    blocks = {name: matrix for name, matrix in matrices.items() if name in BLOCKS}
    renamed = {"B2": "B", "C2": "C"} | ({} if "D22" in matrices else {"D": "D22"})
    renamed = {theirs: ours for theirs, ours in renamed.items() if theirs in matrices}
    blocks = _shaped(blocks | {ours: matrices[theirs] for theirs, ours in renamed.items()})
    try:
        plant = Plant(**blocks, **labels)
    except ValueError as error:
        notes = [f"{ours} is the file's {theirs}" for theirs, ours in renamed.items() if ours in str(error).split()]
        raise FileError(f"{error} ({'; '.join(notes)}.)" if notes else str(error)) from None
    # A workspace often holds B = [B1 B2] as well as its parts.
    parts = {
        "B": [[plant.B1, plant.B]],
        "C": [[plant.C1], [plant.C]],
        "D": [[plant.D11, plant.D12], [plant.D21, plant.D22]],
    }
    for name, twin in _TWINS.items():
        if name in matrices and twin in matrices:
            whole = scipy.sparse.block_array([[scipy.sparse.csr_array(part) for part in row] for row in parts[name]])
            if not any(_same(matrices[name], matrix) for matrix in (whole, parts[name][-1][-1])):
                raise FileError(f"it has both {name} and {twin}, and they disagree; keep only one of them.")
    return plant


def _same(given: Any, matrix: Any) -> bool:
    if _says_nothing(given):
        return is_zero(matrix)
    if given.ndim < 2:
        return min(matrix.shape) == 1 and np.array_equal(given.ravel(), dense(matrix).ravel())
    return given.shape == matrix.shape and not (scipy.sparse.csr_array(given) != scipy.sparse.csr_array(matrix)).nnz


def _from_whole(matrices: Variables, nmeas: int | None, ncon: int | None, bare: bool, labels: dict[str, Any]) -> Plant:
    whole = _from_blocks({name: matrix for name, matrix in matrices.items() if name in _WHOLE}, {})
    nmeas, ncon = split_of("A, B, C and D are", (whole.nmeas, whole.ncon), nmeas, ncon, bare)
    return split_system(whole.A, whole.B, whole.C, whole.D22, nmeas, ncon, **labels)


def split_of(subject: str, shape: tuple[int, int], nmeas: int | None, ncon: int | None, bare: bool) -> tuple[int, int]:
    """nmeas and ncon for a whole system. A single signal can only be the controller's, as can all of a `bare` one."""
    if bare:
        return nmeas or shape[0], ncon or shape[1]
    if (nmeas is None and shape[0] > 1) or (ncon is None and shape[1] > 1):
        raise FileError(
            f"{subject} a whole system, so say how many of its last outputs are measurements (nmeas) and how many of "
            f"its last inputs are controls (ncon). To use them all, give nmeas={shape[0]} and ncon={shape[1]}."
        )
    return nmeas or 1, ncon or 1


def _shaped(given: Variables) -> Variables:
    """The blocks with their vectors the right way up. Many formats cannot tell a row from a column or a scalar."""
    size: dict[str, int] = {}
    blocks = {}

    def fits(signals: tuple[str, str], shape: tuple[int, ...]) -> bool:
        return all(size.get(signal, length) == length for signal, length in zip(signals, shape, strict=True))

    for name, signals in BLOCKS.items():
        block = given.get(name)
        if block is None or (name not in _WHOLE and 0 not in block.shape and _says_nothing(block)):
            continue
        check_limit(max(block.shape, default=0), MAX_SIGNALS, f"rows or columns in {name}")
        if 0 not in block.shape:
            block = block if block.ndim == 2 else np.atleast_2d(block)
            if 1 in block.shape and not fits(signals, block.shape) and fits(signals, block.shape[::-1]):
                if given[name].ndim == 2:
                    remark(f"{name} is {block.shape[0]}×{block.shape[1]}, which does not fit, so it is transposed")
                block = block.T
        if block.ndim == 2:
            size = {signal: length for signal, length in zip(signals, block.shape, strict=True) if length} | size
        blocks[name] = block
    for name, (rows, columns) in BLOCKS.items():
        stays_sparse = scipy.sparse.issparse(blocks["A"]) and name == "D11"
        if not stays_sparse and (name not in blocks or 0 in blocks[name].shape):
            check_limit(size.get(rows, 0) * size.get(columns, 0), MAX_ENTRIES, f"entries for the zero block {name}")
    return blocks
