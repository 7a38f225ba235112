import gc
import os
import shutil
import textwrap
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from oflow.cli.main import cli

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
SMALL_STUDY = "grid: ieee30.m\ndemand: {history: load.csv, day: 2020-10-01}\nscenarios: 3\n"
# It names its hydro plants, and so raises no warning.
QUIET_STUDY = SMALL_STUDY.replace("ieee30.m", "{case: ieee30.m, hydro: {generators: [1, 2]}}")

settings.register_profile(
    "oflow",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("oflow")
# Hypothesis also draws literals from whichever modules are loaded, so a seeded test would get
# other examples after any edit, and on each worker.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = providers.Constants


# As in the command's own process: idle BLAS threads would spin on the other workers' cores, and
# huge pages can be slow to touch. NumPy reads these when it is first imported, which is later.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")

# The libraries that the tests import hold half a million objects, which every full collection of
# garbage would visit again. So collect seldom, and leave out what was there before the first test.
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """The folder of outside reference files."""
    if not SHARED.is_dir():
        pytest.skip("the reference folder ../shared is absent")
    return SHARED


@pytest.fixture
def oflow_cli():
    """Runs a command in this process, and returns its `exit_code`, `stdout` and `stderr`."""

    def run(*args):
        return CliRunner().invoke(cli, [str(arg) for arg in args], catch_exceptions=False)

    return run


@pytest.fixture
def write_study(tmp_path):
    """Writes a study beside `ieee30.m` and `load.csv`, the week that ends on 2020-10-01."""
    shutil.copy(ROOT / "cases/ieee30.m", tmp_path)
    shutil.copy(ROOT / "cases/ons_sin_2020.csv", tmp_path / "load.csv")

    def write(text=SMALL_STUDY, name="study.yaml"):
        (tmp_path / name).write_text(textwrap.dedent(text), encoding="utf-8")
        return tmp_path / name

    return write
