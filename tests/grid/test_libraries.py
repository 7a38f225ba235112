"""The readers against pandapower and PyPSA themselves. Both are slow to import, so only here.

`python -m benchmarks.libraries` runs the same comparison on many more networks.
"""

import csv

import pytest
from pytest import approx

import oflow
from benchmarks.libraries import compare
from oflow.errors import InputError
from oflow.grid.formats.pypsa import standard_types
from oflow.grid.formats.read import grid_from_object, is_network_object

pytestmark = pytest.mark.filterwarnings("ignore")


def slow(*seeds):
    return [pytest.param(seed, marks=pytest.mark.slow) for seed in seeds]


@pytest.mark.parametrize("seed", [3, *slow(4, 21)])
def test_random_pandapower_nets(tmp_path, seed):
    pytest.importorskip("pandapower")
    assert compare.random_pandapower(seed, tmp_path) == compare.EQUAL


@pytest.mark.parametrize("seed", [0, *slow(1, 3, 4)])
def test_random_pypsa_networks(tmp_path, seed):
    pytest.importorskip("pypsa")
    assert compare.random_pypsa(seed, tmp_path) == compare.EQUAL


@pytest.mark.slow
def test_a_bundled_net_with_every_kind_of_branch(tmp_path):
    networks = pytest.importorskip("pandapower.networks")
    net = networks.example_multivoltage()
    assert compare.bundled_pandapower(net, tmp_path) == compare.EQUAL_FLOWS


def test_the_standard_types_are_pypsas():
    network = pytest.importorskip("pypsa").Network()
    for table, ours, columns in (
        (network.line_types, standard_types.LINE_TYPES, standard_types.LINE_COLUMNS),
        (
            network.transformer_types,
            standard_types.TRANSFORMER_TYPES,
            standard_types.TRANSFORMER_COLUMNS,
        ),
    ):
        assert ours == {name: tuple(row) for name, row in table[list(columns)].iterrows()}


def test_a_network_in_memory_is_hashed_by_its_content():
    network = pytest.importorskip("pypsa").Network(name="Two towns")
    network.add("Bus", ["a", "b"])
    network.add("Load", "town", bus="b", p_set=5.0)
    grid = grid_from_object(network)
    assert is_network_object(network) and not is_network_object({"bus": []})
    assert grid.name == "Two towns" and not grid.warnings
    assert grid_from_object(network).sources == grid.sources
    network.loads.loc["town", "p_set"] = 6.0
    assert grid_from_object(network).sources != grid.sources
    network.loads.loc["town", "bus"] = "c"
    with pytest.raises(InputError, match='<PyPSA network>, loads "town": bus is "c"'):
        grid_from_object(network)
    with pytest.raises(InputError, match="a dict is not a grid"):
        grid_from_object({})


def test_the_files_that_were_once_misread(shared):
    with open(shared / "faults" / "expected.csv", encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    rows = [row for row in rows if row["study"].startswith(("pp_", "pypsa_", "matpower_"))]
    found = [
        oflow.solve(shared / "faults" / f"{row['study']}.yaml")["hourly/RP"][0] for row in rows
    ]
    assert rows and found == approx([float(row["right"]) for row in rows], rel=1e-6)
