from datetime import date
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from oflow.errors import InputError
from oflow.study.sections.demand import DemandSection, load_history
from oflow.study.sections.scenarios import ScenarioSection
from oflow.study.series.factors import make_scenarios
from tests.scenarios.made_up import SHAPE, load_with_ratios, nth, scenarios_of, weekly_load

# Oliveira (2021): hour, ratios, W and p.
PUBLISHED = [
    (1, [1.0309, 0.9524, 1.0282, 1.0634, 1.0136], 0.9132, 0.4870),
    (6, [0.9926, 0.9407, 1.0966, 1.0442, 1.0089], 0.9937, 0.9909),
    (14, [0.8798, 0.8832, 1.3481, 0.9995, 1.0359], 0.8285, 0.1356),
    (24, [0.9494, 1.0242, 1.0763, 1.0128, 1.0383], 0.9570, 0.7866),
]


def normal_ratios(count):
    scores = stats.norm.ppf((np.arange(count) + 0.5) / count)
    return (1 + 0.02 * np.random.default_rng(0).permutation(scores)).tolist()


def ratios_of(scenarios, hour=0):
    return scenarios.sample.load_mw[hour] / scenarios.baseline_mw[hour]


@pytest.mark.parametrize(("hour", "ratios", "w", "p"), PUBLISHED)
def test_published_rows(shared, hour, ratios, w, p):
    demand = DemandSection(history="ons_sin_2020-09-25_to_10-01.csv", day=date(2020, 10, 1))
    history = load_history(demand, shared / "data/demand")
    scenarios = make_scenarios(ScenarioSection(), demand, history, Path())
    assert scenarios.window == 5 and scenarios.factor.shape == (24, 10)
    assert ratios_of(scenarios, hour - 1) == pytest.approx(ratios, abs=1e-3)
    assert scenarios.shapiro_w[hour - 1] == pytest.approx(w, abs=1e-3)
    assert scenarios.shapiro_p[hour - 1] == pytest.approx(p, abs=6e-3)


def test_factors_are_scaled_by_the_peak_of_the_day_before():
    load = load_with_ratios([0.9, 1.1, 1.0, 0.95, 1.05, 1.2])
    scenarios = scenarios_of(load, nth(6), peak=0.8, count=2)
    level = 0.8 * SHAPE / SHAPE.max()
    assert scenarios.factor == pytest.approx(np.outer(level, [0.95, 1.05]))
    assert scenarios.probability == pytest.approx(0.5)
    assert scenarios.actual_factor == pytest.approx(1.2 * level)
    assert (scenarios.baseline_mw == load[5]).all() and (scenarios.actual_mw == load[6]).all()


@pytest.mark.parametrize(("count", "window"), [(5, 5), (9, 5), (24, 20), (30, 30), (45, 30)])
def test_the_window_is_the_longest_that_the_history_allows(count, window):
    ratios = normal_ratios(count)
    scenarios = scenarios_of(load_with_ratios(ratios))
    assert ratios_of(scenarios) == pytest.approx(ratios[-window:])
    assert scenarios.day == nth(count + 1) and np.isnan(scenarios.actual_factor).all()


def test_one_hours_outlier_shortens_the_window_of_all():
    load = load_with_ratios(normal_ratios(30))
    load[-18:, 7] *= 2
    assert scenarios_of(load).window == 15


def test_without_a_normal_window_the_law_is_empirical():
    ratios = [*normal_ratios(11), 1.6]
    scenarios = scenarios_of(load_with_ratios(ratios), count=3)
    assert scenarios.window == 10 and "empirical" in scenarios.warnings[0]
    assert scenarios.mean_factor == pytest.approx(SHAPE / SHAPE.max() * np.mean(ratios[-10:]))
    assert scenarios.factor[:, -1] == pytest.approx(1.6 * SHAPE / SHAPE.max())
    assert scenarios.probability[:, -1] == pytest.approx(0.1)
    assert scenarios_of(load_with_ratios(ratios), count=50).probability == pytest.approx(0.1)


def test_a_constant_sample_is_one_scenario():
    scenarios = scenarios_of(load_with_ratios([1.01] * 6))
    assert scenarios.factor == pytest.approx(1.01 * SHAPE[:, None] / SHAPE.max())
    load = load_with_ratios(normal_ratios(5))
    load[:, 3] = 500
    mixed = scenarios_of(load, count=3)
    assert mixed.probability[3].tolist() == [1, 0, 0] and np.ptp(mixed.factor[3]) == 0
    assert np.isnan(mixed.shapiro_p[3]) and not mixed.warnings


@pytest.mark.parametrize("bad", [np.nan, 0, -5])
def test_no_ratio_crosses_a_gap(bad):
    ratios = normal_ratios(12)
    load = load_with_ratios(ratios)
    load[6, slice(None) if np.isnan(bad) else 4] = bad
    scenarios = scenarios_of(load)
    assert ratios_of(scenarios) == pytest.approx(ratios[:5] + ratios[7:])
    assert np.isnan(bad) or str(nth(6)) in scenarios.warnings[0]


def test_a_sample_from_long_ago_is_pointed_out():
    load = np.vstack([load_with_ratios(normal_ratios(5)), np.full((90, 24), np.nan), SHAPE])
    assert f"reach back to {nth(1)}" in scenarios_of(load).warnings[0]


def test_previous_week_scales_the_same_weekday():
    load = weekly_load(50)
    expected = load[-7] * load[-30:] / load[-37:-7]
    scenarios = scenarios_of(load, model="previous_week")
    assert scenarios.sample.load_mw == pytest.approx(expected.T)
    assert scenarios.mw_per_factor == load[-1].max()


@pytest.mark.parametrize(("model", "days"), [("previous_day", 6), ("previous_week", 12)])
def test_a_short_history_is_told_how_long_to_be(model, days):
    assert scenarios_of(weekly_load(days), model=model).window == 5
    with pytest.raises(InputError, match=f"at least {days} complete days"):
        scenarios_of(weekly_load(days - 1), model=model)


def test_previous_week_names_its_missing_day():
    load = weekly_load(30)
    load[23] = np.nan
    with pytest.raises(InputError, match=f"needs the load of {nth(23)}"):
        scenarios_of(load, model="previous_week")
