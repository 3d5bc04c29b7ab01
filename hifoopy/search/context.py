"""What the race hands to a descent, and what it gets back. All of it can be sent to another process."""

import math
from dataclasses import dataclass, field

from hifoopy._arrays import Array
from hifoopy._clock import Deadline
from hifoopy.goals.goal import Floor
from hifoopy.nonsmooth.driver import Method
from hifoopy.nonsmooth.status import Status
from hifoopy.problem.assessment import WORST, Assessment, Rank
from hifoopy.problem.specification import Specification
from hifoopy.search.history import Trace
from hifoopy.systems.loop import system_loop
from hifoopy.systems.scales import Scales

_SAFE_DECAY = 1e-2  # of the slowest pole of the plant: nearer the boundary, a norm is too steep to descend


@dataclass(frozen=True, eq=False)
class Context:
    """What all the starts of a search share.

    Attributes
    ----------
    target : float
        A cost at which the search may stop, or −inf.
    floor : Floor
        A cost that is not worth going below: nearly zero for a norm, or poles much faster than the plant's.
    max_evals : int
        For one start.
    """

    specification: Specification
    scales: Scales
    method: Method
    seed: int
    target: float
    floor: Floor
    deadline: Deadline
    max_evals: int

    @property
    def margin(self) -> float:
        """The decay rate at which a loop counts as safely stable."""
        return _SAFE_DECAY * self.scales.slowest

    @property
    def goal(self) -> float:
        """The cost at which a descent has arrived."""
        if self.specification.objective:
            return max(self.target, self.floor.cost)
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
    guarded : bool
        Whether stability is a constraint on every loop, because the objective is least where one is unstable.
    """

    index: int
    kind: str
    theta: Array
    natural: Array
    incumbent: Rank = WORST
    smooth: bool = False
    softness: float = 0.0
    guarded: bool = False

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
    paths = [term.plant for term in specification.terms if term.goal.measures_path]
    loops = [system_loop(plant, 0, bool(paths)) for plant in paths or specification.stabilised]
    scales = Scales(loops, specification.discrete)
    floor = _floor(specification, scales)
    if target > -math.inf:
        floor = floor._replace(cost=min(floor.cost, target))
    return Context(specification, scales, method, seed, target, floor, Deadline(deadline), max_evals)


def _floor(specification: Specification, scales: Scales) -> Floor:
    """The highest of the goals' floors. Under limits on every gain, a goal cannot fall without end."""
    floors = [
        floor._replace(cost=term.goal.cost_factor * floor.cost)
        for term in specification.objective
        for floor in [term.goal.floor(scales, specification.discrete)]
        if not (floor.unbounded and specification.structure.compact)
    ]
    return max(floors, default=Floor())
