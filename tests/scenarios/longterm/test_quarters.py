import re

import numpy as np
import pytest

from oflow.errors import InputError
from oflow.scenarios.longterm.quarters import read_quarters
from tests.scenarios.longterm.economy import BRAZIL, brazil

TEXT = BRAZIL.read_text()
HEADER, *ROWS = TEXT.splitlines(keepends=True)


def respelled(form):
    return re.sub(r"(\d{4})Q(\d)", form, TEXT)


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "quarters.csv").write_text(text)
        return read_quarters(tmp_path / "quarters.csv")

    return read


def test_the_example_has_the_published_sums():
    sums = [column.sum() for column in vars(brazil()).values()][1:]
    assert sums == pytest.approx([758573, 5191.24, 3253.642, 14.838])


@pytest.mark.parametrize(
    "text",
    [
        respelled(r"\1-q\2"),
        respelled(r"Q\2 \1"),
        respelled(r"\2T\1"),
        respelled(r"\1.\2"),
        respelled(lambda found: f"{found[1]}-{3 * int(found[2]):02}-30"),
        respelled(r"\1,\2").replace("quarter", "year,quarter"),
        HEADER + "".join(reversed(ROWS)),
        "Trimestre;Carga (MW);PIB;População;IDH\n" + "".join(ROWS).translate({44: ";", 46: ","}),
    ],
)
def test_forms_of_one_table(read, text):
    np.testing.assert_equal(vars(read(text)), vars(brazil()))


def test_the_first_two_rows_need_only_gdp(read):
    longer = read(HEADER + "1995Q3,,245.51,,\n1995Q4,,245.51,,\n" + "".join(ROWS))
    assert len(longer.quarter) == 22 and np.isnan(longer.load_mw[:2]).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "".join(ROWS[:13]), "line 14.*too few quarters: 13"),
        (TEXT.replace(ROWS[5], ""), "line 7.*1997Q2 is missing"),
        (TEXT.replace(ROWS[5] + ROWS[6], ""), "line 7.*1997Q2 to 1997Q3 are missing"),
        (TEXT + ROWS[3], "line 22.*1996Q4 is given twice"),
        (TEXT.replace("1998Q1", "1998Q5"), 'line 10.*"1998Q5" is not a quarter'),
        (TEXT.replace("38523", ""), "line 10.*load"),
        (TEXT.replace("38523", "-38523"), "line 10.*not a positive load"),
        (TEXT.replace("38523", "385230"), "line 10.*factor of 3"),
        (TEXT.replace("257.38", "25738"), "line 10.*gdp.*factor of 1.5"),
        (TEXT.replace("161.287", ""), "line 10.*interpolate"),
        (TEXT.replace(",0.7", ",7"), "line 2.*above 1"),
        (TEXT.replace("hdi", "index"), 'no column "hdi"'),
        (TEXT.replace("load_mw", "load (GW)"), "in GW, not in MW"),
    ],
)
def test_bad_input_is_named(read, text, message):
    with pytest.raises(InputError, match=f"(?s)quarters.csv.*{message}"):
        read(text)
