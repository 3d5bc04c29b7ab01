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
from hifoopy.systems.loop import system_loop

# Each pair bounds the decimal logarithm of a random factor.
_SOFTNESS = -2.5, 0.5  # of the plant's typical speed; wider bounds forget the start, and narrower ones jam
_SPREAD = -1.5, 1.5  # of the natural gain; smaller starts all act as zero, and larger ones are seldom stabilised
_SPREAD_BY_NORMS = -1.0, 1.0  # narrower, since its frequency already sets the gain
_SHAKE = -1.0, 0.3  # of each parameter; less falls back into the same basin, and more is a random start
_RESCALE = -1.0, 0.3  # mostly down, since `_MAGNIFIED` looks the other way

_MAGNIFIED = 10.0  # reaches a basin at higher gain, from which the drag on gains keeps a descent
_LEAST_SHAKE = 0.1  # of the natural size, so that a parameter at zero moves too
_SMALL = 0.03  # of the natural gain, for the second start: it breaks the symmetry of zero, and keeps a plant stable
_BEYOND = 0.5  # natural logarithm of how far past the plant's poles a controller's may begin
# Round an integrating plant, a loop crosses over far below the slowest pole. A free controller finds its way there from
# a Riccati design, but a formula must begin there.
_BELOW = 10.0  # the second start acts this many times below that pole
_FAR_BELOW = 3.5  # takes the place of `_BEYOND` on the slow side
_FASTEST_SAMPLED = 2.0  # radians per sample; a faster mode is deadbeat already
_GIVEN_SOFTNESS = 0.1  # small enough to stay in the basin of a start that was chosen for it


class Planner:
    """Makes start number i from the seed, i and the best outcome of the earlier rounds."""

    def __init__(self, context: Context) -> None:
        self.context, self.structure = context, context.specification.structure
        self.natural = self._natural(context.scales.typical, wary=True)
        self._by_norms = any(term.goal.in_own_states for term in context.specification.objective)
        self._is_formula = self.structure.formula is not None
        self.planned = self._turn = 0

    def at(self, kind: str, thetas: list[Array], best: Outcome | None) -> Iterator[Start]:
        """A start at each of `thetas`."""
        first, self.planned = self.planned, self.planned + len(thetas)
        natural = partial(self.structure.natural_near, natural=self.natural)
        # The user's own start comes first. It is not softened, which could lead far away from it.
        return (
            Start(first + i, kind, theta, natural(theta), _rank(best), softness=_GIVEN_SOFTNESS * bool(first + i))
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
        """The kinds recur every 4 turns and the smoothings every 3 and 5, so that each meets each."""
        rng, scales = np.random.default_rng([self.context.seed, index]), self.context.scales
        softness = 0.0 if turn % 5 == 4 else 10 ** rng.uniform(*_SOFTNESS)
        if best is not None and turn % 4 == 3:
            theta = self._nearby(rng, best, turn // 4)
            return Start(index, "nearby", theta, best.start.natural, _rank(best), False, softness)
        if self._by_norms and turn % 4 != 2:
            frequency = math.exp(rng.uniform(math.log(scales.typical), math.log(max(scales.fastest, scales.typical))))
            natural, spread = self._natural_by_norms(frequency), 10 ** rng.uniform(*_SPREAD_BY_NORMS) * bool(turn)
        elif turn > 1:
            lowest = math.log(scales.slowest) - (_FAR_BELOW if self._is_formula else _BEYOND)
            frequency = math.exp(rng.uniform(lowest, math.log(scales.fastest) + _BEYOND))
            frequency = min(frequency, _FASTEST_SAMPLED) if self.context.specification.discrete else frequency
            natural, spread = self._natural(frequency, wary=turn % 4 == 0), 10 ** rng.uniform(*_SPREAD)
        elif turn and self._is_formula:
            frequency = scales.slowest / _BELOW
            natural, spread = self._natural(frequency, wary=False), 1.0
        else:
            frequency, spread = scales.typical, _SMALL * turn
            natural = self._natural(frequency, wary=False) if turn else self.natural
        theta = self.structure.clip(self.structure.draw(rng, frequency, natural, spread))
        if len(scales.integrating) and turn % 3 != 1:  # the others serve a plant that has the integrator itself
            theta = self.structure.integrating(theta, scales.integrating)
        smooth = turn == 1 or turn % 3 == 2
        return Start(index, "random" if turn else "zero", theta, natural, _rank(best), smooth, softness)

    def _nearby(self, rng: np.random.Generator, best: Outcome, turn: int) -> Array:
        """The best parameters so far, shaken. In turn they are first magnified, rescaled at random, or left alone."""
        spread, factor = 10 ** rng.uniform(*_SHAKE), 10 ** rng.uniform(*_RESCALE)
        theta = best.theta * (_MAGNIFIED, factor, 1.0)[turn % 3]
        steps = self.structure.steps(theta, _LEAST_SHAKE * best.start.natural, self.context.scales.slow)
        return self.structure.clip(theta + spread * steps * rng.standard_normal(len(theta)))

    def _natural_by_norms(self, frequency: float) -> Array:
        """The sizes at which each entry of K changes the closed-loop matrix by `frequency`, in its own states."""
        loops = [system_loop(plant, 0, performance=False) for plant in self.context.specification.stabilised]
        controls = np.max([np.linalg.norm(loop.left, axis=0) for loop in loops], axis=0)
        sensors = np.max([np.linalg.norm(loop.right, axis=1) for loop in loops], axis=0)
        sizes = np.concatenate([controls / frequency, sensors])
        return self.structure.natural(np.concatenate([[1.0, math.log(frequency)], -np.log(sizes + (sizes == 0))]))

    def _natural(self, frequency: float, wary: bool) -> Array:
        return self.structure.natural(self.context.scales.at(frequency, wary))


def _rank(best: Outcome | None) -> tuple[float, float, float]:
    return WORST if best is None or best.assessment is None else best.assessment.rank
