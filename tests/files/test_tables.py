"""Folders of tables, as spreadsheets and people write them."""

import contextlib

import numpy as np
import pytest
from files import savers
from files.savers import BLOCKS, assert_is, table
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import hifoopy as hf
from hifoopy.files import read_variables
from hifoopy.files.formats.decimal_mark import Table
from hifoopy.files.text import parse_number, parse_numbers

pytestmark = pytest.mark.filterwarnings("error")


def with_index(matrix, corner, column, row):
    header = ",".join([corner, *map(column.format, range(matrix.shape[1]))])
    return "\n".join([header, *(f"{row.format(i)},{line}" for i, line in enumerate(table(matrix).split()))])


STYLES = {
    "semicolons and decimal commas": lambda m: table(m, ";", lambda x: f"{x:.12g}".replace(".", ",")),
    "tabs and decimal commas": lambda m: table(m, "\t").replace(".", ","),
    "quoted decimal commas": lambda m: table(m, ",", lambda x: f'"{x}"'.replace(".", ",")),
    "semicolons": lambda m: table(m, "; "),
    "aligned": lambda m: table(m, " ", "{:20.10e}".format),
    "Fortran": lambda m: table(m, " ", "{:.10E}".format).replace("E", "D"),
    "thousands": lambda m: table(m, ",", '"{:,}"'.format),
    "typographic minus": lambda m: table(m).replace("-", "−"),
    "Windows": lambda m: table(m).replace("\n", "\r\n"),
    "old Macintosh": lambda m: table(m).replace("\n", "\r"),
    "titles": lambda m: "Test rig, run 2\n\nExported on 2024-03-01\n" + table(m),
    "comments": lambda m: "# 1 2 3\n% 4 5\n" + table(m).replace("\n", " % row\n"),
    "blank lines and margins": lambda m: "sep=,\n,,\n" + "".join(f",{line},,\n\n" for line in table(m).split()),
    "labels": lambda m: with_index(m, "", "x{}", "state {}"),
    "pandas": lambda m: with_index(m, "", "{}", "{}"),
    "pandas with names": lambda m: with_index(m, "", "x{}", "{}"),
    "pandas without index": lambda m: ",".join(map(str, range(m.shape[1]))) + "\n" + table(m),
    "MATLAB": lambda m: "[" + table(m, " ").strip().replace("\n", "; ") + "];",
    "Python": lambda m: str(m.tolist()),
}


@pytest.mark.parametrize("style", STYLES)
def test_styles(saved, style):
    with pytest.warns(UserWarning, match="numbers, and left out") if "pandas" in style else contextlib.nullcontext():
        assert_is(hf.load_plant(saved(BLOCKS, savers.folder, text=STYLES[style], suffix=".TXT")))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(saved, encoding):
    path = saved(BLOCKS, savers.folder, text=lambda m: "Größe\n" + table(m).replace("-", "–"), encoding=encoding)
    assert_is(hf.load_plant(path))


@given(arrays(float, array_shapes(min_dims=2, max_dims=2), elements=st.floats()), st.sampled_from(",;\t "))
def test_numbers_come_back_to_the_last_bit(matrix, separator):
    np.testing.assert_array_equal(Table(table(matrix, separator), "K").matrix("K", set(), None), matrix, strict=True)


@given(st.lists(st.text("0123456789.,+-eEd'_ inf", max_size=6), min_size=1, max_size=3), st.sampled_from(".,"))
def test_a_row_at_once_is_read_as_its_cells_are(words, mark):
    singly = [parse_number(word, mark) for word in words]
    assert parse_numbers(words, mark) == (None if None in singly else singly)


@pytest.fixture
def typed(saved):
    return lambda **texts: saved(texts, savers.folder, text=str)


@pytest.mark.parametrize(
    ("A", "B", "C", "expected"),
    [
        ("0,1\n-2,-3", "0,5\n1,5", "1,0", [[0, 5], [1, 5]]),
        ("0;1\n-2;-3", "0,5\n1,5", "1;0", [[0.5], [1.5]]),
        ("0,1\n0,0", "0\n1", "1,0", [[0], [1]]),
        ("0\t1\n-2\t-0,5", "0,5\n1,5", "1\t0", [[0.5], [1.5]]),
        ("-0,5", "1,5", "1", [[1.5]]),
        ("0 1\n-2 -3", "1.234\n4.000", "1 0", [[1.234], [4]]),
        ("0;1\n-2;-3", "1,234\n4,000", "1;0", [[1.234], [4]]),
        ("A = [0 1; -2 -3];", "B = [0; 1]", "C = 1 0", [[0], [1]]),
    ],
)
def test_the_folder_settles_what_a_comma_means(typed, A, B, C, expected):
    guessed = "," in B and len(expected[0]) == 1
    with pytest.warns(UserWarning, match="B are taken as decimal marks") if guessed else contextlib.nullcontext():
        assert hf.load_plant(typed(A=A, B=B, C=C)).B.tolist() == expected


@pytest.mark.parametrize(
    ("A", "B", "complaint"),
    [
        ("0 1\n-2 -3", "0,5\n1,5", "B is ambiguous"),
        ("0 1\n-2 -3", "4,000\t1\n0\t1", "B is ambiguous"),
        ("0;1\n-2;-0,5", "4.000\n1", "B is ambiguous"),
        ("0,1\n-2,-3", "1,2\n3", "B is one column with decimal commas"),
    ],
)
def test_true_ambiguity_is_named(typed, A, B, complaint):
    with pytest.raises(ValueError, match=f"modèle 0: {complaint}"):
        hf.load_plant(typed(A=A, B=B, C="1 0"))


@pytest.mark.parametrize(
    "row",
    ["1,O", "#REF!,1", "#N/A,#N/A", "1/2,1/3", "k,0", ",1", "1,,2", "1", "1 2", "Ð1,Ð2", "10²,0", "=A1,=A2", "1_0,2"],
)
@pytest.mark.parametrize("layout", ["{}\n1.5,0\n", "1.5,0\n{}\n", "x,y\n{}\n1.5,0\n"])
def test_a_spoilt_row_never_passes_for_a_title(typed, row, layout):
    # C may have any number of rows, so no check of sizes would notice one that was dropped.
    with pytest.raises(ValueError, match=r"C cannot be read from C\.csv: line \d"):
        hf.load_plant(typed(A="0,1\n-2,-3", B="0\n1", C=layout.format(row)))


def test_other_files_in_the_folder(saved):
    path = saved(BLOCKS, savers.folder)
    for name in ("README.txt", "photo.png", "A.xlsx", "._A.csv", "~$B.csv"):
        (path / name).write_bytes(b"Measured in 2024 on rig 3.\n")
    assert_is(hf.load_plant(path))
    (path / "D12.csv").rename(path / "D12.xlsx")
    with pytest.raises(ValueError, match=r"D12 is in D12\.xlsx"):
        hf.load_plant(path)
    (path / "A.txt").write_text("1")
    with pytest.raises(ValueError, match="A is given twice"):
        hf.load_plant(path)


def test_one_table_is_named_after_its_file(typed):
    path = typed(K="NaN,0\n1.5,nan\n") / "K.csv"
    np.testing.assert_array_equal(read_variables(path)["K"], [[np.nan, 0], [1.5, np.nan]])
    with pytest.raises(ValueError, match="give their folder"):
        hf.load_plant(path)
