"""Array types, and the checks that turn what a user passes into them."""

import math
import numbers
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

Array = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IntArray = NDArray[np.int64]


def real_array(name: str, given: Any, *, finite: bool = True) -> Array:
    """A fresh, C-ordered float copy of `given`, or an error that names it."""
    given = dense(given)
    try:
        array = np.asarray(given)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths; give every row the same length.") from None
    if array.dtype.kind == "c":
        if np.any(array.imag != 0):
            raise ValueError(f"{name} has complex entries; give real ones (for a system, a real realisation).")
        array = array.real
    try:
        if array.dtype.kind not in "biufO" or given is None:
            raise TypeError
        array = np.array(array, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"{name} must hold real numbers; pass an array or a nested list of them.") from None
    if finite and not np.isfinite(array).all():
        where = [int(i) for i in np.argwhere(~np.isfinite(array))[0]] if array.ndim else []
        place = f" at {where}" if where else ""
        raise ValueError(f"{name} has a NaN or infinite entry{place}; replace it with a finite number.")
    return array


def dense(matrix: Any) -> Array:
    """`matrix` itself if it is dense, else a dense copy."""
    refuse_without_e(matrix)
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


def refuse_without_e(matrix: Any) -> None:
    """The A of a plant that keeps its E is marked, since alone it would pass for the dynamics of another plant."""
    if getattr(matrix, "needs_e", False):
        raise ValueError(
            "This A belongs to a plant with a matrix E, which would be ignored here. Pass the plant, or E too; to "
            "use A alone, pass A.copy()."
        )


def whole_number(name: str, given: Any, least: int = 0) -> int:
    """`given` as an int of at least `least`, or an error that names it."""
    if isinstance(given, bool) or not isinstance(given, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {given!r}.")
    if int(given) < least:
        raise ValueError(f"{name} must be at least {least}, not {given}.")
    return int(given)


def real_number(name: str, given: Any, *, above: float | None = None, least: float | None = None) -> float:
    """`given` as a float that is not NaN and lies in range, or an error that names it."""
    if isinstance(given, bool) or not isinstance(given, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {given!r}.")
    number = float(given)
    if math.isnan(number):
        raise ValueError(f"{name} is NaN; give a number.")
    if above is not None and number <= above:
        raise ValueError(f"{name} must be greater than {above:g}, not {number:g}.")
    if least is not None and number < least:
        raise ValueError(f"{name} must be at least {least:g}, not {number:g}.")
    return number
