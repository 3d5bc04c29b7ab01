"""When a run has stopped being worth its evaluations."""

import math
from collections import deque

from hifoopy.nonsmooth.problem import Point
from hifoopy.search.merit import Merit

_HORIZON = 30  # a run that is behind must be on course to catch up within this many windows
_BRISK = 0.1  # a gain per window that is always enough
# BFGS can seem stuck for about as many iterations as there are parameters, while it learns a kink.
_SHORTEST_WINDOW, _MOST_EXTRA = 5, 20
_BEHIND = 5  # a run that has not yet passed its rival must gain this many times the tolerance
_PENALTY = 10  # on a violation, so that a run which trades value for feasibility counts as moving


class Stagnation:
    """Watches a run, and stops it when a window of iterations gains too little."""

    def __init__(self, merit: Merit, tolerance: float, rival: float = math.inf, window: int = 0) -> None:
        """`rival` is a cost to beat. By default the window grows with the number of parameters."""
        self._tolerance = tolerance
        self._rival = merit.gauge(rival)[0] if rival < math.inf else math.inf
        self._merits: deque[float] = deque(maxlen=window or _SHORTEST_WINDOW + min(len(merit.frame.scale), _MOST_EXTRA))

    def __call__(self, point: Point) -> None:
        merits = self._merits
        merits.append(point.f + _PENALTY * point.violation)
        if len(merits) == merits.maxlen and max(merits) - min(merits) < self._required(point):
            raise StopIteration

    def paid(self, first: Point, last: Point) -> bool:
        """Whether a whole run gained enough to deserve another."""
        return max(first.f - last.f, _PENALTY * (first.violation - last.violation)) > self._required(last)

    def _required(self, point: Point) -> float:
        behind = point.f > self._rival > -math.inf
        return max(self._tolerance * (_BEHIND if behind else 1), min((point.f - self._rival) / _HORIZON, _BRISK))
