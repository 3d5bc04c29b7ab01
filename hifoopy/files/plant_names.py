"""Which of a file's variables make up the plant, and whether the others can safely be left out."""

import difflib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from hifoopy.files.errors import FileError, MatlabObject, Unreadable
from hifoopy.files.remarks import remark
from hifoopy.files.timing import check_timing, suggests_timing
from hifoopy.files.values import Variables, bare_name, is_numeric, is_zero
from hifoopy.systems.plant import BLOCKS

MATRICES = (*BLOCKS, "B2", "C2", "D", "E")
_KNOWN = {name.lower(): name for name in (*MATRICES, "dt", "Ts", "nmeas", "ncon", "inputs", "outputs")} | {
    # As MATLAB's and Octave's models name them.
    "inputname": "inputs",
    "outputname": "outputs",
    "inname": "inputs",
    "outname": "outputs",
    "tsam": "Ts",
}
# These are matched against a name in lower case, without its punctuation.
_MATRIX = re.compile(r"[a-e][\dlio]{1,3}|[a-d][wuzyd]{1,2}|([a-e])\1\d*|\d+[a-e]\d*|(mat(rix)?)?[a-e]\d*(mat(rix)?)?")
_DESCRIPTOR = re.compile(r"descriptor.*|massmatrix")


@dataclass(frozen=True)
class Sorted:
    """A file's variables: the plant's under our names, how the file spells those, and the rest."""

    used: Variables
    spelling: dict[str, str]
    unused: Variables


def sort_variables(variables: Variables, *, timebase_given: bool) -> Sorted:
    """Find the plant among `variables`, and refuse any other variable that may have been meant as part of it."""
    found = Sorted({}, {}, {})
    for name, value in _beside_the_plant(variables):
        ours = _KNOWN.get(name.lower())
        if ours is None or (ours in ("inputs", "outputs") and is_numeric(value)):
            found.unused[name] = value
        elif ours in found.used:
            raise FileError(f"both {found.spelling[ours]} and {name} could be the plant's {ours}; keep only one.")
        elif value is not None:
            found.used[ours], found.spelling[ours] = value, name
        elif ours not in ("nmeas", "ncon", "inputs", "outputs"):
            remark(f"{name} is null, which is taken to mean that there is no {name}")
    _remark_on_case(found)
    has_timebase = timebase_given or "dt" in found.used or "Ts" in found.used
    for name, value in found.unused.items():
        _check_unused(name, value, has_timebase)
    return found


def _remark_on_case(found: Sorted) -> None:
    """Beside A, a workspace's d may be a damping, its e an error and its ts a settling time."""
    style = found.spelling.get("A", "A")
    for ours, theirs in found.spelling.items():
        value = found.used[ours]
        if ours in MATRICES:
            odd = theirs.isupper() != style.isupper()
        else:
            odd = ours in ("dt", "Ts") and theirs not in (ours, "tsam") and not (theirs + style).islower()
        if odd and not is_zero(value):
            meaning = f"the matrix {ours}" if ours in MATRICES else "the sampling period"
            remark(
                f"{theirs} is taken as {meaning}; if it is something else, remove it, and if not, name it "
                f"{ours.lower() if ours in MATRICES and style.islower() else ours}"
            )


def worth_a_warning(value: Any) -> bool:
    """Whether an unused value could be part of a model, as text cannot."""
    if isinstance(value, dict):
        return any(name.lower() in _KNOWN for struct in _structs(value) for name in struct[-1])
    if isinstance(value, list):
        return any(worth_a_warning(item) for item in value)
    return value.is_model if isinstance(value, Unreadable) else is_numeric(value) and not is_zero(value)


def holds_matrices(variables: Variables) -> bool:
    """Whether the matrices of a plant are among `variables` or in their structs."""
    return any(_holds_plant(chain[-1]) for chain in _structs(variables))


def _structs(variables: Variables) -> Iterator[list[Variables]]:
    """For `variables` and each struct within, the chain of structs that leads to it."""
    yield [variables]
    for value in variables.values():
        # A list of one struct stands for that struct.
        inner = value[0] if isinstance(value, list) and len(value) == 1 else value
        if isinstance(inner, dict):
            yield from ([variables, *chain] for chain in _structs(inner))


def _holds_plant(struct: Variables) -> bool:
    matrices = {name.upper() for name, value in struct.items() if not isinstance(value, dict | MatlabObject)}
    return "A" in matrices and not matrices.isdisjoint({"B", "B2", "C", "C2"})


def _beside_the_plant(variables: Variables) -> Iterator[tuple[str, Any]]:
    """The variables in the struct that holds the plant, and in the structs around that one."""
    chains = [chain for chain in _structs(variables) if _holds_plant(chain[-1])]
    if len(chains) > 1:
        places = ", ".join(_place(chain) for chain in chains[:6])
        raise FileError(f"it holds {len(chains)} plants ({places}); save each in a file of its own.")
    if not chains:
        raise FileError(_no_plant(variables))
    chain = chains[0]
    for struct, inner in zip(chain, [*chain[1:], None], strict=True):
        yield from ((name, value) for name, value in struct.items() if inner is None or not _leads_to(value, inner))


def _leads_to(value: Any, struct: Variables) -> bool:
    return value is struct or (isinstance(value, list) and len(value) == 1 and value[0] is struct)


def _place(chain: list[Variables]) -> str:
    if len(chain) == 1:
        return "the loose variables"
    return next(name for name, value in chain[-2].items() if _leads_to(value, chain[-1]))


def _no_plant(variables: Variables) -> str:
    unreadable = {
        name: value
        for chain in _structs(variables)
        for name, value in chain[-1].items()
        if isinstance(value, Unreadable)
    }
    names = ", ".join(list(variables)[:12]) or "nothing"
    reasons = "".join(f" {name} {value.reason}." for name, value in list(unreadable.items())[:2])
    return (
        f"a plant needs matrices named A, B and C (or A, B2 and C2), but it holds {names}.{reasons} "
        "If each matrix has its own file, give their folder."
    )


def _check_unused(name: str, value: Any, has_timebase: bool) -> None:
    check_timing(name, value, has_timebase)
    if guess := _meant(name, bare_name(name)):
        raise FileError(f"{name} is not a name that a plant uses. Rename it ({guess}), or remove it from the file.")
    if isinstance(value, dict):
        for field, inner in value.items():
            # Single letters are too common among a model's parameters to count.
            if len(field) > 1 and field.lower() in _KNOWN and not is_zero(inner):
                raise FileError(f"{name}.{field} lies apart from A, B and C; move it beside them, or remove it.")
            if isinstance(inner, dict) or suggests_timing(field):
                _check_unused(field, inner, has_timebase)


def _meant(name: str, bare: str) -> str | None:
    """A hint at the known name that `name` may be a slip for."""
    if _KNOWN.get(bare) in ("inputs", "outputs"):
        return None
    words = [word for word in re.split(r"[\W_]", name.lower()) if len(word) > 1]
    close = [word for word in (bare, *words) if word in _KNOWN and _KNOWN[word] not in ("inputs", "outputs")]
    close += difflib.get_close_matches(bare, ["nmeas", "ncon"], cutoff=0.75)
    if close:
        return f"did you mean {_KNOWN[close[0]]}?"
    if _MATRIX.fullmatch(bare) or _DESCRIPTOR.fullmatch(bare):
        return f"the matrices are {', '.join(sorted(MATRICES))}"
    return None
