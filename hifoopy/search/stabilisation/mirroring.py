"""Stabilisation by fitting the characteristic polynomial to a stable one, whose roots mirror the loop's own.

Unlike the poles, that polynomial is smooth in the gain: it is p(s) det(I − G(s) K), where p is the open loop's. If its
ratio to a stable polynomial stays within 1 of 1 along the boundary, the loop is stable (Rouché's theorem). This suits
loops with about as many parameters as poles, whose stable gains may lie far from any that descent on the poles finds.
"""

import math
from functools import partial

import numpy as np

from hifoopy._arrays import Array, ComplexArray
from hifoopy.goals.evaluator import Evaluator
from hifoopy.goals.poles import PoleEvaluator
from hifoopy.measures.pieces import Pieces
from hifoopy.measures.spectrum import eigenvalues
from hifoopy.nonsmooth.methods import BFGS
from hifoopy.nonsmooth.parts.inverse_bfgs import InverseBFGS
from hifoopy.nonsmooth.parts.model import Step
from hifoopy.search.local_search import LocalSearch
from hifoopy.search.merit import Frame, Gauge, Merit, Restraint
from hifoopy.search.smoothing import worst_cost
from hifoopy.search.stagnation import Stagnation
from hifoopy.structures.structure import Controller
from hifoopy.systems.loop import Loop

_MOST_STATES = 60  # each fit begins with about 2n dense solves
_POLES_PER_PARAMETER = 2  # with more, a fit seldom comes near
_MOST_FITS = 12  # most successes take one to four
_DAMPING_RATIOS = 0.02, 0.7  # each start draws one between these: some loops allow only light damping
_SLOW = 0.3  # of the plant's typical speed: slower poles are moved as far as if they were this fast
_DEADBEAT = 1e-3  # stands in for a smaller discrete pole, whose logarithm would stretch the points for nothing
_BEYOND = 3.0  # the points reach this factor past the slowest and fastest roots, where the ratio has settled
_BELOW = 0.8  # a second point at this share of each resonance fixes its damping as well as its frequency
_NEAR_NYQUIST = 3.1  # the last angle; π itself may be a pole of the plant
_CLOSE = 0.03  # a misfit that is far inside Rouché's limit of 1, with room for what lies between the points
_STEPS, _TOL, _WINDOW = 15, 1e-2, 3  # for each fit: where Gauss–Newton steps slow down, new roots help more
_FIRST_DAMPING, _LEAST_DAMPING = 1e-2, 1e-12  # of those steps: about a natural change at first, and never singular


class _Misfit(Evaluator):
    """The root mean square of (characteristic polynomial / that of `roots`) − 1, at points of the boundary."""

    jacobian: Array  # of the residuals at the last evaluation, over their norm

    def __init__(self, loop: Loop, discrete: bool, roots: ComplexArray) -> None:
        """`roots` are those of continuous time; in discrete time, their logarithms."""
        rows, columns = loop.left.shape[1], len(loop.right)
        super().__init__(Loop(np.zeros((rows, columns)), np.eye(rows), np.eye(columns), rows, loop.D22), discrete)
        speeds = abs(roots)
        sweep = np.geomspace(speeds.min() / _BEYOND, _BEYOND * speeds.max(), loop.n)
        points = 1j * np.unique(np.concatenate([speeds, _BELOW * roots.imag[roots.imag > 0], sweep]))
        if discrete:
            points, roots = np.exp(np.append(points[points.imag < _NEAR_NYQUIST], 1j * _NEAR_NYQUIST)), np.exp(roots)
        identity = np.eye(loop.n)
        self._response = np.array([loop.right @ np.linalg.solve(s * identity - loop.base, loop.left) for s in points])
        self._ratio = np.prod((points[:, None] - eigenvalues(loop.base)) / (points[:, None] - roots), axis=1)

    def pieces(self, controller: Controller) -> Pieces:
        gain, left, right = self.loop.close(controller.K)  # as it acts without D22
        difference = np.eye(len(right)) - self._response @ gain
        ratio = self._ratio * np.linalg.det(difference)
        misfit = float(np.linalg.norm(ratio - 1))
        if not (0 < misfit < math.inf and ratio.all()):
            self.jacobian = np.zeros((0, len(controller.theta)))
            return Pieces(np.array([math.inf]), np.zeros((1, len(controller.theta))))
        slopes = -ratio[:, None, None] * (right @ np.linalg.solve(difference, self._response) @ left).transpose(0, 2, 1)
        self.jacobian = controller.pull(np.concatenate([slopes.real, slopes.imag])) / misfit
        gradient = np.concatenate([ratio.real - 1, ratio.imag]).dot(self.jacobian)
        root = math.sqrt(len(ratio))
        return Pieces(np.array([misfit / root]), gradient[None] / root)


class _LevenbergMarquardt(InverseBFGS):
    """The damped Gauss–Newton metric of the logarithms of some misfits, at their last evaluation."""

    def __init__(self, misfits: list[_Misfit], frame: Frame, n: int, scale: float) -> None:
        super().__init__(0)
        self._misfits, self._scale, self._damping = misfits, frame.scale, _FIRST_DAMPING
        self._factorise()

    def update(self, step: Step, t: float, y: Array) -> None:
        """A full step calls for less damping, and a shortened one for more."""
        self._damping = max(self._damping * (0.25 if t >= 1 else 2 / t), _LEAST_DAMPING)
        self._factorise()

    def _factorise(self) -> None:
        jacobian = np.concatenate([each.jacobian for each in self._misfits]) * self._scale
        jacobian[~(abs(jacobian) < 1e100)] = 0.0  # it overflowed
        curvatures, axes = np.linalg.eigh(jacobian.T.dot(jacobian))
        self.factor = np.ascontiguousarray(axes / np.sqrt(np.maximum(curvatures, 0.0) + self._damping))


def can_mirror(local: LocalSearch, spectra: list[PoleEvaluator]) -> bool:
    """Whether there are few enough poles for a fit."""
    return max(each.loop.n for each in spectra) <= min(_MOST_STATES, _POLES_PER_PARAMETER * len(local.theta))


def mirror_poles(local: LocalSearch, spectra: list[PoleEvaluator], goal: float) -> float:
    """Fit and mirror in turn, until the abscissa or radius of `spectra` is below `goal`, and return it."""
    damping, cost = math.exp(local.rng.uniform(*np.log(_DAMPING_RATIOS))), worst_cost(spectra, local)
    for _ in range(_MOST_FITS):
        if not goal < cost < math.inf or local.spent:
            break
        try:
            misfits = [
                _Misfit(each.loop, each.discrete, _mirrored(local, each, damping)) for each in spectra if each.loop.n
            ]
        except np.linalg.LinAlgError:
            break  # a point fell on a pole of the plant
        merit = Merit(misfits, local.frame(), Gauge(1.0), Restraint(), _CLOSE)
        stagnation = Stagnation(merit, _TOL, window=_WINDOW)
        method = BFGS(tol=None, restarts=0, metric=partial(_LevenbergMarquardt, misfits, merit.frame))
        local.run(merit, method, name="smooth", constrained=False, watch=stagnation, max_iter=_STEPS)
        cost = worst_cost(spectra, local)
    return cost


def _mirrored(local: LocalSearch, spectrum: Evaluator, damping: float) -> ComplexArray:
    """The poles, or their logarithms, reflected to the stable side and given at least this damping."""
    poles = eigenvalues(spectrum.loop.close(local.controller.K)[0])
    if spectrum.discrete:
        poles = np.log(np.where(abs(poles) < _DEADBEAT, _DEADBEAT, poles))
    least = damping * np.maximum(abs(poles), _SLOW * local.context.scales.typical)
    return -np.maximum(abs(poles.real), least) + 1j * poles.imag
