"""The expressions that others are built from: s, z, delays and matrices."""

import itertools
import math
from typing import Any

from hifoopy._arrays import real_number
from hifoopy.systems.delay_system import DelaySystem
from hifoopy.systems.expressions import nodes
from hifoopy.systems.expressions.expression import Expression, as_expression

s = Expression(nodes.polynomial([1, 0], 0))


def z(dt: float) -> Expression:
    """The shift operator for the sampling period `dt`, which is True if it is unknown.

    Examples
    --------
    >>> 0.1 / (z(0.1) - 1)
    0.1/(z - 1)
    """
    period = True if dt is True else real_number("dt", dt, above=0)
    if math.isinf(period):
        raise ValueError("dt is infinite; give the sampling period.")
    return Expression(nodes.polynomial([1, 0], period))


def delay(tau: Any) -> Expression:
    """The dead time exp(−s tau). `tau` may be uncertain. In discrete time it must be a whole number of samples.

    Examples
    --------
    >>> delay(15) / (s + 1) ** 3
    delay(15)/(s + 1)**3
    """
    time = as_expression(tau, "The delay")
    late = Expression(nodes.delay(time._node))
    names = [named.name for named in time.uncertain]
    ranges = [(named.nominal, named.lower, named.upper) for named in time.uncertain]
    for corner in itertools.islice(itertools.product(*ranges), 3**5):  # enough for five values in one delay
        if time.response([0], dict(zip(names, corner, strict=True))).real.item() < 0:
            raise ValueError(f"{late} can be negative, which would need the future; narrow its range.")
    return late


def block(rows: Any) -> Expression:
    """A matrix from rows of scalars or of blocks. A plain 0 takes the size that its place needs.

    Examples
    --------
    >>> block([[1 / s, 0], [2, s / (s + 1)]])
    [[1/s, 0], [2, s/(s + 1)]]
    """
    return as_expression(rows, "Each block")


def from_system(system: DelaySystem) -> Expression:
    """A continuous-time system as an expression that keeps all its states."""
    A, B, C, D = system.parts()
    return Expression(nodes.statespace(A, B, C, D, 0, [nodes.delay(nodes.constant(time)) for time in system.delays]))
