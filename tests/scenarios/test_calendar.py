import sys
from datetime import date

import numpy as np
import pytest

from oflow.errors import InputError
from oflow.series.public_holidays import holiday_dates
from tests.scenarios.made_up import SHAPE, WEEK, nth, scenarios_of, weekly_load


def regress(load, day, hour):
    """The day's log forecast and the residuals, written out one row at a time."""
    y = np.log(load)

    def row(j):
        return [*np.eye(7)[j % 7], y[j - 1, hour], y[j - 7, hour], y[j - 1, 23], y[j - 1].mean()]

    days = range(max(7, day - 120), day)
    x = np.array([row(j) for j in days])
    coefficients = np.linalg.lstsq(x, y[days, hour])[0]
    return row(day) @ coefficients, y[days, hour] - x @ coefficients


@pytest.mark.parametrize("hour", [0, 11, 23])
def test_uncalibrated_is_the_forecast_times_its_residuals(hour):
    load = weekly_load(200)
    forecast, residuals = regress(load, 200, hour)
    sample = scenarios_of(load, model="calendar", calibrate=False).sample
    assert sample.load_mw[hour] == pytest.approx(np.exp(forecast + residuals[-60:]), rel=1e-6)


def test_calibrated_is_made_of_stretched_out_of_sample_errors():
    load, hour = weekly_load(260), 5
    errors = np.array([np.log(load[j, hour]) - regress(load, j, hour)[0] for j in range(200, 260)])
    made = np.log(scenarios_of(load, model="calendar").sample.load_mw[hour])
    stretch = made.std() / errors.std()
    middle = np.median(errors)
    assert 1 < stretch < 1.25
    assert made == pytest.approx(regress(load, 260, hour)[0] + middle + stretch * (errors - middle))


@pytest.mark.parametrize("shift", [0, 2])  # with 2, the day of rest is a Friday
def test_a_holiday_is_forecast_as_the_quietest_weekday(shift):
    load, off = weekly_load(150, noise=0.003), [30, 72, 121, 150]
    load[off[:-1]] = SHAPE * WEEK.min()
    keys = {"model": "calendar", "first_day": nth(-shift)}
    aware = scenarios_of(load, holidays=[nth(day - shift) for day in off], **keys)
    assert aware.sample.load_mw.mean(axis=1) == pytest.approx(SHAPE * WEEK.min(), rel=0.02)
    assert "is a holiday" in aware.notes[-1]
    assert scenarios_of(load, **keys).sample.load_mw.mean() > 0.95 * SHAPE.mean()


def test_a_gap_a_week_ago_does_not_stop_the_forecast():
    load = weekly_load(100)
    load[93] = np.nan
    scenarios = scenarios_of(load, model="calendar")
    assert str(nth(93)) in scenarios.warnings[0]
    assert scenarios.sample.load_mw.mean(axis=1) == pytest.approx(SHAPE * WEEK[2], rel=0.03)


@pytest.mark.parametrize("calibrate", [True, False])
def test_a_history_without_noise_is_forecast_exactly(calibrate):
    scenarios = scenarios_of(weekly_load(70, noise=0), model="calendar", calibrate=calibrate)
    assert scenarios.mean_factor * scenarios.mw_per_factor == pytest.approx(SHAPE)
    assert scenarios.probability.sum(axis=1) == pytest.approx(1)


def test_eight_weeks_are_enough():
    assert scenarios_of(weekly_load(56), model="calendar").window == 21
    with pytest.raises(InputError, match="at least 56 complete days"):
        scenarios_of(weekly_load(55), model="calendar")


def test_countries_regions_and_dates_add_up():
    epiphany, own = date(2023, 1, 6), date(2023, 2, 2)
    national = holiday_dates(["DE"], date(2022, 6, 1), own)
    assert {date(2022, 10, 3), date(2023, 4, 7)} <= national and epiphany not in national
    assert {epiphany, own} <= holiday_dates(["DE-BY", own], epiphany, own)


@pytest.mark.parametrize(
    ("code", "year", "message"),
    [("XX", 2023, "country XX"), ("DE-ZZ", 2023, "one of: .*BY"), ("DE", 1700, "in 1700")],
)
def test_unknown_holidays_are_refused(code, year, message):
    with pytest.raises(InputError, match=message):
        holiday_dates([code], date(year, 1, 1), date(year, 2, 1))


def test_only_a_country_needs_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "holidays", None)
    assert holiday_dates([nth(1)], nth(0), nth(9)) == {nth(1)}
    with pytest.raises(InputError, match="extra `holidays`"):
        holiday_dates(["BR"], nth(0), nth(9))
