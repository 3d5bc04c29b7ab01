"""The frequency response by direct solves in the states as given, with an error estimate at each frequency.

No state is mixed with another, so a slow pole keeps its digits beside fast ones. Where terms cancel, the solves are
refined against the exact closed loop in twice the working precision.
"""

import math
from typing import NamedTuple

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy.measures.checked.rounded import ROUNDOFF, Rounded, exact_multiple, exact_product, exact_sum
from hifoopy.measures.checked.verdict import DOUBTFUL

_ACCURATE = 1e-8  # a gain whose error is below this share of the largest is not refined
_MOST_REFINEMENTS = 12  # enough for a plain solve that gets one digit right
_MOST_ENTRIES = 2**20  # of the inverses that are held at once
# Products in one step of refinement. The first number takes a blink, and the second, spent to avoid doubt, seconds.
_CHEAP, _AFFORDABLE = 3e6, 1e8


class Gains(NamedTuple):
    """For each frequency, the norm of the response and the absolute errors that it may have."""

    gains: Array
    unsettled: Array  # by this computation
    sensitivity: Array  # by rounding the loop's matrices, however exactly the rest is done
    terms: Array  # the size of what is summed at the outputs

    @property
    def errors(self) -> Array:
        """Both kinds together."""
        return self.unsettled + self.sensitivity


class DirectResponse:
    """The response of `system` = [[A, B], [C, D]], in the spectral norm or else the Frobenius norm.

    The solves are more often accurate if `system` has been `tidied`.
    """

    def __init__(self, system: Rounded, n: int, discrete: bool, frobenius: bool = False) -> None:
        self.system, self.n, self.discrete, self.frobenius = system, n, discrete, frobenius

    def __call__(self, omegas: Array, top: float = 0.0) -> Gains:
        """The gains at `omegas`. Errors that are negligible beside `top` or the largest of them are left alone."""
        found, step = np.zeros((4, len(omegas))), max(_MOST_ENTRIES // self.system.matrix.size, 1)
        dynamic = (omegas < math.inf) & (self.n > 0)
        if not dynamic.all():
            D, size = self.system.matrix[self.n :, self.n :], np.linalg.norm(self.system.sizes[self.n :, self.n :])
            found[:, ~dynamic] = np.array([[self._norms(D[None])[0]], [0.0], [ROUNDOFF * size], [size]])
        places = np.flatnonzero(dynamic)
        for start in range(0, len(places), step):
            part = places[start : start + step]
            points = np.exp(1j * omegas[part]) if self.discrete else 1j * omegas[part]
            found[:, part] = self._at(np.asarray(points, complex)[:, None, None], top)
        return Gains(*found)

    def _at(self, points: ComplexArray, top: float) -> Gains:
        n, matrix, sizes = self.n, self.system.matrix, self.system.sizes
        inverses = self._inverses(points)
        # Each block of `driven` is [x; w] for unit inputs w, and `seen` takes a residual to the outputs.
        driven, seen = np.empty((len(points), matrix.shape[1], matrix.shape[1] - n), complex), matrix[n:, :n] @ inverses
        driven[:, :n], driven[:, n:] = inverses @ matrix[:n, n:], np.eye(matrix.shape[1] - n)
        images = matrix @ driven
        correction = seen @ (images[:, :n] - points * driven[:, :n])
        responses, unsettled = images[:, n:] + correction, _lengths(correction)
        spread = (abs(driven) ** 2).sum(axis=2) @ (sizes * sizes).T
        terms = np.sqrt(spread[:, n:].sum(axis=1))
        sensitivity = ROUNDOFF * np.sqrt((spread[:, :n] * (abs(seen) ** 2).sum(axis=1)).sum(axis=1) + terms * terms)
        gains = self._norms(responses)
        errors = unsettled + sensitivity
        top = max(top, float((gains - 10 * errors).max()))
        needed = errors > _ACCURATE * top
        if not self.frobenius:
            needed &= gains + 100 * errors > 0.5 * top
        work = 2 * matrix.size * driven.shape[2]
        if work * needed.sum() > _CHEAP:
            needed &= errors > 0.1 * DOUBTFUL * top
        if 0 < work * needed.sum() <= _AFFORDABLE:
            enough = np.maximum(1e-3 * sensitivity[needed], 1e-3 * _ACCURATE * top)
            refined, unsettled[needed] = self._refined(
                points[needed], inverses[needed], driven[needed], seen[needed], enough
            )
            gains[needed] = self._norms(refined)
        return Gains(gains, unsettled, sensitivity, terms)

    def _inverses(self, points: ComplexArray) -> ComplexArray:
        shifts = points * np.eye(self.n)
        try:
            return np.asarray(np.linalg.inv(shifts - self.system.matrix[: self.n, : self.n]), complex)
        except np.linalg.LinAlgError:
            # A pivot cancelled. Refinement makes up for a nearby inverse, or else shows that it cannot.
            return np.asarray(np.linalg.inv(shifts - self.system.corner(self.n).jolted(0)), complex)

    def _refined(
        self, points: ComplexArray, inverses: ComplexArray, driven: ComplexArray, seen: ComplexArray, enough: Array
    ) -> tuple[ComplexArray, Array]:
        """The responses, and how far the last step moved each. One that does not settle keeps its best step."""
        best, moved = np.zeros((len(points), seen.shape[1], driven.shape[2]), complex), np.full(len(points), math.inf)
        active, last = np.arange(len(points)), None
        for _ in range(_MOST_REFINEMENTS):
            residuals, outputs = self._exact_images(points[active], driven[active])
            responses = outputs + seen[active] @ residuals
            driven[active, : self.n] += inverses[active] @ residuals
            if last is None:
                best[:] = last = responses
                continue
            change = _lengths(responses - last)
            better = change < moved[active]
            best[active[better]], moved[active[better]] = responses[better], change[better]
            going = better & (change > enough[active])
            active, last = active[going], responses[going]
            if not len(active):
                break
        return best, moved

    def _exact_images(self, points: ComplexArray, driven: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """A x + B w − s x and C x + D w, each rounded only once."""
        n, (count, _, inputs) = self.n, driven.shape

        def columns(blocks: ComplexArray) -> Array:
            return np.ascontiguousarray(blocks.transpose(1, 0, 2)).reshape(blocks.shape[1], -1).view(float)

        vectors, shifts = columns(driven), np.repeat(-points.ravel(), 2 * inputs)
        leading, rest = exact_product(self.system.matrix, vectors)
        rest += self.system.remainder @ vectors
        if self.discrete:  # rounding has left each point off the unit circle, which a pole close to it would feel
            squares = [*exact_multiple(points.real, points.real), *exact_multiple(points.imag, points.imag)]
            excess = exact_sum(np.array([*squares, -np.ones(points.shape)]))[0]
            rest[:n] += columns(0.5 * excess * points * driven[:, :n])
        along, across = (
            exact_multiple(shifts.real, vectors[:n]),
            exact_multiple(shifts.imag, columns(1j * driven[:, :n])),
        )
        leading[:n] = exact_sum(np.array([leading[:n], rest[:n], *along, *across]))[0]
        leading[n:] += rest[n:]
        images = leading.view(complex).reshape(-1, count, inputs).transpose(1, 0, 2)
        return images[:, :n], images[:, n:]

    def _norms(self, responses: ComplexArray | Array) -> Array:
        if not np.isfinite(responses).all():
            raise np.linalg.LinAlgError("The response overflowed.")
        if self.frobenius or min(responses.shape[1:]) == 1:
            return _lengths(responses)
        return np.asarray(np.linalg.svd(responses, compute_uv=False)[:, 0], float)


def resolving_grid(poles: ComplexArray, discrete: bool, low: float, high: float) -> Array:
    """Frequencies from `low` to a finite `high`, spaced by half the distance to the poles.

    A response is smooth on that scale, so no peak fits between two of them.
    """
    omegas = [low]
    while (omega := omegas[-1]) < high:
        omegas.append(min(omega + max(0.5 * pole_distance(poles, discrete, omega), 1e-14 * omega, 1e-300), high))
    return np.array(omegas)


def pole_distance(poles: ComplexArray, discrete: bool, omega: float) -> float:
    """The distance from a frequency to the poles, where several at one place count as nearer."""
    distances = abs(poles - (complex(math.cos(omega), math.sin(omega)) if discrete else 1j * omega))
    least = float(distances.min())
    distance = least and least / float(np.linalg.norm(least / distances))
    # Poles at the origin are delays, whose ripple has a period of 2π over their number.
    return min(distance, 3 / len(poles)) if discrete else distance


def _lengths(blocks: ComplexArray | Array) -> Array:
    return np.sqrt((abs(blocks) ** 2).sum(axis=(1, 2)))
