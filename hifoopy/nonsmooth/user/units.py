"""The units in which the methods see the variables, the objective and the constraints."""

from typing import NamedTuple

import numpy as np

from hifoopy._arrays import Array


class Units(NamedTuple):
    """What counts as 1 in each variable, in the objective, and in each entry of the constraints.

    They are powers of two, so that changing them rounds nothing and a bound stays exactly where it was.
    """

    x: Array
    fun: float
    constraints: Array

    @classmethod
    def ones(cls, variables: int, constraints: int) -> "Units":
        """The user's own units."""
        return cls(np.ones(variables), 1.0, np.ones(constraints))

    @property
    def are_ones(self) -> bool:
        """Whether these are the user's own units."""
        return bool(self.fun == 1 and (self.x == 1).all() and (self.constraints == 1).all())

    def times(self, x: Array | float, fun: float, constraints: Array | float) -> "Units":
        """These units, multiplied by about the given factors."""
        return Units(_rounded(self.x * x), float(_rounded(self.fun * fun)), _rounded(self.constraints * constraints))


def _rounded(sizes: Array | float) -> Array:
    # The limits keep the product or quotient of any two units finite.
    return np.exp2(np.round(np.log2(sizes)).clip(-500, 500))
