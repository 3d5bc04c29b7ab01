"""The gains of a controller as a flat vector, by entry of K or by name."""

import numbers
from typing import Any

import numpy as np

from hifoopy._arrays import Array
from hifoopy.results.record import controller_of, specification_of
from hifoopy.results.result import Result
from hifoopy.structures.pattern import plain_controller
from hifoopy.structures.structure import Controller

Gain = str | tuple[int, int] | tuple[str, int]


class Entries:
    """The entries of K, as a flat vector."""

    def __init__(self, result: Result) -> None:
        if any(hasattr(term.goal, "expression") for term in specification_of(result).terms):
            raise ValueError("A goal of this design names its parameters, so give x and y by name.")
        self.shape, self.held = result.K.shape, result.K.flatten()
        self.names = [f"K[{i}, {j}]" for i, j in np.ndindex(self.shape)]
        self.order, self.discrete = result.order, specification_of(result).discrete
        moved = controller_of(result).pull(np.eye(result.K.size))
        self.free = np.flatnonzero(moved.any(axis=1)).tolist()

    def position(self, argument: str, gain: Any) -> int:
        if not (isinstance(gain, tuple | list) and [isinstance(i, numbers.Integral) for i in gain] == [True, True]):
            raise TypeError(f"{argument} must be an entry of K, such as (0, 1), or the name of a gain; got {gain!r}.")
        if not all(-size <= i < size for i, size in zip(gain, self.shape, strict=True)):
            raise ValueError(f"{argument} is {gain}, but K has shape {self.shape}; count from 0.")
        return int(np.ravel_multi_index(tuple(gain), self.shape, mode="wrap"))

    def read(self, K: Array) -> Array:
        return K.flatten()

    def controller(self, vector: Array) -> Controller:
        return plain_controller(vector.reshape(self.shape), self.order, self.discrete)


class NamedGains:
    """The named gains as a flat vector; for a PID, those of each loop in turn."""

    def __init__(self, result: Result) -> None:
        if (gains := result.gains) is None:
            raise ValueError("Only a PID or an expression has named gains; give entries of K, such as (0, 1).")
        self.structure = specification_of(result).structure
        self.kinds, self.loops = list(gains), len(self.structure.labels)
        self.names = [kind + f"[{loop}]" * (self.loops > 1) for loop in range(self.loops) for kind in self.kinds]
        self.held = np.column_stack(list(gains.values())).ravel()
        tuned = getattr(self.structure, "names", self.names)
        self.free = [i for i, name in enumerate(self.names) if name in tuned]

    def position(self, argument: str, gain: Any) -> int:
        name = gain if isinstance(gain, str) else None
        if isinstance(gain, tuple | list) and len(gain) == 2:
            name = gain[0] if (self.loops, gain[1]) == (1, 0) else f"{gain[0]}[{gain[1]}]"
        if name not in self.names:
            raise ValueError(f"{argument} is {gain!r}, but the gains are {', '.join(self.names)}; name one.")
        return self.names.index(name)

    def read(self, K: Array) -> Array:
        gains = self.structure.named(Controller(self.structure, self.structure.nearest(K), K)) or {}
        return np.column_stack(list(gains.values())).ravel()

    def controller(self, vector: Array) -> Controller:
        columns = vector.reshape(self.loops, -1).T if self.loops > 1 else vector
        return self.structure.from_named(dict(zip(self.kinds, columns, strict=True)))


def chosen_gains(result: Result, x: Any, y: Any) -> tuple[Entries | NamedGains, list[int]]:
    """The kind of gain that `x` and `y` name, and their positions. One that is None becomes the first that is free."""
    by_name = any(isinstance(gain[0] if isinstance(gain, tuple | list) and gain else gain, str) for gain in (x, y))
    gains = NamedGains(result) if by_name or (result.gains and x is None and y is None) else Entries(result)
    given = [None if gain is None else gains.position(name, gain) for name, gain in (("x", x), ("y", y))]
    if len(gains.names) < 2:
        raise ValueError("The controller has one gain, and contours need two; raise order, or measure more.")
    if given[0] is not None and given[0] == given[1]:
        raise ValueError("x and y are the same gain; give two different ones.")
    spare = (i for i in dict.fromkeys([*gains.free, *range(len(gains.names))]) if i not in given)
    return gains, [next(spare) if position is None else position for position in given]
