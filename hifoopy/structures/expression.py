"""A controller that the user writes out, with parameters in it."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from hifoopy._arrays import Array, real_number
from hifoopy.structures.fitting import EXACT, Target, least_squares
from hifoopy.structures.magnitudes import Magnitudes
from hifoopy.structures.part import Part
from hifoopy.structures.structure import Controller, Structure
from hifoopy.systems.expressions import Expression, Traced, trace
from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.uncertain.ranges import require_finite

# Steps in a parameter are relative down to this share of its size. A corner often ends decades from the crossover,
# and a step that is long beside its time constant would cross zero.
_FINEST_GAIN, _FINEST_SHAPE = 0.3, 0.05
_NEAR_GUESS = 0.25  # the share of starts drawn round the first guess; the rest do not depend on its size
_OFF_SINGULAR = 1e-9  # how far towards the first guess a bound moves if the expression divides by zero there
_OFF_NOMINAL = 0.87  # where in its range a scheduling value is read for scales, since m − nominal has none at nominal
_FIT_DRAWS, _FIT_DESCENTS = 40, 5


@dataclass(frozen=True, eq=False)
class Formula(Part):
    """An expression given as `structure`."""

    expression: Expression

    def __deepcopy__(self, memo: Any) -> "Formula":
        return self  # an expression never changes

    def family(self, plant: GeneralisedPlant, order: int) -> "ExpressionStructure":
        expression, wanted = self.expression, (plant.ncon, plant.nmeas)
        if expression.shape != wanted:
            hint = "It may be transposed" if expression.shape[::-1] == wanted else "Build it with hf.block"
            raise ValueError(
                f"structure has shape {expression.shape}, but a controller for this plant has shape {wanted}: a row "
                f"for each control, and a column for each measurement ({', '.join(plant.outputs[plant.nperf :])}). "
                f"{hint}."
            )
        if not (expression.parameters or expression.uncertain):
            raise ValueError("structure has no Parameter to tune; put one in, or measure the controller with check.")
        if expression.delays and not plant.discrete:
            raise ValueError(
                "structure has a delay, but a controller must be rational; use delay(t).to_control(pade=)."
            )
        traced = trace(expression, plant.dt, name="structure")
        if idle := [named.name for named in expression.parameters if named.name not in traced.program.used]:
            raise ValueError(
                f"In structure, {' and '.join(idle)} cannot change the controller, {expression}: it cancels, or is "
                "multiplied by zero. Correct the expression, or put a number in its place."
            )
        if not np.isfinite(traced.at().system).all():
            zero = [named.name for named in expression.parameters if named.value == 0] or traced.names
            raise ValueError(f"At its first guess, structure divides by zero; start {' or '.join(zero)} elsewhere.")
        if expression.uncertain:
            require_finite(traced, "structure")
        return ExpressionStructure(expression, traced)


class ExpressionStructure(Structure):
    """θ holds the parameters whose bounds differ, as the user knows them.

    Attributes
    ----------
    names : list of str
        Those of θ.
    values : ndarray
        What `traced` takes. The entries that θ does not replace are fixed parameters and uncertain values.
    """

    def __init__(self, expression: Expression, traced: Traced) -> None:
        self.expression, self.traced, self.values = expression, traced, traced.nominal
        self.shape, self.order, self.discrete = traced.shape, traced.n, bool(traced.dt)
        self.uncertain = tuple(symbol for symbol in traced.symbols if not symbol.tuned)
        self._places = np.flatnonzero([symbol.tuned and symbol.lower < symbol.upper for symbol in traced.symbols])
        tuned = [traced.symbols[place] for place in self._places]
        self.names = [symbol.name for symbol in tuned]
        self.lower = np.array([self._usable(symbol.name, symbol.lower, symbol.value) for symbol in tuned])
        self.upper = np.array([self._usable(symbol.name, symbol.upper, symbol.value) for symbol in tuned])
        self._slopes = traced.program.jacobian(self.values)[self._places] if traced.program.affine else None
        self._offset = traced.program(self._all(np.zeros(len(tuned))))
        self._latest: tuple[bytes | None, Array] = None, np.zeros(0)

    def scheduled(self, values: Mapping[str, float]) -> "ExpressionStructure":
        if not (self.uncertain and values):
            return self
        other = copy.copy(self)
        other.values = np.array([x.value if x.tuned else values.get(x.name, x.value) for x in self.traced.symbols])
        other._slopes, other._latest = None, (None, np.zeros(0))
        return other

    def _usable(self, name: str, bound: float, guess: float) -> float:
        singular = np.isfinite(bound) and not np.isfinite(self.traced.at({name: bound}).system).all()
        return bound + _OFF_SINGULAR * (guess - bound) if singular else bound

    def _all(self, theta: Array) -> Array:
        values = self.values.copy()
        values[self._places] = theta
        return values

    def gain(self, theta: Array) -> Array:
        flat = self.traced.program(self._all(theta)) if self._slopes is None else self._offset + theta.dot(self._slopes)
        return flat.reshape(self.shape)

    def jacobian(self, theta: Array) -> Array:
        if self._slopes is not None:
            return self._slopes
        # Each goal and bound asks for it at the same point.
        if (latest := self._latest)[0] != theta.tobytes():
            latest = self._latest = theta.tobytes(), self.traced.program.jacobian(self._all(theta))[self._places]
        return latest[1]

    @property
    def affine(self) -> tuple[Array, Array] | None:
        if self._slopes is None:
            return None
        return self._offset.reshape(self.shape), self._slopes.reshape(-1, *self.shape)

    @property
    def guess(self) -> Array:
        return self.values[self._places]

    # Starts.

    @cached_property
    def _magnitudes(self) -> Magnitudes:
        typical = self.expression.subs({x.name: x.lower + _OFF_NOMINAL * (x.upper - x.lower) for x in self.uncertain})
        return Magnitudes(typical, dict(zip(self.names, self.guess, strict=True)), self.traced.dt or 0)

    @cached_property
    def _finest(self) -> Array:
        return np.where(self._magnitudes.gain_powers > 0.25, _FINEST_GAIN, _FINEST_SHAPE)

    def natural(self, logarithms: Array) -> Array:
        if not self.size:
            return np.zeros(0)
        controls, measurements = np.split(logarithms[2:], [self.shape[0] - self.order])
        return self._finest * self._allowed(
            self._magnitudes.at(np.exp(logarithms[1]), controls[:, None] + measurements)
        )

    def natural_near(self, theta: Array, natural: Array) -> Array:
        # A value near 0 tells nothing of a scale, and must not shorten the steps so far that it cannot move.
        return np.maximum(natural.clip(0.1 * abs(theta), 100 * abs(theta)), 1e-3 * natural)

    def _allowed(self, sizes: Array) -> Array:
        """The nearest sizes that the bounds admit."""
        return sizes.clip(np.maximum(self.lower, -self.upper), np.maximum(self.upper, -self.lower))

    def draw(self, rng: np.random.Generator, frequency: float, natural: Array, spread: float) -> Array:
        if not self.size:
            return natural
        sizes = natural / self._finest * max(0.3 * spread, 1e-3) ** self._magnitudes.gain_powers
        if spread > 0.05 and rng.random() < _NEAR_GUESS:
            sizes = np.where(self.guess, abs(self.guess), sizes)
        return self._scattered(rng, sizes)

    def _scattered(self, rng: np.random.Generator, sizes: Array) -> Array:
        """Parameters of about these sizes. An unstable controller is seldom wanted, so it is mostly drawn again."""
        is_gain = self._magnitudes.gain_powers > 0.25
        for _ in range(rng.choice([1, 12], p=[0.1, 0.9])):
            signs = np.where(self.guess < 0, -1.0, 1.0) if rng.random() < 0.5 else np.ones(self.size)
            # The sign of the whole controller is the likeliest to be wrong, and then that of any one gain.
            signs[is_gain] *= rng.choice([-1, 1])
            if rng.random() < 0.3:
                signs[rng.random(self.size) < np.where(is_gain, 0.5, 0.25)] *= -1
            signs = np.where(self.lower >= 0, 1.0, np.where(self.upper <= 0, -1.0, signs))
            theta = signs * sizes * np.exp(rng.standard_normal(self.size))
            # Beyond a range with two ends, anywhere in it is better than always the same end.
            lost = (theta != self.clip(theta)) & np.isfinite(self.upper - self.lower) & (rng.random(self.size) < 0.5)
            theta[lost] = rng.uniform(self.lower[lost], self.upper[lost])
            A = self.gain(theta := self.clip(theta))[: self.order, : self.order]
            if np.isfinite(A).all():
                poles = np.linalg.eigvals(A)
                if (abs(poles) <= 1 + 1e-9 if self.discrete else poles.real <= 1e-9 * abs(poles)).all():
                    break
        return theta

    # Other controllers as its parameters.

    def fit(self, controller: Controller) -> Array:
        """The same values if `controller` has them by name and they make the same gain, or else the best response."""
        named = controller.structure.named(controller) or {}
        if controller.K.shape == self.shape and all(np.ndim(named.get(name, [])) == 0 for name in self.names):
            theta = np.array([named[name] for name in self.names], float)
            if np.allclose(self.gain(theta), controller.K, rtol=EXACT, atol=0):
                return self.clip(theta)
        return self._like(controller.K, controller.structure.order)

    def holding(self, controller: Controller) -> Array:
        if controller.structure.form is self.expression:
            return controller.theta
        # Of a gain schedule, K tells only the nominal point.
        return self.fit(controller) if self.uncertain else self.nearest(controller.K)

    def nearest(self, K: Array) -> Array:
        sizes = np.where(K, abs(K), abs(K).max() or 1.0).ravel()

        def misfit(theta: Array) -> tuple[Array, Any]:
            return (self.gain(theta) - K).ravel() / sizes, lambda: self.jacobian(theta) / sizes

        with np.errstate(all="ignore"):
            error, theta = least_squares(misfit, self.guess, self)
        return theta if error < EXACT else self._like(K, self.order)

    def _like(self, K: Array, order: int) -> Array:
        if not self.size or not np.isfinite(K).all():
            return self.guess
        target, rng = Target(K, order, self.discrete), np.random.default_rng(0)
        if not target.sizes.all():
            return self.guess
        misfit, fits = partial(target.misfit, self), []
        with np.errstate(all="ignore"):
            starts = [
                self._scattered(rng, self._magnitudes.at(target.frequencies[k], np.log(target.sizes[k])))
                for k in rng.integers(len(target.points), size=_FIT_DRAWS)
            ]
            starts.sort(key=lambda theta: np.nan_to_num(np.log1p(abs(misfit(theta)[0])).sum(), nan=np.inf))
            for start in [self.guess, *starts[:_FIT_DESCENTS]]:
                fits.append(least_squares(misfit, start, self))
                if fits[-1][0] < EXACT:
                    break
        return min(fits, key=lambda fit: fit[0])[1]

    def fixing(self, entries: Array) -> Structure:
        raise ValueError("An expression sets every entry of K itself; leave out the rest of structure.")

    # In words.

    how_to_limit = "give the parameters bounds"

    @property
    def formula(self) -> str:
        return repr(self.expression)

    @property
    def form(self) -> Expression:
        return self.expression

    def named(self, controller: Controller) -> dict[str, Any]:
        values = zip(self.traced.symbols, self._all(controller.theta).tolist(), strict=True)
        return {symbol.name: value for symbol, value in values if symbol.tuned}

    def from_named(self, gains: Mapping[str, Any]) -> Controller:
        """A parameter that `gains` leaves out keeps its first guess."""
        known = [named.name for named in self.expression.parameters]
        if unknown := [name for name in gains if name not in known]:
            raise ValueError(f"structure has no parameter {unknown[0]!r}; it has {', '.join(known)}.")
        given = {name: np.asarray(gains.get(name, x))[()] for name, x in zip(self.names, self.guess, strict=True)}
        return self.at(np.array([real_number(name, value) for name, value in given.items()]))
