"""Loops of pure feedthrough through delays, whose chains of roots run up a vertical line.

That line can jump when a delay changes by any amount at all. So it is taken at its worst over the phases of the delays,
which makes the abscissa that of strong stability (Hale and Verduyn Lunel).
"""

import math
from collections.abc import Callable

import numpy as np
import scipy

from hifoopy._arrays import Array, ComplexArray, IntArray
from hifoopy.measures.delay.envelope import loop_gains, multiples, spectral_radii, worst_phases
from hifoopy.measures.delay.paths import cycles
from hifoopy.systems.delay_system import DelaySystem

LARGEST_EXPONENT = 300.0  # products of two such exponentials do not overflow


def feedthrough_loops(system: DelaySystem) -> list[tuple[IntArray, Array]]:
    """The delays on each such loop, and the gains from each of them to each."""
    H = system.parts()[0][system.n :, system.n :]
    return [(members, H[np.ix_(members, members)]) for members in cycles(H)]


def neutral_abscissa(system: DelaySystem) -> float:
    """The line's real part, from a search over phases; −inf if there is no such loop."""
    return _last_line(system, searched_gain)


def neutral_bound(system: DelaySystem, tight: bool) -> float:
    """A bound above `neutral_abscissa`, from `loop_gains`."""
    return _last_line(system, lambda H, delays: float(loop_gains(H[None].astype(complex), delays, tight)[0]))


def searched_gain(H: Array, delays: Array) -> float:
    """The largest spectral radius that phases can give `H`. Strong stability needs it below 1."""

    def radii(Z: ComplexArray) -> Array:
        return spectral_radii(Z[..., None] * H)

    return float(worst_phases(radii, 1, multiples(delays, 1))[0])


def _last_line(system: DelaySystem, gain: Callable[[Array, Array], float]) -> float:
    return max((_line(gain, H, system.delays[members]) for members, H in feedthrough_loops(system)), default=-math.inf)


def _line(gain: Callable[[Array, Array], float], H: Array, delays: Array) -> float:
    def excess(real: float) -> float:
        return math.log(gain(np.exp(-real * delays)[:, None] * H, delays) or 1e-300)

    start, limit = excess(0.0), LARGEST_EXPONENT / delays.max()
    if np.ptp(delays) == 0 or start == 0:
        return start / delays[0]
    # The logarithm of the gain falls at a rate between the shortest and the longest delay.
    far = float(np.clip(2 * start / delays.min(), -limit, math.inf))
    return (
        far
        if excess(far) * start > 0
        else float(scipy.optimize.brentq(excess, 0.0, far, xtol=1e-300, rtol=1e-10, disp=False))
    )
