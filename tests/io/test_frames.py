"""Pandas tables and files in memory, which are read like files on disk."""

import hashlib
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oflow.errors import InputError
from oflow.io.frames import frame_to_csv
from oflow.io.table import read_table
from oflow.io.text import find_files, in_memory, is_file, read_bytes, recording
from oflow.series.periods import Periods
from oflow.series.reading.hints import Hints
from oflow.series.reading.read import read_history, read_series

pd = pytest.importorskip("pandas")


def hourly(zone=None, start="2021-06-10", hours=72):
    index = pd.date_range(start, periods=hours, freq="h", tz=zone)
    return pd.Series(np.random.default_rng(1).uniform(950, 1000, hours), index)


@pytest.mark.parametrize("zone", [None, "America/Sao_Paulo", "Asia/Kolkata", "Etc/GMT+5"])
def test_a_series_is_read_exactly_and_hashed(zone):
    series = hourly(zone)
    history = read_history(series)
    assert (history.first_day, history.zone, history.warnings) == (date(2021, 6, 10), zone, ())
    assert history.load_mw.reshape(-1).tolist() == series.tolist()
    assert history.sources == {"<Series>": hashlib.sha256(frame_to_csv(series, "")).hexdigest()}


def test_periods_a_column_of_times_and_several_frames_are_read():
    series = hourly()
    for given_as in (
        series.to_period("h"),
        series.rename("MW").rename_axis("when").reset_index(),
        [series[:30], series[30:]],
    ):
        assert read_history(given_as).load_mw.reshape(-1).tolist() == series.tolist()


def test_a_frame_keeps_its_columns_and_both_passes_of_a_repeated_hour():
    series = hourly("Europe/Berlin", "2021-10-30", 73)
    step = timedelta(hours=1)
    table = read_series(pd.DataFrame({1: series, "b; c": -series}), Hints(kind="plant", step=step))
    assert table.names == ("1", "b; c")
    found = table.on(Periods.on_clock(date(2021, 10, 30), 3, step, "Europe/Berlin"))
    assert found[:, 0].tolist() == series.tolist()


def test_a_frame_meets_the_checks_of_a_file():
    series = hourly().astype("Float64")
    series.iloc[30] = pd.NA
    assert read_history(series).flags == ((date(2021, 6, 11), "the gap in hour 7 is filled"),)
    series.iloc[30] = np.inf
    with pytest.raises(InputError, match=r'<Series>, line 33, column "value": "inf" is not a load'):
        read_history(series)
    with pytest.raises(InputError, match="no column holds dates"):
        read_history(hourly().reset_index(drop=True))


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.lists(st.floats() | st.integers(1, 9999).map(lambda n: n / 1000), min_size=1, max_size=5))
def test_every_number_of_a_table_comes_back(values):
    frame = pd.DataFrame({"name": "1,5", "cost": values})
    table = read_table(frame, expected=("name", "cost"))
    assert table.names == ("name", "cost")
    np.testing.assert_array_equal(table.numbers("cost", blank=np.nan, infinite=True), values)


def test_a_named_index_is_a_column():
    table = read_table(pd.DataFrame({"bus": [4, 7], "pmax": [1.5, 2]}).set_index("bus"))
    assert table.integers("bus").tolist() == [4, 7]


def test_what_is_no_plain_table_is_refused_by_name():
    frame = pd.DataFrame({"a": hourly(), "b": hourly()})
    with pytest.raises(InputError, match="rows of the table have a MultiIndex"):
        read_history(frame.stack())
    with pytest.raises(InputError, match="columns of the table have a MultiIndex"):
        read_series(pd.concat({"x": frame}, axis=1))
    with pytest.raises(InputError, match="type ndarray"):
        read_history(frame.to_numpy())


def test_files_in_memory_come_first_and_only_within_the_block(tmp_path):
    folder = tmp_path / "a [1]"
    folder.mkdir()
    for name in ("disk.csv", "both.csv"):
        (folder / name).write_bytes(b"disk")
    both, deep = folder / "both.csv", folder / "sub" / "deep.csv"
    with in_memory({both: b"memory"}), in_memory({deep: b"deep"}), recording() as read:
        assert read_bytes(folder / "sub" / ".." / "both.csv") == b"memory"
        assert read == {str(both): b"memory"} and is_file(deep)
        assert find_files("*.csv", folder) == [str(both), str(folder / "disk.csv")]
        assert find_files("**/de*.csv", folder) == [str(deep)]
        with pytest.raises(InputError, match="more than the limit"):
            read_bytes(both, limit=3)
    assert read_bytes(both) == b"disk" and not is_file(deep)
