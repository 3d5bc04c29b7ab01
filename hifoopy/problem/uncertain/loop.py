"""The full check of an uncertain loop: a search on estimates, and the exact loop's own check where that leads."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy._clock import clock
from hifoopy.goals.closed_loop import ClosedLoop, Stability
from hifoopy.goals.evaluator import Reading
from hifoopy.goals.goal import Goal, Term
from hifoopy.goals.hinf import Hinf
from hifoopy.measures.frequency.margins import Margins, worst_margins
from hifoopy.measures.uncertain.search import Landscape
from hifoopy.problem.delay_loop import DelayLoop
from hifoopy.problem.dense_loop import DenseLoop
from hifoopy.problem.uncertain.confirmation import FULL_WORK, bound_gain, prove_poles
from hifoopy.problem.uncertain.family import Family
from hifoopy.structures.structure import Controller
from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.uncertain.plant import UncertainPlant
from hifoopy.systems.uncertain.ranges import Values

_CHECKED = 3  # of the highest summits of an estimate, since it may have their order wrong
_NEAR_TOP = 0.05  # a summit this far below the highest cannot overtake it
_MISLED = 1e-3  # an estimate that is this far off may have its summit in the wrong place
_FINAL_DENSITY = 4  # the last search has this many times the samples of one that only picks scenarios
_TIME_FOR_SAMPLES = 3.0  # seconds; with fewer left, they are better spent on the proofs
_HUNT = 0.2 * FULL_WORK  # for a proof that serves only to find worse points
_POLE_GAP = 0.02  # of the distance to the boundary: such a proof looks for poles that lie this much further out
_QUICK_CREEP, _EXACT_CREEP = 12, 10  # evaluations for each uncertain value


class UncertainLoop(ClosedLoop):
    """Each answer is that of the exact loop at the worst point found.

    Attributes
    ----------
    leads : list of dict
        Points that are worth a look, whatever the goal.
    """

    subject = "a plant with uncertain values"
    how = "searched over the ranges"
    caveat = "a worse point may have been missed"
    exact: ClassVar[type[ClosedLoop]] = DenseLoop

    def __init__(self, plant: UncertainPlant, controller: Controller) -> None:
        super().__init__(plant, controller)
        self.family = Family(plant, controller)
        self.ranges, self.leads = self.family.ranges, [self.family.ranges.nominal]
        self._density, self._confirmed, self._proved = 1, False, False
        self._bounds: dict[Term, float] = {}
        self._landscapes: dict[Any, Landscape] = {}
        self._stabilities: dict[tuple[float, ...], Stability] = {}
        self._readings: dict[Term, dict[tuple[float, ...], Reading]] = {}
        self._explored: set[Any] = set()

    @classmethod
    def serves(cls, plant: GeneralisedPlant, goals: Sequence[Goal]) -> bool:
        return isinstance(plant, UncertainPlant) and plant.delayed == (cls.exact is DelayLoop)

    @classmethod
    def answers(cls, goal: Goal) -> bool:
        return cls.exact.answers(goal)

    def stability(self) -> Stability:
        if "stability" not in self._explored:
            self._explored.add("stability")
            ringing = self._explore("ringing", self._density)
            self.leads += map(self.ranges.values, ringing.highest(_CHECKED))
            self._maximise("abscissa", lambda values: self._stability_at(values).spectral)
        worst = max(self._stabilities.values(), key=lambda each: (not each.stable, each.spectral))
        if worst.where not in self.leads:
            self.leads.append(dict(worst.where or {}))
        return worst._replace(proved=self._proved and worst.stable)

    def known_poles(self) -> ComplexArray:
        """Those at the least stable point, and at the point of the fastest."""
        points = [dict(self.stability().where or {})]
        if not self.plant.delayed:
            points.append(self.ranges.values(self._explore("speed", 1).top))
        return np.concatenate([self.family.loop(values).known_poles() for values in points])

    def read(self, term: Term, hint: Reading) -> Reading:
        if term.goal.asks is None and not self.controller.structure.uncertain:
            return super().read(term, hint)
        if term.goal.asks == "spectral":
            poles = self.stability()
            return Reading(poles.spectral, doubt=poles.doubt, where=poles.where)
        if term not in self._explored:
            self._explored.add(term)
            self._maximise(term, lambda values: self._reading_at(term, values).cost)
        worst, bound = max(self._readings[term].values(), key=lambda each: each.cost), self._bounds.get(term, math.inf)
        if term.goal.asks is None and len({*self._landscape(term).seen.values()}) == 1:
            return worst._replace(where=None)  # it is about the controller, and the schedule does not touch it
        return worst._replace(bound=bound) if worst.cost <= bound else worst

    def confirm(self, terms: Sequence[Term], deadline: float) -> bool:
        """Search more densely, and try to prove stability and each H∞ norm. What fails shows where to look."""
        if self._confirmed:
            return False
        self._confirmed, family, boundary = True, self.family, float(self.plant.discrete)
        if deadline - clock() > _TIME_FOR_SAMPLES:
            self._density = _FINAL_DENSITY
            self._explored.clear()
        if self.stability().stable:
            self._proved = self._hunt_poles(boundary, FULL_WORK, deadline)
        if any(term.goal.asks == "spectral" for term in terms) and not self.plant.delayed:
            spectral = self.stability().spectral
            self._hunt_poles(spectral + _POLE_GAP * abs(spectral - boundary), _HUNT, deadline)
        for term in terms:
            if term.goal.needs_stability and term.goal.asks is not None and self.stability().stable:
                cost = self.read(term, Reading(math.inf)).cost
                if term.goal.asks == "hinf":
                    self._bounds[term] = bound_gain(family, term, self._landscape(term), cost, FULL_WORK, deadline)
                elif term.goal.measures_path or term.goal.breaks_loop:
                    # Any cost of a path has its narrow peaks where resonances meet, as the peak gain does.
                    gains = self._explore(peak := replace(term, goal=Hinf()), 1)
                    bound_gain(family, peak, gains, 0.0, _HUNT, deadline)
                    self.leads += map(self.ranges.values, gains.highest(_CHECKED))
                self._explored.discard(term)
        return True

    def worst_points(self, term: Term | None) -> list[tuple[float, Values]]:
        """The points at which the cost of `term`, or the spectral value, was computed in full, from the worst down."""
        if term is None or term.goal.asks == "spectral":
            found = [(each.spectral, each.where) for each in self._stabilities.values()]
        else:
            found = [(each.cost, each.where) for each in self._readings.get(term, {}).values()]
        return sorted(((cost, dict(where or {})) for cost, where in found), key=lambda pair: -pair[0])

    def margins(self) -> tuple[tuple[Margins, ...], bool]:
        """The worst of each figure that a search over the ranges finds. They may come from different points."""
        if not self.stability().stable:
            return (Margins(),) * self.plant.ncon, True
        estimates: dict[tuple[float, ...], tuple[Margins, ...]] = {}

        def badness(control: int, figure: Callable[[Margins], float], point: Array) -> float:
            if (key := tuple(point.tolist())) not in estimates:
                values = self.ranges.values(point)
                model = DenseLoop(self.family.model(self.plant, values), self.controller.scheduled(values))
                estimates[key] = model.margins()[0]
            return figure(estimates[key][control])

        points = {}
        for control in range(self.plant.ncon):
            for figure in _BADNESS:
                landscape = Landscape(partial(badness, control, figure), self.family.size)
                landscape.explore(map(self.ranges.point, self.leads), climbs=1)
                points[tuple(landscape.top.tolist())] = self.ranges.values(landscape.top)
        cases, resolved = zip(*(self.family.loop(values).margins() for values in points.values()), strict=True)
        return tuple(map(worst_margins, zip(*cases, strict=True))), all(resolved)

    def system(self, term: Term, dt: float) -> Any:
        """The nominal loop."""
        nominal = self.ranges.nominal
        return self.family.loop(nominal).system(self.family.term(term, nominal), dt)

    def _hunt_poles(self, level: float, work: float, deadline: float) -> bool:
        proved = prove_poles(self.family, self._landscape("abscissa"), level, work, deadline)
        self._explored.discard("stability")
        return proved

    def _landscape(self, key: Term | str) -> Landscape:
        """The estimate of the cost of a term, or the one of `Family` that `key` names."""
        estimate = getattr(self.family, key) if isinstance(key, str) else partial(self.family.cost, key)
        return self._landscapes.setdefault((key, self.family.pade_order), Landscape(estimate, self.family.size))

    def _explore(self, key: Term | str, density: int) -> Landscape:
        landscape = self._landscape(key)
        landscape.explore(map(self.ranges.point, self.leads), density, climbs=2 + 2 * density)
        landscape.creep(landscape.top, _QUICK_CREEP * density * self.family.size)
        return landscape

    def _maximise(self, key: Term | str, exact: Callable[[Values], float]) -> None:
        """Call `exact` wherever it may be highest. It keeps its own record."""
        origin = float(self.plant.discrete) if key == "abscissa" else 0.0
        truth = Landscape(lambda point: exact(self.ranges.values(point)) - origin, self.family.size)
        while True:
            landscape = self._explore(key, self._density)
            summits = landscape.highest(_CHECKED)
            heights = [landscape(point) - origin for point in summits]
            near = [i for i, height in enumerate(heights) if not height < heights[0] - _NEAR_TOP * abs(heights[0])]
            if all(math.isclose(truth(summits[i]), heights[i], rel_tol=_MISLED) for i in near[::-1]):
                return
            if not self.family.sharpen():
                break
        for values in self.leads:
            truth(self.ranges.point(values))
        for corner in landscape.highest(2 * _CHECKED):
            truth(corner)
        truth.creep(truth.top, _EXACT_CREEP * self._density * self.family.size)

    def _stability_at(self, values: Values) -> Stability:
        if (key := tuple(values.values())) not in self._stabilities:
            self._stabilities[key] = self.family.loop(values).stability()._replace(where=values)
        return self._stabilities[key]

    def _reading_at(self, term: Term, values: Values) -> Reading:
        own, key = self._readings.setdefault(term, {}), tuple(values.values())
        if key not in own:
            if term.goal.needs_stability and not self._stability_at(values).stable:
                own[key], self.revised = Reading(math.inf, where=values), True
            else:
                reading = self.family.loop(values).read(self.family.term(term, values), Reading(math.inf))
                own[key] = reading._replace(where=values)
        return own[key]


class UncertainDelayLoop(UncertainLoop):
    """The same with delays, which may be uncertain themselves."""

    subject, exact = DelayLoop.subject, DelayLoop


# Each figure of the margins, signed so that larger is worse.
_BADNESS: tuple[Callable[[Margins], float], ...] = (
    lambda margins: -margins.gain_up_db,
    lambda margins: margins.gain_down_db,
    lambda margins: -abs(margins.phase_deg),
    lambda margins: -margins.delay,
    lambda margins: -margins.disk,
    lambda margins: margins.sensitivity,
)
