"""Controllers in files: exporting one for MATLAB, and reading one from any format."""

import io
import os
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from hifoopy._arrays import Array, real_array
from hifoopy.files.errors import FileError, Unreadable, decoding, naming
from hifoopy.files.json_numbers import restored_array
from hifoopy.files.limits import Budget
from hifoopy.files.models import models_in, read_model
from hifoopy.files.plants import assemble, stated_timebase
from hifoopy.files.remarks import keep_remarks_about, remark, warning_of_remarks
from hifoopy.files.results import require_result, saved_document
from hifoopy.files.timing import check_timing, compare_labels
from hifoopy.files.values import Variables, as_matrix, is_numeric
from hifoopy.files.variables import as_path, built_from
from hifoopy.files.writing import write_atomically
from hifoopy.results.record import specification_of
from hifoopy.results.result import Result
from hifoopy.systems.plant import dense_blocks
from hifoopy.systems.signals import controls, measurements

_SYSTEM_NAMES = {spelling: name for name in "ABCD" for spelling in (name.lower(), f"{name.lower()}k")}
_PLANT_ONLY = ("b1", "b2", "c1", "c2", "d11", "d12", "d21", "d22", "nmeas", "ncon")


class Controller(NamedTuple):
    """[[Ak, Bk], [Ck, Dk]] from a file. The order and the timebase are None where the file does not tell them."""

    K: Array
    order: int | None
    dt: float | None


def export_controller(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the controller to a MAT-file, as the variables ``a b c d Ts InputName OutputName``.

    In MATLAB or Octave, ``K = load(path)`` gives a struct like HIFOO's, and ``ss(K.a, K.b, K.c, K.d, K.Ts)`` the
    model. The feedback is positive. ``Ts`` is 0 in continuous time, and -1 for an unknown period. The path serves as
    `init`. A failure leaves an existing file as it was.

    Raises
    ------
    ValueError
        If the path cannot be written. It is then also an `OSError`.
    """
    require_result(result)
    path = as_path(path)
    if path.suffix.lower() == ".json":
        raise FileError(f"{path}: a controller is exported as a MAT-file, so name it .mat. For JSON, use save_result.")
    K, k, plant = result.K, result.order, specification_of(result).plants[0]
    if read := ", ".join(symbol.name for symbol in specification_of(result).structure.uncertain):
        message = f"{path} holds the gain schedule only at the nominal {read}; save_result keeps all of it."
        warnings.warn(message, UserWarning, 2)
    variables = {
        "a": K[:k, :k],
        "b": K[:k, k:],
        "c": K[k:, :k],
        "d": K[k:, k:],
        "Ts": -1.0 if specification_of(result).dt is True else float(specification_of(result).dt),
        "InputName": np.array(measurements(plant), dtype=object),
        "OutputName": np.array(controls(plant), dtype=object),
    }
    stream = io.BytesIO()
    scipy.io.savemat(stream, variables, oned_as="column")
    write_atomically(path, stream.getvalue())


def read_controller(path: str | os.PathLike[str], fitted: Callable[[Controller], Array]) -> Array:
    """K from a saved result, or from any file that holds K, one bare matrix, or ``a b c d``.

    `fitted` gives K for the plant at hand, or refuses a controller that does not fit it.
    """
    path = as_path(path)
    with warning_of_remarks(path), naming(path):
        if (document := saved_document(path)) is None:
            return built_from(path, lambda variables: fitted(_from_variables(variables)))
        with decoding("saved result"):
            K = real_array("K", restored_array(document["K"], Budget()))
            saved = Controller(K.reshape(len(K), -1), int(document["order"]), document["dt"])
        return fitted(saved)


def _from_variables(variables: Variables) -> Controller:
    gains = [name for name in variables if name == "K"] or [name for name in variables if name == "k"]
    if not gains and any(_SYSTEM_NAMES.get(name.lower()) in ("A", "D") for name in variables):
        return _from_system(variables)
    models = [name for name, _ in models_in(variables) if name in variables]
    if gains == ["k"] and models:
        gains = []
    candidates = gains or models or [name for name, value in variables.items() if _could_be_controller(value)]
    if len(candidates) != 1:
        names = ", ".join(list(variables)[:12]) or "nothing"
        raise FileError(
            f"a controller needs one matrix or model named K, or four named a, b, c and d, but it holds {names}."
        )
    name, value = candidates[0], variables[candidates[0]]
    rivals = [other for other in variables if other.lower() in ("ak", "dk") or other in ("a", "d")]
    if gains != ["K"]:  # k is as likely a stiffness
        rivals = [other for other in variables if other != name and _could_be_controller(variables[other])]
    if rivals := [other for other in rivals if other not in ("Ts", "dt", "order")]:
        remark(f"{name} is taken as the controller, and not {', '.join(rivals[:6])}")
    if isinstance(value, dict):
        return _from_variables({key: variables[key] for key in ("Ts", "dt") if key in variables} | value)
    if isinstance(value, Unreadable) and value.is_model:
        keep_remarks_about([])
        system, dt, *_ = read_model(name, value)
        if len(system.delays):
            raise FileError(f"{name} has delays, which a controller cannot hold; move them to the plant.")
        return Controller(system.system, system.n, dt)
    return _from_gain(name, variables, _stated_order(variables))


def _from_gain(name: str, variables: Variables, order: int | None) -> Controller:
    """Without its order, a controller for a plant with more signals could pass as one with more states."""
    K, dt = real_array(name, as_matrix(name, variables[name])), stated_timebase(variables)
    others = {other: value for other, value in variables.items() if other != name}
    for other, value in others.items():
        check_timing(other, value, has_timebase=dt is not None)
    compare_labels(others, dt)
    keep_remarks_about([name, "dt", "Ts"])
    # Many formats cannot tell a row from a column.
    return Controller(K.ravel(), None, dt) if K.ndim < 2 or 1 in K.shape else Controller(K, order, dt)


def _stated_order(variables: Variables) -> int | None:
    """The order that the output of --json has beside K."""
    order = variables.get("order")
    return int(order) if isinstance(order, np.ndarray) and not order.ndim and 0 <= order < np.inf else None


def _could_be_controller(value: Any) -> bool:
    return is_numeric(value) or isinstance(value, dict) or (isinstance(value, Unreadable) and value.is_model)


def _from_system(variables: Variables) -> Controller:
    if strays := [name for name in variables if name.lower() in _PLANT_ONLY]:
        raise FileError(f"it holds {strays[0]}, so it is a plant and not a controller; the plant comes first.")
    if any(name.lower() in ("ak", "dk") for name in variables):
        # A, B, C and D beside Ak, Bk, Ck and Dk are the plant's.
        variables = {name: value for name, value in variables.items() if name.upper() not in ("A", "B", "C", "D", "E")}
    system = {_SYSTEM_NAMES.get(name.lower(), name): value for name, value in variables.items()}
    if len(system) < len(variables):
        raise FileError("it holds one matrix under two names, such as a and A; keep only the controller's.")
    dt = stated_timebase(variables)
    if "D" not in system:
        raise FileError("d is missing, so it may be a plant; a controller needs a, b, c and d (give 0 for a zero d).")
    if all(0 in as_matrix(name, system[name]).shape for name in "ABC" if name in system):
        return _from_gain("D", system, 0)
    system["D22"] = system.pop("D")
    if "e" in system and "a" in variables and "E" not in system:
        system["E"] = system.pop("e")
    blocks = dense_blocks(assemble(system, None, None, None)[0])
    return Controller(np.block([[blocks["A"], blocks["B"]], [blocks["C"], blocks["D22"]]]), len(blocks["A"]), dt)
