"""When a race of starts has gone on for long enough."""

import math

from hifoopy.problem.assessment import WORST, Rank

_START_COST = 20  # what setting up a start costs, in evaluations
_ALIKE = 3e-3  # costs this close count as one basin; the restraints alone move a cost by 1e-3
# A better basin may be a small one, so no race ends before this many starts and this share of its budget.
_FEWEST_STARTS, _LEAST_SPENT = 12, 0.15
_FEWEST_AGREEING, _AGREEING_SHARE = 4, 0.4  # together: more than chance puts into a basin that is not the widest
# Where starts never agree: half the budget, and three times the work that found the best. Late finds are then rare.
_HALF_SPENT, _PATIENCE = 0.5, 3


class Standings:
    """What each start cost and reached."""

    def __init__(self, budget: int) -> None:
        self._budget, self._best = budget, WORST
        self._costs: list[float] = []
        self._spent = self._spent_on_best = 0.0

    def __len__(self) -> int:
        return len(self._costs)

    def add(self, cost: float, evaluations: int, best: Rank) -> None:
        """Note a start that ended at `cost`, and the best rank after it."""
        self._costs.append(cost)
        self._spent += (evaluations + _START_COST) / self._budget
        if best[:2] < self._best[:2] or best[2] < self._best[2] - _ALIKE * abs(best[2]):
            self._spent_on_best = self._spent
        self._best = best

    @property
    def settled(self) -> bool:
        """Whether the budget is spent, the starts agree, or they have long ceased to find anything better."""
        spent, count, cost = self._spent, len(self._costs), self._best[2]
        if spent >= 1:
            return True
        if spent < _LEAST_SPENT or count < _FEWEST_STARTS or not self._best < (0.0, 0.0, math.inf):
            return False
        agreeing = sum(abs(other - cost) <= _ALIKE * abs(cost) for other in self._costs)
        stale = spent >= max(_HALF_SPENT, _PATIENCE * self._spent_on_best)
        return stale or agreeing >= _FEWEST_AGREEING + _AGREEING_SHARE * count
