import tracemalloc

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.sparse
from matplotlib.cbook import is_math_text
from matplotlib.text import Text

import hifoopy as hf

# An older matplotlib calls a newer pyparsing by names that it has deprecated.
pytestmark = pytest.mark.filterwarnings("error", r"ignore:'\w+' (argument is )?deprecated")

NOTHING = np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0))
AWKWARD = {
    "no states": (hf.Plant(*NOTHING, D11=2, D12=1, D21=1), -1, "H∞ norm 1"),
    "no states, w or z": (hf.Plant(*NOTHING, dt=True), 1, "spectral radius 0"),
    "integrators": (hf.Plant([[0, 1], [0, 0]], [0, 1], [1, 0]), 0, "unstable"),
    "undamped": (hf.Plant([[0, 1], [-1, 0]], [0, 1], [1, 0], [0, 1], [1, 0]), -3, "unstable"),
    "explosive": (hf.Plant(1e8, 1, 1, 1, 1, dt=1), 0, "unstable"),
    "deadbeat": (hf.Plant(1, 1, 1, 1, 1, dt=1), -1, "H∞ norm 1"),
    "ill posed": (hf.Plant(-1, 1, 1, 1, 1, D22=1), 1, "unstable"),
    "no response": (hf.Plant(-1, 1, 1, [0], 1), -1, "H∞ norm 0"),
}


@pytest.mark.parametrize(("plant", "K", "headline"), AWKWARD.values(), ids=AWKWARD)
def test_awkward_loops_get_a_page_and_pseudospectra_without_warnings(plant, K, headline, ax):
    result = hf.check(plant, K)
    panels = hf.plot.summary(result)
    assert headline in panels[0, 0].figure.get_suptitle()
    for panel in [*panels.flat, hf.plot.pseudospectra(result, points=9, ax=ax)]:
        assert panel.lines or panel.texts
        assert np.isfinite([panel.get_xlim(), panel.get_ylim()]).all()


def test_given_axes_are_used(designed):
    figure, given = plt.subplots(1, 4)
    assert hf.plot.summary(designed, ax=given).tolist() == given.tolist()
    assert plt.get_fignums() == [figure.number]
    assert all(panel.lines for panel in given)
    with pytest.raises(ValueError, match="four Axes"):
        hf.plot.summary(designed, ax=given[0])


def test_names_stay_plain_text():
    plant = hf.Plant(-1, 1, 1, 1, [1, 2], inputs=["$w$", "u"], outputs=["_hidden", r"$\frac$", "y"])
    result = hf.check(plant, -1, [hf.Hinf(inputs=0, outputs=0), hf.Hinf(outputs=1)])
    panels = hf.plot.summary(result)
    panels[0, 0].figure.draw_without_rendering()
    named = [text.get_text() for text in panels[0, 0].figure.findobj(Text) if "mathdefault" not in text.get_text()]
    assert not any(map(is_math_text, named))
    assert [text.get_text().lstrip("\u200b") for text in panels[1, 0].legend().texts][:2] == ["_hidden", r"\$\frac\$"]


def test_a_large_sparse_plant_is_never_made_dense(curves):
    n = 2100
    rates, unit = np.arange(1.0, n + 1), np.eye(1, n)
    plant = hf.Plant(scipy.sparse.diags_array(-rates), unit.T, unit, np.ones(n), np.ones(n), D22=0.5)
    # Only the first state is in the loop, and D22 turns the controller into −1/(s + 6.5).
    result = hf.check(plant, [[-6, 1], [-1, 0]], "abscissa")
    tracemalloc.start()
    panels = hf.plot.summary(result)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * n / 2
    assert curves(panels[0, 0], "open loop")[0][:3, 0] == pytest.approx([-1, -2, -3])
    slowest = np.roots(np.polyadd(np.polymul([1, 1], [1, 6.5]), 1)).max()
    assert curves(panels[0, 0], "closed loop")[0][0] == pytest.approx([slowest, 0])
    omegas, gains = curves(panels[0, 1], "closed loop")[0].T
    s = 1j * omegas
    assert gains == pytest.approx(abs((1 / (s[:, None] + rates[1:])).sum(axis=1) + 1 / (s + 1 + 1 / (s + 6.5))))
    assert "reduced model" in panels[1, 0].texts[0].get_text().replace("\n", " ")
    with pytest.raises(ValueError, match="too many"):
        hf.plot.gain_contours(result)


def test_a_large_plant_with_a_disturbance_for_each_state_shows_the_gain_from_u(ax, curves):
    n = 700
    identity, unit = scipy.sparse.eye_array(n), np.eye(1, n)
    result = hf.check(hf.Plant(-identity, unit.T, unit, identity, identity), -2, "abscissa")
    hf.plot.singular_values(result, [1, 4], ax=ax)
    assert curves(ax, "closed loop")[0][1] == pytest.approx([4, 1 / 5])
    assert ax.get_title() == "Gain from u to y"
