"""A loop in series with a weight whose poles on the boundary, such as that of 1/s, the loop's zeros must cancel."""

import numpy as np
from numpy.typing import NDArray

from hifoopy._arrays import Array
from hifoopy.systems.loop import Loop, system_loop
from hifoopy.systems.plant import Plant
from hifoopy.systems.weight import Weight

_CANCELLED = 1e-11  # of the terms of a residue: far above their rounding, and far below any slow pole that is meant
_LEAKED = 1e-12  # of the largest entry of X: an entry that should be zero keeps about the square of the roundoff


class DeflatedLoop(Loop):
    """The weighted loop without the cancelled poles. Its matrix is NaN under a gain that does not cancel them.

    The weight's other states obey dξ = Am ξ + Cv x + Dv w. With X A − Am X = Cv they are X x, if Dv − X B = 0.
    """

    __slots__ = ("_inner", "_is_one_pole", "_marginal", "_pullback")

    def __init__(self, plant: Plant, weight: Weight, order: int) -> None:
        stable, marginal = weight.parts
        both = Weight.diagonal([stable, Weight.constant(marginal.B, plant.discrete)])
        twice = Weight.constant(np.tile(np.eye(plant.nperf), (2, 1)), plant.discrete)
        inner = self._inner = system_loop(twice.then(both).after(plant), order)
        self._marginal, rows = marginal, len(inner.base) - len(marginal.A)
        # As with 1/s on each of several channels. The rows of X are then found apart, from one small matrix.
        self._is_one_pole = np.array_equal(marginal.A, marginal.A[0, 0] * np.eye(len(marginal.A)))
        super().__init__(inner.base[:rows], inner.left[:rows], inner.right, inner.n, inner.D22)

    def close(self, K: Array) -> tuple[Array, Array, Array]:
        """The factors have more columns and rows than K, for the change of X; `pull` takes them away."""
        (system, left, right), n, rows = self._inner.close(K), self.n, len(self.base)
        X, inverse, cancels = self._deflation(system)
        self._pullback = inverse, left[rows:] - X @ left[:n], right[:, :n]
        system = system[:rows] if cancels else np.full(self.base.shape, np.nan)
        system[n:, :n] += self._marginal.C @ X
        return system, np.hstack([left[:rows], np.eye(rows)[:, n:]]), np.vstack([right, np.eye(n, right.shape[1])])

    def pull(self, gradients: Array) -> Array:
        inverse, left, right = self._pullback
        rows, columns = left.shape[1], len(right)
        by_X = (self._marginal.C.T @ gradients[:, rows:, columns:]).reshape(-1, len(inverse))
        adjoint = (by_X @ inverse).reshape(len(gradients), len(left), self.n)
        return gradients[:, :rows, :columns] + left.T @ adjoint @ right.T

    def cancelled(self, K: Array) -> NDArray[np.bool_]:
        return self._inner.cancelled(K)[: len(self.base) - self.n]

    def _deflation(self, system: Array) -> tuple[Array, Array, bool]:
        """X, the inverse of the map from X to Cv (by rows, or flattened), and whether the residue vanishes."""
        n, rows, Am = self.n, len(self.base), self._marginal.A
        A, B, Cv, Dv = system[:n, :n], system[:n, n:], system[rows:, :n], system[rows:, n:]
        if self._is_one_pole:
            sylvester, sides = A.T - Am[0, 0] * np.eye(n), Cv.T
        else:
            sylvester, sides = np.kron(np.eye(len(Am)), A.T) - np.kron(Am, np.eye(n)), Cv.reshape(-1, 1)
        try:
            inverse = np.linalg.inv(sylvester)
        except np.linalg.LinAlgError:  # the loop has the weight's pole, so it is not stable
            return 0 * Cv, 0 * sylvester, False
        X = inverse @ sides
        X += inverse @ (sides - sylvester @ X)
        sizes = abs(inverse) @ (abs(sylvester) @ abs(X) + abs(sides))
        X, sizes = X.T.reshape(Cv.shape), sizes.T.reshape(Cv.shape)
        sizes += _LEAKED * sizes.max(axis=1, keepdims=True, initial=0.0)
        return X, inverse, bool((abs(Dv - X @ B) <= _CANCELLED * (abs(Dv) + sizes @ abs(B))).all())
