"""Nonsmooth optimisation: one driver, the methods, and the parts that they are made of."""

from hifoopy.nonsmooth.interface import optimize
from hifoopy.nonsmooth.methods import (
    BFGS,
    METHODS,
    GradientSampling,
    Hybrid,
    ManifoldSampling,
    ProximalSampling,
    StochasticSampling,
)
from hifoopy.nonsmooth.particles import Consensus, particle_consensus
from hifoopy.nonsmooth.parts.armijo import Armijo, LimitedSearch, NonmonotoneSearch, PerturbedDirection
from hifoopy.nonsmooth.parts.bundle import AdaptiveSamples, FreshSamples
from hifoopy.nonsmooth.parts.limited_bfgs import LimitedMemory
from hifoopy.nonsmooth.parts.merit import ExactPenalty, StayFeasible
from hifoopy.nonsmooth.parts.sources import ActivePieces, GupalEstimates, TrueGradients
from hifoopy.nonsmooth.parts.wolfe import WeakWolfe
from hifoopy.nonsmooth.status import Status
from hifoopy.nonsmooth.user.checker import GradientCheck, check_gradient

__all__ = [
    "BFGS",
    "METHODS",
    "ActivePieces",
    "AdaptiveSamples",
    "Armijo",
    "Consensus",
    "ExactPenalty",
    "FreshSamples",
    "GradientCheck",
    "GradientSampling",
    "GupalEstimates",
    "Hybrid",
    "LimitedMemory",
    "LimitedSearch",
    "ManifoldSampling",
    "NonmonotoneSearch",
    "PerturbedDirection",
    "ProximalSampling",
    "Status",
    "StayFeasible",
    "StochasticSampling",
    "TrueGradients",
    "WeakWolfe",
    "check_gradient",
    "optimize",
    "particle_consensus",
]
