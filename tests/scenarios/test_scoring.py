import numpy as np
import pytest

from oflow.scenarios.scoring import Score, mean_score, score


def test_by_hand():
    sample = np.array([[110.0, 90], [90, 110], [90, 110]])
    result = score(sample, np.array([100, 109.5, 125]))
    assert result.mape == pytest.approx((0 + 9.5 / 109.5 + 25 / 125) / 3)
    assert result.crps == pytest.approx((5 / 100 + 5 / 109.5 + 20 / 125) / 3)
    assert (result.coverage, result.in_range) == pytest.approx((1 / 3, 2 / 3))


def test_crps_is_the_integral_that_defines_it():
    sample, actual = np.random.default_rng(0).normal(100, 5, 30), 103.0
    loads, step = np.linspace(70, 130, 60_001, retstep=True)
    integral = step * (((sample[:, None] <= loads).mean(axis=0) - (actual <= loads)) ** 2).sum()
    assert score(sample[None], np.array([actual])).crps == pytest.approx(integral / actual, 1e-3)


def test_an_unknown_load_cannot_be_scored():
    with pytest.raises(ValueError, match="known"):
        score(np.ones((1, 5)), np.array([np.nan]))


def test_days_are_averaged():
    assert mean_score([Score(1, 2, 0, 1), Score(3, 4, 1, 1)]) == Score(2, 3, 0.5, 1)
