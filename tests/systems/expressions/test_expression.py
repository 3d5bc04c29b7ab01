"""Operators, printing, text and JSON."""

import json
import operator
import pickle

import control
import numpy as np
import pytest

from hifoopy import Parameter, Uncertain, block, delay, s, z
from hifoopy.systems.delay_system import DelaySystem
from hifoopy.systems.expressions import from_json, from_system, parse, realise, to_json

k, m = Parameter("k", 3.0, lower=0), Uncertain("m", 2.0, 1.0, 4.0)
POINT = 0.3 + 2j
LAG = control.tf(1, [2, 1])
EXAMPLES = {
    "k*(s + 2)/(s + m)": k * (s + 2) / (s + m),
    "delay(0.5)/(m*s**2 - 1)": delay(0.5) / (m * s**2 - 1),
    "[[k + 1/s, -(k + 1/s)]]": block([[k + 1 / s, -(k + 1 / s)]]),
    "[[1, 2]] @ [[1/s], [k]]": np.array([[1, 2]]) @ block([[1 / s], [k]]),
    "k/(z - 1)": k / (z(0.1) - 1),
}


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
@pytest.mark.parametrize("other", [2, np.float64(2), np.array([[2.0]]), [[2]], LAG, control.ss(LAG)], ids=type)
def test_any_operand_may_stand_on_either_side(operation, other):
    own, value = k / (s + m), other(POINT) if callable(other) else 2
    assert operation(own, other)(POINT) == pytest.approx(operation(3 / (POINT + 2), value))
    if not (callable(other) and operation is operator.truediv):  # python-control's / does not defer
        assert operation(other, own)(POINT) == pytest.approx(operation(value, 3 / (POINT + 2)))


@pytest.mark.parametrize("text", EXAMPLES)
def test_printing_parsing_saving_and_pickling_agree(text):
    given = EXAMPLES[text]
    assert repr(given) == text
    saved = json.loads(json.dumps(to_json(given), allow_nan=False))
    for again in (parse(text, {"k": k, "m": m}, given.dt), from_json(saved), pickle.loads(pickle.dumps(given))):
        assert (again.parameters, again.uncertain, again.dt) == (given.parameters, given.uncertain, given.dt)
        np.testing.assert_allclose(again(POINT), given(POINT))


def test_a_system_with_delays_inside_keeps_its_states():
    """dx = −x(t − 0.5) + u, seen twice, beside a hidden unstable state."""
    A, C = np.array([[0, 0, -1], [0, 3, 0], [1, 0, 0.0]]), np.array([[1, 0, 0], [0, 0, 2.0]])
    G = from_system(DelaySystem.from_parts(A, np.eye(3, 1), C, np.zeros((2, 1)), [0.5]))
    late = np.exp(-0.5 * POINT)
    true = np.array([[1], [2 * late]]) / (POINT + late)
    assert repr(G) == "<2×1 system of order 2 with delay(0.5)>"
    np.testing.assert_allclose(from_json(to_json(G.T))(POINT), true.T)
    np.testing.assert_allclose(G.to_control(pade=6)(POINT), true)
    system = realise(G[1, 0] * k / (s + 1))
    assert (system.n, system.delays.tolist()) == (3, [0.5])
    np.testing.assert_allclose(system.response(POINT), true[1:] * 3 / (POINT + 1))
    with pytest.raises(ValueError, match="cannot be divided by"):
        realise(1 / (1 + G[0, 0]))


def test_substituting_and_converting():
    G, points = delay(0.5) / (m * s + 1), 1j * np.array([0.1, 1.0])
    true = np.exp(-0.5 * points) / (1.5 * points + 1)
    np.testing.assert_allclose(G.subs(m=1.5)(points), true)
    np.testing.assert_allclose(G.subs(m=1.5).to_control(pade=4)(points), true, rtol=1e-8)
    assert (delay(0.2) / z(0.1)).to_control().nstates == 3


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: s + z(0.1), "continuous time with dt=0.1"),
        (lambda: block([[s, 1]]) * block([[s], [1]]), "with @"),
        (lambda: (k + Parameter("k", 3.0, lower=0)).parameters, "named 'k'"),
        (lambda: s**0.5, "whole powers"),
        (lambda: delay(m - 2), "negative"),
        (lambda: k.subs(q=1), "nothing named 'q'"),
        (lambda: (delay(1) / s).to_control(), "pade"),
        (lambda: Parameter("a", 0, 1, 2), "outside its range"),
        (lambda: parse("abs(s)"), "cannot hold this call"),
        (lambda: parse("s.real"), "cannot hold this attribute"),
        (lambda: parse("2 s"), r"write every \*"),
        (lambda: parse("(s + 1)^999"), "too large"),
        (lambda: from_json([{"kind": "sum", "of": [3]}]), "damaged"),
    ],
)
def test_mistakes_are_named(mistake, words):
    with pytest.raises(ValueError, match=words):
        mistake()
