"""pandapower's JSON, written by hand so that these tests need no pandapower."""

import json
import math
import sys

import numpy as np
import pytest
from pytest import approx

from oflow.grid.formats.read import read_case
from tests.grid.made_up import read, refusal, solve

# 100 MW at bus 7, from the grid at 10 a MWh over a line of 60 MW, or else from a plant at 50.
LINE = {"from_bus": 0, "to_bus": 7, "length_km": 2, "r_ohm_per_km": 0, "x_ohm_per_km": 6.05}
LINE |= {"max_i_ka": 60 / 110 / math.sqrt(3), "max_loading_percent": 100}
PLANT = {"bus": 7, "p_mw": 30, "min_p_mw": 0, "max_p_mw": 200, "controllable": True}
TRAFO = {"hv_bus": 0, "lv_bus": 7, "sn_mva": 50, "vn_hv_kv": 110, "vn_lv_kv": 110}
TRAFO |= {"vk_percent": 10, "vkr_percent": 6}


def price(kind, per_mwh, **more):
    return {"et": kind, "element": 0, "cp1_eur_per_mw": per_mwh, **more}


PRICES = [price("ext_grid", 10), price("gen", 50)]


def net(version="3.5.6", sn_mva=100, **changes):
    tables = {
        "bus": {0: {"vn_kv": 110, "name": "north", "zone": 1.0}, 7: {"vn_kv": 110, "zone": "S"}},
        "load": [{"bus": 7, "p_mw": 100}],
        "ext_grid": [{"bus": 0, "name": "grid"}],
        "gen": [PLANT],
        "line": [LINE],
        "poly_cost": PRICES,
    }
    content = {"version": version, "sn_mva": sn_mva}
    for kind, rows in (tables | changes).items():
        rows = rows if isinstance(rows, dict) else dict(enumerate(rows))
        names = list(dict.fromkeys(name for row in rows.values() for name in row))
        data = [[row.get(name) for name in names] for row in rows.values()]
        frame = json.dumps({"columns": names, "index": list(rows), "data": data})
        content[kind] = {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": frame}
    return json.dumps(
        {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": content}
    )


def coupler(closed):
    return [{"bus": 0, "element": 7, "et": "b", "closed": closed}]


DCLINE = {"from_bus": 0, "to_bus": 7, "p_mw": 1, "max_p_mw": 22, "loss_percent": 10}


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        ({}, 2600),
        ({"line": [LINE | {"max_loading_percent": 50}]}, 3800),
        ({"line": [LINE | {"df": 0.5}]}, 3800),
        ({"line": [LINE | {"df": 0.25, "parallel": 2}]}, 3800),
        ({"line": [LINE | {"max_loading_percent": None}]}, 1000),
        ({"load": [{"bus": 7, "p_mw": 100, "scaling": 0.8}]}, 1600),
        ({"storage": [{"bus": 7, "p_mw": 20}]}, 3600),
        ({"sgen": [{"bus": 7, "p_mw": 30, "scaling": 0.5}]}, 1850),
        ({"gen": [PLANT | {"controllable": False, "p_mw": 70}]}, 3800),
        ({"ward": [{"bus": 7, "ps_mw": 3, "pz_mw": 1}]}, 2800),
        ({"motor": [{"bus": 7, "pn_mech_mw": 8, "efficiency_percent": 80}]}, 3100),
        ({"shunt": [{"bus": 7, "p_mw": 1, "step": 2, "vn_kv": 55}]}, 3000),
        ({"switch": coupler(True)}, 1000),
        ({"switch": coupler(True) * 2}, 1000),
        ({"switch": coupler(False)}, 2600),
        (
            {"line": [LINE] * 2, "switch": [{"bus": 7, "element": 1, "et": "l", "closed": False}]},
            2600,
        ),
        ({"line": [], "trafo": [TRAFO | {"max_loading_percent": 80}]}, 3400),
        # The grid has no limits, so it buys what the cheaper plant can send.
        ({"poly_cost": [price("ext_grid", 10), price("gen", 5)]}, 160 * 5 - 600),
        (
            {
                "load": [PLANT | {"max_p_mw": 20}, {"bus": 7, "p_mw": 100}],
                "poly_cost": [*PRICES, price("load", -60)],
            },
            2400,
        ),
        (
            {
                "poly_cost": PRICES[:1],
                "pwl_cost": [{"et": "gen", "element": 0, "points": [[0, 30, 20], [30, 99, 70]]}],
            },
            600 + 600 + 700,
        ),
        ({"dcline": [DCLINE], "poly_cost": [*PRICES, price("dcline", 2)]}, 820 + 44 + 1000),
    ],
)
def test_costs_by_hand(tmp_path, changes, cost):
    assert solve(tmp_path, net(**changes), "net.json")["hourly/RP"] == approx([cost], rel=1e-6)


def test_the_nets_own_numbers_and_names(tmp_path):
    text = net(gen=[PLANT | {"name": "Dam", "type": "Hydro"}], line=[LINE | {"name": "tie"}])
    grid = read(tmp_path, text, "net.json")
    assert grid.buses.number.tolist() == [0, 7]
    assert (grid.buses.name, grid.buses.area) == (("north", ""), ("1", "S"))
    assert (grid.generators.name, grid.generators.fuel) == (("Dam", "grid"), ("hydro", ""))
    assert grid.branches.name == ("tie",) and not grid.warnings
    edited = solve(tmp_path, text, "net.json", {"generators": [{"bus": 7, "pmin": 50}]})
    assert edited["hourly/RP"] == approx([3000])


@pytest.mark.parametrize("kind", [{"tap_changer_type": "Ratio"}, {"tap_phase_shifter": False}])
def test_a_tap_on_the_low_side_changes_the_ratio_and_the_impedance(tmp_path, kind):
    tap = {"tap_side": "lv", "tap_pos": 3, "tap_neutral": 1, "tap_step_percent": 5, **kind}
    branches = read(tmp_path, net(line=[], trafo=[TRAFO | tap]), "net.json").branches
    assert (branches.tap[0], branches.reactance[0]) == approx((1 / 1.1, 0.16 * 1.1**2))


def test_a_bus_with_no_path_to_the_slack_is_left_out_aloud(tmp_path):
    grid = read(tmp_path, net(line=[LINE | {"in_service": False}]), "net.json")
    assert grid.buses.in_service.tolist() == [True, False]
    assert "no path to an ext_grid" in grid.warnings[0]


def test_a_net_without_costs_leaves_them_to_the_study(tmp_path):
    grid = read(tmp_path, net(poly_cost=[], sgen=[{"bus": 7, "p_mw": 1}]), "net.json")
    assert np.isnan(grid.generators.cost[:, 1]).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tcsc": [{"from_bus": 0, "to_bus": 7}]}, "tcsc 0: it is a thyristor"),
        ({"asymmetric_load": [{"bus": 7, "p_a_mw": 1}]}, "asymmetric_load 0: it is unbalanced"),
        ({"reactor": [{"bus": 7}]}, "reactor 0: it stands at a bus"),
        ({"trafo": [TRAFO | {"tap_dependent_impedance": True}]}, "tap_dependent_impedance"),
        ({"trafo": [TRAFO | {"tap_dependency_table": True}]}, "trafo_characteristic_table"),
        ({"trafo": [TRAFO | {"tap_changer_type": "Novel"}]}, "tap_changer_type"),
        ({"dcline": [DCLINE | {"loss_mw": 1}]}, "loss_mw"),
        ({"poly_cost": PRICES * 2}, "already has a cost"),
        ({"pwl_cost": [{"et": "gen", "element": 0, "points": "x"}], "poly_cost": []}, "points"),
        ({"load": [{"bus": 3, "p_mw": 1}]}, 'load 0: bus is "3"'),
        ({"load": [{"bus": 7, "p_mw": "much"}]}, 'p_mw is "much"'),
        ({"load": [{"bus": 7}]}, "p_mw is missing"),
        ({"load": [{"bus": 7, "p_mw": 1, "Scaling": 2}]}, "Name it scaling"),
        ({"version": "1.6.0"}, "pandapower 1"),
        ({"version": "4.0.0", "gen": [PLANT | {"ramp_mw": 1}]}, "gen.ramp_mw"),
    ],
)
def test_refusals_name_their_cause(tmp_path, changes, words):
    assert words in refusal(tmp_path, net(**changes), "net.json")


def test_a_users_own_columns_and_tables_are_named(tmp_path):
    text = net(gen=[PLANT | {"owner": "me", "blank": None}], notes=[{"text": "x"}], res_gen=[PLANT])
    (warning,) = read(tmp_path, text, "net.json").warnings
    assert warning.endswith('"notes", "gen.owner".')


def test_a_file_is_never_more_than_data(tmp_path):
    hostile = {"_module": "this", "_class": "anything", "_object": "{}"}
    grid = read(tmp_path, net(controller=[{"object": hostile, "in_service": True}]), "net.json")
    assert "this" not in sys.modules and "Controllers are not run" in grid.warnings[0]


def test_a_file_cut_short(tmp_path):
    assert "cut short" in refusal(tmp_path, net()[:-40], "net.json")
    (tmp_path / "net.txt").write_text(net())
    assert len(read_case(tmp_path / "net.txt").buses) == 2
