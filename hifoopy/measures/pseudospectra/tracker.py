"""The outermost points of a pseudospectrum along a path of nearby matrices."""

import math

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy.measures.pieces import Pieces
from hifoopy.measures.pseudospectra.criss_cross import pseudospectral_pieces
from hifoopy.measures.pseudospectra.resolvent import NO_POINTS, Resolvent

_SLACK = 0.1  # a piece matters only as it becomes active, and its error shrinks with its distance from that
_MOST_REMEMBERED = 4  # each costs a climb at every evaluation, and old ones go stale


class PointTracker:
    """The pseudospectral abscissa or radius without criss-cross searches, unless every climb fails.

    An optimiser seeks out any point that this misses. So check the value in full now and then, and always at the
    end, and pass the places of its points to `remember`.
    """

    def __init__(self, epsilon: float, discrete: bool) -> None:
        self.epsilon, self.discrete = epsilon, discrete
        self.known = self._remembered = NO_POINTS
        self._ceiling = math.inf

    def __call__(self, A: Array, left: Array, right: Array) -> Pieces:
        pieces, places, base = Resolvent(A, left, right, self.discrete).climb(self.epsilon, self.known, _SLACK)
        if not len(places):
            return pseudospectral_pieces(A, self.epsilon, left, right, self.discrete)
        value = pieces.values[0]
        if value < self._ceiling:
            self.known = np.concatenate([places, self._remembered]) if len(self._remembered) else places
            self._ceiling = 2 * value - base
        else:
            self._ceiling += 0.2 * (value - self._ceiling)  # a wild trial step must not make it forget the iterate
        return pieces

    def remember(self, places: ComplexArray) -> None:
        """Climb from these places from now on."""
        self._remembered = np.concatenate([places, self._remembered])[:_MOST_REMEMBERED]
        self.known = np.concatenate([self.known, self._remembered])
