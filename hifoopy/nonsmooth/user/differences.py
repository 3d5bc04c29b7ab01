"""Jacobians from values alone, with steps that suit the size and the noise of the function."""

import math
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy.nonsmooth.problem import Box
from hifoopy.nonsmooth.space import Flat

SCHEMES = ("2-point", "3-point", "cs")

# Any step that straddles a kink gives a wrong gradient, so central steps are shorter than is usual.
_FORWARD_STEP, _CENTRAL_STEP = 1.5e-8, 1e-7
_COMPLEX_STEP = 1e-30  # nothing is subtracted, so it may be as short as we like
_ORDINARY = 100.0  # beyond this many units, a size is an offset, and steps grow only as its rounding demands
_AUDIBLE = 1e-11  # noise below this spoils a forward difference by less than a thousandth
_OFF_KINKS = 1e-3  # iterates gather on kinks, so the function is examined this far from them
_SPANS = (1e-6, 1e-4, 1e-2, 1.0)  # each is tried if the last was too short to change the value
_PLACES = np.array([-1.0, -0.61, -0.17, 0.13, 0.58, 1.0])  # uneven, or rounding could fall into step with them
_CHUNK = 500  # the most points at a time, which bounds the memory


class Differences:
    """The Jacobian of a function with the given `name`. ``values_at(points)`` gives a row for each point.

    ``complex_at(z)`` is the function at a complex point, for the scheme "cs". No point lies outside `box`.
    """

    def __init__(
        self,
        name: str,
        scheme: Any,
        values_at: Callable[[Array], Array],
        complex_at: Callable[[ComplexArray], Any],
        box: Box | None,
    ) -> None:
        self.name, self.scheme, self.values_at, self.complex_at, self.box = name, scheme, values_at, complex_at, box
        self.noise = 0.0

    def jacobian(self, x: Array, centre: Array) -> Array:
        """The Jacobian at `x`, where the values are `centre`. A step that leaves the domain is taken the other way."""
        if self.scheme == "cs":
            columns = self._complex_slopes(x, (np.arange(len(x)) == i for i in range(len(x))))
            if columns is not None:
                return np.column_stack(columns)
        central = self.scheme == "3-point" or self.noise > 0
        lower, upper = (-math.inf, math.inf) if self.box is None else self.box
        steps = self._steps(x, centre)
        steps = np.where(upper - x >= np.minimum(steps, x - lower), steps, -steps)

        def quotients(axes: np.ndarray, steps: Array) -> Array:
            moved = np.clip(x + steps, lower, upper)
            slopes = np.full((len(x), len(centre)), math.nan)
            axes = axes[moved[axes] != x[axes]]
            for chunk in np.array_split(axes, 1 + len(axes) // _CHUNK) if len(axes) else ():
                points = np.tile(x, (len(chunk), 1))
                points[np.arange(len(chunk)), chunk] = moved[chunk]
                slopes[chunk] = (self.values_at(points) - centre) / (moved - x)[chunk, None]
            return slopes

        ahead = quotients(np.arange(len(x)), steps)
        # Where pieces of a max tie, a step that lowers one of them changes nothing, and would feign a stationary point.
        doubtful = ~np.isfinite(ahead).all(axis=1) | ~ahead.any(axis=1)
        behind = quotients(np.flatnonzero(central | doubtful), -steps)
        slopes = np.where(np.isfinite(ahead), np.where(np.isfinite(behind), (ahead + behind) / 2, ahead), behind)
        slopes[np.broadcast_to(lower == upper, len(x))] = 0.0
        return np.ascontiguousarray(slopes.T)

    @property
    def blur(self) -> float:
        """The step that the noise calls for, and so the error of a slope; 0 if there is no noise but rounding."""
        return math.sqrt(self.noise)

    def calibrate(self, x: Array, rng: np.random.Generator) -> bool:
        """Examine the function near `x`. True if the gradients taken so far are not to be trusted."""
        scheme, before = self.scheme, self.noise
        if scheme == "cs":
            self._check_analytic(x, rng)
        if self.scheme != "cs":
            noise = self._noise_near(x, rng)
            # A kink on the line looks like noise, but will hardly lie on a second line too.
            self.noise = min(noise, self._noise_near(x, rng)) if noise else 0.0
        return self.scheme != scheme or self.noise > 100 * before or before > 1e4 * self.noise

    def _steps(self, x: Array, centre: Array) -> Array:
        size = np.maximum(np.abs(x), 1.0)
        height = np.abs(centre[np.isfinite(centre)]).max(initial=0.0) / _ORDINARY
        lengths = np.sqrt(np.maximum(size * np.minimum(size, _ORDINARY), height))
        steps = (_CENTRAL_STEP if self.scheme == "3-point" else _FORWARD_STEP) * lengths
        return np.maximum(steps, np.maximum(self.blur, 16 * np.spacing(size)))

    def _line(self, x: Array, rng: np.random.Generator, span: float, places: Array) -> tuple[Array, Array]:
        """Points on a short random line near `x`, and the line's direction."""
        direction = rng.standard_normal(len(x))
        direction *= np.maximum(1.0, 1e-7 * np.abs(x)) / np.linalg.norm(direction)
        reach = max(_OFF_KINKS, 2 * span)
        way = (Flat(len(x), self.box).mirrored(x + reach * direction) - x) / reach
        return Flat(len(x), self.box).move(x, np.outer(reach - span + span * places, way)), way

    def _noise_near(self, x: Array, rng: np.random.Generator) -> float:
        """The scatter of values about a parabola, in the manner of Moré and Wild's ECnoise."""
        for span in _SPANS:
            values = self.values_at(self._line(x, rng, span, _PLACES)[0])
            if not np.isfinite(values).all():
                return self.noise
            # Most entries of a constraint do not vary along every line, so one that does is enough.
            varying = np.diff(values, axis=0).all(axis=0)
            if varying.any():
                rises, powers = (values - values[0])[:, varying], np.vander(_PLACES, 3)
                scatter = np.linalg.norm(rises - powers @ np.linalg.lstsq(powers, rises)[0], axis=0)
                rounding = 1e-15 * np.maximum(np.abs(values[0, varying]), np.abs(x).max())
                return float(scatter[scatter > np.maximum(_AUDIBLE, rounding)].max(initial=0.0))
        return 0.0

    def _complex_slopes(self, x: Array, directions: Iterable[np.ndarray]) -> list[Array] | None:
        """The slopes along `directions`; None if the function cannot take complex numbers."""
        slopes = []
        for direction in directions:
            try:
                values = np.ravel(self.complex_at(x + 1j * _COMPLEX_STEP * direction))
            except (TypeError, np.exceptions.ComplexWarning):
                values = np.zeros(1)
            if not np.iscomplexobj(values) and np.isfinite(values).all():
                self._give_up("does not carry complex numbers through")
                return None
            slopes.append(np.where(np.isfinite(values), values.imag, math.nan) / _COMPLEX_STEP)
        return slopes

    def _check_analytic(self, x: Array, rng: np.random.Generator) -> None:
        """`abs` drops an imaginary part in silence, and with it a term of the gradient."""
        for span in (1e-6, 1e-8, 1e-5):  # a kink, curvature or rounding can spoil one comparison, but not all
            points, way = self._line(x, rng, span, np.array([-1.0, 0.0, 1.0]))
            slopes = self._complex_slopes(points[1], [way])
            if slopes is None:
                return
            behind, ahead = self.values_at(points[::2])
            error = np.abs(ahead - behind - 2 * span * slopes[0])
            if not (error > 1e-4 * np.abs(ahead - behind) + 1e-14 * np.abs(ahead)).any():
                return
        self._give_up("is not analytic")

    def _give_up(self, reason: str) -> None:
        self.scheme = "2-point"
        warnings.warn(
            f"jac='cs' cannot be used, as {self.name} {reason}; forward differences are taken instead. "
            "Write abs(u) as u * np.sign(u.real), or pass jac=None.",
            RuntimeWarning,
            stacklevel=2,
        )
