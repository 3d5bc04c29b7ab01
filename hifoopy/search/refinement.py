"""The surrogate loop: search on models, check on the plants as given, and refine the models until the two agree."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hifoopy._clock import clock
from hifoopy.problem.assessment import Assessment
from hifoopy.problem.examination import Examination, assess
from hifoopy.problem.specification import Specification
from hifoopy.problem.status import DesignStatus
from hifoopy.search.history import Trace
from hifoopy.search.multistart import Found, Observer, Settings, search
from hifoopy.search.orders import padded
from hifoopy.search.termination import meets_bound
from hifoopy.structures.structure import Controller
from hifoopy.surrogates.agreement import gap
from hifoopy.surrogates.catalogue import SURROGATES
from hifoopy.surrogates.surrogate import Surrogate

_AGREEMENT = 1e-4  # finer than the digits that matter to a user, and coarser than the end of a polish
_MISLED = 0.02  # a race that promised a value this far from the one reached is run again, on the better models
_MOST_ROUNDS, _MOST_RACES = 24, 3  # models that still disagree by then are not closing in
_MOST_LOOSENINGS = 3  # a cost that jumps, as a settling time does, could otherwise swing about its limit for ever
_LEAST_CONFIRMATION = 1.0  # seconds that a proof may take after max_time, as a part of the final check
_USUAL_ROUNDS = 3  # for the progress bar


def search_any(
    specification: Specification,
    settings: Settings,
    observer: Observer | None = None,
    kinds: Sequence[type[Surrogate]] = SURROGATES,
) -> Found:
    """`search` for plants of any kind. Under a surrogate, `observer` sees the best controller after each check.

    Raises
    ------
    NoSolutionError
        If no controller of the structure makes the goals finite.
    """
    stated, specification = specification.structure, specification.restricted()
    for i, kind in enumerate(kinds):
        with np.errstate(all="ignore"):
            surrogate = kind.of(specification, settings.target)
        if surrogate is not None:
            found = _Refinement(settings, observer, surrogate, kinds[i + 1 :]).run()
            break
    else:
        found = search(specification, settings, observer)
    return replace(found, assessment=replace(found.assessment, controller=found.assessment.controller.within(stated)))


class _Refinement:
    """Each round is a search on the models and one check. It is a race, or one start that goes on from the last."""

    def __init__(
        self, settings: Settings, observer: Observer | None, surrogate: Surrogate, inner: Sequence[type[Surrogate]]
    ) -> None:
        self.specification, self.settings, self.observer = surrogate.given, settings, observer
        self.surrogate, self._inner, self._gap = surrogate, inner, partial(gap, surrogate.given)
        self.best: Assessment | None = None
        self.latest: Examination | None = None
        self._best_examination: Examination | None = None
        self.found: Found | None = None
        self.history: list[Trace] = []
        self.rounds = self.races = self.loosenings = self.starts = self.evaluations = 0
        self._check_seconds = self._refine_seconds = 0.0  # the longest of each so far

    def run(self) -> Found:
        try:
            status = self._begin()
            while status is not DesignStatus.INTERRUPTED and (seemed := self._refuted()) is not None:
                assert self.latest is not None
                if status is DesignStatus.CALLBACK:
                    break
                if self._is_late() or self.rounds >= _MOST_ROUNDS:
                    return self._result(DesignStatus.MAX_TIME if self._is_late() else DesignStatus.BUDGET)
                self._refine(self.latest, seemed)
                status = self._rounds(self.latest.controller, racing=False)
        except KeyboardInterrupt:
            if self.best is None and self.found is None:
                raise
            if self.best is None and self.found is not None:
                self._check(self.found.assessment)
            status = DesignStatus.INTERRUPTED
        return self._result(status)

    def _begin(self) -> DesignStatus:
        if (start := self.settings.init) is not None:
            self._learn_init(start)
            if self.best is not None and self._is_late():
                return DesignStatus.TARGET if self._is_on_target() else DesignStatus.MAX_TIME
        return self._rounds(start, racing=True)

    def _refuted(self) -> Assessment | None:
        """Confirm the best controller. If it proves worse than it seemed, return how it seemed."""
        seemed, examination = self.best, self._best_examination
        assert seemed is not None
        assert examination is not None
        if not examination.confirm(max(self.settings.deadline, clock() + _LEAST_CONFIRMATION)):
            return None
        self.best, self.latest = examination.assessment, examination
        agrees = self._gap(seemed, self.best) <= _AGREEMENT and seemed.acceptable == self.best.acceptable
        return None if agrees else seemed

    def _rounds(self, start: Controller | None, racing: bool) -> DesignStatus:
        resumed, promised = None, self.best
        while True:
            self.rounds += 1
            found, before = self._search(start, racing), self.latest
            if racing:
                promised = found.assessment
            latest = self._check(found.assessment)
            if status := self._ending(found, latest.assessment):
                return status
            assert self.best is not None
            start, racing = latest.controller, False
            if not self._is_settled(found, latest.assessment, None if before is None else before.assessment):
                self._refine(latest, found.assessment)
            elif self._may_loosen(found.assessment, latest.assessment):
                self.loosenings += 1
                self._refine(latest, None)
            elif promised is not None and self._needs_race(promised):
                start, racing = self.best.controller, True
            elif resumed is not self.best and self._gap(self.best, latest.assessment) > 10 * _AGREEMENT:
                start, resumed = self.best.controller, self.best  # an earlier round did better, and may go further now
            else:
                return self._status_of(found)

    def _learn_init(self, init: Controller) -> None:
        """Check the user's start first, so that the result is never worse and the models are right about it."""
        small, structure = self.surrogate.specification, self.specification.structure
        theta = structure.fit(init)
        if theta is None and init.structure.order <= structure.order:
            theta = structure.nearest(padded(small, init.K))
        if theta is not None:
            predicted = assess(small, structure.at(theta))
            latest = self._check(predicted)
            if self._gap(predicted, latest.assessment) > _AGREEMENT and not self._is_late():
                self._refine(latest, predicted)

    def _search(self, init: Controller | None, racing: bool) -> Found:
        given, now = self.settings, clock()
        # Half the time is kept back, since a gain from an unrefined model may not even stabilise the plant.
        deadline = now + 0.5 * (given.deadline - self._check_seconds - now)
        settings = replace(
            given, init=init, target=self.surrogate.target, deadline=deadline, seed=given.seed + self.races
        )
        if not racing:
            settings = replace(settings, starts=1, workers=1, executor=None)
        elif self.settings.endless:
            settings = replace(settings, starts=8 << min(self.races, 5))
        found = self.found = search_any(self.surrogate.specification, settings, None, self._inner)
        first = max((trace.start + 1 for trace in self.history), default=0)
        self.history += [replace(trace, start=first + trace.start) for trace in found.history]
        self.races += racing
        self.starts += found.starts
        self.evaluations += found.evaluations
        return found

    def _check(self, predicted: Assessment) -> Examination:
        latest, begun = self.latest, clock()
        if latest is None or not _is_same(latest.controller, predicted.controller):
            latest = self.surrogate.examine(predicted.controller, predicted)
        if self.best is None or latest.assessment.rank < self.best.rank:
            self.best, self._best_examination = latest.assessment, latest
        self.latest, self._check_seconds = latest, max(self._check_seconds, clock() - begun)
        return latest

    def _refine(self, latest: Examination, predicted: Assessment | None) -> None:
        if predicted is not None and self._gap(predicted, latest.assessment) < 10 * _AGREEMENT:
            self.surrogate.be_safer()
        begun = clock()
        with np.errstate(all="ignore"):
            self.surrogate.refine(latest)
        self._refine_seconds = max(self._refine_seconds, clock() - begun)

    def _is_late(self) -> bool:
        """Whether another round would end after the deadline. Neither a check nor refining can be cut short."""
        return clock() + self._refine_seconds + self._check_seconds > self.settings.deadline

    def _is_on_target(self) -> bool:
        return self.best is not None and self.best.acceptable and self.best.cost <= self.settings.target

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
        if self._is_on_target():
            return DesignStatus.TARGET
        if not self.specification.objective and checked.acceptable and self._gap(found.assessment, checked) < 0.5:
            return DesignStatus.STABILIZED
        if self._is_late():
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

    def _may_loosen(self, predicted: Assessment, checked: Assessment) -> bool:
        """Whether the models overstate a bounded cost, and so keep the objective from its minimum."""
        worthwhile = bool(self.specification.objective) and checked.acceptable and self.loosenings < _MOST_LOOSENINGS
        return worthwhile and self.surrogate.holds_back(predicted, checked)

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
        unproven = found.status is DesignStatus.OPTIMAL and not meets_bound(
            self.specification, self.best, self.settings.deadline
        )
        return DesignStatus.CONVERGED if unproven else found.status

    def _result(self, status: DesignStatus) -> Found:
        assert self.best is not None
        done = self.rounds / (self.rounds + _USUAL_ROUNDS) if status is DesignStatus.RUNNING else 1.0
        predicted = self.best if self.found is None else self.found.assessment
        inner = self.found.note if self.found is not None and self.found.status is status else ""
        note = " ".join(filter(None, [self.surrogate.note(self.best, predicted, status), inner]))
        return Found(self.best, status, tuple(self.history), self.starts, self.evaluations, done, note)


def _is_same(one: Controller, other: Controller) -> bool:
    """Two gain schedules may differ though their nominal gains agree."""
    return np.array_equal(one.K, other.K) and (not one.structure.uncertain or np.array_equal(one.theta, other.theta))
