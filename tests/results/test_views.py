"""How figures and periods are put into words."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oflow.results.timeline import Timeline
from oflow.results.views import percent, rounded
from oflow.series.periods import Periods


@pytest.mark.parametrize(
    ("value", "uncertainty", "text"),
    [
        (21_153.47, 0.002, "21,200"),
        (21_153.47, 4000, "21,000"),
        (999.7, 0, "1,000"),
        (12.345, 0, "12.3"),
        (0.1234, 0, "0.12"),
        (0.0042, 0, "0.004"),
        (-69_092, 0, "-69,100"),
        (np.inf, 0, "infinite"),
    ],
)
def test_an_estimate_keeps_the_digits_that_mean_something(value, uncertainty, text):
    assert rounded(value, uncertainty) == text


@given(st.floats(1, 1e12))
def test_rounding_moves_an_estimate_by_at_most_half_a_percent(value):
    assert float(rounded(value).replace(",", "")) == pytest.approx(value, rel=0.005)


@given(st.floats(-1, 1))
def test_a_share_is_never_a_row_of_zeros_or_a_negative_zero(fraction):
    text = percent(fraction)
    assert text == "0.0%" or float(text.strip("<%")) != 0


def berlin(day, minutes, days=1):
    periods = Periods.on_clock(day, days, timedelta(minutes=minutes), "Europe/Berlin")
    return Timeline(periods.hours, periods.start)


def test_the_hour_that_the_clocks_repeat_has_two_names():
    time = berlin(date(2024, 10, 27), 60)
    assert time.extent() == "25 hours"
    assert time.labels()[1:5] == ["01:00", "02:00+0200", "02:00+0100", "03:00"]
    assert time.chart("", "", "", []).ticks[1] == (7.5, "06:00")


def test_quarter_hours_are_named_by_the_clock_and_summed_by_their_length():
    time = berlin(date(2024, 3, 31), 15)
    assert time.extent() == "23 hours in 92 periods"
    assert time.total(np.full(92, 10.0)) == 230
    chosen = np.isin(np.arange(92), [7, 8, 91])
    assert time.when(chosen) == "from 01:45 to 03:15 and 23:45 to 24:00"


def test_a_week_is_marked_by_its_days():
    time = berlin(date(2024, 5, 6), 60, days=7)
    assert time.chart("", "", "", []).ticks[:2] == [(0.5, "06 May"), (48.5, "08 May")]
    assert time.when(np.arange(168) % 2 == 0) == "in 84 of the 168 hours"
