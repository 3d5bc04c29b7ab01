"""Transfer functions arrive whole: each realisation is judged against its polynomials in exact arithmetic."""

from fractions import Fraction

import control
import numpy as np
import pytest
import scipy.signal

import hifoopy as hf
from hifoopy.systems.expressions import verification
from hifoopy.systems.python_control import as_statespace

s = control.tf("s")


def exactly(coefficients, point):
    x, y, real, imaginary = Fraction(point.real), Fraction(point.imag), 0, 0
    for coefficient in coefficients:
        real, imaginary = real * x - imaginary * y + Fraction(float(coefficient)), real * y + imaginary * x
    return complex(real, imaginary)


def error(given, system, frequencies, floor=1e-5):
    """The largest relative error of any entry, where that is not far below its gain at higher frequencies."""
    points = np.exp(1j * frequencies) if given.dt else 1j * frequencies
    found = np.array([system.C @ np.linalg.solve(p * np.eye(system.nstates) - system.A, system.B) for p in points])
    worst = 0.0
    for i, j in np.ndindex(system.D.shape):
        true = np.array([exactly(given.num[i][j], p) / exactly(given.den[i][j], p) for p in points])
        scale = abs(true) + floor * np.maximum.accumulate(abs(true)[::-1])[::-1]
        worst = max(worst, (abs(found[:, i, j] + system.D[i, j] - true) / np.where(scale, scale, 1)).max())
    return worst


def random_roots(rng, count, decades):
    roots = []
    while len(roots) < count:
        size = 10 ** rng.uniform(*decades) * rng.choice([-1, -1, -1, 1])
        if count - len(roots) > 1 and rng.random() < 0.4:
            damping = 10 ** rng.uniform(-3, 0)
            roots += [size * complex(damping, sign * (1 - damping**2) ** 0.5) for sign in (1, -1)]
        else:
            roots += [size] * min(rng.choice([1, 1, 1, 2, 4]), count - len(roots))
    return np.array(roots)


def random_scalar(seed):
    rng = np.random.default_rng(seed)
    order, low = rng.integers(1, 13), rng.uniform(-9, 3)
    decades = low, low + rng.uniform(1, 9)
    poles = np.r_[random_roots(rng, order, decades), [0] * rng.choice([0, 0, 1, 2])]
    zeros = random_roots(rng, rng.integers(len(poles) + 1), decades)
    given = control.tf(np.poly(zeros) * 10 ** rng.uniform(-30, 30), np.poly(poles) * 10 ** rng.uniform(-9, 9))
    return given, len(poles), np.logspace(decades[0] - 2, decades[1] + 2, 23)


def random_matrix(seed):
    """Σ residue/(s − pole) with residues of rank one, summed by python-control, in awkward units."""
    rng = np.random.default_rng(seed)
    (rows, columns), low = rng.integers(1, 4, 2), rng.uniform(-7, 3)
    rates = 10 ** rng.uniform(low, low + 4, 4)
    modes = [1 / s * rates[0], 1 / (s / rates[1] - 1), 1 / (s / rates[2] + 1)]
    modes.append(1 / ((s / rates[3]) ** 2 + 0.1 * s / rates[3] + 1))
    left, right = (rng.normal(size=(size, 4)) * 10 ** rng.uniform(-6, 6, (size, 1)) for size in (rows, columns))
    entries = [[sum(float(a * b) * g for a, b, g in zip(x, y, modes, strict=True)) for y in right] for x in left]
    return control.combine_tf(entries), 5, np.logspace(low - 2, low + 6, 17)


@pytest.mark.parametrize(
    ("draw", "seed"), [*((random_scalar, k) for k in range(12)), *((random_matrix, k) for k in range(5))]
)
def test_generated_transfer_functions_are_faithful_and_minimal(draw, seed):
    given, order, frequencies = draw(seed)
    system = as_statespace("g", given)
    assert system.nstates == order
    assert error(given, system, frequencies) < 1e-7


HARD = {
    "slow lags and a delay": (control.tf(*control.pade(1800, 3)) / (300 * s + 1) / (2000 * s + 1) ** 4, 8, (-7, 1)),
    "pade": (control.tf(*control.pade(0.01, 20)), 20, (0, 5)),
    "low pass": (control.tf(*scipy.signal.butter(24, 1e-4, analog=True)), 24, (-6, -3)),
    "high pass": (control.tf(*scipy.signal.butter(16, 1e3, "high", analog=True)), 16, (2, 5)),
    "repeated": (1 / (s + 1) ** 20, 20, (-2, 2)),
    "cancelled": ((s - 0.1) * s / ((s - 0.1) * s * (s + 0.3)), 1, (-3, 2)),
    "nearly cancelled": ((s - 0.1 - 1e-11) / ((s - 0.1) * (s + 0.3)), 2, (-3, 2)),
    "fast sampling": (control.tf([1e-9], np.poly([0.999, 0.998, 0.9995]), 1e-3), 3, (-6, 0.4)),
    "sampled filter": (control.tf(*scipy.signal.cheby1(10, 1, 0.1), 1), 10, (-3, 0)),
    "moving average": (control.tf(np.ones(40), np.eye(40)[0], True), 39, (-3, 0.4)),
    "comb": (control.tf([1, *[0] * 29, 0.5], [1, *[0] * 29, -0.9], 1), 30, (-3, 0.4)),
}


@pytest.mark.parametrize("case", HARD)
def test_hard_scalars(case):
    given, order, decades = HARD[case]
    system = as_statespace("g", given)
    assert (system.nstates, system.dt) == (order, given.dt)
    assert error(given, system, np.logspace(*decades, 15)) < 1e-7


@pytest.mark.parametrize("first_column", [1, 0], ids=["plain", "integrator"])
def test_a_matrix_converted_from_state_space_gets_its_order_back(first_column):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(6, 6)) * [first_column, 1, 1, 1, 1, 1]
    given = control.tf(control.ss(A, rng.normal(size=(6, 3)), rng.normal(size=(2, 6)), 0))
    system = as_statespace("g", given)
    assert system.nstates == 6
    assert error(given, system, np.logspace(-2, 1, 9)) < 1e-7


def test_a_sampled_integrator_that_rounding_has_moved_is_shared_and_exact():
    given = control.tf([[[1], [2]]], [[np.poly([1, 0.9, 0.3]), np.poly([1, 0.77])]], 0.1, inputs=["a", "b"])
    system = as_statespace("g", given)
    assert sorted(np.diag(system.A)) == [pytest.approx(0.3), pytest.approx(0.77), pytest.approx(0.9), 1]
    assert system.input_labels == ["a", "b"]


def test_five_lags_of_an_hour_have_norm_one():
    assert hf.hinf_norm(control.zpk([], [-1 / 3600] * 5, 3600.0**-5)) == pytest.approx(1, rel=1e-9)
    assert hf.hinf_norm(1 / (3600 * hf.s + 1) ** 5) == pytest.approx(1, rel=1e-9)


def test_a_loop_round_slow_unstable_lags_is_not_called_stable():
    plant = control.zpk([], [-1 / 3600] * 4 + [1 / 3600], 3600.0**-5)
    result = hf.check(hf.loop(plant), 0.5, objective="abscissa")
    assert not result.stable
    assert result.value == pytest.approx(np.roots(np.polyadd(np.poly([-1] * 4 + [1]), 0.5)).real.max() / 3600)


def test_a_realisation_that_fails_its_check_is_refused(monkeypatch):
    monkeypatch.setattr(verification, "_exactly", lambda p, points: np.polyval(p, 1.001 * points)[:, None, None])
    with pytest.raises(ValueError, match="g has no faithful state-space form"):
        as_statespace("g", 1 / (s + 1))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (s + 1, "g is improper"),
        (control.tf([np.nan], [1, 1]), "g has a NaN"),
        (hf.Parameter("k") / hf.s, r"subs\(k="),
        (hf.delay(1) / hf.s, "pade"),
    ],
)
def test_refusals_name_the_argument_and_the_remedy(given, words):
    with pytest.raises(ValueError, match=words):
        as_statespace("g", given)
