"""What a study makes of a history's clock, its last hours, its regions and its holidays."""

from datetime import date

import pytest

import oflow
from oflow.series.public_holidays import holiday_warnings
from tests.series.reading.exports import load, tidy, times


def solve(write_study, lines, demand="", scenarios="2"):
    study = f"grid: ieee30.m\ndemand: {{history: own.csv{demand}}}\nscenarios: {scenarios}\n"
    write_study("\n".join(lines), "own.csv")
    return oflow.solve(write_study(study))


def about(result, text):
    return [warning for warning in result.warnings if text in warning]


def test_a_history_that_lacks_its_last_hour_says_which_day_is_planned(write_study):
    lines = tidy(days=8)
    (warning,) = about(solve(write_study, lines[:-1]), "lacks")
    assert "lacks 1 hour of 2021-06-17, so that day is planned, and not 2021-06-18" in warning
    assert not about(solve(write_study, lines[:-1], ", day: 2021-06-17"), "lacks")
    assert not about(solve(write_study, lines[:-20]), "lacks")


@pytest.mark.parametrize("demand", ["", ", day: 2021-06-14"])
def test_the_region_that_shortens_a_history_is_named(write_study, demand):
    rows = [
        f"{at},{name},{load(at, region)}"
        for region, name in enumerate(["North", "South", "East"])
        for at in times(days=9)[120 * (name == "East") :]
    ]
    with pytest.raises(oflow.InputError, match='"East" has 4 of 9, from 2021-06-15 to 2021-06-18'):
        solve(write_study, ["time,area,mw", *rows], demand)


def test_the_clock_is_a_key_of_the_study(write_study):
    lines = ["time,load", *(f"{at},{1000 + at.hour}" for at in times(days=9))]
    result = solve(write_study, lines, ", zone: Europe/Berlin, clock: utc-3")
    assert result["demand/baseline_mw"].tolist() == [1000 + (hour - 5) % 24 for hour in range(24)]


def test_a_country_that_needs_its_region_says_so(write_study):
    pytest.importorskip("holidays")
    result = solve(
        write_study, tidy(days=70), scenarios="{count: 2, model: calendar, holidays: GB}"
    )
    (warning,) = about(result, "holidays of GB")
    assert "Easter Monday" in warning and "ENG" in warning
    for enough in (["GB-ENG"], ["GB", date(2024, 4, 1), date(2024, 8, 26)], ["BR"], []):
        assert not holiday_warnings(enough, date(2024, 5, 1))


@pytest.mark.parametrize(
    ("name", "mean"), [("real_time_column", 11395.833), ("hour_2a_2b", 11623.75)]
)
def test_the_baseline_of_an_awkward_export(shared, name, mean):
    baseline = oflow.solve(shared / f"faults/{name}.yaml")["demand/baseline_mw"]
    assert baseline.mean() == pytest.approx(mean, abs=1e-3)


@pytest.mark.parametrize("name", ["eia_api_utc", "aemo_summer", "est_header"])
def test_the_peak_of_an_export_on_a_fixed_clock(shared, name):
    assert oflow.solve(shared / f"faults/{name}.yaml")["demand/baseline_mw"].argmax() + 1 == 24
