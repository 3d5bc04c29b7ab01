"""The damping ratios and natural frequencies of poles, with gradients. A sampled pole z counts as s = log z."""

import math

import numpy as np
from scipy.linalg import lapack

from hifoopy._arrays import Array, ComplexArray
from hifoopy.measures.pieces import Pieces

_MOST_PIECES = 12
_ORIGIN = 1e-30  # to a search, a sampled pole at 0 lies here, so that it has a logarithm
_DEFECTIVE = 1e-12  # left and right eigenvectors overlap less than this only at a multiple pole, which has no gradient


def equivalent_poles(poles: ComplexArray, discrete: bool) -> ComplexArray:
    """The poles in the s-plane, per sample if they are `discrete`. One at z = 0 lies at −inf."""
    with np.errstate(divide="ignore"):
        return np.log(poles) if discrete else poles


def least_damping(poles: ComplexArray) -> float:
    """The least damping ratio of stable poles in the s-plane."""
    return float(np.cos(np.arctan2(poles.imag, -poles.real)).min(initial=1.0))


class Poles:
    """The poles s of `A`, one of each conjugate pair, differentiated along ``A + left @ Δ @ right``.

    Attributes
    ----------
    margin : float
        The decay rate of the slowest; NaN if they could not be computed. Ask for pieces only if it is positive.
    """

    def __init__(self, A: Array, left: Array, right: Array, discrete: bool) -> None:
        self.margin, self._s = math.nan, np.zeros(0, complex)
        self._slopes = np.zeros((0, left.shape[1], len(right)), complex)
        if not len(A):
            self.margin = math.inf
        elif abs(A).sum() < 1e150:
            A, _, _, scale, _ = lapack.dgebal(A, scale=1, permute=0)
            real, imag, Y, X, failed = lapack.dgeev(A)
            upper = np.flatnonzero(imag >= 0)
            # LAPACK keeps the imaginary part of a vector in the next column.
            turns, after = 1j * (imag[upper] > 0), np.minimum(upper + 1, len(A) - 1)
            X, Y = X[:, upper] + turns * X[:, after], Y[:, upper] - turns * Y[:, after]
            poles, overlaps = real[upper] + 1j * imag[upper], (X * Y).sum(axis=0)
            overlaps[abs(overlaps) < _DEFECTIVE] = _DEFECTIVE
            if discrete:
                poles[abs(poles) < _ORIGIN] = _ORIGIN
                poles, overlaps = np.log(poles), overlaps * poles
            moved, seen = (Y / overlaps).T @ (left / scale[:, None]), X.T @ (right * scale).T
            self._s, self._slopes = poles, moved[:, :, None] * seen[:, None]
            self.margin = math.nan if failed else float(-poles.real.max())

    def frequencies(self) -> Pieces:
        """The largest natural frequencies."""
        s = self._s
        return self._largest(abs(s), ((abs(s) / s)[:, None, None] * self._slopes).real, 0.0)

    def inverse_dampings(self) -> Pieces:
        """The reciprocals of the least damping ratios.

        Neighbouring real poles a and b count as a pair with the ratio |a + b| / 2√(ab) > 1. That continues the ratio
        of a complex pair smoothly, so a search sees one that is about to form.
        """
        s, slopes = self._s, self._slopes
        values = abs(s) / -s.real
        gradients = ((values * (1 / s - 1 / s.real))[:, None, None] * slopes).real
        real, turning = np.flatnonzero(s.imag == 0), s.imag != 0
        real = real[np.argsort(s.real[real])]
        a, b = s.real[real[:-1], None, None], s.real[real[1:], None, None]
        means = 2 * np.sqrt(a * b) / -(a + b)
        pulls = means * (b - a) / (2 * (a + b)) * (slopes[real[:-1]].real / a - slopes[real[1:]].real / b)
        return self._largest(np.append(values[turning], means), np.concatenate([gradients[turning], pulls]), 0.5)

    def _largest(self, values: Array, gradients: Array, default: float) -> Pieces:
        if not len(values):
            return Pieces(np.array([default]), np.zeros((1, *self._slopes.shape[1:])))
        ranks = np.argsort(-values)[:_MOST_PIECES]
        return Pieces(values[ranks], gradients[ranks])
