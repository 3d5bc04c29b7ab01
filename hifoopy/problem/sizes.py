"""Which plants are searched as they are, which through a model, which stay sparse, and which are refused."""

import numpy as np
import scipy.sparse

from hifoopy.goals.goal import H2, Pseudospectral, StabilityRadius
from hifoopy.measures.size_limit import DENSE_LIMIT, require_dense_size
from hifoopy.problem.specification import Specification
from hifoopy.systems.plant import Plant, blocks_of
from hifoopy.systems.realisation import MOST_DENSE_STATES

MOST_DIRECT_STATES = 50  # beyond this, a search on a model is quicker, and so also gets further
_MOST_FILLED = 0.05  # the share of its entries that a matrix may have and still count as sparse
_LARGEST_ENTRY = 1e50  # squares of products of three entries must not overflow

# These speak of changes to the state matrix itself, and a model has other states.
_NEED_OWN_STATES = Pseudospectral | StabilityRadius
_NEED_DENSE = _NEED_OWN_STATES | H2


def sparse_plants(specification: Specification) -> set[Plant]:
    """The plants that are never made dense, and so are checked iteratively."""
    needed_dense = {term.whole for term in specification.terms if isinstance(term.goal, _NEED_DENSE)}
    return {plant for plant in specification.all_plants if _is_sparse(plant)} - needed_dense


def modelled_plants(specification: Specification) -> list[Plant]:
    """The plants that the search sees only through a model."""
    own = {term.whole for term in specification.terms if isinstance(term.goal, _NEED_OWN_STATES)}
    return [plant for plant in specification.all_plants if plant.nstates > MOST_DIRECT_STATES and plant not in own]


def require_checkable(specification: Specification) -> None:
    """Raise a ValueError if a single check would need dense work beyond the limit."""
    for plant in specification.all_plants:
        if not _is_sparse(plant):
            advice = f"Reduce the model first, or give a sparse A, with at most {_MOST_FILLED:.0%} of it filled."
            require_dense_size("The plant", plant.nstates, advice)
    for term in specification.terms:
        if isinstance(term.goal, _NEED_DENSE):
            advice = f"The {term.goal.title} needs dense work; {_alternatives(specification)}"
            require_dense_size("The plant", term.whole.nstates, advice)


def require_searchable(specification: Specification) -> None:
    """Raise a ValueError if a design would need dense work beyond the limits, or would overflow."""
    require_checkable(specification)
    for plant in specification.all_plants:
        for name, block in blocks_of(plant).items():
            if 0 not in block.shape and (largest := abs(block).max()) > _LARGEST_ENTRY:
                raise ValueError(
                    f"{name} has an entry of size {largest:.3g}, and the limit for a design is {_LARGEST_ENTRY:g}; "
                    "state the plant in other units."
                )
    for term in specification.terms:
        if isinstance(term.goal, _NEED_OWN_STATES) and term.whole.nstates > MOST_DENSE_STATES:
            raise ValueError(
                f"The plant has {term.whole.nstates} states, and the limit for a design with the {term.goal.title} is "
                f"{MOST_DENSE_STATES}; {_alternatives(specification)}"
            )


def _alternatives(specification: Specification) -> str:
    return (
        f'use "hinf", "{"radius" if specification.discrete else "abscissa"}" or "stabilize", or reduce the model first.'
    )


def _is_sparse(plant: Plant) -> bool:
    stored_sparse, n = scipy.sparse.issparse(plant.A), plant.nstates
    if n <= (MOST_DENSE_STATES if stored_sparse else DENSE_LIMIT):
        return False
    return int(plant.A.nnz if stored_sparse else np.count_nonzero(plant.A)) <= _MOST_FILLED * n * n
