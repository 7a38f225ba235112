from datetime import date

import numpy as np
import pytest

from oflow.errors import InputError
from oflow.scenarios.load_factors import LoadFactors
from oflow.study.day_series import day_series
from oflow.study.loading import read_study
from oflow.study.reader import Reader
from tests.study.series.made_up import (
    ROOT,
    by_area,
    farms,
    loads,
    nth,
    planned,
    study_in,
    winds,
    write_series,
)

MODELS = ("previous_day", "previous_week", "calendar", "recent_errors", "conditional_errors")


def sections(folder, kind, load, wind, minutes=60, **demand):
    """Return a study of these histories: of one total load, or of areas and wind."""
    days, repeats = len(load), 60 // minutes
    load, wind, load_forecast, wind_forecast = (
        np.repeat(each, repeats, axis=1) for each in (load, wind, loads(days, 1), winds(days, 1))
    )
    if kind == "total":
        file = write_series(folder / "total.csv", ["load"], load.sum(axis=2), minutes)
        return {"demand": {"history": file} | demand}
    return {
        "demand": by_area(folder, load, load_forecast, minutes, **demand),
        "renewables": [farms(folder, wind, wind_forecast, minutes)],
    }


EVERY_MODEL = [*(("total", model) for model in MODELS[:3]), *(("areas", model) for model in MODELS)]


def test_recent_errors_adds_the_errors_of_the_last_complete_days(tmp_path):
    load, wind = loads(9), winds(9)
    wind[6, 2:20] = np.nan
    study = sections(tmp_path, "areas", load, wind, day=nth(8))
    paths = planned(tmp_path, **study, scenarios={"model": "recent_errors", "count": 3}).scenarios
    history = np.concatenate([load, wind], axis=2)
    forecast = np.concatenate([loads(9, 1), winds(9, 1)], axis=2)
    expected = np.clip(forecast[8] + (history - forecast)[[7, 5, 4]], 0, [np.inf] * 3 + [90, 60])
    assert paths.value == pytest.approx(expected.transpose(1, 0, 2))
    assert paths.probability == pytest.approx(1 / 3)
    assert (paths.actual == history[8]).all()
    assert paths.kinds == ("load", "load", "load", "wind", "wind")

    grown = paths.scaled(1.5)
    assert grown.value == pytest.approx(paths.value * [1.5, 1.5, 1.5, 1, 1])
    assert set(paths.variables()) > set(LoadFactors.of([(np.ones(1), np.ones(1))]).variables())


@pytest.mark.parametrize(("kind", "model"), EVERY_MODEL)
def test_nothing_after_known_until_is_read_and_the_hour_before_it_is(tmp_path, kind, model):
    def value(change):
        load, wind = loads(64), winds(64)
        for values in (load, wind):
            change(values.reshape(64 * 24, -1))
        study = sections(tmp_path, kind, load, wind, day=nth(62), known_until="18:30")
        return planned(tmp_path, **study, scenarios={"model": model}).scenarios.value

    def scale(hours, factor):
        return lambda values: np.multiply(values[hours], factor, out=values[hours])

    cut = 61 * 24 + 18
    usual = value(scale(slice(0), 1))
    assert (value(scale(slice(cut, None), 0.6)) == usual).all()
    assert (value(scale(slice(cut, None), np.nan)) == usual).all()
    if model in ("previous_day", "calendar", "conditional_errors"):
        assert (value(scale(slice(cut - 1, cut), 0.95)) != usual).any()


@pytest.mark.parametrize(("kind", "model"), [("total", "calendar"), ("areas", MODELS[-1])])
def test_a_gap_at_known_until_is_not_filled_from_later_hours(tmp_path, kind, model):
    def value(factor):
        load, wind = loads(64), winds(64)
        for values in (load, wind):
            values[61, 17] = np.nan
            values[61, 18:] *= factor
        study = sections(tmp_path, kind, load, wind, day=nth(62), known_until="18:00")
        return planned(tmp_path, **study, scenarios={"model": model}).scenarios.value

    assert (value(1) == value(0.9)).all()


@pytest.mark.parametrize(("kind", "model"), EVERY_MODEL)
def test_quarter_hours_of_constant_data_repeat_the_hourly_scenarios(tmp_path, kind, model):
    study = sections(tmp_path, kind, loads(58), winds(58), 15, day=nth(57))
    hourly = planned(tmp_path, **study, scenarios={"model": model}).scenarios
    fine = planned(tmp_path, **study, scenarios={"model": model}, horizon={"step": "15min"})
    assert (fine.scenarios.periods.hours == 0.25).all()
    assert (fine.scenarios.value == np.repeat(hourly.value, 4, axis=0)).all()
    assert (fine.scenarios.probability == np.repeat(hourly.probability, 4, axis=0)).all()
    assert fine.scenarios.actual == pytest.approx(np.repeat(hourly.actual, 4, axis=0))


def test_recent_errors_keeps_each_quarter_hours_own_error_over_several_days(tmp_path):
    history, forecast = (winds(40, seed).reshape(10, 96, 2) for seed in (0, 1))
    paths = planned(
        tmp_path,
        demand={"day": nth(8)},
        renewables=[farms(tmp_path, history, forecast, 15)],
        scenarios={"model": "recent_errors", "count": 2},
        horizon={"step": "15min", "days": 2},
    ).scenarios
    for scenario, first in enumerate((6, 5)):
        expected = np.clip(forecast[8:] + (history - forecast)[first : first + 2], 0, [90, 60])
        assert paths.value[:, scenario] == pytest.approx(expected.reshape(-1, 2))


@pytest.mark.parametrize(("kind", "model"), EVERY_MODEL)
def test_a_week_is_planned_from_before_its_first_day(tmp_path, kind, model):
    def week(factor):
        load, wind = loads(77), winds(77)
        load[70:], wind[70:] = load[70:] * factor, wind[70:] * factor
        study = sections(tmp_path, kind, load, wind, day=nth(70), known_until="18:00")
        return planned(tmp_path, **study, scenarios={"model": model}, horizon={"days": 7}).scenarios

    scenarios = week(1)
    assert (scenarios.value == week(0.8).value).all()
    assert scenarios.mean_factor == pytest.approx(scenarios.actual_factor, rel=0.1)
    assert len(scenarios.periods) == 168


@pytest.mark.parametrize("kind", ["total", "areas"])
def test_a_step_finer_than_the_data_is_refused(tmp_path, kind):
    study = sections(tmp_path, kind, loads(9), winds(9), day=nth(8))
    with pytest.raises(InputError, match=r"30 minutes are finer than demand\.history"):
        planned(tmp_path, **study, horizon={"step": "30min"})


@pytest.mark.parametrize(("day", "hours"), [(date(2024, 3, 31), 23), (date(2024, 10, 27), 25)])
def test_a_day_on_which_the_clocks_change_has_its_true_hours(tmp_path, day, hours):
    first = date.fromordinal(day.toordinal() - 9)
    demand = {"zone": "Europe/Berlin", "day": day, "areas": "by_name", "scale": 1}
    for role, seed in (("history", 0), ("forecast", 1)):
        path = tmp_path / f"{role}.csv"
        demand[role] = write_series(path, "123", loads(11, seed), first=first, suffix="Z")
    found = planned(tmp_path, demand=demand, horizon={"step": "1h"})
    start = 9 * 24 - (1 if hours == 23 else 2)
    assert found.scenarios.forecast_mw == pytest.approx(loads(11, 1).reshape(-1, 3)[start:][:hours])
    assert not any("clocks change" in text for text in found.warnings)


def test_calendar_draws_every_areas_error_from_the_same_days(tmp_path):
    load = loads(70)[..., :1] * [1, 0.3, 0.25]
    found = planned(tmp_path, demand=by_area(tmp_path, load))
    value = found.scenarios.value
    assert value[..., 1] == pytest.approx(0.3 * value[..., 0])
    assert value[..., 0].std(axis=1).min() > 1
    assert "The calendar model forecasts the load." in found.notes


def test_more_paths_than_days_are_resampled_with_the_stated_seed(tmp_path):
    study = sections(tmp_path, "areas", loads(20), winds(20), day=nth(19))
    first, again, other = (
        planned(tmp_path, **study, scenarios={"count": 50, "seed": seed}) for seed in (4, 4, 5)
    )
    assert (first.scenarios.value == again.scenarios.value).all()
    assert (first.scenarios.value != other.scenarios.value).any()
    assert np.unique(first.scenarios.value, axis=1).shape[1] == 50
    assert any("seed 4" in note for note in first.notes)


def test_a_reader_that_has_planned_other_days_gives_the_same_paths():
    study, reader = read_study(ROOT / "configs/wind_ieee30.yaml"), Reader()
    for day in (10, 40, 140, 60):
        warm = day_series(study, reader, nth(day)).scenarios
    assert (warm.value == day_series(study, Reader(), nth(60)).scenarios.value).all()
    assert (warm.value[[0, 1, 2, 22, 23], :, -1] == 0).all()  # solar, at night


def test_reduction_keeps_whole_paths(tmp_path):
    study = sections(tmp_path, "areas", loads(20), winds(20), day=nth(19))
    every = planned(tmp_path, **study, scenarios=12).scenarios
    few = planned(tmp_path, **study, scenarios={"count": 12, "reduce_to": 3}).scenarios
    apart = np.sqrt(((every.value[:, :, None] - few.value[:, None]) ** 2).sum(axis=(0, 3)))
    assert (apart.min(axis=0) == 0).all()
    assert few.probability[0] == pytest.approx(np.bincount(apart.argmin(axis=1)) / 12)
    assert few.reduction_distance_mw == pytest.approx(apart.min(axis=1).mean() / 24**0.5)


@pytest.mark.parametrize("keys", [{"bounds": True}, {"gap": "1%"}, {"rule": "midpoint"}])
def test_the_one_dimensional_keys_are_refused(tmp_path, keys):
    with pytest.raises(InputError, match="whole paths") as caught:
        planned(tmp_path, demand=by_area(tmp_path, forecast=loads(1)), scenarios=keys)
    assert caught.value.key == ("scenarios", *keys)


def test_a_day_with_too_few_errors_blames_the_history(tmp_path):
    with pytest.raises(InputError, match="5 earlier days, and there are 3") as caught:
        planned(tmp_path, demand={"day": nth(3)}, renewables=[farms(tmp_path, winds(9), winds(9))])
    assert caught.value.key == ("renewables", 0, "history")


def test_a_stored_study_is_read_back_as_it_was(tmp_path):
    study = study_in(tmp_path, **sections(tmp_path, "areas", loads(9), winds(9), day=nth(8)))
    (tmp_path / "stored.yaml").write_text(study.resolved())
    stored = read_study(tmp_path / "stored.yaml")
    assert stored.scenarios.model == "conditional_errors"
    first, second = (day_series(each, Reader()).scenarios.value for each in (study, stored))
    assert (first == second).all()


def test_the_shared_wind_study_matches_a_calculation_from_its_files(shared, tmp_path):
    data = shared / "data/rts_gmlc"
    files = {"forecast": data / "DAY_AHEAD_wind.csv", "history": data / "REAL_TIME_wind.csv"}
    paths = planned(
        tmp_path,
        grid=str(shared / "data/grids/raw/RTS_GMLC.m"),
        demand={"day": date(2020, 11, 25)},
        renewables=[{role: str(path) for role, path in files.items()}],
        scenarios={"model": "recent_errors"},
    ).scenarios
    forecast, history = (
        np.loadtxt(path, delimiter=",", skiprows=1)[:, 4:].reshape(366, 24, -1, 4).mean(axis=2)
        for path in files.values()
    )
    expected = forecast[329] + (history - forecast)[328:318:-1]
    expected = np.clip(expected, 0, [148.3, 799.1, 847, 713.5])
    assert paths.value == pytest.approx(expected.transpose(1, 0, 2))


def test_later_days_take_the_issue_that_was_known_when_the_study_is_made(tmp_path):
    rows = [
        f"{nth(issue)} 10:00,{nth(day)} {hour:02}:00,{200 + 10 * issue + hour}\n"
        for issue in range(4)
        for day in (issue + 1, issue + 2)
        for hour in range(24)
    ]
    (tmp_path / "f.csv").write_text("Issue time,Forecast time,Load\n" + "".join(rows))
    study = study_in(tmp_path, demand={"forecast": "f.csv", "scale": 1}, horizon={"days": 2})
    paths = day_series(study, Reader(), nth(2)).scenarios
    assert paths.forecast_mw[[0, 24], 0].tolist() == [210, 210]


def test_growth_reaches_a_load_that_has_no_series(tmp_path):
    table = str(ROOT / "cases/brazil_quarterly.csv")
    found = planned(tmp_path, renewables=[farms(tmp_path, forecast=winds(1))], forecast=table)
    assert found.series.total_load_mw(found.scenarios.scaled(2).value) == pytest.approx(2 * 283.4)
