"""What the race hands to a descent, and what it gets back. All of it can be sent to another process."""

import math
from dataclasses import dataclass, field

from hifoopy._arrays import Array
from hifoopy.goals.goal import Norm
from hifoopy.nonsmooth.driver import Method
from hifoopy.nonsmooth.status import Status
from hifoopy.problem.assessment import WORST, Assessment, Rank
from hifoopy.problem.specification import Specification
from hifoopy.search.history import Trace
from hifoopy.search.scales import Scales
from hifoopy.systems.loop import system_loop

_FASTEST_POLES = 10.0  # times the plant's fastest pole
_NEGLIGIBLE = 1e-10  # times the open-loop gain


@dataclass(frozen=True, eq=False)
class Context:
    """What all the starts of a search share.

    Attributes
    ----------
    target : float
        A cost at which the search may stop, or −inf.
    floor : float
        A cost that is not worth going below: nearly zero for a norm, or poles much faster than the plant's.
    deadline : float
        A reading of `time.time`, which other processes can compare with.
    max_evals : int
        For one start.
    """

    specification: Specification
    scales: Scales
    method: Method
    seed: int
    target: float
    floor: float
    deadline: float
    max_evals: int

    @property
    def margin(self) -> float:
        """The decay rate at which a loop counts as safely stable."""
        return 1e-2 * self.scales.slowest

    @property
    def goal(self) -> float:
        """The cost at which a descent has arrived."""
        if self.specification.objective:
            return max(self.target, self.floor)
        return float(self.specification.discrete) - self.margin


@dataclass(frozen=True, eq=False)
class Start:
    """Where a descent begins.

    Attributes
    ----------
    natural : ndarray
        The natural size of each parameter.
    incumbent
        The best rank that was known when it was planned.
    smooth : bool
        Whether to lower an H2 norm before an H∞ norm.
    softness : float
        How much to blur a spectral objective at first, in units of the plant's typical speed.
    """

    index: int
    kind: str
    theta: Array
    natural: Array
    incumbent: Rank = WORST
    smooth: bool = False
    softness: float = 0.0

    @property
    def cost_to_beat(self) -> float:
        """That of the incumbent, if it is stable and meets the constraints."""
        return self.incumbent[2] if self.incumbent[:2] == (0, 0) else math.inf


@dataclass(eq=False)
class Outcome:
    """Where a descent ended. It has no assessment if it was plainly worse than the incumbent."""

    start: Start
    theta: Array
    cost: float = math.inf
    assessment: Assessment | None = None
    traces: list[Trace] = field(default_factory=list)
    evaluations: int = 0
    halt: Status | None = None


def context_for(
    specification: Specification, method: Method, seed: int, target: float, deadline: float, max_evals: int
) -> Context:
    """The context, with the units and the floor that suit the plants."""
    normed = [term.plant for term in specification.terms if isinstance(term.goal, Norm)]
    loops = [system_loop(plant, 0, bool(normed)) for plant in normed or specification.stabilised]
    scales = Scales(loops, specification.discrete)
    floor = _floor(specification, scales)
    return Context(
        specification,
        scales,
        method,
        seed,
        target,
        floor if target == -math.inf else min(floor, target),
        deadline,
        max_evals,
    )


def _floor(specification: Specification, scales: Scales) -> float:
    goals, speed = [term.goal for term in specification.objective], _FASTEST_POLES * scales.fastest
    weights = [goal.weight for goal in goals] or [1.0]
    if any(isinstance(goal, Norm) for goal in goals):
        return _NEGLIGIBLE * scales.open_loop_gain * min(weights)
    if any(goal.maximised for goal in goals):
        return 0.0 if specification.discrete else 1 / (speed * max(weights))
    return 1e-9 if specification.discrete else -speed * min(weights)
