"""The race: rounds of independent starts, until they agree, a bound is met or the budget is spent.

Each start depends only on the seed and on earlier rounds, and outcomes are read in order. So the answer is the
same whatever runs them.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from hifoopy._arrays import Array
from hifoopy._clock import Deadline, Overdue, clock, time_limit
from hifoopy._compile import Kernel
from hifoopy._parallel import Workers, spare_cores
from hifoopy.nonsmooth.driver import Method
from hifoopy.nonsmooth.methods import Hybrid
from hifoopy.nonsmooth.status import Status, plain_interrupts
from hifoopy.problem.assessment import Assessment
from hifoopy.problem.specification import Specification
from hifoopy.problem.status import DesignStatus
from hifoopy.search.budget import evaluation_budget
from hifoopy.search.context import Context, Outcome, Start, context_for
from hifoopy.search.descent import descend
from hifoopy.search.history import Trace
from hifoopy.search.orders import from_full_order, one_order_down
from hifoopy.search.polish import polish, polish_past_floor
from hifoopy.search.runtime import load_solver
from hifoopy.search.standings import Standings
from hifoopy.search.starts import Planner
from hifoopy.search.termination import reason_to_stop
from hifoopy.structures.structure import Controller

# One start may use this share of the budget, or else this many evaluations: enough to converge, yet leave some over.
_START_SHARE, _LEAST_PER_START = 1 / 3, 300
_BRIEF = 0.2  # the effort for a design of lower order, which only has to find a basin
# Rounds double from the first size to the usual one. Later starts learn from earlier rounds, so these begin short.
_FIRST_ROUND, _USUAL_ROUND, _LONGEST_ROUND = 4, 16, 256
_WORTH_PROCESSES = 6.0  # seconds of work that repay starting them
_GRACE = 0.5  # seconds past the deadline in which a worker may still hand in the start that it cut short
# Of the plant's slowest speed. The barrier holds a pole that the objective pushes at about 1e-6.
_ON_THE_EDGE = 1e-4
_EDGE_NOTE = (
    "The objective seems to drive a pole to the edge of stability. If so, ask for a rate of decay in constraints, or "
    "for integral action with a weight such as 1/s."
)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to search. `target` is a cost, `deadline` a reading of `clock`, and `effort` scales the budget."""

    method: Method = field(default_factory=Hybrid)
    init: Controller | None = None
    starts: int | None = None
    target: float = -math.inf
    deadline: float = math.inf
    seed: int = 0
    workers: int | None = 1
    executor: Any = None
    effort: float = 1.0

    @property
    def endless(self) -> bool:
        """Whether new starts go on until the target or the deadline is met."""
        return self.target > -math.inf and self.deadline < math.inf and self.starts is None


@dataclass(frozen=True, eq=False)
class Found:
    """The best gain so far, checked in full, and the search that found it."""

    assessment: Assessment
    status: DesignStatus
    history: tuple[Trace, ...]
    starts: int
    evaluations: int
    done: float = 1.0  # the share of the search that is over
    note: str = ""  # for the end of the message
    rigid: str = ""  # why there was no parameter to tune, if there was none


Observer = Callable[[Found], None]


def search(specification: Specification, settings: Settings, observer: Observer | None = None) -> Found:
    """The best gain that the race finds. `observer` sees it after each start, and may raise StopIteration."""
    return _Multistart(specification, settings, observer).run()


class _Multistart:
    def __init__(self, specification: Specification, settings: Settings, observer: Observer | None) -> None:
        self.specification, self.settings, self.observer = specification, settings, observer
        self.budget = int(settings.effort * evaluation_budget(specification))
        self.context = context_for(
            specification,
            settings.method,
            settings.seed,
            settings.target,
            settings.deadline,
            max(int(_START_SHARE * self.budget), _LEAST_PER_START),
        )
        self.planner = Planner(self.context)
        self.best: Outcome | None = None
        self._polished: Outcome | None = None
        self.history: list[Trace] = []
        self.standings = Standings(self.budget)
        self.evaluations = self.side_evaluations = 0  # only the first count against the budget
        self.begun = clock()

    def run(self) -> Found:
        interruptions = Kernel.interruptions
        try:
            with plain_interrupts():
                status = self._race()
                assert self.best is not None
                if status in (None, DesignStatus.OPTIMAL) and self._is_worth_polishing():
                    stop, ending = self._polish(self.context if status is None else self._brief)
                    status = stop or status or ending
                if status is DesignStatus.UNBOUNDED and self._is_worth_polishing():
                    status = self._look_past_floor()
        except KeyboardInterrupt:
            if self.best is None and Kernel.interruptions != interruptions:
                raise
            if self.best is None:  # with no time at all, a descent only checks its start
                self._record(descend(replace(self.context, deadline=Deadline(-math.inf)), next(next(self._rounds()))))
            status = DesignStatus.INTERRUPTED
        except Overdue:
            status = DesignStatus.MAX_TIME
        return self._found(status or DesignStatus.CONVERGED)

    def _polish(self, context: Context) -> tuple[DesignStatus | None, DesignStatus]:
        """Refine the best start. Return any reason to stop the search, and why the polish went no further."""
        assert self.best is not None
        outcome, ending = polish(context, self.best)
        self._record(outcome)
        self._polished = self.best
        return self._halt(outcome) or self._reason_to_stop(), ending

    def _is_due_a_polish(self) -> bool:
        """A race for a target never ends by itself, so it polishes its best start where another race would end."""
        is_new = self.best is not self._polished
        return self.settings.endless and is_new and self.standings.settled and self._is_worth_polishing()

    def _look_past_floor(self) -> DesignStatus:
        """Take a minimum that lies beyond the floor. If there is none, keep the smaller gains at the floor."""
        assert self.best is not None
        outcome, ending = polish_past_floor(self._brief, self.best)
        if ending is DesignStatus.CONVERGED:
            self._record(outcome)
            return ending
        self.side_evaluations += outcome.evaluations
        return DesignStatus.INTERRUPTED if outcome.halt is Status.INTERRUPTED else DesignStatus.UNBOUNDED

    @property
    def _brief(self) -> Context:
        """For a polish next to a lower bound or past a floor. What is left to gain comes quickly or not at all."""
        return replace(self.context, max_evals=_LEAST_PER_START)

    def _race(self) -> DesignStatus | None:
        settings = self.settings
        with contextlib.ExitStack() as stack:
            chosen = stack.enter_context(Workers(settings.workers, settings.executor))
            may_spread = settings.workers is None and settings.executor is None
            for starts in self._rounds():
                if may_spread and chosen.is_local and self._is_long():
                    chosen = stack.enter_context(Workers(spare_cores()))
                # Workers take seconds to start, and an executor may be busy until the time is up.
                here = not chosen.are_ready(load_solver) or (self.best is None and settings.deadline < math.inf)
                workers = Workers(1) if here else chosen
                outcomes = workers.map(partial(descend, self.context), starts, settings.deadline + _GRACE)
                for outcome in outcomes:
                    improved = self._record(outcome)
                    self.standings.add(outcome.cost, outcome.evaluations, self._assessment.rank)
                    status = self._halt(outcome) or (self._reason_to_stop() if improved else None)
                    if status is None and self._is_due_a_polish():
                        status = self._polish(self.context)[0]
                    status = self._observe() or status
                    if status is not None or self._is_enough():
                        return status
        return None

    def _rounds(self) -> Iterator[Iterator[Start]]:
        """The starts of each round are made as they are needed, but all from what was known when it began."""
        planner = self.planner
        if self.settings.init is not None:
            yield planner.from_init(self.settings.init)
        if self.specification.structure.guess is not None:
            yield planner.at("guess", [self.specification.structure.guess], self.best)
        yield planner.drawn(2, self.best)
        if self.specification.order:
            yield planner.given("reduced", self._from_full_order(), self.best)
            lower = one_order_down(self.specification) if self.settings.init is None else None
            if lower is not None:
                yield planner.given("lower order", planner.awakened(self._search_briefly(lower)), self.best)
        size = _FIRST_ROUND
        while True:
            yield planner.drawn(size, self.best)
            # Workers fall idle at the end of each round, so a long race has long rounds.
            size = min(2 * size, max(_USUAL_ROUND, planner.planned // 2), _LONGEST_ROUND)

    def _from_full_order(self) -> list[Array]:
        """On a large plant its Riccati equations could take all the time, and leave none to descend."""
        with contextlib.suppress(Overdue), time_limit(0.5 * (clock() + self.settings.deadline)):
            return from_full_order(self.specification)
        return []

    def _search_briefly(self, specification: Specification) -> Array:
        effort = _BRIEF * self.settings.effort
        found = search(
            specification,
            replace(self.settings, starts=None, target=-math.inf, workers=1, executor=None, effort=effort),
        )
        self.side_evaluations += found.evaluations
        if found.status is DesignStatus.INTERRUPTED:
            raise KeyboardInterrupt
        return found.assessment.K

    def _record(self, outcome: Outcome) -> bool:
        self.history += outcome.traces
        self.evaluations += outcome.evaluations
        improved = outcome.assessment is not None and (
            self.best is None or outcome.assessment.rank < self._assessment.rank
        )
        if improved:
            self.best = outcome
        return improved

    @property
    def _assessment(self) -> Assessment:
        assert self.best is not None
        assert self.best.assessment is not None
        return self.best.assessment

    def _halt(self, outcome: Outcome) -> DesignStatus | None:
        if outcome.halt is Status.INTERRUPTED:
            return DesignStatus.INTERRUPTED
        return DesignStatus.MAX_TIME if outcome.halt or clock() > self.settings.deadline else None

    def _reason_to_stop(self) -> DesignStatus | None:
        return reason_to_stop(self.context, self._assessment, heed_bound=not self.settings.endless)

    def _observe(self) -> DesignStatus | None:
        if self.observer is not None:
            try:
                self.observer(self._found(DesignStatus.RUNNING))
            except StopIteration:
                return DesignStatus.CALLBACK
        return None

    def _done(self) -> float:
        settings = self.settings
        timed = (clock() - self.begun) / max(settings.deadline - self.begun, 1e-9)
        counted = 0.0 if self.settings.endless else self.evaluations / self.budget
        if settings.starts:
            counted = len(self.standings) / settings.starts
        return min(max(timed, counted), 1.0)

    def _is_long(self) -> bool:
        done, seconds = self._done(), clock() - self.begun
        return seconds > 0.1 * _WORTH_PROCESSES and seconds * (1 - done) > _WORTH_PROCESSES * done

    def _is_enough(self) -> bool:
        if not self.specification.structure.size:
            return True
        if self.settings.starts is not None or self.settings.endless:
            return len(self.standings) >= (self.settings.starts or math.inf)
        return self.standings.settled

    def _is_worth_polishing(self) -> bool:
        assessment, specification = self._assessment, self.specification
        return bool(specification.objective and specification.structure.size) and assessment.rank[2] < math.inf

    def _found(self, status: DesignStatus) -> Found:
        evaluations = self.evaluations + self.side_evaluations
        best, starts = self._assessment, len(self.standings)
        note = _EDGE_NOTE * (status is DesignStatus.STALLED and best.acceptable and self._is_on_the_edge())
        return Found(best, status, tuple(self.history), starts, evaluations, self._done(), note)

    def _is_on_the_edge(self) -> bool:
        scales, margin = self.context.scales, self.specification.discrete - self._assessment.spectral
        normed = any(term.goal.needs_stability for term in self.specification.objective)
        return normed and not len(scales.integrating) and bool(margin < _ON_THE_EDGE * scales.slowest)
