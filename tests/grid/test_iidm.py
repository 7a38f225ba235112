import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from oflow.grid.topology import in_service
from tests.grid.made_up import dc_flows, read, refusal, solve

NAME = "case.xiidm"
ENDS = 'voltageLevelId1="v1" bus1="a" voltageLevelId2="v2" bus2="b"'
LIMIT = '<currentLimits1 permanentLimit="1000"/>'


def network(within_line="", after="", at_b="", line=""):
    """100 MW of load at b, served from a over a line of 0.1 per unit."""
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://www.powsybl.org/schema/iidm/1_18" id="n" sourceFormat="">
<substation id="s" country="FR">
<voltageLevel id="v1" nominalV="100"><busBreakerTopology><bus id="a"/></busBreakerTopology>
<generator id="g" energySource="HYDRO" minP="0" maxP="200" targetP="100" bus="a"/></voltageLevel>
<voltageLevel id="v2" nominalV="100"><busBreakerTopology><bus id="b"/></busBreakerTopology>
<load id="d" p0="100" q0="0" bus="b"/>{at_b}</voltageLevel>
</substation>
<line id="ab" r="0" x="10" {ENDS} {line}>{within_line}</line>
{after}</network>"""


def test_names_areas_and_fuels(tmp_path):
    grid = read(tmp_path, network(), NAME)
    assert (grid.buses.name, grid.buses.area) == (("a", "b"), ("FR", "FR"))
    assert (grid.generators.name, grid.generators.fuel) == (("g",), ("hydro",))
    assert grid.branches.name == ("ab",) and not grid.warnings
    area = '<area id="North" areaType="ControlArea"><voltageLevelRef id="v1"/></area>'
    assert read(tmp_path, network(after=area), NAME).buses.area == ("North", "FR")


def test_a_limit_in_amperes_binds_and_marginal_costs_are_read(tmp_path):
    costs = "".join(
        f'<extension id="{unit}"><startup marginalCost="{cost}"/></extension>'
        for unit, cost in (("g", 10), ("h", 50))
    )
    text = network(
        f'<currentLimits2 permanentLimit="{600 / math.sqrt(3)}"/>',
        costs,
        '<generator id="h" minP="0" maxP="200" targetP="0" bus="b"/>',
    )
    assert solve(tmp_path, text, NAME)["hourly/RP"] == approx([60 * 10 + 40 * 50])


def test_only_the_selected_limits_count(tmp_path):
    groups = "".join(
        f'<operationalLimitsGroup1 id="{name}"><activePowerLimits permanentLimit="{mw}">'
        f'<temporaryLimit value="{mw + 20}"/><temporaryLimit/></activePowerLimits>'
        "</operationalLimitsGroup1>"
        for name, mw in (("summer", 110), ("winter", 150))
    )
    text = network(groups, line='selectedOperationalLimitsGroupIds1="winter"')
    branches = read(tmp_path, text, NAME).branches
    assert (branches.rating_mw[0], branches.emergency_mw[0]) == (150, 170)


def test_an_end_with_no_temporary_limit_holds_the_emergency_rating_down(tmp_path):
    limits = (
        '<activePowerLimits1 permanentLimit="120"/><activePowerLimits2 permanentLimit="110">'
        '<temporaryLimit value="300"/></activePowerLimits2>'
    )
    branches = read(tmp_path, network(limits), NAME).branches
    assert (branches.rating_mw[0], branches.emergency_mw[0]) == (110, 120)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0.8, 1.2), st.floats(-40, 80), st.floats(-5, 5), st.floats(90, 110))
def test_a_tap_step_sets_the_reactance_ratio_and_angle(tmp_path_factory, rho, percent, alpha, kv):
    transformer = (
        f'<twoWindingsTransformer id="t" r="0" x="10" ratedU1="100" ratedU2="{kv}" {ENDS}>'
        '<phaseTapChanger lowTapPosition="-1" tapPosition="0"><step/>'
        f'<step rho="{rho}" x="{percent}" alpha="{alpha}"/></phaseTapChanger>'
        "</twoWindingsTransformer>"
    )
    branches = read(tmp_path_factory.mktemp("tap"), network(after=transformer), NAME).branches
    susceptance = rho * kv / 100 / (0.1 * (1 + percent / 100))
    assert 1 / (branches.reactance[1] * branches.tap[1]) == approx(susceptance)
    assert branches.shift[1] == approx(-math.radians(alpha))


def test_fixed_loads_and_batteries_do_not_scale(tmp_path):
    text = network(
        after='<extension id="d"><detail fixedActivePower="30"/></extension>',
        at_b='<battery id="e" targetP="-5" minP="-9" maxP="9" bus="b"/>',
    )
    grid = read(tmp_path, text, NAME)
    assert (grid.buses.load_mw[1], grid.buses.shunt_mw[1]) == (70, 35)
    assert dc_flows(grid) == approx({(1, 2): 105}) and "battery" in grid.warnings[0]


def test_a_load_behind_an_open_breaker_is_left_out_and_not_shed(tmp_path):
    level = """<voltageLevel id="v3" nominalV="100"><nodeBreakerTopology>
    <busbarSection id="bar" node="0"/><switch id="k" open="true" node1="0" node2="1"/>
    </nodeBreakerTopology><load id="e" p0="7" node="1"/></voltageLevel>"""
    grid = in_service(read(tmp_path, network(after=level), NAME))
    assert grid.buses.name == ("a", "b", "bar") and "7.0 MW of load is left out" in grid.warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (network(line='derating="0.5"'), "line 'ab': oflow does not know the attribute 'derating'"),
        (network(at_b='<electrolyser id="e" bus="b"/>'), "the element 'electrolyser'"),
        (network(after='<voltageAngleLimit id="w"/>'), "a limit on the angle"),
        (network(after='<overloadManagementSystem id="o" enabled="true"/>'), "trips equipment"),
        (network(LIMIT.replace("/>", ' detectionKind="LOW"/>')), "detectionKind is LOW"),
        (network(LIMIT.replace("1000", "0")), "permanent limit of 0"),
        (network(LIMIT.replace("1000", "1,5")), "permanentLimit is '1,5'"),
        (network().replace('bus2="b"', 'bus2="c"'), "no bus 'c'"),
        (network().replace('p0="100" ', ""), "load 'd': p0 is missing"),
        (network().replace('nominalV="100"', 'nominalV="0"'), "0 kV"),
        (network()[:-30], "not well formed"),
    ],
    ids=lambda value: value if len(value) < 70 else "",
)
def test_refusals_name_the_cause(tmp_path, text, words):
    assert words in refusal(tmp_path, text, NAME)


def test_an_unknown_extension_is_named(tmp_path):
    text = network(after='<extension id="g"><mustRun/><position/></extension>')
    assert read(tmp_path, text, NAME).warnings[0].endswith("study: mustRun.")


def test_jiidm_is_known_by_its_content(tmp_path):
    level = {"id": "v", "nominalV": 20, "busBreakerTopology": {"buses": [{"id": "a"}]}}
    level["loads"] = [{"id": "d", "p0": 3.5, "bus": "a"}]
    grid = read(tmp_path, json.dumps({"version": "1.18", "voltageLevels": [level]}), "case.json")
    assert grid.buses.load_mw.tolist() == [3.5]
