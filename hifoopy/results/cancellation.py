"""Lightly damped poles of a plant that the controller cancels, and so leaves ringing in the loop."""

import numpy as np

from hifoopy.measures.poles import equivalent_poles
from hifoopy.problem.examination import loop_kind
from hifoopy.results.comparisons import on_worst_cases
from hifoopy.results.record import Record, controller_of
from hifoopy.structures.pattern import plain_controller
from hifoopy.systems.delay_system import DelaySystem
from hifoopy.systems.standard_loop import degrees_of_freedom

_LIGHT = 0.1  # a damping ratio; a mode with more dies within a few cycles, and tolerates an error in its frequency
_NEAR = 0.05  # of the pole's frequency: a zero within this cancels it, and a pole of the loop within this is still it
_ASIDE = 0.2  # where the controller's gain is taken for comparison, as a share of that frequency
_HELPED = 2.0  # a loop that multiplies the damping by more than this does act on the mode


def cancelled_poles(result: Record) -> list[tuple[float, float]]:
    """The natural frequency, in rad/s or rad/sample, and the damping ratio in the loop, of each such pair."""
    if result.order < 2 or not result.stable:
        return []
    specification, order, found = on_worst_cases(result), result.order, set()
    discrete = specification.discrete
    for plant in specification.plants:
        controller = controller_of(result).scheduled(specification.schedules.get(plant, {}))
        kind, nothing = (
            loop_kind(specification, plant),
            plain_controller(np.zeros(result.K[order:, order:].shape), 0, discrete),
        )
        poles = equivalent_poles(kind(plant, nothing).known_poles(), discrete)
        poles = poles[(poles.imag > 0) & (abs(poles.real) < _LIGHT * abs(poles))]
        points = poles[:, None] * [1, 1 - _ASIDE, 1 + _ASIDE]
        response = DelaySystem(controller.K, order, np.zeros(0)).response(np.exp(points) if discrete else points)
        feedback = response[..., plant.nmeas // 2 * (degrees_of_freedom(plant) == 2) :]
        least = np.linalg.svd(np.where(np.isfinite(feedback), feedback, 1e100), compute_uv=False)[..., -1]
        # Near a zero the gain grows with the distance from it.
        poles = poles[least[:, 0] * _ASIDE < _NEAR * least[:, 1:].min(axis=1)]
        closed = equivalent_poles(kind(plant, controller).known_poles(), discrete) if len(poles) else poles
        for pole in poles if len(closed) else ():
            left = closed[abs(closed - pole).argmin()]
            if abs(left - pole) < _NEAR * abs(pole) and -left.real < _HELPED * max(-pole.real, 0.1 * _NEAR * abs(pole)):
                found.add((float(abs(pole)) / float(specification.dt or 1), float(-left.real / abs(left))))
    return sorted(found)
