"""SciPy's bounds and constraints, as a box and as functions that must be at most zero."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from hifoopy._arrays import Array, ComplexArray, real_array
from hifoopy.nonsmooth.problem import Box, Evaluation, Function
from hifoopy.nonsmooth.user.differences import SCHEMES, Differences
from hifoopy.nonsmooth.user.layout import Layout
from hifoopy.nonsmooth.user.units import Units


def read_bounds(bounds: Any, layout: Layout) -> Box | None:
    """A `Bounds`, or a (low, high) pair for each variable with None for no bound."""
    if bounds is None:
        return None
    if isinstance(bounds, scipy.optimize.Bounds):
        lower, upper = bounds.lb, bounds.ub
    else:
        try:
            pairs = np.array(bounds, dtype=object).reshape(-1, 2) if np.shape(bounds)[-1] == 2 else None
        except (ValueError, IndexError):
            pairs = None
        if pairs is None:
            raise ValueError("bounds must be a scipy.optimize.Bounds, or one (low, high) pair for each variable.")
        lower = [-math.inf if low is None else low for low in pairs[:, 0]]
        upper = [math.inf if high is None else high for high in pairs[:, 1]]
    return Box(*_limits("bounds", lower, upper, layout.size))


def _limits(name: str, lower: Any, upper: Any, size: int) -> tuple[Array, Array]:
    low, high = (real_array(name, side, finite=False).ravel() for side in (lower, upper))
    if not {low.size, high.size} <= {1, size}:
        raise ValueError(f"{name} has limits for {max(low.size, high.size)} entries, but there are {size}.")
    low, high = np.resize(low, size), np.resize(high, size)
    wrong = np.flatnonzero(~(low <= high) | (low == math.inf) | (high == -math.inf))
    if wrong.size:
        i = wrong[0]
        raise ValueError(f"{name} leaves no room for entry {i}: its limits are {low[i]:g} and {high[i]:g}.")
    return low, high


class Constraint(NamedTuple):
    """One of the user's constraints: low ≤ fun(x) ≤ high, where `fun` is a product with `matrix` if it is linear.

    `jac` is a function or the name of a difference scheme. `kept` marks the entries with `keep_feasible`.
    """

    name: str
    fun: Callable[[np.ndarray], Any]
    jac: Any
    matrix: Array | None
    low: Array
    high: Array
    kept: np.ndarray


def read_constraints(given: Any, layout: Layout, x0: Array) -> list[Constraint]:
    """Dicts, `LinearConstraint`s and `NonlinearConstraint`s, or a single one, as functions of a flat x."""
    single = isinstance(given, Mapping) or not isinstance(given, Iterable)
    listed = [] if given is None else [given] if single else given
    return [_read(f"constraints[{index}]", constraint, layout, x0) for index, constraint in enumerate(listed)]


def _read(name: str, given: Any, layout: Layout, x0: Array) -> Constraint:
    if isinstance(given, scipy.optimize.LinearConstraint):
        A = np.atleast_2d(real_array(f"The matrix of {name}", given.A))
        if A.shape[1] != layout.size:
            raise ValueError(f"The matrix of {name} has {A.shape[1]} columns, but there are {layout.size} variables.")
        return Constraint(name, A.dot, None, A, *_sides(name, given.lb, given.ub, given.keep_feasible, len(A)))
    if isinstance(given, scipy.optimize.NonlinearConstraint):
        fun, jac, args, sides = given.fun, given.jac, (), (given.lb, given.ub, given.keep_feasible)
    elif isinstance(given, Mapping):
        kind = str(given.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise ValueError(f"{name} needs 'type': 'eq' (fun = 0) or 'ineq' (fun ≥ 0).")
        fun, jac, args = given.get("fun"), given.get("jac"), tuple(given.get("args", ()))
        sides = 0.0, 0.0 if kind == "eq" else math.inf, False
    else:
        raise TypeError(f"{name} must be a dict, a LinearConstraint or a NonlinearConstraint.")
    if not callable(fun):
        raise TypeError(f"{name} needs a function of x as its 'fun'.")
    if isinstance(jac, str) and jac not in SCHEMES:
        raise ValueError(f"jac={jac!r} of {name} is unknown. Give a function or one of {SCHEMES}.")

    def flat(function: Callable[..., Any]) -> Callable[[np.ndarray], Any]:
        return lambda x: function(layout.restore(x), *args)

    size = real_array(f"The value of {name}", flat(fun)(x0), finite=False).size
    if not size:
        raise ValueError(f"{name} returned 0 values; it must return at least one.")
    return Constraint(name, flat(fun), flat(jac) if callable(jac) else jac, None, *_sides(name, *sides, size))


def _sides(name: str, lower: Any, upper: Any, keep_feasible: Any, size: int) -> tuple[Array, Array, np.ndarray]:
    low, high = _limits(name, lower, upper, size)
    if np.size(keep_feasible) not in (1, size):
        raise ValueError(f"keep_feasible of {name} has {np.size(keep_feasible)} entries, but there are {size}.")
    kept = np.resize(np.asarray(keep_feasible, dtype=bool), size)
    if (kept & (low == high)).any():
        message = f"keep_feasible has no effect on the equations of {name}, which have no inside to stay in."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return low, high, kept & (low < high)


class Constraints:
    """The user's constraints in `units`, as `functions` that must be at most zero.

    Each side of each nonlinear entry is a function of its own, so that it is sampled on its own. The rows of a linear
    constraint are the pieces of one function. `linear`, `equalities` and `kept` number the functions of each kind.
    """

    def __init__(self, given: Sequence[Constraint], units: Units, box: Box | None) -> None:
        self.functions: list[Function] = []
        self.linear: set[int] = set()
        self.equalities: set[int] = set()
        self.kept: set[int] = set()
        ends = np.cumsum([len(each.low) for each in given], dtype=int)
        self.vectors = [
            _Vector(each, units.x, units.constraints[end - len(each.low) : end], box)
            for each, end in zip(given, ends, strict=True)
        ]
        for vector in self.vectors:
            if vector.given.matrix is None:
                self._add_nonlinear(vector)
            else:
                self._add_linear(vector, vector.given.matrix)

    def values(self, x: Array) -> Array:
        """Every entry of every constraint."""
        return np.concatenate([np.empty(0), *(vector.at(x).values for vector in self.vectors)])

    def limits(self) -> Array:
        """The size of the larger finite limit of each entry."""
        sides = np.concatenate([np.empty((2, 0)), *([vector.low, vector.high] for vector in self.vectors)], axis=1)
        return np.where(np.isfinite(sides), np.abs(sides), 0.0).max(axis=0)

    def violations(self, x: Array) -> tuple[float, str]:
        """The largest violation in the user's units, and the name of the entry that is worst in ours."""
        largest, worst, name = 0.0, 0.0, ""
        for vector in self.vectors:
            values = vector.at(x).values
            misses = np.fmax(values - vector.high, vector.low - values)
            misses[np.isnan(values)] = math.inf
            misses[np.isnan(misses)] = 0.0
            largest = max(largest, float((misses * vector.unit).max()))
            if misses.max() > worst:
                worst, entry = misses.max(), f"entry {misses.argmax()} of " * (len(values) > 1)
                name = f"{entry}{vector.given.name} by {worst * vector.unit[misses.argmax()]:.3g}"
        return largest, name

    def _add(self, function: Function, *, equality: bool, kept: bool) -> None:
        if equality:
            self.equalities.add(len(self.functions))
        if kept:
            self.kept.add(len(self.functions))
        self.functions.append(function)

    def _add_linear(self, vector: "_Vector", matrix: Array) -> None:
        A = matrix * vector.x_unit / vector.unit[:, None]
        rows, limits = np.concatenate([A, -A]), np.concatenate([vector.high, -vector.low])
        for equality, kept in ((False, False), (True, False), (False, True)):
            kind = ((vector.low == vector.high) == equality) & (vector.given.kept == kept)
            chosen = np.isfinite(limits) & np.tile(kind, 2)
            if chosen.any():
                self.linear.add(len(self.functions))
                self._add(partial(_linear_pieces, rows[chosen], limits[chosen]), equality=equality, kept=kept)

    def _add_nonlinear(self, vector: "_Vector") -> None:
        for i, (low, high, kept) in enumerate(zip(vector.low, vector.high, vector.given.kept, strict=True)):
            for sign, limit in ((1.0, high), (-1.0, low)):
                if math.isfinite(limit):
                    self._add(partial(vector.side, i, sign, limit), equality=low == high, kept=kept)


def _linear_pieces(rows: Array, limits: Array, x: Array) -> Evaluation:
    values = rows @ x - limits
    order = np.argsort(-values, kind="stable")
    return Evaluation(x, values[order], rows[order])


class _Vector:
    """A constraint in units, which is computed once at a point for all its entries."""

    def __init__(self, given: Constraint, x_unit: Array, unit: Array, box: Box | None) -> None:
        self.given, self.x_unit, self.unit = given, x_unit, unit
        self.low, self.high = given.low / unit, given.high / unit
        estimated = given.matrix is None and not callable(given.jac)
        self.differences = Differences(given.name, given.jac, self._rows, self._complex, box) if estimated else None
        self._latest: Evaluation | None = None

    def at(self, x: Array) -> Evaluation:
        if self._latest is None or not np.array_equal(x, self._latest.x):
            values = self._values(x)
            self._latest = Evaluation(x, values, partial(self._jacobian, x, values))
        return self._latest

    def side(self, index: int, sign: float, limit: float, x: Array) -> Evaluation:
        whole = self.at(x)
        value = sign * (whole.values[index : index + 1] - limit)
        return Evaluation(x, value.clip(min=-1e300), lambda: sign * whole.gradients[index : index + 1])

    def _values(self, x: Array) -> Array:
        name = self.given.name
        values = real_array(f"The value of {name}", self.given.fun(x * self.x_unit), finite=False).ravel()
        if values.size != self.unit.size:
            raise ValueError(f"{name} returned {values.size} values; it must always return the same number.")
        return values / self.unit

    def _rows(self, points: Array) -> Array:
        return np.array([self._values(x) for x in points])

    def _complex(self, z: ComplexArray) -> Any:
        return np.ravel(self.given.fun(z * self.x_unit)) / self.unit

    def _jacobian(self, x: Array, values: Array) -> Array:
        if self.differences is not None:
            return self.differences.jacobian(x, values)
        name, size = self.given.name, len(values)
        jacobian = real_array(f"The Jacobian of {name}", self.given.jac(x * self.x_unit), finite=False)
        if jacobian.size != size * len(x) or (min(size, len(x)) > 1 and len(jacobian) != size):
            raise ValueError(f"The Jacobian of {name} has shape {jacobian.shape}, not {(size, len(x))}.")
        return jacobian.reshape(size, len(x)) * self.x_unit / self.unit[:, None]
