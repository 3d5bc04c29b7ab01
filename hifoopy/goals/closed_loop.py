"""One plant under one controller: the questions that a full check puts to any kind of plant."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hifoopy._arrays import ComplexArray
from hifoopy.goals.disk_margin import DiskMargin
from hifoopy.goals.evaluator import Reading
from hifoopy.goals.goal import Goal, Term
from hifoopy.measures.frequency.margins import Margins, swept_margins
from hifoopy.structures.structure import Controller
from hifoopy.systems.generalised import GeneralisedPlant


class Stability(NamedTuple):
    """The spectral abscissa or radius of a loop, whether it is stable, and a sentence if that is in doubt.

    With uncertain values, `where` is the worst point found, and `proved` tells of stability at every point. Where no
    poles are computed, `spectral` is NaN, and `fault` says why a loop does not count as stable.
    """

    spectral: float
    stable: bool
    doubt: str = ""
    where: Mapping[str, float] | None = None
    proved: bool = False
    fault: str = ""


class ClosedLoop:
    """One plant, as given, under one controller. Each kind of plant has a subclass, listed in `problem.examination`.

    Beside `stability`, a subclass has a method for each question that it can answer, and `Goal.asks` names the one
    that a goal needs. `Goal.read` calls it, by default as ``question(term, hint) -> Reading``, where `hint` is the
    reading of a like loop. A goal whose question has no method is refused before the search begins.
    """

    subject: ClassVar[str]  # such plants, in words
    how: ClassVar[str] = "exhaustive"  # for `Result.checks`
    caveat: ClassVar[str] = ""  # what a check of that kind leaves open, for the report
    revised = False  # whether a goal has shown that `stability` gave too good an answer

    def __init__(self, plant: Any, controller: Controller) -> None:
        self.plant, self.controller = plant, controller

    @classmethod
    def serves(cls, plant: GeneralisedPlant, goals: Sequence[Goal]) -> bool:
        """Whether this is the class for `plant`, which is measured by `goals`."""
        raise NotImplementedError

    @classmethod
    def answers(cls, goal: Goal) -> bool:
        """Whether it can measure `goal`."""
        return goal.asks is None or hasattr(cls, goal.asks)

    def stability(self) -> Stability:
        """Whether the loop is stable."""
        raise NotImplementedError

    def known_poles(self) -> ComplexArray:
        """The poles that a report can name: all, the least stable, or none. A pair may appear by one of the two."""
        return np.zeros(0, complex)

    def read(self, term: Term, hint: Reading) -> Reading:
        """The cost of `term` in full. If its goal needs stability, the loop is known to have it."""
        if term.goal.asks is None:
            return term.evaluator(self.controller.structure.order).check(self.controller)
        return term.goal.read(term, self, hint)

    def confirm(self, terms: Sequence[Term], deadline: float) -> bool:
        """Do the work that only a final answer is worth, and say whether there was any. Answers may then change."""
        return False

    def spectral(self, term: Term, hint: Reading) -> Reading:
        """The spectral abscissa or radius."""
        stability = self.stability()
        return Reading(stability.spectral, doubt=stability.doubt)

    def margins(self) -> tuple[tuple[Margins, ...], bool]:
        """Those of the loop at each control, and whether its response was resolved. It needs the question `sweep`."""
        term = DiskMargin().term(self.plant)
        if not self.stability().stable:
            return (Margins(),) * self.plant.ncon, True
        return swept_margins(getattr(self, term.goal.asks or "")(term, Reading(math.inf)), float(self.plant.dt))

    def system(self, term: Term, dt: float) -> Any:
        """The weighted path of `term` for the user, as a python-control system if one can hold it."""
        raise NotImplementedError
