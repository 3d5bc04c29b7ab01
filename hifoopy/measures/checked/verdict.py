"""What a full check says of a norm."""

import math
from typing import NamedTuple

import numpy as np

from hifoopy._arrays import Array

DOUBTFUL = 1e-4  # a relative error above this would show in the digits that a report prints
# A value this far below the terms that it is the sum of is zero to rounding, and has no relative error to speak of.
CANCELLED = 1e-13
_ILL_CONDITIONED = (
    "the system is too ill-conditioned for double precision. Bring its slowest and fastest poles closer, lower the "
    "gains, or use a better-scaled realisation."
)


class Checked(NamedTuple):
    """A norm, an estimate of its relative error, the frequencies of its highest peaks, and a sentence of any doubt."""

    value: float
    error: float = 0.0
    frequencies: Array = np.zeros(0)
    doubt: str = ""


def failed(name: str) -> Checked:
    """The report of a norm that no method could compute."""
    return Checked(math.inf, doubt=f"The {name} could not be computed: the matrices overflow or defeat LAPACK.")


def doubt_about(name: str, error: float, cause: str = _ILL_CONDITIONED) -> str:
    """The sentence that a relative `error` calls for, if any."""
    if error <= DOUBTFUL:
        return ""
    size = f"by {100 * error:.2g} %" if error < 0.5 else "in every digit"
    return f"The {name} may be wrong {size}: {cause}"


def disagreement(name: str, first: float, second: float) -> str:
    """The sentence for two methods that could not be reconciled."""
    gap = 100 * abs(first - second) / max(first, second)
    return f"The {name} is in doubt: two methods differ by {gap:.2g} %, and the worse value is reported."
