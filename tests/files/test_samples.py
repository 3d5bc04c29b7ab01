"""The plants in data/ are what derive.py gives, and derive.py agrees with the physics in closed form."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hifoopy as hf
from hifoopy.systems.plant import dense_blocks

DATA = Path(__file__).parents[2] / "data"
derive = SimpleNamespace(**runpy.run_path(str(DATA / "derive.py")))
s = 0.3 + 1.7j


def response(A, B, C):
    return C @ np.linalg.solve(s * np.eye(len(A)) - A, B)


@pytest.mark.parametrize("path", sorted(DATA.glob("*.json")), ids=lambda path: path.stem)
def test_files_match_their_derivation(path):
    stored, derived = hf.load_plant(path), getattr(derive, path.stem)()
    assert (stored.inputs, stored.outputs) == (derived.inputs, derived.outputs)
    for name, block in dense_blocks(derived).items():
        assert_allclose(getattr(stored, name), block, rtol=1e-13, atol=1e-15, strict=True)


def test_quarter_car():
    P = derive.quarter_car()
    strut = 600 * s + 18e3
    impedance = [[300 * s**2 + strut, -strut], [-strut, 50 * s**2 + strut + 200e3]]
    road = np.array([0.1 / s, 0])
    body, wheel = np.linalg.solve(impedance, [[0, 1e3], [200e3 * road[0], -1e3]])
    expected = [s**2 * body, 20 * (body - wheel), 50 * (wheel - road), [0, 1]]
    assert_allclose(response(P.A, np.hstack([P.B1[:, :1], P.B]), P.C1) + P.D12 * [0, 1], expected)


def test_two_masses():
    P = derive.two_masses()
    assert_allclose(response(P.A, P.B, P.C), 1 / (s**4 + 2 * s**2))


def test_cart_pendulum():
    P = derive.cart_pendulum(cart_mass=2, bob_mass=0.5, length=0.8, friction=0, gravity=10)
    angle = -1 / (2 * 0.8 * s**2 - 2.5 * 10)
    assert_allclose(response(P.A, P.B, P.C).ravel(), [(10 / s**2 - 0.8) * angle, angle])


def test_the_beam_bends_as_in_the_textbook():
    P = derive.flexible_beam(modes=60, length=2, rigidity=3, mass_per_length=5, load_at=0.5)
    assert P.nstates == 120
    assert_allclose(-P.C1[0] @ np.linalg.solve(P.A, P.B1[:, 0]) / 10, 2**3 / (48 * 3), rtol=1e-5)
