"""`optimize`: SciPy's conventions in, the one driver, and an `OptimizeResult` out."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from hifoopy._arrays import real_array, real_number, whole_number
from hifoopy._clock import clock
from hifoopy._parallel import Workers
from hifoopy.nonsmooth.constraints import Constraints, read_bounds
from hifoopy.nonsmooth.driver import Limits, Method, Run
from hifoopy.nonsmooth.layout import Layout
from hifoopy.nonsmooth.manifold import Manifold
from hifoopy.nonsmooth.methods.catalogue import method_named
from hifoopy.nonsmooth.methods.preset import Preset
from hifoopy.nonsmooth.objective import Objective, UserFunction
from hifoopy.nonsmooth.problem import Point, Problem
from hifoopy.nonsmooth.status import Status

_MOST_TO_RECORD = 1000  # the path of more variables would fill the memory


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
) -> OptimizeResult:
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
        `hifoopy.measures.Pieces` of a maximum. With None, "2-point" or "3-point", differences are taken.
    method : str or method object
        A name from `hifoopy.nonsmooth.METHODS`, or an object such as ``GradientSampling(radius=1)``.
    constraints, bounds
        As in `scipy.optimize.minimize`. No function is evaluated outside the bounds.
    manifold : pymanopt manifold, optional
        Keep x on it. The gradient is the Euclidean one, and the default method becomes "riemannian-gs".
    seed : int, Generator or None
        The same seed gives the same run.
    tol : float, optional
        The tolerance on the certificate's norm and radius; 1e-6 for most methods.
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

    Returns
    -------
    OptimizeResult
        `x` and `fun` are the best feasible point seen, or else the least violating one: see `feasible`, and
        `maxcv` for the largest violation. Also `success`, `status`, `message`, `nit`, `nfev`, `njev`,
        `history` (the phases) and `certificate`: gradients within `certificate.radius` of x have a convex
        combination of length `certificate.norm`. It is None if the run ended before any was made.

    Examples
    --------
    >>> result = optimize(lambda x: (abs(x - 1).sum(), np.sign(x - 1)), [3.0, -2.0], jac=True)
    >>> result.success, result.x.round(6)
    (True, array([1., 1.]))
    """
    rng = _generator(seed)
    space = None if manifold is None else Manifold(manifold, x0)
    if space is None:
        start = np.atleast_1d(real_array("x0", x0))
        layout, start = Layout(start), start.ravel()
    else:
        layout, start = space.layout, space.start
    if not start.size:
        raise ValueError("x0 is empty; give at least one variable.")
    if max_iter is None and max_evals is None and max_time is None:
        max_iter = 20_000 if start.size <= 500 else 10_000
    limits = _limits(max_iter, max_evals, max_time, target)
    chosen = _chosen(method, tol, space is not None)
    reduction = chosen.reduction if isinstance(chosen, Preset) else None
    user = UserFunction(fun, jac, args if isinstance(args, tuple) else (args,), layout, reduction)
    box = read_bounds(bounds, layout)
    rules = Constraints(constraints, layout, box, start if box is None else box.clip(start))
    if rules.functions and isinstance(chosen, Preset) and not chosen.handles_constraints:
        raise ValueError("This method takes bounds but no constraints. Use 'hybrid', 'bfgs-sqp' or 'sqp-gs'.")
    if space is not None and (rules.functions or box is not None):
        raise ValueError("A manifold cannot be combined with bounds or constraints. State it as a constraint too.")

    with Workers(1 if workers is None and executor is None else workers, executor) as pool:
        objective = Objective(user, pool, None if space is None else space.gradients)
        problem = Problem(
            objective,
            rules.functions,
            box,
            linear=rules.linear,
            equalities=rules.equalities,
            manifold=space,
            batch=None if pool.is_local else objective.batch,
        )
        report = _reporter(callback, layout, problem)
        run = objective.run = Run(problem, limits, rng, report, keep_points=start.size <= _MOST_TO_RECORD)
        status = run.solve(chosen, start)
    return _result(run, status, layout, rules, objective.njev)


def _limits(max_iter: int | None, max_evals: int | None, max_time: float | None, target: float | None) -> Limits:
    return Limits(
        max_iter=_count("max_iter", max_iter, 0),
        max_evals=_count("max_evals", max_evals, 1),
        deadline=math.inf if max_time is None else clock() + real_number("max_time", max_time, least=0),
        target=-math.inf if target is None else real_number("target", target),
    )


def _count(name: str, given: Any, least: int) -> float:
    if given is None or given == math.inf:
        return math.inf
    return whole_number(name, int(given) if isinstance(given, float) and given.is_integer() else given, least)


def _generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise type(error)(f"seed must be a whole number from 0 up, a Generator or None, not {seed!r}.") from None


def _chosen(method: Any, tol: float | None, on_manifold: bool) -> Method:
    if on_manifold and method == "hybrid":
        method = "riemannian-gs"
    elif not on_manifold and method == "riemannian-gs":
        raise ValueError("'riemannian-gs' needs manifold=, such as pymanopt.manifolds.Sphere(3).")
    chosen = method_named(method)
    if not isinstance(chosen, Preset):
        return chosen
    if on_manifold and not chosen.handles_manifolds:
        raise ValueError("This method cannot keep to a manifold. Use method='riemannian-gs'.")
    return chosen if tol is None else chosen.with_tol(real_number("tol", tol, least=0))


def _reporter(callback: Callable[..., Any] | None, layout: Layout, problem: Problem) -> Callable[[Point], None] | None:
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"callback must be a function, not {type(callback).__name__}.")
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-ins have no signature
        wants_result = False
    if wants_result:
        return lambda point: callback(intermediate_result=_described(point, layout, problem))
    return lambda point: callback(layout.restore(point.x))


def _described(point: Point, layout: Layout, problem: Problem) -> OptimizeResult:
    feasible = bool(point.violation <= problem.feasibility_tol)
    maxcv = max([0.0, *(c.f for c in point.constraints)])
    return OptimizeResult(x=layout.restore(point.x), fun=point.f, feasible=feasible, maxcv=maxcv)


def _result(run: Run, status: Status, layout: Layout, rules: Constraints, njev: int) -> OptimizeResult:
    best, message = _described(run.best, layout, run.problem), status.message
    if not best.feasible:
        message += f" The result is the least violating point: it misses {rules.worst(run.best)} by {best.maxcv:.3g}."
    return OptimizeResult(
        best,
        success=status in (Status.CONVERGED, Status.TARGET),
        status=status,
        message=message,
        nit=run.nit,
        nfev=run.nfev,
        njev=njev,
        certificate=run.certificate,
        history=run.history,
    )
