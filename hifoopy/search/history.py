"""The record of a search."""

from dataclasses import dataclass, field

from hifoopy._arrays import Array


@dataclass(frozen=True, eq=False)
class Trace:
    """One phase of one start. Entry 0 of each array is where the phase began; the others are its iterates.

    Attributes
    ----------
    start : int
        The number of the start.
    kind : str
        Where it came from, such as "zero", "random" or "init".
    phase : str
        "stabilize", "smooth" (a regularised H2 norm), or the name of the method that lowers the objective.
    values : ndarray
        What the phase minimises, as the search tracked it. Only `result.value` is checked in full.
    evaluations, seconds : ndarray
        Those that the start had used until then.
    gains : ndarray
        K at each iterate.
    """

    start: int
    kind: str
    phase: str
    values: Array = field(repr=False)
    evaluations: Array = field(repr=False)
    seconds: Array = field(repr=False)
    gains: Array = field(repr=False)
