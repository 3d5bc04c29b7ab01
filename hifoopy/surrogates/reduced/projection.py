"""Projections of a state space, and the vectors that they must keep."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from hifoopy._arrays import Array, ComplexArray


class Interpolant(NamedTuple):
    """A state and a costate of a loop, at a pole or a peak.

    A model whose space holds both has that pole or peak, and the same gradient of it with respect to K.
    """

    state: ComplexArray
    costate: ComplexArray


class Projection(NamedTuple):
    """x ≈ right @ ξ and ξ = left.T @ x, where left.T @ right is the identity.

    For a plant with a matrix E, it is left.T @ E @ right, and ξ = left.T @ E @ x.
    """

    right: Array
    left: Array

    def of_matrix(self, A: Any) -> Array:
        """The state matrix in the new states."""
        return self.left.T @ (A @ self.right)

    def of_inputs(self, B: Any) -> Array:
        """An input matrix in the new states."""
        return (B.T @ self.left).T

    def of_interpolant(self, interpolant: Interpolant) -> Interpolant:
        """A interpolant in the new states."""
        return Interpolant(interpolant.state @ self.left, interpolant.costate @ self.right)

    def then(self, inner: "Projection") -> "Projection":
        """This projection, followed by one of its states."""
        return Projection(self.right @ inner.right, self.left @ inner.left)


def spectral_split(
    A: Array, scale: Array, choose: Callable[[ComplexArray], Any]
) -> tuple[Projection, Projection, Array]:
    """Projections on two invariant subspaces: that of the eigenvalues which `choose` marks, and that of the rest.

    `scale` gives units for the states in which A is balanced. The last result is A on the second subspace, where it
    is quasi-triangular.
    """
    units = scale[:, None]
    T, _, real, imag, Z, _, failed = lapack.dgees(lambda *_: None, A * scale / units)
    if not failed:
        T, Z, _, _, count, _, _, failed = lapack.dtrsen(choose(real + 1j * np.abs(imag)), T, Z, job="N")
    if failed:
        raise np.linalg.LinAlgError("The Schur form could not be ordered.")
    first, second = Z[:, :count], Z[:, count:]
    coupling = np.zeros((count, len(A) - count))
    if coupling.size:
        coupling, factor, _ = lapack.dtrsyl(T[:count, :count], T[count:, count:], -T[:count, count:], isgn=-1)
        coupling = coupling / factor
    chosen = Projection(first * units, (first - second @ coupling.T) / units)
    return chosen, Projection((second + first @ coupling) * units, second / units), T[count:, count:]


def extended(basis: Array, vectors: Iterable[Any], tol: float) -> Array:
    """An orthonormal `basis`, grown until it holds each complex vector to within a share `tol` of its length."""
    for vector in vectors:
        parts = np.stack([vector.real, vector.imag], axis=1) / (np.linalg.norm(vector) or 1.0)
        axes, lengths, _ = np.linalg.svd(parts - basis @ (basis.T @ parts), full_matrices=False)
        new = axes[:, lengths > tol]
        if new.size:
            basis = np.hstack([basis, scipy.linalg.orth(new - basis @ (basis.T @ new))])
    return basis
