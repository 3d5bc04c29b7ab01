"""One plant, and the ways in which programs and people save it."""

import json

import h5py
import numpy as np
import scipy.io
import scipy.sparse

import hifoopy as hf
from hifoopy.systems.plant import dense_blocks

# No two signals have the same size, so that a transposed block cannot pass. Single precision holds each entry exactly.
BLOCKS = {
    "A": np.array([[0, 1, 0, 0], [-2.5, -0.125, 1, 0], [0, 0, 0, 1], [4000, 0, -3, -(2.0**-10)]]),
    "B": np.array([[0, 0], [1.5, 0], [0, 0], [-0.5, 2]]),
    "C": np.array([[1, 0, -0.25, 0]]),
    "B1": np.arange(12.0).reshape(4, 3) - 4,
    "C1": np.arange(20.0).reshape(5, 4) / 4,
    "D11": np.zeros((5, 3)),
    "D12": np.eye(5, 2, -3),
    "D21": np.array([[0, 0, 0.5]]),
    "D22": np.array([[0, 0.75]]),
}
WHOLE = {
    "A": BLOCKS["A"],
    "B": np.hstack([BLOCKS["B1"], BLOCKS["B"]]),
    "C": np.vstack([BLOCKS["C1"], BLOCKS["C"]]),
    "D": np.block([[BLOCKS["D11"], BLOCKS["D12"]], [BLOCKS["D21"], BLOCKS["D22"]]]),
}


def assert_is(plant, blocks=BLOCKS, dt=0):
    for name, expected in dense_blocks(hf.Plant(**blocks)).items():
        np.testing.assert_array_equal(dense_blocks(plant)[name], expected, err_msg=name, strict=True)
    assert plant.dt == dt
    assert (plant.dt is True) == (dt is True)


def mat4(path, variables):
    scipy.io.savemat(path, variables, format="4", appendmat=False)


def mat5(path, variables):
    scipy.io.savemat(path, variables, appendmat=False)


def mat7(path, variables):
    scipy.io.savemat(path, variables, do_compression=True, appendmat=False)


def mat73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _hdf5_node(file, name, value)
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def _hdf5_node(group, name, value):
    kind = "double"
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, inner in value.items():
            _hdf5_node(node, field, inner)
    elif scipy.sparse.issparse(value):
        node, value = group.create_group(name), value.tocsc()
        node.attrs["MATLAB_sparse"], node["jc"] = np.uint64(value.shape[0]), value.indptr.astype("u8")
        if value.nnz:
            node["data"], node["ir"] = value.data, value.indices.astype("u8")
    elif isinstance(value, list):
        store = group.file.require_group("#refs#")
        cells = [_hdf5_node(store, str(len(store)), item).ref for item in value]
        node, kind = group.create_dataset(name, data=cells, dtype=h5py.ref_dtype), "cell"
    elif isinstance(value, str):
        node, kind = group.create_dataset(name, data=np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]), "char"
    elif np.size(value) == 0:
        node = group.create_dataset(name, data=np.array(np.shape(value), "u8"))
        node.attrs["MATLAB_empty"] = np.uint8(1)
    else:
        node = group.create_dataset(name, data=np.atleast_2d(value).T)
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def octave(path, variables):
    path.write_text("# Created by Octave\n" + "".join(map(_octave_text, variables, variables.values())), "utf-8")


def _octave_text(name, value):
    if isinstance(value, dict):
        kind = "scalar struct"
        body = f"# ndims: 2\n 1 1\n# length: {len(value)}\n" + "".join(map(_octave_text, value, value.values()))
    elif isinstance(value, list):
        kind = "cell"
        body = f"# rows: 1\n# columns: {len(value)}\n" + "".join(_octave_text("<cell-element>", x) for x in value)
    elif isinstance(value, str):
        kind, body = "string", f"# elements: 1\n# length: {len(value.encode())}\n{value}"
    elif scipy.sparse.issparse(value):
        value = value.tocsc().tocoo()
        kind, body = "sparse matrix", "# nnz: {}\n# rows: {}\n# columns: {}\n".format(value.nnz, *value.shape)
        body += "\n".join(map("{} {} {}".format, value.row + 1, value.col + 1, value.data))
    elif np.ndim(value) == 0:
        kind, body = "scalar", str(value)
    else:
        kind, body = "matrix", "# rows: {}\n# columns: {}\n".format(*np.atleast_2d(value).shape) + table(value, " ")
    return f"# name: {name}\n# type: {kind}\n{body}\n\n\n"


def npz(path, variables):
    with open(path, "wb") as stream:
        np.savez_compressed(stream, **variables)


def json_file(path, variables):
    path.write_text(json.dumps(variables, default=np.ndarray.tolist), "utf-8")


def table(value, separator=",", number=str):
    return "".join(separator.join(map(number, row)) + "\n" for row in np.atleast_2d(value).tolist())


def folder(path, variables, text=table, encoding="utf-8", suffix=".csv"):
    path.mkdir()
    for name, value in variables.items():
        content = "\n".join(value) if isinstance(value, list) else text(value)
        (path / f"{name}{suffix}").write_bytes(content.encode(encoding))


WITH_STRUCTS = [mat5, mat7, mat73, octave, json_file]
WITH_SPARSE = [mat4, mat5, mat7, mat73, octave]
EVERY_FORMAT = [mat4, *WITH_STRUCTS, npz, folder]

SPLINTERS = [
    *(bytes([byte]) for byte in b'\0\xff\x80\n\t ,;"#-.eE[]{}:()'),
    *b"nan 1e999 99999999999 -1 null true [] {} \xe2\x88\x92 \xff\xfe \xff\xff\xff\x7f \0\0\0\0".split(b" "),
]


def damage(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        start, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        new = rng.choice([rng.choice(SPLINTERS), rng.randbytes(1), data[other : other + rng.randrange(60)], b""])
        end = start + rng.choices([len(new), 0, rng.randrange(40), len(data)], [12, 3, 3, 1])[0]
        data[start:end] = new
    return data
