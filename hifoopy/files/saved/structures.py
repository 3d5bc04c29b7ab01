"""The saved form of structures. One that a user wrote is code, so only its words and its gains are kept."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hifoopy._arrays import Array
from hifoopy.files import statements
from hifoopy.files.json_numbers import to_number
from hifoopy.files.statements import Table
from hifoopy.structures.part import Part, gain_shape
from hifoopy.structures.pattern import Pattern
from hifoopy.structures.structure import Controller
from hifoopy.systems.expressions import from_json, to_json
from hifoopy.systems.generalised import GeneralisedPlant

_OWN = "own"


@dataclass(frozen=True, eq=False, kw_only=True)
class SavedStructure(Pattern):
    """What stands for a user's structure in a loaded result. Its parameters are the entries of K."""

    table: Table

    computable = False

    @property
    def title(self) -> str:
        return str(self.table["title"])

    @property
    def formula(self) -> str | None:
        return self.table["formula"]

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(self.table["labels"])

    def named(self, controller: Controller) -> dict[str, Any] | None:
        gains = self.table["gains"]
        return gains and {name: np.array(to_number(gain), float)[()] for name, gain in gains.items()}


@dataclass(frozen=True, eq=False)
class SavedPart(Part):
    """The table of a `SavedStructure`."""

    table: Table

    def family(self, plant: GeneralisedPlant, order: int) -> SavedStructure:
        free = Pattern.of_entries(np.full(gain_shape(plant, order), np.nan), order, plant.discrete)
        return SavedStructure.spanned(order, plant.discrete, free.offset, None, free.dimensions, table=self.table)


def stored_structure(parts: Sequence[Part], controller: Controller) -> tuple[list[Table], Array]:
    """A table for each part, and the parameters of `controller` in the structure that they will make."""
    tables = [statements.part_table(part) for part in parts]
    if None in tables:
        structure = controller.structure
        words = {"title": structure.title, "formula": structure.formula, "labels": structure.labels}
        return [{"kind": _OWN} | words | {"gains": structure.named(controller)}], controller.K.ravel()
    return [_converted(table, to_json) for table in tables if table], controller.theta


def restored_structure(tables: list[Table]) -> Any:
    """The `structure` of `design` that these tables of `stored_structure` state."""
    if tables and tables[0]["kind"] == _OWN:
        return SavedPart(tables[0])
    return statements.structure_from(_converted(table, from_json) for table in tables)


def _converted(table: Table, convert: Any) -> Table:
    return table | {key: convert(table[key]) for key in table if key == "expression"}
