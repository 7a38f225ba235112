"""XIIDM, JIIDM, CGMES and UCTE-DEF against pypowsybl: a quick part of benchmarks/powsybl.py."""

import importlib.util
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import pytest

from oflow.grid.formats.read import read_grid

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("pypowsybl"), reason="needs pypowsybl")


def without_pandapower():
    """pypowsybl would spend seconds on importing it, for a converter that is not used here."""
    sys.modules["pandapower"] = None


@pytest.fixture(scope="module")
def run():
    """pypowsybl starts a Java runtime with threads and signal handlers, so it gets a process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), without_pandapower) as pool:
        yield lambda function, *arguments: pool.submit(function, *arguments).result()


def outcome(case, format, folder):
    from benchmarks import powsybl

    make = powsybl.bundled_file if isinstance(case, str) else powsybl.random_file
    return powsybl.compare(make(case, format, folder))


@pytest.mark.parametrize("format", ["xiidm", "jiidm", "cgmes", "ucte"])
@pytest.mark.parametrize("seed", [1, 2, 3, 5, 169])  # 169 has a converter alone on its bus
def test_random_networks_give_powsybls_flows_and_limits(run, tmp_path, format, seed):
    assert run(outcome, seed, format, tmp_path) == ("equal", "")


@pytest.mark.parametrize("format", ["xiidm", "cgmes"])
@pytest.mark.parametrize("name", ["ieee57", "four_substations_node_breaker_network"])
def test_bundled_networks_give_powsybls_flows_and_limits(run, tmp_path, format, name):
    assert run(outcome, name, format, tmp_path) == ("equal", "")


def test_a_dc_grid_in_detail_is_refused(run, tmp_path):
    assert "DC grid" in run(outcome, "ac_dc_monopolar_network", "xiidm", tmp_path)[0]


def differences_after_an_error(part, column, folder):
    from benchmarks import powsybl

    file = powsybl.bundled_file("micro_grid_be_network", "xiidm", folder)
    grid, tool = read_grid(file), powsybl.Tool(file)
    tool.solve()
    values = getattr(getattr(grid, part), column).copy()
    values[::2] += 1e-3
    wrong = replace(grid, **{part: replace(getattr(grid, part), **{column: values})})
    return powsybl.differences(grid, tool), powsybl.differences(wrong, tool)


@pytest.mark.parametrize(
    ("part", "column"),
    [
        ("branches", "reactance"),
        ("branches", "shift"),
        ("branches", "rating_mw"),
        ("buses", "load_mw"),
        ("generators", "pmax"),
    ],
)
def test_the_comparison_notices_a_small_error(run, tmp_path, part, column):
    before, after = run(differences_after_an_error, part, column, tmp_path)
    assert after and not before
