"""A controller with much less gain or speed that is almost as good, and the argument that asks `design` for one.

Nothing is tuned here. The candidates are controllers that the search passed on its way, and the result's own, slowed
or weakened by rule. Each is checked in full. The best meets the argument that is advised, so it shows what a design
with that argument can reach.
"""

import math
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hifoopy._arrays import Array
from hifoopy.goals.damping import FastestPole
from hifoopy.problem.assessment import Assessment
from hifoopy.problem.examination import assess, loop_kind
from hifoopy.results.comparisons import on_worst_cases, oversteps
from hifoopy.results.record import Record, specification_of
from hifoopy.structures.pattern import plain_controller
from hifoopy.structures.structure import Controller
from hifoopy.systems.realisation import to_continuous, to_discrete

Rule = Callable[[Array, int, float], Array]  # from K, its order and a factor to a K that is milder by that

_PRICE = 0.01  # the share of the value that counts as almost nothing
_BOUND_WORTH = 2.0  # making good a miss of an active bound tends to cost about this many times that share of the value
_MUCH = 5.0  # a smaller reduction is ordinary tuning, and not worth a warning
_FINE = 1.3  # the bisection stops within this factor; each step is a full check
_MOST = 1e12  # a controller that can shrink further than this does nothing at all
_MOST_TRIES = 8  # among the iterates, whose record says nothing of the bounds that they break
_LOOSE = 3.0  # a bound this far above the speed that is wanted would not bring it about
_SPEED, _GAIN = range(2)


class Milder(NamedTuple):
    """A milder controller's check; each figure that fell, before and after; and the argument that gets it."""

    assessment: Assessment
    speeds: tuple[float, float] | None
    high_gains: tuple[float, float] | None
    argument: str


def milder(result: Record) -> Milder | None:
    """None unless a controller with a fraction of the speed, or else of the gain, is found at a small price."""
    specification = specification_of(result)
    if not (result.success and specification.objective and specification.structure.size and specification.computable):
        return None
    discrete = specification.discrete
    # In discrete time a fast pole is one near z = −1. It matters by its gain, and only a named one can be bounded.
    rules: dict[int, list[Rule]] = {_SPEED: [partial(_slowed, power=power, discrete=discrete) for power in (2, 1)]}
    rules = ({} if discrete and result.gains is None else rules) | {_GAIN: [_weakened]}
    with np.errstate(all="ignore"):
        before = _figures(result, result.K)
        for kind, own in rules.items():
            if not 0 < before[kind] < math.inf or (best := _mildest(result, kind, own)) is None:
                continue
            if result.worst_case is not None:  # the candidates were tried at a few points alone
                best = assess(specification, best.controller)
                if not _is_cheap(result, best, 2 * _PRICE):
                    continue
            after = _figures(result, best.K)
            speeds, gains = ((old, new) if old > 2 * new else None for old, new in zip(before, after, strict=True))
            if gains or not discrete:
                return Milder(best, None if discrete else speeds, gains, _argument(result, best.controller, kind))
    return None


def _mildest(result: Record, kind: int, rules: list[Rule]) -> Assessment | None:
    own, best = _figures(result, result.K)[kind], None

    def reduction(assessment: Assessment | None) -> float:
        return 0.0 if assessment is None else own / _figures(result, assessment.K)[kind]

    for rule in rules:
        best = max(best, _furthest(result, rule, max(_MUCH, _FINE * reduction(best))), key=reduction)
    passed = (_cheap(result, K) for K in _iterates(result, kind, own / max(_MUCH, reduction(best))))
    best = max(best, next(filter(None, passed), None), key=reduction)
    # A structure that has no such controller gives its nearest, which may be no milder.
    return best if _MUCH <= _FINE * reduction(best) < _MOST else None


def _cheap(result: Record, K: Array) -> Assessment | None:
    """The full check of the allowed controller that is most like `K`, if it is almost as good as the result."""
    specification = on_worst_cases(result)
    structure = specification.structure
    if not np.isfinite(K).all():
        return None
    theta = structure.fit(plain_controller(K, result.order, specification.discrete))
    assessment = assess(specification, structure.at(structure.nearest(K) if theta is None else theta))
    return assessment if _is_cheap(result, assessment, _PRICE) else None


def _is_cheap(result: Record, other: Assessment, price: float) -> bool:
    """A doubt that the result does not have rules it out."""
    loss = result.value - other.value if specification_of(result).maximised else other.value - result.value
    sure = all(result.checks[name].startswith("in doubt") for name in other.doubts)
    miss = _BOUND_WORTH * max(oversteps(result, other), default=0.0)
    return other.stable and sure and miss <= price and loss <= (price - miss) * abs(result.value)


def _iterates(result: Record, kind: int, most: float) -> Array:
    """A few that the search tracked as almost as good as the result, and whose figure is below `most`; least first."""
    specification = specification_of(result)
    cost = specification.objective[0].goal.cost_of(result.value) if specification.maximised else result.value
    found = [
        trace.gains[trace.values <= cost + _PRICE * abs(cost)]
        for trace in result.history
        if trace.phase not in ("stabilize", "smooth") and trace.gains.shape == (len(trace.values), *result.K.shape)
    ]
    gains = np.concatenate([np.zeros((0, *result.K.shape)), *found])
    gains = gains[np.isfinite(gains).all(axis=(1, 2))]
    figures = _figures(result, gains)[kind]
    ranks = np.argsort(figures)[: np.count_nonzero(figures < most)]
    return gains[ranks[np.unique(np.geomspace(1, len(ranks), _MOST_TRIES).astype(int)) - 1] if len(ranks) else ranks]


def _furthest(result: Record, rule: Rule, low: float) -> Assessment | None:
    """The check at about the largest factor, from `low` on, by which `rule` can go."""
    best, factor, high = None, low, math.inf
    while high > _FINE * low and factor < _MOST:
        try:
            assessment = _cheap(result, rule(result.K, result.order, factor))
        except np.linalg.LinAlgError:
            assessment = None
        low, high, best = (low, factor, best) if assessment is None else (factor, high, assessment)
        factor = low**2 if high == math.inf else math.sqrt(low * high)
    return best if high < math.inf else None


def _slowed(K: Array, n: int, factor: float, power: int, discrete: bool) -> Array:
    """K with no pole faster than 1/`factor` of its fastest, and the same gain at low frequencies.

    With `power` 1 the feedthrough stays too, as a finite H2 norm may need. With 2 the slope stays, as the derivative
    action of a PID does when its filter is lengthened.
    """
    K = to_continuous(K, n, 1.0) if discrete else K
    poles, modes = np.linalg.eig(K[:n, :n])
    B, C = np.linalg.solve(modes, K[:n, n:]), K[n:, :n] @ modes
    shares = np.minimum(abs(poles).max() / factor / abs(poles), 1.0)
    fast, scale = shares < 1, shares ** (power / 2)
    D = K[n:, n:] - (C[:, fast] * (1 - shares[fast] ** (power - 1)) / poles[fast]) @ B[fast]
    inverse = np.linalg.inv(modes)
    K = np.block([[modes * (shares * poles) @ inverse, modes * scale @ B], [C * scale @ inverse, D]]).real
    return to_discrete(K, n, 1.0) if discrete else K


def _weakened(K: Array, n: int, factor: float) -> Array:
    """K with no direction of its output stronger than 1/`factor` of the strongest."""
    U, sizes, V = np.linalg.svd(K[n:], full_matrices=False)
    return np.vstack([K[:n], U * np.minimum(sizes, sizes[0] / factor) @ V])


def _figures(result: Record, K: Array) -> tuple[Any, Any]:
    """The speed of the fastest pole, and the gain at the highest frequency, of one gain or of a stack."""
    n = result.order
    poles, D = np.linalg.eigvals(K[..., :n, :n]), K[..., n:, n:]
    if specification_of(result).discrete and n:
        poles = (poles - 1) / (poles + 1)
        D = D - K[..., n:, :n] @ np.linalg.pinv(np.eye(n) + K[..., :n, :n]) @ K[..., :n, n:]
    return abs(poles).max(axis=-1, initial=0.0), np.linalg.svd(D, compute_uv=False)[..., 0]


def _argument(result: Record, mild: Controller, kind: int) -> str:
    specification, structure = specification_of(result), mild.structure
    if (before := result.gains) is not None and (after := structure.named(mild)) is not None:
        with np.errstate(all="ignore"):
            changes = {name: np.nan_to_num(np.log(abs(np.ravel(after[name]) / before[name]))) for name in before}
        name = max(changes, key=lambda name: abs(changes[name]).max())
        loop, values = abs(changes[name]).argmax(), np.ravel(after[name])
        if values[loop] > np.ravel(before[name])[loop]:
            return structure.argument_bounding(name, _outward(values.min(), ROUND_FLOOR), None)
        return structure.argument_bounding(name, None, _outward(values.max(), ROUND_CEILING))
    largest = abs(_balanced(mild.K, result.order) if structure.free else mild.K).max()
    speed = _LOOSE * _figures(result, mild.K)[_SPEED]
    # max_gain holds the poles too, unless the units of u and y make other entries far larger.
    if kind == _SPEED and largest > speed and specification.state_space == specification.all_plants:
        loops = [loop_kind(specification, plant)(plant, mild) for plant in specification.plants]
        if all(loop.answers(FastestPole()) for loop in loops):
            fastest = max(abs(loop.known_poles()).max() for loop in loops)
            if fastest < largest:
                return f"FastestPole() <= {_outward(fastest, ROUND_CEILING):g} among the constraints"
    return f"max_gain={_outward(largest, ROUND_CEILING):g}"


def _balanced(K: Array, n: int) -> Array:
    """The same controller, with each state scaled so that its row and its column have the same largest entry."""
    K = K.copy()
    for i in [*range(n)] * 4:
        row, column = (abs(np.delete(entries, i)).max() for entries in (K[i], K[:, i]))
        scale = math.sqrt(row / column) if row and column else 1.0
        K[i] /= scale
        K[:, i] *= scale
    return K


def _outward(value: float, rounding: str) -> float:
    """Two digits that `value` still meets as a bound."""
    return float(Context(2, rounding).create_decimal(repr(float(value))))
