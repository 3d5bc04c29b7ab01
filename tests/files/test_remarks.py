"""Whatever a reader guesses, coerces or takes as zero still loads, with a warning."""

import numpy as np
import pytest
from files import savers
from files.savers import BLOCKS, WHOLE, assert_is

import hifoopy as hf

pytestmark = pytest.mark.filterwarnings("error")

SMALL = {"A": np.array([[0, 1.0], [-2, -3]]), "B": np.array([[0], [1.0]]), "C": np.array([[1.0, 0]])}


@pytest.mark.parametrize("save", savers.EVERY_FORMAT)
@pytest.mark.parametrize(
    ("variables", "remark", "blocks", "dt"),
    [
        (SMALL | {"d": 3.0}, "d is taken as the matrix D", SMALL | {"D22": 3}, 0),
        (SMALL | {"ts": 3.0}, "ts is taken as the sampling period", SMALL, 3),
        (SMALL | {"dT": 3.0}, "dT is taken as the sampling period", SMALL, 3),
        (SMALL | {"B": SMALL["B"].T}, "B is 1×2, which does not fit, so it is transposed", SMALL, 0),
        (BLOCKS | {"D11": np.zeros((0, 0))}, "taken as zero: D11 ", BLOCKS, 0),
        ({name: BLOCKS[name] for name in BLOCKS if name != "D12"}, "taken as zero: D12 ", BLOCKS | {"D12": 0}, 0),
        (SMALL | {"Ts": np.zeros((0, 0))}, "Ts is empty", SMALL, 0),
    ],
)
def test_in_every_format(load, save, variables, remark, blocks, dt):
    with pytest.warns(UserWarning, match=remark) as caught:
        assert_is(load(variables, save), blocks, dt)
    assert len(caught) == 1
    assert caught[0].filename.endswith("conftest.py")


@pytest.mark.parametrize(
    ("more", "remark", "dt"),
    [
        ({"time": "discrete-time"}, "time suggests discrete time", 0),
        ({"about": {"notes": ["Sampled with a ZOH"]}}, "notes suggests discrete time", 0),
        ({"domain": "z"}, "domain suggests discrete time", 0),
        ({"continuous": False}, "continuous suggests discrete time", 0),
        ({"is_continuous": "no", "dt": 0}, "is_continuous suggests discrete time", 0),
        ({"time": "continuous", "Ts": 0.5}, "time suggests continuous time", 0.5),
        ({"discrete": False, "Ts": 0.5}, "discrete suggests continuous time", 0.5),
        ({"dt": None}, "dt is null", 0),
        ({"D": None}, "D is null", 0),
        ({"dt": "0.25"}, "dt holds text in quotes", 0.25),
        ({"C": [["1", 0]]}, "C holds text in quotes", 0),
    ],
)
def test_labels_and_types_in_json(load, more, remark, dt):
    with pytest.warns(UserWarning, match=remark):
        assert_is(load(SMALL | more), SMALL, dt)


@pytest.mark.parametrize(
    "more",
    [{"time": "discrete-time", "dt": 1}, {"note": "a beam, discretised in space", "axis": "z"}, {"d": 0}, {"run": "0"}],
)
def test_what_changes_nothing_gets_no_warning(load, more):
    assert_is(load(SMALL | more), SMALL, more.get("dt", 0))


def test_a_whole_system_without_its_feedthrough(load):
    with pytest.warns(UserWarning, match="taken as zero: D "):
        assert not load({name: WHOLE[name] for name in "ABC"}, nmeas=1, ncon=2).D12.any()


@pytest.mark.parametrize("save", [savers.mat7, savers.npz])
def test_conversions_that_change_a_value(load, save):
    with pytest.warns(UserWarning, match="Ts holds true and false"):
        load(SMALL | {"Ts": np.array([True])}, save)
    with pytest.warns(UserWarning, match="C holds integers too large"):
        load(SMALL | {"C": np.array([[2**53 + 1, 0]])}, save)


def test_an_empty_file_in_a_folder(saved):
    path = saved(SMALL, savers.folder)
    (path / "notes.txt").touch()
    assert_is(hf.load_plant(path), SMALL)
    (path / "E.csv").touch()
    with pytest.warns(UserWarning, match="the file of E is empty"):
        assert_is(hf.load_plant(path), SMALL)


def test_names_that_are_dropped_or_in_a_guessed_code_page(saved):
    with pytest.warns(UserWarning, match="none of its names is used"):
        hf.load_plant(saved(BLOCKS | {"inputs": ["a", "", "c", "d", "e"]}))
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert hf.load_plant(saved(SMALL | {"inputs": ["débit"]}, savers.folder, encoding="cp1252")).inputs == (
            "débit",
        )


def test_a_controller_with_states_but_no_period(saved):
    with pytest.warns(UserWarning, match="the controller is taken as discrete"):
        hf.check(hf.Plant(0.5, 1, 1, dt=0.1), saved({"a": 0.1, "b": 1, "c": 0.1, "d": 0}))


@pytest.mark.parametrize(
    ("variables", "remark"),
    [
        ({"k": 2.0, "gain": 5.0}, "k is taken as the controller, and not gain"),
        ({"K": 2.0, "Dk": 5.0}, "K is taken as the controller, and not Dk"),
        ({"K": 2.0, "time": "Discrete time"}, "time suggests discrete time"),
    ],
)
def test_controllers(saved, variables, remark):
    with pytest.warns(UserWarning, match=remark):
        assert hf.check(hf.Plant(**SMALL), saved(variables)).K == 2
