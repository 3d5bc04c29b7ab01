"""The plants, goals and structure that the options state, with every file that they name loaded."""

from pathlib import Path
from typing import Any

from hifoopy.cli.options import Options
from hifoopy.files import load_plant, read_variables, statements
from hifoopy.files.errors import FileError, naming
from hifoopy.files.statements import Table
from hifoopy.files.values import as_matrix
from hifoopy.goals.catalogue import GOALS
from hifoopy.goals.pseudospectral import Pseudospectral
from hifoopy.problem.specification import STABILIZE
from hifoopy.systems.plant import Plant


class DesignArguments:
    """The arguments that `design` and `check` share.

    Attributes
    ----------
    inputs : list of Path
        Every file that the options name for reading, none of which may be overwritten.
    epsilon_used : bool
        Whether the option epsilon went into some goal.
    """

    def __init__(self, options: Options) -> None:
        self._options = options
        self._loaded: dict[Path, Plant] = {}
        self.epsilon_used = False
        self.plants = self._plants(options["plants"])
        self.objective = [self._goal(table) for table in options["objective"]] if "objective" in options else None
        self.constraints = [statements.bound_from(*self._completed(table)) for table in options.get("constraints", [])]
        parts = options.get("structure", [])
        self.structure = statements.structure_from(_pattern(part) if isinstance(part, Path) else part for part in parts)
        named = [*self._loaded, *options["problem_file"], *parts, options.get("init"), options.get("controller")]
        self.inputs = [path for path in named if isinstance(path, Path)]

    def _plants(self, paths: list[Path]) -> list[Plant]:
        for path in paths:
            if path not in self._loaded:
                self._loaded[path] = load_plant(path, *map(self._options.get, ("nmeas", "ncon", "dt")))
        return [self._loaded[path] for path in paths]

    def _goal(self, table: Table) -> Any:
        if table.get("goal") in (STABILIZE, "stabilise"):
            if len(table) > 1:
                raise ValueError(f'{STABILIZE} takes no settings; for a margin, add a constraint: "abscissa <= -0.1".')
            return STABILIZE
        if "at_most" in table or "at_least" in table:
            raise ValueError("An objective takes no bound; give the bound as a constraint, or the value as a target.")
        if "goal" in table:
            statements.require_known("an objective", [table["goal"]], [*GOALS, STABILIZE])
        return statements.goal_from(*self._completed(table))

    def _completed(self, table: Table) -> tuple[Table, list[Plant] | None]:
        """A goal's table with the common epsilon, and its own plants."""
        if "epsilon" in self._options and issubclass(GOALS.get(str(table.get("goal")), object), Pseudospectral):
            table, self.epsilon_used = {"epsilon": self._options["epsilon"]} | table, True
        return table, self._plants(table["plants"]) if table.get("plants") else None


def _pattern(path: Path) -> Table:
    variables = read_variables(path)
    with naming(path):
        if len(variables) != 1:
            raise FileError(f"a structure is one matrix shaped like K, but it holds {', '.join(variables) or 'none'}.")
        entries = as_matrix(*variables.popitem())
    # Many formats cannot tell a row from a column.
    return {"kind": "pattern", "entries": entries.reshape(-1) if 1 in entries.shape else entries}
