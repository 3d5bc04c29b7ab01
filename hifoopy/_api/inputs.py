"""Turning what a user passes as a plant or a controller into a Plant or a gain."""

import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from hifoopy._api.measured import response_in
from hifoopy._arrays import Array, real_array
from hifoopy.results.record import controller_of
from hifoopy.results.result import Result
from hifoopy.structures.pattern import plain_controller
from hifoopy.structures.structure import Controller, Structure
from hifoopy.systems.expressions import as_expression, holds_expression
from hifoopy.systems.generalised import GeneralisedPlant
from hifoopy.systems.loop import acting_gain
from hifoopy.systems.measured.plant import MeasuredPlant, is_frd
from hifoopy.systems.plant import Plant, split_expression
from hifoopy.systems.python_control import as_statespace
from hifoopy.systems.weighting import Weighting


class MixedSensitivity(NamedTuple):
    """What `mixsyn` hands to `design` as its plant."""

    loops: list[GeneralisedPlant]
    weighting: Weighting


def is_system(given: Any) -> bool:
    """Whether it is a python-control system or an expression."""
    return hasattr(given, "ninputs") or holds_expression(given)


def plant_of(name: str, given: Any, counts: Callable[[int, int], tuple[int, ...]]) -> GeneralisedPlant:
    """A system as a plant of the fitting kind. `counts` turns its numbers of outputs and inputs into nmeas and ncon."""
    if not is_system(given):
        raise TypeError(
            f"{name} must be a Plant, an expression, a python-control system, a path or a list of them, not "
            f"{type(given).__name__}. From matrices, build one with Plant(A, B, C)."
        )
    if is_frd(given):
        return MeasuredPlant.from_frd(name, given, *counts(given.noutputs, given.ninputs))
    if holds_expression(given):
        expression = as_expression(given, name)
        if expression.uncertain or (expression.delays and not expression.dt):
            nmeas, ncon = counts(*expression.shape)
            return split_expression(expression, nmeas, ncon, expression.dt, name=name)
    system = as_statespace(name, given)
    return Plant.from_statespace(system, *counts(system.noutputs, system.ninputs))


class PlantReader:
    """Reads the plants of one call. The same object always gives the same plant, and the first sets the counts."""

    def __init__(self, nmeas: int | None, ncon: int | None) -> None:
        self._given = self._counts = (nmeas, ncon)
        self._read: dict[int, GeneralisedPlant] = {}

    def __call__(self, given: Any) -> list[GeneralisedPlant]:
        several = list(given) if isinstance(given, list | tuple) else [given]
        if not several:
            raise ValueError("plant is an empty list; give at least one plant.")
        for each in several:
            if id(each) not in self._read:
                plant = self._read[id(each)] = self._one(each)
                if len(self._read) == 1:
                    self._counts = (plant.nmeas, plant.ncon)
        return [self._read[id(each)] for each in several]

    def _one(self, given: Any) -> GeneralisedPlant:
        if isinstance(given, GeneralisedPlant):
            for name, asked, actual in zip(("nmeas", "ncon"), self._given, (given.nmeas, given.ncon), strict=True):
                if asked not in (None, actual):
                    raise ValueError(f"{name} is {asked}, but the Plant has {actual}; leave {name} out.")
            return given
        if isinstance(given, str | os.PathLike):
            from hifoopy.files import load_plant

            if (response := response_in(given)) is None:
                return load_plant(given, *self._given)
            given = response
        return plant_of("plant", given, self._split)

    def _split(self, *sizes: int) -> tuple[int, int]:
        nmeas, ncon = (
            1 if count is None and size == 1 else count for count, size in zip(self._counts, sizes, strict=True)
        )
        if nmeas is None or ncon is None:
            raise ValueError(
                "Give nmeas and ncon: how many of the system's last outputs are measurements, and how many of its last "
                f"inputs are controls. With no w and z, they are nmeas={sizes[0]}, ncon={sizes[1]}."
            )
        return nmeas, ncon


def read_controller(name: str, given: Any, plant: GeneralisedPlant) -> Controller:
    """A controller of any order that fits `plant`. That of a result keeps its parameters."""
    K = gain_of(name, given, plant)
    if isinstance(given, str | os.PathLike):
        from hifoopy.files.results import result_with_gains

        given = result_with_gains(given)
    return (
        controller_of(given) if isinstance(given, Result) else plain_controller(K, len(K) - plant.ncon, plant.discrete)
    )


def controller_named(gains: Mapping[str, Any], structure: Structure) -> Controller:
    """The controller that `init` gives by the names of its gains."""
    try:
        controller = structure.from_named(dict(gains))
    except KeyError as error:
        raise ValueError(f"init lacks {error}; give every gain of {structure.formula}.") from None
    if not np.isfinite(controller.K).all():
        raise ValueError(f"With init, {structure.formula} is not finite; change the value that it divides by.")
    return controller


def gain_of(name: str, given: Any, plant: GeneralisedPlant) -> Array:
    """[[Ak, Bk], [Ck, Dk]] of a controller of any order that fits `plant`."""
    if isinstance(given, str | os.PathLike):
        from hifoopy.files import controllers, remarks

        def fitted(found: controllers.Controller) -> Array:
            K = gain_of(name, found.K, plant) if found.order is None else found.K
            if plant.discrete and found.dt is None and len(K) > plant.ncon:
                remarks.remark("it gives no Ts or dt, so the controller is taken as discrete, like the plant")
            return _fitting(name, K, len(K) - plant.ncon if found.order is None else found.order, found.dt, plant)

        return controllers.read_controller(given, fitted)
    if isinstance(given, Result):
        K = _fitting(name, given.K, given.order, given.plants[0].dt, plant)
    elif is_system(given):
        system = as_statespace(name, given)
        K = real_array(name, np.block([[system.A, system.B], [system.C, system.D]]))
        K = _fitting(name, K, system.nstates, system.dt, plant)
    else:
        K = real_array(name, given)
        if K.ndim < 2 and K.size == plant.ncon * plant.nmeas and 1 in (plant.ncon, plant.nmeas):
            K = K.reshape(plant.ncon, plant.nmeas)
    if K.ndim != 2 or not K.shape[0] - plant.ncon == K.shape[1] - plant.nmeas >= 0:
        raise ValueError(
            f"{name} has shape {K.shape}, but a controller of order k for this plant is [[Ak, Bk], [Ck, Dk]], of shape "
            f"(k + {plant.ncon}, k + {plant.nmeas}). It may be transposed."
        )
    return K


def require_well_posed(name: str, controller: Controller, plant: Plant) -> None:
    """Raise a ValueError if the algebraic loop of `controller` with D22 has no solution."""
    if not np.isfinite(acting_gain(plant, controller.K)).all():
        raise ValueError(f"With {name}, the loop is not well posed: I − D22 Dk is singular. Change its Dk.")


def _fitting(name: str, K: Array, order: int, dt: float | None, plant: GeneralisedPlant) -> Array:
    if K.shape != (order + plant.ncon, order + plant.nmeas):
        raise ValueError(
            f"{name} has {K.shape[1] - order} inputs and {K.shape[0] - order} outputs, but the plant has "
            f"{plant.nmeas} measurements and {plant.ncon} controls; give a controller from y to u."
        )
    unknown_period = bool(dt and plant.dt) and (dt is True or plant.dt is True)
    if order and dt is not None and dt != plant.dt and not unknown_period:
        raise ValueError(f"{name} has dt={dt}, but the plant has dt={plant.dt}; convert it to the plant's timebase.")
    return K
