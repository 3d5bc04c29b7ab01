"""Turning what a user passes as a weight into a `Weight`."""

from typing import Any

import numpy as np

from hifoopy._arrays import Array, real_array
from hifoopy.systems.expressions import as_expression, holds_expression, split_improper, z
from hifoopy.systems.weight import Weight


def as_weight(name: str, given: Any, channels: int, dt: float) -> Weight:
    """The weight on `channels` signals of a plant with timebase `dt`. A scalar one acts on each."""
    if holds_expression(given) or hasattr(given, "ninputs"):
        weight = _dynamic(name, given, dt)
    else:
        weight = Weight.constant(np.atleast_2d(real_array(name, given)), bool(dt))
    if weight.D.shape == (1, 1):
        return Weight.diagonal([weight] * channels)
    if weight.D.ndim > 2 or weight.D.shape[1] != channels:
        raise ValueError(f"{name} has {weight.D.shape[1]} inputs, but weighs {channels} signals; give it {channels}.")
    return weight


def _dynamic(name: str, given: Any, dt: float) -> Weight:
    powers: list[Array]
    if hasattr(given, "nstates") and given.nstates is not None:
        A, B, C, D = (real_array(name, block) for block in (given.A, given.B, given.C, given.D))
        own, powers = given.dt, []
    else:
        expression = as_expression(given, name)
        own, (proper, powers) = expression.dt, split_improper(expression, name=name)
        if own and powers:  # a delay makes it proper, and changes no norm
            proper, powers = split_improper(expression / z(own) ** len(powers), name=name)
        A, B, C, D = proper.parts()
    same_period = own == (dt or 0) or (own and dt and True in (own is True, dt is True))
    if (len(A) or powers) and own is not None and not same_period:
        raise ValueError(f"{name} has dt={own}, but the plant has dt={dt}; give them the same timebase.")
    return Weight(A, B, C, D, bool(dt), tuple(powers))
