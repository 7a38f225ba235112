"""A planned day of 23 or 25 hours is named in a warning, and no other day is."""

from datetime import date

import pytest

import oflow
from oflow.analyses.backtest.plan import make_plan
from oflow.series.reading.clocks import clock_warnings
from oflow.study.reader import Reader
from tests.series.reading.exports import load, local_times, read, tidy


def on_the_clock(zone, first, days):
    rows = (f"{time:%Y-%m-%d %H:%M},{load(time)}" for time in local_times(zone, first, days))
    return ["time,load", *rows]


def about_clocks(warnings):
    return [text.partition(". ")[0] for text in warnings if "clocks" in text]


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    ("zone", "first", "short", "long"),
    [
        ("Europe/Berlin", date(2021, 3, 25), "2021-03-28", "2021-10-31"),
        ("America/New_York", date(2021, 3, 10), "2021-03-14", "2021-11-07"),
        ("America/Sao_Paulo", date(2017, 2, 15), "2017-10-15", "2017-02-18"),
    ],
)
def test_one_change_in_the_history_foretells_the_next(tmp_path, zone, first, short, long, named):
    history = read(tmp_path, on_the_clock(zone, first, 8), zone=zone if named else None)
    warnings = clock_warnings(history.clocks, first, date(first.year, 12, 31))
    assert about_clocks(warnings) == [
        f"The clocks change on {day}, which has {hours} hours"
        for day, hours in sorted([(short, 23), (long, 25)])
    ]


@pytest.mark.parametrize(("zone", "count"), [(None, 0), ("Australia/Sydney", 1)])
def test_rules_that_disagree_need_the_zone(tmp_path, zone, count):
    """Sydney and Auckland both changed on 4 April 2021, and a week apart in the spring."""
    history = read(tmp_path, on_the_clock("Australia/Sydney", date(2021, 4, 1), 8), zone=zone)
    assert len(clock_warnings(history.clocks, date(2021, 9, 1), date(2021, 10, 31))) == count


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_a_clock_that_never_changes_gives_no_warning(tmp_path, zone):
    history = read(tmp_path, tidy(date(2021, 3, 25), 8), zone=zone)
    assert not clock_warnings(history.clocks, date(2021, 1, 1), date(2021, 12, 31))


def test_a_solve_and_a_backtest_warn_once(write_study, tmp_path):
    lines = on_the_clock("Europe/Berlin", date(2021, 8, 1), 93)
    (tmp_path / "berlin.csv").write_text("\n".join(lines))

    def study(day):
        demand = f"{{history: berlin.csv, zone: Europe/Berlin, day: {day}}}"
        return write_study(f"grid: ieee30.m\ndemand: {demand}\nscenarios: 3\n")

    warning = ["The clocks change on 2021-10-31, which has 25 hours"]
    assert about_clocks(oflow.solve(study("2021-10-31")).warnings) == warning
    assert not about_clocks(oflow.solve(study("2021-11-01")).warnings)
    for last in (date(2021, 10, 31), date(2021, 11, 1)):
        plan = make_plan(
            oflow.load_study(study(last)), Reader(), first=date(2021, 10, 30), last=last
        )
        assert about_clocks(plan.warnings) == warning
