"""What a report says to whoever builds the controller: its gains, its sign, and what could go wrong."""

import numpy as np

from hifoopy._arrays import ComplexArray
from hifoopy.problem.status import DesignStatus
from hifoopy.results.cancellation import cancelled_poles
from hifoopy.results.comparisons import is_small, oversteps, rounding_harm
from hifoopy.results.factors import poles_of, zeros_and_gain
from hifoopy.results.page import DIGITS, Entries, number
from hifoopy.results.record import Record, specification_of
from hifoopy.results.restraint import milder
from hifoopy.systems.signals import controls, measurements
from hifoopy.systems.standard_loop import degrees_of_freedom

_SIGNS = ("positive feedback", "negative feedback: e = r − y", "the gains carry the signs")
_READ = ("y", "e", "[r; y]")
_MOST_ROWS, _MOST_COLUMNS, _MOST_FACTORED, _MOST_MODES = 16, 8, 8, 3


def gain_entries(result: Record) -> Entries:
    """The controller, with the sign to wire."""
    plant, order, structure = specification_of(result).plants[0], result.order, specification_of(result).structure
    freedom = degrees_of_freedom(plant)
    if (gains := result.gains) is not None:
        sampled = ", where 1/s stands for dt/(z − 1)" * (plant.discrete and order > 0 and any(structure.labels))
        yield "Gains", f"u = ({structure.formula}) {_READ[freedom]}{sampled} ({_SIGNS[freedom]})"
        derived = structure.derived(gains)
        if not any(structure.labels):
            yield "", ", ".join(f"{name} = {number(gain)}" for name, gain in (gains | derived).items())
        else:
            columns = [[number(value) for value in np.ravel(each)] for each in gains.values()]
            columns += [[number(value, 4) for value in np.ravel(each)] for each in derived.values()]
            yield "", [["", *gains, *derived], *map(list, zip(structure.labels, *columns, strict=True))]
    elif len(result.K) > _MOST_ROWS or result.K.shape[1] > _MOST_COLUMNS:
        shape, largest = "×".join(map(str, result.K.shape)), number(abs(result.K).max())
        yield "Gains", f"K is {shape}, with entries up to {largest} in size ({_SIGNS[freedom]}); see result.K"
        return
    else:
        states = [f"xk[{i}]" for i in range(order)]
        labels = [*(("next " if plant.discrete else "d") + state for state in states), *controls(plant)]
        lines = ([label, *map(number, row)] for label, row in zip(labels, result.K, strict=True))
        legend = f"K = [[Ak, Bk], [Ck, Dk]], from {_READ[freedom]} to u" if order else f"u = K {_READ[freedom]}"
        yield "Gains", f"{legend} ({_SIGNS[freedom]})"
        yield "", [["", *states, *measurements(plant)], *lines]
    if 0 < order <= _MOST_FACTORED and np.isfinite(result.K).all():
        yield "Controller", _factored(result)
    if result.success and (harm := rounding_harm(result, DIGITS)):
        tried = (8, 10, 12, 14) if is_small(result) else ()
        enough = next((f"{digits} digits" for digits in tried if not rounding_harm(result, digits)), "every digit")
        yield "Warning", f"Rounding the gains to the digits shown {harm}. Keep {enough}: save or export the result."


def hazard_entries(result: Record) -> Entries:
    """Cancelled resonances, and gain or speed that buys almost nothing."""
    if not is_small(result):
        return
    unit = "rad/sample" if specification_of(result).dt is True else "rad/s"
    if modes := cancelled_poles(result):
        listed = list(dict.fromkeys(f"{frequency:.4g} {unit} (damping {ratio:.2g})" for frequency, ratio in modes))
        yield (
            "Warning",
            f"The controller cancels the plant's resonance at {', '.join(listed[:_MOST_MODES])}"
            f"{', ...' * (len(listed) > _MOST_MODES)}. It stays in the loop and rings after a load, and the "
            "cancellation fails if its frequency drifts. To damp it, bound the gain from a load at the plant's input.",
        )
    if result.status in (DesignStatus.CHECKED, DesignStatus.RUNNING) or (mild := milder(result)) is None:
        return
    figures = {
        "a fastest pole of {} rad/s": mild.speeds,
        f"a {'high-frequency ' * (result.order > 0)}gain of {{}}": mild.high_gains,
    }
    told = " and ".join(
        f"{words.format(_rough(pair[1]))} (now {_rough(pair[0])})" for words, pair in figures.items() if pair
    )
    price = 100 * abs(mild.assessment.value - result.value) / (abs(result.value) or 1.0)
    better = (mild.assessment.value > result.value) == specification_of(result).maximised
    excess = 100 * max(oversteps(result, mild.assessment), default=0.0)
    yield (
        "Advice",
        f"Much less gain or speed costs little. A controller with {told} has the value "
        f"{number(mild.assessment.value)} ({price:.1f} % {'better' if better else 'worse'})"
        f"{f', and misses a bound by {excess:.2g} %, which costs a little to meet' * (excess > 0)}.",
    )
    yield "", f"For one like it, design with {mild.argument}."


def _rough(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def _factored(result: Record) -> str:
    discrete, digits = specification_of(result).discrete, DIGITS if specification_of(result).discrete else 4

    def listed(roots: ComplexArray) -> str:
        words = (number(root.real, digits) + f" ± {number(root.imag, digits)}j" * bool(root.imag) for root in roots)
        return ", ".join(words) or "none"

    told = f"poles {listed(poles_of(result.K, result.order))}"
    if result.K.shape == (result.order + 1,) * 2:
        zeros, gain = zeros_and_gain(result.K, result.order)
        told += f"; zeros {listed(zeros)}; gain {number(gain, digits)}"
    return told + " (in z)" * discrete
