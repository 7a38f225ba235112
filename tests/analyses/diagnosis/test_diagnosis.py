import json
import re
import textwrap
from dataclasses import replace

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import oflow
from oflow.analyses.diagnosis import explanation
from oflow.errors import InfeasibleError, NotConvergedError
from oflow.model import elastic as relief
from tests.grid.made_up import bus, gen, line, link, matpower, solve, study_file
from tests.stressed import random_case, scenario_file
from tests.study import six_buses

BEHIND_60_MW = matpower(lines=[line(1, 2, rate=60)])


def diagnose(folder, case, grid=None, **keys):
    """The message, and the sections of each remedy. Every remedy is pasted in and solved."""
    with pytest.raises(InfeasibleError) as caught:
        solve(folder, case, grid=grid, **keys)
    message = str(caught.value)
    offered = re.findall(r"(?m)(?:^    .*\n?)+", message)
    offered = [yaml.safe_load(textwrap.dedent(lines)) for lines in offered]
    for remedy in offered:
        sections = {name: value for name, value in remedy.items() if name != "grid"}
        edited = {**(grid or {}), **remedy.get("grid", {})}
        assert solve(folder, case, grid=edited, **keys | sections).attrs["status"] == "optimal"
    return message, offered


def test_100_mw_behind_a_60_mw_line(tmp_path, oflow_cli):
    message, offered = diagnose(tmp_path, BEHIND_60_MW)
    assert "branch 1 (1-2): 40.00 MW above its rating of 60.00 MW" in message
    assert offered == [
        {"overload": {"lines": [{"from": 1, "to": 2, "allowance": "70%"}]}},
        {"recourse": {"shedding_cost": 200, "spill_cost": 10}},
    ]
    assert "sheds 40.00 MW" in message
    run = oflow_cli("solve", study_file(tmp_path, BEHIND_60_MW), "--json")
    assert run.exit_code == 3 and "40.00 MW above" in run.stderr
    assert json.loads(run.stdout)["status"] == "infeasible" and "40.00 MW above" in run.stdout


def test_relief_counts_from_the_short_term_rating(tmp_path):
    message, offered = diagnose(tmp_path, BEHIND_60_MW, overload={"lines": "30%", "price": 7})
    assert "22.00 MW above its short-term rating of 78.00 MW" in message
    entry = {"from": 1, "to": 2, "allowance": "69%"}
    assert offered[0] == {"overload": {"lines": ["30%", entry], "price": 7}}


def test_one_weak_line_does_not_set_the_allowance_of_many(tmp_path):
    spurs = range(2, 9)
    buses = [bus(1, kind=3), *(bus(at, 22) for at in spurs)]
    lines = [line(1, at, rate=10 if at == 5 else 20) for at in spurs]
    _, offered = diagnose(tmp_path, matpower(buses, lines=lines))
    assert offered[0] == {"overload": {"lines": ["11%", {"from": 1, "to": 5, "allowance": "126%"}]}}


def test_a_small_miss_does_not_read_as_zero(tmp_path):
    message, offered = diagnose(tmp_path, matpower(lines=[line(1, 2, rate=99.999)]))
    assert "0.001 MW above" in message and len(offered) == 2


def test_the_other_limits_of_the_conflict_are_named(tmp_path):
    """A third of what bus 1 sends goes by bus 3: a MW at bus 2 relieves the line by 2/3."""
    lines = [line(1, 2, rate=40), line(1, 3), line(3, 2)]
    case = matpower([bus(1, kind=3), bus(2, 100), bus(3)], [gen(1), gen(2, 10)], lines)
    message, _ = diagnose(tmp_path, case)
    assert "branch 1 (1-2): 20.00 MW above" in message
    assert "Also in the conflict: the pmax of generator 2 (bus 2)." in message


def test_an_island_is_reported_with_its_unserved_mw(tmp_path):
    buses, lines = [bus(1, kind=3), bus(2, 100), bus(7, 30)], [line(1, 2), line(2, 7, status=0)]
    message, offered = diagnose(tmp_path, matpower(buses, lines=lines))
    assert "the island of bus 7, which has no generator: 30.00 MW is unserved" in message
    assert [list(remedy) for remedy in offered] == [["recourse"]]
    result = solve(tmp_path, matpower(buses, lines=lines), recourse={})
    assert result["dispatch/shed"].ravel() == pytest.approx([0, 0, 30], abs=1e-5)
    assert any("30.0 MW of load is unserved" in warning for warning in result.warnings)


def test_a_shunt_in_a_dead_island_has_no_remedy(tmp_path):
    case = matpower([bus(1, kind=3), bus(2, 100), bus(3, gs=5)])
    message, offered = diagnose(tmp_path, case)
    assert "bus 3, which has no generator: 5.00 MW is unserved" in message
    assert not offered and "No `overload:` or `recourse:` lines" in message


def test_an_island_that_is_short_of_capacity(tmp_path):
    case = matpower([bus(1, kind=3), bus(2, 100), bus(3, 50)], [gen(1), gen(3, 45)])
    message, offered = diagnose(tmp_path, case)
    assert "Demand in the island of bus 3 (50.00 MW) exceeds capacity (45.00 MW) by 5.00" in message
    assert offered[0] == {"overload": {"generators": [{"row": 2, "allowance": "12%"}]}}


@pytest.mark.parametrize(("hydro", "sections"), [([], ["grid"]), ([1], ["recourse"])])
def test_too_much_minimum_generation(tmp_path, hydro, sections):
    case = matpower(gens=[gen(1, pmin=130)])
    message, offered = diagnose(tmp_path, case, {"hydro": {"generators": hydro}})
    assert "generator 1 (bus 1): 30.00 MW below its pmin of 130.00 MW" in message
    assert "Minimum generation (130.00 MW) exceeds demand (100.00 MW) by 30.00 MW" in message
    assert [name for remedy in offered for name in remedy] == sections


def test_two_faults_need_two_sections(tmp_path):
    buses = [bus(1, kind=3), bus(2, 100), bus(3, 9)]
    case = matpower(buses, [gen(1, pmin=80)], [line(1, 2, rate=60)])
    _, offered = diagnose(tmp_path, case, {"hydro": {"generators": []}})
    assert [list(remedy) for remedy in offered] == [["recourse", "overload"]]


@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
def test_an_angle_limit_is_not_a_rating(tmp_path, ends):
    """100 MW over x = 0.1 take 5.73 degrees, and 3 degrees pass 52.36 MW."""
    message, offered = diagnose(tmp_path, matpower(lines=[line(*ends, rate=200, angles=(-3, 3))]))
    assert "47.64 MW, or 2.73 degrees, beyond its angle limit" in message
    assert [list(remedy) for remedy in offered] == [["recourse"]]


def test_a_dc_line(tmp_path):
    message, _ = diagnose(tmp_path, matpower(lines=[], links=[link(1, 2, 0, 70)]))
    assert "DC line 1 (1-2): 30.00 MW above its limit of 70.00 MW" in message


def test_hours_and_scenarios_with_too_much_load_and_too_little(tmp_path):
    hours = [[0.3, 0.4, 0.5]] * 24
    hours[3], hours[17], hours[18] = [0.1, 0.3, 0.4], [0.5, 0.7, 0.8], [0.5, 0.55, 0.65]
    case = matpower(gens=[gen(1, pmin=25)], lines=[line(1, 2, rate=60)])
    keys = {"scenarios": scenario_file(tmp_path, hours), "recourse": "none"}
    message, offered = diagnose(tmp_path, case, {"hydro": {"generators": []}}, **keys)
    assert "hour 4, scenario 1; hour 18, scenarios 2-3; hour 19, scenario 3." in message
    assert "In hour 18, scenario 3, at a load of 80.00 MW, the least relief is 20.00 MW" in message
    assert "In hour 4, scenario 1, at a load of 10.00 MW, the least relief is 15.00 MW" in message
    assert offered


def test_only_the_shared_schedule_fails(tmp_path):
    """Load swings by 40 MW in hour 6, and the thermal unit has 30."""
    hours = [[0.8, 1.2] if hour == 6 else [0.9, 1.0] for hour in range(1, 25)]
    keys = {"scenarios": scenario_file(tmp_path, hours), "recourse": "none"}
    case = matpower(gens=[gen(1), gen(1, 30)])
    message, offered = diagnose(tmp_path, case, {"hydro": {"generators": [1]}}, **keys)
    assert "In hour 6 each scenario can be served by itself, but no one hydro schedule" in message
    assert "generator 2 (bus 1): 10.00 MW above its pmax of 30.00 MW" in message
    assert [list(remedy) for remedy in offered] == [["overload"], ["recourse"]]


@pytest.mark.parametrize(
    ("plant", "words"),
    [
        ({"energy_mwh": 2000}, "generator 1 (bus 1): 510.00 MWh below its energy target"),
        ({"energy_mwh": 1200, "ramp": 5, "initial_mw": 100}, "more down than its ramp allows"),
    ],
)
def test_a_coupled_day(tmp_path, plant, words):
    """The line takes 60 MW an hour from the hydro plant, and bus 1 itself 50 MWh a day."""
    buses = [bus(1, 50 / 24, kind=3), bus(2, 100)]
    case = matpower(buses, [gen(1, 100), gen(2)], [line(1, 2, rate=60)])
    keys = {
        "scenarios": scenario_file(tmp_path, [[1.0, 1.1]] * 24),
        "recourse": "none",
        "horizon": {"coupled": True, "plants": [{"row": 1, **plant}]},
    }
    message, offered = diagnose(tmp_path, case, {"hydro": {"generators": [1]}}, **keys)
    assert "not under what `horizon` asks" in message and words in message
    assert [list(remedy) for remedy in offered] == [["overload"], ["recourse"]]


def test_a_river_that_gives_too_little(tmp_path):
    """The inflow gives 60 MW, the thermal unit 30, and the load is 100."""
    river = {"name": "Lake", "generator": 1, "storage": [4, 10], "initial": 8, "final": 8}
    keys = {
        "scenarios": scenario_file(tmp_path, [[1.0]] * 24),
        "recourse": "none",
        "reservoirs": [{**river, "inflow": 60, "mw_per_flow": 1, "max_flow": 300}],
    }
    case = matpower(gens=[gen(1), gen(2, 30)])
    message, offered = diagnose(tmp_path, case, {"hydro": {"generators": [1]}}, **keys)
    assert "The reservoirs" in message and "above its pmax of 30.00 MW" in message
    assert "240.00 MWh" in message and len(offered) == 2


def test_a_diagnosis_that_cannot_finish_still_exits_3(tmp_path, monkeypatch):
    def out_of_time(*arguments):
        raise NotConvergedError("The time limit was reached.")

    monkeypatch.setattr(explanation, "remedies", out_of_time)
    message, _ = diagnose(tmp_path, BEHIND_60_MW)
    assert "40.00 MW" in message and "stops here: the time limit was reached." in message


def test_a_relief_whose_last_digits_do_not_settle_is_still_reported(tmp_path, monkeypatch):
    engine = relief.solve

    def stalling(problem, options):
        is_strict = options.tolerance < relief.ROUGH_TOLERANCE
        return engine(problem, replace(options, max_iterations=1) if is_strict else options)

    monkeypatch.setattr(relief, "solve", stalling)
    message, offered = diagnose(tmp_path, BEHIND_60_MW)
    assert "branch 1 (1-2): 40.00 MW above" in message and len(offered) == 2


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), minimums=st.booleans(), is_plain=st.booleans())
def test_any_stressed_grid_gets_a_cause_and_a_remedy(tmp_path_factory, seed, minimums, is_plain):
    folder = tmp_path_factory.mktemp("case")
    keys = {"recourse": "none"}
    if not is_plain:
        keys["scenarios"] = scenario_file(folder, [[0.2, 0.5, 1.2], *[[0.4, 0.45, 0.5]] * 23])
    message, offered = diagnose(folder, random_case(seed, 0.5, minimums), **keys)
    assert "  - " in message and offered


def messages_by_step(folder, **sections):
    """Why a study is infeasible in hours, and in half hours that have the same data."""
    six_buses.write_files(folder)
    for features in ((), ("half hours",)):
        with pytest.raises(InfeasibleError) as caught:
            oflow.solve(six_buses.write_study(folder, *features, recourse="none", **sections))
        yield str(caught.value)


def test_half_hours_are_named_by_their_hour(tmp_path):
    out = {"generators": [{"fuel": ["coal", "gas"], "out": True, "hours": [19]}]}
    for message in messages_by_step(tmp_path, grid=out):
        assert set(re.findall(r"hours? [\d-]+", message)) == {"hour 19"}


def test_the_energy_that_a_reservoir_lacks_is_the_same_in_half_hours(tmp_path):
    dry = six_buses.DAM | {"inflow": 0, "max_flow": 90, "mw_per_flow": 0.8, "initial": 1.05}
    grid = {"generators": [{"fuel": ["coal", "gas"], "pmax": 62}], "line_limit": "inf"}
    hourly, halves = (
        float(re.search(r"Relief of ([\d.]+) MWh", message)[1])
        for message in messages_by_step(tmp_path, reservoirs=[dry], grid=grid)
    )
    assert halves == pytest.approx(hourly, rel=0.01)
