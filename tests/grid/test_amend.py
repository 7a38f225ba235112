"""What powerio drops or misreads is put back, or refused by name."""

import json

import numpy as np
import powerio
import pytest
from pytest import approx

from oflow.grid.formats.read import read_grid
from tests.grid.made_up import CASES, as_cdf, line, link, matpower, read, refusal

STORE = "mpc.storage = [2 0 0 20 80 30 40 0.9 0.8 35 0 0 0 0 0.5 0 1];\n"


def exported(folder, format, **parts):
    (folder / "source.m").write_text(matpower(**parts))
    return powerio.emit(powerio.parse(folder / "source.m"), format).text


def edited(folder, format, path, values, **parts):
    case = target = json.loads(exported(folder, format, **parts))
    for key in path:
        target = target[key] if isinstance(target, list) else target.setdefault(key, {})
    target.update(values)
    return json.dumps(case)


@pytest.mark.parametrize(
    "title",
    [
        "TAPE\n 06/25/95 EXAMPLE UTILITY        50.0 1995 S",
        " 25/06/95 EXAMPLE UTILITY        50.0 1995 S",
        " 1995-06-25 EXAMPLE UTILITY        50.0 1995 S",
        "\n" + " " * 31 + "50\nA comment",
    ],
)
def test_a_cdf_title_need_only_give_the_base(tmp_path, title):
    body = as_cdf(read_grid(CASES / "ieee30.m")).partition("\n")[2]
    grid = read(tmp_path, f"{title}\n{body}", "case.txt")
    assert (grid.base_mva, len(grid.buses), set(grid.buses.area)) == (50, 30, {"1"})
    assert "columns 32-37" in refusal(tmp_path, f"TAPE\n{body}", "case.txt")


def test_powermodels_keeps_taps_names_fuels_and_storage(tmp_path):
    text = edited(
        tmp_path, "powermodels-json", ("branch", "1"), {"tap": 1.1, "name": "A"}, after=STORE
    )
    grid = read(tmp_path, text, "case.json")
    assert (grid.branches.tap[0], grid.branches.name, grid.buses.area) == (1.1, ("A",), ("1", "1"))
    assert (grid.storage[0].discharge_mw, grid.storage[0].energy_mwh) == approx((35, 80))
    text = edited(tmp_path, "powermodels-json", ("gen", "1"), {"name": "Dam", "fuel": "Hydro"})
    units = read(tmp_path, text, "case.json").generators
    assert (units.name, units.is_hydro.tolist()) == (("Dam",), [True])


def test_egret_keeps_outages_and_the_rating_of_a_dc_line(tmp_path):
    rated = {"from_bus": "1", "to_bus": "2", "rating_long_term": 70}
    text = edited(tmp_path, "egret-json", ("elements", "dc_branch", "Cable"), rated)
    links = read(tmp_path, text, "case.json").dc_lines
    assert (links.name, links.pmin[0], links.pmax[0]) == (("Cable",), -70, 70)
    text = edited(tmp_path, "egret-json", ("elements", "branch", "1"), {"planned_outage": True})
    assert not read(tmp_path, text, "case.json").branches.in_service[0]


def test_a_surge_load_that_does_not_conform_is_fixed(tmp_path):
    text = edited(tmp_path, "surge-json", ("network", "loads", 0), {"conforming": False})
    assert read(tmp_path, text, "case.json").buses.shunt_mw.tolist() == [0, 100]


@pytest.mark.parametrize(
    ("format", "path", "values", "words"),
    [
        ("powermodels-json", ("convdc", "1"), {"busac_i": 1}, "the component convdc"),
        ("powermodels-json", ("load", "1"), {"dispatchable": 1}, "the load is dispatchable"),
        ("powermodels-json", ("branch", "1"), {"rate_a": "0.5"}, "rate_a is '0.5'"),
        ("powermodels-json", ("load", "1"), {"pd": None}, "pd is missing"),
        ("egret-json", ("elements", "interface", "N"), {"lines": ["1"]}, "the element interface"),
        ("surge-json", ("network",), {"flowgates": [{"name": "N"}]}, "the case has flowgates"),
        ("surge-json", ("network", "branches", 0), {"bypassed": True}, "bypassed is set"),
        ("psse-rawx", ("network", "new"), {"fields": ["a"], "data": [[1]]}, "the table 'new'"),
        (
            "psse-rawx",
            ("network", "facts"),
            {"fields": ["name", "ibus", "jbus", "mode"], "data": [["F", 1, 2, 1]]},
            "facts row 1: this is a series FACTS device",
        ),
    ],
)
def test_json_cases_refuse_what_is_not_read(tmp_path, format, path, values, words):
    assert words in refusal(tmp_path, edited(tmp_path, format, path, values), "case.json")


def test_rawx_has_the_rules_of_raw(tmp_path):
    parts = {"lines": [line(1, 2, tap=1.05, rate=90)], "links": [link(1, 2, 0, 50)]}
    case = json.loads(exported(tmp_path, "psse-rawx", **parts))
    tables = case["network"]
    for table, name, value in (("load", "scale", 0), ("transformer", "tab1", 4)):
        tables[table]["data"][0][tables[table]["fields"].index(name)] = value
    points = [[4, 1.0, 1.0, 0], [4, 1.1, 2.0, 0]]
    tables["impcor"] = {"fields": ["itable", "tap", "refact", "imfact"], "data": points}
    grid = read(tmp_path, json.dumps(case), "case.rawx")
    assert grid.buses.shunt_mw.tolist() == [0, 100] and len(grid.dc_lines) == 1
    assert (grid.branches.reactance[0], grid.branches.rating_mw[0]) == approx((0.15, 90))


def epc(more="", kv=230, angle=0, fixed_tap=1):
    return f"""solution parameters
sbase 100
!
bus data [2]
1 "A" 230 : 0 1 1 0 7 1 1.1 0.9
2 "B" 115 : 1 1 1 0 7 1 1.1 0.9
transformer data [1]
1 "A" 230 2 "B" 115 "1" " " : 1 1 0 " " 0 0 0 " " 0 0 " " 0 7 1 400 0 0.2 0 0 0 0 /
{kv} 115 0 {angle} 0 0 300 0 0 0 1 1.5 0.5 1.5 0.5 0.01 1.05 {fixed_tap} 1 1
{more}end
"""


def test_a_pslf_transformer_is_on_its_own_base_and_its_loss_factor_is_no_angle(tmp_path):
    grid = read(tmp_path, epc(), "case.epc")
    lines = grid.branches
    assert (lines.reactance[0], lines.tap[0], lines.shift[0]) == approx((0.05, 1.05, 0))
    assert grid.buses.area == ("7", "7")


SECTIONS = "branch data [2]\n" + "".join(
    f'1 "A" 230 2 "B" 115 "2" {section} " " : 1 0 0.1 0 0 0 0\n' for section in (1, 2)
)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (epc(kv=220), "nominal voltage differs"),
        (epc(angle=5), "shifts the phase"),
        (epc(fixed_tap=0.98), "fixed tap"),
        (epc(SECTIONS), "sections in series"),
        (epc('motor data [1]\n2 "B" 115 "1" : 1\n'), "line 10: the case has motor data"),
    ],
    ids=range(5),
)
def test_pslf_refuses_what_is_not_read(tmp_path, text, words):
    assert words in refusal(tmp_path, text, "case.epc")


AUX = """DATA (Bus, [BusNum, BusName, BusNomVolt, AreaNum])
{
1 "A // }" 230 3
2 "B" 115 3
}
Gen (BusNum, ID, MWSetPoint, FuelType)
{
1 "7" 50 "WAT (Water)" // no MWMax
}
DATA (Branch, [BusNum, BusNum:1, LineCircuit, LineX:1, XFMVABase, LineTap, XFNominalKV])
{
1 2 "1" 0.2 400 1.05 230
}
"""


def test_powerworld_transformers_are_put_on_the_systems_base(tmp_path):
    options = (
        'DATA (Sim_Solution_Options_Value, [VariableName, ValueField])\n{\n"MVABase" "200"\n}\n'
    )
    grid = read(tmp_path, AUX + options, "case.aux")
    assert (grid.base_mva, grid.branches.reactance[0], grid.branches.tap[0]) == approx(
        (200, 0.1, 1.05)
    )
    units = grid.generators
    assert (units.name, units.is_hydro[0], units.pmax[0]) == (("1-7",), True, np.inf)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (AUX.replace("1.05 230", "1.05 220"), "nominal voltage differs"),
        (AUX + "DATA (DCTransmissionLine, [BusNum, BusNum:1])\n{\n1 2\n}\n", "a DC line"),
        (AUX + 'Gen (BusNum, ID, VariableOM)\n{\n1 "7" 3.5\n}\n', "variableom is 3.5"),
    ],
    ids=range(3),
)
def test_powerworld_refuses_what_is_not_read(tmp_path, text, words):
    assert words in refusal(tmp_path, text, "case.aux")


UCTE = f"""##C 2007.05.01
##N
##ZFR
{"FAAAAA11              0 2 400.00     0.0     0.0   -50.0     0.0     0.0  -200.0":127}H
FAAAAA12              0 0 400.00     0.0     0.0     0.0     0.0
FAAAAA21              0 0 220.00    50.0     0.0     0.0     0.0
##L
FAAAAA11 FAAAAA12 1 2    0.0    0.0      0.0   1000
##T
FAAAAA21 FAAAAA12 A 0 220.0 380.0 500.0    0.0   30.0      0.0    0.0   1000
"""


def test_ucte_has_countries_plants_and_rated_couplers(tmp_path):
    grid = read(tmp_path, UCTE, "case.uct")
    assert (set(grid.buses.area), grid.generators.fuel) == ({"FR"}, ("hydro",))
    assert grid.branches.name == ("FAAAAA21 FAAAAA12 A", "FAAAAA11 FAAAAA12 1")
    assert grid.branches.rating_mw == approx(np.sqrt(3) * np.array([220, 380]))
    table = "##TT\nFAAAAA21 FAAAAA12 A     0    0.0   45.0   0.0   0.0\n"
    assert "##TT" in refusal(tmp_path, UCTE + table, "case.uct")
