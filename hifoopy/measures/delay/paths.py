"""Which states and delays of a system feed which, and the parts of it that matter for a question."""

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from hifoopy._arrays import Array, IntArray
from hifoopy.systems.delay_system import DelaySystem


def loops(system: DelaySystem) -> list[DelaySystem]:
    """Parts without inputs or outputs, whose roots together are those of `system`. Their delays all lie in loops."""
    A, n, parts = system.parts()[0], system.n, []
    for members in cycles(A):
        delays = system.delays[members[members >= n] - n]
        parts.append(DelaySystem(_balanced(A[np.ix_(members, members)], delays)[0], len(members) - len(delays), delays))
    integrator = DelaySystem(np.zeros((1, 1)), 1, np.zeros(0))
    return parts + [integrator] * (n - sum(part.n for part in parts))


def cycles(A: Array) -> list[IntArray]:
    """The sets of rows of `A` that feed each other, leaving out each row that does not feed even itself."""
    count, labels = (
        scipy.sparse.csgraph.connected_components(A != 0, connection="strong") if len(A) else (0, np.zeros(0))
    )
    sets = (np.flatnonzero(labels == label) for label in range(count))
    return [members for members in sets if len(members) > 1 or A[members[0], members[0]]]


def trimmed(system: DelaySystem) -> DelaySystem:
    """The same response from only the states and delays that lie between an input and an output, in balanced units."""
    A, B, C, D = system.parts()
    kept = _reached(A, B) & _reached(A.T, C.T)
    delays = system.delays[kept[system.n :]]
    A, scale = _balanced(A[np.ix_(kept, kept)], delays)
    return DelaySystem.from_parts(A, B[kept] / scale[:, None], C[:, kept] * scale, D, delays)


def _reached(A: Array, ends: Array) -> np.ndarray:
    start = np.asarray(ends.any(axis=1))
    while not np.array_equal(start, further := start | A[:, start].any(axis=1)):
        start = further
    return start


def _balanced(A: Array, delays: Array) -> tuple[Array, Array]:
    """Rows of states have a unit of time and those of delays have none, so the longest delay is made that unit."""
    if not len(A):
        return A, np.zeros(0)
    times = np.where(np.arange(len(A)) < len(A) - len(delays), delays.max(initial=0.0) or 1.0, 1.0)
    scale = lapack.dgebal(times[:, None] * A, scale=1, permute=0)[3]
    return A / scale[:, None] * scale, scale
