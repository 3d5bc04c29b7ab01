"""Realisations against formulas in plain complex arithmetic, and their derivatives against differences."""

import pickle

import control
import numpy as np
import pytest

from hifoopy.systems.expressions import Parameter, Uncertain, block, delay, realise, s, split_improper, trace, z

NAMES = {"a": 2.0, "b": 0.7, "c": 30.0, "d": -1.3}
POINTS = np.array([0.013j, 0.4 + 0.9j, 7j, 210j])
GAINS = np.array([[87.8, -86.4], [108.2, -109.6]])


def two_masses(s, a, b, c, **_):
    below = s**2 * (a * b * s**2 + c * (a + b))
    return [[(b * s**2 + c) / below, c / below], [c / below, (a * s**2 + c) / below]]


# Each formula takes s, the delay e, and the named values; then come its numbers of states and of delays.
FORMULAS = {
    "pid": (lambda s, a, b, c, d, **_: a + b / s + d * s / (s / c + 1), 2, 0),
    "lead and notch": (lambda s, a, b, c, d, **_: d * (s + a) / (s + c) * (s**2 + b * s + c) / (s + c) ** 2, 3, 0),
    "series pid": (lambda s, a, b, c, **_: a * (1 + 1 / (b * s)) * (1 + b * s) / (1 + s / c), 2, 0),
    "row": (lambda s, a, b, d, **_: [[b * a + d / s, -(a + d / s)]], 1, 0),
    "row of two gains": (lambda s, a, b, **_: [[a / s, b / s]], 1, 0),
    "column": (lambda s, a, b, **_: [[a / s], [b / (s * (s + a))]], 2, 0),
    "row and column": (lambda s, a, b, c, d, **_: [[a / s, b / s, 0], [0, 0, c / s], [0, 0, d / s]], 2, 0),
    "full": (lambda s, a, b, c, d, **_: [[a / s, b / s], [c / s, d / s + s / (s + 3)]], 3, 0),
    "rank one": (lambda s, a, b, **_: [[a / (s - 1), b / (s - 1)], [2 * a / (s - 1), 2 * b / (s - 1)]], 1, 0),
    "scaled matrix": (lambda s, c, **_: GAINS / (c * s + 1), 2, 0),
    "two masses": (two_masses, 4, 0),
    "closed loop": (lambda s, a, b, **_: (a + b / s) / (s - 1) / (1 + (a + b / s) / (s - 1)), 2, 0),
    "dead time": (lambda s, e, a, b, **_: s * e(b) / (a * s + 1) ** 2, 2, 1),
    "state delay": (lambda s, e, **_: 1 + 1 / (s + e(0.5)), 1, 1),
    "delayed loop": (lambda s, e, a, **_: a * e(1) / s / (1 + a * e(1) / s), 1, 1),
    "late outputs": (lambda s, e, **_: [[e(1) / s], [e(2) / s]], 1, 2),
    "four delays": (lambda s, e, a, **_: [[e(1) / (a * s + 1), e(3) / (s + 2)], [e(7) / (s + 3), e(3) / s]], 4, 3),
    "static": (lambda e, a, b, **_: [[a / b, e(2)], [a**2, 3 * e(2)]], 0, 1),
}


def direct(formula, values, points=POINTS):
    return np.array([np.atleast_2d(formula(s=p, e=lambda t, p=p: np.exp(-p * t), **values)) for p in points])


@pytest.mark.parametrize("case", FORMULAS)
def test_a_trace_is_the_formula_at_any_values_with_the_fewest_states(case):
    formula, states, delays = FORMULAS[case]
    named = {name: Parameter(name, value) for name, value in NAMES.items()}
    traced = pickle.loads(pickle.dumps(trace(formula(s=s, e=delay, **named))))
    values = {"a": 0.31, "b": 5.0, "c": 1.7, "d": 4.0}
    system = traced.at(values)
    assert (system.n, len(system.delays)) == (states, delays)
    np.testing.assert_allclose(system.response(POINTS), direct(formula, values), rtol=1e-9, atol=1e-13)
    theta = np.array([values[name] for name in traced.names])
    for step, by_system, by_delays in zip(1e-6 * np.eye(len(theta)), *traced.jacobian(theta), strict=True):
        up, down = traced.at(theta + step), traced.at(theta - step)
        np.testing.assert_allclose(by_system, (up.system - down.system) / 2e-6, rtol=1e-6, atol=1e-6)
        np.testing.assert_allclose(by_delays, (up.delays - down.delays) / 2e-6, atol=1e-8)


@pytest.mark.parametrize("case", ["pid", "row", "row of two gains", "row and column", "full"])
def test_a_gain_may_pass_through_zero(case):
    formula = FORMULAS[case][0]
    values = {"a": 0.0, "b": 0.0, "c": 2.0, "d": 0.0}
    traced = trace(formula(s=s, **{name: Parameter(name, value) for name, value in values.items()}))
    np.testing.assert_allclose(traced.at().response(POINTS), direct(formula, values), atol=1e-13)


def test_a_long_program_has_the_same_derivatives():
    gains = [Parameter(f"k{i}", 1 + i / 7) for i in range(14)]
    traced = trace(sum(k / (s + k**2) for k in gains))
    assert len(traced.program.steps) > 300
    theta, step = traced.nominal, 1e-6 * np.sin(np.arange(14))
    change = (traced.at(theta + step).system - traced.at(theta - step).system) / 2
    np.testing.assert_allclose(np.tensordot(step, traced.jacobian(theta)[0], 1), change, rtol=1e-4, atol=1e-11)


def test_matrices_of_expressions_keep_their_states():
    m = Uncertain("m", 2.0, 1.0, 3.0)
    A = block([[0, 1], [-3 / m, 0]]) + np.array([[0, 0], [1, 0]]) * delay(2)
    system = trace([[A, np.array([[0], [1]]) * delay(5)], [np.array([[1, 0]]), 0]], states=2).at({"m": 1.5})
    assert (system.n, sorted(system.delays)) == (2, [2, 5])
    true = np.exp(-5 * POINTS) / (POINTS**2 + 2 - np.exp(-2 * POINTS))
    np.testing.assert_allclose(system.response(POINTS).ravel(), true, rtol=1e-12)


def test_whole_samples_are_exact():
    points = np.exp(1j * np.array([0.01, 1, 3]))
    system = realise(delay(0.3) * 0.1 / (z(0.1) - 0.9))
    assert (system.n, len(system.delays)) == (4, 0)
    np.testing.assert_allclose(system.response(points).ravel(), 0.1 / (points - 0.9) / points**3, rtol=1e-13)
    system = realise([[0.5 * delay(2), 1], [1, 0]], dt=1, states=1)
    np.testing.assert_allclose(system.response(points).ravel(), 1 / (points - 0.5 / points**2), rtol=1e-13)


def test_state_space_models_keep_their_states_unless_they_are_shared():
    G = control.ss([[1, 2], [0, -3]], [[0], [1]], [[1, 0]], 0)
    hidden = control.ss(np.diag([-1, 2]), [[1], [0]], [[1, 1]], 0)
    g = G(POINTS)
    for expression, true, states in [
        (G * delay(1) / s, g * np.exp(-POINTS) / POINTS, 3),
        (G + G / (s + 5), g + g / (POINTS + 5), 3),
        (s * G, POINTS * g, 2),
        (1 / (1 + s / (s + 1) * G), 1 / (1 + POINTS / (POINTS + 1) * g), 3),
        (hidden * delay(1), np.exp(-POINTS) / (POINTS + 1), 2),
    ]:
        system = realise(expression)
        assert system.n == states
        np.testing.assert_allclose(system.response(POINTS).ravel(), true, rtol=1e-10)


def test_a_slow_weight_behind_a_plant_leaves_the_matrices_well_scaled():
    y = GAINS / (75 * s + 1) @ np.tile(np.eye(2), 2) + np.eye(2, 4)
    given = block([[(s + 0.2) / (0.5 * s + 1) * np.eye(2, 4, 2)], [(s + 0.1) / (s + 1e-6) * y], [y]])
    system = given.to_control()
    assert system.nstates == 6
    assert abs(system.A).max() <= 2
    np.testing.assert_allclose(system(1e-3j)[2:], given(1e-3j)[2:], rtol=1e-9)


def test_an_improper_weight_splits_into_a_proper_part_and_powers():
    proper, powers = split_improper([[s**3 / (s + 2), 0], [1 / s, 5 * s]])
    np.testing.assert_allclose(powers, [[[-2, 0], [0, 5]], [[1, 0], [0, 0]]])
    np.testing.assert_allclose(proper.response(1j), [[4 - 8 / (1j + 2), 0], [-1j, 0]], atol=1e-14)
    proper, powers = split_improper(control.tf([2, 0, 0], [1, -0.5], 0.1))
    assert (proper.n, powers) == (1, [[[2]]])
    assert split_improper(1 / s)[1] == []


@pytest.mark.parametrize(
    ("expression", "dt", "words"),
    [
        (1 + s, None, "improper.*more zeros than poles"),
        ([[1 / s, s * delay(1)]], None, r"entry \[0, 1\]"),
        (1 / delay(1) / s, None, "future"),
        (1 / (1 + s * delay(1)), None, "improper"),
        (1 / s, 0.1, r"hf\.z\(0\.1\)"),
        (delay(0.25), 0.1, "whole number of samples"),
    ],
)
def test_what_has_no_realisation_is_refused(expression, dt, words):
    with pytest.raises(ValueError, match=words):
        trace(expression, dt)
