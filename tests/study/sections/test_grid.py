from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from pytest import approx

from oflow.errors import InputError
from oflow.study.case import load_grid, require_costs
from oflow.study.sections.grid import GridSection
from tests.grid.made_up import as_cdf, bus, curve, gen, line, matpower, price, read

CASE = matpower(
    [bus(1, kind=3), bus(20, 100), bus(3)],
    [gen(1, 100, pg=50), gen(1, 100, pg=20), gen(20, 100, pg=10), gen(3, 100, status=0)],
    [line(1, 20, rate=70), line(20, 1), line(20, 3)],
    [price(10), price(20), curve((0, 0), (100, 3000)), price(40)],
    after="mpc.bus_name = {'Itaipú UHE'; 'Angra [1]'; 'Far'};",
)


def load(folder, case=CASE, name="case.m", **keys):
    (folder / name).write_text(case, encoding="utf-8")
    return load_grid(GridSection.model_validate({"case": name, **keys}), folder)


def test_edits_apply_in_order_and_keep_what_they_do_not_name(tmp_path):
    edits = [
        {"name": "*uhe", "pmax": "120%"},
        {"row": 2, "pmin": 5},
        {"name": "ANGRA [1]", "cost": [1, 2, 3], "pmax": "inf"},
        {"bus": 3, "out": False},
    ]
    units = load(tmp_path, generators=edits).generators
    assert units.pmax.tolist() == [60, 24, np.inf, 100]
    assert units.pmin.tolist() == [0, 5, 0, 0]
    assert units.cost[2].tolist() == [1, 2, 3] and units.curve[2] is None


def test_branch_edits(tmp_path):
    edits = [{"from": 20, "to": 1, "limit": 18}, {"from": 1, "to": 20, "circuit": 1, "out": True}]
    lines = load(tmp_path, line_limit=50, branches=edits).branches
    assert (lines.row.tolist(), lines.rating_mw.tolist()) == ([2, 3], [18, 50])


@pytest.mark.parametrize(
    ("keys", "hydro", "source"),
    [
        ({}, [1, 1, 0], "default share"),
        ({"hydro": {"share": 0.6}}, [1, 0, 0], "share of 0.6"),
        ({"hydro": {"generators": [3]}}, [0, 0, 1], "listed rows"),
        ({"generators": [{"row": 2, "hydro": True}]}, [0, 1, 0], "edits"),
        ({"generators": [{"row": 1, "hydro": False}]}, [0, 1, 0], "default share"),
        ({"case": CASE + "mpc.genfuel = {'coal'; 'ng'; 'hydro'; 'ng'};"}, [0, 0, 1], "fuel data"),
    ],
)
def test_how_hydro_is_chosen(tmp_path, keys, hydro, source):
    grid = load(tmp_path, **keys)
    assert grid.generators.is_hydro.tolist() == hydro
    assert any(source in note for note in grid.notes)


def test_the_thermal_factor_scales_curves_too(tmp_path):
    units = load(tmp_path, hydro={"generators": [1]}, thermal_cost_factor=15).generators
    assert units.cost[:2, 1].tolist() == [10, 300]
    assert units.curve[2].tolist() == [[0, 0], [100, 45000]]


@pytest.mark.parametrize(
    ("edit", "limits"),
    [({}, [-30, -30]), ({"pmax": "120%"}, [-30, -30]), ({"pmin": 0, "pmax": "120%"}, [-36, 0])],
)
def test_a_generator_that_draws_power_stays_a_load(tmp_path, edit, limits):
    case = as_cdf(read(tmp_path, matpower(gens=[gen(1, pg=130), gen(2, pg=-30)])))
    units = load(tmp_path, case, "case.cdf", generators=[{"name": "*", **edit}]).generators
    assert [units.pmin[1], units.pmax[1]] == approx(limits)


def test_only_generators_that_can_produce_need_costs(tmp_path):
    case = as_cdf(read(tmp_path, matpower(gens=[gen(1, pg=100), gen(2)])))
    with pytest.raises(InputError, match=r"no cost for 1 generator \(row 1\)"):
        require_costs(load(tmp_path, case, "case.cdf"))
    require_costs(load(tmp_path, case, "case.cdf", generators=[{"bus": 1, "cost": [0, 9, 0]}]))


@pytest.mark.parametrize(
    ("keys", "key", "words"),
    [
        ({"generators": [{"row": 9}]}, ("generators", 0, "row"), "the last is 4"),
        ({"generators": [{"bus": 2}]}, ("generators", 0, "bus"), "at bus 1, 3, 20"),
        ({"generators": [{"name": "Angra"}]}, ("generators", 0, "name"), "Angra [1]"),
        ({"branches": [{"from": 1, "to": 3}]}, ("branches", 0), "has branches to 20"),
        ({"hydro": {"generators": [9]}}, ("hydro", "generators", "row"), "row 9"),
    ],
)
def test_an_edit_that_matches_nothing_is_an_error(tmp_path, keys, key, words):
    with pytest.raises(InputError) as caught:
        load(tmp_path, **keys)
    assert caught.value.key == ("grid", *key) and words in str(caught.value)


@pytest.mark.parametrize(
    "keys",
    [
        {"generators": [{"pmax": 5}]},
        {"generators": [{"row": 1, "pmax": "lots"}]},
        {"generators": [{"row": 1, "cost": [25]}]},
        {"generators": [{"row": 1, "cost": [-1, 0, 0]}]},
        {"generators": [{"table": "a.csv", "pmax": 5}]},
        {"branches": [{"from": 1, "limit": 5}]},
        {"line_limit": -1},
        {"hydro": {}},
    ],
)
def test_malformed_keys(keys):
    with pytest.raises(ValidationError):
        GridSection.model_validate({"case": "case.m", **keys})


def test_tables_take_their_turn_among_the_edits(tmp_path):
    units = "Row;Pmax (MW);Cost;Hydro;Note\n1;80,5;12,5;não;old\n3;;35;sim;\n"
    (tmp_path / "units.csv").write_bytes(units.encode("cp1252"))
    (tmp_path / "lines.csv").write_text("from,to,circuit,limit,out\n1,20,2,33,\n3,20,,,yes\n")
    edits = [{"name": "*", "cost": [0, 99, 0]}, "units.csv", {"row": 3, "pmax": 7}]
    grid = load(tmp_path, generators=edits, branches="lines.csv")
    assert grid.generators.pmax.tolist() == [80.5, 100, 7]
    assert grid.generators.cost[:, 1].tolist() == [12.5, 99, 35]
    assert grid.generators.is_hydro.tolist() == [False, False, True]
    assert grid.branches.rating_mw.tolist() == [70, 33]
    assert len(grid.sources) == 3


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("bus,c1\n1,5\n9,5\n", "line 3: the grid has no generator at bus 9"),
        ("bus,c1\n1,5\n1,6\n", "line 3: line 2 names the same element"),
        ("bus,c2\n1,-5\n", "line 2: the cost is concave"),
        ("bus,c1\n1,5\n,6\n", "line 3: say which generators"),
        ("bus,pmx\n1,5\n", "not known"),
        ("bus,pmax\n1,120%\n", "not a number"),
        ("bus,pmax (kW)\n1,5\n", "in kW"),
        ("bus,out\n1,maybe\n", "not yes or no"),
        ("pmax,c1\n1,5\n", "a column that names elements"),
    ],
)
def test_faults_in_a_table(tmp_path, table, words):
    (tmp_path / "units.csv").write_text(table)
    with pytest.raises(InputError) as caught:
        load(tmp_path, generators="units.csv")
    assert "units.csv" in str(caught.value) and words in str(caught.value)


@given(st.integers(0, 60), st.integers(0, 4), st.text('0123456789,;.-"%\n einfa', max_size=4))
def test_a_damaged_table_raises_only_input_errors(tmp_path, at, size, debris):
    table = "row,name,pmin,pmax,c2,c1,out\n1,*,0,80,0.5,12,no\n2,,5,inf,0,9,\n"
    (tmp_path / "units.csv").write_text(table[:at] + debris + table[at + size :])
    with suppress(InputError):
        assert np.isfinite(load(tmp_path, generators="units.csv").generators.cost).all()
