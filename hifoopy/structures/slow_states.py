"""Coordinates in which a slow pole of a controller is an entry of Ak, and not the difference of large numbers."""

import numpy as np
import scipy.linalg

from hifoopy._arrays import Array


def slow_first(K: Array, order: int, discrete: bool, slow: float) -> Array:
    """The same controller, with the poles slower than `slow` in first states that no other state drives.

    It is `K` itself if that is so already.
    """
    drift = K[:order, :order] - discrete * np.eye(order)
    if order < 2 or not np.isfinite(drift).all():
        return K
    count = np.count_nonzero(abs(np.linalg.eigvals(drift)) < slow)
    if count <= np.count_nonzero(abs(drift).max(axis=1) < slow):
        return K
    try:
        T, Z, _ = scipy.linalg.schur(drift.T, sort=lambda real, imag: abs(complex(real, imag)) < slow)
    except np.linalg.LinAlgError:  # poles too close to part are no harder to hold as they are
        return K
    return np.block(
        [[T.T + discrete * np.eye(order), Z.T @ K[:order, order:]], [K[order:, :order] @ Z, K[order:, order:]]]
    )


def with_rows(K: Array, order: int, discrete: bool, rows: Array) -> Array:
    """The same controller, in coordinates that bring its slowest states nearest to having these first `rows`."""
    count = len(rows)
    speeds = np.sort(abs(np.linalg.eigvals(K[:order, :order]) - discrete))
    K = slow_first(K, order, discrete, 0.5 * (speeds[count - 1] + speeds[count])) if count < order else K
    change = rows[:, order:] @ np.linalg.pinv(K[:count, order:])
    if np.linalg.matrix_rank(change) < count:
        return K
    K = np.vstack([change @ K[:count], K[count:]])
    return np.hstack([K[:, :count] @ np.linalg.inv(change), K[:, count:]])
