"""`optimize`, which finds the method by its name."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from hifoopy.nonsmooth.methods.catalogue import method_named
from hifoopy.nonsmooth.user.minimise import minimise

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def optimize(
    fun: Callable[..., Any],
    x0: Any,
    jac: Any = None,
    method: Any = "hybrid",
    constraints: Any = (),
    bounds: Any = None,
    manifold: Any = None,
    seed: Any = 0,
    tol: float | None = None,
    max_iter: int | None = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    callback: Callable[..., Any] | None = None,
    *,
    target: float | None = None,
    workers: int | None = None,
    executor: Any = None,
    args: tuple[Any, ...] = (),
    scale: bool = True,
) -> "OptimizeResult":
    """Find a local minimiser of a function that may have kinks.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns a number, and inf outside its domain. For "max-gs" and "manifold-sampling" it
        returns a vector.
    x0 : array_like
        The start, of any shape. `fun` is given arrays of that shape.
    jac : callable, True or None
        The gradient; at a kink, that of any piece. True means that `fun` returns (value, gradient), or the
        `hifoopy.measures.Pieces` of a maximum. With None, "2-point" or "3-point", differences are taken, and with
        "cs" complex steps.
    method : str or method object
        A name from `hifoopy.nonsmooth.METHODS`, or an object such as ``GradientSampling(radius=1)``.
    constraints, bounds
        As in `scipy.optimize.minimize`. No function is evaluated outside the bounds, nor `fun` outside an inequality
        with ``keep_feasible=True``.
    manifold : pymanopt manifold, optional
        Keep x on it. The gradient is the Euclidean one, and the default method becomes "riemannian-gs".
    seed : int, Generator or None
        The same seed gives the same run.
    tol : float, optional
        The tolerance on the certificate's norm and radius, in the result's `units`; 1e-6 for most methods.
    max_iter, max_evals, max_time : optional
        Limits on iterations, calls of `fun` and seconds. With none of them, the limit is 20,000 iterations,
        or 10,000 above 500 variables.
    callback : callable, optional
        ``callback(x)`` or ``callback(intermediate_result)``, after each iteration. It may raise StopIteration.
    target : float, optional
        Stop at the first feasible point with a value this low.
    workers : int, optional
        Evaluate samples and differences on this many processes; -1 means one per core.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Evaluate them there.
    args : tuple
        Further arguments of `fun` and `jac`.
    scale : bool
        Whether to choose other units for the variables, the objective and the constraints if yours are far from 1.

    Returns
    -------
    OptimizeResult
        `x` and `fun` are the best feasible point seen, or else the least violating one: see `feasible`, and
        `maxcv` for the largest violation. Also `success`, `status`, `message`, `nit`, `nfev`, `njev`,
        `history` (the phases), `units` and `certificate`: measured in those units, gradients within
        `certificate.radius` of x have a convex combination of length `certificate.norm`. It is None if the run
        ended before any was made.

    Examples
    --------
    >>> import numpy as np
    >>> result = optimize(lambda x: (abs(x - 1).sum(), np.sign(x - 1)), [3.0, -2.0], jac=True)
    >>> result.success, result.x.round(6)
    (True, array([1., 1.]))
    """
    if manifold is not None and method == "hybrid":
        method = "riemannian-gs"
    elif manifold is None and method == "riemannian-gs":
        raise ValueError("'riemannian-gs' needs manifold=, such as pymanopt.manifolds.Sphere(3).")
    return minimise(
        fun,
        x0,
        jac,
        method_named(method),
        constraints,
        bounds,
        callback,
        args,
        manifold=manifold,
        seed=seed,
        tol=tol,
        max_iter=max_iter,
        max_evals=max_evals,
        max_time=max_time,
        target=target,
        workers=workers,
        executor=executor,
        scale=scale,
    )
