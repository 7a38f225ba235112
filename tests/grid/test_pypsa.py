"""PyPSA's folders and netCDF files, written by hand so that these tests need no PyPSA."""

import json
import random
from datetime import datetime

import h5py
import numpy as np
import pytest
from pytest import approx

import oflow
from oflow.errors import InputError
from oflow.grid.formats.read import read_grid
from oflow.grid.grid import Battery

# 100 MW in the south, from the north at 10 a MWh over a line of 60 MW, or else locally at 50.
TABLES = {
    "buses": "name,v_nom,country\nnorth,220,NO\nsouth,220,SE",
    "generators": "name,bus,p_nom,marginal_cost,carrier\ndam,north,300,10,hydro\ngas,south,200,50,",
    "lines": "name,bus0,bus1,x,s_nom\ntie,north,south,20,60",
    "loads": "name,bus,p_set\ntown,south,100",
}
HOURS = ",snapshot,objective,stores\n0,2030-01-01 00:00:00,2,2\n1,2030-01-01 02:00:00,1,1"
LINK = "name,bus0,bus1,p_nom\ncable,north,south,30"
SHIFTER = "name,bus0,bus1,x,s_nom,phase_shift\npst,north,south,0.1,100,1"
BATTERY = "name,bus,p_nom\ncell,south,10"


def more(table, **columns):
    """Add columns to a table. Each is one value for all rows, or a list with one for each."""
    lines = TABLES.get(table, table).split("\n")
    for name, values in columns.items():
        values = values if isinstance(values, list) else [values] * (len(lines) - 1)
        lines = [f"{line},{cell}" for line, cell in zip(lines, [name, *values], strict=True)]
    return "\n".join(lines)


def version(text):
    return {"network": f"name,pypsa_version\nn,{text}"}


def folder(root, changes):
    (root / "case").mkdir(exist_ok=True)
    for name, text in (TABLES | changes).items():
        (root / "case" / f"{name}.csv").write_text(text + "\n", encoding="utf-8")
    return root / "case"


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        ({"carriers": "name,co2_emissions\nhydro,0", "generators-p": ",dam\n0,60"}, 2600),
        ({"lines": more("lines", s_max_pu=0.5)}, 3800),
        ({"lines": TABLES["lines"] + "\nshut,north,south,20,0"}, 5000),
        ({"lines": more(TABLES["lines"] + "\noff,north,south,20,0", active=[True, False])}, 2600),
        ({"loads": more(TABLES["loads"] + "\nroof,south,30", sign=[-1, 1])}, 1100),
        ({"loads-p_set": ",town\n0,70"}, 1100),
        ({"generators": more("generators", p_set=["", 55])}, 3200),
        ({"generators": more("generators", p_set=[0, 55]), **version("0.30.1")}, 2600),
        ({"generators": more("generators", e_sum_max=[30, "inf"])}, 3800),
        ({"generators": more("generators", sign=[0.5, 1])}, 3200),
        ({"generators": more("generators", ramp_limit_up=0.01, start_up_cost=9)}, 2600),
        ({"links": more(LINK, marginal_cost=5)}, 1550),
        ({"links": more(LINK, marginal_cost=45)}, 2600),
        ({"links": more(LINK, efficiency=0.5, bus2="")}, 900 + 25 * 50),
        ({"lines": more("lines", v_ang_max=np.degrees(30 * 20 / 220**2))}, 3800),
        ({"lines": more("lines", v_ang_max=0.1), **version("1.2.4")}, 2600),
        ({"transformers": "name,bus0,bus1,type\nt,north,south,100 MVA 220/110 kV"}, 1773.360),
        (  # between DC buses, resistance divides the flow
            {
                "buses": more("buses", carrier="DC"),
                "lines": more(TABLES["lines"] + "\nthin,north,south,20,60", r=[1, 3]),
            },
            800 + 20 * 50,
        ),
        ({"lines": "name;bus0;bus1;x;s_nom\ntie;north;south;20;59,5"}, 2620),
    ],
)
def test_costs_by_hand(tmp_path, changes, cost):
    folder(tmp_path, changes)
    (tmp_path / "study.yaml").write_text("grid: case")
    assert oflow.solve(tmp_path / "study.yaml")["hourly/RP"] == approx([cost], rel=1e-6)


def test_a_commitment_counts_what_a_link_earns(tmp_path, write_study, oflow_cli):
    """The link earns 5 a MWh, so the cost lies below that of the same units on one bus."""
    generators = more("generators", p_min_pu=[0, 0.1]).replace("hydro", "coal")
    links, lines = more(LINK, marginal_cost=-5), more("lines", s_max_pu=2)
    folder(tmp_path, {"generators": generators, "links": links, "lines": lines})
    hours = "".join(f"{hour},1,1\n" for hour in range(1, 25))
    (tmp_path / "load.csv").write_text("hour,factor,probability\n" + hours)
    done = oflow_cli("commit", write_study("grid: case\nscenarios: {file: load.csv}\n"), "--json")
    found = json.loads(done.stdout)
    assert found["cost"] == approx(24 * (1000 - 150), rel=1e-6)
    assert found["lower_bound"] == approx(found["cost"], rel=1e-3)


def test_the_networks_own_names(tmp_path):
    grid = read_grid(folder(tmp_path, {"links": LINK}))
    assert (grid.buses.name, grid.buses.area) == (("north", "south"), ("NO", "SE"))
    assert (grid.generators.name, grid.generators.fuel) == (("dam", "gas"), ("hydro", ""))
    assert (grid.branches.name, grid.dc_lines.name) == (("tie",), ("cable",))
    assert grid.generators.is_hydro.tolist() == [True, False]
    assert grid.series is None and not grid.warnings
    numbered = {
        name: text.replace("north", "40").replace("south", "0") for name, text in TABLES.items()
    }
    assert read_grid(folder(tmp_path, numbered | {"links": "name"})).buses.number.tolist() == [
        40,
        0,
    ]


def test_series_and_storage(tmp_path):
    changes = {
        "snapshots": HOURS,
        "loads": TABLES["loads"] + "\nmill,south,5",
        "loads-p_set": ",town\n0,70\n1,90",
        "generators-p_max_pu": ",dam,gas\n0,0.1,0.5\n1,0.2,0.5",
        "storage_units": more(BATTERY, max_hours=4, p_min_pu=-0.5, efficiency_store=0.9),
        "stores": "name,bus,e_nom,e_min_pu,e_initial\ntank,north,50,0.2,20",
    }
    grid = read_grid(folder(tmp_path, changes))
    assert grid.series.start == (datetime(2030, 1, 1, 0), datetime(2030, 1, 1, 2))
    assert grid.series.hours.tolist() == [2, 1]
    assert {bus: mw.tolist() for bus, mw in grid.series.load_mw.items()} == {2: [75, 95]}
    assert {row: mw.tolist() for row, mw in grid.series.available_mw.items()} == {1: [30, 60]}
    assert (grid.buses.load_mw.tolist(), grid.generators.pmax.tolist()) == ([0, 95], [300, 100])
    assert grid.storage == (
        Battery("cell", 2, 5, 10, 40, 0, 0, charge_efficiency=0.9),
        Battery("tank", 1, 40, 40, 50, 20, 10, min_mwh=10),
    )


def test_a_study_runs_the_snapshots_with_their_storage(tmp_path):
    cell = more(BATTERY, marginal_cost=1)
    folder(
        tmp_path, {"snapshots": HOURS, "loads-p_set": ",town\n0,40\n1,90", "storage_units": cell}
    )
    (tmp_path / "study.yaml").write_text("grid: case")
    # Two hours that also charge 10 MWh, and then one hour in which those replace gas.
    cost = 2 * 45 * 10 + (600 + 10 * 1 + 20 * 50)
    assert oflow.solve(tmp_path / "study.yaml")["hourly/RP"].sum() == approx(cost, rel=1e-6)


def test_cyclic_storage_starts_with_what_it_charges_later(tmp_path):
    cell = more(BATTERY, marginal_cost=1, cyclic_state_of_charge=True, max_hours=2)
    folder(
        tmp_path, {"snapshots": HOURS, "loads-p_set": ",town\n0,90\n1,40", "storage_units": cell}
    )
    (tmp_path / "study.yaml").write_text("grid: case")
    result = oflow.solve(tmp_path / "study.yaml")
    # The last hour charges 10 MWh, which replace gas in the two hours before it.
    cost = (2 * 600 + 10 * 1 + 50 * 50) + 50 * 10
    assert result["hourly/RP"].sum() == approx(cost, rel=1e-6)
    assert result["grid/battery_initial_mwh"] == approx(result["storage/level_mwh"][-1])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"generators": more("generators", committable=[False, True])},
            '"gas" in generators.csv, line 3: it is committable',
        ),
        ({"generators": more("generators", e_sum_max=9), "snapshots": HOURS}, "e_sum_max"),
        ({"generators": more("generators", ramp_limit_up=0.1), "snapshots": HOURS}, "ramp_limit"),
        ({"generators": more("generators", p_set=999)}, "p_set is outside"),
        ({"generators": more("generators", P_Max_PU=0.5)}, "Name it p_max_pu"),
        ({"generators": more("generators", novel=1), **version("1.9.0")}, "generators.novel"),
        ({"generators-novel": ",dam\n0,1", **version("2.0.0")}, "generators_t.novel"),
        (
            {"generators-marginal_cost": ",dam\n0,1\n1,2", "snapshots": HOURS},
            "marginal_cost changes",
        ),
        ({"generators-marginal_cost-pw": "name,dam"}, "piecewise"),
        (
            {"lines": more("lines", s_nom_extendable=True)},
            "line 2: the capacity is extendable",
        ),
        ({"lines": more("lines", type="string")}, "is not a standard type"),
        ({"lines": more("lines", active="perhaps")}, "not True or False"),
        ({"lines": TABLES["lines"] + ",1"}, "column with no name"),
        ({"links": more(LINK, bus2="north")}, "it has a bus2"),
        ({"lines": ""}, "the table is empty"),
        ({"loads": "name,bus,p_set\ntown,south,-"}, 'p_set is "-"'),
        ({"links": more(LINK, delay=1)}, "delay is set"),
        ({"transformers": SHIFTER, **version("1.2.4")}, "phase_shift drives power round a loop"),
        ({"transformers": more(SHIFTER, phase_shift_max=9)}, "phase_shift_max"),
        ({"storage_units": more(BATTERY, standing_loss=0.1)}, "standing_loss"),
        ({"global_constraints": "name,constant\nco2,1"}, "global_constraints"),
        ({"snapshots": ",period,timestep\n0,2030,1"}, "investment_periods"),
        ({"loads": TABLES["loads"] + "\ntown,south,1"}, "listed twice"),
        ({"loads": "name,bus,p_set\ntown,west,1"}, 'bus is "west"'),
        ({"loads-p_set": ",town\n0,1\n1,2"}, "2 rows for 1 snapshots"),
        ({"loads-p_set": ",town\n1,1\n0,2", "snapshots": HOURS}, "not in the order"),
        ({"loads-p_set": ",town\n0,1\n1,", "snapshots": HOURS}, "is missing"),
        ({"loads-p_set": ",city\n0,1"}, '"city"'),
    ],
)
def test_refusals_name_their_cause(tmp_path, changes, words):
    with pytest.raises(InputError) as caught:
        read_grid(folder(tmp_path, changes))
    assert words in str(caught.value) and caught.value.remedy


def test_a_phase_shift_is_modelled_where_pypsa_is_of_one_mind(tmp_path):
    in_loop = {"transformers": SHIFTER, **version("1.3.0")}
    assert read_grid(folder(tmp_path, in_loop)).branches.shift == approx([0, np.radians(1)])
    radial = {"transformers": SHIFTER, "lines": "name", **version("1.2.4")}
    assert read_grid(folder(tmp_path, radial)).branches.shift == approx([np.radians(1)])


def test_a_users_own_columns_and_tables_are_named(tmp_path):
    grid = read_grid(folder(tmp_path, {"lines": more("lines", owner="me"), "notes": "a\n1"}))
    assert grid.warnings[0].endswith('"notes.csv", "lines.owner".')


def netcdf(root):
    with h5py.File(root / "case.nc", "w") as file:
        file["buses_i"], file["snapshots"] = ["north", "south"], [0, 1]
        file["snapshots_snapshot"] = [0, 30]
        file["snapshots_snapshot"].attrs["units"] = "minutes since 2030-01-01 00:00:00"
        file["loads_i"], file["loads_bus"] = ["town"], ["south"]
        file["loads_t_p_set_i"], file["loads_t_p_set"] = ["town"], [[70.0], [90.0]]
    return root / "case.nc"


def test_netcdf_is_known_by_its_content(tmp_path):
    series = read_grid(netcdf(tmp_path).rename(tmp_path / "case")).series
    assert series.start[1] == datetime(2030, 1, 1, 0, 30)
    assert series.load_mw[2].tolist() == [70, 90]


@pytest.mark.parametrize("trick", ["link", "another file", "more than"])
def test_netcdf_reaches_no_other_file_and_bounded_memory(tmp_path, trick):
    with h5py.File(netcdf(tmp_path), "a") as file:
        if trick == "link":
            file["buses_v_nom"] = h5py.ExternalLink("other.nc", "v_nom")
        elif trick == "another file":
            file.create_dataset("buses_v_nom", (2,), "f8", external=[("other.bin", 0, 16)])
        else:
            file.create_dataset("buses_v_nom", (10**10,), "f8", chunks=(1000,))
    with pytest.raises(InputError, match=trick):
        read_grid(tmp_path / "case.nc")


def test_damage_to_the_text_of_a_netcdf_file_never_hangs(tmp_path):
    sound, rng, refused = netcdf(tmp_path).read_bytes(), random.Random(0), 0
    for _ in range(60):
        data = bytearray(sound)
        data[sound.index(b"GCOL") + rng.randrange(150)] ^= 1 << rng.randrange(8)
        (tmp_path / "case.nc").write_bytes(data)
        try:
            read_grid(tmp_path / "case.nc")
        except InputError:
            refused += 1
    assert refused > 20
