"""The balanced disk margin, which is 1/μ of S − I/2 (Seiler, Packard and Gahinet, 2020)."""

from dataclasses import dataclass
from typing import Any

from hifoopy._arrays import dense, real_number
from hifoopy.goals.evaluator import Evaluator, Reading
from hifoopy.goals.goal import Bound, Goal, Term
from hifoopy.goals.hinf import HinfEvaluator
from hifoopy.goals.mu import MuEvaluator, mu_reading
from hifoopy.measures.frequency.margins import disk_for
from hifoopy.systems.broken_loop import broken_loop
from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.weighting import Weighting


class OneChannelEvaluator(HinfEvaluator):
    """With one channel there is nothing to scale, and μ is the H∞ norm."""

    def smoothed(self) -> None:
        return None


@dataclass(frozen=True, eq=False, kw_only=True)
class DiskMargin(Goal):
    """The balanced disk margin α, as in `control.disk_margins`. It is maximised, and bounded with ``>=``.

    The loop stays stable when each signal is multiplied by its own (2 + δ)/(2 − δ) with |δ| < α, all at once. That
    covers gains from (2 − α)/(2 + α) to (2 + α)/(2 − α), and phases within ±2 atan(α/2).

    Parameters
    ----------
    at : str or sequence of str
        "controls", "measurements", or names of some of those signals. A list may mix them.

    Examples
    --------
    >>> bound = DiskMargin(at=["controls", "measurements"]) >= 0.4
    """

    at: Any = "controls"

    name, title, asks, maximised, breaks_loop, work = "disk_margin", "disk margin", "sweep", True, True, 3.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.at, list | tuple) and self.at and all(isinstance(place, str) for place in self.at):
            object.__setattr__(self, "at", tuple(self.at))
        elif not isinstance(self.at, str):
            raise TypeError(f'at must be "controls", "measurements" or names of those signals, not {self.at!r}.')

    @property
    def places(self) -> tuple[str, ...]:
        """`at` as a sequence."""
        return (self.at,) if isinstance(self.at, str) else self.at

    def path(self, plant: GeneralisedPlant, weighting: Weighting | None) -> tuple[Any, None]:
        return broken_loop(plant, self.places), None

    def evaluator(self, term: Term, order: int) -> Evaluator:
        shared, count = (term.loop(order), term.whole.discrete, self.cost_factor), term.channel.ndist
        return OneChannelEvaluator(*shared) if count == 1 else MuEvaluator(*shared, [(1, 1)] * count)

    def read(self, term: Term, loop: Any, hint: Reading) -> Reading:
        if term.channel.ndist == 1 and hasattr(loop, "hinf"):
            return loop.hinf(term, hint)
        return mu_reading(loop.sweep(term, hint), [(1, 1)] * term.channel.ndist, hint.frequencies)

    def is_swept(self, term: Term) -> bool:
        return term.channel.ndist > 1

    def is_unreachable(self, term: Term, level: float, reading: Reading) -> bool:
        """Without feedthrough round the loop, S tends to I whatever the controller, so the margin is at most 2."""
        return level < 0.5 and not dense(term.whole.D22).any()

    def describe(self) -> str:
        return super().describe() + f" at {' and '.join(self.places)}" * (self.places != ("controls",))


def margins(gain_db: float = 0.0, phase_deg: float = 0.0, *, at: Any = "controls", plant: Any = None) -> Bound:
    """The bound on `DiskMargin` that guarantees a gain margin of ±`gain_db` and a phase margin of ±`phase_deg`.

    It asks a little more than the two alone, since it also covers smaller changes of both together.

    Examples
    --------
    >>> round(margins(gain_db=6, phase_deg=45).limit, 3)
    0.828
    """
    gain_db, phase_deg = real_number("gain_db", gain_db, least=0), real_number("phase_deg", phase_deg, least=0)
    if not (gain_db or phase_deg):
        raise ValueError("No margin is asked for; give gain_db, phase_deg or both.")
    if phase_deg >= 90 or disk_for(gain_db, 0.0) >= 2:
        raise ValueError(
            "A disk that guarantees 90°, or any gain, is beyond every loop whose gain falls off; ask for phase_deg "
            "below 90 and a finite gain_db."
        )
    return DiskMargin(plant, at=at) >= disk_for(gain_db, phase_deg)
