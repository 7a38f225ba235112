"""The example history gives the same loads however it is saved."""

import gzip
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from oflow.series.reading.read import read_history
from tests.series.reading.exports import HOUR, read

TEXT = (Path(__file__).parents[3] / "cases" / "ons_sin_2020.csv").read_text()
CELLS = [line.split(",") for line in TEXT.splitlines()[1:]]
ROWS = [(datetime.fromisoformat(time), float(mw)) for time, mw in CELLS]
LOADS = np.reshape([mw for _, mw in ROWS], (7, 24))
DAYS = [(time, loads) for (time, _), loads in zip(ROWS[::24], LOADS.tolist(), strict=True)]
MESES = {9: "setembro", 10: "outubro"}
ACCENTED = "Relatório de carga\n\n" + TEXT.replace("timestamp", "Período")


def assert_example(history):
    assert history.first_day == date(2020, 9, 25)
    np.testing.assert_allclose(history.load_mw, LOADS, rtol=1e-12)
    assert not history.flags and not history.warnings


@pytest.mark.parametrize(
    "data",
    [
        *(
            ACCENTED.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850")
        ),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", "\n\n", ",,\n,,\n")),
        *(TEXT.replace(",", mark).encode() for mark in (";", "\t", "|", " , ", "   ")),
        gzip.compress(TEXT.encode()),
        TEXT.upper().encode(),
        (TEXT + TEXT).encode(),
        TEXT.split("\n", 1)[1].encode(),
        "\n".join(["t,mw", *np.random.default_rng(1).permutation(TEXT.splitlines()[1:])]).encode(),
        (TEXT + "Total,11419247.5\nSource: ONS\n").encode(),
    ],
    ids=lambda data: str(len(data)),
)
def test_encodings_separators_and_stray_lines(tmp_path, data):
    (tmp_path / "load").write_bytes(data)
    assert_example(read_history([tmp_path / "load"]))


@pytest.mark.parametrize("marks", [",.", ".,", " ,", "\xa0,", "'.", "\u202f."])
def test_decimal_and_thousands_marks(tmp_path, marks):
    rows = [f"{time};{f'{mw:,}'.translate(str.maketrans(',.', marks))}" for time, mw in ROWS]
    assert_example(read(tmp_path, ["time;load", *rows]))


@pytest.mark.parametrize(
    "spelling",
    [
        "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d.%m.%y %H.%M", "%y-%m-%d %H:%M", "%Y%m%d%H",
        "%Y%m%d%H%M", "%Y%m%dT%H%M%S", "%Y-%m-%dT%H:%M:%S.000-03:00", "%d-%b-%Y %H:%M",
        "%A, %B %d, %Y %I %p", "%d %b %y %H:%M", "%d%b%Y:%H:%M:%S", "%H:%M %d/%m/%Y",
        "%a %b %d %H:%M:%S %Y", "%a %b %d %Y %H:%M:%S GMT-0300 (Brasilia Standard Time)",
        "%Y/%m/%d %Hh", "%d/%m/%Y - %Hh%M", "%Y年%m月%d日 %H:%M", "%Y-%m-%d %H:%M BRT",
        lambda t: f"sexta-feira, {t.day} de {MESES[t.month]} de {t.year} às {t:%H:%M}",
        lambda t: f"{t:%d}/{MESES[t.month][:3]}/{t:%y %H:%M}",
        lambda t: f"{t:%b} {t.day}th, {t:%Y %I:%M}\u202f{t:%p}",
        lambda t: f"{t:%d/%m/%Y %H:%M}-{t + HOUR:%H:%M}",
        lambda t: f"{t:%Y-%m-%dT%H:%M}/{t + HOUR:%Y-%m-%dT%H:%M}",
        lambda t: f"{t:%Y-%m-%d} {t.hour + 1:02}:00",
        lambda t: f"{t + HOUR:%Y-%m-%d %H:%M}",
        lambda t: f"{t:%Y-%m-%d} {t + HOUR:%H:%M}",
        lambda t: f"{t:%Y-%m-%d %H}:59:59",
        lambda t: f"{t:%Y-%m-%d %H:%M}".removesuffix(" 00:00"),
        lambda t: f"{(t - datetime(1899, 12, 30)) / timedelta(1):.6f}",
    ],
)  # fmt: skip
def test_spellings_of_dates(tmp_path, spelling):
    write = spelling if callable(spelling) else lambda time: time.strftime(spelling)
    assert_example(read(tmp_path, ["time;load", *(f"{write(time)};{mw}" for time, mw in ROWS)]))


@pytest.mark.parametrize("scale", [1, 1000])
def test_unix_time(tmp_path, scale):
    seconds = [(time + 3 * HOUR - datetime(1970, 1, 1)).total_seconds() for time, _ in ROWS]
    rows = [f"{at * scale:.0f},{mw}" for at, mw in zip(seconds, LOADS.flat, strict=True)]
    assert_example(read(tmp_path, ["ts,load", *rows], zone="America/Sao_Paulo"))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Data;Hora", lambda t: f"{t:%d/%m/%Y};{t.hour}"),
        ("Data;Hora", lambda t: f"{t:%d/%m/%Y};{t.hour + 1}"),
        ("Data;Hora", lambda t: f"{t:%d/%m/%Y};{t.hour}h"),
        ("Data;Hora", lambda t: f"{t:%d/%m/%Y};{t:%H}-{t.hour + 1:02}"),
        ("Data;Hora", lambda t: f"{t:%d/%m/%Y};{t:%H:%M} - {t + HOUR:%H:%M}"),
        ("Data;Hora", lambda t: f"{f'{t:%d/%m/%Y}' * (t.hour == 0)};{t:%H:%M}"),
        ("Hour;Date", lambda t: f"HE{t.hour + 1:02};{t:%Y-%m-%d} 00:00:00"),
        ("Date;Time", lambda t: f"{t:%Y%m%d};{t.hour * 100}"),
        ("Date;Time", lambda t: f"{t:%d-%b-%y};{t:%I:%M %p}"),
        ("Date;Start;End", lambda t: f"{t:%Y-%m-%d};{t:%H:%M};{t + HOUR:%H:%M}"),
        ("time;day name;state", lambda t: f"{t};{t:%A};{'final' if t.day > 9 else 'first'}"),
        ("Date;Weekday;x", lambda t: f"{t:%Y-%m-%d};{t.weekday()};{t.hour + 1}"),
        ("ano;mês;dia;hora", lambda t: f"{t.year};{MESES[t.month]};{t.day};{t.hour}"),
        (
            ";time;hour;temp;price",
            lambda t: f"{(t - ROWS[0][0]) // HOUR};{t};{t.hour};2{t.hour};{t.day}.5",
        ),
    ],
)
def test_time_in_several_columns(tmp_path, header, cells):
    assert_example(
        read(tmp_path, [f"{header};valor", *(f"{cells(time)};{mw}" for time, mw in ROWS)])
    )


@pytest.mark.parametrize(
    ("header", "cells", "minutes"),
    [
        ("year,month,day,hour,minute", lambda t: f"{t:%Y,%m,%d,%H,%M}", 5),
        ("date,hour,interval", lambda t: f"{t:%Y-%m-%d},{t.hour + 1},{t.minute // 15 + 1}", 15),
        ("date,period", lambda t: f"{t:%Y-%m-%d},{t.hour * 4 + t.minute // 15 + 1}", 15),
        ("time", lambda t: f"{t + HOUR / 3}", 20),
    ],
)
def test_short_intervals_are_averaged(tmp_path, header, cells, minutes):
    starts = range(0, 60, minutes)
    rows = [
        f"{cells(time + timedelta(minutes=start))},{mw + start - np.mean(starts)}"
        for time, mw in ROWS
        for start in starts
    ]
    assert_example(read(tmp_path, [f"{header},load", *rows]))


@pytest.mark.parametrize(
    "name",
    [
        lambda h: h + 1, lambda h: h, lambda h: f"H{h + 1}", lambda h: f"HE {h + 1:02}",
        lambda h: f"Hora {h + 1} (MW)", lambda h: f"{h:02}:00", lambda h: f"{h + 1}:00",
        lambda h: f"{h}h", lambda h: f"{h:02}-{h + 1:02}", lambda h: f"{(h + 1) % 24:02}:00",
        lambda h: f"{h % 12 or 12} {'AP'[h // 12]}M",
    ],
)  # fmt: skip
def test_a_row_for_each_day(tmp_path, name):
    header = ",".join(
        ["Date", "Weekday", *(str(name(hour)) for hour in range(24)), "Total", "Peak hour"]
    )
    rows = [
        f"{day:%d/%m/%Y,%a},{','.join(map(str, mw))},{sum(mw)},{np.argmax(mw)}" for day, mw in DAYS
    ]
    assert_example(read(tmp_path, [header, *rows]))


def test_a_row_for_each_day_without_a_header(tmp_path):
    assert_example(read(tmp_path, [f"{day:%Y-%m-%d},{','.join(map(str, mw))}" for day, mw in DAYS]))


def test_a_total_row_that_also_sums_the_hours(tmp_path):
    rows = [f"{time.date()},{time.hour + 1},{mw}" for time, mw in ROWS[:48]]
    history = read(tmp_path, ["date,hour,load", *rows, "Total,600,3100000"])
    np.testing.assert_array_equal(history.load_mw, LOADS[:2])


def test_a_region_is_summed_whatever_its_name(tmp_path):
    shares = {"Price": 0.25, "Provo": 0.4, "Ogden": 0.35}
    rows = [f"{time},{name},{mw * share}" for time, mw in ROWS for name, share in shares.items()]
    assert_example(read(tmp_path, ["time,region,load", *rows]))


def test_a_column_for_each_day(tmp_path):
    header = ",".join(["Hora", *(f"{day:%d/%m/%Y}" for day, _ in DAYS)])
    rows = [",".join(map(str, [hour, *loads])) for hour, loads in enumerate(LOADS.T.tolist(), 1)]
    assert_example(read(tmp_path, [header, *rows]))


@pytest.mark.parametrize(
    ("names", "shares"),
    [
        (["North", "South"], [0.4, 0.6]),
        (["load_a", "load_b"], [0.45, 0.55]),
        (["SE", "S", "NE"], [0.5, 0.3, 0.2]),
        (["N", "S", "SIN"], [0.4, 0.6, 1]),
        (["Brasil", "N", "S"], [1, 0.4, 0.6]),
        (["N", "S", "Total"], [0.3, 0.6, 1]),
        (["Windsor load", "Costa load", "Gaspar load"], [0.25, 0.4, 0.35]),
    ],
)
def test_regions_in_columns_or_in_rows(tmp_path, names, shares):
    wide = [",".join(map(str, [time, *(mw * share for share in shares)])) for time, mw in ROWS]
    assert_example(read(tmp_path, [",".join(["time", *names]), *wide]))
    pairs = list(zip(names, shares, strict=True))
    long = [f"{name},{time},{mw * share}" for time, mw in ROWS for name, share in pairs]
    assert_example(read(tmp_path, ["area,time,load", *long]))


@pytest.mark.parametrize(
    ("header", "factor", "unit"),
    [("load_kw", 1e3, None), ("Carga (GW)", 1e-3, None), ("LoadkWh", 1e3, None),
     ("load [W]", 1e6, None), ("実績(万kW)", 0.1, None),
     ("Carga (MWh/h)", 1, None), ("load_mw", 1e3, "kW")],
)  # fmt: skip
def test_units(tmp_path, header, factor, unit):
    rows = [f"{time},{mw * factor}" for time, mw in ROWS]
    assert_example(read(tmp_path, [f"time,{header}", *rows], unit=unit))


def test_files_that_overlap_and_differ_in_form(tmp_path):
    early = ["time,load", *(f"{time},{mw}" for time, mw in ROWS[:100])]
    late = [
        "Data;Carga (GW)",
        *(f"{time:%d/%m/%Y %H:%M};{mw / 1000:.6f}" for time, mw in ROWS[72:]),
    ]
    assert_example(read(tmp_path, late, early))


@pytest.mark.parametrize("apart", [False, True])
def test_a_workbook_with_notes_a_forecast_and_a_sheet_for_each_month(tmp_path, apart):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    book.active.append(["Hourly load", 2020])
    for title, month, factor in (("Sep", 9, 1), ("Oct", 10, 1), ("Forecast", 10, 1.1)):
        sheet = book.create_sheet(title)
        sheet.append(["System load"])
        sheet.append([])
        sheet.append([None, "Date", *["Time"] * apart, "Load"])
        for time, mw in ROWS:
            if time.month == month:
                sheet.append(
                    [None, *([time.date(), time.time()] if apart else [time]), mw * factor]
                )
    book.save(tmp_path / "load.xlsx")
    assert_example(read_history([tmp_path / "load.xlsx"]))
