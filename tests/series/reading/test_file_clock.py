"""Files whose clock is not the grid's: UTC, or standard time all year."""

from datetime import UTC, date, timedelta, timezone

import numpy as np
import pytest

from oflow.errors import InputError
from tests.series.reading.exports import (
    HOUR,
    assert_holds,
    expected,
    load,
    local_times,
    read,
    tidy,
    times,
)

JULY, JANUARY, SPRING = date(2023, 7, 1), date(2024, 1, 10), date(2023, 3, 9)
TORONTO = "America/Toronto"


def fixed(header, row, zone, first, hours, minutes=60):
    """The load of whole local days, with each time written `hours` east of UTC."""
    clock = timezone(timedelta(hours=hours))
    moments = local_times(zone, first, minutes=minutes)
    return [header, *(row(at.astimezone(clock), load(at)) for at in moments)]


def plain(at, mw):
    return f"{at:%F %H:%M},{mw}"


@pytest.mark.parametrize(
    ("header", "row", "zone", "first", "hours", "minutes"),
    [
        (
            "period,respondent,type,value,value-units",
            lambda at, mw: f"{at + HOUR:%FT%H},PJM,D,{mw},megawatthours",
            "America/New_York", JULY, 0, 60,
        ),
        (
            "period,subba,parent,value",
            lambda at, mw: f"{at + HOUR:%F %H:%M:%S},PGAE,CISO,{mw}",
            "America/Los_Angeles", JULY, 0, 60,
        ),
        ("period,value", lambda at, mw: f"{at + HOUR:%FT%H},{mw}", TORONTO, JULY, 0, 60),
        ("period,value", lambda at, mw: f"{at + HOUR:%FT%H}-04,{mw}", TORONTO, JULY, -4, 60),
        (
            "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP",
            lambda at, mw: f"SA1,{at + HOUR / 2:%Y/%m/%d %H:%M:%S},{mw},50.1",
            "Australia/Adelaide", JANUARY, 10, 30,
        ),
        (
            "Date,Hour,Ontario Demand",
            lambda at, mw: f"{at:%F},{at.hour + 1},{mw}",
            TORONTO, JULY, -5, 60,
        ),
        (
            "Market Day,HourEnding,MISO MTLF (MWh),MISO ActualLoad (MWh)",
            lambda at, mw: f"{at:%F},{at.hour + 1},{mw + 99},{mw}",
            "America/Chicago", JANUARY, -5, 60,
        ),
        ("Time (UTC+05:30),Load", plain, "Asia/Dubai", JULY, 5.5, 30),
        ("Time (Europe/Lisbon),Load", plain, "Europe/Berlin", JULY, 1, 60),
        ("Time (EST),Load", plain, TORONTO, JANUARY, -5, 60),
        ("Time (EDT),Load", plain, "America/Denver", JULY, -4, 60),
        ("Time (CST),Load", plain, "Asia/Shanghai", JULY, 8, 60),
        ("Local standard time,Load", plain, TORONTO, JULY, -5, 60),
        ("All times are in UTC\ntime,Load", plain, TORONTO, JULY, 0, 60),
    ],
)  # fmt: skip
def test_a_known_clock_is_converted(tmp_path, header, row, zone, first, hours, minutes):
    history = read(tmp_path, fixed(header, row, zone, first, hours, minutes), zone=zone)
    assert_holds(history, first)
    assert not history.warnings


@pytest.mark.parametrize(
    "header", ["Time (EST),Load", "time_est,Load", "Eastern Standard Time,Load"]
)
def test_est_in_summer_is_standard_time_with_a_warning_until_confirmed(tmp_path, header):
    lines = fixed(header, plain, TORONTO, JULY, -5)
    history = read(tmp_path, lines, zone=TORONTO)
    assert_holds(history, JULY)
    (warning,) = history.warnings
    assert "UTC-5" in warning and "demand.clock" in warning
    confirmed = read(tmp_path, lines, zone=TORONTO, clock="Etc/GMT+5")
    assert_holds(confirmed, JULY)
    assert not confirmed.warnings


def test_a_clock_change_shows_what_est_stands_for_in_all_the_files(tmp_path):
    skipped = date(2023, 3, 12), 2
    local = [plain(at, load(at)) for at in local_times(TORONTO, SPRING)]
    header = "Time (EST),Load"
    for files in (
        [fixed(header, plain, TORONTO, SPRING, -5)],
        [[header, *local[:-24]], [header, *local[-24:]]],
    ):
        history = read(tmp_path, *files, zone=TORONTO)
        assert_holds(history, SPRING, skipped=skipped)
        assert not history.warnings


def test_letters_from_the_other_side_of_the_world_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"(?s)EST is no clock near Australia/Sydney.*clock"):
        read(tmp_path, ["Time (EST),Load", *tidy()[1:]], zone="Australia/Sydney")


def test_the_study_may_name_the_clock(tmp_path):
    lines = fixed("time,load", plain, "Europe/Berlin", JULY, 0)
    assert_holds(read(tmp_path, lines, zone="Europe/Berlin", clock="UTC"), JULY)


@pytest.mark.parametrize(
    ("header", "row"), [("Time (UTC-4),Load", plain), ("Time,Load", lambda at, mw: f"{at},{mw}")]
)
def test_times_from_one_oclock_that_is_the_grids_midnight_bring_a_warning(tmp_path, header, row):
    lines = fixed(header, row, "America/Chicago", JULY, -4)
    (warning,) = read(tmp_path, lines, zone="America/Chicago").warnings
    assert "demand.hour_ending" in warning
    assert_holds(read(tmp_path, lines, zone="America/Chicago", hour_ending=False), JULY)


def test_the_key_does_not_move_a_column_of_utc_beside_the_local_one(tmp_path):
    moments = local_times(TORONTO, JULY)
    rows = [f"{at.astimezone(UTC):%F %H:%M},{plain(at, load(at))}" for at in moments]
    lines = ["datetime_beginning_utc,datetime_beginning_ept,mw", *rows]
    assert_holds(read(tmp_path, lines, zone=TORONTO, clock=TORONTO), JULY)


@pytest.mark.parametrize("first", [SPRING, date(2023, 11, 2)])
@pytest.mark.parametrize("numbered", [False, True])
def test_times_that_hide_a_clock_change_bring_a_warning(tmp_path, first, numbered):
    lines = tidy(first)
    if numbered:
        lines = ["date,hour,load", *(f"{at:%F},{at.hour + 1},{load(at)}" for at in times(first))]
    (warning,) = read(tmp_path, lines, zone=TORONTO).warnings
    assert f"changed on {first + timedelta(3)}" in warning and "such as UTC-5" in warning
    assert not read(tmp_path, lines, zone=TORONTO, clock=TORONTO).warnings
    assert not read(tmp_path, lines).warnings
    shown = ["time,load", *(plain(at, load(at)) for at in local_times(TORONTO, first))]
    assert not read(tmp_path, shown, zone=TORONTO).warnings


@pytest.mark.parametrize("form", ["{}{}:{:02}", "0{}{}:{:02}", "0{} {}:{:02}"])
def test_a_repeated_hour_may_be_written_2a_and_2b(tmp_path, form):
    first, lines = date(2024, 10, 24), ["Hora,Real"]
    for at in local_times("Europe/Madrid", first, minutes=30):
        if (at.day, at.hour) == (27, 2):
            clock = form.format(2, "AB"[at.fold], at.minute)
            lines.append(f"{at:%F} {clock},{load(at) + 100 - 200 * at.fold}")
        else:
            lines.append(plain(at, load(at)))
    assert_holds(read(tmp_path, lines), first)


@pytest.mark.parametrize(
    "name", ["Real Time", "RealTime", "real-time", "Tiempo real", "Echtzeit", "Hourly actual"]
)
def test_a_word_for_time_does_not_hide_the_load(tmp_path, name):
    rows = [f"{at:%F},{at.hour + 1:02},{4 * load(at, 1)},{4 * load(at)}" for at in times()]
    history = read(tmp_path, [f"Date,Hour ending,Day Ahead,{name}", *rows])
    np.testing.assert_array_equal(history.load_mw, 4 * expected())
