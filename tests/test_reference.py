"""The generated pages of docs/reference are current, and say what each key and path means."""

import runpy

import pytest

from oflow.study.schema import SECTIONS
from tests.conftest import ROOT

FOLDER = ROOT / "docs/reference"
GENERATE = runpy.run_path(str(FOLDER / "generate.py"))


@pytest.mark.parametrize("name", GENERATE["PAGES"])
def test_a_page_is_what_the_code_would_write(name):
    stored = (FOLDER / name).read_text(encoding="utf-8")
    assert GENERATE["page"](name) == stored, "run `make reference`"


@pytest.mark.parametrize("name", ["study-keys.md", "result-paths.md"])
def test_every_row_has_a_meaning(name):
    lines = (FOLDER / name).read_text(encoding="utf-8").splitlines()
    rows = [line for line in lines if line.startswith("| `")]
    assert rows
    assert [row for row in rows if row.endswith("|  |")] == []


def test_a_key_that_takes_only_some_words_lists_them():
    fields = SECTIONS["demand"].load().model_fields
    assert GENERATE["meaning_of"](fields["decimal"]).endswith("It takes `.` or `,`.")
    assert GENERATE["meaning_of"](fields["day"]) == fields["day"].description
