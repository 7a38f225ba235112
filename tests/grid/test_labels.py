"""Areas, names, fuels and storage in MATPOWER, RAW and ANAREDE cases."""

from collections import Counter

import pytest
from pytest import approx

from oflow.grid.formats.read import read_grid
from oflow.grid.grid import Battery, take
from tests.grid.made_up import card, gen, line, matpower, read, refusal

TWO_UNITS = {"gens": [gen(1), gen(2)]}


@pytest.mark.parametrize(
    "after",
    [
        "mpc.gen_name = {'Dam' 'HY' 'Hydro'; 'Peaker' 'CT' 'NG'};",
        "mpc.gen_name = {'Dam', 'Peaker'};\nmpc.genfuel = {'hydro'; 'ng'};",
        "%column_names% fuel id name\nmpc.gen_data = {'Hydro' 1 'Dam'; 'NG' 2 'Peaker'};",
    ],
)
def test_matpower_names_and_fuels(tmp_path, after):
    units = read(tmp_path, matpower(**TWO_UNITS, after=after)).generators
    assert (units.name, units.fuel) == (("Dam", "Peaker"), ("hydro", "ng"))


def test_one_unit_takes_its_row_and_a_list_of_the_wrong_length_is_not_used(tmp_path):
    after = "mpc.gen_name = {'Dam' 'HY' 'Hydro'};"
    assert read(tmp_path, matpower(after=after)).generators.fuel == ("hydro",)
    grid = read(tmp_path, matpower(**TWO_UNITS, after=after))
    assert grid.generators.name == ("", "") and "3 entries for 2 rows" in grid.warnings[0]


def test_names_follow_their_branches(tmp_path):
    text = matpower(lines=[line(1, 2, status=0), line(1, 2)], after="mpc.branch_name = {'A'; 'B'};")
    branches = read(tmp_path, text).branches
    assert take(branches, branches.in_service).name == ("B",)


def test_rts_gmlc_has_its_areas_and_true_hydro(shared):
    grid, twin = (
        read_grid(shared / "data/grids/raw" / name) for name in ("RTS_GMLC.m", "RTS-GMLC.RAW")
    )
    assert Counter(grid.buses.area) == Counter(twin.buses.area) == {"1": 24, "2": 24, "3": 25}
    assert (grid.generators.name[0], grid.generators.is_hydro.sum()) == ("101_CT_1", 20)


def test_storage_is_read_where_it_is_in_service(tmp_path):
    rows = "2 0 0 20 80 30 40 0.9 0.8 35 0 0 0 0 0.5 0 1; 1 0 0 0 9 9 9 1 1 9 0 0 0 0 7 0 0"
    grid = read(tmp_path, matpower(after=f"mpc.storage = [{rows}];"))
    assert grid.storage == (Battery("storage 1", 2, 30, 35, 80, 20, 20, 0, 0.9, 0.8),)
    assert grid.buses.shunt_mw.tolist() == [0, 0.5]
    for other in ("mpc.storage = [2 0 20];", "mpc.storage.UnitIdx = [1];"):
        assert "storage plays no part" in read(tmp_path, matpower(after=other)).warnings[0]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("9 0 0 20 80 30 40 0.9 0.8", "at bus 9"),
        ("2 0 0 90 80 30 40 0.9 0.8", "energy is 90"),
        ("2 0 0 20 80 30 40 90 80", "charge_efficiency is 90"),
        ("2 0 0 20 80 NaN 40 1 1", "charge_rating is nan"),
    ],
)
def test_impossible_storage_is_refused(tmp_path, row, words):
    assert words in refusal(tmp_path, matpower(after=f"mpc.storage = [{row} 35 0 0 0 0 0 0 1];"))


def raw(kind=2, scale=1):
    machine = "'G1',50,0,99,-99,1.0,0,100,0,1,0,0,1,1,100,80,0"
    return (
        f"0,100,33\n\n\n1,'A',100,3,4\n2,'B',100,{kind},12\n0\n"
        f"2,'1',1,1,1,100,0,0,0,0,0,1,{scale}\n2,'2',1,1,1,10\n0\n0\n1,{machine}\n2,{machine}\n0\n"
        "1,2,'1',0,0.1\n0\n0\nQ\n"
    )


def test_raw_areas_and_machines(tmp_path):
    grid = read(tmp_path, raw(), "case.raw")
    assert (grid.buses.area, grid.generators.name) == (("4", "12"), ("1-G1", "2-G1"))
    assert grid.generators.in_service.all() and not grid.warnings


def test_a_raw_load_that_is_not_scalable_stays_fixed(tmp_path):
    buses = read(tmp_path, raw(scale=0), "case.raw").buses
    assert (buses.load_mw[1], buses.shunt_mw[1]) == (10, 100)


def test_a_raw_machine_on_a_load_bus_is_out(tmp_path):
    grid = read(tmp_path, raw(kind=1), "case.raw")
    assert grid.generators.in_service.tolist() == [True, False] and "type 1" in grid.warnings[0]


def test_anarede_areas_and_commands_for_the_operating_system(tmp_path):
    buses = card((5, 1), (8, 2), (15, "North"), (28, 1000), (37, "100."), (76, 12))
    buses += card((5, 2), (15, "South"), (28, 1000), (63, "100."))
    lines = card((5, 1), (15, 2), (32, "10."))
    commands = f"DOSC\nECHO done > {tmp_path / 'ran'}\n99999\n"
    grid = read(tmp_path, f"DBAR\n{buses}99999\nDLIN\n{lines}99999\n{commands}FIM\n", "case.pwf")
    assert (grid.buses.area, grid.generators.name) == (("12", "1"), ("North",))
    assert grid.buses.load_mw == approx([0, 100]) and not (tmp_path / "ran").exists()
