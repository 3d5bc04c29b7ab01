"""Where descents begin. No one recipe wins on every plant, so the kinds take turns."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from hifoopy._arrays import Array
from hifoopy.problem.assessment import WORST
from hifoopy.search.context import Context, Outcome, Start
from hifoopy.search.orders import awakened, padded, reduced
from hifoopy.structures.pattern import plain_controller
from hifoopy.structures.structure import Controller


class Planner:
    """Makes start number i from the seed, i and the best outcome of the earlier rounds."""

    def __init__(self, context: Context) -> None:
        self.context, self.structure = context, context.specification.structure
        self.natural = self._natural(context.scales.typical, wary=True)
        self.planned = self._turn = 0

    def at(self, kind: str, thetas: list[Array], best: Outcome | None) -> Iterator[Start]:
        """A start at each of `thetas`."""
        first, self.planned = self.planned, self.planned + len(thetas)
        natural = partial(self.structure.natural_near, natural=self.natural)
        # The user's own start comes first. It is not softened, which could lead far away from it.
        return (
            Start(first + i, kind, theta, natural(theta), _rank(best), softness=0.1 * bool(first + i))
            for i, theta in enumerate(thetas)
        )

    def given(self, kind: str, gains: list[Array], best: Outcome | None) -> Iterator[Start]:
        """A start at the allowed controller that is most like each of `gains`, which have the design's order."""
        structure, discrete = self.structure, self.context.specification.discrete
        fits = [structure.fit(plain_controller(K, structure.order, discrete)) for K in gains]
        thetas = [structure.nearest(K) if fit is None else fit for K, fit in zip(gains, fits, strict=True)]
        return self.at(kind, thetas, best)

    def from_init(self, controller: Controller) -> Iterator[Start]:
        """Starts of the design's order from a controller of any order."""
        if (theta := self.structure.fit(controller)) is not None:
            return self.at("init", [theta], None)
        specification, K, extra = (
            self.context.specification,
            controller.K,
            self.structure.order - controller.structure.order,
        )
        if extra < 0:
            gains = reduced(specification, K) or [np.zeros(self.structure.shape)]
        else:
            gains = [padded(specification, K), *(self.awakened(K) if extra else [])]
        return self.given("init", gains, None)

    def awakened(self, K: Array) -> list[Array]:
        """A controller of lower order, with idle states added that are slow, middling and fast."""
        rng, scales = np.random.default_rng([self.context.seed, self.planned, 2]), self.context.scales
        extra = self.structure.shape[0] - len(K)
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
        rng, scales, size = np.random.default_rng([self.context.seed, index]), self.context.scales, self.structure.size
        softness = 0.0 if turn % 5 == 4 else 10 ** rng.uniform(-2.5, 0.5)
        if best is not None and turn % 4 == 3:
            natural, spread = best.start.natural, 10 ** rng.uniform(-1, 0.3)
            theta = best.theta * 10 ** rng.uniform(-1, 0.3) ** (turn % 8 == 7)
            theta = theta + spread * self.structure.steps(theta, 0.1 * natural, scales.slow) * rng.standard_normal(size)
            return Start(index, "nearby", self.structure.clip(theta), natural, _rank(best), False, softness)
        frequency, spread = scales.typical, 0.03 * turn
        if turn > 1:
            frequency = math.exp(rng.uniform(math.log(scales.slowest) - 0.5, math.log(scales.fastest) + 0.5))
            frequency = min(frequency, 2.0) if self.context.specification.discrete else frequency
            spread = 10 ** rng.uniform(-1.5, 1.5)
        natural = self._natural(frequency, wary=turn % 4 == 0) if turn else self.natural
        theta = self.structure.clip(self.structure.draw(rng, frequency, natural, spread))
        if len(scales.integrating) and turn % 3 != 1:  # the others serve a plant that has the integrator itself
            theta = self.structure.integrating(theta, scales.integrating)
        return Start(
            index, "random" if turn else "zero", theta, natural, _rank(best), turn == 1 or turn % 3 == 2, softness
        )

    def _natural(self, frequency: float, wary: bool) -> Array:
        return self.structure.natural(self.context.scales.at(frequency, wary))


def _rank(best: Outcome | None) -> tuple[float, float, float]:
    return WORST if best is None or best.assessment is None else best.assessment.rank
