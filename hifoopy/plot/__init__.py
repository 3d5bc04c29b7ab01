"""Figures. Each function draws on `ax`, or on a new figure, returns the axes and never shows them."""

from hifoopy.plot.frequency import singular_values
from hifoopy.plot.gain_plane import gain_contours
from hifoopy.plot.landscape import contours
from hifoopy.plot.loop_gain import margins
from hifoopy.plot.page import summary
from hifoopy.plot.poles import eigenvalues
from hifoopy.plot.profiles import profiles
from hifoopy.plot.progress import convergence, orders
from hifoopy.plot.resolvent import pseudospectra
from hifoopy.plot.transients import step_responses

__all__ = [
    "contours",
    "convergence",
    "eigenvalues",
    "gain_contours",
    "margins",
    "orders",
    "profiles",
    "pseudospectra",
    "singular_values",
    "step_responses",
    "summary",
]
