"""A check of a gradient against differences, which a kink does not fool."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hifoopy._arrays import Array, real_array, real_number
from hifoopy.nonsmooth.user.layout import Layout
from hifoopy.nonsmooth.user.objective import UserFunction

_STEPS = (1e-5, 1e-7, 1e-9, 1e-3)
_NEARBY = 1e-3


@dataclass(frozen=True)
class GradientCheck:
    """The outcome of `check_gradient`. It is true if the gradient passed.

    Attributes
    ----------
    ok : bool
    error : float
        The largest error of an entry, relative to the largest entry.
    message : str
    x, gradient, differences : ndarray
        The point that was checked, and the two gradients there.
    """

    ok: bool
    error: float
    message: str
    x: Array = field(repr=False)
    gradient: Array = field(repr=False)
    differences: Array = field(repr=False)

    def __bool__(self) -> bool:
        return self.ok


def check_gradient(
    fun: Callable[..., Any], x: Any, jac: Any = True, *, args: tuple[Any, ...] = (), tol: float = 1e-5, seed: Any = 0
) -> GradientCheck:
    """Compare a gradient with central differences, at `x` or, if `x` lies on a kink, at a random point near it.

    Parameters
    ----------
    fun, x, jac, args, seed
        As in `optimize`. `jac` is a function, or True if `fun` returns the gradient too.
    tol : float
        The largest relative error that passes.

    Examples
    --------
    >>> check_gradient(lambda x: (x @ x, x), [1.0, 2.0]).message
    'The gradient is wrong: at [1] it is 2, but differences give 4.'
    """
    tol, given = real_number("tol", tol, above=0), np.atleast_1d(real_array("x", x))
    user = UserFunction(fun, jac, args, Layout(given))
    if not user.has_gradient:
        raise ValueError("There is no gradient to check. Pass jac, or jac=True if fun returns it.")
    if not np.isfinite(user(given.ravel())[0][0]):
        raise ValueError("fun is not finite at x. Check at a point inside its domain.")
    place, rng, note = given.ravel(), np.random.default_rng(seed), ""
    with np.errstate(all="ignore"):
        gradient, differences, error, kinked = _compare(user, place, tol)
        for _ in range(5):
            # Agreement at x itself proves little on a kink, where both sides may well be zero.
            if not kinked or (note and error <= tol):
                break
            nearby = given.ravel() + _NEARBY * np.maximum(np.abs(given.ravel()), 1) * rng.standard_normal(given.size)
            if np.isfinite(user(nearby)[0][0]):
                place, note = nearby, " A point near x was checked, as x is a kink, an edge or a flat spot."
                gradient, differences, error, kinked = _compare(user, place, tol)
    worst = int(np.argmax(np.nan_to_num(np.abs(gradient - differences), nan=np.inf)))
    message = f"The gradient agrees with differences to {error:.0e}."
    if not error <= tol:
        index = [int(i) for i in np.unravel_index(worst, given.shape)]
        message = (
            f"The gradient is wrong: at {index} it is {gradient[worst]:.6g}, "
            f"but differences give {differences[worst]:.6g}."
        )
    arrays = (array.reshape(given.shape) for array in (place, gradient, differences))
    return GradientCheck(error <= tol, error, message + note, *arrays)


def _compare(user: UserFunction, x: Array, tol: float) -> tuple[Array, Array, float, bool]:
    """The gradient, the differences at the step that suits best, their error, and whether the two sides disagree."""
    values, gradients = user(x, with_gradient=True)
    assert gradients is not None
    gradient, trials = gradients[0], []
    for step in _STEPS:
        sizes = step * np.maximum(np.abs(x), 1)
        ahead, behind = (
            np.array([user(x + side * size * (np.arange(len(x)) == i))[0][0] for i, size in enumerate(sizes)])
            for side in (1, -1)
        )
        differences = (ahead - behind) / (2 * sizes)
        # A gradient of zero is judged against the slopes a short way off.
        bends = np.abs(ahead + behind - 2 * values[0]) / sizes
        scale = max(np.abs(gradient).max(), np.abs(differences).max(), bends.max(), 1e-300)
        error = float(np.nan_to_num(np.abs(gradient - differences).max() / scale, nan=np.inf))
        trials.append((error, float(np.nan_to_num(bends.max() / scale, nan=np.inf)), differences))
        if max(trials[-1][:2]) <= tol:
            break
    error, _, differences = min(trials, key=lambda trial: trial[0])
    return gradient, differences, error, min(bend for _, bend, _ in trials) > tol
