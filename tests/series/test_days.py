from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from oflow.errors import InputError
from oflow.series import days
from tests.scenarios.made_up import nth, scenarios_of, weekly_load


@pytest.fixture
def day_100(monkeypatch):
    monkeypatch.setattr(days, "today", lambda zone: nth(100))


def test_today_is_that_of_the_zone():
    before = datetime.now(UTC)
    found = days.today("Pacific/Kiritimati"), days.today("Etc/GMT+12")
    assert found in [
        ((now + timedelta(hours=14)).date(), (now - timedelta(hours=12)).date())
        for now in (before, datetime.now(UTC))
    ]


def test_the_default_follows_the_last_complete_day():
    load = weekly_load(12)
    load[10:] = np.nan
    assert scenarios_of(load).day == nth(10)


def test_today_and_tomorrow(day_100):
    assert scenarios_of(weekly_load(100), "today").day == nth(100)
    assert scenarios_of(weekly_load(101), "tomorrow").day == nth(101)


def test_tomorrow_is_forecast_from_yesterday_while_today_runs(day_100):
    load = weekly_load(100)
    scenarios = scenarios_of(load, "tomorrow")
    size = scenarios.window
    assert scenarios.day == nth(101) and "two days ahead" in scenarios.notes[0]
    expected = load[-1] * load[-size:] / load[-size - 2 : -2]
    assert scenarios.sample.load_mw == pytest.approx(expected.T)
    assert np.isnan(scenarios.baseline_mw).all() and scenarios.mw_per_factor == load[-1].max()
    for model in ("previous_week", "calendar"):
        forecast = scenarios_of(load, "tomorrow", model=model).sample.load_mw.mean(axis=1)
        assert forecast == pytest.approx(weekly_load(102, noise=0)[-1], rel=0.04)


@pytest.mark.parametrize("word", ["today", "tomorrow"])
@pytest.mark.parametrize("age", [2, 40])
def test_a_history_that_stopped_arriving_says_how_old_it_is(day_100, word, age):
    with pytest.raises(InputError, match=f"{age} days old.*{nth(100 - age)}"):
        scenarios_of(weekly_load(101 - age), word)


@pytest.mark.parametrize(
    ("day", "message"),
    [(11, f"needs the whole of {nth(10)}"), (0, "no complete day before"), (-9, "starts on")],
)
def test_a_day_out_of_the_historys_reach(day, message):
    with pytest.raises(InputError, match=message):
        scenarios_of(weekly_load(10), nth(day))


def test_no_ratio_to_a_load_of_zero():
    load = weekly_load(10)
    load[-1, 4] = 0
    with pytest.raises(InputError, match=f"hour 5 of {nth(9)} is 0 MW"):
        scenarios_of(load)


def test_a_history_with_no_complete_day():
    with pytest.raises(InputError, match="no complete day"):
        scenarios_of(np.full((3, 24), np.nan))
