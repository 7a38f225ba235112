"""Gaps, zeros, spikes and clock changes, and that no day is touched by a later one."""

from datetime import UTC, date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.series.reading.exports import (
    FIRST,
    assert_holds,
    expected,
    load,
    local_times,
    noted,
    read,
    tidy,
    times,
)

THIRD = FIRST + timedelta(2)


def changed(values, days=6):
    """The tidy file with other cells in some hours, counted from 0; None drops the row."""
    rows = [(time, values.get(hour, load(time))) for hour, time in enumerate(times(days=days))]
    return ["time,load", *(f"{time},{mw}" for time, mw in rows if mw is not None)]


@pytest.mark.parametrize("cell", [None, "", "n/a", "-", 0])
def test_a_short_gap_is_a_straight_line_and_is_flagged(tmp_path, cell):
    history = read(tmp_path, changed(dict.fromkeys((57, 58, 59), cell)))
    loads = expected()
    loads[2, 8:13] = np.linspace(loads[2, 8], loads[2, 12], 5)
    np.testing.assert_allclose(history.load_mw, loads)
    assert (THIRD, "the gap in hours 10 to 12 is filled") in history.flags
    assert any("0 MW" in text for _, text in history.flags) == (cell == 0)
    assert "2021-06-12: the gap" in history.warnings_between(FIRST, THIRD)[0]
    assert not history.warnings_between(THIRD + timedelta(1), date.max)


@pytest.mark.parametrize("hours", [range(57, 61), range(48, 72), range(49, 63, 2)])
def test_a_day_with_a_long_gap_or_many_is_left_out(tmp_path, hours):
    history = read(tmp_path, changed(dict.fromkeys(hours)))
    loads = expected()
    loads[2] = np.nan
    np.testing.assert_array_equal(history.load_mw, loads)
    assert history.flags == ((THIRD, "left out for a long gap"),)


def test_a_gap_at_the_end_of_a_day_follows_the_day_before(tmp_path):
    loads = expected()
    filled = read(tmp_path, changed({71: None})).load_mw[2, 23]
    assert filled == pytest.approx(loads[2, 22] * loads[1, 23] / loads[1, 22])


def test_days_cut_short_by_the_ends_of_the_file_are_not_made_up(tmp_path):
    history = read(tmp_path, changed({0: "", 143: ""}))
    assert_holds(history, FIRST + timedelta(1), 4)
    assert "before 2021-06-11" in history.warnings[0] and noted(history, "after 2021-06-14")


def test_a_last_hour_that_is_still_arriving_does_not_complete_its_day(tmp_path):
    rows = [f"{time},{load(time)}" for time in times(minutes=15)]
    assert_holds(read(tmp_path, ["time,load", *rows[:-1]]), days=5)


def test_a_missing_quarter_leaves_the_mean_of_the_others(tmp_path):
    rows = [f"{time},{load(time) + time.minute}" for time in times(minutes=15)]
    del rows[4 * 57]
    history = read(tmp_path, ["time,load", *rows])
    assert history.load_mw[2, 8:10].tolist() == (expected()[2, 8:10] + [22.5, 30]).tolist()
    assert history.flags == ((THIRD, "some readings of hour 10 are missing"),)


@pytest.mark.parametrize(
    ("factor", "kept"), [(10, False), (0.1, False), (-1, False), (1.6, True), (0.2, True)]
)
def test_spikes(tmp_path, factor, kept):
    loads = expected()
    history = read(tmp_path, changed({60: loads[2, 12] * factor}))
    loads[2, 12] = loads[2, 12] * factor if kept else (loads[2, 11] + loads[2, 13]) / 2
    np.testing.assert_allclose(history.load_mw, loads)
    [(day, text)] = history.flags
    assert day == THIRD and "hour 13" in text and text.endswith("kept" if kept else "replaced")


def test_a_file_cut_in_its_last_number_does_not_give_a_tiny_load(tmp_path):
    history = read(tmp_path, [*tidy()[:-1], tidy()[-1][:-1]])
    assert history.load_mw[-1, -1] == pytest.approx(expected()[-1, -1], rel=0.02)
    assert "replaced" in history.flags[0][1]


def test_a_change_of_unit_is_flagged(tmp_path):
    history = read(tmp_path, changed(dict.fromkeys(range(48, 144), 9000000.0)))
    [(day, text)] = history.flags
    assert day == THIRD and "jumps" in text


def test_net_load_may_dip_below_zero(tmp_path):
    dip = dict(
        zip(range(56, 65), [7000, 4000, 1500, 200, -150, 100, 1500, 4000, 7000], strict=True)
    )
    history = read(tmp_path, changed(dip))
    assert history.load_mw[2, 8:17].tolist() == list(dip.values())
    assert history.flags == ((THIRD, "the load of hour 13 is negative"),)


def test_one_regions_gap_is_never_summed_as_zero(tmp_path):
    rows = [f"{t},{load(t)},{0 if t.date() == THIRD else load(t, 1)},0" for t in times()]
    loads = expected(regions=(0, 1))
    loads[2] = np.nan
    np.testing.assert_array_equal(read(tmp_path, ["time,N,S,E", *rows]).load_mw, loads)


def test_a_region_that_stops_is_named(tmp_path):
    rows = [f"{t},{load(t)},{'' if t.date() > THIRD else load(t, 1)}" for t in times()]
    history = read(tmp_path, ["time,N,S", *rows])
    assert_holds(history, days=3, regions=(0, 1))
    assert '"S" has only 0 hours' in history.warnings[0]


def test_rows_that_disagree(tmp_path):
    loads, time = expected(), times()[60]
    revised = read(tmp_path, [*tidy(), f"{time},{loads[2, 12] + 5}"])
    assert revised.load_mw[2, 12] == loads[2, 12] + 5 and "the last is used" in revised.flags[0][1]
    disputed = read(tmp_path, [*tidy(), f"{time},{loads[2, 12] * 2}"])
    assert disputed.load_mw[2, 12] == (loads[2, 11] + loads[2, 13]) / 2
    assert "none is used" in disputed.flags[0][1]


@pytest.mark.parametrize(
    ("zone", "short", "skipped", "long", "repeated"),
    [
        ("Europe/Berlin", date(2021, 3, 28), 2, date(2021, 10, 31), 2),
        ("America/Chicago", date(2021, 3, 14), 2, date(2021, 11, 7), 1),
        ("America/Sao_Paulo", date(2017, 10, 15), 0, date(2018, 2, 17), 23),
        ("Australia/Sydney", date(2021, 10, 3), 2, date(2022, 4, 3), 2),
    ],
)
@pytest.mark.parametrize("form", ["local", "offset", "utc"])
def test_a_local_history_across_both_clock_changes(
    tmp_path, zone, short, skipped, long, repeated, form
):
    first, days = short - timedelta(2), (long - short).days + 5
    write = {
        "local": lambda time: f"{time:%Y-%m-%d %H:%M}",
        "offset": lambda time: time.isoformat(),
        "utc": lambda time: f"{time.astimezone(UTC):%Y-%m-%dT%H:%MZ}",
    }[form]
    rows = [f"{write(t)},{load(t) + 100 * t.fold}" for t in local_times(zone, first, days)]
    history = read(tmp_path, ["time,load", *rows], zone=zone if form == "utc" else None)
    loads = expected(first, days)
    loads[-3, repeated] += 50
    loads[2, skipped] = (loads.flat[47 + skipped] + loads.flat[49 + skipped]) / 2
    np.testing.assert_allclose(history.load_mw, loads)
    assert noted(history, f"23 hours: {short}.") and noted(history, f"25 hours: {long}.")
    assert not history.flags and not history.warnings


FAULTS = st.dictionaries(
    st.integers(24, 142) | st.integers(68, 75),
    st.sampled_from([None, "", 0, 1e6, 3.0, 2e4]),
    max_size=12,
)


@given(FAULTS, FAULTS, st.floats(0.01, 100))
def test_no_later_day_changes_an_earlier_one(tmp_path, faults, others, factor):
    later = {hour: load(time) * factor for hour, time in enumerate(times()) if hour >= 72}
    later |= {hour: cell for hour, cell in others.items() if hour >= 72}
    one, other = (read(tmp_path, changed(cells)) for cells in (faults, faults | later))

    def before(history):
        rows = np.concatenate([history.load_mw, np.full((3, 24), np.nan)])[:3]
        return rows, [flag for flag in history.flags if flag[0] <= THIRD and "left" not in flag[1]]

    np.testing.assert_equal(before(one), before(other))
