import re

import numpy as np
import pytest
from pytest import approx

import oflow
from benchmarks.brazil import brazil_study
from benchmarks.measure import write_study
from oflow.grid.formats.adapter import read_other
from oflow.grid.formats.read import read_grid
from oflow.grid.topology import in_service, islands
from oflow.io.text import read_text
from tests.grid.made_up import dc_flows

BRAZIL = "data/grids/pwf/sin_epe_pde2034_2028.pwf"


def test_every_grid_reads_with_the_stated_size_and_load(shared):
    sources = (shared / "data/SOURCES.md").read_text()
    stated = re.findall(r"`(pwf/\S+)`.*?(\d+) buses, (\d+) branches, ([\d.]+) MW", sources)
    grids = {
        f"{file.parent.name}/{file.name}": read_grid(file) for file in shared.glob("data/grids/*/*")
    }
    assert not any("voltage" in text for grid in grids.values() for text in grid.warnings)
    assert len(stated) == 13 and len(grids) == 27
    capacitors = {"pwf/3bus_DCSC.pwf": 1, "pwf/test_defaults.pwf": 1, BRAZIL[11:]: 3}
    for name, buses, branches, mw in stated:
        grid, individual = grids[name], 234.8 * (name == "pwf/500bus.pwf")
        assert len(grid.buses) == int(buses)
        assert len(grid.branches) == int(branches) + capacitors.get(name, 0)
        assert grid.buses.load_mw.sum() == approx(float(mw) + individual, abs=0.1)


@pytest.mark.parametrize(
    ("one", "other", "mw"),
    [
        ("pwf/3bus.pwf", "raw/3bus.raw", 1e-9),
        ("pwf/9bus.pwf", "raw/9bus.raw", 1e-9),
        ("pwf/500bus.pwf", "raw/500bus.raw", 0.2),  # five columns round each bus by up to 0.05
        ("raw/case5.m", "raw/case5.raw", 1e-9),
        ("raw/case14.m", "raw/case14.raw", 1e-3),
        ("raw/case30.m", "raw/case30.raw", 1e-3),
        ("raw/RTS_GMLC.m", "raw/RTS-GMLC.RAW", 1e-3),
        ("pwf/ieee14.pwf", "cdf/ieee14cdf.txt", 1e-9),
        ("pwf/ieee30.pwf", "cdf/ieee30cdf.txt", 1e-9),
        ("pwf/ieee118.pwf", "cdf/ieee118cdf.txt", 1e-9),
    ],
)
def test_twins_give_the_same_flows(shared, one, other, mw):
    flows = [dc_flows(read_grid(shared / "data/grids" / name)) for name in (one, other)]
    assert flows[0] == approx(flows[1], abs=mw)


@pytest.mark.parametrize("name", ["500bus.raw", "RTS-GMLC.RAW", "case14.raw", "case30.raw"])
def test_raw_files_agree_with_powerio(shared, name):
    file = shared / "data/grids/raw" / name
    ours, theirs = read_grid(file), read_other(read_text(file).text.encode(), file, "psse")
    assert dc_flows(ours) == approx(dc_flows(theirs), abs=1e-8)
    assert ours.generators.pmax == approx(theirs.generators.pmax)


def test_brazils_phase_shifters_have_the_sign_of_its_solved_angles(shared):
    whole = read_grid(shared / BRAZIL)
    lines, number = whole.branches, whole.buses.number
    # The deck has bus 3746 at -7.2 degrees and 3747 at -21, and sets 397.1 MW towards 3746.
    (at,) = np.flatnonzero((number[lines.from_bus] == 3746) & (number[lines.to_bus] == 3747))
    mw = 100 * (np.radians(-7.2 + 21) - lines.shift[at]) / lines.reactance[at]
    assert mw == approx(-397.1, rel=0.1)
    assert (~whole.buses.in_service).sum() == 405 and len(whole.dc_lines) == 17
    assert islands(in_service(whole)).max() + 1 == whole.buses.is_reference.sum() == 4


@pytest.mark.slow
def test_a_day_on_the_whole_brazilian_grid(shared, tmp_path):
    study = brazil_study(shared / BRAZIL, shared / "data/demand/ons_curva_carga_2023.csv")
    result = oflow.solve(write_study(study | {"scenarios": 3}, tmp_path))
    supplied = [result[f"dispatch/{name}"].sum(axis=2) for name in ("generation", "shed", "spill")]
    load = result["scenarios/factor"] * result["grid/bus_load_mw"].sum()
    assert supplied[0] + supplied[1] - supplied[2] == approx(load, rel=1e-6)
    assert result["hourly/VSS"].sum() > 0
