"""How much searching a problem gets by default. It is counted in evaluations, so that a seed repeats a run."""

from hifoopy.problem.specification import Specification


def evaluation_budget(specification: Specification) -> int:
    """Evaluations for the race: fewer where each is dear, and more where there are more parameters to tune."""
    parameters = max(specification.structure.size, 1)
    work = sum(_work(term.plant.nstates + specification.order) * term.goal.work for term in specification.terms) or sum(
        _work(plant.nstates + specification.order) for plant in specification.stabilised
    )
    return int(9000 * (parameters / 6) ** 0.5 / work**0.55)


def _work(states: int) -> float:
    """The cost of an evaluation, where that of a tiny plant is 1."""
    return 1 + (states / 18) ** 2 + (states / 60) ** 3
