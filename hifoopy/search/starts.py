"""Where descents begin. No one recipe wins on every plant, so the kinds take turns."""

import math
from collections.abc import Iterator

import numpy as np

from hifoopy._arrays import Array
from hifoopy.problem.assessment import WORST
from hifoopy.search.context import Context, Outcome, Start
from hifoopy.search.orders import awakened, padded, reduced
from hifoopy.structures.pid import pid_like


class Planner:
    """Makes start number i from the seed, i and the best outcome of the earlier rounds."""

    def __init__(self, context: Context) -> None:
        self.context, self.pattern = context, context.specification.pattern
        self.natural = self._natural(context.scales.typical, wary=True)
        self.planned = self._turn = 0

    def given(self, kind: str, gains: list[Array], best: Outcome | None) -> Iterator[Start]:
        """A start at the allowed gain that is nearest to each of `gains`."""
        first, self.planned = self.planned, self.planned + len(gains)
        # The user's own start comes first. It is not softened, which could lead far away from it.
        return (
            Start(first + i, kind, self.pattern.nearest(K), self.natural, _rank(best), softness=0.1 * bool(first + i))
            for i, K in enumerate(gains)
        )

    def from_init(self, K: Array) -> Iterator[Start]:
        """Starts of the design's order from a controller of any order."""
        specification, extra = self.context.specification, len(self.pattern.offset) - len(K)
        if specification.pid is not None:
            gains = [pid_like(specification.pid, specification.plants[0], K)]
        elif extra < 0:
            gains = reduced(specification, K) or [np.zeros(self.pattern.offset.shape)]
        else:
            gains = [padded(specification, K), *(self.awakened(K) if extra else [])]
        return self.given("init", gains, None)

    def awakened(self, K: Array) -> list[Array]:
        """A controller of lower order, with idle states added that are slow, middling and fast."""
        rng, scales = np.random.default_rng([self.context.seed, self.planned, 2]), self.context.scales
        extra = len(self.pattern.offset) - len(K)
        return [
            awakened(self.context.specification, K, self.natural, speed * np.exp(rng.uniform(-1, 1, extra)), rng)
            for speed in np.geomspace(scales.slowest, scales.fastest, 7)[1::2]
        ]

    def drawn(self, count: int, best: Outcome | None) -> Iterator[Start]:
        """The next `count` starts of the kinds that take turns. Each is made only when it is needed."""
        first, turn = self.planned, self._turn
        self.planned, self._turn = first + count, turn + count
        return (self._drawn(first + i, turn + i, best) for i in range(count))

    def _drawn(self, index: int, turn: int, best: Outcome | None) -> Start:
        rng, scales, size = np.random.default_rng([self.context.seed, index]), self.context.scales, self.pattern.size
        softness = 0.0 if turn % 5 == 4 else 10 ** rng.uniform(-2.5, 0.5)
        if best is not None and turn % 4 == 3:
            natural, spread = best.start.natural, 10 ** rng.uniform(-1, 0.3)
            theta = best.theta * 10 ** rng.uniform(-1, 0.3) ** (turn % 8 == 7)
            theta = theta + spread * np.hypot(theta, 0.1 * natural) * rng.standard_normal(size)
            return Start(index, "nearby", self._allowed(theta), natural, _rank(best), False, softness)
        frequency, spread = scales.typical, 0.03 * turn
        if turn > 1:
            frequency = math.exp(rng.uniform(math.log(scales.slowest) - 0.5, math.log(scales.fastest) + 0.5))
            frequency = min(frequency, 2.0) if self.context.specification.discrete else frequency
            spread = 10 ** rng.uniform(-1.5, 1.5)
        natural = self._natural(frequency, wary=turn % 4 == 0) if turn else self.natural
        theta = self._allowed(self._draw(rng, frequency, natural, spread))
        return Start(
            index, "random" if turn else "zero", theta, natural, _rank(best), turn == 1 or turn % 3 == 2, softness
        )

    def _draw(self, rng: np.random.Generator, frequency: float, natural: Array, spread: float) -> Array:
        """Random parameters with stable controller poles near `frequency`; `spread` sets the controller's gain."""
        specification, pattern = self.context.specification, self.pattern
        order, noise = specification.order, natural * rng.standard_normal(pattern.size)
        if not order:
            return spread * noise + (
                pattern.nearest(np.zeros(pattern.offset.shape)) if pattern.basis is not None else 0.0
            )
        K = pattern.offset + (noise if pattern.basis is None else noise @ pattern.basis).reshape(pattern.offset.shape)
        K[order:] *= spread
        rates = frequency * np.exp(rng.uniform(-1, 1, order))
        coupling = np.triu(rng.standard_normal((order, order)), 1) * frequency / math.sqrt(order)
        Ak = coupling - coupling.T - np.diag(rates)
        K[:order, :order] = np.linalg.inv(np.eye(order) - Ak) if specification.discrete else Ak
        if specification.pid is not None:
            for state, rate in enumerate(rates):
                K[state, order:] = (K[state, order:] != 0) * min(rate, 1.0 if specification.discrete else math.inf)
        return pattern.nearest(K)

    def _natural(self, frequency: float, wary: bool) -> Array:
        return np.exp(self.pattern.dimensions.dot(self.context.scales.at(frequency, wary)).clip(-200, 200))

    def _allowed(self, theta: Array) -> Array:
        return theta.clip(self.pattern.lower, self.pattern.upper) if self.pattern.bounded else theta


def _rank(best: Outcome | None) -> tuple[float, float, float]:
    return WORST if best is None or best.assessment is None else best.assessment.rank
