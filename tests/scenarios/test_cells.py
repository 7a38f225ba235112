from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from oflow.scenarios import cells

SAMPLE = np.array([0.8798, 0.8832, 1.3481, 0.9995, 1.0359])
LAW = stats.norm(SAMPLE.mean(), SAMPLE.std(ddof=1))
seeds = st.integers(0, 10**6)


def restricted(low, high):
    centre, spread = LAW.mean(), LAW.std()
    return stats.truncnorm((low - centre) / spread, (high - centre) / spread, centre, spread)


@pytest.mark.parametrize(("rule", "position"), [("left", 0), ("midpoint", 0.5), ("right", 1)])
@pytest.mark.parametrize("count", [1, 2, 10])
def test_riemann_rules_share_out_the_tails(rule, position, count):
    edges = np.linspace(SAMPLE.min(), SAMPLE.max(), count + 1)
    tails = LAW.cdf(edges[0]) + LAW.sf(edges[-1])
    values, probability = cells.cut(cells.normal_cells(SAMPLE, count), rule)
    assert values == pytest.approx(edges[:-1] + position * np.diff(edges), rel=1e-14)
    assert probability == pytest.approx(np.diff(LAW.cdf(edges)) + tails / count, rel=1e-12)


def test_jensen_puts_each_cells_mass_at_its_conditional_mean():
    edges = np.linspace(SAMPLE.min(), SAMPLE.max(), 8)
    values, probability = cells.cut(cells.normal_cells(SAMPLE, 7), "jensen")
    assert values == pytest.approx([restricted(*cell).mean() for cell in pairwise(edges)])
    assert probability == pytest.approx(np.diff(restricted(edges[0], edges[-1]).cdf(edges)))


def test_edmundson_madansky_by_hand():
    values, probability = cells.cut(
        cells.empirical_cells(np.array([0.0, 1, 1, 4]), 2), "edmundson_madansky"
    )
    assert values.tolist() == [0, 2, 4]
    assert probability == pytest.approx([0.5, 0.25, 0.25])


@pytest.mark.parametrize("law", ["normal", "empirical"])
def test_bounds_close_in_on_a_convex_expectation(law):
    def cost(load):
        return load**2 + 20 * np.maximum(load - 1.03, 0)

    if law == "normal":
        partition, truth = cells.normal_cells, restricted(SAMPLE.min(), SAMPLE.max()).expect(cost)
    else:
        partition, truth = cells.empirical_cells, cost(SAMPLE).mean()
    lower, upper = (
        np.array(
            [
                cost(values) @ probability
                for values, probability in (
                    cells.cut(partition(SAMPLE, count), rule) for count in (1, 5, 10, 20, 40, 2000)
                )
            ]
        )
        for rule in ("jensen", "edmundson_madansky")
    )
    assert (np.diff([*lower, *upper[::-1]]) >= -1e-12).all()
    assert lower[-1] - 1e-7 <= truth <= upper[-1] + 1e-7
    assert upper[-1] - lower[-1] < 1e-5 < upper[0] - lower[0]


@given(seeds, st.integers(5, 60), st.integers(1, 3000), st.floats(-9, 0))
def test_both_bounds_are_laws_with_one_mean(seed, size, count, log_spread):
    sample = 1 + 10**log_spread * np.random.default_rng(seed).standard_t(2, size)
    for partition in (cells.normal_cells(sample, count), cells.empirical_cells(sample, count)):
        sides = [cells.cut(partition, rule) for rule in ("jensen", "edmundson_madansky")]
        for values, probability in sides:
            assert probability.min() >= 0 and probability.sum() == pytest.approx(1, abs=1e-12)
            assert sample.min() <= values.min() and values.max() <= sample.max()
        assert np.dot(*sides[0]) == pytest.approx(np.dot(*sides[1]), abs=1e-12)


@given(seeds, st.integers(1, 9))
def test_groups_lose_the_least_variance(seed, count):
    sample = np.sort(np.random.default_rng(seed).exponential(size=9).round(1))
    values, probability = cells.group(sample, count)
    least = min(
        sum(len(run) * run.var() for run in np.split(sample, cuts))
        for cuts in combinations(range(1, 9), count - 1)
    )
    assert len(values) == min(count, len(set(sample)))
    assert values @ probability == pytest.approx(sample.mean())
    assert (sample**2).sum() - 9 * values**2 @ probability == pytest.approx(least, abs=1e-9)
