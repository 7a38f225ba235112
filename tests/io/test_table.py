import sys
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oflow.errors import InputError
from oflow.io import cells
from oflow.io.table import read_table


def table_of(folder, text):
    (folder / "t.csv").write_text(text, encoding="utf-8")
    return read_table(folder / "t.csv", expected=("bus", "pmax"))


@pytest.mark.parametrize(
    "text",
    [
        "bus,pmax\n1,1200.5\n2,30\n",
        "Plants of 2020\n\n BUS ; P max (MW) ;\n1;1.200,5;\n;;\n2;30;\n",
        'sep=,\n"Bus","P_max"\n,MW\n1,"1,200.5"\n# retired: 3\nBus,P_max\n2,30\n',
        '"bus,pmax"\n"1,1200.5"\n"2,30"\n',
        "bus    pmax\n1      1200.5\n2      30\n",
        "bus\tpmax\n1\t1\u202f200,5\n2\t3E1\n",
    ],
)
def test_forms_of_one_table(tmp_path, text):
    table = table_of(tmp_path, text)
    assert table.integers("bus").tolist() == [1, 2]
    assert table.numbers("pmax", unit="MW").tolist() == [1200.5, 30]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus,pmax\n1,5\n\n2,x\n", 'line 4, column "pmax": "x" is not a number'),
        ("bus,pmax\n1,5\n2,\n", "line 3.*empty"),
        ("bus,pmax\n1,5\n2,inf\n", "line 3.*not a number"),
        ("bus;pmax\n1;5\n2;1.200\n", "line 3.*decimal or a thousands mark"),
        ("bus,pmax\n1,5\n2,1,5\n", "line 3.*more cells"),
        ("bus,pmax (kW)\n1,5\n", "in kW, not in MW"),
        ("bus,pmax,Pmax\n1,5,6\n", "mean the same"),
        ("bus,pmx\n1,5\n", 'no column "pmax"'),
        ("bus,pmax\n", "no rows"),
        ("\n", "empty"),
        ('bus,pmax\n1,"5\n' + "2,3\n" * 9, "line 2: a quotation mark"),
    ],
)
def test_messages(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        table_of(tmp_path, text).numbers("pmax", unit="MW")


def test_blank_infinite_whole_and_unknown(tmp_path):
    table = table_of(tmp_path, "bus,pmax,pmim\n1,,0\n2.5,Inf,0\n")
    assert table.numbers("pmax", blank=7, infinite=True).tolist() == [7, np.inf]
    with pytest.raises(InputError, match="not a whole number"):
        table.integers("bus")
    with pytest.raises(InputError, match='"pmim": this column is not known'):
        table.refuse_unknown(("bus", "pmax", "pmin"))


@pytest.mark.parametrize(
    ("limit", "what"), [("MAX_ROWS", "rows"), ("MAX_COLUMNS", "columns"), ("MAX_CELLS", "cells")]
)
def test_limits(tmp_path, monkeypatch, limit, what):
    monkeypatch.setattr(cells, limit, 3)
    with pytest.raises(InputError, match=f"limit of 3 {what}"):
        table_of(tmp_path, "bus,pmax,c,d,e\n" + "1,2,3,4,5\n" * 4)


def test_workbook_errors_name_the_sheet_and_the_missing_extra(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    for row in (["bus", "pmax"], [1, 1.234], [], [2, "x"]):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match='sheet "Sheet", row 4'):
        read_table(tmp_path / "t.xlsx").numbers("pmax")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match="extra `excel`"):
        read_table(tmp_path / "t.xlsx")


def test_an_archive_must_hold_one_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("a.csv", "bus,pmax\n1,5\n")
        archive.writestr("b.csv", "bus,pmax\n2,6\n")
    with pytest.raises(InputError, match="several tables"):
        read_table(tmp_path / "t.zip")


@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1), st.sampled_from([",.", ".,", " ,", "'."])
)
def test_numbers_come_back_as_written(tmp_path, cents, marks):
    written = [f"{value / 100:,.2f}".translate(str.maketrans(",.", marks)) for value in cents]
    table = table_of(tmp_path, "bus;pmax\n" + "".join(f"1;{cell}\n" for cell in written))
    assert table.numbers("pmax").tolist() == [value / 100 for value in cents]


@given(st.text(',;"\n\t .-019ex#', max_size=40))
def test_damaged_text_raises_only_input_errors(tmp_path, text):
    try:
        table = table_of(tmp_path, "bus,pmax\n1,2\n" + text)
        assert np.isfinite(table.numbers("pmax")).all()
    except InputError as error:
        assert error.file
