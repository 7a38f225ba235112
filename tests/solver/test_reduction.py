import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import wasserstein_distance

from oflow.solver.reduction import distances, forward_selection


def random_set(seed, size, dimension):
    random = np.random.default_rng(seed)
    return random.normal(size=(size, dimension)), random.dirichlet(np.ones(size))


@given(st.integers(0, 10**6), st.integers(1, 9), st.integers(1, 3), st.integers(1, 10))
def test_agrees_with_the_greedy_rule_worked_directly(seed, size, dimension, count):
    points, probability = random_set(seed, size, dimension)

    def nearest(j, kept):
        return min(kept, key=lambda i: np.linalg.norm(points[i] - points[j]))

    def cost(kept):
        return sum(
            p * np.linalg.norm(points[j] - points[nearest(j, kept)])
            for j, p in enumerate(probability)
        )

    kept = []
    while len(kept) < min(count, size):
        kept.append(min(set(range(size)) - set(kept), key=lambda new: cost([*kept, new])))
    reduction = forward_selection(distances(points), probability, count)
    assert reduction.kept.tolist() == kept
    assert reduction.distance == pytest.approx(cost(kept))
    assert reduction.kept[reduction.nearest].tolist() == [nearest(j, kept) for j in range(size)]
    assert reduction.probability == pytest.approx(
        [sum(p for j, p in enumerate(probability) if nearest(j, kept) == i) for i in kept]
    )
    assert reduction.probability.sum() == pytest.approx(1, abs=1e-14)


def test_the_distance_is_wassersteins():
    points, probability = random_set(1, 200, 1)
    values = points[:, 0]
    reduction = forward_selection(distances(values), probability, 7)
    assert reduction.distance == pytest.approx(
        wasserstein_distance(values, values[reduction.kept], probability, reduction.probability)
    )


def test_a_selection_grows_and_stops_at_a_tolerance():
    points, probability = random_set(2, 40, 3)
    distance = distances(points)
    whole = forward_selection(distance, probability, 12)
    first = forward_selection(distance, probability, 5)
    for other in (
        forward_selection(distance, probability, 12, start=first),
        forward_selection(distance, probability, 3, start=whole),
        forward_selection(distance, probability, 40, tolerance=whole.distance),
    ):
        assert other.kept.tolist() == whole.kept.tolist()
        assert other.distance == pytest.approx(whole.distance)


def test_twins_that_are_both_kept_keep_their_own_probability():
    reduction = forward_selection(distances(np.ones(3)), np.array([0.2, 0.3, 0.5]), 2)
    assert reduction.probability == pytest.approx([0.7, 0.3])
