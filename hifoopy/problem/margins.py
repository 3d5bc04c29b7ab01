"""The classical margins of a controller's loops, on the plants as given."""

import warnings
from collections.abc import Sequence

import numpy as np

from hifoopy.goals.disk_margin import DiskMargin
from hifoopy.measures.frequency.margins import Margins, worst_margins
from hifoopy.problem.examination import LOOPS
from hifoopy.structures.structure import Controller
from hifoopy.systems.generalised import GeneralisedPlant


def loop_margins(plants: Sequence[GeneralisedPlant], controller: Controller) -> tuple[Margins, ...]:
    """For each control, the worst of each figure over `plants`."""
    return tuple(map(worst_margins, zip(*(_margins(plant, controller) for plant in plants), strict=True)))


def _margins(plant: GeneralisedPlant, controller: Controller) -> tuple[Margins, ...]:
    goal = DiskMargin()
    loop = next(kind for kind in LOOPS if kind.serves(plant, [goal]))(plant, controller)
    if not loop.answers(goal):
        raise ValueError(f"Margins cannot be computed for {loop.subject}; check the controller on a state-space model.")
    with np.errstate(all="ignore"):
        margins, complete = loop.margins()
    if not complete:
        warnings.warn("The margins may be too large: the loop's response could not be resolved.", RuntimeWarning, 2)
    return margins
