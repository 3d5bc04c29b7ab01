"""One plant gives one answer, however it is saved, and nothing that changes the model is dropped."""

import numpy as np
import pytest
import scipy.sparse
from files import savers
from files.savers import BLOCKS, EVERY_FORMAT, WHOLE, WITH_SPARSE, WITH_STRUCTS, assert_is

import hifoopy as hf

pytestmark = pytest.mark.filterwarnings("error")

SPELLINGS = {
    "blocks": BLOCKS,
    "HIFOO's names": {{"B": "B2", "C": "C2"}.get(name, name): block for name, block in BLOCKS.items()},
    "lower case": {name.lower(): block for name, block in BLOCKS.items()},
    "single": {name: block.astype("f4") for name, block in BLOCKS.items()},
    "integer": BLOCKS | {"B1": BLOCKS["B1"].astype("i2"), "D12": BLOCKS["D12"].astype("u1")},
    "scalar zero": BLOCKS | {"D11": 0},
    "flat": BLOCKS | {name: BLOCKS[name].ravel() for name in ("C", "D21", "D22")},
    "whole": WHOLE | {"nmeas": 1, "ncon": 2},
    "whole and parts": BLOCKS | WHOLE | {"B2": BLOCKS["B"], "C2": BLOCKS["C"]},
    "descriptor": BLOCKS | {name: 2 * BLOCKS[name][::-1] for name in ("A", "B", "B1")} | {"E": 2 * np.eye(4)[::-1]},
    "no delay": BLOCKS | {"InputDelay": np.zeros((5, 1)), "Ts": 0, "nx": 4},
}


@pytest.mark.parametrize("save", EVERY_FORMAT)
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_one_plant_gives_one_answer(load, save, spelling):
    assert_is(load(SPELLINGS[spelling], save))


@pytest.mark.parametrize("save", WITH_STRUCTS)
def test_a_struct_holds_the_plant(load, save):
    assert_is(load({"P": BLOCKS}, save))
    assert_is(load({"study": {"model": WHOLE, "nmeas": 1}, "ncon": 2, "Ts": 0.5, "note": "draft"}, save), dt=0.5)
    with pytest.raises(ValueError, match=r"2 plants \(P, Q\)"):
        load({"P": BLOCKS, "Q": BLOCKS}, save)


@pytest.mark.parametrize("save", WITH_SPARSE)
@pytest.mark.parametrize("matrices", [BLOCKS, WHOLE])
def test_sparse_stays_sparse(load, save, matrices):
    sparse = {name: scipy.sparse.csc_array(matrix) for name, matrix in (matrices | {"E": np.eye(4)}).items()}
    plant = load(sparse, save, nmeas=1, ncon=2)
    assert_is(plant)
    assert all(scipy.sparse.issparse(block) for block in (plant.A, plant.B, plant.C1, plant.D11))


@pytest.mark.parametrize("save", EVERY_FORMAT)
def test_signal_names(load, save):
    names = {"inputs": ["gust", "w2", "w3", "élan", "u 2"], "outputs": [f"out {i}" for i in range(6)]}
    plant = load(BLOCKS | names, save)
    assert (list(plant.inputs), list(plant.outputs)) == (names["inputs"], names["outputs"])


@pytest.mark.parametrize("save", EVERY_FORMAT)
def test_scalars_and_vectors_of_a_small_system(load, save):
    assert_is(load({"A": -1, "B": 2, "C": 3, "D": 4}, save), {"A": -1, "B": 2, "C": 3, "D22": 4})
    system = {"A": np.eye(2), "B": np.array([[0.0], [1]]), "C": np.array([1.0, 0])}
    assert_is(load(system | {"D": 0, "B1": 0, "D12": 0}, save), system)


def test_a_plant_with_no_states(load):
    empty = {"A": np.zeros((0, 0)), "B": np.zeros((0, 2)), "C": np.zeros((2, 0))}
    for save in (savers.mat5, savers.mat73, savers.json_file):
        plant = load(empty | {"D": np.array([[1.0, 2], [3, 4]])}, save, nmeas=1, ncon=1)
        assert (plant.nstates, plant.D11, plant.D12, plant.D21, plant.D22) == (0, 1, 2, 3, 4)


def test_a_whole_system_needs_its_split(load):
    assert_is(load(WHOLE | {"nmeas": 3, "ncon": 3}, nmeas=1, ncon=2))
    with pytest.raises(ValueError, match="nmeas=6 and ncon=5"):
        load(WHOLE, nmeas=1)
    with pytest.raises(ValueError, match="nmeas is 2, but the plant's blocks make it 1"):
        load(BLOCKS, nmeas=2)


@pytest.mark.parametrize(
    ("stored", "given", "dt"),
    [
        ({"dt": 0.1}, None, 0.1),
        ({"Ts": 1}, None, 1),
        ({"Ts": -1}, None, True),
        ({"dt": True}, None, True),
        ({"Ts": -1}, 0.2, 0.2),
        ({}, -1, True),
        ({}, 0.2, 0.2),
        ({"dt": 0.1, "Ts": 0.1}, 0.1, 0.1),
    ],
)
def test_timebase(load, stored, given, dt):
    assert_is(load(BLOCKS | stored, dt=given), dt=dt)


@pytest.mark.parametrize(("stored", "given"), [(0.1, 0.2), (0, 0.1), (-1, 0)])
def test_dt_does_not_overrule_the_file(load, stored, given):
    with pytest.raises(ValueError, match="the dt that you gave"):
        load(BLOCKS | {"Ts": stored}, dt=given)


@pytest.mark.parametrize("save", [savers.mat7, savers.json_file, savers.folder])
@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"E": np.diag([1.0, 1, 1, 0])}, "E is singular"),
        ({"E": np.arange(16.0).reshape(4, 4) / 10}, "E is singular"),
        ({"E": np.full((4, 4), np.nan)}, "E has a NaN"),
        ({"E": 210e9}, "E is 1×1"),
        ({"InputDelay": 0.1}, "InputDelay looks like a delay"),
        ({"dead_time": 2}, "dead_time looks like a delay"),
        ({"sample_time": 0.1}, "sample_time suggests discrete time"),
        ({"D_12": np.ones((5, 2))}, "did you mean D12"),
        ({"D12 - Copy": np.ones((5, 2))}, "did you mean D12"),
        ({"Dl2": np.ones((5, 2))}, "Dl2 is not a name"),
        ({"Bw": np.ones((4, 3))}, "Bw is not a name"),
        ({"nmeans": 1}, "did you mean nmeas"),
        ({"B2": BLOCKS["B"] + 1}, "both B and B2"),
        ({"D": np.ones((1, 2))}, "both D and D22"),
        ({"dt": 0.1, "Ts": 0.2}, "dt is 0.1 but the file's Ts is 0.2"),
        ({"Ts": -3}, "Ts is -3"),
        ({"nmeas": 1.5}, "nmeas must be a whole number"),
        ({"B": BLOCKS["B"].T}, "B is 2×4"),
        ({"A": np.full((4, 4), np.nan)}, "A has a NaN"),
    ],
)
def test_what_would_change_the_model_is_refused(load, save, change, complaint):
    with pytest.raises(ValueError, match=f"modèle 0: .*{complaint}"):
        load(BLOCKS | change, save)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"a": np.eye(4)}, "both A and a"),
        ({"settings": {"Ts": 0.1}}, "settings.Ts lies apart"),
        ({"actuator": {"delay": 0.1}}, "delay looks like a delay"),
        ({"time": "discrete"}, "suggests discrete time"),
        ({"D11": "zero"}, "D11 must hold numbers"),
        ({"D12": [[1, 2], [3]]}, "D12 has rows of different lengths"),
        ({"A": None}, "A is null"),
        ({"A": []}, "A is empty, but B is not"),
    ],
)
def test_stray_entries_are_refused(load, change, complaint):
    with pytest.raises(ValueError, match=complaint):
        load(BLOCKS | change)


@pytest.mark.parametrize("save", [savers.mat4, savers.mat5, savers.mat73, savers.npz])
def test_complex_entries_are_refused(load, save):
    with pytest.raises(ValueError, match="A has complex entries"):
        load(BLOCKS | {"A": BLOCKS["A"] * 1j}, save)


def test_other_numbers_get_a_warning_and_text_does_not(load):
    assert_is(load(BLOCKS | {"what": "a test", "expected": {"hinf": "inf"}}))
    with pytest.warns(UserWarning, match=r"not used: mass, Q\.$"):
        assert_is(load(BLOCKS | {"mass": 300, "Q": np.eye(4), "author": "me"}))


def test_a_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.mat") as caught:
        hf.load_plant(tmp_path / "absent.mat")
    assert isinstance(caught.value, ValueError)
