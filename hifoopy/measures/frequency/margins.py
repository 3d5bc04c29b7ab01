"""The classical margins of stable loops, each broken at one signal while the others stay closed.

They are read from M = S − 1/2, which stays finite where the loop gain L = 1/S − 1 does not. |L| = 1 where M is
imaginary, L is negative where M is real and |M| > 1/2, and the disk margin is 1/max|M|.
"""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from hifoopy._arrays import Array
from hifoopy.measures.frequency.sweep import Samples, Sweep, resolved

# A change of gain beyond these factors counts as infinite. Rounding makes such crossovers, above all at an integrator.
_LEAST_FACTOR, _MOST_FACTOR = 1e-7, 1e10
_REAL = 1e-9  # the response at an end of the frequency axis is real to this share
_PEAK = 1e-8  # the tolerance of a peak; much less, and the rounding noise of a stiff loop makes thousands of peaks


@dataclass(frozen=True)
class Margins(Mapping[str, float]):
    """The margins of one loop, as attributes or by key. The defaults are those of a loop that is not stable.

    Attributes
    ----------
    gain_db, phase_deg : float
        The smallest change of gain, and of phase, that makes the loop unstable; inf if none does. As in
        `control.margin`, they are negative if that change is less gain, or a phase lead.
    crossover : float
        Where the loop gain is 1 and `phase_deg` is found, in rad/s; NaN if it never is.
    delay : float
        The least added delay that makes the loop unstable, in seconds.
    disk : float
        The balanced disk margin.
    sensitivity : float
        The peak of |S|.
    phase_crossover : float
        Where `gain_db` is found, in rad/s; NaN if that is infinite.
    gain_down_db, gain_up_db : float
        The ends of the range of gains in which the loop is stable.
    """

    gain_db: float = 0.0
    phase_deg: float = 0.0
    crossover: float = math.nan
    delay: float = 0.0
    disk: float = 0.0
    sensitivity: float = math.inf
    phase_crossover: float = math.nan
    gain_down_db: float = 0.0
    gain_up_db: float = 0.0

    def __getitem__(self, key: str) -> float:
        return float(dataclasses.asdict(self)[key])

    def __iter__(self) -> Iterator[str]:
        return (field.name for field in dataclasses.fields(self))

    def __len__(self) -> int:
        return len(dataclasses.fields(self))


def swept_margins(sweep: Sweep, period: float = 0.0) -> tuple[tuple[Margins, ...], bool]:
    """The margins of each loop, from the sweep of S − I/2; and whether that could be resolved.

    With a sampling `period`, the frequencies of the sweep are per sample.
    """
    diagonal = sweep._replace(respond=lambda omegas: sweep.respond(omegas).diagonal(0, 1, 2)[:, :, None])
    responses, complete = resolved(diagonal)
    loops = (responses.mapped(itemgetter(np.s_[:, i, 0])) for i in range(responses.values.shape[1]))
    return tuple(_margins(loop, period or 1.0) for loop in loops), complete


def worst_margins(cases: Sequence[Margins]) -> Margins:
    """The worst of each figure, with the frequencies that belong to the worst gain and phase margins."""
    gain, phase = min(cases, key=lambda case: abs(case.gain_db)), min(cases, key=lambda case: abs(case.phase_deg))
    return Margins(
        gain.gain_db,
        phase.phase_deg,
        phase.crossover,
        min(case.delay for case in cases),
        min(case.disk for case in cases),
        max(case.sensitivity for case in cases),
        gain.phase_crossover,
        max(case.gain_down_db for case in cases),
        min(case.gain_up_db for case in cases),
    )


def disk_for(gain_db: float, phase_deg: float) -> float:
    """The least balanced disk margin that guarantees both (Seiler, Packard and Gahinet, 2020)."""
    return 2 * max(math.tanh(gain_db * math.log(10) / 40), math.tan(math.radians(phase_deg) / 2))


def _margins(M: Samples, period: float) -> Margins:
    crossovers = M.mapped(np.real).zeros()
    # There M = −(j/2) cot(φ/2), where φ is the lag that takes L to −1.
    lags = 2 * np.arctan2(1, 2 * M.at(crossovers).imag)
    phases = np.where(lags > math.pi, lags - 2 * math.pi, lags)
    phase, crossover = _nearest(np.degrees(phases), crossovers)
    # A loop whose gain never falls below 1 tolerates no delay at all.
    neutral = M.frequencies[-1] == math.inf and M.values[-1].real <= 0
    delay = 0.0 if neutral else float((lags / crossovers).min(initial=math.inf))
    gains, places = _gain_changes(M)
    gain, place = _nearest(gains, places)
    half = _peak(M.mapped(abs))
    return Margins(
        gain,
        phase,
        crossover / period,
        delay * period,
        1 / half if half else math.inf,
        _peak(M.mapped(lambda values: abs(values + 0.5))),
        place / period,
        float(gains[gains < 0].max(initial=-math.inf)),
        float(gains[gains > 0].min(initial=math.inf)),
    )


def _gain_changes(M: Samples) -> tuple[Array, Array]:
    """Each change of gain, in dB, that puts a pole on the boundary, and the frequency of that pole."""
    ends = [i for i in (0, -1) if abs(M.values[i].imag) <= _REAL * abs(M.values[i])]
    inner = M.mapped(np.imag).zeros()
    places, values = np.append(inner, M.frequencies[ends]), np.append(M.at(inner), M.values[ends]).real
    factors = (values + 0.5) / np.where(values == 0.5, -1.0, values - 0.5)
    kept = (factors > _LEAST_FACTOR) & (factors < _MOST_FACTOR)
    return 20 * np.log10(factors[kept]), places[kept]


def _nearest(changes: Array, frequencies: Array) -> tuple[float, float]:
    if not changes.size:
        return math.inf, math.nan
    least = abs(changes).argmin()
    return float(changes[least]), float(frequencies[least])


def _peak(sizes: Samples) -> float:
    top = sizes.climb(_PEAK, 0.7)[0]
    return float(sizes.values[top])
