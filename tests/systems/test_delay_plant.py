"""Plants that are stated with delays."""

import pickle

import numpy as np
import pytest

import hifoopy as hf
from hifoopy import delay, s


def test_every_block_may_hold_delays():
    A0, A1, b = np.array([[0.0, 1], [-2, -3]]), np.array([[0.0, 0], [1, 0.5]]), np.array([0.0, 1])
    plant = hf.Plant(A0 + A1 * delay(2), b * delay(5), [1, delay(1)], B1=[1, 1], C1=np.eye(2), D21=3 * delay(0.5))
    assert repr(plant).endswith("2 performance outputs, continuous time, delays 0.5, 1, 2 and 5)")
    p = 0.1 + 0.7j
    states = np.linalg.solve(p * np.eye(2) - A0 - A1 * np.exp(-2 * p), np.column_stack([[1, 1], b * np.exp(-5 * p)]))
    expected = np.vstack([states, [1, np.exp(-p)] @ states + [3 * np.exp(-0.5 * p), 0]])
    for copy in (plant, pickle.loads(pickle.dumps(plant))):
        assert copy.expression(p) == pytest.approx(expected)
        assert (copy.inputs, copy.ndist, copy.nperf) == (("w[0]", "u[0]"), 1, 2)


def test_whole_samples_become_states():
    plant = hf.Plant(0.9 + 0.2 * delay(0.2), delay(0.1), 1, dt=0.1)
    assert isinstance(plant, hf.Plant)
    assert hf.check(plant, -0.3).value == pytest.approx(abs(np.roots([1, -0.9, 0.3, -0.2])).max())


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: hf.Plant(np.eye(2) * delay(1), [1, 2, 3], [1, 0]), "B is"),
        (lambda: hf.Plant(1, delay(0.25), 1, dt=0.1), "not a whole number of samples"),
        (lambda: hf.Plant(1, delay(hf.Parameter("T")), 1), "depends on T"),
        (lambda: hf.loop(1 / (s + 1) / delay(1)), "future"),
    ],
)
def test_mistakes_are_named(make, complaint):
    with pytest.raises(ValueError, match=complaint):
        make()
