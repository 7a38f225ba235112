"""Security and interfaces as a user meets them. The figures are worked out by hand."""

import json

import highspy
import numpy as np
import pytest

import oflow
from oflow.errors import InfeasibleError, InputError

# Equal reactances. Bus 1 makes power at 10 a MWh, and bus 3 at 50. Bus 3 draws 80 MW, and 10 MW
# more for bus 4 beyond it. Without branch 3 all that bus 1 sends takes branch 1, and the reverse.
TRIANGLE = """\
function mpc = triangle
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
2 1 0 0 0 0 1 1 0 230 1 1.1 0.9;
3 1 80 0 0 0 2 1 0 230 1 1.1 0.9;
4 1 10 0 0 0 3 1 0 230 1 1.1 0.9;
];
mpc.gen = [
1 0 0 0 0 1 100 1 200 0;
3 0 0 0 0 1 100 1 100 0;
];
mpc.branch = [
1 2 0 0.1 0 50 0 55 0 0 1 -360 360;
2 3 0 0.1 0 100 0 0 0 0 1 -360 360;
3 1 0 0.1 0 100 0 0 0 0 1 -360 360;
3 4 0 0.1 0 100 0 0 0 0 1 -360 360;
];
mpc.gencost = [
2 0 0 2 10 0;
2 0 0 2 50 0;
];
"""


def write_triangle(folder, text="", grid=""):
    (folder / "triangle.m").write_text(TRIANGLE)
    path = folder / "study.yaml"
    path.write_text(f"grid: {{case: triangle.m, hydro: {{share: 0}}, {grid}}}\n{text}")
    return path


@pytest.fixture
def solve(tmp_path):
    return lambda *args, **keys: oflow.solve(
        oflow.load_study(write_triangle(tmp_path, *args, **keys))
    )


@pytest.mark.parametrize(
    ("security", "sent"), [("all", 55), ("{rating: 120%}", 60), ("[1, 2]", 90)]
)
def test_the_cheap_plant_sends_what_survives_an_outage(solve, security, sent):
    result = solve(f"security: {security}")
    assert result["hourly/RP"] == pytest.approx([10 * sent + 50 * (90 - sent)])


def test_the_pair_that_binds_is_listed_with_its_price_and_a_split_is_left_out(solve):
    result = solve("security: all")
    pairs = result.group("security/pairs")
    assert (pairs["branch_row"].tolist(), pairs["outage_row"].tolist()) == ([1], [3])
    assert [*pairs["shadow_price"], *pairs["flow_mw"], *pairs["excess_mw"]] == pytest.approx(
        [40, 55, 0]
    )
    assert result["dispatch/price"][0, 0] == pytest.approx([10, 50, 50, 50])
    assert result["security/left_out/outage_row"].tolist() == [4]
    assert not result.warnings


def test_a_cheap_excess_is_taken_and_warned_of(solve):
    result = solve("security: {price: 15}")
    assert result["costs/RP/security"] == pytest.approx([15 * 35])
    assert "35.00 MW on branch 1 (1-2) after the loss of branch 3 (3-1)" in result.warnings[0]


def test_an_infeasible_study_names_its_pair_and_a_price_that_solves_it(solve):
    with pytest.raises(InfeasibleError) as error:
        solve("security: {price: none}", "generators: [{row: 2, pmax: 0}]")
    text = str(error.value)
    assert (
        "branch 1 (1-2): 35.00 MW above its rating of 55.00 MW after the loss of branch 3" in text
    )
    assert "security: {price: 1000}" in text


@pytest.mark.parametrize(
    ("keys", "flow", "multiplier"),
    [
        ("from_area: 1, to_area: 2, limit: 70", 70, 40),
        ("from_area: [2, 3], min_mw: -70", -70, -40),
        ("to_area: 1, limit: 70", -70, -40),
        ("branches: [{from: 1, to: 3}, {from: 1, to: 2}], max_mw: 70", 70, 40),
        ("branches: [2, -3], max_mw: 70", 70, 40),
        ("branches: [{row: 2, weight: 3}], max_mw: 70", 70, 40),
    ],
)
def test_an_interface_counts_each_branch_in_its_direction(solve, keys, flow, multiplier):
    result = solve(grid=f"interfaces: [{{name: North, {keys}}}, {{to_area: 3}}]")
    assert result["hourly/RP"] == pytest.approx([700 + 1000])
    assert result["interfaces/flow"][0, 0] == pytest.approx([flow, 10])
    assert result["interfaces/multiplier"][0, 0] == pytest.approx([multiplier, 0])


def test_an_infeasible_interface_is_named(solve):
    with pytest.raises(
        InfeasibleError, match=r"interface Spur: 4.00 MW above its limit of 6.00 MW"
    ):
        solve(grid="interfaces: [{name: Spur, to_area: 3, limit: 6}]")


@pytest.mark.parametrize(
    ("text", "interface", "message"),
    [
        ("security: {rating: 1.2}", "", "such as 120%"),
        ("security: {price: 0}", "", "a price above 0"),
        ("security: {price: .nan}", "", "a price above 0"),
        ("security: {branches: []}", "", "no branch to lose"),
        ("security: [9]", "", "no branch in service in row 9"),
        ("", "{limit: 5}", "either branches"),
        ("", "{from_area: 7}", "no area '7'"),
        ("", "{from_area: 1, to_area: [1, 2]}", "on both sides"),
        ("", "{from_area: 1, to_area: 3}", "no branch in service joins"),
        ("", "{branches: [1, {from: 2, to: 1}]}", "twice"),
        ("", "{branches: [1], min_mw: 5, max_mw: 4}", "min_mw is above"),
        ("", "{name: A, branches: [1]}, {name: A, branches: [2]}", "two interfaces"),
    ],
)
def test_bad_keys_are_refused(solve, text, interface, message):
    with pytest.raises(InputError, match=message):
        solve(text, f"interfaces: [{interface}]")


def test_the_groups_are_shown_exported_and_reported(write_study, oflow_cli, tmp_path):
    study = write_study("""
        grid:
          case: ieee30.m
          line_limit: 70
          interfaces: [{name: "<West>", branches: [1, 2], limit: 60}]
        demand: {history: load.csv, day: 2020-10-01}
        scenarios: 2
        security: {rating: 50%, price: 20}
    """)
    path = tmp_path / "day.h5"
    found = json.loads(oflow_cli("solve", study, "-o", path, "--json").stdout)
    assert found["security"]["outages"] == 38 and len(found["security"]["left_out"]) == 3
    assert found["security"]["pairs"] and found["interfaces"][0]["most_flow_mw"] <= 60.001
    shown = oflow_cli("show", path).stdout
    assert "Limits that bind after an outage" in shown and "<West>" in shown
    assert oflow_cli("report", path, "-o", tmp_path / "day.html").exit_code == 0
    page = (tmp_path / "day.html").read_text()
    assert "Where security costs most" in page and "&lt;West&gt;" in page and "<West>" not in page
    assert oflow_cli("export", path, "-o", tmp_path / "tables").exit_code == 0
    assert any("pairs" in table.name for table in (tmp_path / "tables").rglob("*.csv"))


@pytest.mark.parametrize("method", ["pc", pytest.param("sc", marks=pytest.mark.slow)])
def test_rts_gmlc_matches_the_outside_solver(shared, method):
    expected = np.genfromtxt(shared / "expected/rts_secure.csv", delimiter=",", names=True)
    study = oflow.load_study(shared / "studies/rts_secure.yaml", {"solver.method": method})
    result = oflow.solve(study)
    for name in ("EV", "WS", "RP", "REAL"):
        assert result[f"hourly/{name}"] == pytest.approx(expected[name], rel=1e-6)


def test_a_written_problem_has_its_security_rows_and_says_which(tmp_path, oflow_cli):
    target = tmp_path / "rp.mps"
    done = oflow_cli("formulate", write_triangle(tmp_path, "security: all"), "-o", target)
    assert "limits after outages" in done.stderr and "* Of the limits" in target.read_text()
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(target))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(55 * 10 + 35 * 50)
