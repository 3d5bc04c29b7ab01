"""The pseudospectral abscissa and radius: exact by criss-cross, or tracked cheaply from one matrix to a nearby one."""

from hifoopy.measures.pseudospectra.criss_cross import checked_pseudospectral, pseudospectral_pieces
from hifoopy.measures.pseudospectra.tracker import PointTracker

__all__ = ["PointTracker", "checked_pseudospectral", "pseudospectral_pieces"]
