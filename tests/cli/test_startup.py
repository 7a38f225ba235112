"""A run imports only the features that its study uses, since a small one is mostly imports."""

import subprocess
import sys
from pathlib import Path

import pytest

CONFIGS = Path(__file__).parents[2] / "configs"
UNUSED = [
    "numba",
    "scipy",
    "oflow.analyses.day.view",
    "oflow.model.components.cascade",
    "oflow.results.report",
    "oflow.study.sections.reservoirs",
]
OF_PATHS = ["numpy.ma", "oflow.scenarios.conditional", "oflow.study.sections.renewables"]
PROGRAM = """
import sys
from oflow.cli.main import cli
try:
    cli.main(sys.argv[1:])
finally:
    print(*sys.modules)
"""


@pytest.mark.parametrize(
    ("study", "unused"), [("ieee30", UNUSED + OF_PATHS), ("wind_ieee30", UNUSED)]
)
def test_a_quiet_solve_imports_nothing_that_it_does_not_use(tmp_path, study, unused):
    arguments = ["solve", CONFIGS / f"{study}.yaml", "-o", tmp_path / "day.h5", "--quiet"]
    arguments += ["--set", "scenarios.count=2"]
    imported = subprocess.check_output([sys.executable, "-c", PROGRAM, *arguments], text=True)
    assert "oflow.results.hdf5" in imported.split()
    assert set(imported.split()) & set(unused) == set()
