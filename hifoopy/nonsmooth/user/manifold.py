"""A pymanopt manifold as a space for gradient sampling (Hosseini and Uschmajew, 2017)."""

import math
from typing import Any

import numpy as np

from hifoopy._arrays import Array, real_array
from hifoopy.nonsmooth.user.layout import Layout


class Manifold:
    """Points and tangent vectors of `manifold` as flat arrays. It never uses the manifold's own random methods."""

    def __init__(self, manifold: Any, x0: Any) -> None:
        if not all(hasattr(manifold, name) for name in ("dim", "retraction", "inner_product", "zero_vector")):
            raise TypeError("manifold must be a pymanopt manifold, such as pymanopt.manifolds.Sphere(3).")
        self.manifold, self.dimension = manifold, int(manifold.dim)
        has_parts = manifold.num_values > 1 or hasattr(manifold, "manifolds")
        self.layout = Layout(x0 if has_parts else real_array("x0", x0), nested=has_parts)
        self.start = real_array("x0", self.layout.flatten("x0", x0))
        point = self.layout.restore(self.start)
        try:
            zero = manifold.zero_vector(point)
            self.tangents = Layout(zero, nested=True)
            nearest = self.layout.flatten("x0", manifold.retraction(point, zero))
        except (ValueError, IndexError, np.linalg.LinAlgError) as error:
            raise ValueError(f"x0 is not a point of the {manifold}; check its shape and entries.") from error
        # Factored points are not unique, so a retraction may rightly change them.
        unique = self.tangents.size == self.layout.size
        if unique and not self._same_point(nearest):
            raise ValueError(f"x0 does not lie on the {manifold}. Normalise it, or use manifold.random_point().")

    def gradients(self, x: Array, euclidean: Array) -> Array:
        """The Riemannian gradients that belong to Euclidean ones."""
        point, convert = self.layout.restore(x), self.manifold.euclidean_to_riemannian_gradient
        return np.array([self._flat(convert(point, self.layout.restore(row))) for row in euclidean])

    def ball(self, rng: np.random.Generator, x: Array, radius: float, count: int) -> Array:
        """Retractions of random tangent vectors, which are uniform in the ball if the metric is the ambient one."""
        point, moves = self.layout.restore(x), self.gradients(x, rng.standard_normal((count, len(x))))
        lengths = radius * rng.random(count) ** (1 / self.dimension)
        moves *= (lengths / np.sqrt([self._inner(point, move, move) for move in moves]))[:, None]
        return np.array([self.move(x, move) for move in moves])

    def move(self, x: Array, d: Array) -> Array:
        """The retraction of `d`."""
        return self.layout.flatten("x", self.manifold.retraction(self.layout.restore(x), self.tangents.restore(d)))

    def carry(self, gradients: Array, origin: Array, x: Array) -> Array:
        """Transport to `x`; by projection if the manifold has no transport."""
        start, end = self.layout.restore(origin), self.layout.restore(x)
        vectors = [self.tangents.restore(row) for row in gradients]
        try:
            return np.array([self._flat(self.manifold.transport(start, end, vector)) for vector in vectors])
        except NotImplementedError:
            return np.array([self._flat(self.manifold.projection(end, vector)) for vector in vectors])

    def coordinates(self, x: Array, vectors: Array) -> Array:
        """Orthonormal coordinates, from the manifold's inner product on a basis of the vectors' span."""
        point = self.layout.restore(x)
        probes = (vectors[0], vectors[-1], np.cos(np.arange(len(vectors))) @ vectors)
        if all(math.isclose(self._inner(point, probe, probe), probe.dot(probe), rel_tol=1e-12) for probe in probes):
            return vectors
        left, sizes, basis = np.linalg.svd(vectors, full_matrices=False)
        basis = basis[: self.dimension]
        stretches, axes = np.linalg.eigh([[self._inner(point, a, b) for b in basis] for a in basis])
        return (left * sizes)[:, : len(basis)] @ (axes * np.sqrt(stretches.clip(min=0)))

    def _same_point(self, nearest: Array) -> bool:
        """On a quotient such as the Grassmann manifold, a retraction may return another representative."""
        if np.linalg.norm(nearest - self.start) <= 1e-6 * np.linalg.norm(self.start):
            return True
        if not math.isclose(np.linalg.norm(nearest), np.linalg.norm(self.start), rel_tol=1e-6):
            return False
        try:
            return bool(self.manifold.dist(self.layout.restore(nearest), self.layout.restore(self.start)) < 1e-6)
        except NotImplementedError:
            return False

    def _inner(self, point: Any, a: Array, b: Array) -> float:
        return float(self.manifold.inner_product(point, self.tangents.restore(a), self.tangents.restore(b)))

    def _flat(self, vector: Any) -> Array:
        return self.tangents.flatten("A tangent vector", vector)
