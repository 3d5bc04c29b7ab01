"""The readers of each format, and their limits."""

import io
import pickle
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from files import savers
from files.savers import BLOCKS, assert_is

import hifoopy as hf
from hifoopy._arrays import dense
from hifoopy.files import FileError, read_variables

# Written by GNU Octave 7.3 itself.
OCTAVE = Path(__file__).with_name("octave")
# Written by MATLAB releases 4 to 8, on machines of either byte order.
MATLAB = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
MAT5_HEADER = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"


def element(kind, data):
    return struct.pack("<2I", kind, len(data)) + data + bytes(-len(data) % 8)


def array(kind, *parts):
    return element(14, element(6, struct.pack("<2I", kind, 0)) + b"".join(parts))


def dimensions(*shape):
    return element(5, struct.pack(f"<{len(shape)}i", *shape))


@pytest.mark.parametrize("save", savers.EVERY_FORMAT)
def test_nan_is_kept(saved, save):
    pattern = np.array([[np.nan, 0, 1], [2, np.inf, np.nan]])
    np.testing.assert_array_equal(read_variables(saved({"K": pattern}, save))["K"], pattern, strict=True)


def test_a_lone_struct_gives_its_fields(saved):
    assert list(read_variables(saved({"K": dict.fromkeys("abcd", 1.0)}, savers.mat7))) == list("abcd")


@pytest.mark.skipif(not MATLAB.is_dir(), reason="this SciPy comes without its sample MAT-files")
@pytest.mark.filterwarnings("ignore:.*true and false")
def test_files_from_matlab_read_as_scipy_reads_them():
    kinds = ("double", "matrix", "minus", "complex", "sparse", "sparsecomplex", "multi", "3dmatrix")
    paths = [path for kind in kinds for path in MATLAB.glob(f"test{kind}_*.mat")] + [MATLAB / "logical_sparse.mat"]
    assert len(paths) > 20
    for path in paths:
        expected = {name: value for name, value in scipy.io.loadmat(path).items() if not name.startswith("__")}
        np.testing.assert_equal(
            {name: dense(value) for name, value in read_variables(path).items()},
            {name: dense(value) for name, value in expected.items()},
        )
    np.testing.assert_allclose(
        read_variables(MATLAB / "testhdf5_7.4_GLNX86.mat")["testdouble"], [np.arange(9) * np.pi / 4]
    )


def test_files_from_octave():
    A, B = [[0, 1, 0], [-2, -0.5, 1e-3], [1, 0, -3]], [[0, 0], [1, 0], [0, 2]]
    with pytest.warns(UserWarning, match="D12 holds true and false"):
        plant = hf.load_plant(OCTAVE / "workspace.txt")
    blocks = {"B1": np.eye(3), "C1": [[1, 2, 3], [4, 5, 6]], "D12": [[1, 0], [1, 1]], "D21": [0, 0.5, 1]}
    assert_is(plant, {"A": A, "B": B, "C": [1, 0.5, 0], **blocks}, dt=0.1)
    assert (plant.inputs[-1], plant.outputs) == ("Kraft ü", ("z1", "z2", "y"))
    model = {"A": A, "B": B, "C": [[1, 0, 0], [0, 1, 1]], "D22": [[0, 0], [1, 0]]}
    assert_is(hf.load_plant(OCTAVE / "model.txt", nmeas=2, ncon=2), model, dt=0.1)
    oddments = read_variables(OCTAVE / "oddments.txt")
    assert list(oddments) == ["f", "g", "pc", "pr", "z", "runs", "cube", "nothing", "A"]
    np.testing.assert_array_equal(oddments["pc"], np.eye(3)[:, [1, 2, 0]])
    np.testing.assert_array_equal(oddments["z"], [[1 + 2j, 3]])
    np.testing.assert_array_equal(oddments["cube"], np.arange(1, 9).reshape(2, 2, 2, order="F"))


def test_an_ss_object_that_cannot_be_opened_gets_the_line_that_exports_it(tmp_path):
    old, new = tmp_path / "v7.mat", tmp_path / "v73.mat"
    old.write_bytes(MAT5_HEADER + array(17, element(1, b"G"), element(1, b"MCOS"), element(1, b"ss"), element(14, b"")))
    savers.mat73(new, {"G": np.arange(6)})
    with h5py.File(new, "r+") as file:
        file["G"].attrs["MATLAB_class"] = np.bytes_("ss")
    for path in (old, new):
        with pytest.raises(FileError, match=r"G is a MATLAB ss object.*\n.*hasdelay\(G\).* = ssdata\(G\); save\("):
            hf.load_plant(path)


def test_json_as_people_type_it(tmp_path):
    path = tmp_path / "K.json"
    path.write_text('{ // gains\n"K": [[−1, .５, 1.0D-3,], [null, "inf", +2]], /* x */ "note": "a, ] // b",}', "utf-16")
    np.testing.assert_equal(read_variables(path), {"K": [[-1, 0.5, 1e-3], [np.nan, np.inf, 2]], "note": "a, ] // b"})
    for text, complaint in [
        ('{"K": 1, "K": 2}', "K is given twice"),
        ('{\n"K": [1 2]}', "line 2"),
        ("[1,,]", "line 1"),
    ]:
        path.write_text(text)
        with pytest.raises(FileError, match=complaint):
            read_variables(path)


def test_json_with_a_fence_or_stray_backslashes(tmp_path):
    path = tmp_path / "K.json"
    path.write_text('```json\n{"K": 2, "from": "C:\\models\\\\x"}\n```\n')
    assert read_variables(path) == {"K": 2, "from": "C:\\models\\x"}
    path.write_text('{"note": "表示", "K": 2}', "cp932")  # the second byte of 表 is a backslash
    assert read_variables(path)["K"] == 2


def test_nothing_is_unpickled(load, monkeypatch):
    monkeypatch.setattr(pickle, "load", lambda *args, **options: pytest.fail("unpickled"))
    with pytest.raises(FileError, match="A is a pickled Python object"):
        load(BLOCKS | {"A": scipy.sparse.csr_array(BLOCKS["A"])}, savers.npz)


def test_links_to_other_files_are_not_followed(saved):
    other, path = saved(BLOCKS, savers.mat73), saved({"B": BLOCKS["B"], "C": BLOCKS["C"]}, savers.mat73)
    with h5py.File(path, "r+") as file:
        file["A"] = h5py.ExternalLink(str(other), "A")
    with pytest.raises(FileError, match="A is a link"):
        hf.load_plant(path)


def huge_npz(path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)})
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("A.npy", header.getvalue())


def huge_hdf5(path):
    savers.mat73(path, {})
    with h5py.File(path, "r+") as file:
        file.create_dataset("A", shape=(10**5, 10**5), dtype=float, chunks=(10, 10))


def circular_hdf5(path):
    savers.mat73(path, {"P": {}})
    with h5py.File(path, "r+") as file:
        file["P/P"] = file["P"]


def deep_cells(path):
    cell = element(14, b"")
    for _ in range(2000):
        cell = array(1, dimensions(1, 1), element(1, b"c"), cell)
    path.write_bytes(MAT5_HEADER + cell)


def holding(data):
    return lambda path: path.write_bytes(data)


def compressed(variable):
    data = zlib.compress(variable, 1)
    return MAT5_HEADER + struct.pack("<2I", 15, len(data)) + data


def huge_compressed_field(path):
    A = array(8, dimensions(10**5, 10**5), element(1, b""), element(1, bytes(30_000_000)))
    path.write_bytes(compressed(array(2, dimensions(1, 1), element(1, b"P"), dimensions(2), element(1, b"A\0"), A)))


def huge_zero_block(path):
    B = scipy.sparse.csc_array((1, 20_000))
    savers.mat7(path, {"A": -1, "B": B, "C": B.T})


@pytest.mark.parametrize(
    "write",
    [
        huge_npz,
        huge_hdf5,
        huge_zero_block,
        huge_compressed_field,
        holding(b"0\n" * 2_100_000),
        circular_hdf5,
        deep_cells,
        holding(MAT5_HEADER + array(6, dimensions(10**5, 10**5), element(1, b"A"))),
        holding(MAT5_HEADER + element(15, zlib.compress(struct.pack("<2I", 14, 4 * 10**9)))),
        holding(b"# name: A\n# type: diagonal matrix\n# rows: 100000\n# columns: 100000\n"),
        holding(b"# name: A\n# type: sparse matrix\n# nnz: 0\n# rows: 9000000000\n# columns: 1\n"),
        holding(b"# name: A\n# type: range\n0 1e12 1\n"),
        holding(b"# name: s\n# type: scalar struct\n# length: 1\n" * 2000),
        holding(b'{"A":' + b"[" * 40 + b"]" * 40 + b"}"),
        holding(b'{"A":' * 100_000),
    ],
)
def test_limits_refuse_before_allocating(tmp_path, write):
    write(tmp_path / "plant")
    tracemalloc.start()
    try:
        with pytest.raises(FileError, match="limit"):
            hf.load_plant(tmp_path / "plant")
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("save", savers.EVERY_FORMAT)
def test_every_format_counts_its_variables(saved, save, monkeypatch):
    path = saved({f"v{i}": 1.0 for i in range(11)}, save)
    for module in ("limits", "formats.folder"):
        monkeypatch.setattr(f"hifoopy.files.{module}.MAX_VARIABLES", 10)
    with pytest.raises(FileError, match="the limit is 10"):
        read_variables(path)


def test_a_variable_cannot_hold_more_than_it_declares(tmp_path):
    (tmp_path / "a").write_bytes(compressed(array(8, dimensions(1, 1), element(1, b"A"), element(1, bytes(10**6)))))
    with pytest.raises(FileError, match="holds more than it declares"):
        read_variables(tmp_path / "a")


def test_a_long_compressed_variable_is_read_in_steps(saved):
    A = np.random.default_rng(0).standard_normal((200, 200))
    skipped = np.array([(A,), (A,)], dtype=[("x", object)])
    found = read_variables(saved({"P": {"runs": skipped, "A": A, "B": np.zeros((300, 300))}}, savers.mat7))
    np.testing.assert_array_equal(found["A"], A)
    assert not found["B"].any()


@pytest.mark.parametrize("save", savers.EVERY_FORMAT)
def test_lack_of_memory_is_not_called_damage(saved, save, monkeypatch):
    def exhausted(*args):
        raise MemoryError

    path = saved(BLOCKS, save)
    monkeypatch.setattr("hifoopy.files.values.collect", exhausted)
    monkeypatch.setattr("hifoopy.files.values.numbers", exhausted)
    with pytest.raises(MemoryError, match="modèle 0: there is not enough memory") as caught:
        hf.load_plant(path)
    assert isinstance(caught.value, ValueError)


def test_names_in_an_object_that_cannot_be_opened_are_blamed(saved):
    path = saved(BLOCKS, savers.mat5)
    names = array(17, element(1, b"inputs"), element(1, b"MCOS"), element(1, b"string"), element(14, b""))
    path.write_bytes(path.read_bytes() + names)
    with pytest.raises(FileError, match=r"inputs is a MATLAB string object.*cellstr"):
        hf.load_plant(path)
