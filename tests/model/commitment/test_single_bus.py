import time
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from benchmarks.peers import Program, solve_clarabel
from oflow.model.commitment.benders import commit
from oflow.model.commitment.offers import Offers
from oflow.model.commitment.schedules import Schedules
from oflow.model.commitment.single_bus import SingleBus
from oflow.model.commitment.units import Reserve, Rules
from tests.conftest import ROOT
from tests.model.commitment.enumeration import (
    every_cost,
    key_of,
    make_units,
    random_units,
    schedule_cost,
)

_, PMIN, PMAX, C0, C1, C2, START = np.loadtxt(
    ROOT / "cases/ten_units.csv", delimiter=",", skiprows=1
).T
LOAD = np.loadtxt(ROOT / "cases/ten_units_load.csv", delimiter=",", skiprows=1)[:, 1]
OFFERS = Offers.quadratic(PMIN, PMAX, np.stack([C2, C1, C0], axis=1))
DAY, MORNING, EVENING = slice(24), slice(12), slice(12, 24)
SEEDS = st.integers(0, 2**32)


def flags(digits):
    return np.array([digit == "1" for digit in digits])


def digits(on):
    return "".join(str(int(each)) for each in on)


def search(hours, spares=False, before="0" * 10, is_hourly=False, is_plain=True, **options):
    units = make_units(PMAX, START, initial=np.where(flags(before), np.inf, -np.inf))
    rules = Rules(units, len(LOAD[hours]), is_hourly, Reserve(LOAD[hours], spares, np.zeros(0)))
    return commit(rules, SingleBus(OFFERS, LOAD[hours]), is_plain=is_plain, **options)


@pytest.mark.parametrize(
    ("hours", "spares", "before", "cost", "chosen", "passes"),
    [
        (DAY, False, "0000000000", 60736.9655, "1111101011", 4),
        (MORNING, False, "0000000000", 33692.6442, "1111101011", 5),
        (EVENING, False, "1111111011", 27044.3213, "1111101011", 4),
        (DAY, True, "0000000000", 61999.1228, "1111111111", 1),
        (MORNING, True, "0000000000", 34196.6515, "1111111111", 1),
        (EVENING, True, "1111111111", 27802.4713, "1111111111", 1),
        (EVENING, False, "1111101011", 27044.3213, "1111101011", 3),
    ],
    ids=[*(f"run {number}" for number in range(1, 7)), "run 3 from the optimum of run 2"],
)
def test_bellonis_runs(hours, spares, before, cost, chosen, passes):
    plain = search(hours, spares, before)
    assert len(plain.passes) == passes
    for found in (plain, search(hours, spares, before, is_plain=False)):
        assert found.ending == "optimal"
        assert found.best.cost == pytest.approx(cost, abs=1e-3)
        assert {digits(on) for on in found.best.on} == {chosen}


BOUNDS = {  # dispatched, its cost, Belloni's upper and lower bounds, the lower in double precision
    (0, 24, "0000000000"): [
        ("1111111111", 61999.1228, 61999.12, 59373.67, 59373.6809),
        ("1011101011", 61018.7504, 61018.75, 60328.72, 60328.7606),
        ("1101111011", 60914.3125, 60914.31, 60655.36, 60655.3575),
        ("1111101011", 60736.9655, 60736.97, 60736.97, 60736.9655),
    ],
    (0, 12, "0000000000"): [
        ("1111111111", 34196.6515, 34196.65, 32981.19, 32981.2014),
        ("1011101011", 33920.9512, 33920.95, 33414.05, 33414.0571),
        ("1101111011", 33726.6213, 33726.62, 33633.17, 33633.1717),
        ("1111101011", 33692.6442, 33692.64, 33683.85, 33683.8542),
        ("1111111011", 33748.6854, 33692.64, 33692.65, 33692.6442),
    ],
    (12, 24, "1111111011"): [
        ("1111111111", 28084.4713, 28084.47, 26392.48, 26392.4795),
        ("1011101011", 27097.7992, 27097.80, 26982.16, 26982.1798),
        ("1011111011", 27218.3439, 27097.80, 27008.04, 27008.0384),
        ("1111101011", 27044.3213, 27044.32, 27044.32, 27044.3213),
    ],
}


@pytest.mark.parametrize(("first", "last", "before"), BOUNDS)
def test_the_bounds_of_each_pass(first, last, before):
    passes = search(slice(first, last), before=before).passes
    for each, (on, cost, *printed, lower) in zip(passes, BOUNDS[first, last, before], strict=True):
        assert digits(each.on[0]) == on
        assert [each.cost, each.lower] == pytest.approx([cost, lower], abs=1e-3)
        assert [each.upper, each.lower] == pytest.approx(printed, abs=0.05)


def test_the_best_commitment_is_returned_and_not_the_last():
    found = search(MORNING)
    assert digits(found.passes[-1].on[0]) == "1111111011"
    assert digits(found.best.on[0]) == "1111101011"


def test_the_first_cut():
    priced = SingleBus(OFFERS, LOAD).evaluate(np.ones((24, 10), bool))
    slope = [-5.4557, 274.3738, 394.4875, 275.3028, 183.3897]
    slope += [876.2835, 1127.6210, 915.7846, 203.9551, -116.2759]
    assert priced.slope.sum(axis=0) == pytest.approx(slope, abs=1e-3)
    assert priced.constant.sum() == pytest.approx(56223.6564, abs=1e-3)


@pytest.mark.parametrize(
    ("on", "hour", "outputs", "price"),
    [
        ("1111101011", 1, [60, 80, 100, 120, 150, 0, 504.6, 0, 244.4, 200], 2.67704),
        ("1111101011", 13, [60, 80, 100, 101.2, 149.3, 0, 306.2, 0, 157.2, 200], 2.17319),
        ("1111101011", 21, [58.2, 62.3, 81.8, 77.7, 106.9, 0, 250, 0, 126.1, 200], 1.99331),
        ("1111111011", 12, [60, 72.2, 91.9, 88, 125.5, 138.3, 266.4, 0, 139.7, 200], 2.07204),
    ],
)
def test_the_published_dispatches(on, hour, outputs, price):
    mw, prices = SingleBus(OFFERS, LOAD).dispatch(np.tile(flags(on), (24, 1)))
    assert mw[hour - 1] == pytest.approx(outputs, abs=0.06)
    assert prices[hour - 1] == pytest.approx(price, abs=1e-5)


@pytest.mark.parametrize(
    ("spares", "cost", "schedule"),
    [
        (False, 60736.9655, ["1111101011"] * 24),
        (True, 61647.6116, ["1" * 10] * 8 + ["1111111011"] * 2 + ["1101111011"] * 13 + ["1" * 10]),
    ],
)
def test_hour_by_hour(spares, cost, schedule):
    found = search(DAY, spares, is_hourly=True, is_plain=False)
    assert found.ending == "optimal"
    assert found.best.cost == pytest.approx(cost, abs=1e-3)
    assert list(map(digits, found.best.on)) == schedule


def test_a_gap_ends_the_search_early():
    found = search(DAY, gap=0.005)
    assert (found.ending, len(found.passes)) == ("optimal", 3)
    assert [found.best.cost, found.lower] == pytest.approx([60914.3125, 60655.3575], abs=1e-3)


def test_with_no_time_there_is_still_a_commitment_and_a_bound():
    found = search(DAY, is_hourly=True, is_plain=False, deadline=time.monotonic())
    assert found.ending == "time_limit"
    assert 50_000 < found.lower < 60736.9655 < found.best.cost


def test_start_up_prices():
    units = make_units([1.0], 100.0, 0.5, np.log(2), initial=-1.0)
    on = flags("1001011")[:, None]
    assert Rules(units, 7).startups(on)[:, 0] == pytest.approx([75, 0, 0, 87.5, 0, 75, 0])
    assert Rules(units.priced("maximum", 7), 7).startups(on).sum() == pytest.approx(300)
    assert Rules(units.priced("mean", 3), 7).startups(on).sum() == pytest.approx(50 + 75 + 87.5)


def random_offers(random, size):
    """Some units have a linear cost, a negative or shared one, or only one output."""
    pmin = random.choice([0.0, 10, 30], size)
    cost = [random.choice([0, 0.01, 0.05], size), random.choice([-1.0, 2, 2, 3.3, 5], size)]
    pmax = pmin + random.choice([0.0, 25, 40, 70], size)
    return Offers.quadratic(pmin, pmax, np.stack([*cost, 40 * random.random(size)], axis=1))


def clarabel_dispatch(offers, on, load):
    if offers.high_mw @ on < load:
        return np.inf, np.nan
    square, slope, constant = offers.cost.T
    bounds, total = (offers.low_mw * on, offers.high_mw * on), sparse.csr_array(1.0 + 0 * on[None])
    quadratic = sparse.csc_array(np.diag(2 * square))
    rows = np.array([load]), np.array([np.inf])
    answer = solve_clarabel(Program(slope, *bounds, total, *rows, quadratic, constant @ on), 1e-10)
    return answer.objective, answer.row_dual[0]


@given(SEEDS)
def test_dispatch_and_price_against_clarabel(seed):
    random = np.random.default_rng(seed)
    offers, on = random_offers(random, 5), random.random((4, 5)) < 0.8
    system = SingleBus(offers, random.uniform(0, 200, 4))
    expected = [clarabel_dispatch(offers, *pair) for pair in zip(on, system.load_mw, strict=True)]
    cost, price = np.array(expected).T
    assert system.evaluate(on).cost == pytest.approx(cost, abs=1e-6)
    assert system.dispatch(on)[1] == pytest.approx(price, abs=1e-4, nan_ok=True)


@given(SEEDS)
def test_a_units_best_schedule(seed):
    random = np.random.default_rng(seed)
    units, running = random_units(random, np.ones(4), 2.0), random.normal(size=(7, 4))
    found = Schedules(Rules(units, 7), running)
    for unit in range(4):
        costs = {
            schedule: schedule_cost(Rules(units, 7), unit, schedule) + running[:, unit] @ schedule
            for schedule in product((False, True), repeat=7)
        }
        assert found.cost[unit] == pytest.approx(min(costs.values()))
        assert costs[tuple(found.of(unit))] == pytest.approx(found.cost[unit])


def check_against_enumeration(seed):
    random = np.random.default_rng(seed)
    size, hours = [(2, 6), (3, 4), (4, 3)][seed % 3]
    offers = random_offers(random, size)
    units = random_units(random, offers.high_mw, 60.0)
    spares, is_hourly, is_plain = random.random(3) < [0.3, 0.8, 0.3]
    allowed = Rules(units, hours, is_hourly).allowed
    load = random.random(hours) * Reserve(np.zeros(hours), spares, np.zeros(0)).firm_mw(
        units, allowed
    )
    rules = Rules(units, hours, is_hourly, Reserve(load, spares, np.zeros(0)))
    costs = every_cost(rules, lambda hour, on: clarabel_dispatch(offers, on, load[hour])[0])
    found, least = commit(rules, SingleBus(offers, load), is_plain=is_plain), min(costs.values())
    assert found.ending == "optimal"
    assert found.best.cost == pytest.approx(least, abs=1e-5)
    for each in found.passes:
        assert each.cost == pytest.approx(costs[key_of(each.on)], abs=1e-5)
        assert each.lower <= least + 1e-5


@pytest.mark.parametrize("seed", range(24))
def test_against_enumeration(seed):
    check_against_enumeration(seed)


@pytest.mark.slow
def test_against_enumeration_at_length():
    for seed in range(24, 400):
        check_against_enumeration(seed)
