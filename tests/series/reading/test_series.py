"""Several series from one file: areas, plants, forecasts and their issues, and finer intervals."""

from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oflow.errors import InputError
from oflow.series.periods import Periods
from oflow.series.reading.hints import Hints
from oflow.series.reading.read import read_history, read_series
from tests.series.reading.exports import FIRST, HOUR, expected, load, local_times, noted, times

QUARTER = timedelta(minutes=15)


def read(folder, lines, **hints):
    path = folder / "series.csv"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return read_series([path], Hints(**hints))


def wide(header, values, moments=None):
    rows = (f"{at:%Y-%m-%d %H:%M},{','.join(map(str, values(at)))}" for at in moments or times())
    return [header, *rows]


def zones(at):
    return [load(at, region) for region in range(3)]


def test_regions_in_columns_and_in_rows_stay_apart(tmp_path):
    names = ("North", "South", "East")
    long = [f"{at},{name},{load(at, n)}" for at in times() for n, name in enumerate(names)]
    for lines in (wide("time,North,South,East", zones), ["time,area,load", *long]):
        table = read(tmp_path, lines)
        assert (table.names, table.first_day, table.step) == (names, FIRST, HOUR)
        for region in range(3):
            np.testing.assert_array_equal(table.mw[..., region], expected(regions=(region,)))
        history = read_history([tmp_path / "series.csv"])
        np.testing.assert_array_equal(table.total().load_mw, history.load_mw)
        assert table.sources == history.sources


@pytest.mark.parametrize("name", ["Total", "ERCOT"])
def test_parts_replace_the_total_that_they_add_up_to(tmp_path, name):
    table = read(tmp_path, wide(f"time,A,B,C,{name}", lambda at: [*zones(at), sum(zones(at))]))
    assert table.names == ("A", "B", "C")
    assert noted(table, f'"{name}" is not read')


def test_a_total_replaces_parts_that_fall_short_of_it(tmp_path):
    lines = wide("time,A,B,Total", lambda at: [*zones(at)[:2], sum(zones(at))])
    assert read(tmp_path, lines).names == ("Total",)
    assert read(tmp_path, lines, column=("A", "B")).names == ("A", "B")


def test_the_known_hours_of_the_last_day_are_kept(tmp_path):
    table = read(tmp_path, wide("time,A,B,C", zones)[:-2])
    np.testing.assert_array_equal(table.mw[-1, :22, 0], expected()[-1, :22])
    assert np.isnan(table.mw[-1, 22:]).all()
    assert table.total().hours_beyond == 22
    assert np.isnan(table.on_day(table.last_day + timedelta(1))).all()


def test_a_plant_may_stop_and_jump_and_equal_the_sum_of_others(tmp_path):
    def power(at):
        gust = 900 if at.hour == 5 else at.hour % 3
        return [gust, 0, gust, 2 * gust]

    table = read(tmp_path, wide("time,W1,W2,W3,W4", power), kind="plant")
    np.testing.assert_array_equal(table.mw.reshape(-1, 4), [power(at) for at in times()])
    assert not table.flags and not table.warnings


@pytest.mark.parametrize("role", ["history", "forecast"])
def test_a_plants_name_is_no_unit_and_no_role(tmp_path, role):
    names = ("Hoover Dam", "Davis Dam", "KW Nord", "Solar 500 kW", "Villa Real", "Price Hill")
    lines = wide(f"time,{','.join(names)}", lambda at: [at.hour] * 6)
    table = read(tmp_path, lines, kind="plant", role=role)
    assert table.names == names
    assert (table.mw[:, 7] == 7).all()
    long = [f"{at},{name},{at.hour}" for at in times() for name in names[:5]]
    table = read(tmp_path, ["time,asset,value", *long], kind="plant", role=role)
    assert table.names == names[:5]
    assert (table.mw[:, 7] == 7).all()


@pytest.mark.parametrize("name", ["W1 (kW)", "W1 [kW] north", "wind_kw", "Wind kW", "kW"])
def test_a_plants_unit_is_converted(tmp_path, name):
    assert (read(tmp_path, wide(f"time,{name}", lambda at: [2500]), kind="plant").mw == 2.5).all()


@pytest.mark.parametrize(
    ("kind", "forecast", "actual"),
    [
        ("load", "Day-ahead Total Load Forecast [MW]", "Actual Total Load [MW]"),
        ("load", "Day Ahead", "Real Time"),
        ("load", "DF", "D"),
        ("plant", "Wind forecast", "Wind"),
        ("plant", "W1 DA", "W1 RT"),
    ],
)
def test_the_role_chooses_among_columns_and_among_rows(tmp_path, kind, forecast, actual):
    lines = wide(f"time,{forecast},{actual}", lambda at: [load(at, 1), load(at)])
    labels = (forecast, actual) if kind == "load" else ("DA", "RT")
    long = [f"{at},{labels[1 - n]},{load(at, n)}" for at in times() for n in (0, 1)]
    for file in (lines, ["time,type,value", *long]):
        for region, role in enumerate(("history", "forecast")):
            table = read(tmp_path, file, kind=kind, role=role)
            np.testing.assert_array_equal(table.mw, expected(regions=(region,))[..., None])


def test_actual_load_is_not_taken_for_its_own_forecast(tmp_path):
    lines = wide("time,Actual load", lambda at: [load(at)])
    with pytest.raises(InputError, match=r"(?s)no column holds forecast load.*demand.column"):
        read(tmp_path, lines, role="forecast")


def issues(hours, form="{:%Y-%m-%d %H:%M}"):
    """Each issue covers the next 48 hours, and its values are the day and hour of issue."""
    lines = ["Issue_time,Forecast_time,Wind"]
    for issued in times(days=5):
        if issued.hour in hours:
            for ahead in range(1, 49):
                stamps = map(form.format, (issued, issued + ahead * HOUR))
                lines.append(f"{','.join(stamps)},{issued.day * 100 + issued.hour}")
    return lines


@pytest.mark.parametrize(("known_at", "hour"), [(None, 18), (time(18), 18), (time(17, 59), 12)])
def test_the_latest_issue_known_on_the_day_before_is_taken(tmp_path, known_at, hour):
    lines = issues((0, 6, 12, 18))
    for rows in (lines[1:], lines[:0:-1]):
        table = read(tmp_path, [lines[0], *rows], kind="plant", role="forecast", known_at=known_at)
        assert table.first_day == date(2021, 6, 11)
        assert (table.on_day(date(2021, 6, 13)) == 1200 + hour).all()


def test_the_time_of_issue_is_judged_on_the_studys_clock(tmp_path):
    lines = issues((0, 6, 12, 18), "{:%Y-%m-%dT%H:%MZ}")
    hints = {"kind": "plant", "role": "forecast", "zone": "America/Chicago"}
    day = date(2021, 6, 13)
    assert (read(tmp_path, lines, known_at=time(13), **hints).on_day(day) == 1218).all()
    assert (read(tmp_path, lines, **hints).on_day(day) == 1300).all()  # 19:00 in Chicago


def test_the_time_of_issue_may_have_a_clock_of_its_own(tmp_path):
    lines = ["Issued (UTC),Local time,Wind", *issues((0, 6, 12, 18))[1:]]
    hints = {"kind": "plant", "role": "forecast", "zone": "Asia/Tokyo", "known_at": time(15)}
    assert (read(tmp_path, lines, **hints).on_day(date(2021, 6, 13)) == 1206).all()


def test_a_plant_without_values_brings_a_warning(tmp_path):
    table = read(tmp_path, wide("time,W1,W2,W3", lambda at: [1, "", 3]), kind="plant")
    assert table.names == ("W1", "W3")
    assert table.warnings == ('In the history, these columns are empty and are not read: "W2".',)


def test_a_region_is_one_however_it_is_spelt(tmp_path):
    rows = [f"{at},{('PJM', 'pjm', 'PJM.')[at.hour % 3]},{load(at)}" for at in times()]
    assert read(tmp_path, ["time,region,mw", *rows]).names == ("PJM",)


def test_forecasts_that_all_came_too_late_are_refused(tmp_path):
    lines = ["issued,time,Wind", *(f"{at:%F} 00:00,{at},5" for at in times())]
    with pytest.raises(InputError, match="no forecast was issued by the end of the day before"):
        read(tmp_path, lines, kind="plant", role="forecast")


@pytest.mark.parametrize(
    ("day", "count"), [(date(2021, 3, 28), 92), (date(2021, 10, 31), 100), (FIRST, 96)]
)
@pytest.mark.parametrize("form", ["offsets", "clock face", "newest first", "utc", "numbered"])
def test_each_true_quarter_hour_has_its_own_value(tmp_path, day, count, form):
    moments = local_times("Europe/Berlin", day - timedelta(1), 3, 15)
    if form == "numbered":
        starts = {at.date(): n for n, at in reversed(list(enumerate(moments)))}
        rows = [f"{at:%F},{n - starts[at.date()] + 1},{n}" for n, at in enumerate(moments)]
        lines = ["date,period,W", *rows]
    else:
        write = {"offsets": datetime.isoformat, "utc": lambda at: at.astimezone(UTC).isoformat()}
        stamp = write.get(form, lambda at: f"{at:%F %H:%M}")
        rows = [f"{stamp(at)},{n}" for n, at in enumerate(moments)]
        lines = ["time,W", *(rows[::-1] if form == "newest first" else rows)]
    table = read(tmp_path, lines, kind="plant", zone="Europe/Berlin", step=QUARTER)
    values = np.arange(96, 96 + count, dtype=float)
    assert table.step == QUARTER and not table.warnings
    for step, size in ((QUARTER, 1), (HOUR, 4)):
        found = table.on(Periods.on_clock(day, 1, step, "Europe/Berlin"))
        np.testing.assert_allclose(found[:, 0], values.reshape(-1, size).mean(axis=1))
    np.testing.assert_allclose(table.on(Periods.hourly(24, day)), table.on_day(day))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from([5, 10, 15, 20, 30, 60]), st.sampled_from([15, 30, 60]), st.integers(0, 99))
def test_a_periods_mean_is_that_of_its_minutes(tmp_path_factory, minutes, step, seed):
    moments = times(days=2, minutes=minutes)
    values = np.random.default_rng(seed).integers(0, 50, len(moments))
    lines = ["time,W", *(f"{at},{value}" for at, value in zip(moments, values, strict=True))]
    length = timedelta(minutes=step)
    table = read(tmp_path_factory.mktemp("minutes"), lines, kind="plant", step=length)
    found = table.on(Periods.on_clock(FIRST, 3, length))[:, 0]
    by_minute = np.append(np.repeat(values, minutes), np.full(1440, np.nan))
    np.testing.assert_allclose(found, by_minute.reshape(-1, step).mean(axis=1), atol=1e-12)


def test_a_replaced_spike_is_gone_from_the_quarter_hours_too(tmp_path):
    spike = datetime(2021, 6, 12, 10, 15)
    lines = wide("time,load", lambda at: [9e6 if at == spike else 900], times(minutes=15))
    table = read(tmp_path, lines, step=QUARTER)
    assert (table.on(Periods.on_clock(spike.date(), 1, QUARTER)) == 900).all()
    assert read(tmp_path, lines).fine is None


def test_the_step_is_known_for_each_day(tmp_path):
    later = FIRST + timedelta(3)
    table = read(tmp_path, wide("time,A,B,C", zones, times(days=3) + times(later, 3, 15)))
    assert table.step == table.step_between(FIRST, later) == HOUR
    assert table.step_between(later, later + timedelta(9)) == QUARTER


def test_messages_name_the_key_of_the_series(tmp_path):
    hints = {"kind": "plant", "role": "forecast", "section": ("renewables", 2)}
    lines = wide("time,W1,W2", lambda at: [1, 2])
    with pytest.raises(InputError, match=r'Set renewables\.2\.column to one of: "W1", "W2"'):
        read(tmp_path, lines, column=("W3",), **hints)
    table = read(tmp_path, lines[:30] + lines[31:], **hints)
    (warning,) = table.warnings_between(FIRST, table.last_day)
    assert warning == "In the forecast of renewables.2, 2021-06-11: the gap in hour 6 is filled."


@pytest.mark.parametrize("layout", ["columns", "rows"])
def test_more_than_5000_series_are_refused_unless_few_are_chosen(tmp_path, layout):
    names, moments = [f"G{n}" for n in range(5030)], times()[:4]
    if layout == "columns":
        lines = wide(f"time,{','.join(names)}", lambda at: [7] * len(names), moments)
    else:
        lines = ["time,plant,mw", *(f"{at},{name},7" for at in moments for name in names)]
    with pytest.raises(InputError, match="more than the limit of 5,000 series"):
        read(tmp_path, lines, kind="plant")
    assert read(tmp_path, lines, kind="plant", region=("G4", "G9")).names == ("G4", "G9")


def test_rts_wind_agrees_with_a_plain_reading(shared):
    path = shared / "data/rts_gmlc/REAL_TIME_wind.csv"
    table = read_series([path], Hints(kind="plant"))
    plain = np.loadtxt(path, delimiter=",", skiprows=1)[:, 4:].reshape(366, 24, 12, 4)
    assert (table.first_day, table.step) == (date(2020, 1, 1), timedelta(minutes=5))
    np.testing.assert_allclose(table.mw, plain.mean(axis=2), rtol=1e-13)


def test_ercots_forecast_is_read_at_the_time_that_it_is_for(shared):
    path = shared / "data/demand/ercot_zones_2017-2018_forecast.csv"
    table = read_series([path], Hints(role="forecast", zone="America/Chicago"))
    assert (len(table.names), table.first_day) == (8, date(2017, 1, 2))
    assert table.mw[0, :2, table.names.index("Coast")].tolist() == [8764.04, 8581.9502]
    assert np.isfinite(table.mw).all()
