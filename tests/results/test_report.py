import io
import re
import sys
from dataclasses import replace
from xml.etree import ElementTree

import control
import numpy as np
import pytest
import scipy.sparse
from random_plants import awkward_plants

import hifoopy as hf
from hifoopy.results.comparisons import rounding_harm


def words(result):
    return " ".join(str(result).split())


def first_order(**names):
    """The loop is [1, 0.5 K] / (s + 1 − K), so its norm at K = −3 is √3.25 / 4."""
    return hf.Plant(-1, 1, 1, 1, [1, 0], D12=[0, 0.5], **names)


def test_what_a_report_says():
    result = hf.check(first_order(), -3, constraints=[hf.Abscissa() <= -2, hf.StabilityRadius() >= 5])
    for phrase in [
        "Static gain in continuous time: NOT ACCEPTABLE",
        f"Value {3.25**0.5 / 4:.6g} (H-infinity norm, at 0 rad/s)",
        "Open loop 1 ",
        "Lower bound 0.44721",
        "stable, with margin 4 (spectral abscissa -4)",
        "spectral abscissa <= -2: holds, at -4",
        "stability radius >= 5: VIOLATED by 1, at 4",
        "y[0] u[0] -3",
    ]:
        assert phrase in words(result)
    assert repr(result) == str(result)


def test_a_design_says_why_it_stopped_and_what_to_try():
    result = hf.design(hf.Plant([[0, 1], [1, 0]], [0, 1], [1, 0]), starts=1)
    for phrase in ["Open loop 1 (not stable)", "NOT STABLE", "Stopped not_stabilized", "Try a higher order"]:
        assert phrase in words(result)


def test_each_plant_is_listed():
    result = hf.check([hf.Plant(0.5, 1, 1, dt=0.1), hf.Plant(0.75, 1, 1, dt=0.1)], -0.5)
    expected = "0.25 (spectral radius, worst of 2 plants) plant 0: spectral radius 0 plant 1: spectral radius 0.25"
    assert f"{expected} Open loop 0.75 Stability stable, with margin 0.75" in words(result)


@pytest.mark.parametrize(
    ("A", "K", "constraints", "warning"),
    [
        (1.0000002, -1.0000004, [], "makes the loop unstable. Keep 8 digits"),
        (1, -1.0000123456, [], "worsens the spectral abscissa to -1e-05. Keep 8 digits"),
        (1, -1.0000123456, [hf.Abscissa() <= -1.2e-5], "violates spectral abscissa <= -1.2e-05"),
        (1, -2.0000123456, [hf.Abscissa() <= -1.0000123], None),
    ],
)
def test_the_warning_about_rounding(A, K, constraints, warning):
    text = words(hf.check(hf.Plant(A, 1, 1), K, constraints=constraints))
    assert f"digits shown {warning}" in text if warning else "Warning" not in text


@pytest.mark.parametrize("dt", [0, 0.1])
def test_a_pid_is_shown_and_rounded_by_its_named_gains(dt):
    g, w = (control.tf(*both) for both in [(1, [1, 2, 1]), ([0.5, 1], [1, 0.001])])
    g, w = (control.c2d(system, dt) if dt else system for system in (g, w))
    result = hf.mixsyn(g, w, 0.1, structure=hf.PID(), starts=1, target=0.82)
    Kp, Ki, Kd, Tf = result.gains.values()
    row = f"{Kp:.6g} {Ki:.6g} {Kd:.6g} {Tf:.6g} {Kp / Ki:.4g} {Kd / Kp:.4g} {Kd / Kp / Tf:.4g}"
    assert f"Kp Ki Kd Tf Ti Td N e[0] to u[0] {row}" in words(result)
    assert not rounding_harm(result, 6)
    assert rounding_harm(result, 1)


def test_names_stay_plain_text():
    name = "<script>&$x$\x1b[2J\n"
    result = hf.check(first_order(inputs=["w", name], outputs=[name, "z", "y"]), -3, hf.Hinf(outputs=name))
    assert not re.search(r"[\x00-\x09\x0b-\x1f]", str(result))
    page = ElementTree.fromstring(result._repr_html_().replace("\x1b", ""))
    assert {element.tag for element in page.iter()} == {"div", "p", "strong", "table", "tr", "th", "td"}
    assert name.replace("\x1b", "") in page.itertext()


@pytest.mark.parametrize(("encoding", "shown"), [("ascii", rb"\xe9\u03b8"), ("cp1252", b"\xe9\\u03b8")])
def test_a_console_of_any_encoding(monkeypatch, encoding, shown):
    result = hf.check(first_order(inputs=["w", "éθ"]), -3, constraints=[hf.Hinf(weight=2) <= 0.1])
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), encoding))
    print(result, flush=True)
    assert shown in console.buffer.getvalue()


@pytest.mark.parametrize("dt", [0, 1])
def test_awkward_plants_have_reports(dt):
    for plant in awkward_plants(dt).values():
        result = hf.check(plant, np.full((plant.ncon, plant.nmeas), 0.5))
        assert f"Value {result.value:.6g}" in words(result)


def test_a_big_gain_is_summed_up():
    text = str(hf.check(hf.Plant(-np.eye(30), np.eye(30), np.eye(30)), -np.eye(30)))
    assert "K is 30x30" in text
    assert len(text) < 600


def test_iterative_checks_are_named():
    result = replace(hf.check(first_order(), -3), checks={"stability": "iterative", "value": "exhaustive"})
    assert re.search("Checks stability: iterative.*value: exhaustive", words(result))


def test_a_large_sparse_plant_is_never_made_dense(monkeypatch):
    n, to_array = 3000, scipy.sparse.csr_array.toarray

    def guarded(matrix, *arguments, **options):
        assert min(matrix.shape) < n
        return to_array(matrix, *arguments, **options)

    monkeypatch.setattr(scipy.sparse.csr_array, "toarray", guarded)
    first = np.eye(1, n)
    plant = hf.Plant(scipy.sparse.diags_array(-np.arange(1.0, n + 1)), first.T, first, first.T, first)
    text = words(hf.check(plant, -1 / 3))
    for phrase in ["Value 0.75 ", "Open loop 1 ", "Lower bound not computed", "iterative"]:
        assert phrase in text
