"""Where the variables live: how to sample near a point, step from it, and compare gradients taken nearby."""

import numpy as np

from hifoopy._arrays import Array
from hifoopy.nonsmooth.problem import Box, Program, Space


class Flat:
    """Euclidean space, or a box in it."""

    def __init__(self, dimension: int, box: Box | None = None) -> None:
        self.dimension, self.box = dimension, box

    def ball(self, rng: np.random.Generator, x: Array, radius: float, count: int) -> Array:
        """Uniform points of the ball, as rows. Those outside the box are mirrored into it."""
        moves = rng.standard_normal((count, len(x)))
        moves *= (radius * rng.random(count) ** (1 / len(x)) / np.linalg.norm(moves, axis=1))[:, None]
        return self.mirrored(x + moves)

    def mirrored(self, points: Array) -> Array:
        """Clipping would pile samples up on the faces, where a function often has no gradient."""
        return points if self.box is None else self.box.clip(2 * self.box.clip(points) - points)

    def move(self, x: Array, d: Array) -> Array:
        """x + d, within the box."""
        return x + d if self.box is None else self.box.clip(x + d)

    def carry(self, gradients: Array, origin: Array, x: Array) -> Array:
        """Gradients need no transport."""
        return gradients

    def coordinates(self, x: Array, vectors: Array) -> Array:
        """The axes are orthonormal already."""
        return vectors


def space_of(problem: Program, x: Array) -> Space:
    """The space in which `problem` is posed."""
    return problem.manifold or Flat(len(x), problem.box)
