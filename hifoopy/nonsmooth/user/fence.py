"""Constraints with `keep_feasible`, outside which the objective is never evaluated."""

from collections.abc import Sequence

import numpy as np

from hifoopy._arrays import Array
from hifoopy.nonsmooth.parts.metrics import Identity
from hifoopy.nonsmooth.parts.model import Model, minimise_model
from hifoopy.nonsmooth.parts.qp import HARD
from hifoopy.nonsmooth.problem import Box, Function
from hifoopy.nonsmooth.space import Flat

_MOST_STEPS = 40  # far from a quadratic constraint, each Newton step only halves the distance
_MARGIN = 1e-14  # times the size of x: a point stays inside even if the user rounds the constraint another way
_ROOM = 1e-6  # more than the step of a difference


class Fence:
    """The set in which every one of `functions` is at most zero."""

    def __init__(self, functions: Sequence[Function], box: Box | None) -> None:
        self.functions, self.box = functions, box

    def admits(self, x: Array) -> bool:
        """Whether `x` lies in the set."""
        return all(function(x).f <= 0 for function in self.functions)

    def retract(self, x: Array) -> Array:
        """`x` if it lies in the set, or else a point of the set near it, if one is found."""
        return x if self.admits(x) else self._newton(x, _MARGIN)

    def inward(self, x: Array) -> Array:
        """A point near `x` with room for differences round it."""
        return self._newton(x, _ROOM)

    def _newton(self, x: Array, share: float) -> Array:
        """Shortest steps into the linear models. Those of the last point are kept too, for the sake of corners."""
        n = len(x)
        rows, limits = np.empty((0, n)), np.empty(0)
        for _ in range(_MOST_STEPS):
            found = [function(x) for function in self.functions]
            values, normals = np.concatenate([e.values for e in found]), np.concatenate([e.gradients for e in found])
            margins = share * (np.abs(normals) @ np.maximum(np.abs(x), 1.0))
            if not (np.isfinite(normals).all() and (values < np.inf).all()) or (values <= -0.5 * margins).all():
                break
            offsets = np.concatenate([[0.0], values + margins, limits])
            gradients = np.concatenate([np.zeros((1, n)), normals, rows])
            groups = np.where(np.arange(len(offsets)) == 0, 0, HARD)
            step = minimise_model(Model(0.0, offsets, gradients, groups), Identity(n), x, self.box)
            if not step.d.any() or not np.isfinite(step.d).all():
                break
            active = step.weights[1:] > 0
            rows, limits = gradients[1:][active], (offsets + gradients @ step.d)[1:][active]
            x = Flat(n, self.box).move(x, step.d)
        return x
