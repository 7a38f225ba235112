import numpy as np
import pytest
from scipy import signal, stats

from oflow.analyses.backtest.confidence import total_interval


def coverage(series, interval=total_interval):
    return np.mean([low < 0 < high for low, high in map(interval, series)])


def noise(days):
    return np.random.default_rng(0).normal(size=(2000, days))


@pytest.mark.parametrize("days", [2, 10, 60, 365])
def test_independent_days_are_covered_95_times_in_100(days):
    assert coverage(noise(days)) == pytest.approx(0.95, abs=0.015)


def test_dependent_days_are_covered_where_the_usual_interval_fails():
    def usual(daily):
        return daily.mean() + 1.96 * daily.std() / np.sqrt(len(daily)) * np.array([-1, 1])

    series = signal.lfilter([1], [1, -0.7], noise(365))
    assert coverage(series) > 0.93 and coverage(series, usual) < 0.65


def test_a_weekly_cycle_is_not_noise():
    daily = noise(364)[0]
    cycle = np.resize([2, 2, 2, 2, 2, -5, -5], 364)
    assert total_interval(daily + cycle) == pytest.approx(total_interval(daily), rel=0.15)


def test_two_days_give_students_interval_and_one_day_none():
    outside = stats.ttest_1samp([3, 7], 0).confidence_interval()
    assert total_interval(np.array([3.0, 7.0])) == pytest.approx(2 * np.array(outside))
    assert np.isnan(total_interval(np.ones(1))).all()
