"""The gains of a controller as a flat vector, by entry of K or by PID name."""

import numbers
from dataclasses import replace
from typing import Any

import numpy as np

from hifoopy._arrays import Array
from hifoopy.results.result import Result
from hifoopy.structures.pid import pid_gain, pid_gains

Gain = str | tuple[int, int] | tuple[str, int]


class Entries:
    """The entries of K, as a flat vector."""

    def __init__(self, result: Result) -> None:
        self.shape = result.K.shape
        self.names = [f"K[{i}, {j}]" for i, j in np.ndindex(self.shape)]
        self.free = np.flatnonzero(result._specification.pattern.matrix.any(axis=0)).tolist()

    def position(self, argument: str, gain: Any) -> int:
        if not (isinstance(gain, tuple | list) and [isinstance(i, numbers.Integral) for i in gain] == [True, True]):
            raise TypeError(
                f"{argument} must be an entry of K, such as (0, 1), or the name of a PID gain; got {gain!r}."
            )
        if not all(-size <= i < size for i, size in zip(gain, self.shape, strict=True)):
            raise ValueError(f"{argument} is {gain}, but K has shape {self.shape}; count from 0.")
        return int(np.ravel_multi_index(tuple(gain), self.shape, mode="wrap"))

    def read(self, K: Array) -> Array:
        return K.flatten()

    def gain(self, vector: Array) -> Array:
        return vector.reshape(self.shape)


class PIDGains:
    """The gains of each loop of a PID in turn, as a flat vector."""

    def __init__(self, result: Result) -> None:
        pid, gains = result._specification.pid, result.gains
        if pid is None or gains is None:
            raise ValueError("Only a PID structure has named gains; give entries of K, such as (0, 1).")
        self.pid, self.plant = replace(pid, Tf=None, bounds=None), result.plants[0]
        self.kinds, self.loops = list(gains), np.size(gains["Kp"])
        self.names = [kind + f"[{loop}]" * (self.loops > 1) for loop in range(self.loops) for kind in self.kinds]
        self.free = list(range(len(self.names)))

    def position(self, argument: str, gain: Any) -> int:
        name = gain if isinstance(gain, str) else None
        if isinstance(gain, tuple | list) and len(gain) == 2:
            name = gain[0] if (self.loops, gain[1]) == (1, 0) else f"{gain[0]}[{gain[1]}]"
        if name not in self.names:
            raise ValueError(f"{argument} is {gain!r}, but the PID has the gains {', '.join(self.names)}; name one.")
        return self.names.index(name)

    def read(self, K: Array) -> Array:
        return np.column_stack(list(pid_gains(self.pid, self.plant, K).values())).ravel()

    def gain(self, vector: Array) -> Array:
        return pid_gain(self.pid, self.plant, vector)


def chosen_gains(result: Result, x: Any, y: Any) -> tuple[Entries | PIDGains, list[int]]:
    """The kind of gain that `x` and `y` name, and their positions. One that is None becomes the first that is free."""
    by_name = any(isinstance(gain[0] if isinstance(gain, tuple | list) and gain else gain, str) for gain in (x, y))
    gains = PIDGains(result) if by_name or (result.gains and x is None and y is None) else Entries(result)
    given = [None if gain is None else gains.position(name, gain) for name, gain in (("x", x), ("y", y))]
    if len(gains.names) < 2:
        raise ValueError("The controller has one gain, and contours need two; raise order, or measure more.")
    if given[0] is not None and given[0] == given[1]:
        raise ValueError("x and y are the same gain; give two different ones.")
    spare = (i for i in dict.fromkeys([*gains.free, *range(len(gains.names))]) if i not in given)
    return gains, [next(spare) if position is None else position for position in given]
