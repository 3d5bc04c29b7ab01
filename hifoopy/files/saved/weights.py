"""The saved form of a goal's weight, which comes back as it was given, and of the weights of mixed sensitivity."""

from typing import Any

import numpy as np

from hifoopy._arrays import real_array
from hifoopy.files.json_numbers import restored_array, stored_matrix
from hifoopy.files.limits import Budget
from hifoopy.files.statements import Table
from hifoopy.systems.expressions import as_expression, from_json, holds_expression, to_json
from hifoopy.systems.expressions.operands import control_class
from hifoopy.systems.weight import Weight
from hifoopy.systems.weighting import WEIGHED, Weighting


def stored_weight(weight: Any) -> float | Table:
    """A number as itself, and anything else as a table."""
    if holds_expression(weight):
        return {"kind": "expression", "expression": to_json(as_expression(weight))}
    if control_class(weight) == "StateSpace":
        return {"kind": "state_space"} | _matrices(weight) | {"dt": weight.dt}
    if control_class(weight) == "TransferFunction":
        return {"kind": "transfer_function", "numerators": weight.num, "denominators": weight.den, "dt": weight.dt}
    entries = real_array("weight", weight)
    return {"kind": "matrix", "entries": stored_matrix(entries)} if entries.ndim else float(entries)


def restored_weight(stored: Any, budget: Budget) -> Any:
    """The inverse of `stored_weight`."""
    if not isinstance(stored, dict):
        return float(stored)
    if stored["kind"] == "expression":
        return from_json(stored["expression"])
    if stored["kind"] == "matrix":
        return restored_array(stored["entries"], budget)
    import control

    if stored["kind"] == "transfer_function":
        return control.tf(stored["numerators"], stored["denominators"], stored["dt"])
    matrices = (restored_array(stored[name], budget) for name in "ABCD")
    return control.ss(*matrices, stored["dt"], remove_useless_states=False)


def stored_weighting(weighting: Weighting | None) -> Table | None:
    """The realisation of the weight of each of z1, z2 and z3."""
    if weighting is None:
        return None
    return {
        name: _matrices(weight) | {"powers": list(map(stored_matrix, weight.powers))}
        for name, weight in weighting.weights.items()
    }


def restored_weighting(stored: Table | None, discrete: bool, budget: Budget) -> Weighting | None:
    """The inverse of `stored_weighting`."""
    if stored is None:
        return None

    def weight(table: Table) -> Weight:
        A, B, C, D, *powers = (restored_array(each, budget) for each in (*map(table.get, "ABCD"), *table["powers"]))
        if not all(np.isfinite(each).all() for each in (np.block([[A, B], [C, D]]), np.array([D, *powers]))):
            raise ValueError("a weight is not finite")
        return Weight(A, B, C, D, discrete, tuple(powers))

    return Weighting({name: weight(stored[name]) for name in WEIGHED if name in stored})


def _matrices(system: Any) -> Table:
    return {name: stored_matrix(np.asarray(getattr(system, name), float)) for name in "ABCD"}
