"""`hifoopy design` and `hifoopy check`."""

import contextlib
import json
import pkgutil
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import hifoopy as hf
from hifoopy.cli import outputs
from hifoopy.cli.console import BAD_INPUT, DONE, NOT_ACCEPTABLE, show, tell
from hifoopy.cli.design_arguments import DesignArguments
from hifoopy.cli.options import SEARCH_KEYS, Options, options_from
from hifoopy.files.errors import FileError
from hifoopy.files.json_numbers import to_plain
from hifoopy.problem.sizes import require_checkable
from hifoopy.problem.specification import STABILIZE, specify
from hifoopy.results.page import Grid
from hifoopy.results.record import specification_of
from hifoopy.results.report import number
from hifoopy.results.result import Result, checked_result
from hifoopy.systems.measured.plant import MeasuredPlant

_SECONDS_BETWEEN_LINES = 5.0
_SECONDS_TO_CONNECT = 10


def run(flags: Options) -> int:
    """Carry out a command, and return its exit status."""
    options = options_from(flags)
    return (_design if options["command"] == "design" else _check)(options, DesignArguments(options))


def _design(options: Options, problem: DesignArguments) -> int:
    if "epsilon" in options and not problem.epsilon_used:
        raise ValueError("epsilon is given, but no goal is pseudoabscissa or pseudoradius; add one, or leave it out.")
    orders = options.get("orders", [options.get("order", 0)])
    stated = {"objective": problem.objective, "constraints": problem.constraints, "structure": problem.structure}
    # This refuses at once a structure that fits only the first order of a sweep, and finds the order of a PID.
    actual = [specify(problem.plants, order, **stated, plants_of=list).order for order in orders]
    outputs.require_outputs(options.get("out", []), options.get("plot"), actual, problem.inputs)
    stated |= {key: options[key] for key in SEARCH_KEYS if key in options}
    with _cluster(options.get("scheduler")) as executor:
        if not options["quiet"]:
            others = f" and {len(problem.plants) - 1} more" * (len(problem.plants) > 1)
            tell(f"Designing for {problem.plants[0]}{others}; Ctrl-C gives the best so far.")
        results = hf.sweep_orders(problem.plants, orders, **stated, executor=executor, **_progress(options["quiet"]))
    if "orders" not in options:
        return _finish(options, results, {})
    return _finish(
        options, results, {"sweep": [*map(outputs.summary, results)]}, ("Sweep", outputs.sweep_grid(results))
    )


def _check(options: Options, problem: DesignArguments) -> int:
    from hifoopy.cli import measures

    outputs.require_outputs([], options.get("plot"), [], problem.inputs)
    objective = problem.objective or _saved_objective(problem)
    # Only a measured response needs it, and the start of a design that a problem file names may be long gone.
    init = options.get("init") if any(isinstance(plant, MeasuredPlant) for plant in problem.plants) else None
    result = hf.check(problem.plants, _controller(problem), objective, constraints=problem.constraints, init=init)
    found = measures.every_measure(result, options.get("epsilon"))
    fields: dict[str, Any] = {"measures": measures.worst_cases(found), "measures_by_plant": measures.by_plant(found)}
    if options["json"]:  # the report has them already
        fields["margins"] = measures.margins(result)
    return _finish(options, [result], fields, ("Measures", measures.measures_grid(found, problem.names)))


def _controller(problem: DesignArguments) -> Any:
    """What `check` takes. An expression goes as a result, which keeps its parameters for the goals that name them."""
    given: Any = problem.controller
    if not getattr(given, "parameters", None):
        return given
    specification = specify(problem.plants[:1], 0, STABILIZE, structure=given)
    return checked_result(specification, specification.structure.from_named({}))


def _saved_objective(problem: DesignArguments) -> Any:
    """What a saved controller was designed for, if it is one objective for all plants and it fits these ones."""
    if not isinstance(problem.controller, Path):
        return None
    with contextlib.suppress(ValueError):
        saved = specification_of(hf.load_result(problem.controller))
        terms = saved.objective
        goals = [term.goal for term in terms if term.whole is saved.plants[0]]
        for_all = len(terms) in (1, len(goals) * len(saved.plants)) and bool(goals) == bool(terms)
        if for_all and saved.weighting is None and all(goal.computable for goal in goals):
            require_checkable(specify(problem.plants, saved.order, goals or STABILIZE, structure=saved.structure.form))
            return goals or STABILIZE
    return None


def _finish(options: Options, results: list[Result], fields: dict[str, Any], *entries: tuple[str, Grid]) -> int:
    """Save first, and print even if that fails, so that no one mishap loses the design."""
    best, failures = outputs.best_of(results), []
    for out in options.get("out", []):
        try:
            outputs.save(out, results)
        except FileError as error:
            failures.append(error)
            tell(f"hifoopy: error: {error}")
    if options["json"]:
        show(json.dumps(to_plain(outputs.summary(best) | fields, words=False), allow_nan=False))
    else:
        show(outputs.report(best, *entries))
    if "plot" in options:
        outputs.draw(options["plot"], results, "orders" in options)
    return BAD_INPUT if failures else DONE if best.success else NOT_ACCEPTABLE


def _progress(quiet: bool) -> dict[str, Any]:
    """A terminal gets the bar. A log gets a line now and then, since it cannot redraw."""
    if quiet or sys.stderr.isatty():
        return {"progress": False if quiet else None}
    return {"progress": False, "callback": _progress_lines()}


def _progress_lines() -> Callable[[Result], None]:
    due = time.perf_counter()

    def line(best: Result) -> None:
        nonlocal due
        if time.perf_counter() >= due:
            due = time.perf_counter() + _SECONDS_BETWEEN_LINES
            verdict = ", not yet acceptable" * (not best.success)
            tell(f"order {best.order}, start {best.starts}: best {number(best.value)}{verdict}")

    return line


@contextlib.contextmanager
def _cluster(address: Any) -> Iterator[Any]:
    """A client of the Dask scheduler at `address`, or None without one."""
    if address is None:
        yield None
        return
    # Dask would take an empty address as a call to start a cluster, or to use one from its settings.
    if not isinstance(address, str) or not address.strip():
        raise ValueError("scheduler must be an address, such as tcp://HOST:8786.")
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask; install it with: pip install 'hifoopy[dask]'") from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ValueError(f"There is no Dask scheduler at {address} ({error}); check the address.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_SECONDS_TO_CONNECT)
        except TimeoutError:
            raise ValueError(f"The scheduler at {address} has no workers; start some: dask worker {address}") from None
        # The probe comes from the standard library, so that a worker without hifoopy can run it.
        versions = client.run(pkgutil.resolve_name, "hifoopy:__version__", on_error="return")
        if lacking := [worker for worker, version in versions.items() if version != hf.__version__]:
            raise ValueError(f"The Dask worker at {lacking[0]} lacks hifoopy {hf.__version__}; install it there.")
        yield client
