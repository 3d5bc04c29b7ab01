"""Starts from controllers of other orders: lower ones padded, higher ones reduced."""

from dataclasses import replace

import numpy as np

from hifoopy._arrays import Array
from hifoopy.classical.full_order import full_order_controllers
from hifoopy.classical.reduction import reduce_controller
from hifoopy.measures.spectrum import eigenvalues
from hifoopy.problem.specification import Specification
from hifoopy.structures.parts import structure_of
from hifoopy.systems.loop import system_loop

_ONE_BY_ONE = 3  # above this order it is halved, or the chain of searches would cost more than the design
_MOST_OF_A_KIND = 2  # further Riccati controllers, or reductions of one, end in the same basins


def padded(specification: Specification, K: Array, rates: Array | None = None) -> Array:
    """`K` with more states that change nothing. Without `rates`, they are too fast to matter to any goal."""
    order, plant = specification.order, specification.plants[0]
    have = len(K) - plant.ncon
    if have == order:
        return K
    if rates is None:
        loops = [system_loop(each, have, performance=False).close(K)[0] for each in specification.state_space]
        sizes = [np.abs(eigenvalues(A)).max(initial=0.0) for A in loops if np.isfinite(A).all()]
        poles = np.full(order - have, 0.0 if plant.dt else -2 * (max(sizes, default=0.0) or 1.0))
    else:
        poles = np.exp(-rates) if plant.dt else -rates
    places = [have] * (order - have)
    grown = np.insert(np.insert(K, places, 0.0, axis=0), places, 0.0, axis=1)
    grown[have:order, have:order] = np.diag(poles)
    return grown


def awakened(specification: Specification, K: Array, natural: Array, rates: Array, rng: np.random.Generator) -> Array:
    """`K` with more states that listen to y but do not yet drive u, so that the gradient can put them to use."""
    order, structure, have = specification.order, specification.structure, len(K) - specification.plants[0].ncon
    grown = padded(specification, K, rates).copy()
    noise = structure.gain(natural * rng.standard_normal(structure.size))
    grown[have:order, order:] = noise[have:order, order:]
    return grown


def reduced(specification: Specification, K: Array) -> list[Array]:
    """Reductions of `K` to the order of the design."""
    plant = specification.plants[0]
    return reduce_controller(K, plant.ncon, plant.nmeas, specification.order, plant.discrete, plant)


def one_order_down(specification: Specification) -> Specification | None:
    """The same problem at a lower order, if the structure has a meaning there."""
    order = specification.order - 1 if specification.order <= _ONE_BY_ONE else specification.order // 2
    goals = [term.goal for term in specification.objective]
    if not specification.structure.free or (goals and not any(goal.applies(order) for goal in goals)):
        return None
    return replace(specification, structure=structure_of((), specification.plants[0], order, specification.max_gain))


def from_full_order(specification: Specification) -> list[Array]:
    """Riccati controllers for the first goal, brought to the order of the design."""
    term = next((term for term in specification.terms if term.goal.measures_path), None)
    plant = specification.plants[0] if term is None else term.plant
    controllers = full_order_controllers(plant, "hinf" if term is not None and term.goal.asks == "hinf" else "h2")
    if plant.nstates <= specification.order:
        return [padded(specification, K) for K in controllers[:_MOST_OF_A_KIND]]
    return [each for K in controllers[:_MOST_OF_A_KIND] for each in reduced(specification, K)[:_MOST_OF_A_KIND]]
