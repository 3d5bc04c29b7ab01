"""Which problems are refused before any work: too large, or with a goal that has no meaning on its plant."""

from hifoopy.goals.poles import stability_goal
from hifoopy.measures.size_limit import MOST_FILLED, is_sparse, require_dense_size
from hifoopy.problem.examination import loop_kind
from hifoopy.problem.sparse_loop import SparseLoop
from hifoopy.problem.specification import Specification
from hifoopy.systems.plant import blocks_of
from hifoopy.systems.sparsity import MOST_DENSE_STATES

_LARGEST_ENTRY = 1e50  # squares of products of three entries must not overflow


def require_checkable(specification: Specification) -> None:
    """Raise a ValueError if a goal cannot be measured, or a single check would need dense work beyond the limit."""
    for plant in specification.all_plants:
        kind = loop_kind(specification, plant)
        for goal in specification.goals_on(plant):
            if not kind.answers(goal):
                raise ValueError(
                    f"The {goal.title} cannot be computed for {kind.subject}; choose another goal, or give a rational "
                    "model of the plant."
                )
    for plant in specification.state_space:
        if not is_sparse(plant.A):
            advice = f"Reduce the model first, or give a sparse A, with at most {MOST_FILLED:.0%} of it filled."
            require_dense_size("The plant", plant.nstates, advice)
        for goal in specification.goals_on(plant):
            if not SparseLoop.answers(goal):
                advice = f"The {goal.title} needs dense work; {_alternatives(specification)}"
                require_dense_size("The plant", plant.nstates, advice)


def require_searchable(specification: Specification) -> None:
    """Raise a ValueError if a design would need dense work beyond the limits, or would overflow."""
    require_checkable(specification)
    for plant in specification.state_space:
        for name, block in blocks_of(plant).items():
            if 0 not in block.shape and (largest := abs(block).max()) > _LARGEST_ENTRY:
                raise ValueError(
                    f"{name} has an entry of size {largest:.3g}, and the limit for a design is {_LARGEST_ENTRY:g}; "
                    "state the plant in other units."
                )
        for goal in specification.goals_on(plant):
            if not goal.reducible and plant.nstates > MOST_DENSE_STATES:
                raise ValueError(
                    f"The plant has {plant.nstates} states, and the limit for a design with the {goal.title} is "
                    f"{MOST_DENSE_STATES}; {_alternatives(specification)}"
                )


def _alternatives(specification: Specification) -> str:
    return f'use "hinf", "{stability_goal(specification.discrete).name}" or "stabilize", or reduce the model first.'
