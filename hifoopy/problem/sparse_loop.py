"""The check of a loop that is too large for dense matrices."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hifoopy._arrays import Array
from hifoopy.goals.closed_loop import ClosedLoop, Stability
from hifoopy.goals.evaluator import Reading
from hifoopy.goals.goal import Goal, Term
from hifoopy.measures.hinf import band_of, per_sample
from hifoopy.measures.size_limit import is_sparse
from hifoopy.measures.sparse.hinf import LargeResponse
from hifoopy.measures.sparse.resolvent import Updated
from hifoopy.measures.sparse.spectrum import Spectrum, outer_spectrum
from hifoopy.problem.dense_loop import DenseLoop
from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.loop import acting_gain, sparse_loop
from hifoopy.systems.plant import Plant

_ACTIVE = 0.99  # peaks this near the highest are reported with it


class SparseLoop(ClosedLoop):
    """The closed loop is a sparse matrix with an update of low rank, and is never formed.

    Its methods raise `numpy.linalg.LinAlgError` if an iteration fails.
    """

    subject, how = "a large sparse plant", "iterative"
    caveat = "a pole or a peak could be missed"

    @classmethod
    def serves(cls, plant: GeneralisedPlant, goals: Sequence[Goal]) -> bool:
        return isinstance(plant, Plant) and is_sparse(plant.A) and all(map(cls.answers, goals))

    def matrix(self, plant: Plant, performance: bool) -> Updated:
        """The loop of `plant`, which is this one or a channel of it: [[A, B], [C, D]], or A alone."""
        base, left, right, E = sparse_loop(plant, self.controller.structure.order, performance)
        return Updated(base, left, self.acting_gain() @ right, E)

    def acting_gain(self) -> Array:
        """The gain that allows for D22."""
        K = acting_gain(self.plant, self.controller.K)
        if not np.isfinite(K).all():
            raise np.linalg.LinAlgError("the loop is not well posed")
        return K

    @cached_property
    def spectrum(self) -> Spectrum:
        """The least stable poles."""
        return outer_spectrum(self.matrix(self.plant, performance=False), self.plant.discrete)

    def response(self, term: Term) -> LargeResponse:
        """The frequency response that a norm measures."""
        states = term.plant.nstates + self.controller.structure.order
        return LargeResponse(self.matrix(term.plant, performance=True), states, self.plant.discrete)

    def stability(self) -> Stability:
        return Stability(*self.spectrum.stability, self.spectrum.doubt)

    def hinf(self, term: Term, hint: Reading) -> Reading:
        """The H∞ norm."""
        if term.weight is not None and len(term.weight.parts[1].A):
            raise ValueError("On a large sparse plant a weight must be stable; move its poles into the stable region.")
        band = per_sample(band_of(getattr(term.goal, "band", None)), self.plant.dt)
        gains, frequencies = self.response(term).peaks(self.spectrum, hint.frequencies, band)
        return Reading(float(gains[0]), 0.0, np.unique(frequencies[gains >= _ACTIVE * gains[0]]))

    def system(self, term: Term, dt: float) -> Any:
        return DenseLoop(self.plant, self.controller).system(term, dt)
