"""MATLAB's ss, tf and zpk objects, written by mat-io in the layout of MATLAB's own files."""

import random
import sys

import numpy as np
import pytest
from files.savers import BLOCKS, WHOLE, assert_is, damage

import hifoopy as hf
from hifoopy.files import FileError, read_variables
from hifoopy.files.models import read_model

matio = pytest.importorskip("matio")
from matio.utils.matclass import MatlabOpaque  # noqa: E402

pytestmark = pytest.mark.filterwarnings("error")

EMPTY = np.zeros((0, 0))


def strings(names):
    return np.array(names, np.dtypes.StringDType(na_object=np.nan)).reshape(-1, 1) if names else EMPTY


def cells(rows, shape):
    array = np.empty((len(rows), len(rows[0])), object)
    for i, j in np.ndindex(array.shape):
        array[i, j] = (1.0 * np.array(rows[i][j])).reshape(shape)
    return array


def model(kind, data, shape, Ts=0, delays=None, inputs=(), outputs=(), **more):
    last = {"Internal": np.zeros((0, 1))} if kind == "ss" else {"IO": np.zeros(shape)}
    times = {"Input": np.zeros((shape[1], 1)), "Output": np.zeros((shape[0], 1))} | last
    times |= {side: np.array(given, float).reshape(len(given), -1) for side, given in (delays or {}).items()}
    data = MatlabOpaque(data | {"Delay": times, "Ts": np.array([[float(Ts)]])}, f"ltipack.{kind}data")
    names = {"InputName_": strings(inputs), "OutputName_": strings(outputs)}
    return MatlabOpaque(names | {"IOSize_": np.array([shape], float), "Data_": data} | more, kind)


def ss(A, B, C, D, E=EMPTY, **options):
    hidden = len(options.get("delays", {}).get("Internal", ()))
    data = {name: np.array(M, float, ndmin=2) for name, M in zip("abcde", (A, B, C, D, E), strict=True)}
    return model("ss", data, np.subtract(data["d"].shape, hidden).tolist(), **options)


def tf(num, den, **options):
    return model("tf", {"num": cells(num, (1, -1)), "den": cells(den, (1, -1))}, (len(num), len(num[0])), **options)


def zpk(z, p, k, **options):
    data = {"z": cells([[z]], (-1, 1)), "p": cells([[p]], (-1, 1)), "k": np.array([[float(k)]])}
    return model("zpk", data, (1, 1), **options)


@pytest.fixture
def mat(saved):
    return lambda variables, version="v7": saved(variables, lambda path, v: matio.save_to_mat(str(path), v, version))


def response(plant, s):
    return plant.C @ np.linalg.solve(s * np.eye(plant.nstates) - plant.A, plant.B) + plant.D22


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_an_ss_object_with_its_period_and_names(mat, version):
    G = ss(2 * WHOLE["A"], 2 * WHOLE["B"], WHOLE["C"], WHOLE["D"], 2 * np.eye(4), Ts=0.1, inputs=["é", "", "", "u", ""])
    plant = hf.load_plant(mat({"study": {"G": G}, "nmeas": 1.0}, version), ncon=2)
    assert_is(plant, dt=0.1)
    assert plant.inputs == ("é", "w[1]", "w[2]", "u", "u[1]")


def test_a_transfer_matrix_shares_its_poles(mat):
    plant = hf.load_plant(mat({"G": tf([[[0, 1], [0, 2]]], [[[1, -1], [1, -1]]])}), ncon=2)
    assert plant.nstates == 1
    np.testing.assert_allclose(response(plant, 2j), np.array([[1, 2]]) / (2j - 1))


def test_a_slow_transfer_function_keeps_its_gain(mat):
    below = np.poly(np.full(6, -1e-3))
    assert response(hf.load_plant(mat({"G": tf([[[below[-1]]]], [[below]])})), 0) == pytest.approx(1)


def test_close_poles_of_a_zpk_are_kept(mat):
    upper = np.exp((-0.01 + 1j) * 1e-3 * np.arange(1, 7))
    poles, z = [*upper, *upper.conj(), 0.5], np.exp(2.5e-3j)
    plant = hf.load_plant(mat({"G": zpk([0.9], poles, 3, Ts=-1)}))
    assert plant.dt is True
    assert response(plant, z) == pytest.approx(3 * (z - 0.9) / np.prod(z - np.array(poles)), rel=1e-7)


@pytest.mark.parametrize("Ts", [0, 0.1])
def test_every_kind_of_delay(mat, Ts):
    x = 0.3 + 0.8j
    late = (lambda tau: x ** -np.array(tau)) if Ts else (lambda tau: np.exp(-x * np.array(tau)))
    sides = {"Input": [0, 2], "Output": [1]}
    inner = ss(-0.5, [1, 2, 0.25], [[3], [1]], [[0, 4, 0], [0, 0, 0]], Ts=Ts, delays=sides | {"Internal": [3]})
    entries = tf([[[0, 1], [1, 0]]], [[[1, 0.5], [1, 0.25]]], Ts=Ts, delays=sides | {"IO": [[3, 1]]})
    found = read_variables(mat({"inner": inner, "entries": entries}))
    expected = {
        "inner": np.array([3, 6]) / (x + 0.5 - 0.25 * late(3)) + [0, 4],
        "entries": np.array([1 / (x + 0.5), x / (x + 0.25)]) * late([3, 1]),
    }
    for name, value in expected.items():
        system = read_model(name, found[name]).system
        np.testing.assert_allclose(system.response(x), [value * late([1, 3])])
        assert bool(len(system.delays)) == (not Ts)


def test_a_plant_with_delays_is_checked_exactly(mat):
    plant = hf.load_plant(mat({"G": tf([[[0, 1]]], [[[1, 0]]], delays={"IO": [1]}, inputs=["valve"])}))
    assert plant.inputs == ("valve",)
    # The root of s + k exp(−s) = 0 crosses the axis at k = π/2.
    assert [hf.check(plant, -k).stable for k in (1.57, 1.572)] == [True, False]


def test_a_loop_takes_every_signal_of_an_object(mat):
    G = ss(-np.eye(2), np.eye(2), np.eye(2), np.zeros((2, 2)), delays={"Output": [0, 1]})
    loop = hf.loop(mat({"G": G}))
    assert (loop.nmeas, loop.ncon, loop.system.delays.tolist()) == (2, 2, [1])


def test_controllers(mat):
    plant = hf.Plant(-1, 1, 1)
    with pytest.warns(UserWarning, match="C is taken as the controller, and not k"):
        found = hf.check(plant, mat({"C": zpk([-2], [-5], -3), "k": 7.0}))
    assert found.controller(1j) == pytest.approx(-3 * (1j + 2) / (1j + 5))
    assert hf.check(plant, mat({"G": tf([[[1]]], [[[1, 1]]]), "K": ss(EMPTY, EMPTY, EMPTY, -2)})).K == -2
    for K, complaint in [(ss(0, 1, 1, 0, Ts=1), "has dt=1"), (ss(-1, 1, 1, 0, delays={"Input": [1]}), "has delays")]:
        with pytest.raises(FileError, match=complaint):
            hf.check(plant, mat({"K": K}))


def test_what_is_not_used_gets_a_warning(mat):
    G = ss(-1, [1, 2], 1, [0, 0], inputs=["u", "u"], TimeUnit_="minutes")
    with pytest.warns(UserWarning, match=r"(?s)time in minutes.*InputName does not.*not used: tau, Ts"):
        assert hf.load_plant(mat({"G": G, "tau": 2.0, "Ts": 0.1}), ncon=2).dt == 0
    with pytest.warns(UserWarning, match="not used: G"):
        assert_is(hf.load_plant(mat(BLOCKS | {"G": G})))


def test_names_in_a_string_array(mat):
    assert hf.load_plant(mat(BLOCKS | {"inputs": strings(list("abcde"))})).inputs == tuple("abcde")


@pytest.mark.parametrize(
    ("variables", "complaint"),
    [
        ({"G": ss(-1, 1, 1, 0), "W": ss(-1, 1, 1, 0)}, r"2 models \(G, W\)"),
        ({"G": ss(**WHOLE)}, "G is a whole system.*nmeas=6 and ncon=5"),
        ({"G": ss(-1, 1, 1, 0, E=0)}, "in G, E is singular"),
        ({"G": tf([[[1, 0]]], [[[0, 1]]])}, "proper"),
        ({"G": zpk([], [1j], 1)}, "lacks its conjugate"),
        ({"G": ss(0, 1, 1, 0, Ts=1, delays={"Input": [1e9]})}, "limit"),
        ({"G": MatlabOpaque({"Data_": np.ones((1, 1))}, "ss")}, "unknown layout"),
        ({"G": MatlabOpaque({"Data_": np.ones((1, 1))}, "uss")}, r"(?s)uss object.*ssdata\(G\)"),
    ],
)
def test_refusals(mat, variables, complaint):
    with pytest.raises(FileError, match=complaint):
        hf.load_plant(mat(variables))


def test_without_the_extra(mat, monkeypatch):
    path = mat({"G": ss(-1, 1, 1, 0)})
    monkeypatch.setitem(sys.modules, "matio", None)
    with pytest.raises(FileError, match=r'pip install "hifoopy\[matlab\]"'):
        hf.load_plant(path)


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_the_limits_hold_inside_an_object(mat, monkeypatch, version):
    path = mat({"G": ss(-np.eye(30), np.ones((30, 1)), np.ones(30), 0)}, version)
    monkeypatch.setattr("hifoopy.files.limits.MAX_ENTRIES", 800)
    monkeypatch.setattr(matio, "load_from_mat", lambda *args, **options: pytest.fail("opened"))
    with pytest.raises(FileError, match="the limit is 800"):
        hf.load_plant(path)


@pytest.mark.filterwarnings("ignore:.*modèle 0:UserWarning")
def test_a_damaged_object_gives_a_plant_or_our_own_error(saved):
    G = ss(-1, 1, 1, 0, inputs=["u"])
    path = saved({"G": G}, lambda path, v: matio.save_to_mat(str(path), v, "v7", do_compression=False))
    original, rng, refused = path.read_bytes(), random.Random(0), 0
    for _ in range(60):
        path.write_bytes(damage(original, rng))
        try:
            hf.load_plant(path)
        except FileError:
            refused += 1
    assert refused > 6
