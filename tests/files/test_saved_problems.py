"""Every kind of plant, goal and structure comes back from a file as it went in."""

import functools
import json
from dataclasses import replace
from pathlib import Path

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import hifoopy as hf
from hifoopy import delay, s
from hifoopy.files import FileError
from hifoopy.files.results import _checksum
from hifoopy.problem.examination import assess
from hifoopy.problem.specification import specify
from hifoopy.results.record import controller_of, specification_of
from hifoopy.results.result import checked_result
from hifoopy.structures.part import Part
from hifoopy.structures.pattern import Pattern
from hifoopy.systems.weight_input import as_weight
from hifoopy.systems.weighting import Weighting

k, a, b = hf.Parameter("k", 0.7, 0), hf.Parameter("a", 1 / 3), hf.Parameter("b", 5.0, 1, 500)
m = hf.Uncertain("m", 1.0, 0.8, 1.3)
G, LEAD, PI = 1 / (s + 1) ** 2, k * (s + a) / (s + b), k + a / s
TWO = hf.block([[1 / (s + 1), 0.1 / (s + 2)], [0, 1 / (s + 3)]])
z = hf.z(0.1)


class SteadyGain(hf.Goal):
    name, title, maximised = "hinf", "steady gain", True  # a name of the library's must not make it one

    def value(self, closed_loop):
        return abs(closed_loop["y[0]", "r[0]"].dcgain())


class Free(Part):
    def family(self, plant, order):
        return Pattern.of_entries(np.full((1, 1), np.nan), 0, False)


def stated(plant, structure, objective=None, *constraints, theta=None, **more):
    """A result at the first guess, which needs no search."""
    plants = plant if isinstance(plant, list) else [plant]
    specification = specify(plants, 0, objective, constraints, structure, **more)
    family = specification.structure
    return checked_result(specification, family.at(family.guess if theta is None else np.array(theta)))


def mass_matrix(n=601):
    def band(middle, side):
        return scipy.sparse.diags_array([[side] * (n - 1), [middle] * n, [side] * (n - 1)], offsets=[-1, 0, 1])

    A = band(-3.0, 1.0) - scipy.sparse.diags_array(np.arange(n, dtype=float))
    return hf.check(hf.Plant(A, np.eye(n)[0], np.eye(n)[1], E=band(1.0, 0.1)), -0.5)


def measured(system):
    omega = np.geomspace(1e-3, 1e3, 120)
    return control.frd(system(1j * omega), omega)


def weighted(weight):
    return hf.Hinf(inputs="r", outputs=["e", "u"], weight=weight) <= 50


RESULTS = {
    "parameters": lambda: stated(hf.loop(G), LEAD, 1 / k, k / b <= 2, a >= 0.1, a <= b),
    "two degrees of freedom": lambda: stated(hf.loop(G, two_dof=True), [[b * k + a / s, -(k + a / s)]]),
    "settings": lambda: stated(
        hf.loop(G),
        PI,
        [hf.Hinf(band=(1, np.inf)), hf.IAE(weight=2)],
        *(hf.SettlingTime(within=0.05) <= 30, hf.Overshoot() <= 0.5, hf.StepPeak(inputs="d") <= 1),
        *(hf.Damping() >= 0.1, hf.FastestPole() <= 9, hf.margins(6, 30, at=["controls", "measurements"])),
        hf.Mu(inputs=["d", "n"], outputs=["u", "y"], blocks=[1, (1, 1)]) <= 9,
    ),
    "weights": lambda: stated(
        hf.loop(G),
        PI,
        hf.H2(inputs="r", outputs="e", weight=1 / s),
        *map(weighted, (np.diag([1, 0.1]), [[1, 2]], [[1 / s, 0], [0, 1 / (s + 3)]], np.float32(0.5))),
        *map(weighted, (control.tf([1, 2], [3, 1]), control.ss(-2, [[1, 2]], 3, [[0, 1]]))),
    ),
    "mixsyn": lambda: stated(
        hf.loop([G, 2 * G]),
        PI,
        None,
        hf.Hinf(outputs="z3") <= 9,
        hf.Overshoot(inputs="r", outputs="y") <= 1,
        weighting=Weighting({"z1": as_weight("w1", 1 / s, 1, 0), "z3": as_weight("w3", s + 1, 1, 0)}),
    ),
    "discrete": lambda: stated(hf.loop(0.1 * delay(0.2) / (z - 0.9)), k + a * 0.1 / (z - 1), hf.Hinf(weight=1 / z)),
    "shared signals": lambda: stated(hf.loop(TWO), hf.PID("PI", loops=[(0, 0), (0, 1)]), theta=[1, 0.1, 0.2, 0.1]),
    "mass matrix": mass_matrix,
    "delays": lambda: stated(hf.loop(delay(0.3) * G), PI, hf.Hinf(inputs="n", outputs="y")),
    "uncertain": lambda: stated(hf.loop(1 / (m * s + 1)), PI, hf.Hinf(inputs="d", outputs="y"), k <= 1),
    "uncertain matrices": lambda: hf.check(hf.Plant([[0, 1], [-m, -1]], [0, 1], [1, 0], E=np.diag([1, 2])), -1),
    "measured": lambda: stated(hf.loop(measured(G)), PI, hf.Hinf(inputs="n", outputs="y"), hf.margins(3, 20)),
    "schedule": lambda: stated(hf.loop(m / (s + 1)), PI / m, hf.Hinf(inputs="d", outputs="y")),
}


@functools.cache
def result_named(name):
    return RESULTS[name]()


def contents(result):
    names = (
        "K value success status message stable violations checks order gains stability_margin worst_case upper_bound"
    )
    return [
        [getattr(result, name) for name in names.split()],
        [
            (each.goal.describe_fully(), each.value, each.limit, each.peaks, each.worst_case)
            for each in result.measurements
        ],
        [(type(plant), repr(plant), plant.inputs, plant.outputs) for plant in result.plants],
        controller_of(result).theta,
    ]


def reloaded(result, folder):
    hf.save_result(result, folder / "first.json")
    loaded = hf.load_result(folder / "first.json")
    hf.save_result(loaded, folder / "second.json")
    assert (folder / "second.json").read_bytes() == (folder / "first.json").read_bytes()
    return loaded


@pytest.mark.parametrize("name", RESULTS)
def test_the_loaded_problem_gives_the_saved_values(tmp_path, name):
    result = result_named(name)
    loaded = reloaded(result, tmp_path)
    np.testing.assert_equal(contents(loaded), contents(result))
    structure = specification_of(loaded).structure
    again = assess(specification_of(loaded), structure.at(controller_of(loaded).theta))
    assert again.values == pytest.approx([each.value for each in result.measurements], rel=1e-7)
    assert np.isfinite(again.values).all()


def test_version_2_still_opens():
    """Never write this file again: it stands for the files that users already have."""
    result = hf.load_result(Path(__file__).parent / "results" / "version-2.json")
    kp, ki, Tf = (result.gains[name] for name in ("kp", "ki", "Tf"))
    jw = 1j * np.geomspace(1e-4, 1e3, 20_000)
    C, lag = (kp + ki / jw) / (Tf * jw + 1), 1 / (jw + 1) ** 2
    loops = np.array([lag, np.exp(-0.2 * jw) * lag]) * C
    peaks = (np.sqrt(abs(1 / jw) ** 2 + abs(0.3 * C) ** 2 + abs(0.1 * jw * loops) ** 2) / abs(1 + loops)).max(axis=1)
    values = [each.value for each in result.measurements]
    assert values[:5] == pytest.approx([*peaks, ki / kp, ki, ki - kp], rel=1e-4)
    worst = result.measurements[5].worst_case["m"]
    assert values[5] == pytest.approx(abs(1 / (worst * jw + 1 + C)).max(), rel=1e-4)
    assert (result.success, result.measurements[7].plant.E[0, 1], len(result.history) > 0) == (True, 0.5, True)
    assert (result.measurements[8].goal.title, values[8]) == ("steady gain", pytest.approx(1))

    # Each plant, weight and setting that was read still leads to the value that was saved.
    specification = specification_of(result)
    kept = tuple(each for each in specification.requirements if each.goal.computable)
    again = assess(replace(specification, requirements=kept), controller_of(result))
    assert again.values == pytest.approx(values[:8] + values[9:], rel=1e-5)


def test_mixsyn_keeps_its_weights(tmp_path):
    loaded = reloaded(hf.mixsyn(1 / (s + 1), 1 / s, 0.5, structure=hf.PID("PI"), starts=1), tmp_path)
    jw = 1j * np.geomspace(1e-4, 1e4, 20_000)
    C = loaded.gains["Kp"] + loaded.gains["Ki"] / jw
    assert (np.hypot(abs(1 / jw), abs(0.5 * C)) / abs(1 + C / (jw + 1))).max() == pytest.approx(loaded.value, rel=1e-4)
    assert control.linfnorm(loaded.closed_loop)[0] == pytest.approx(loaded.value, rel=1e-6)


def test_a_weight_comes_back_as_it_was_given(tmp_path):
    weights = [each.goal.weight for each in reloaded(result_named("weights"), tmp_path).measurements]
    assert (repr(weights[0]), weights[1].tolist(), weights[4]) == ("1/s", [[1, 0], [0, 0.1]], 0.5)
    assert list(map(type, weights[5:])) == [control.TransferFunction, control.StateSpace]


def test_a_weight_is_saved_as_it_was_at_the_design(tmp_path):
    result = stated(hf.loop(G), PI, None, weighted(weight := np.eye(2)))
    weight[:] = 7
    assert reloaded(result, tmp_path).measurements[1].goal.weight.tolist() == [[1, 0], [0, 1]]


def test_a_goal_of_the_users_is_kept_by_name_and_value(tmp_path):
    loaded = reloaded(stated(hf.loop(G), LEAD, SteadyGain(weight=2), SteadyGain() >= 0.01), tmp_path)
    gain = 0.7 / 15
    assert loaded.value == pytest.approx(2 * gain / (1 + gain))
    assert "steady gain" in str(loaded)
    assert "Open loop" not in str(loaded)
    assert (loaded.certificate, loaded.lower_bound) == (None, None)
    hf.plot.summary(loaded)
    with pytest.raises(ValueError, match="saved by name alone"):
        hf.plot.gain_contours(loaded)
    with pytest.raises(ValueError, match="only the name and the value of the goal 'steady gain'"):
        hf.check(hf.loop(G), 1, loaded.measurements[0].goal)
    plt.close("all")
    assert hf.check(hf.loop(G), loaded, SteadyGain(weight=2)).value == pytest.approx(loaded.value)


def test_a_structure_of_the_users_is_kept_by_its_gains(tmp_path):
    result = stated(hf.loop(G), Free(), theta=[0.25])
    loaded = reloaded(result, tmp_path)
    assert (loaded.K.tolist(), loaded.value, loaded.certificate) == ([[0.25]], result.value, None)
    assert "0.25" in str(loaded)


def test_a_path_brings_the_parameters_that_the_gain_does_not_tell(tmp_path):
    plant, redundant = hf.loop(G), k * b / (s + 1)
    hf.save_result(stated(plant, redundant, theta=[0.25, 3.0]), path := tmp_path / "r.json")
    assert hf.check(plant, path, k / b).value == 0.25 / 3
    assert hf.design(plant, objective="stabilize", structure=redundant, init=path).gains == {"k": 0.25, "b": 3.0}


def test_a_path_brings_the_unstable_poles_of_a_measured_plant(tmp_path):
    plant = hf.loop(measured(1 / (s - 1)))
    hf.save_result(hf.check(plant, 3, init=2), path := tmp_path / "r.json")
    assert hf.check(plant, path).stable
    assert not hf.check(hf.load_result(path).plants, 0.5).stable


def test_a_schedule_is_exported_at_its_nominal_point_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="only at the nominal m"):
        hf.export_controller(result_named("schedule"), tmp_path / "k.mat")
    saved = scipy.io.loadmat(tmp_path / "k.mat")
    assert (saved["d"].item(), (saved["c"] @ saved["b"]).item()) == pytest.approx((0.7, 1 / 3))


def chain(kind, count, **more):
    """Each record uses the one before it, twice unless it is a power."""
    first = [
        {"kind": "polynomial", "coefficients": [1, 1], "dt": 0},
        {"kind": "parameter", "name": "k", "value": 1, "lower": None, "upper": None},
        {"kind": "sum", "of": [0, 1]},
    ]
    return first + [{"kind": kind, "of": [2 + i] * (1 if more else 2)} | more for i in range(count)]


@pytest.mark.parametrize(
    "records",
    [chain("power", 3, exponent=-2000), chain("product", 60), chain("sum", 60), chain("power", 2100, exponent=-1)],
)
def test_an_expression_that_is_vast_once_written_out_is_refused(tmp_path, records):
    hf.save_result(stated(hf.loop(G), k), path := tmp_path / "r.json")
    document = json.loads(path.read_text())
    del document["checksum"]
    document["problem"]["structure"][0]["expression"] = records
    path.write_text(json.dumps(document | {"checksum": _checksum(document)}))
    with pytest.raises(FileError, match="too large"):
        hf.load_result(path)
