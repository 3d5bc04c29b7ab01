"""SciPy's conventions in, and an `OptimizeResult` out."""

import inspect
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from hifoopy._arrays import real_array, real_number, whole_number
from hifoopy._clock import clock
from hifoopy._parallel import Workers
from hifoopy.nonsmooth.driver import Limits, Method
from hifoopy.nonsmooth.problem import Point
from hifoopy.nonsmooth.status import Status
from hifoopy.nonsmooth.user.constraints import read_bounds, read_constraints
from hifoopy.nonsmooth.user.layout import Layout
from hifoopy.nonsmooth.user.manifold import Manifold
from hifoopy.nonsmooth.user.objective import UserFunction
from hifoopy.nonsmooth.user.rounds import Round, Task, joined_history, solve_in_rounds

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def minimise(
    fun: Callable[..., Any],
    x0: Any,
    jac: Any,
    method: Method,
    constraints: Any,
    bounds: Any,
    callback: Callable[..., Any] | None,
    args: tuple[Any, ...],
    *,
    manifold: Any = None,
    seed: Any = 0,
    tol: float | None = None,
    max_iter: int | None = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    workers: int | None = None,
    executor: Any = None,
    scale: bool = True,
) -> "OptimizeResult":
    """`optimize` for a method object, which may say what it can do in the ways that `Preset` does."""
    rng = _generator(seed)
    space = None if manifold is None else Manifold(manifold, x0)
    if space is None:
        start = np.atleast_1d(real_array("x0", x0))
        layout, start = Layout(start), start.ravel()
    else:
        layout, start = space.layout, space.start
    if not start.size:
        raise ValueError("x0 is empty; give at least one variable.")
    if not isinstance(scale, bool | np.bool_):
        raise TypeError(f"scale must be True or False, not {scale!r}.")
    if max_iter is None and max_evals is None and max_time is None:
        max_iter = 20_000 if start.size <= 500 else 10_000
    limits = _limits(max_iter, max_evals, max_time, target)
    if space is not None and not getattr(method, "handles_manifolds", True):
        raise ValueError("This method cannot keep to a manifold. Use method='riemannian-gs'.")
    if tol is not None and hasattr(method, "with_tol"):
        method = method.with_tol(real_number("tol", tol, least=0))
    reduction = getattr(method, "reduction", None)
    user = UserFunction(fun, jac, args if isinstance(args, tuple) else (args,), layout, reduction)
    box = read_bounds(bounds, layout)
    rules = read_constraints(constraints, layout, start if box is None else box.clip(start))
    restricted = any(np.isfinite([rule.low, rule.high]).any() for rule in rules)
    if restricted and not getattr(method, "handles_constraints", True):
        raise ValueError("This method takes bounds but no constraints. Use 'hybrid', 'bfgs-sqp' or 'sqp-gs'.")
    if space is not None and (restricted or box is not None):
        raise ValueError("A manifold cannot be combined with bounds or constraints. State it as a constraint too.")

    with Workers(1 if workers is None and executor is None else workers, executor) as pool:
        task = Task(
            user=user,
            constraints=rules,
            box=box,
            manifold=space,
            method=method,
            scale=scale and getattr(method, "handles_scaling", False),
            rng=rng,
            workers=pool,
            callback=_reporter(callback, layout),
        )
        rounds = solve_in_rounds(task, start, limits)
    return _result(rounds, layout)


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


def _reporter(callback: Callable[..., Any] | None, layout: Layout) -> Callable[[Round, Point], None] | None:
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"callback must be a function, not {type(callback).__name__}.")
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-ins have no signature
        wants_result = False
    if wants_result:
        return lambda latest, point: callback(intermediate_result=_described(latest, point, layout))
    return lambda latest, point: callback(layout.restore(point.x * latest.units.x))


def _described(latest: Round, point: Point, layout: Layout) -> "OptimizeResult":
    return scipy.optimize.OptimizeResult(
        x=layout.restore(point.x * latest.units.x),
        fun=point.f * latest.units.fun,
        feasible=bool(point.violation <= latest.run.problem.feasibility_tol),
        maxcv=latest.rules.violations(point.x)[0] if point.violation else 0.0,
    )


def _result(rounds: list[Round], layout: Layout) -> "OptimizeResult":
    last = rounds[-1]
    best, (status, message) = _described(last, last.run.best, layout), _verdict(rounds)
    if not best.feasible:
        message += f" The result is the least violating point: it misses {last.rules.violations(last.run.best.x)[1]}."
    return scipy.optimize.OptimizeResult(
        best,
        success=status in (Status.CONVERGED, Status.TARGET),
        status=status,
        message=message,
        nit=sum(each.run.nit for each in rounds),
        nfev=sum(each.run.nfev for each in rounds),
        njev=sum(each.objective.njev for each in rounds),
        certificate=last.run.certificate,
        units=last.units._replace(x=layout.restore(last.units.x)),
        history=joined_history(rounds),
    )


def _verdict(rounds: list[Round]) -> tuple[Status, str]:
    """The status and the message, with the doubts that the method cannot know of."""
    last = rounds[-1]
    status, differences = last.status, last.objective.differences
    if status in (Status.CONVERGED, Status.STALLED, Status.NAN) and last.edge is not None:
        if any(each.met_nan for each in rounds):
            return Status.NAN, f"{Status.NAN.message} The search went on along the edge of the region of NaN."
        return status, f"{status.message} The edge of the function's domain was taken as a constraint."
    unresolved = differences is not None and differences.blur > (getattr(last.task.method, "tol", None) or 0.0)
    if status in (Status.CONVERGED, Status.STALLED) and differences is not None and unresolved:
        return Status.STALLED, (
            f"Stalled: the function has noise of about {differences.noise * last.units.fun:.0e}, so differences cannot "
            f"certify a tol below {differences.blur:.0e}. The point may still be a minimiser. Give jac, or loosen tol."
        )
    return status, status.message
