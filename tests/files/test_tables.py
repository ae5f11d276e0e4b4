import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dppfast.files import tables
from dppfast.files.tables import read_features
from dppfast.validation import limits

X = [[1.5, -2.0], [1234.25, 0.5], [0.125, 3.0]]


def read(folder, text, **options):
    path = folder / "table.csv"
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    with warnings.catch_warnings(record=True, action="always") as caught:
        matrix, _ = read_features(str(path), **options)
    return matrix.tolist(), " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2\n1234.25,.5\n0.125,3",
        "x, y\r\n1.5, -2\r\n\r\n1234.25, 0.5\r\n1.25e-1, +3\r\n,\r\n",
        "x,y,\n1.5,-2,\n1234.25,.5,\n0.125,3,\n",
        "1,5;-2\n1234,25;0,5\n0,125;3\n",
        'sep=;\nx;y\n1,5;−2\n1.234,25;0,5\n"0,125";3\n',
        'x,y\n1.5,-2\n"1,234.25",.5\n0.125,3',
        'x,y\n"1,5",-2\n"1 234,25","0,5"\n"0,125",3',
        "Survey of mills, 2024\n\nx,y\n1.5,-2\n1234.25,.5\n0.125,3",
        "Survey;\n;\nx;y\n1.5;-2\n1234.25;.5\n0.125;3",
        "# saved by NumPy\n  1.5   -2\n1234.25 .5 \n0.125 3",
        "größe\tb\r\n1.5\t-2\r\n1234.25\t.5\r\n0.125\t3".encode("utf-16"),
    ],
)
def test_tables_are_read_as_people_save_them(tmp_path, text):
    assert read(tmp_path, text) == (X, "")


@pytest.mark.parametrize(
    ("header", "first", "note"),
    [
        (
            "name,x,y\n",
            ("Ash", "Elm", "Oak"),
            "left out column 'name', where the cells are not numbers",
        ),
        ("", ("Ash", "Elm", "Oak"), "left out column 1, where the cells are not numbers"),
        ("Mill ID,x,y\n", (71, 13, 42), "left out column 'Mill ID', where the cells look like ids"),
        ("id,2019,2020\n", (71, 13, 42), "left out column 'id', where the cells look like ids"),
        ("", ("a;b|c", "d;e|f", "g;h|i"), "left out column 1, where the cells are not numbers"),
        ("", (1, 2, 3), "left out column 1, where the cells look like ids"),
        (",0,1\n", (0, 1, 2), "left out column 1, where the cells look like ids"),
        (",x,y\n", (7, 2, 5), "left out column 1, where the cells look like ids"),
    ],
)
def test_ids_and_text_are_left_out_with_a_note(tmp_path, header, first, note):
    text = header + "".join(f"{key},{x},{y}\n" for key, (x, y) in zip(first, X, strict=True))
    matrix, notes = read(tmp_path, text)
    assert matrix == X
    assert note in notes


def test_a_column_that_may_be_ids_is_pointed_out_and_flags_decide(tmp_path):
    text = "code,x,id\n71,.5,1\n13,.5,2\n42,.5,3\n"
    matrix, notes = read(tmp_path, text)
    assert matrix == [[71, 0.5], [13, 0.5], [42, 0.5]]
    assert "column 'code' may be ids" in notes
    assert read(tmp_path, text, keep=["ID"], drop=["1"]) == ([[0.5, 1], [0.5, 2], [0.5, 3]], "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("x,y\n", "no column of numbers"),
        ("x,y\n1.5,2\n3,\n4,5", "line 3, column 'y': '' is not a finite number"),
        ("1.5,\n3,1\n4,5", "line 1, column 2: '' is not"),
        ("#DIV/0!,2\n3,1\n4,5", "line 1, column 1: '#DIV/0!' is not"),
        ("1.5,2o\n3,1\n4,5", "line 1, column 2: '2o' is not"),
        ("x,y\nnan,nan\n3,1\n4,5", "line 2, column 'x': 'nan' is not"),
        ("x,y\n1.5,2\n3,1,7\n4,5", "line 3: its number of cells is 3, and the other rows have 2"),
        ("x;y\n1,5;2\n3,5;1.5\n4,5;5", "line 3, column 'y': '1.5' is not"),
        ("n,x\na,1.5\nb,2.5\nTotal,4", "line 4: a row of totals"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_place(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text)


def test_a_table_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_CELLS", 5)
    with pytest.raises(ValueError, match=r"limit of 5 numbers; save them as a \.npy"):
        read(tmp_path, "1.5,2.5\n" * 3)


def test_only_a_large_array_stays_mapped(tmp_path, monkeypatch):
    path = str(tmp_path / "x.npy")
    np.save(path, X)
    assert type(read_features(path)[0]) is np.ndarray
    monkeypatch.setattr(tables, "MEMORY_MAP_BYTES", 48)
    assert isinstance(read_features(path)[0], np.memmap)
    assert read_features(path)[0].tolist() == X


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


@pytest.mark.parametrize(
    ("array", "n_bytes", "message"),
    [
        (np.array([[Trap()]]), None, "Python objects"),
        (np.ones(3), None, r"shape \(3,\)"),
        (np.array([["a"]]), None, "matrix of numbers"),
        (np.ones((9, 9)), 200, "not a complete .npy"),
        (np.ones((9, 9)), 20, "not a complete .npy"),
    ],
)
def test_a_wrong_array_is_refused(tmp_path, array, n_bytes, message):
    path = tmp_path / "x.npy"
    np.save(path, array)
    path.write_bytes(path.read_bytes()[:n_bytes])
    with pytest.raises(ValueError, match=message):
        read_features(str(path))


SHAPES = st.tuples(st.integers(1, 4), st.integers(2, 4))


@given(
    arrays(float, SHAPES, elements=st.floats(-1e9, 1e9).filter(lambda x: x % 1)),
    st.sampled_from([",.", ";,", ";.", "\t.", " ."]),
    st.booleans(),
)
def test_any_matrix_comes_back_as_written(tmp_path_factory, matrix, marks, has_header):
    rows = [["abcd"[column] for column in range(matrix.shape[1])]] * has_header
    rows += [[f"{x:.17e}".replace(".", marks[1]) for x in row] for row in matrix]
    text = "\n".join(map(marks[0].join, rows))
    assert read(tmp_path_factory.getbasetemp(), text) == (matrix.tolist(), "")


@given(st.text('0123.,; \t\n"-#ex'))
def test_any_text_gives_a_matrix_or_a_message_that_names_the_file(tmp_path_factory, text):
    try:
        matrix, _ = read(tmp_path_factory.getbasetemp(), text)
        outcome = np.size(matrix) and np.isfinite(matrix).all()
    except ValueError as error:
        outcome = "table.csv" in str(error)
    assert outcome
