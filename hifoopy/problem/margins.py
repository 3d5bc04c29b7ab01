"""The classical margins of a controller's loops, on the plants as given."""

from collections.abc import Sequence

import numpy as np

from hifoopy.goals.disk_margin import DiskMargin
from hifoopy.measures.frequency.margins import Margins, worst_margins
from hifoopy.problem.examination import LOOPS
from hifoopy.structures.structure import Controller
from hifoopy.systems.generalised import GeneralisedPlant


def loop_margins(plants: Sequence[GeneralisedPlant], controller: Controller) -> tuple[tuple[Margins, ...], bool]:
    """For each control, the worst of each figure over `plants`; and whether every response was resolved."""
    margins, resolved = zip(*(_margins(plant, controller) for plant in plants), strict=True)
    return tuple(map(worst_margins, zip(*margins, strict=True))), all(resolved)


def _margins(plant: GeneralisedPlant, controller: Controller) -> tuple[tuple[Margins, ...], bool]:
    goal = DiskMargin()
    loop = next(kind for kind in LOOPS if kind.serves(plant, [goal]))(plant, controller)
    if not loop.answers(goal):
        raise ValueError(f"Margins cannot be computed for {loop.subject}; check the controller on a state-space model.")
    with np.errstate(all="ignore"):
        return loop.margins()
