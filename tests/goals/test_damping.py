import control
import pytest

import hifoopy as hf

s = control.tf("s")
QUICK = {"starts": 3, "workers": 1}


@pytest.mark.parametrize("damping", [0.7, 1])
@pytest.mark.parametrize("rate", [1e-4, 1e3])
def test_the_most_gain_that_keeps_a_damping_ratio(damping, rate):
    plant, goal = hf.loop(rate**2 / (s * (s + 2 * rate))), hf.StepPeak(inputs="d", outputs="y")
    result = hf.design(plant, objective=goal, constraints=[hf.Damping() >= damping], **QUICK)
    assert result.success
    assert result.K.item() == pytest.approx(damping**-2, rel=1e-4)


@pytest.mark.parametrize("dt", [0, 0.01])
def test_the_most_damping_under_a_limit_on_speed(dt):
    G = control.ss(100 / (s * s + 0.1 * s + 100))
    bound = hf.FastestPole() <= 14
    result = hf.design(hf.loop(G.sample(dt) if dt else G), 1, hf.Damping(), constraints=[bound], **QUICK)
    speeds, dampings, _ = control.damp(result.closed_loop, doprint=False)
    assert [each.value for each in result.measurements] == pytest.approx([dampings.min(), speeds.max()], rel=1e-4)
    assert result.success
    assert result.value > 0.5


def test_only_a_ratio_of_one_is_called_optimal():
    plant = hf.loop(1 / (s * s + 1.2 * s + 1))
    assert hf.design(plant, objective=hf.Damping(), max_gain=0.1, **QUICK).status != "optimal"
    best = hf.design(plant, objective=hf.Damping(), **QUICK)
    assert (best.value, best.status) == (pytest.approx(1), "optimal")


def test_the_slowest_loop_has_a_double_pole():
    assert hf.design(hf.loop(1 / (s * (s + 2))), objective=hf.FastestPole(), **QUICK).value == pytest.approx(1, 1e-3)


def test_a_ratio_above_one_is_refused():
    with pytest.raises(ValueError, match="write 70 %"):
        _ = hf.Damping() >= 70
