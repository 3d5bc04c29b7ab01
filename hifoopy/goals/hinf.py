"""The H∞ norm."""

import math
from dataclasses import dataclass

import numpy as np

from hifoopy._arrays import Array
from hifoopy.classical.lower_bound import frequency_bound, is_unreachable, lower_bound
from hifoopy.goals.channel import Norm, norm_reading
from hifoopy.goals.evaluator import SLOW_POLES, Evaluator, Reading
from hifoopy.goals.goal import MOST_PROOF_STATES, Term
from hifoopy.goals.h2 import H2Evaluator
from hifoopy.measures.checked.hinf import checked_hinf
from hifoopy.measures.checked.rounded import rounded_loop
from hifoopy.measures.hinf import WHOLE_AXIS, Band, PeakTracker, band_of, per_sample
from hifoopy.measures.pieces import Pieces
from hifoopy.structures.structure import Controller
from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.loop import Loop
from hifoopy.systems.weighting import Weighting

_MISSED = 1e-6  # tracked peaks are good to far less than this, so a larger gap is a peak that was not tracked
_SHARES = np.geomspace(1e-4, 1, 25)  # where in a band the lower bound looks; any choice gives a true bound


class HinfEvaluator(Evaluator):
    """The H∞ norm, whose peaks it tracks from one gain to the next."""

    name = "H∞ norm"  # what a doubt calls the value

    def __init__(self, loop: Loop, discrete: bool, factor: float, band: Band = WHOLE_AXIS) -> None:
        super().__init__(loop, discrete, factor)
        self._tracker = PeakTracker(loop.n, discrete, band)

    @property
    def peaks(self) -> Array:
        return self._tracker.known

    def measure(self, system: Array, left: Array, right: Array) -> Pieces:
        pieces, _, self.margin = self._tracker(system, left, right)
        return pieces

    def check(self, controller: Controller) -> Reading:
        loop, tracker = self.loop, self._tracker
        system = rounded_loop(loop, controller.K)
        norm = checked_hinf(system, loop.n, self.discrete, tracker.known, tracker.band, self.name)
        return norm_reading(norm, loop, self.discrete)

    def learn(self, controller: Controller, reading: Reading) -> bool:
        missed = self.pieces(controller).value * (1 + _MISSED + 2 * reading.error) < reading.cost < math.inf
        if missed:
            self._tracker.remember(reading.frequencies)
        return missed

    def slow_poles(self, controller: Controller) -> Pieces:
        values, gradients = self._tracker.response.slow_poles(SLOW_POLES)
        return Pieces(values, controller.pull(self.loop.pull(gradients)))

    def smoothed(self) -> Evaluator | None:
        """The H2 norm is smooth, and pulls every peak down and not only the highest."""
        return H2Evaluator(self.loop, self.discrete, self.factor) if self._tracker.band == WHOLE_AXIS else None


@dataclass(frozen=True, eq=False, kw_only=True)
class Hinf(Norm):
    """The H∞ norm from w to z. `inputs` and `outputs` pick signals of w and z, by index or name.

    `weight` may be a system, which is applied at the outputs. Its poles are not the loop's.

    With ``band=(low, high)``, in rad/s, it is the peak gain within that band. The loop must still be stable.

    Examples
    --------
    >>> bound = Hinf(band=(0, 0.5)) <= 0.1
    """

    band: Band | None = None

    name, title, asks = "hinf", "H∞ norm", "hinf"

    def __post_init__(self) -> None:
        super().__post_init__()
        band = band_of(self.band)
        object.__setattr__(self, "band", None if band == WHOLE_AXIS else band)

    def term(self, plant: GeneralisedPlant, weighting: Weighting | None = None) -> Term:
        self._band_on(plant)  # which refuses a band above the Nyquist frequency
        return super().term(plant, weighting)

    def evaluator(self, term: Term, order: int) -> Evaluator:
        return HinfEvaluator(term.loop(order), term.whole.discrete, self.factor, self._band_on(term.whole))

    def lower_bound(self, term: Term) -> float:
        plant = term.plant
        if self.band is None:
            return lower_bound(plant) if plant.nstates <= MOST_PROOF_STATES else frequency_bound(plant)
        low, high = self._band_on(plant)
        if high == math.inf:
            return frequency_bound(plant, np.concatenate([[high], low / _SHARES]))
        return frequency_bound(plant, np.concatenate([[low], low + (high - low) * _SHARES]))

    def is_unreachable(self, term: Term, level: float, reading: Reading) -> bool:
        plant = term.plant
        if frequency_bound(plant, reading.frequencies) >= level:
            return True
        # The Riccati equations speak of the whole axis.
        return self.band is None and plant.nstates <= MOST_PROOF_STATES and is_unreachable(plant, level)

    def describe(self) -> str:
        if self.band is None:
            return super().describe()
        low, high = self.band
        span = f"above {low:g}" if high == math.inf else f"up to {high:g}" if not low else f"in [{low:g}, {high:g}]"
        return f"{super().describe()} {span} rad/s"

    def _band_on(self, plant: GeneralisedPlant) -> Band:
        return per_sample(band_of(self.band), plant.dt)
