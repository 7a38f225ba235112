"""The quick reader of regular files must give just what the general reader gives."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oflow.io.cells import _chunks, gather, split_text
from oflow.io.numbers import decimal_mark, parse_numbers
from oflow.io.packed import PackedColumn, pack

SEEDED = settings(max_examples=150, deadline=None, derandomize=True, database=None)
odd_cells = st.sampled_from(["", " a", "b ", "\xa0c", "é", "a b", '"q"', "x;y", "\t", "#"])
cells = st.one_of(st.sampled_from(["1", "2.5", "name", ""]), st.just("7"), odd_cells)
numbers = st.one_of(
    st.text("019-.,", max_size=6),
    st.sampled_from(["1.234", "0.234", "01.234", "-12,345", "1234.567", "12,5", "-0", "7"]),
    st.floats(-1e9, 1e9).map(repr),
)


@SEEDED
@given(st.lists(st.lists(cells, min_size=2, max_size=2), min_size=1, max_size=3))
def test_the_cells_are_those_of_the_general_reader(rows):
    text = "sep=;\n" + "\n".join(map(";".join, rows))
    found = split_text(text, "utf-8", "file")
    columns, lines = gather(_chunks(["", *text.split("\n")[1:]], ";", "file"), "file")
    assert list(map(list, found.columns)) == columns
    assert found.lines.tolist() == lines.tolist()


@SEEDED
@given(st.lists(numbers, min_size=1, max_size=3))
def test_the_numbers_are_those_of_the_general_reader(texts):
    column = pack("".join(f"{text};x\n" for text in texts), ";", 9, 99)[0]
    assert decimal_mark(column, (), ";") == decimal_mark(texts, (), ";")
    for mark in ".,":
        quick, general = parse_numbers(column, mark), parse_numbers(texts, mark)
        np.testing.assert_array_equal(quick.values, general.values)
        np.testing.assert_array_equal(quick.bad, general.bad)


def test_a_regular_file_is_not_split_into_strings():
    found = split_text("Região,MW\n2020-01-01 00:00,1.5\n2020-01-01 01:00,\n\n", "utf-8", "file")
    assert isinstance(found.columns[1], PackedColumn)
    np.testing.assert_array_equal(found.columns[1][1:].numbers.values, [1.5, np.nan])


@pytest.mark.parametrize("digits", range(7, 19))
def test_long_numbers_neither_overflow_nor_round_twice(digits):
    texts = ["9" * digits, "-" + "9" * (digits - 1), "4" * (digits - 2) + ".3", "1"]
    column = pack("".join(f"{text};x\n" for text in texts), ";", 9, 99)[0]
    assert column.numbers.values.tolist() == list(map(float, texts))
