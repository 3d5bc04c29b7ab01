"""The gradients that the solver sees, through gauges, restraints and structures, against differences."""

import control
import numpy as np
import pytest

import hifoopy as hf
from hifoopy.goals.catalogue import GOALS
from hifoopy.problem.specification import specify
from hifoopy.search.context import Start, context_for
from hifoopy.search.local_search import LocalSearch


class Steady(hf.Goal):
    def value(self, closed_loop):
        return np.sum(closed_loop.dcgain() ** 2)


def plant(dt):
    s = control.tf("s")
    g = control.ss(control.combine_tf([[1 / (s**2 + 0.6 * s + 1), 0.2 / (s + 3)], [0.3 / (s + 2), 2 / (s + 1.5)]]))
    return hf.loop(g.sample(dt) if dt else g)


def goals(dt):
    x, path = (hf.z(dt) - 1) / dt if dt else hf.s, {"inputs": "r[0]", "outputs": "y[0]"}
    settings = {"mu": {"blocks": [1, 1], "inputs": "r", "outputs": "y"}}
    library = {
        name: kind(**settings.get(name, path if "inputs" in kind.setting_names() else {}))
        for name, kind in GOALS.items()
        if kind.discrete in (None, bool(dt))
    }
    return library | {
        "iae": hf.IAE(inputs="d[0]", outputs="y[0]"),
        "weighted": hf.Hinf(inputs="r", outputs="y", weight=(x + 2) ** 2 / (x + 0.1)),
        "integrating": hf.Hinf(inputs="r", outputs="e", weight=0.3 + 1 / x),
        "integrating h2": hf.H2(inputs="d", outputs="y", weight=1 / x),
        "own": Steady(),
        "several": [hf.Hinf(weight=0.5), hf.H2(weight=3, **path)],
    }


def expression(dt):
    x, k, a = (hf.z(dt) - 1) / dt if dt else hf.s, hf.Parameter("k", 0.3), hf.Parameter("a", 2.0, lower=0.1)
    return [[k * (x + a) / (x + 4 * a**2), 0], [0.1 * k, a / (x + a)]]


STRUCTURES = {
    "free": lambda dt: (1, None),
    "decentralized": lambda dt: (2, [hf.Decentralized(), hf.GainBounds(-50, 50)]),
    "pid": lambda dt: (0, hf.PID()),
    "expression": lambda dt: (0, expression(dt)),
}


def check_gradient(specification):
    context = context_for(specification, hf.Hybrid(), 0, -np.inf, np.inf, 1000)
    structure, scales, rng = specification.structure, context.scales, np.random.default_rng(1)
    natural = structure.natural(scales.at(scales.typical, wary=True))
    for _ in range(200):
        theta = structure.clip(structure.draw(rng, scales.typical, natural, 0.2))
        local = LocalSearch(context, Start(0, "random", theta, natural))
        merit = local.objective_merit(drag=0.1, barrier=0.1)
        x = theta / merit.frame.scale
        if (here := merit(x)).f < np.inf and np.linalg.norm(here.gradients[0]) > 1e-2:
            break
    else:
        pytest.fail("No start was stable.")
    way, step = rng.standard_normal(len(x)), 1e-6
    slope = (merit(x + step * way).f - merit(x - step * way).f) / (2 * step)
    assert here.gradients[0] @ way == pytest.approx(slope, rel=2e-3, abs=1e-5 * np.linalg.norm(here.gradients[0]))


@pytest.mark.parametrize(("dt", "name"), [(dt, name) for dt in (0, 0.2) for name in goals(dt)])
def test_each_goal(dt, name):
    integrates = name == "iae" or name.startswith("integrating")
    order, structure = (0, hf.PID("PI")) if integrates else (1, None)
    check_gradient(specify([plant(dt)], order, goals(dt)[name], structure=structure))


@pytest.mark.parametrize("dt", [0, 0.2])
@pytest.mark.parametrize("name", STRUCTURES)
def test_each_structure_with_a_penalty(dt, name):
    order, structure = STRUCTURES[name](dt)
    check_gradient(specify([plant(dt)], order, "hinf", structure=structure, gain_penalty=0.1))
