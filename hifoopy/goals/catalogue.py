"""The library's goals, by the names that files, the command line and `objective=` use."""

from hifoopy.goals.goal import Goal
from hifoopy.goals.h2 import H2
from hifoopy.goals.hinf import Hinf
from hifoopy.goals.poles import Abscissa, ControllerAbscissa, ControllerRadius, Radius
from hifoopy.goals.pseudospectral import PseudoAbscissa, PseudoRadius
from hifoopy.goals.stability_radius import StabilityRadius

_KINDS: tuple[type[Goal], ...] = (
    Hinf,
    H2,
    StabilityRadius,
    Abscissa,
    Radius,
    PseudoAbscissa,
    PseudoRadius,
    ControllerAbscissa,
    ControllerRadius,
)
GOALS = {kind.name: kind for kind in _KINDS}
