"""Overlay tables give the same numbers however they were saved, or name the line at fault."""

import io
import itertools

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from specdse.framework import InputError
from specdse.observables import overlay
from specdse.observables.user_data.tables import DataTable

PLAIN = "T/T_F,mu/E_F\n0.25,0.375\n1.5,-1.75\n2,-3.0e0\n"
X, Y = [0.25, 1.5, 2], [0.375, -1.75, -3]
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


def workbook(rows):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(data)
    return data.getvalue()


def array(values):
    data = io.BytesIO()
    np.save(data, values)
    return data.getvalue()


SAME = {
    "plain": PLAIN.encode(),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "legacy code page": ("Messreihe für 5 µK\n" + PLAIN).encode("cp1252"),
    "CRLF": PLAIN.replace("\n", "\r\n").encode(),
    "letter case and hyphens": PLAIN.replace("T/T_F", "t/t-f").replace("mu/E", "MU/e").encode(),
    "units in the header": PLAIN.replace("E_F", "E_F [1]").encode(),
    "quotes": b'"T/T_F","mu/E_F"\n"0.25","0.375"\n"1.5","-1.75"\n"2","-3"\n',
    "quoted decimal commas": b'T/T_F,mu/E_F\n"0,25","0,375"\n"1,5","-1,75"\n2,-3\n',
    "Unicode minus": PLAIN.replace("-", "\u2212").encode(),
    "semicolons and decimal commas": GERMAN.encode(),
    "tabs": PLAIN.replace(",", "\t").encode(),
    "tabs and decimal commas": GERMAN.replace(";", "\t").encode(),
    "blanks": PLAIN.replace(",", "   ").replace("\n", "\n  ").encode(),
    "blanks and decimal commas": GERMAN.replace(";", " ").encode(),
    "header in a comment": ("# run 7\n# " + PLAIN.replace(",", " ")).encode(),
    "title and blank rows": ("Run 12, 2019\n\n" + PLAIN.replace("\n1.5", "\n,\n\n1.5")).encode(),
    "units row": PLAIN.replace("E_F\n", "E_F\nnK/nK,Hz/Hz\n").encode(),
    "comments": PLAIN.replace("375\n", "375 # good\n% 9,9\n").encode(),
    "trailing separators": PLAIN.replace("\n", ",\n").encode(),
    "repeated header": PLAIN.replace("\n2,", "\nT/T_F,mu/E_F\n2,").encode(),
    "lines as one cell": b'"T/T_F mu/E_F"\n"0.25 0.375"\n"1.5 -1.75"\n"2 -3"\n',
    "code fence": f"```csv\n{PLAIN}```\n".encode(),
    "notes with line breaks": PLAIN.replace("E_F", "E_F,note")
    .replace("375", '375,"repeats:\n0.6,0.9\n\n# 7\n0.7,0.8,end"')
    .encode(),
    "a note full of another separator": GERMAN.replace("E_F", "E_F;note")
    .replace("375", '375;"fits\n' + "1.5\t2.5\n" * 9 + '"')
    .encode(),
    "a quote in a comment": PLAIN.replace("375\n", '375\n# a,"lens\n').encode(),
    "names after a lead-in": (
        "# columns: " + PLAIN.replace(",", " ").replace(" ", ", ", 1)
    ).encode(),
    "names with blanks over commas": ("# " + PLAIN.replace(",", " ", 1)).encode(),
    "workbook": workbook([["Run 7"], [], ["T/T_F", "mu/E_F"], *zip(X, Y, strict=True)]),
    "array with names": array(np.rec.fromarrays([X, Y], names=["T/T_F", "mu/E_F"])),
    "column of notes": PLAIN.replace("E_F", "E_F,note").replace("375", "375,cold").encode(),
}


def read(tmp_path, data):
    path = tmp_path / "table.csv"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return DataTable.read(path)


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_columns(tmp_path, form):
    table = read(tmp_path, SAME[form])
    assert table.column("T/T_F").tolist() == table.column(1).tolist() == X
    assert table.column("mu/E_F").tolist() == table.column("2").tolist() == Y


def test_missing_values_are_nan_and_keep_their_row(tmp_path):
    table = read(tmp_path, "a,b,c\n1,,3\n2,#DIV/0!,4\n3,5,6\n4,7\n5,8,9\n")
    np.testing.assert_array_equal(table.column("b"), [np.nan, np.nan, 5, 7, 8])
    np.testing.assert_array_equal(table.column("c"), [3, 4, 6, np.nan, 9])


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("a,b\n1,2\n3,4o\n5,6\n", "b", r"line 3: '4o' in column 2 is not a finite number"),
        ("a,b\n1,2o\n3,4\n5,6\n", "b", r"line 2: '2o'"),
        ("a,b\n1,2\n3,inf\n", "b", r"line 3: 'inf'"),
        ("a b\n1 2\n3\n5 6\n", "a", r"line 3: 1 cells where the table has 2"),
        ("a,b\n0,5,1,5\n1,5,2,5\n", 2, r"line 2: 4 cells where the table has 2"),
        ("a;b\n0,5;1,5\n1.234;2,5\n", "a", r"line 3: '1.234' is ambiguous"),
        ("a\tb\n1\t1,234\n2\t12,500\n", "b", r"line 2: .* decimals or thousands"),
        ("a,a\n1,2\n", "a", r"line 1: 'a' heads several columns"),
        ("x,signal\n1,2\n", "signl", r"line 1: unknown column 'signl'; did you mean 'signal'"),
        ("1,2\n3,4\n", "a", r"no header row"),
        ("1,2\n3,4\n", 3, r"columns 1 to 2, not 3"),
        ('a,b,c\n1,2,"open\n3,4,x\n', 1, r"line 2: a quote opens here"),
        (workbook([["a", "b"], [1, 2], [3, "=A2"]]), "b", r"line 3: '=A2'"),
        (workbook([[1, 2]])[:200], 1, r"cannot be read as \.xlsx"),
        (array(np.array([{}, {}])), 1, r"cannot be read as .*\.npy"),
        (array(np.ones((2, 2), complex)), 1, r"not a table of real numbers"),
        (b"\xd0\xcf\x11\xe0", 1, r"save it as \.xlsx"),
        ("only words\n", 1, r"no row with two or more numbers"),
        ("", 1, r"no row with two or more numbers"),
    ],
    ids=itertools.count(),
)
def test_a_fault_names_the_file_the_line_and_the_cause(tmp_path, text, column, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read(tmp_path, text).column(column)


@given(
    rows=st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 3), min_size=1, max_size=6),
    form=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), (" ", ".")]),
    header=st.booleans(),
)
def test_numbers_survive_any_separator(tmp_path_factory, rows, form, header):
    delimiter, mark = form
    lines = [delimiter.join(repr(value).replace(".", mark) for value in row) for row in rows]
    text = "\n".join([delimiter.join("xyz")] * header + lines)
    table = read(tmp_path_factory.mktemp("tables"), text)
    assert list(zip(*(table.column(n) for n in (1, 2, 3)), strict=True)) == rows


def test_an_array_may_hold_its_columns_either_way(tmp_path):
    x = [1.0, 2, 3, 4, 5]
    assert read(tmp_path, array(np.c_[x, x])).column(np.int64(1)).tolist() == x
    with pytest.warns(UserWarning, match="each of its rows is read as a column"):
        assert read(tmp_path, array([x, x])).column(1).tolist() == x


def test_a_row_with_an_infinite_error_is_left_out_and_a_home_is_expanded(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "a.csv").write_text("1,2,0.1\n2,3,inf\n3,4,0.1\n")
    with pytest.warns(UserWarning, match="infinite error"):
        axes = overlay(Figure().subplots(), "~/a.csv", 1, 2, 3)
    assert list(axes.lines[0].get_xdata()) == [1, 3]
