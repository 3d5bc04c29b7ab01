"""A structure is a map from parameters θ to the gain K = [[Ak, Bk], [Ck, Dk]]. A controller is one point of it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hifoopy._arrays import Array


class NoSolutionError(ValueError):
    """No controller of a structure meets some conditions."""


class Structure:
    """The controllers that a design may choose from: K = gain(θ), with lower ≤ θ ≤ upper and rows @ θ ≤ limits.

    A subclass sets `shape`, `order`, `lower` and `upper`, and gives `gain`, `jacobian`, `nearest` and `natural`. The
    rest has defaults.
    """

    shape: tuple[int, ...]
    order: int
    uncertain: tuple[Any, ...] = ()  # the symbols of the uncertain values by which the gain is scheduled
    lower: Array
    upper: Array
    computable = True  # false for a user's structure in a loaded result, whose map was not saved
    how_to_limit = "set max_gain or gain_penalty"  # advice for smaller gains

    def gain(self, theta: Array) -> Array:
        """K at `theta`."""
        raise NotImplementedError

    def jacobian(self, theta: Array) -> Array | None:
        """The derivative of the flattened K by each parameter, as rows; None if θ is K itself."""
        raise NotImplementedError

    def nearest(self, K: Array) -> Array:
        """Parameters within their bounds whose controller is like `K`, which has the same order."""
        raise NotImplementedError

    def natural(self, logarithms: Array) -> Array:
        """The natural size of each parameter, given the plant's `Scales.at` some frequency."""
        raise NotImplementedError

    @property
    def size(self) -> int:
        """The number of parameters."""
        return len(self.lower)

    @property
    def inequalities(self) -> tuple[Array, Array]:
        """The rows and the limits of those that join several parameters."""
        return np.zeros((0, self.size)), np.zeros(0)

    @cached_property
    def bounded(self) -> bool:
        """Whether any parameter has a bound of its own."""
        return bool((self.upper < np.inf).any() or (self.lower > -np.inf).any())

    @property
    def compact(self) -> bool:
        """Whether no gain can grow without end."""
        return bool(np.isfinite([self.lower, self.upper]).all())

    @property
    def free(self) -> bool:
        """Whether θ is K itself, so that the structure has a meaning at any order."""
        return False

    @property
    def affine(self) -> tuple[Array, Array] | None:
        """K at θ = 0 and the matrix that each parameter multiplies, if the map is affine."""
        return None

    @property
    def guess(self) -> Array | None:
        """The user's first guess of θ, if there is one."""
        return None

    def at(self, theta: Array) -> "Controller":
        """The controller with these parameters."""
        return Controller(self, theta, self.gain(theta))

    def scheduled(self, values: Mapping[str, float]) -> "Structure":
        """The same map with these numbers for `uncertain`, which are otherwise nominal."""
        return self

    def holding(self, controller: "Controller") -> Array:
        """The parameters of a controller that the structure is known to hold."""
        return self.nearest(controller.K)

    def gains(self, thetas: Array) -> Array:
        """K at each row of `thetas`."""
        return np.array([self.gain(theta) for theta in thetas])

    def clip(self, theta: Array) -> Array:
        """`theta`, moved inside its bounds."""
        return theta.clip(self.lower, self.upper) if self.bounded else theta

    def natural_near(self, theta: Array, natural: Array) -> Array:
        """The natural sizes for a start at a given `theta`, which may know better than the plant's scales."""
        return natural

    def steps(self, theta: Array, natural: Array, slow: float) -> Array:
        """The length of a natural step in each parameter from `theta`. Poles slower than `slow` act as integrators."""
        return np.hypot(natural, theta)

    def aligned(self, theta: Array, slow: float) -> Array:
        """Parameters of the same transfer function, in which its poles slower than `slow` are easy to move."""
        return theta

    def integrating(self, theta: Array, rates: Array) -> Array:
        """`theta`, changed so that the controller has poles that decay at these slow `rates`, where it can."""
        return theta

    def draw(self, rng: np.random.Generator, frequency: float, natural: Array, spread: float) -> Array:
        """Random parameters for a start that acts near `frequency`, with `spread` times the natural gain."""
        return spread * natural * rng.standard_normal(self.size)

    def fit(self, controller: "Controller") -> Array | None:
        """Parameters that resemble a controller of any order; None leaves it to padding or reduction."""
        return controller.theta if controller.structure is self else None

    def solving(self, equations: Array, sides: Array) -> "Structure":
        """The part in which equations @ K.ravel() = sides. By default it is left to the full check to tell."""
        return self

    def fixing(self, entries: Array) -> "Structure":
        """The part in which K has exactly the entries of `entries` that are not NaN."""
        raise ValueError(f"A {self.title.lower()} sets every entry of K itself; leave out the rest of structure.")

    def within(self, lower: Array, upper: Array) -> "Structure":
        """The part in which every entry of K lies between its bounds."""
        raise ValueError("max_gain and GainBounds limit entries of K; for this structure, bound its parameters.")

    @property
    def title(self) -> str:
        """What a report calls such a controller."""
        return f"Controller of order {self.order}" if self.order else "Static gain"

    @property
    def formula(self) -> str | None:
        """The transfer function in terms of the `named` gains, if it has any."""
        return None

    @property
    def form(self) -> Any:
        """The `structure` argument under which a check on another plant keeps the `named` gains."""
        return None

    @property
    def labels(self) -> tuple[str, ...]:
        """What each entry stands for, where `named` gains are arrays."""
        return ("",)

    def named(self, controller: "Controller") -> dict[str, Any] | None:
        """The gains by the names that the user knows, if there are such."""
        return None

    def derived(self, gains: dict[str, Any]) -> dict[str, Any]:
        """Other figures by which such a controller is commonly given, from its `named` gains."""
        return {}

    def argument_bounding(self, name: str, lower: float | None, upper: float | None) -> str:
        """What a user would write to bound one of the `named` gains."""
        return f"{'upper' if lower is None else 'lower'}={upper if lower is None else lower:g} in the Parameter {name}"

    def from_named(self, gains: dict[str, Any]) -> "Controller":
        """The inverse of `named`. It heeds no bound."""
        raise ValueError("Only a PID or an expression has gains by name; give a matrix or a python-control system.")


class Controller:
    """Parameters of a structure, and their gain."""

    __slots__ = ("K", "structure", "theta")

    def __init__(self, structure: Structure, theta: Array, K: Array) -> None:
        self.structure, self.theta, self.K = structure, theta, K

    def pull(self, gradients: Array) -> Array:
        """The chain rule: a stack of gradients with respect to K, as rows of gradients with respect to θ."""
        flat, jacobian = gradients.reshape(len(gradients), -1), self.structure.jacobian(self.theta)
        return flat if jacobian is None else flat.dot(jacobian.T)

    def within(self, structure: Structure) -> "Controller":
        """The same gain, with its parameters in a structure that holds it."""
        return self if structure is self.structure else Controller(structure, structure.holding(self), self.K)

    def scheduled(self, values: Mapping[str, float]) -> "Controller":
        """The controller as it is at these uncertain values. Only a gain schedule changes."""
        structure = self.structure.scheduled(values)
        return self if structure is self.structure else structure.at(self.theta)
