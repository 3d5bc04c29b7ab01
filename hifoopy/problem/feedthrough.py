"""What the D matrices ask of a design: a finite H2 norm, and a way round D22."""

from dataclasses import replace

import numpy as np

from hifoopy._arrays import Array, dense
from hifoopy.goals.goal import H2, ControllerGoal
from hifoopy.problem.specification import Specification
from hifoopy.structures.pattern import NoSolutionError, Pattern
from hifoopy.systems.loop import padded_feedthrough
from hifoopy.systems.plant import Plant, blocks_of


def removable_feedthrough(specification: Specification) -> Array | None:
    """The padded D22, if the design can ignore it and convert the controller afterwards.

    That needs one D22 for all plants, and nothing that speaks of K itself. It spares the search the wall at which
    the loop is ill posed, and the detour through infinite gain.
    """
    pattern, first = specification.pattern, specification.plants[0]
    D22 = padded_feedthrough(first, specification.order)
    if D22 is None or pattern.basis is not None or pattern.bounded or specification.gain_penalty:
        return None
    if any(isinstance(term.goal, ControllerGoal) for term in specification.terms):
        return None
    return D22 if all(np.array_equal(dense(p.D22), dense(first.D22)) for p in specification.all_plants) else None


def without_feedthrough(plant: Plant) -> Plant:
    """The plant with D22 = 0."""
    return Plant(**blocks_of(plant) | {"D22": None}, dt=plant.dt, inputs=plant.inputs, outputs=plant.outputs)


def with_finite_h2(specification: Specification) -> Specification:
    """The problem, restricted to controllers that cancel the feedthrough of each continuous H2 goal.

    Raises
    ------
    NoSolutionError
        If there are none.
    """
    pattern = specification.pattern
    for term in specification.terms:
        if isinstance(term.goal, H2) and not specification.discrete:
            pattern = _cancelling(pattern, term.plant, specification.order)
    return specification if pattern is specification.pattern else replace(specification, pattern=pattern)


def _cancelling(pattern: Pattern, plant: Plant, order: int) -> Pattern:
    """D11 + D12 Dk (I − D22 Dk)⁻¹ D21 = 0. It is linear in Dk if D12 Dk D22 = 0, or if D22 Dk D21 = 0."""
    D11, D12, D21, D22 = (dense(block) for block in (plant.D11, plant.D12, plant.D21, plant.D22))
    if not (D12.any() and D21.any()):
        if D11.any():
            raise NoSolutionError
        return pattern
    pattern, options = _solving(pattern, D12, D21, -D11, order), []
    if not D22.any():
        return pattern
    for left, right in ((D12, D22), (D22, D21)):
        try:
            options.append(_solving(pattern, left, right, np.zeros((len(left), right.shape[1])), order))
        except NoSolutionError:
            continue
    if not options:
        raise NoSolutionError
    return max(options, key=lambda option: option.size)


def _solving(pattern: Pattern, left: Array, right: Array, sides: Array, order: int) -> Pattern:
    """The part of `pattern` in which left @ Dk @ right = sides."""
    rows, columns = left.any(axis=1) | sides.any(axis=1), right.any(axis=0) | sides.any(axis=0)
    left, right = np.pad(left[rows], ((0, 0), (order, 0))), np.pad(right[:, columns], ((order, 0), (0, 0)))
    return pattern.solving(np.kron(left, right.T).astype(float), sides[np.ix_(rows, columns)].ravel())
