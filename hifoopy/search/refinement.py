"""The search for large plants: design on models, check on the plants, and refine the models until the two agree."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from hifoopy._arrays import Array
from hifoopy.problem.assessment import Assessment, assess, cost_of
from hifoopy.problem.examination import Examination
from hifoopy.problem.sizes import modelled_plants
from hifoopy.problem.specification import Specification
from hifoopy.problem.status import DesignStatus
from hifoopy.search.history import Trace
from hifoopy.search.multistart import Found, Observer, Settings, search
from hifoopy.search.orders import padded
from hifoopy.search.termination import meets_bound
from hifoopy.surrogates.agreement import gap, note_on
from hifoopy.surrogates.reduced.surrogate import ReducedSurrogate

_AGREEMENT = 1e-4
_MISLED = 0.02  # a race that promised a value this far from the one reached is run again, on the better models
_MOST_ROUNDS, _MOST_RACES = 24, 3
_USUAL_ROUNDS = 3  # for the progress bar


def search_any(specification: Specification, settings: Settings, observer: Observer | None = None) -> Found:
    """`search` for plants of any size. With large ones, `observer` sees the best gain after each check on them."""
    if modelled_plants(specification):
        with np.errstate(all="ignore"):
            surrogate = ReducedSurrogate(specification, settings.target)
        if surrogate.models:
            return _Refinement(specification, settings, observer, surrogate).run()
    return search(specification, settings, observer)


class _Refinement:
    """Each round is a search on the models and one check. It is a race, or one start that goes on from the last."""

    def __init__(
        self, specification: Specification, settings: Settings, observer: Observer | None, surrogate: ReducedSurrogate
    ) -> None:
        self.specification, self.settings, self.observer, self.surrogate = specification, settings, observer, surrogate
        self._gap = partial(gap, specification)
        self.best: Assessment | None = None
        self.latest: Examination | None = None
        self.found: Found | None = None
        self.history: list[Trace] = []
        self.rounds = self.races = self.starts = self.evaluations = 0

    def run(self) -> Found:
        try:
            status = self._rounds()
        except KeyboardInterrupt:
            if self.best is None and self.found is None:
                raise
            if self.best is None and self.found is not None:
                self._check(self.found.assessment)
            status = DesignStatus.INTERRUPTED
        return self._result(status)

    def _rounds(self) -> DesignStatus:
        K, racing, resumed = self.settings.init, True, None
        if K is not None:
            self._learn_init(K)
        while True:
            self.rounds += 1
            found, before = self._search(K, racing), self.latest
            if racing:
                promised = found.assessment
            latest = self._check(found.assessment)
            if status := self._ending(found, latest.assessment):
                return status
            assert self.best is not None
            K, racing = latest.K, False
            if not self._is_settled(found, latest.assessment, None if before is None else before.assessment):
                self._refine(latest, found.assessment)
            elif self._needs_race(promised):
                K, racing = self.best.K, True
            elif resumed is not self.best and self._gap(self.best, latest.assessment) > 10 * _AGREEMENT:
                K, resumed = self.best.K, self.best  # an earlier round did better, and may go further now
            else:
                return self._status_of(found)

    def _learn_init(self, K: Array) -> None:
        """Check the user's start first, so that the result is never worse and the models are right about it."""
        small, pattern = self.surrogate.specification, self.specification.pattern
        if len(K) <= len(pattern.offset):
            predicted = assess(small, pattern.gain(pattern.nearest(padded(small, K))))
            latest = self._check(predicted)
            if self._gap(predicted, latest.assessment) > _AGREEMENT:
                self._refine(latest, predicted)

    def _search(self, K: Array | None, racing: bool) -> Found:
        given, now = self.settings, time.time()
        # Half the time is kept back, since a gain from an unrefined model may not even stabilise the plant.
        deadline = given.deadline if given.deadline <= now else now + 0.5 * (given.deadline - now)
        settings = replace(given, init=K, target=self.surrogate.target, deadline=deadline, seed=given.seed + self.races)
        if not racing:
            settings = replace(settings, starts=1, workers=1, executor=None)
        elif self.settings.endless:
            settings = replace(settings, starts=8 << min(self.races, 5))
        found = self.found = search(self.surrogate.specification, settings)
        first = max((trace.start + 1 for trace in self.history), default=0)
        self.history += [replace(trace, start=first + trace.start) for trace in found.history]
        self.races += racing
        self.starts += found.starts
        self.evaluations += found.evaluations
        return found

    def _check(self, predicted: Assessment) -> Examination:
        latest = self.latest
        if latest is None or not np.array_equal(latest.K, predicted.K):
            latest = Examination(self.specification, predicted.K, predicted)
        if self.best is None or latest.assessment.rank < self.best.rank:
            self.best = latest.assessment
        self.latest = latest
        return latest

    def _refine(self, latest: Examination, predicted: Assessment) -> None:
        if self._gap(predicted, latest.assessment) < 10 * _AGREEMENT:
            self.surrogate.be_safer()
        with np.errstate(all="ignore"):
            self.surrogate.refine(latest)

    def _ending(self, found: Found, checked: Assessment) -> DesignStatus | None:
        """Why to stop now, whether or not the models agree."""
        assert self.best is not None
        if found.status is DesignStatus.INTERRUPTED:
            return found.status
        if self.observer is not None:
            try:
                self.observer(self._result(DesignStatus.RUNNING))
            except StopIteration:
                return DesignStatus.CALLBACK
        best = self.best
        if best.acceptable and cost_of(self.specification, best) <= self.settings.target:
            return DesignStatus.TARGET
        if not self.specification.objective and checked.acceptable and self._gap(found.assessment, checked) < 0.5:
            return DesignStatus.STABILIZED
        if time.time() > self.settings.deadline:
            return DesignStatus.MAX_TIME
        return DesignStatus.BUDGET if self.rounds >= _MOST_ROUNDS and not self.settings.endless else None

    def _is_settled(self, found: Found, checked: Assessment, before: Assessment | None) -> bool:
        """Whether the models were right about the gain, or refining them has ceased to change its value."""
        if found.status in (DesignStatus.MAX_TIME, DesignStatus.TARGET):
            return False
        if found.assessment.acceptable and not checked.acceptable:
            return False
        unchanged = before is not None and self.rounds > 1 and self._gap(before, checked) <= _AGREEMENT
        return unchanged or self._gap(found.assessment, checked) <= _AGREEMENT

    def _needs_race(self, promised: Assessment) -> bool:
        assert self.best is not None
        doubtful = not self.best.acceptable or self._gap(promised, self.best) > _MISLED
        proven = self.found is not None and self.found.status is DesignStatus.OPTIMAL
        return self.settings.endless or (
            doubtful and not proven and self.races < _MOST_RACES and self.settings.starts != 1
        )

    def _status_of(self, found: Found) -> DesignStatus:
        """The status of the last search, except that a bound on a model proves nothing about the plant."""
        assert self.best is not None
        unproven = found.status is DesignStatus.OPTIMAL and not meets_bound(self.specification, self.best)
        return DesignStatus.CONVERGED if unproven else found.status

    def _result(self, status: DesignStatus) -> Found:
        assert self.best is not None
        done = self.rounds / (self.rounds + _USUAL_ROUNDS) if status is DesignStatus.RUNNING else 1.0
        predicted = self.best if self.found is None else self.found.assessment
        note = note_on(self.best, predicted, status, self.surrogate)
        return Found(self.best, status, tuple(self.history), self.starts, self.evaluations, done, note)
