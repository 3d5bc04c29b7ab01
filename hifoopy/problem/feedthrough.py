"""A way round D22."""

import numpy as np

from hifoopy._arrays import Array, dense
from hifoopy.problem.specification import Specification
from hifoopy.systems.loop import padded_feedthrough


def removable_feedthrough(specification: Specification) -> Array | None:
    """The padded D22, if the design can ignore it and convert the controller afterwards.

    That needs one D22 for all plants, and nothing that speaks of K itself. It spares the search the wall at which
    the loop is ill posed, and the detour through infinite gain.
    """
    structure, plants = specification.structure, specification.all_plants
    if plants != specification.state_space or not structure.free or structure.bounded or specification.gain_penalty:
        return None
    if not all(term.ignores_feedthrough for term in specification.terms):
        return None
    alike = all(np.array_equal(dense(plant.D22), dense(plants[0].D22)) for plant in plants)
    return padded_feedthrough(plants[0], specification.order) if alike else None
