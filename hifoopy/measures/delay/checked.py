"""The measures of a system with delays as they reach a user: each with any doubt in words."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hifoopy.measures.checked.stability import Stability
from hifoopy.measures.checked.verdict import DOUBTFUL, Checked
from hifoopy.measures.delay.cancellation import CancellingResponse
from hifoopy.measures.delay.h2 import delay_h2
from hifoopy.measures.delay.hinf import Peak, delay_hinf
from hifoopy.measures.delay.paths import loops
from hifoopy.measures.delay.response import ExactResponse
from hifoopy.measures.delay.roots import Spectrum, rightmost
from hifoopy.measures.hinf import WHOLE_AXIS, Band
from hifoopy.measures.size_limit import require_dense_size
from hifoopy.systems.delay_system import DelaySystem
from hifoopy.systems.expression_blocks import realise_numbers
from hifoopy.systems.expressions import as_expression, holds_expression

_ON_AXIS = 1e-12  # of the entries of a matrix
_SHOWN = 1e-3  # of an abscissa; multiple roots, at which its minima lie, are seldom known better


def delay_system_of(name: str, given: Any, *, matrix: bool = False) -> DelaySystem | None:
    """`given` as a system, if it is an expression with delays in continuous time.

    With `matrix`, one that has no s in it stands for A in dx = A x.
    """
    if not holds_expression(given) or not (expression := as_expression(given, name)).delays or expression.dt:
        return None
    states = expression.shape[0] if matrix and not expression.dynamic else 0
    if states and states != expression.shape[1]:
        raise ValueError(f"{name} must be a square matrix, but its shape is {expression.shape}.")
    system = realise_numbers(expression, states=states, name=name)
    require_dense_size(name, len(system.system), "Reduce the model first.")
    return system


def stability_of(spectrum: Spectrum) -> Stability:
    """What may be said of `spectrum`."""
    abscissa, error, stable, _ = spectrum
    doubt = ""
    if abscissa < 0 and not stable and error > _SHOWN * abs(abscissa) > 0:
        doubt = (
            f"Stability is in doubt: the rightmost root found is at {abscissa:.2g}, but one up to {error:.2g} further "
            "right could not be ruled out. It counts as unstable."
        )
    elif stable and error > _SHOWN * abs(abscissa):
        doubt = f"The system is stable, but its spectral abscissa may be as large as {abscissa + error:.4g}."
    return Stability(abscissa, stable, doubt)


def checked_norm(system: DelaySystem, norm: Callable[[ExactResponse], Checked]) -> Checked:
    """`norm` of a system that need not be stable. A pole on the axis that is in no loop with a delay may cancel."""
    for part in loops(system):
        abscissa, stable, doubt = stability_of(rightmost(part))
        if not stable and (len(part.delays) or abscissa > _ON_AXIS * abs(part.system).max()):
            return Checked(math.inf, doubt=doubt)
    return norm(CancellingResponse(system))


def checked_delay_hinf(response: ExactResponse, band: Band = WHOLE_AXIS) -> Checked:
    """The H∞ norm of a stable system."""
    return checked_peak("H∞ norm", delay_hinf(response, band))


def checked_delay_h2(response: ExactResponse) -> Checked:
    """The H2 norm of a stable system."""
    return checked_peak("H2 norm", Peak(*delay_h2(response), np.zeros(0)))


def checked_peak(name: str, peak: Peak) -> Checked:
    """`peak` with the sentence that its error calls for, if any."""
    size = f"by {100 * peak.error:.2g} %" if peak.error < 0.5 else "in every digit"
    doubt = (
        f"The {name} may be wrong {size}: the response has too many turns of its delays to follow, or is "
        "ill-conditioned. Let the loop roll off sooner, or leave out delays and poles that are negligible."
    )
    return Checked(peak.value, peak.error, np.sort(peak.frequencies), doubt if peak.error > DOUBTFUL else "")
