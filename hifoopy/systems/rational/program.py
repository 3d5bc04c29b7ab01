"""Traced numbers as a short list of float operations, with exact derivatives."""

import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
from scipy.linalg import lapack

from hifoopy._arrays import Array
from hifoopy.systems.rational.numbers import Number, plain

_MOST_DENSE_STEPS = 300  # about where a sparse triangular solve, with its overhead, overtakes a dense one


class Program:
    """A vector as a function of named values. It holds only floats and indices, so it pickles.

    The registers hold the named values, then `constants`, then the result of each of `steps`, which is an operation
    and the registers of its two operands. The result is `base`, with the registers `sources` put at `places`.
    """

    def __init__(self, names: Sequence[str], entries: np.ndarray) -> None:
        entries = np.array([*map(plain, entries)], object) if entries.dtype == object else entries
        varies = [isinstance(entry, Number) for entry in entries] if entries.dtype == object else False
        self.names = tuple(names)
        self.places = np.flatnonzero(varies)
        self.base = np.where(varies, 0.0, entries).astype(float)
        needed = _in_order(entries[self.places])
        constants = [x for x in needed if x.recipe is None]
        computed = [x for x in needed if isinstance(x.recipe, tuple)]
        register = {x: self.names.index(x.recipe) for x in needed if isinstance(x.recipe, str)}
        register |= {x: len(names) + k for k, x in enumerate(constants + computed)}
        self.constants = [float(x.value) for x in constants]
        self.steps = [(x.recipe[0], register[x.recipe[1]], register[x.recipe[2]]) for x in computed]
        self.sources = np.array([register[x] for x in entries[self.places]], int)
        self._operands = np.array([step[1:] for step in self.steps], int).reshape(-1, 2).T

    @property
    def used(self) -> tuple[str, ...]:
        """The names on which the result depends."""
        read = {*self.sources.tolist(), *self._operands.ravel().tolist()}
        return tuple(name for k, name in enumerate(self.names) if k in read)

    @property
    def affine(self) -> bool:
        """Whether the result is an affine function of the named values."""
        fixed = range(len(self.names), len(self.names) + len(self.constants))
        return all(
            operation in (operator.add, operator.sub) or j in fixed or (operation is operator.mul and i in fixed)
            for operation, i, j in self.steps
        )

    def __call__(self, values: Array) -> Array:
        """The result. It holds NaN where the values make it divide by zero."""
        result = self.base.copy()
        result[self.places] = np.array(self.registers(values))[self.sources]
        return result

    def jacobian(self, values: Array) -> Array:
        """The derivative of the result by each named value, as rows."""
        jacobian = np.zeros((len(self.names), len(self.base)))
        if not len(self.places):
            return jacobian
        r = self.registers(values)
        size, first = len(r), len(r) - len(self.steps)
        by_left, by_right = np.array([_partials(op, r[i], r[j]) for op, i, j in self.steps]).reshape(-1, 2).T
        rows, (left, right), seeds = np.arange(first, size), self._operands, np.eye(size, len(self.names))
        # The chain rule for all the steps at once is one triangular system.
        if size <= _MOST_DENSE_STEPS:
            chain = np.zeros((size, size), order="F")
            chain[rows, left] = -by_left
            chain[rows, right] -= by_right
            derivatives = lapack.dtrtrs(chain, seeds, lower=1, unitdiag=1)[0]
        else:
            places = np.array([np.r_[rows, rows], np.r_[left, right]], np.intc)  # older SciPy takes no wider type
            links = np.r_[by_left, by_right], tuple(places)
            chain = scipy.sparse.eye_array(size, format="csr") - scipy.sparse.csr_array(links, (size, size))
            derivatives = scipy.sparse.linalg.spsolve_triangular(chain, seeds, unit_diagonal=True)
        jacobian[:, self.places] = derivatives[self.sources].T
        return jacobian

    def registers(self, values: Array) -> list[float]:
        """What each register holds."""
        r = np.asarray(values, float).tolist() + self.constants
        for operation, i, j in self.steps:
            try:
                r.append(operation(r[i], r[j]))
            except ZeroDivisionError:
                r.append(math.nan)
        return r


def _partials(operation: Any, left: float, right: float) -> tuple[float, float]:
    if operation is operator.mul:
        return right, left
    if operation is operator.truediv:
        return (1 / right, -left / right / right) if right else (math.nan, math.nan)
    return 1.0, operation(0.0, 1.0)


def _in_order(results: Any) -> list[Number]:
    """All that the results need, each after its operands."""
    done: dict[Number, None] = {}
    stack = list(results)
    while stack:
        top = stack[-1]
        waiting = [x for x in top.recipe[1:] if x not in done] if isinstance(top.recipe, tuple) else []
        if waiting:
            stack += waiting
        else:
            done[stack.pop()] = None
    return list(done)
