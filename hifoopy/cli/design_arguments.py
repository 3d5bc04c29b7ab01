"""The plants, goals and structure that the options state, with every file that they name loaded."""

import re
from pathlib import Path
from typing import Any

import hifoopy as hf
from hifoopy._arrays import real_number
from hifoopy.cli.formulas import Formulas
from hifoopy.cli.options import MARGINS, OBJECTIVES, Options
from hifoopy.cli.phrases import has_text
from hifoopy.files import load_plant, load_response, read_variables, statements
from hifoopy.files.errors import FileError, naming
from hifoopy.files.plants import load_bare_plant
from hifoopy.files.results import result_with_gains
from hifoopy.files.statements import SIDES, Table, require_known
from hifoopy.files.values import as_matrix
from hifoopy.goals.catalogue import GOALS
from hifoopy.goals.disk_margin import margins
from hifoopy.goals.pseudospectral import Pseudospectral
from hifoopy.problem.specification import STABILIZE
from hifoopy.results.record import specification_of
from hifoopy.systems.expressions import Expression, Parameter
from hifoopy.systems.generalised import GeneralisedPlant

_TABLES = (".csv", ".tsv")  # one table cannot hold the matrices of a model
_RESPONSE_KEYS = ("file", "frequency", "magnitude", "phase", "columns", "decimal")


class DesignArguments:
    """The arguments that `design` and `check` share.

    Attributes
    ----------
    names : list of str
        A short one for each of `plants`.
    controller : Path, Expression or None
        What `check` is to measure.
    inputs : list of Path
        Every file that the options name for reading, none of which may be overwritten.
    epsilon_used : bool
        Whether the option epsilon went into some goal.
    """

    def __init__(self, options: Options) -> None:
        self._options, self._formulas = options, Formulas(options)
        self._loaded: dict[Path, GeneralisedPlant] = {}
        self.epsilon_used = False
        paths, loops, responses = (options.get(key, []) for key in ("plants", "loop", "response"))
        self.plants = self._plants(paths) or hf.loop(self._bare(), options.get("two_dof", False))
        sources = [*paths, *loops, *(table["file"] for table in responses)]
        self.names = [source.name if isinstance(source, Path) else source for source in sources]
        self._dt = next((plant.dt for plant in self.plants if plant.dt is not True), True)
        parts = options.get("structure", [])
        tables = [self._part(part) for part in parts]
        self.structure = statements.structure_from(tables)
        self._tuned = {
            each.name: each for table in tables for each in getattr(table.get("expression"), "parameters", ())
        }
        self.controller = self._controller(options.get("controller"))
        self.objective = [self._goal(table) for table in options["objective"]] if "objective" in options else None
        self.constraints = [self._bound(table) for table in options.get("constraints", [])]
        self._formulas.require_used(self._formulas.declared)
        named = [*self._loaded, *sources, *options["problem_file"], *parts, options.get("init"), self.controller]
        self.inputs = [path for path in named if isinstance(path, Path)]

    def _plants(self, paths: list[Path]) -> list[GeneralisedPlant]:
        for path in paths:
            if path not in self._loaded:
                self._loaded[path] = load_plant(path, *map(self._options.get, ("nmeas", "ncon", "dt")))
        return [self._loaded[path] for path in paths]

    def _bare(self) -> list[Any]:
        """Each G that the standard loop is closed round."""
        given = self._options.get("dt")
        dt = True if given is True or given == -1 else real_number("dt", given or 0, least=0)

        def model(source: Path | str) -> Any:
            if isinstance(source, Path) and source.suffix.lower() in _TABLES:
                return measured({"file": source})
            if isinstance(source, Path):
                return load_bare_plant(source, *map(self._options.get, ("nmeas", "ncon", "dt")))
            G = self._formulas.fixed("loop", source, dt, 'put a number, or add --uncertain "{name} = 2 in [1, 3]"')
            if dt and G.dt == 0:
                raise ValueError(f"dt is given, but the loop {G} is in s; write it in z, or leave dt out.")
            return G * hf.z(dt) / hf.z(dt) if dt and G.dt is None else G

        def measured(table: Table) -> Any:
            require_known("a setting of a response", table, _RESPONSE_KEYS)
            settings = {key: value for key, value in table.items() if key != "file"}
            if "columns" in settings and isinstance(settings["columns"], list):
                settings["columns"] = [None if str(role).lower() in ("", "none") else role for role in table["columns"]]
            try:
                return load_response(table["file"], **settings, dt=dt)
            except FileError as error:
                if asked := re.findall(r'\b(\w+)="([^"]*)"', str(error)):
                    example = ", ".join(f"{key}={value}" for key, value in dict(asked[::-1]).items())
                    raise FileError(f'{error} Here that is written "{table["file"].name}({example})".') from None
                raise

        return [*map(model, self._options.get("loop", [])), *map(measured, self._options.get("response", []))]

    def _part(self, part: Path | Table) -> Table:
        if isinstance(part, Path):
            return _pattern(part)
        if part.get("kind") != "expression":
            return part
        return part | {"expression": self._formulas.read("structure", part.get("expression"), self._dt)}

    def _controller(self, given: Path | str | None) -> Path | Expression | None:
        if isinstance(given, str):
            written = self._formulas.read("the controller", given, self._dt)
            if missing := [each.name for each in written.parameters if each.name not in self._formulas.declared]:
                raise ValueError(f'In the controller, {missing[0]} has no value; add --parameter "{missing[0]} = 2".')
            self._tuned |= {each.name: each for each in written.parameters}
            return written
        saved = None if given is None else result_with_gains(given)
        if saved is not None and isinstance(specification_of(saved).structure.form, Expression):
            self._tuned |= {name: Parameter(name, value) for name, value in (saved.gains or {}).items()}
        return given

    def _goal(self, table: Table) -> Any:
        if table.get("goal") in (STABILIZE, "stabilise"):
            if len(table) > 1:
                raise ValueError(f'{STABILIZE} takes no settings; for a margin, add a constraint: "abscissa <= -0.1".')
            return STABILIZE
        if "at_most" in table or "at_least" in table or table.get("goal") == MARGINS:
            raise ValueError("An objective takes no bound; give the bound as a constraint, or the value as a target.")
        if table.get("goal") == "expression":
            require_known("a setting of an expression", table, ("goal", "expression"))
            return self._of_parameters(table.get("expression"), "an objective", OBJECTIVES)
        if "goal" in table:
            require_known("an objective", [table["goal"]], OBJECTIVES)
        return self._named_goal(table)

    def _bound(self, table: Table) -> Any:
        if table.get("goal") == MARGINS:
            if any(side in table for side in SIDES):
                raise ValueError('margins is a whole constraint, so it takes no bound: "margins(phase_deg=45)".')
            require_known("a setting of margins", table, ("goal", "gain_db", "phase_deg", "at", "plants"))
            settings = {key: value for key, value in table.items() if key not in ("goal", "plants")}
            return margins(**settings, plant=self._plants(table.get("plants", [])) or None)
        if table.get("goal") == "expression":
            require_known("a setting of an expression", table, ("goal", "expression", *SIDES))
            expression = self._of_parameters(table.get("expression"), "a goal", [*GOALS, MARGINS])
            if len(sides := [side for side in SIDES if side in table]) != 1:
                raise ValueError(f'A constraint on {expression} needs one bound, as in "{expression} <= 20".')
            limit = table[sides[0]]
            return SIDES[sides[0]](expression, self._of_parameters(limit) if isinstance(limit, str) else limit)
        if "goal" in table:
            require_known("a goal", [table["goal"]], [*GOALS, MARGINS])
        return statements.bounded(self._named_goal(table, *SIDES), table)

    def _named_goal(self, table: Table, *also: str) -> Any:
        """One of the library's, with the common epsilon, its own plants, and any text in its weight read."""
        name = str(table.get("goal"))
        if name in map(str.lower, self._tuned) and set(table) <= {"goal", *also}:
            raise ValueError(f"{name} is both a goal and a parameter; write ({name}) for the parameter, or rename it.")
        if "epsilon" in self._options and issubclass(GOALS.get(name, object), Pseudospectral):
            table, self.epsilon_used = {"epsilon": self._options["epsilon"]} | table, True
        if has_text(table.get("weight")):
            weight = self._formulas.fixed("weight", table["weight"], self._dt)
            is_number = weight.shape == (1, 1) and not (weight.dynamic or weight.delays or weight.uncertain)
            table = table | {"weight": weight(0).real if is_number else weight}
        return statements.goal_from(table, self._plants(table["plants"]) if table.get("plants") else None, also)

    def _of_parameters(self, text: Any, what: str = "", goals: Any = ()) -> Expression:
        """An expression of the controller's parameters. A word that is none of them is taken for a mistyped goal."""
        word = re.fullmatch(r"([^\W\d][\w -]*)(\(.*\))?", str(text).strip())
        if what and word and not set(re.split("[ -]", word[1])) & set(self._tuned):
            require_known(what, [word[1]], [*goals, *self._tuned])
        expression = self._formulas.read("a goal", text, self._dt, self._tuned)
        for name in (each.name for each in expression.parameters):
            if name in GOALS and name not in self._tuned:
                raise ValueError(f'A goal comes first and alone, as in "{name}(weight=2) <= 3"; rewrite {text!r}.')
        return expression


def _pattern(path: Path) -> Table:
    variables = read_variables(path)
    with naming(path):
        if len(variables) != 1:
            raise FileError(f"a structure is one matrix shaped like K, but it holds {', '.join(variables) or 'none'}.")
        entries = as_matrix(*variables.popitem())
    # Many formats cannot tell a row from a column.
    return {"kind": "pattern", "entries": entries.reshape(-1) if 1 in entries.shape else entries}
