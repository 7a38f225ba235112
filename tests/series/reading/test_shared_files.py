"""Real exports, against sums made here with the csv module and strptime."""

import csv
from collections import defaultdict
from datetime import date, datetime, timedelta

import numpy as np
import pytest

from oflow.series.reading.hints import Hints
from oflow.series.reading.read import read_history

HOUR = timedelta(hours=1)


def parse(text, form="%Y-%m-%d %H:%M:%S"):
    return datetime.strptime(text, form)


def tidy(row):
    return datetime.fromisoformat(row[0]), row[1]


def pjm(row):
    return datetime.fromisoformat(row[0]) - HOUR, row[1]


def ons(row):
    return datetime.fromisoformat(row[2]), row[3]


def entsoe(row):
    return parse(row[0][:16], "%d.%m.%Y %H:%M"), row[2]


def aemo(row):
    return parse(row[1], "%Y/%m/%d %H:%M:%S") - HOUR / 2, row[2]


def california(row):
    return parse(row[1][:-4].replace(".", ""), "%m/%d/%Y %I %p") - HOUR, row[2]


def ercot(row):
    return parse(row[0][:10], "%m/%d/%Y") + (int(row[0][11:13]) - 1) * HOUR, row[9].replace(",", "")


def rts(row):
    return datetime(*map(int, row[:3]), int(row[3]) - 1), sum(map(float, row[4:]))


# file: lines to skip, separator, row -> start and MW, readings in an hour, regions, whole days
FILES = {
    "ons_sin_2020-09-25_to_10-01": (1, ",", tidy, 1, 1, 7),
    "ons_curva_carga_2023": (1, ";", ons, 1, 4, 365),
    "ons_curva_carga_2018_jan-nov": (1, ";", ons, 1, 4, 334),
    "ons_website_generation_seco_2020-2021": (
        2, ";", lambda r: (parse(r[0], "%d/%m/%Y %H:%M:%S"), r[9].replace(",", ".")), 1, 1, 730
    ),
    "entsoe_de_2022_15min_mar-oct": (1, ",", entsoe, 4, 1, 245),
    "entsoe_ch_2021_hourly": (1, ",", entsoe, 1, 1, 365),
    "entsoe_bg_2021_hourly": (1, ",", entsoe, 1, 1, 25),
    "pjm_pjme_hourly_tail": (1, ",", pjm, 1, 1, 1310),
    "ercot_native_load_2021": (1, ",", ercot, 1, 1, 365),
    "eia930_cal_2022-04": (1, ",", california, 1, 1, 7),
    "eia_scl_hourly_local": (
        5, ",", lambda r: (parse(r[0][:14], "%m/%d/%y %H:%M") - HOUR, r[1]), 1, 1, 2085
    ),
    "aemo_sa1_2008-01": (1, ",", aemo, 2, 1, 31),
    "aemo_sa1_2008-02": (1, ",", aemo, 2, 1, 29),
    "rts_gmlc_day_ahead_regional_load": (1, ",", rts, 1, 1, 366),
}  # fmt: skip


@pytest.mark.parametrize("name", FILES)
def test_every_plain_day_has_the_hourly_and_daily_means_of_its_rows(shared, name):
    skip, separator, reading, per_hour, regions, whole = FILES[name]
    path = shared / "data" / "demand" / f"{name}.csv"
    days = defaultdict(lambda: [[] for _ in range(24)])
    for row in csv.reader(path.read_text("utf-8-sig").splitlines()[skip:], delimiter=separator):
        start, mw = reading(row)
        if mw not in ("", "-", "N/A") and float(mw):
            days[start.date()][start.hour].append(float(mw))

    history = read_history([path])
    assert np.isfinite(history.load_mw).all(axis=1).sum() == whole
    replaced = {day for day, text in history.flags if "replaced" in text}
    compared = 0
    for day, hours in days.items():
        if all(len(hour) == per_hour * regions for hour in hours) and day not in replaced:
            found = history.load_mw[(day - history.first_day).days]
            np.testing.assert_allclose(found, np.sum(hours, axis=1) / per_hour, rtol=1e-12)
            compared += 1
    assert compared >= 0.98 * whole


def test_a_real_blackout_is_flagged_and_kept(shared):
    path = shared / "data/demand/ons_curva_carga_2018_jan-nov.csv"
    history = read_history([path], Hints(region=("Norte",)))
    assert history.load_mw[(date(2018, 3, 21) - history.first_day).days, 16] == 841.988
    assert {day for day, _ in history.flags} == {date(2018, 3, 21)}


def test_a_meter_fault_is_replaced(shared):
    history = read_history([shared / "data/demand/eia_scl_hourly_local.csv"])
    before, fault, after = history.load_mw[(date(2019, 11, 14) - history.first_day).days, 10:13]
    assert fault == (before + after) / 2
    assert (date(2019, 11, 14), "11,174 MW in hour 12 is a spike, and is replaced") in history.flags
