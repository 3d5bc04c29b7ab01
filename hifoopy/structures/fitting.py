"""The parameters of a structure whose frequency response is most like that of a given controller."""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from hifoopy._arrays import Array, ComplexArray
from hifoopy.structures.structure import Structure
from hifoopy.systems.delay_system import DelaySystem

EXACT = 1e-10  # a relative misfit below this is rounding
_FINISHED = 1e-14  # going on would drive a parameter that should be 0 to 1e-100, where poles have no usable gradient
_FREQUENCIES = 24
_RAY = np.exp(1.4j)  # responses are read off the axis, clear of resonances
_INTEGRATING = 1e-9  # a pole or zero this much slower than the fastest sets no time scale
_MOST_STEPS = 60  # an exact fit converges in far fewer, and any other is only a start


class Target:
    """The response of a gain K with `order` states, across its own time scales. Discrete ones are per sample."""

    def __init__(self, K: Array, order: int, discrete: bool) -> None:
        speeds = _speeds(K, order, discrete)
        high = min(10 * speeds.max(), 3.0) if discrete else 10 * speeds.max()
        self.frequencies = np.geomspace(min(speeds.min(), high) / 10, high, _FREQUENCIES)
        self.points: ComplexArray = np.exp(_RAY * self.frequencies) if discrete else _RAY * self.frequencies
        self.response = DelaySystem(K, order, np.zeros(0)).response(self.points)
        sizes = abs(self.response)
        # An entry that is zero counts against the largest of the others.
        self.sizes = np.where(sizes > 0, sizes, sizes.max(axis=(1, 2), keepdims=True))

    def misfit(self, structure: Structure, theta: Array) -> tuple[Array, Callable[[], Array]]:
        """The relative errors of the response, and a function that gives their derivatives as rows."""
        K, n, count = structure.gain(theta), structure.order, len(self.points)
        inverse = np.linalg.inv(self.points[:, None, None] * np.eye(n) - K[:n, :n])
        left = np.concatenate([K[n:, :n] @ inverse, np.tile(np.eye(len(K) - n), (count, 1, 1))], axis=2)

        def derivatives() -> Array:
            right = np.concatenate([inverse @ K[:n, n:], np.tile(np.eye(K.shape[1] - n), (count, 1, 1))], axis=1)
            changes = np.reshape(structure.jacobian(theta), (-1, 1, *K.shape))  # type: ignore[arg-type]
            return (left @ changes @ right / self.sizes).reshape(len(theta), -1).view(float)

        return ((left @ K[:, n:] - self.response) / self.sizes).ravel().view(float), derivatives


def least_squares(
    misfit: Callable[[Array], tuple[Array, Callable[[], Array]]], theta: Array, structure: Structure
) -> tuple[float, Array]:
    """Levenberg–Marquardt within the structure's bounds: the root mean square misfit, and where it is reached.

    SciPy's version spends more on each step than these problems do on ten, and is slow to import.
    """
    (errors, derivatives), damping = misfit(theta), 1e-3
    for _ in range(_MOST_STEPS):
        rows, before = derivatives(), errors @ errors
        if not (np.isfinite(rows).all() and _FINISHED**2 < before < np.inf):
            break
        slope = rows @ errors
        held = ((theta <= structure.lower) & (slope > 0)) | ((theta >= structure.upper) & (slope < 0))
        lengths = np.linalg.norm(rows, axis=1)
        lengths[held | (lengths == 0)] = np.inf
        curvatures, axes = np.linalg.eigh((rows / lengths[:, None]) @ (rows / lengths[:, None]).T)
        while damping < 1e6:
            trial = structure.clip(theta - axes @ (slope / lengths @ axes / (abs(curvatures) + damping)) / lengths)
            if (found := misfit(trial))[0] @ found[0] < before:
                theta, (errors, derivatives), damping = trial, found, max(damping / 10, 1e-14)
                break
            damping *= 10
        if not errors @ errors < (1 - 1e-4) * before:
            break
    return float(np.nan_to_num(np.sqrt(np.mean(errors**2)), nan=np.inf)), theta


def _speeds(K: Array, order: int, discrete: bool) -> Array:
    """Those of the poles, and of the zeros of each entry."""
    roots = [np.linalg.eigvals(K[:order, :order])]
    for i, j in np.ndindex(len(K) - order, K.shape[1] - order):
        entry = K[np.ix_([*range(order), order + i], [*range(order), order + j])]
        roots.append(scipy.linalg.eigvals(entry, np.diag([1.0] * order + [0.0])))
    finite = np.concatenate(roots).astype(complex)
    finite = finite[np.isfinite(finite)]
    speeds = np.minimum(abs(np.log(finite + 1e-300)), 2.0) if discrete else abs(finite)
    speeds = speeds[speeds > _INTEGRATING * (1.0 if discrete else speeds.max(initial=0.0))]
    return speeds if speeds.size else np.ones(1)
