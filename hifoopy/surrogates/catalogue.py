"""The kinds of surrogate. A problem passes through them in this order, and each replaces the plants that it knows."""

from hifoopy.surrogates.fitted.surrogate import FittedSurrogate
from hifoopy.surrogates.pade import PadeSurrogate
from hifoopy.surrogates.reduced.surrogate import ReducedSurrogate
from hifoopy.surrogates.scenarios import ScenarioSurrogate
from hifoopy.surrogates.surrogate import Surrogate

SURROGATES: tuple[type[Surrogate], ...] = (ScenarioSurrogate, PadeSurrogate, ReducedSurrogate, FittedSurrogate)
