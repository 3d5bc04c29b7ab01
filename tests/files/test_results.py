import json
import os
import random
import stat
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from files.savers import BLOCKS, damage
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from oracles import lyapunov_h2, swept_hinf
from random_plants import loop_of

import hifoopy as hf
from hifoopy._arrays import dense
from hifoopy.files import FileError
from hifoopy.files.json_numbers import laid_out, packed, restored_array, stored_matrix, to_plain
from hifoopy.files.limits import Budget
from hifoopy.systems.plant import blocks_of

VERSION_1 = Path(__file__).parent / "results" / "version-1.json"


def lag(pole=1.0, dt=0, kind=np.array):
    A = kind([[-0.5, 0.25], [0, -0.1 * pole]])
    names = {"inputs": ["load", "bruit é", "u"], "outputs": ["error", "effort", "y"]}
    return hf.Plant(A, [0, 1], [1, 0], np.eye(2), [[1, 0], [0, 0]], D12=[0, 0.1], dt=dt, **names)


DESIGNS = {
    "default": lambda: hf.design(lag(), 1, starts=1, max_gain=20),
    "pid": lambda: hf.design(lag(dt=0.1), structure=hf.PID(Tf=0.2, bounds={"Kp": (-np.inf, 1)}), starts=1),
    "several": lambda: hf.design(
        [lag(), lag(2)],
        objective=[hf.H2(weight=2, inputs=slice(1)), hf.Hinf(lag(3), outputs=("error",), inputs=np.arange(2))],
        constraints=[hf.StabilityRadius() >= 0.01, hf.PseudoAbscissa(lag(4), epsilon=0.001) <= -0.01],
        gain_penalty=0.01,
        starts=1,
    ),
    "structure": lambda: hf.design(
        lag(dt=True),
        1,
        "radius",
        structure=[
            hf.Decentralized([("u", range(1))]),
            hf.StrictlyProper(),
            hf.GainBounds(-3),
            [[0.5, 1], [np.nan, 0]],
        ],
        starts=1,
    ),
    "stabilize": lambda: hf.design(hf.Plant(1, 1, 1), objective="stabilize"),
    "failure": lambda: hf.design(hf.Plant(np.eye(2), [1, 0], [1, 1], [1, 1], [1, 1]), constraints=[hf.H2() <= 1]),
    "sparse": lambda: hf.check(lag(kind=scipy.sparse.csr_array), -1 / 3),
    "no states": lambda: hf.check(hf.Plant([], [], [], D11=1, D12=1, D21=1), -0.5),
}


def refuse(word):
    raise AssertionError(f"{word} is not strict JSON")


def contents(result):
    """All that a user can read from a result."""
    names = "K value success status message stable violations checks starts evaluations seconds order gains"
    more = "stability_margin lower_bound certificate"
    return [
        [getattr(result, name) for name in f"{names} {more}".split()],
        [vars(trace) for trace in result.history],
        [(type(each.goal), each.goal.weight, each.value, each.limit, each.peaks) for each in result.measurements],
        [(plant.inputs, plant.outputs, repr(plant.dt)) for plant in result.plants],
        [(type(block), dense(block)) for plant in result.plants for block in blocks_of(plant).values()],
        [(loop.A, loop.B, loop.C, loop.D, loop.dt) for loop in (result.controller, *result.closed_loops)],
        str(result),
    ]


@pytest.mark.parametrize("design", DESIGNS)
def test_a_loaded_result_is_the_saved_one(tmp_path, design):
    result, first, second = DESIGNS[design](), tmp_path / "résultat 1.json", tmp_path / "2.json"
    hf.save_result(result, first)
    json.loads(first.read_text(), parse_constant=refuse)
    loaded = hf.load_result(first)
    np.testing.assert_equal(contents(loaded), contents(result))
    hf.save_result(loaded, second)
    assert second.read_bytes() == first.read_bytes()
    assert first.stat().st_size < 100_000


def test_version_1_still_opens():
    """Never write this file again: it stands for the files that users already have."""
    result = hf.load_result(VERSION_1)
    assert (result.success, result.order, len(result.plants), result.violations) == (True, 1, 2, (0, 0))
    assert result.value == pytest.approx(max(swept_hinf(loop_of(lag(pole), result.K)) for pole in (1, 2)), rel=1e-7)
    assert result.measurements[2].value == pytest.approx(2 * lyapunov_h2(loop_of(lag(3), result.K)[0, 0]))
    assert result.gains == {"Kp": result.K[1, 1], "Ki": result.K[1, 0]}
    assert scipy.sparse.issparse(result.plants[1].A)
    assert result.controller.input_labels == ["y"]
    assert result.history[-1].gains.shape == (len(result.history[-1].values), 2, 2)
    np.testing.assert_array_equal(hf.check(lag(), VERSION_1).K, result.K)


@pytest.mark.parametrize("name", ["mixsyn", "controller-poles"])
def test_a_check_of_version_1_gives_the_values_that_it_saved(name):
    result = hf.load_result(VERSION_1.with_stem(f"version-1-{name}"))
    again = [hf.check(each.plant, result, each.goal).value for each in result.measurements]
    assert again == pytest.approx([each.value for each in result.measurements], rel=1e-6)
    assert len(again) == {"mixsyn": 1, "controller-poles": 3}[name]


def test_a_pid_of_version_1_keeps_an_integrator_for_each_loop():
    result, z = hf.load_result(VERSION_1.with_stem("version-1-pid-shared")), 0.3 + 2j
    Kp, Ki = result.gains.values()
    assert (result.order, Kp.all(), Ki.all()) == (3, True, True)
    assert result.controller(z)[[1, 0, 0], [1, 1, 0]] == pytest.approx(Kp + Ki * 0.1 / (z - 1))


@given(
    hnp.arrays(float, hnp.array_shapes(min_dims=2, max_dims=2, min_side=0)), st.sampled_from([stored_matrix, packed])
)
def test_matrices_keep_every_bit(matrix, store):
    matrix[np.isnan(matrix)] = np.nan
    restored = restored_array(json.loads(laid_out(to_plain(store(matrix))), parse_constant=refuse), Budget())
    assert (restored.shape, restored.tobytes()) == (matrix.shape, matrix.tobytes())


def test_a_packed_array_is_not_unpacked_beyond_its_shape():
    with pytest.raises(FileError, match="too large"):
        restored_array(packed([1.0]) | {"shape": [10**6, 10**6]}, Budget())
    with pytest.raises(ValueError, match="multiple of element size"):
        restored_array(packed(np.zeros(10**5)) | {"shape": [1]}, Budget())


def test_the_structure_is_saved_as_it_was_at_the_design(tmp_path):
    structure = np.array([[-1, np.nan], [1, 0]])
    result = hf.design(lag(), 1, structure=structure, starts=1)
    structure[:] = 7
    hf.save_result(result, tmp_path / "r.json")
    stated = json.loads((tmp_path / "r.json").read_text())["problem"]["structure"]
    assert stated == [{"kind": "pattern", "entries": [[-1, "NaN"], [1, 0]]}]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda text: text.replace('"version": 1', '"version": 3'), "version 3.*upgrade"),
        (lambda text: text.replace('"version": 1', '"version": "x"'), "damaged"),
        (lambda text: text.replace('"value": ', '"value": 1', 1), "damaged or edited"),
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: json.dumps(to_plain(BLOCKS)), "not a result"),
        (lambda text: "", "empty"),
    ],
)
def test_a_file_that_cannot_be_trusted(tmp_path, change, complaint):
    (tmp_path / "r.json").write_text(change(VERSION_1.read_text()))
    with pytest.raises(FileError, match=f"r.json: .*{complaint}"):
        hf.load_result(tmp_path / "r.json")


def test_another_layout_or_encoding_is_not_damage(tmp_path):
    text = json.dumps(json.loads(VERSION_1.read_text()), sort_keys=True, indent=4, ensure_ascii=False)
    (tmp_path / "r.json").write_text(text.replace('"weight": 1.0', '"weight": 1'), "utf-16", newline="\r\n")
    assert hf.load_result(tmp_path / "r.json").value == hf.load_result(VERSION_1).value


def test_damage_never_changes_a_result_silently(tmp_path):
    rng, path, original, refused = random.Random(0), tmp_path / "r.json", hf.load_result(VERSION_1), 0
    for _ in range(trials := 8 * settings().max_examples):
        path.write_bytes(damage(VERSION_1.read_bytes(), rng))
        try:
            loaded = hf.load_result(path)
        except FileError:
            refused += 1
        else:
            assert (loaded.value, loaded.K.tolist()) == (original.value, original.K.tolist())
    assert refused > trials / 2


def test_a_result_is_not_a_plant():
    with pytest.raises(FileError, match="saved result, not a plant"):
        hf.load_plant(VERSION_1)


@pytest.mark.parametrize(("write", "name"), [(hf.save_result, "r.json"), (hf.export_controller, "k.mat")])
class TestWriting:
    @pytest.fixture
    def result(self):
        return hf.load_result(VERSION_1)

    @pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
    def test_a_failure_keeps_the_old_file(self, tmp_path, monkeypatch, result, write, name, failure):
        def fail(_):
            raise failure

        (tmp_path / name).write_text("old")
        monkeypatch.setattr(os, "fsync", fail)
        with pytest.raises(type(failure)):
            write(result, tmp_path / name)
        assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(name, "old")]

    @pytest.mark.skipif(os.name != "posix", reason="links and modes")
    def test_a_link_and_a_mode_are_kept_and_a_pipe_is_refused(self, tmp_path, result, write, name):
        (tmp_path / "target").touch(0o600)
        (tmp_path / name).symlink_to("target")
        write(result, tmp_path / name)
        assert (tmp_path / name).is_symlink()
        assert stat.S_IMODE((tmp_path / "target").stat().st_mode) == 0o600
        np.testing.assert_array_equal(hf.check(lag(), tmp_path / "target").K, result.K)
        os.mkfifo(tmp_path / "pipe")
        with pytest.raises(FileError, match="not an ordinary file"):
            write(result, tmp_path / "pipe")

    def test_mistakes(self, tmp_path, result, write, name):
        with pytest.raises(FileError, match="no folder"):
            write(result, tmp_path / "missing" / name)
        with pytest.raises(TypeError, match="before the path"):
            write(tmp_path / name, result)
        with pytest.raises(FileError, match=r"use (save_result|export_controller)"):
            write(result, tmp_path / ("k.mat" if name == "r.json" else "r.json"))
