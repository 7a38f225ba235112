"""Ambiguous and damaged files get a message with the place and the remedy, and nothing else."""

import gzip
import io
import subprocess
import sys
from datetime import date

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oflow.errors import InputError
from oflow.series.reading import regions
from oflow.series.reading.read import read_history
from tests.series.reading.exports import FIRST, assert_holds, expected, load, read, tidy, times


def table(header, cells, **when):
    return [header, *map(cells, times(**when))]


def with_line(number, text):
    return [text if at == number else line for at, line in enumerate(tidy(), 1)]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (with_line(30, "2021-06-11 04:00,7x9"), r'line 30, column "load_mw": "7x9" is not a load'),
        (with_line(30, "2021-06-11 04:00,inf"), r"line 30.*not a load"),
        (with_line(30, "2021-06-11 04:00,7421,5"), r"line 30: the row has more cells"),
        (with_line(30, "2021-06-31 04:00,7421"), r'line 30, column "time".*not a date'),
        (with_line(30, "2021-06-11 25:00,7421"), r"line 30.*not a date"),
        (with_line(30, ",7421"), r"line 30.*no time"),
        (with_line(145, "2021-06-15 2x:00,7421"), r"line 145.*not a date"),
        (with_line(30, "2171-06-11 04:00,7421"), r"line 30.*limit of 100 years"),
        (tidy()[:1] + tidy()[1::3], "3 hours apart"),
        (tidy()[:20], "no day from 2021-06-10 to 2021-06-10"),
        (table("time,load", lambda t: f"{t},0"), "no day from"),
        (table("time,load", lambda t: f"{t},"), "empty"),
        (table("date,load", lambda t: f"{t.date()},{load(t)}"), "dates with times of day"),
        (table("a,b", lambda t: f"{load(t) * 5},{load(t)}"), "no column holds dates"),
        (
            table("time,Load forecast", lambda t: f"{t},{load(t)}"),
            r"actual load.*\n.*demand\.column",
        ),
        (table("time,price", lambda t: f"{t},{load(t)}"), r"actual load"),
        (table("time,forecast,load", lambda t: f"{t},{load(t)},-"), "empty"),
        (table("time,load,net load", lambda t: f"{t},{load(t)},{load(t, 1)}"), r"demand\.column"),
        (table("time,a,b", lambda t: f"{t},{load(t)},{20000 - load(t)}"), r"demand\.column"),
        (
            table("time,a,b,c", lambda t: f"{t},{load(t)},{load(t, 1)},{2.06 * load(t) * 0.885}"),
            r'"c" may be a total.*\n.*demand\.column',
        ),
        (
            tidy() + table("", lambda t: f"{t},{load(t, 1)}"),
            r"line 147.*line 2; 144 times have two",
        ),
        (
            table("time,load", lambda t: f"{t}{'Z' if t.day > 12 else '-05:00'},{load(t)}"),
            r"demand\.zone",
        ),
        (
            [*table("time,zone,load", lambda t: f"{t},N,{load(t)}"), f"{times()[0]},Nn,5"],
            '"Nn" has only 1 hour',
        ),
        (
            table("time,kind,MW", lambda t: f"{t},Demand,{load(t)}\n{t},Net demand,{load(t, 1)}"),
            r"measures of one load.*\n.*demand\.region",
        ),
        (table("time,PJM DA load", lambda t: f"{t},{load(t)}"), "actual load"),
        (table("time,y,T", lambda t: f"{t},{load(t)},{load(t, 1) / 300}"), r"demand\.column"),
        (
            table("time,Value,Value scaled", lambda t: f"{t},{load(t)},{load(t) + 1}"),
            r"demand\.column",
        ),
        (
            table("time,area,MW", lambda t: f"{t},BZN,{load(t)}\n{t},CTY,{load(t)}"),
            r"same load\n.*demand\.region",
        ),
        (["<!DOCTYPE html>", "<title>404</title>"], "web page"),
    ],
)
def test_message(tmp_path, lines, message):
    with pytest.raises(InputError, match=message) as caught:
        read(tmp_path, lines)
    assert caught.value.file and caught.value.remedy


def test_order_of_day_and_month(tmp_path):
    first = date(2021, 6, 3)
    lines = table("time,load", lambda t: f"{t:%d/%m/%Y %H:%M},{load(t)}", first=first)
    history = read(tmp_path, lines)
    assert_holds(history, first)
    assert "demand.day_first: true" in history.warnings[0]
    assert not read(tmp_path, lines, day_first=True).warnings
    with pytest.raises(
        InputError, match=r'line 2.*"03/06/2021 00:00" can be.*\n.*demand\.day_first'
    ):
        read(tmp_path, lines[:25])
    assert read(tmp_path, lines[:25], day_first=False).first_day == date(2021, 3, 6)
    with pytest.raises(InputError, match=r"line 146.*no date when read month first"):
        read(tmp_path, [*lines, "13/06/2021 00:00,5"], day_first=False)


def test_a_mark_that_may_be_decimal_or_thousands(tmp_path):
    lines = table("time;load", lambda t: f"{t};{load(t) / 1000:.3f}")
    with pytest.raises(InputError, match=r"line 2.*\n.*demand\.decimal"):
        read(tmp_path, lines)
    assert_holds(read(tmp_path, lines, decimal=","))
    np.testing.assert_allclose(read(tmp_path, lines, decimal=".").load_mw, expected() / 1000)


def test_times_that_may_start_or_end_their_hours(tmp_path):
    lines = tidy()[:1] + tidy()[2:-5]
    assert "demand.hour_ending" in read(tmp_path, lines).warnings[0]
    starts = read(tmp_path, lines, hour_ending=False)
    assert_holds(starts, date(2021, 6, 11), 4)
    ends = read(tmp_path, lines, hour_ending=True)
    assert ends.first_day == FIRST and not ends.warnings
    np.testing.assert_array_equal(ends.load_mw.flat, expected().flat[1:121])


def test_utc_days_are_not_taken_for_local_ones_silently(tmp_path):
    lines = table("Time (UTC),load", lambda t: f"{t},{load(t)}")
    assert "demand.zone" in read(tmp_path, lines).warnings[0]
    local = read(tmp_path, lines, zone="Europe/Berlin")
    np.testing.assert_array_equal(local.load_mw.flat, expected().flat[22:142])
    assert local.zone == "Europe/Berlin"


def test_files_of_one_period_are_summed_only_when_named_as_regions(tmp_path):
    files = [table("time,load", lambda t, n=n: f"{t},{load(t, n)}") for n in (0, 1)]
    names = ["north.csv", "south.csv"]
    with pytest.raises(
        InputError, match=r"south.csv, line 2.*north.csv, line 2.*\n.*demand\.region"
    ):
        read(tmp_path, *files, names=names)
    assert_holds(read(tmp_path, *files, names=names, region=("north", "south")), regions=(0, 1))


def test_a_preliminary_and_a_final_load_are_not_summed(tmp_path):
    lines = table("time,status,load", lambda t: f"{t},first,{load(t)}\n{t},final,{load(t) + 9}")
    with pytest.raises(InputError, match="two values"):
        read(tmp_path, lines)
    np.testing.assert_array_equal(read(tmp_path, lines, region=("final",)).load_mw, expected() + 9)


def test_a_file_that_has_just_begun_does_not_stop_the_night(tmp_path):
    lines = table("date,hour,load", lambda t: f"{t.date()},{t.hour + 1},{load(t)}", days=7)
    for rows in (0, 1, 5):
        history = read(tmp_path, lines[:145], lines[:1] + lines[145 : 145 + rows])
        assert_holds(history)
        assert any("load1.csv is not read" in text for text in history.warnings) == (rows < 5)


def test_rows_of_an_unexplained_kind_are_not_summed_silently(tmp_path):
    lines = table("time,kind,MW", lambda t: f"{t},A,{load(t)}\n{t},B,{load(t, 1)}")
    assert "demand.region" in read(tmp_path, lines).warnings[0]
    assert_holds(read(tmp_path, [line.replace(",B,", ",F,") for line in lines]))


def test_naming_a_region_does_not_excuse_two_measures_of_it(tmp_path):
    lines = table("time,area,Demand,Demand (Adjusted)", lambda t: f"{t},X,{load(t)},{load(t) + 1}")
    with pytest.raises(InputError, match=r"demand\.column"):
        read(tmp_path, lines, region=("X",))
    lines = table("time,area,kind,MW", lambda t: f"{t},X,BZN,{load(t)}\n{t},X,CTY,{load(t)}")
    with pytest.raises(InputError, match="same load"):
        read(tmp_path, lines, region=("X",))


def test_an_unknown_column_lists_the_known(tmp_path):
    with pytest.raises(InputError, match=r'"carga"\n.*one of: "load_mw"'):
        read(tmp_path, tidy(), column=("carga",))


def test_too_many_regions_and_hours_are_refused_before_they_fill_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(regions, "MAX_REGION_HOURS", 200)
    with pytest.raises(InputError, match="2 regions over 144 hours"):
        read(tmp_path, table("time,N,S", lambda t: f"{t},{load(t)},{load(t, 1)}"))


def test_a_tidy_file_needs_no_heavy_import(tmp_path):
    read(tmp_path, tidy())
    code = (
        "import sys; from oflow.series.reading.read import read_history;"
        "read_history(sys.argv[1:]);"
        "print({'pandas', 'scipy', 'openpyxl', 'numpy.ma'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code, tmp_path / "load0.csv"], capture_output=True)
    assert done.stdout.strip() == b"set()"


def workbook():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in [("time", "load"), *((time, load(time)) for time in times(days=1))]:
        book.active.append(row)
    book.save(stream)
    return stream.getvalue()


AUTUMN = {"first": date(2021, 10, 30), "days": 2}
TEXTS = [
    tidy(days=2),
    table(
        "zone;Data;Hora;Carga (MWh)",
        lambda t: f"N;{t:%x};{t.hour + 1};{load(t)},5\nS;{t:%x};{t.hour + 1};70",
        **AUTUMN,
    ),
    table(
        "Time (CET),A,B,Total",
        lambda t: f'"{t:%b %d, %Y %I:%M %p} +01:00",{load(t)},9,{load(t) + 9}',
        **AUTUMN,
    ),
    table(
        "Year,Month,Day,Hour,Minute,MW",
        lambda t: f"{t:%Y,%m,%d,%H,%M},{load(t)}",
        days=1,
        minutes=30,
    ),
    ["date," + ",".join(map(str, range(1, 25))), *(f"4435{n}" + ",812.5" * 24 for n in range(3))],
]
SAMPLES = ["\n".join(lines).encode() for lines in TEXTS]
SAMPLES += [gzip.compress(SAMPLES[0], mtime=0), SAMPLES[1].decode().encode("utf-16"), workbook()]
PIECES = st.binary(max_size=3) | st.sampled_from(
    [
        *',;"\n\t-:./ 09',
        "",
        "25",
        "1e999",
        "99999999999999999999",
        "nan",
        "²",
        "٣",
        "Z",
        " UTC",
        "\n\n",
    ]
).map(str.encode)
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 2, 20, 5000]), PIECES), max_size=4
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=200)
@given(st.sampled_from(SAMPLES), EDITS)
def test_damaged_files_raise_only_input_errors(tmp_path, data, edits):
    for where, length, piece in edits:
        at = int(where**2 * len(data))
        data = data[:at] + piece + data[at + length :]
    (tmp_path / "load").write_bytes(data)
    try:
        loads = read_history([tmp_path / "load"]).load_mw
    except InputError as error:
        assert error.file and error.remedy
    else:
        assert (np.isfinite(loads).all(axis=1) | np.isnan(loads).all(axis=1)).all()
