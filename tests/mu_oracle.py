"""The peak of the upper bound on μ by SLICOT's ab13md, which shares no code with hifoopy."""

import numpy as np
import scipy.optimize
import slycot


def slicot_bound(M, blocks):
    """ab13md takes square blocks only, so the others are padded with zeros."""
    sizes = np.max(blocks, axis=1)
    starts = np.cumsum(sizes) - sizes
    columns, rows = (
        np.concatenate([a + np.arange(k) for a, k in zip(starts, side, strict=True)]) for side in np.array(blocks).T
    )
    square = np.zeros((sizes.sum(), sizes.sum()), complex)
    square[np.ix_(rows, columns)] = M
    return slycot.ab13md(square, sizes, np.full(len(sizes), 2))[0]


def slicot_peak(system, blocks, suspects=(), points=300):
    """Of a stable python-control system, on a refined grid that includes the `suspects`, in rad/sample if sampled."""
    discrete, poles = system.isdtime(strict=True), system.poles()

    def bound(omega):
        M = system.D if omega == np.inf else system(np.exp(1j * omega) if discrete else 1j * omega, squeeze=False)
        return slicot_bound(M, blocks)

    if discrete:
        grid = np.r_[abs(np.angle(poles)), np.linspace(0, np.pi, points), np.geomspace(1e-5, 1, points)]
    else:
        grid = np.r_[0, abs(poles.imag), np.geomspace(abs(poles).min() / 30, abs(poles).max() * 30, points), np.inf]
    grid = np.unique(np.r_[grid, suspects])
    values = np.array([bound(omega) for omega in grid])
    low, high = grid[max(values.argmax() - 1, 0)], grid[min(values.argmax() + 1, len(grid) - 1)]
    if high == np.inf:
        return values.max()
    refined = scipy.optimize.minimize_scalar(lambda w: -bound(w), bounds=(low, high), options={"xatol": 1e-7 * high})
    return max(values.max(), -refined.fun)
