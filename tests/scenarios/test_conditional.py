from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oflow.scenarios.conditional import ConditionalErrors, _neighbours
from oflow.scenarios.errors import Record, even_levels, recent_mean
from oflow.scenarios.scoring import score, score_total


def drawn(forecast, history, count=20, solar=False, calibrate=True):
    """Return the (scenario, hour, series) MW of the last day."""
    history = np.concatenate([history[:-1], np.full(history[-1:].shape, np.nan)])
    series = forecast.shape[2]
    most, is_solar = np.full(series, 100.0), np.full(series, solar)
    record = Record(date(2024, 6, 1), 1, 0, forecast, history, most, is_solar)
    model = ConditionalErrors(record, calibrate)
    return model.draw(model.ages()[:count], 0)[:, 0]


@pytest.mark.parametrize("solar", [False, True])
def test_a_forecast_that_never_erred_is_every_scenario(solar):
    forecast = np.random.default_rng(0).uniform(0, 100, (50, 24, 2))
    assert drawn(forecast, forecast, solar=solar) == pytest.approx(
        np.tile(forecast[-1], (20, 1, 1))
    )


def test_the_spread_follows_the_forecast():
    random = np.random.default_rng(1)
    forecast = random.choice([10.0, 60.0], (121, 24, 1))
    history = forecast * random.normal(1, 0.1, forecast.shape)
    paths = drawn(forecast, history, count=100, calibrate=False)
    assert paths.std(axis=0) == pytest.approx(0.1 * forecast[-1], rel=0.2)
    assert paths.mean(axis=0) == pytest.approx(forecast[-1], rel=0.04)


@pytest.mark.parametrize("sign", [1, -1])
def test_paths_keep_the_links_between_plants_and_hours(sign):
    random = np.random.default_rng(2)
    forecast = random.uniform(40, 60, (100, 24, 2))
    error = random.normal(0, 8, (100, 1, 1)) + random.normal(0, 1, forecast.shape)
    paths = drawn(forecast, forecast + error * [1, sign], count=40)
    assert sign * np.corrcoef(paths[:, 3, 0], paths[:, 20, 1])[0, 1] > 0.8


@given(st.integers(0, 10**6), st.integers(1, 300))
def test_the_neighbours_are_the_nearest_forecasts(seed, size):
    random = np.random.default_rng(seed)
    past, today = random.integers(0, 50, size) * 1.0, random.uniform(-5, 55, 24)
    found = _neighbours(past, today)
    distance = np.abs(past - today[:, None])
    nearest = np.sort(distance, axis=1)[:, : found.shape[1]]
    assert (np.sort(np.take_along_axis(distance, found, 1), axis=1) == nearest).all()


def test_ranks_become_evenly_spaced_levels():
    levels = even_levels(np.array([0.9, 0.1, 0.3, 0.31]), np.arange(4), 0)
    assert levels.tolist() == [0.875, 0.125, 0.375, 0.625]


def test_a_recent_mean_takes_only_the_hours_that_were_known():
    history = np.arange(10.0)[:, None, None] * np.ones((24, 1))
    assert recent_mean(history, 6, 2)[9, :, 0].tolist() == [7.5] * 18 + [6.5] * 6


@given(st.integers(0, 10**6), st.integers(1, 12))
def test_the_score_of_weighted_paths_follows_its_definition(seed, count):
    random = np.random.default_rng(seed)
    value, actual = random.uniform(1, 9, (24, count)), random.uniform(1, 9, 24)
    weight = random.dirichlet(np.ones(count))
    between = np.abs(value[:, :, None] - value[:, None]) @ weight @ weight
    crps = np.abs(value - actual[:, None]) @ weight - between / 2
    assert score_total(value, weight, actual).crps_mw == pytest.approx(crps.mean())
    equal = score_total(value, np.full(count, 1 / count), actual)
    assert equal.relative.crps == pytest.approx(score(value, actual).crps)
    assert equal.upper_mw == pytest.approx(np.quantile(value, 0.95, axis=1, method="hazen"))
