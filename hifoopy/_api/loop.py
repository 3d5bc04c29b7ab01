"""The standard loop round a plant."""

import os
from typing import Any

from hifoopy._api.inputs import plant_of
from hifoopy._api.measured import joined, response_in
from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.standard_loop import standard_loop


def loop(G: Any, two_dof: bool = False) -> Any:
    """The plant of y = G (u + d) + n, with inputs "r", "d", "n" and outputs "e" (r − y), "y", "u".

    With several channels, such a name picks the whole group. So S is n to y, G S is d to y, and T is r to y.

    Parameters
    ----------
    G : expression, python-control system, path, or a list of them
        Of a `Plant`, the path from its controls to its measurements counts. A list gives a list. A `control.frd`, or
        the path of one table, is a measured response, and a nested list of them has one for each channel.
    two_dof : bool
        By default the controller reads e, so the feedback is the usual negative one. With two degrees of freedom it
        reads [r; y], and carries its own signs.

    Examples
    --------
    >>> import control
    >>> loop(control.tf(1, [1, 1])).outputs
    ('e[0]', 'y[0]', 'u[0]', 'e[0]')
    """
    if two_dof not in (True, False):
        raise TypeError(f"two_dof must be True or False, not {two_dof!r}.")
    loops = loops_round("G", G, two_dof)
    return loops if _is_several(G) else loops[0]


def loops_round(name: str, given: Any, two_dof: bool) -> list[GeneralisedPlant]:
    """The standard loop of each plant in `given`."""
    several = list(given) if _is_several(given) else [given]
    if not several:
        raise ValueError(f"{name} is an empty list; give at least one plant.")
    return [standard_loop(_bare(name, joined(name, each)), two_dof) for each in several]


def _is_several(given: Any) -> bool:
    """A nested list is one matrix."""
    return isinstance(given, list | tuple) and not any(isinstance(row, list | tuple) for row in given)


def _bare(name: str, given: Any) -> GeneralisedPlant:
    if isinstance(given, str | os.PathLike):
        from hifoopy.files.plants import load_bare_plant

        if (response := response_in(given)) is None:
            return load_bare_plant(given)
        given = response
    return given if isinstance(given, GeneralisedPlant) else plant_of(name, given, lambda *sizes: sizes)
