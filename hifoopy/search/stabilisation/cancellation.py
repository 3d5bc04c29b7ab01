"""The gain that cancels as much of A as it can: K = −B⁺ A C⁺, for any structure and several plants.

The norm of a matrix bounds its poles, and in balanced states it does so closely. So this one step undoes an
instability that lies along the controls and measurements, however large it is.
"""

import numpy as np

from hifoopy._arrays import Array
from hifoopy.goals.poles import PoleEvaluator
from hifoopy.search.local_search import LocalSearch
from hifoopy.systems.loop import Loop
from hifoopy.systems.realisation import diagonal_balance

_LEAST_CURVATURE = 1e-10  # of the largest; directions that the loops hardly feel keep their parameters


def cancelling(local: LocalSearch, spectra: list[PoleEvaluator]) -> Array:
    """The parameters after a Gauss–Newton step on the Frobenius norms of the plants' blocks of the closed loops."""
    controller, natural = local.controller, local.start.natural
    K, curvature, gradient = controller.K, np.zeros((len(natural), len(natural))), np.zeros(len(natural))
    for each in spectra:
        A, left, right = balanced_loop(local, each.loop).close(K)
        own = len(A) - controller.structure.order
        A[own:], A[:, own:] = 0.0, 0.0  # the controller's dynamics stay as they are
        whole = np.asarray(np.kron(left.T @ left, right @ right.T), float)
        half = controller.pull(whole.reshape(-1, *K.shape))
        curvature += controller.pull(half.T.reshape(-1, *K.shape))
        gradient += controller.pull((left.T @ A @ right.T)[None])[0]
    curvature *= natural * natural[:, None]
    ridge = _LEAST_CURVATURE * curvature.diagonal().max()
    if not (ridge > 0 and np.isfinite(curvature.sum() + gradient.sum())):
        return local.theta
    step = np.linalg.solve(curvature + ridge * np.eye(len(natural)), -natural * gradient)
    return controller.structure.clip(local.theta + natural * step)


def balanced_loop(local: LocalSearch, loop: Loop) -> Loop:
    """`loop` in states that are balanced, whatever their units, for gains of the current or the natural size."""
    structure, natural = local.specification.structure, local.start.natural
    jacobian = structure.jacobian(local.theta)
    changes = natural if jacobian is None else natural.dot(abs(jacobian))
    sizes = np.hypot(structure.gain(local.theta), changes.reshape(structure.shape))
    units = diagonal_balance(np.fmin(abs(loop.base) + abs(loop.left) @ sizes @ abs(loop.right), np.finfo(float).max))
    return Loop(loop.base * units / units[:, None], loop.left / units[:, None], loop.right * units, loop.n, loop.D22)
