"""The generated pages of docs/reference are current, and say what each key and path means."""

import runpy

import pytest

from tests.conftest import ROOT

FOLDER = ROOT / "docs/reference"
GENERATE = runpy.run_path(str(FOLDER / "generate.py"))


@pytest.mark.parametrize("name", GENERATE["PAGES"])
def test_a_page_is_what_the_code_would_write(name):
    stored = (FOLDER / name).read_text(encoding="utf-8")
    assert GENERATE["page"](name) == stored, "run `make reference`"
