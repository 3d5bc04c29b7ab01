"""The library's goals, by the names that files, the command line and `objective=` use."""

from hifoopy.goals.damping import Damping, FastestPole
from hifoopy.goals.disk_margin import DiskMargin
from hifoopy.goals.goal import Goal
from hifoopy.goals.h2 import H2
from hifoopy.goals.hinf import Hinf
from hifoopy.goals.mu import Mu
from hifoopy.goals.poles import Abscissa, ControllerAbscissa, ControllerRadius, Radius
from hifoopy.goals.pseudospectral import PseudoAbscissa, PseudoRadius
from hifoopy.goals.stability_radius import StabilityRadius
from hifoopy.goals.step.iae import IAE
from hifoopy.goals.step.overshoot import Overshoot
from hifoopy.goals.step.peak import StepPeak
from hifoopy.goals.step.settling_time import SettlingTime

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
    Damping,
    FastestPole,
    DiskMargin,
    Mu,
    Overshoot,
    SettlingTime,
    StepPeak,
    IAE,
)
GOALS = {kind.name: kind for kind in _KINDS}
