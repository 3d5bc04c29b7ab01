"""Processes, controllers, weights and goals that are typed as text, judged by closed forms."""

from pathlib import Path

import numpy as np
import pytest

from hifoopy.cli.console import advice_in_flags

JW = 1j * np.geomspace(1e-4, 1e3, 40_000)


def test_a_controller_as_text_meets_its_bounds_and_keeps_its_parameters_in_a_check(hifoopy):
    goals = "--objective 1/ki --constraint hinf(inputs=n,outputs=y)<=1.4 --constraint ki<=kp"
    flags = f"--loop 1/(s+1)^3 --structure kp+ki/s {goals} --starts 1 --out k.json --json"
    done = hifoopy(f"design {flags}", "--parameter", "kp = 0.2 in [0, 0.5]", "--parameter", "ki in [0.01, 1]")
    kp, ki = done.data["gains"]["kp"], done.data["gains"]["ki"]
    assert (done.status, kp) == (0, pytest.approx(0.5, rel=1e-3))
    assert abs(1 / (1 + (kp + ki / JW) / (JW + 1) ** 3)).max() == pytest.approx(1.4, rel=1e-3)
    checked = hifoopy("check --loop 1/(s+2) k.json --constraint 0.6<=kp --json")
    assert (checked.status, checked.data["value"], checked.data["violations"]) == (1, 1 / ki, [0.6 - kp])


def test_check_shows_the_margins_of_a_delayed_integrator(hifoopy):
    (loop,) = hifoopy("check --loop delay(0.5)/s k --parameter k=2 --objective abscissa --json").data["margins"]
    expected = [20 * np.log10(np.pi / 2), 90 - np.degrees(1), 2]
    assert [loop["gain_db"], loop["phase_deg"], loop["crossover"]] == pytest.approx(expected)
    shown = hifoopy("check --loop delay(0.5)/s 2 --objective abscissa --constraint margins(phase_deg=45)")
    assert (shown.status, "32.7" in shown.out, "VIOLATED" in shown.out) == (1, True, True)


@pytest.mark.parametrize(
    ("settings", "weight"),
    [
        ("outputs=e,weight=(s/2+1)/(s+0.01)", abs((JW / 2 + 1) / (JW + 0.01))),
        ("outputs=e,weight=1/(2*pi)", 1 / (2 * np.pi)),
        ("outputs=e,band=(0,0.5)", JW.imag <= 0.5),
        ("outputs=[e,u],weight=[[1/(s+2),0],[0,0.1]]", np.hypot(abs(1 / (JW + 2)), 0.3)),
    ],
)
def test_weights_as_text(hifoopy, settings, weight):
    done = hifoopy(f"check --loop -1/(s+1) (-3) --objective hinf(inputs=r,{settings}) --json")
    assert done.data["value"] == pytest.approx(abs(weight * (JW + 1) / (JW + 4)).max(), rel=1e-3)


def test_a_problem_file_with_matrices_of_text_in_discrete_time(hifoopy):
    Path("p.toml").write_text(
        'loop = [["1/z", 0], [0, "g/(z - 0.5)"]]\ndt = 0.1\nstructure = [["a", 0], [0, "b"]]\nobjective = "radius"\n'
        'uncertain = {g = {nominal = 1, lower = 0.5, upper = 2}}\nparameters = {a = 0.1, b = "0.1 in [0, 1]"}\n'
        '[[constraints]]\nexpression = "a + b"\nat_least = 1'
    )
    data = hifoopy("check p.toml [[a,0],[0,b]] --parameter b=0.6 --json").data
    assert (data["value"], data["worst_case"], data["dt"]) == (pytest.approx(0.7), {"g": 2}, 0.1)
    assert data["violations"] == [pytest.approx(0.3)]


@pytest.mark.parametrize(
    ("argument", "flags"),
    [
        ("max_gain=14.", "--max-gain 14."),
        ("FastestPole() <= 30 among the constraints", '--constraint "fastest_pole <= 30"'),
        ("lower=0.5 in the Parameter Tf.", "0.5 as the lower bound in the --parameter Tf."),
        ('bounds={"Tf": (0.1, None)} in PID', "bounds={Tf=[0.1, inf]} among the settings of --structure"),
        ('bounds={"Kd": (None, 2)} in PID', "bounds={Kd=[-inf, 2]} among the settings of --structure"),
    ],
)
def test_advice_is_given_in_flags(argument, flags):
    assert advice_in_flags(argument) == flags


def test_a_measured_response(hifoopy):
    hertz = np.geomspace(1e-3, 1e2, 200)
    response = 1 / (2j * np.pi * hertz - 1)
    np.savetxt(
        "g.csv",
        np.c_[hertz, response.real, response.imag],
        delimiter=",",
        header="Frequency,Real,Imaginary",
        comments="",
    )
    assert '"g.csv(frequency=Hz)"' in hifoopy("check --response g.csv 3").err
    Path("K.csv").write_text("2")
    done = hifoopy("check --response g.csv(frequency=Hz) 3 --init K.csv --objective hinf(inputs=d,outputs=y) --json")
    assert (done.status, done.data["value"]) == (0, pytest.approx(0.5, rel=1e-3))
    assert "also an input" in hifoopy("design --loop lag.json --two-dof --out lag.json").err
