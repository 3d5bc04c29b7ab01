"""A matrix that is rational in some uncertain values, as a constant one with those values in feedback round it."""

import operator
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy.linalg

from hifoopy._arrays import Array, IntArray
from hifoopy.systems.expressions import Traced
from hifoopy.systems.uncertain.ranges import Ranges

_RANK = 1e-11  # channels have a size near 1, so a direction this weak is rounding
_FAITHFUL = 1e-9  # of each entry
_MOST_UNREDUCED, _MOST_STEPS = 400, 2000  # beyond these, the reduction alone would take seconds
_PROBES = 4


class TooLargeError(ValueError):
    """The form would have too many channels to be of use."""


class Fractional(NamedTuple):
    """D + C Δ (I − A Δ)⁻¹ B. Entry k of the diagonal Δ is the value `axes[k]`, scaled to lie between −1 and 1."""

    A: Array
    B: Array
    C: Array
    D: Array
    axes: IntArray

    def at(self, deltas: Array) -> Array:
        """The matrix at these scaled values."""
        delta = deltas[self.axes]
        return self.D + self.C * delta @ np.linalg.solve(np.eye(len(delta)) - self.A * delta, self.B)

    @property
    def dual(self) -> "Fractional":
        return Fractional(self.A.T, self.C.T, self.B.T, self.D.T, self.axes)

    @property
    def size(self) -> float:
        """About how large its entries get."""
        return float(max(abs(self.D).max(), abs(self.C).max(initial=0.0))) or 1.0


def fractional(traced: Traced, fixed: Mapping[str, float], ranges: Ranges) -> Fractional:
    """The system matrix of `traced`, with few channels. Parameters take their values from `fixed`.

    Raises
    ------
    TooLargeError
    """
    if len(traced.program.steps) > _MOST_STEPS:
        raise TooLargeError
    # A divisor that a row shares needs one channel if it comes last, and one that a column shares if it comes first.
    forms = [_assembled(traced, _registers(traced, fixed, ranges, last, tidy=True)) for last in (True, False)]
    for form in sorted(map(_reduced_matrix, forms), key=lambda each: len(each.axes)):
        if _is_faithful(form, traced, fixed, ranges):
            return form
    return _assembled(traced, _registers(traced, fixed, ranges, True, tidy=False))


def delay_spans(traced: Traced, low: Mapping[str, float], high: Mapping[str, float]) -> Array:
    """Bounds on each delay while the values lie between `low` and `high`, as rows; by interval arithmetic."""
    program, first = traced.program, traced.shape[0] * traced.shape[1]
    spans = [np.array([low[name], high[name]]) for name in traced.names] + [np.full(2, x) for x in program.constants]
    for operation, i, j in program.steps:
        ends = operation(spans[i][:, None], spans[j])
        bounded = np.isfinite(ends).all() and (operation is not operator.truediv or spans[j].prod() > 0)
        spans.append(np.array([ends.min(), ends.max()] if bounded else [-np.inf, np.inf]))
    entries = np.repeat(program.base[:, None], 2, axis=1)
    entries[program.places] = np.reshape(spans, (-1, 2))[program.sources]
    return entries[first:].clip(0)


def _constant(value: float) -> Fractional:
    return Fractional(np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.array([[value]]), np.zeros(0, int))


def _registers(
    traced: Traced, fixed: Mapping[str, float], ranges: Ranges, divisors_last: bool, tidy: bool
) -> list[Fractional]:
    """The form of each register of the program."""
    forms, axes = [], {symbol.name: axis for axis, symbol in enumerate(ranges.varying)}
    for name, value, lower, upper, *_ in traced.symbols:
        if name in axes:
            A, B, C, D = np.reshape([0.0, 1.0, (upper - lower) / 2, (upper + lower) / 2], (4, 1, 1))
            forms.append(Fractional(A, B, C, D, np.array([axes[name]])))
        else:
            forms.append(_constant(fixed.get(name, value)))
    forms += map(_constant, traced.program.constants)
    for operation, i, j in traced.program.steps:
        x, y = forms[i], forms[j]
        if operation in (operator.add, operator.sub):
            sign, A = operation(0.0, 1.0), scipy.linalg.block_diag(x.A, y.A)
            form = Fractional(A, np.r_[x.B, y.B], np.c_[x.C, sign * y.C], x.D + sign * y.D, np.r_[x.axes, y.axes])
        else:
            factors = x, (_inverse(y) if operation is operator.truediv else y)
            form = _product(*sorted(factors, key=lambda each: each.A.diagonal().any(), reverse=divisors_last))
        if len(form.axes) > _MOST_UNREDUCED:
            raise TooLargeError
        if tidy and len(form.axes) > len({*form.axes}):
            small = _reduced(form._replace(C=form.C / form.size))
            form = small._replace(C=small.C * form.size)
        forms.append(form)
    return forms


def _inverse(x: Fractional) -> Fractional:
    return Fractional(x.A - x.B @ x.C / x.D, x.B, -x.C / x.D / x.D, 1 / x.D, x.axes)


def _product(last: Fractional, first: Fractional) -> Fractional:
    """The channels of `last` are scaled so that they stay near 1."""
    size, A = first.size, scipy.linalg.block_diag(last.A, first.A)
    A[: len(last.A), len(last.A) :] = last.B @ first.C / size
    B, C = np.r_[last.B @ first.D / size, first.B], np.c_[last.C * size, last.D @ first.C]
    return Fractional(A, B, C, last.D @ first.D, np.r_[last.axes, first.axes])


def _assembled(traced: Traced, registers: list[Fractional]) -> Fractional:
    """The matrix, with channels of its own for each entry."""
    program, (rows, columns) = traced.program, traced.shape
    D, parts = program.base[: rows * columns].reshape(rows, columns).copy(), []
    for place, source in zip(program.places, program.sources, strict=True):
        if place < D.size:
            (i, j), form = divmod(place, columns), registers[source]
            D[i, j] = form.D.item()
            parts.append((form.A, form.B * np.eye(columns)[j], np.eye(rows)[:, [i]] * form.C, form.axes))
    As, Bs, Cs, axes = zip((np.zeros((0, 0)), D[:0], D[:, :0], np.zeros(0, int)), *parts, strict=True)
    if sum(map(len, axes)) > _MOST_UNREDUCED:
        raise TooLargeError
    return Fractional(scipy.linalg.block_diag(*As), np.vstack(Bs), np.hstack(Cs), D, np.concatenate(axes))


def _units(sizes: Array) -> tuple[Array, Array]:
    """Scales of the rows and the columns that bring `sizes` near 1."""
    rows, columns = np.ones((len(sizes), 1)), np.ones(sizes.shape[1])
    for _ in range(8):
        for scale, axis in ((rows, 1), (columns, 0)):
            largest = (sizes / rows / columns).max(axis=axis).reshape(scale.shape)
            scale *= np.where(largest > 0, largest, 1.0)
    return rows, columns


def _reduced_matrix(form: Fractional) -> Fractional:
    """`_reduced`, whatever the units of the rows and columns."""
    rows, columns = _units(abs(form.C) @ (np.eye(len(form.A)) + abs(form.A)) @ abs(form.B))
    # Until it is reduced, each channel belongs to one entry, so it can take the units of that entry's column.
    linked = scipy.sparse.csgraph.connected_components(form.A != 0)[1] if len(form.A) else form.axes
    own = np.array([columns[abs(form.B[linked == group]).sum(axis=0).argmax()] for group in linked])
    small = _reduced(form._replace(B=form.B * own[:, None] / columns, C=form.C / own / rows))
    return small._replace(B=small.B * columns, C=small.C * rows)


def _reduced(form: Fractional) -> Fractional:
    """Without the channels that the inputs never reach or the outputs never see."""
    return _reachable(_reachable(form).dual).dual


def _reachable(form: Fractional) -> Fractional:
    basis, axes = np.zeros((len(form.A), 0)), form.axes[:0]
    while len(form.A):
        reached, parts = np.hstack([form.B, form.A @ basis]), []
        for axis in np.unique(form.axes):
            own = form.axes == axis
            U, values, _ = np.linalg.svd(reached[own], full_matrices=False)
            parts.append(np.eye(len(own))[:, own] @ U[:, values > _RANK])
        before, basis = len(axes), np.hstack(parts)
        axes = np.repeat(np.unique(form.axes), [part.shape[1] for part in parts])
        if len(axes) <= before:
            break
    return Fractional(basis.T @ form.A @ basis, basis.T @ form.B, form.C @ basis, form.D, axes)


def _is_faithful(form: Fractional, traced: Traced, fixed: Mapping[str, float], ranges: Ranges) -> bool:
    """Two rational functions that agree at random points are the same."""
    size = len(ranges.varying)
    points = np.vstack([-np.ones(size), np.ones(size), np.random.default_rng(0).uniform(-1, 1, (_PROBES, size))])
    exact = np.array([traced.at({**fixed, **ranges.named(ranges.unscaled(point))}).system for point in points])
    rows, columns = _units(np.ptp(exact, axis=0))
    allowed = _FAITHFUL * abs(exact).max(axis=0) + _RANK * rows * columns * ~exact.any(axis=0)
    return bool((abs(np.array([form.at(point) for point in points]) - exact) <= allowed).all())
