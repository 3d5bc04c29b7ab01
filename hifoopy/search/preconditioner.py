"""A first metric for BFGS, from the closed loop itself.

A small change Δ of the gain changes the response by L Δ R, where L leads from u to z and R from w to y. The mean of
‖L Δ R‖² over frequency is a Gauss–Newton curvature for every norm. It knows at once what BFGS would need a step per
parameter to learn: which sensors say the same, and which directions a high gain has made cheap.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import lapack

from hifoopy._arrays import Array, ComplexArray
from hifoopy.goals.evaluator import Evaluator
from hifoopy.nonsmooth.driver import Method
from hifoopy.nonsmooth.methods import BFGS
from hifoopy.nonsmooth.parts.inverse_bfgs import InverseBFGS
from hifoopy.search.merit import Frame
from hifoopy.structures.structure import Controller
from hifoopy.systems.loop import Loop
from hifoopy.systems.scales import Scales

# The least curvature, as a share of the mean: a change that z does not feel can still destabilise the loop. The bold
# one serves in the narrow valleys of very high gain.
_FLOOR, _BOLD_FLOOR = 3e-3, 1e-7
_SPREAD = np.linspace(0, 1, 6)  # a few frequencies give the shape of the metric; BFGS learns the rest
_RAY = complex(math.cos(1.4), math.sin(1.4))  # just off the axis, so that no resonance sets the metric alone
_MOST_PEAKS = 6
_BEYOND = 10  # the loop acts up to about this factor outside the plant's own speeds
_NEAR_NYQUIST = 3.0
_LOWEST_PEAK, _HIGHEST_PEAK = 1e-2, 1e5  # beside that range; they stand for peaks at zero and at infinity


def preconditioned(
    method: Method, evaluators: Sequence[Evaluator], controller: Controller, frame: Frame, scales: Scales, bold: bool
) -> Method:
    """`method`, starting from the curvature at `controller` if it is BFGS and some of the evaluators are norms."""
    normed = [each for each in evaluators if len(each.loop.base) > each.loop.n]
    if not (normed and len(frame.scale) > 1 and isinstance(method, BFGS) and method.metric is InverseBFGS):
        return method
    try:
        curvature = sum(_curvature(each, controller, frame, scales) for each in normed) / len(normed)
    except np.linalg.LinAlgError:
        return method
    upper, failed = lapack.dpotrf(curvature + (_BOLD_FLOOR if bold else _FLOOR) * np.eye(len(frame.scale)))
    if failed or not np.isfinite(upper).all():
        return method
    return replace(method, metric=partial(_Shaped, np.ascontiguousarray(lapack.dtrtri(upper)[0])))


class _Shaped(InverseBFGS):
    """A metric of a given shape, sized so that its first step has length 1."""

    def __init__(self, shape: Array, n: int, scale: float) -> None:
        super().__init__(0)
        self.factor, self._sized = shape.copy(), False

    def whiten(self, gradients: Array) -> Array:
        if not self._sized:
            step = self.factor.dot(gradients[0].dot(self.factor))
            self.factor *= (step.dot(step) + 1e-200) ** -0.25
            self._sized = True
        return gradients.dot(self.factor)


def _curvature(evaluator: Evaluator, controller: Controller, frame: Frame, scales: Scales) -> Array:
    """In the frame's coordinates, with a mean eigenvalue of 1."""
    low, high = (
        scales.slowest / _BEYOND,
        min(_BEYOND * scales.fastest, _NEAR_NYQUIST if evaluator.discrete else math.inf),
    )
    peaks = np.unique(evaluator.peaks[:_MOST_PEAKS]).clip(_LOWEST_PEAK * low, _HIGHEST_PEAK * high)
    points: ComplexArray = np.concatenate([_RAY * low * (high / low) ** _SPREAD, 1j * peaks])
    K = controller.K
    to_z, from_w = _grams(evaluator.loop, K, np.exp(points) if evaluator.discrete else points)
    whole = (to_z[:, None, :, None] * from_w[None, :, None, :]).reshape(K.size, K.size)
    basis = frame.structure.jacobian(controller.theta)
    curvature = (whole if basis is None else basis @ whole @ basis.T) * frame.scale * frame.scale[:, None]
    return curvature * (len(curvature) / (curvature.trace() or math.inf))


def _grams(loop: Loop, K: Array, points: ComplexArray) -> tuple[Array, Array]:
    """Sums of L*L and of R R* over `points`."""
    (system, left, right), n = loop.close(K), loop.n
    left, right = left[:, : len(K)], right[: K.shape[1]]
    nperf, ndist = len(system) - n, system.shape[1] - n
    shifted = points[:, None, None] * np.eye(n) - system[:n, :n]
    states = np.linalg.solve(shifted, np.concatenate([left[:n], system[:n, n:]], axis=1)[None])
    L = system[n:, :n] @ states[:, :, : len(K)] + left[n:]
    R = right[:, :n] @ states[:, :, len(K) :] + right[:, n:]
    # Without this weight, the frequency with the largest response would drown the others.
    sizes = (abs(L) ** 2).sum(axis=(1, 2)) * (abs(R) ** 2).sum(axis=(1, 2))
    L = (L * ((sizes + 1e-300) ** -0.25)[:, None, None]).reshape(len(points) * nperf, -1)
    R = R.transpose(1, 0, 2).reshape(-1, len(points) * ndist)
    return L.conj().T.dot(L).real, R.dot(R.conj().T).real
