import numpy as np
import pytest
from scipy import stats

from oflow.scenarios.shapiro import shapiro_wilk


@pytest.mark.parametrize("size", [4, 5, 6, 10, 11, 12, 15, 20, 25, 30, 60, 500])
def test_agrees_with_scipy(size):
    random = np.random.default_rng(size)
    samples = np.vstack(
        [
            random.normal(7e4, 300, (20, size)),
            random.exponential(size=(20, size)),
            np.eye(size)[:1],  # the least normal sample there is
            np.arange(size) % 3,
        ]
    )
    w, p = shapiro_wilk(samples)
    expected = stats.shapiro(samples, axis=1)
    assert w == pytest.approx(expected.statistic, abs=1e-7)
    assert p == pytest.approx(expected.pvalue, abs=1e-6)


def test_a_constant_sample_has_no_result():
    w, p = shapiro_wilk(np.array([[1.0] * 5, [1, 1, 1, 1, 1 + 1e-15]]))
    assert np.isnan(w).all() and np.isnan(p).all()
