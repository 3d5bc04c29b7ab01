"""Loading a measured frequency response. What neither the header nor the caller says is asked for, never guessed."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from hifoopy._arrays import Array, ComplexArray, real_number
from hifoopy.files.errors import FileError, naming
from hifoopy.files.formats.headings import LEVEL, RATES, ROLES, UNITS, Heading, headings_of
from hifoopy.files.formats.records import Records
from hifoopy.files.limits import MAX_TEXT_BYTES, check_limit
from hifoopy.files.remarks import remark, warning_of_remarks
from hifoopy.files.text import decode
from hifoopy.files.variables import as_path, ordinary_size

_POLAR, _CARTESIAN = ("frequency", "magnitude", "phase"), ("frequency", "real", "imaginary")
# Two forms of one response differ by their rounding, which is about 1 % at a tenth of a decibel and whole degrees.
_SAME_RESPONSE = 0.05
_ROUNDED_NYQUIST = 1 + 1e-4


def load_response(
    path: str | os.PathLike[str],
    *,
    frequency: str | None = None,
    magnitude: str | None = None,
    phase: str | None = None,
    columns: Sequence[str | None] | None = None,
    decimal: str | None = None,
    dt: float = 0,
) -> Any:
    """Read the frequency response of one channel from the table of text that an analyser exports.

    The table holds the frequency with the magnitude and the phase, or with the real and imaginary parts. The keywords
    are needed only for what its header does not say, and an error names those that are.

    Parameters
    ----------
    path : str or path
    frequency : {"Hz", "rad/s", "mHz", "kHz", "MHz", "GHz", "rpm"}, optional
    magnitude : {"dB", "linear"}, optional
    phase : {"deg", "rad"}, optional
        The units of those columns.
    columns : sequence, optional
        What each column holds, from the left: "frequency", "magnitude", "phase", "real", "imaginary", or None for
        one to leave out.
    decimal : {".", ","}, optional
        The decimal mark, where every number could have either.
    dt : float, optional
        The sampling period, if the plant is to be treated in discrete time.

    Returns
    -------
    control.FrequencyResponseData
        With rising frequencies in rad/s.

    Raises
    ------
    ValueError
        If the file cannot be read, or leaves something open. For a missing file it is also a `FileNotFoundError`.

    Warns
    -----
    UserWarning
        If a keyword overrules the header.
    """
    import control

    path = as_path(path)
    given = {"frequency": frequency, "magnitude": magnitude, "phase": phase}
    units = {role: _choice(role, unit, UNITS[role]) for role, unit in given.items() if unit is not None}
    decimal = None if decimal is None else _choice("decimal", decimal, (".", ","))
    places = None if columns is None else _given_places(columns)
    if not math.isfinite(dt := real_number("dt", dt, least=0)):
        raise ValueError("dt is infinite; give 0 for continuous time, or the sampling period.")
    with warning_of_remarks(path), naming(path):
        check_limit(ordinary_size(path), MAX_TEXT_BYTES, "bytes of text")
        try:
            text = decode(path.read_bytes())
        except FileError:
            raise FileError("it is not a table of text; export the response as CSV.") from None
        omega, response = _response(Records(text, decimal), places, units)
        if omega[-1] * dt > math.pi * _ROUNDED_NYQUIST:
            raise FileError(
                f"it goes up to {omega[-1]:g} rad/s, beyond the Nyquist frequency of {math.pi / dt:g} rad/s; check dt, "
                "or remove those rows."
            )
    return control.frd(response, omega, dt=dt or 0)


def _choice(name: str, given: Any, choices: Sequence[str]) -> str:
    spelled = {"degrees": "deg", "radians": "rad", "abs": "linear", "rad/sec": "rad/s"}
    word = spelled.get(given.lower(), given) if isinstance(given, str) else ""
    fitting = [word] if word in choices else [choice for choice in choices if choice.lower() == word.lower()]
    if len(fitting) != 1:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {given!r}.")
    return fitting[0]


def _given_places(columns: Any) -> dict[str, int]:
    listed = list(columns) if isinstance(columns, list | tuple) else []
    roles = ["imaginary" if role == "imag" else role for role in listed]
    if sorted(str(role) for role in roles if role is not None) not in (sorted(_POLAR), sorted(_CARTESIAN)):
        raise ValueError(
            f"columns must list what each column holds: {list(_POLAR)} or {list(_CARTESIAN)} in the file's order, "
            f"with None for any other column; got {columns!r}."
        )
    return {role: place for place, role in enumerate(roles) if role is not None}


def _response(records: Records, places: dict[str, int] | None, units: dict[str, str]) -> tuple[Array, ComplexArray]:
    headings = headings_of(records)
    if places is not None and max(places.values()) >= len(headings):
        raise FileError(f"columns lists {max(places.values()) + 1} columns, but its rows have {len(headings)}.")
    forms = [places] if places else _stated_forms(records, headings)
    if not forms:
        raise FileError(_ask_for_columns(records, headings, units))
    if len(forms) == 2 and _unknown_units(forms[1], headings, units):
        forms.pop()
    if unknown := _unknown_units(forms[0], headings, units):
        titles = ", ".join(repr(headings[forms[0][role]].text) for role in unknown if headings[forms[0][role]].text)
        raise FileError(
            f"its header{f' ({titles})' if titles else ''} does not give the unit of the {' or the '.join(unknown)}; "
            f"pass {_keywords(unknown)}."
        )
    (omega, response), *others = (_read(records, form, _units(form, headings, units)) for form in forms)
    if others and np.any(abs(others[0][1] - response) > _SAME_RESPONSE * abs(response) + 1e-3 * abs(response).max()):
        raise FileError(_ask_for_columns(records, headings, units))
    return omega, response


def _stated_forms(records: Records, headings: list[Heading]) -> list[dict[str, int]]:
    """The place of each role, for each form of the response that the header names in full and just once."""
    found: dict[str, list[int]] = {role: [] for role in ROLES}
    for place, heading in enumerate(headings):
        if heading.role and records.numeric[place]:
            found[heading.role].append(place)
    ratios = [place for place in found["magnitude"] if headings[place].unit("magnitude") != LEVEL]
    found["magnitude"] = ratios or found["magnitude"]
    # One frequency is often given both in Hz and in rad/s.
    rates = [RATES.get(headings[place].unit("frequency") or "") for place in found["frequency"]]
    if len(rates) > 1 and None not in rates:
        omegas = records.numbers(found["frequency"])[0] * np.array(rates)
        if np.allclose(omegas, omegas[:, :1], rtol=1e-3, atol=0):
            del found["frequency"][1:]
    forms = [form for form in (_CARTESIAN, _POLAR) if all(found[role] for role in form)]
    if any(len(found[role]) > 1 for form in forms for role in form):
        return []
    return [{role: found[role][0] for role in form} for form in forms]


def _stated_unit(role: str, heading: Heading) -> str | None:
    unit = heading.unit(role) if heading.role in (role, None) else None
    return None if unit == LEVEL else unit


def _unknown_units(form: dict[str, int], headings: list[Heading], units: dict[str, str]) -> list[str]:
    return [role for role in UNITS if role in form and not (role in units or _stated_unit(role, headings[form[role]]))]


def _units(form: dict[str, int], headings: list[Heading], given: dict[str, str]) -> dict[str, str]:
    stated = {role: unit for role, place in form.items() if (unit := _stated_unit(role, headings[place]))}
    for role, unit in stated.items():
        if given.get(role, unit) != unit:
            remark(f"its header gives the {role} in {unit}, but it is read in {given[role]}, as you asked")
    return stated | given


def _keywords(roles: Sequence[str]) -> str:
    return ", and ".join(" or ".join(f'{role}="{unit}"' for unit in _usual(role)) for role in roles)


def _usual(role: str) -> Sequence[str]:
    return ("Hz", "rad/s") if role == "frequency" else UNITS[role]


def _ask_for_columns(records: Records, headings: list[Heading], units: dict[str, str]) -> str:
    if any(heading.text for heading in headings):
        cause = f"its header ({', '.join(repr(each.text) for each in headings[:12])}) does not single out one response"
    else:
        number, line = records.first
        cause = f"no header names the {len(headings)} columns that start on line {number} ({line[:60].strip()})"
    stated = {heading.role for heading in headings if heading.role and _stated_unit(heading.role, heading)}
    unknown = [role for role in UNITS if role not in units and role not in stated]
    polar, cartesian = (", ".join(f'"{role}"' for role in form) for form in (_POLAR, _CARTESIAN))
    return (
        f"{cause}; say what each column holds, as in columns=[{polar}] or columns=[{cartesian}], with None for one to "
        f"leave out.{f' For the units, pass {_keywords(unknown)}.' if unknown else ''}"
    )


def _read(records: Records, form: dict[str, int], units: dict[str, str]) -> tuple[Array, ComplexArray]:
    polar = "phase" in form
    table, lines = records.numbers([form[role] for role in (_POLAR if polar else _CARTESIAN)])
    frequencies, first, second = table.T

    def refuse(rows: Any, cause: str) -> None:
        if np.any(rows):
            raise FileError(f"line {lines[np.argmax(rows)]} {cause}.")

    with np.errstate(all="ignore"):
        omega = frequencies * RATES[units["frequency"]]
        if polar:
            size = 10 ** (first / 20) if units["magnitude"] == "dB" else first
            refuse(size < 0, 'has a negative magnitude; if it is in decibels, pass magnitude="dB"')
            response = size * np.exp(1j * (np.radians(second) if units["phase"] == "deg" else second))
        else:
            response = first + 1j * second
    refuse(~np.isfinite(omega) | ~np.isfinite(response), "has a value that is not finite; remove the line")
    refuse(omega < 0, "has a negative frequency; keep only the positive half of the response")
    omega, kept, place = np.unique(omega, return_index=True, return_inverse=True)
    refuse(
        response != response[kept][place], "repeats a frequency with another response; keep one sweep, or their mean"
    )
    return omega, response[kept]
