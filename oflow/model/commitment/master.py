"""The master problem: the commitment that looks cheapest under the cuts found so far."""

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.model.commitment.copper_plate import Balance, CopperPlateBound, Linear
from oflow.model.commitment.cut_pool import CutPool
from oflow.model.commitment.integer import IntegerProgram, Term
from oflow.model.commitment.units import Rules

TYPICAL_COST = 1e3  # of a period, in the master's own money: its tolerances are absolute


def solve_master(
    rules: Rules,
    pool: CutPool,
    gap: float,
    seconds: float,
    *,
    cutoff: float = np.inf,
    sums_cuts: bool = False,
) -> tuple[Bools | None, float]:
    """Return a commitment, if one is found, and a lower bound on the cost of every commitment.

    Costs above `cutoff` need not be explored, so the bound may stop there.
    `sums_cuts` makes one cut of the periods of each pass, which must all have been kept.
    """
    program, on, money = _master(rules, pool, sums_cuts)
    found = program.solve(on.ravel(), gap, seconds, cutoff / money)
    return None if found.x is None else found.x[on] > 0.5, found.bound * money


def solve_relaxed_master(
    rules: Rules, pool: CutPool, seconds: float
) -> tuple[Floats | None, float]:
    """Return the best commitment if units may be partly on, and its cost, which is a bound."""
    program, on, money = _master(rules, pool, sums_cuts=False)
    found = program.solve(np.zeros(0, np.int64), 0.0, seconds)
    return None if found.x is None else found.x[on], found.bound * money


def _master(rules: Rules, pool: CutPool, sums_cuts: bool) -> tuple[IntegerProgram, Ints, float]:
    """Return the program, its (period, unit) columns of the commitment, and its unit of money."""
    program, money, balance = IntegerProgram(), _money(pool), pool.balance
    on = add_switching(program, rules, money)
    _add_reserve(program, on, rules)
    low, high = _add_balance(program, on, balance)
    cost = program.columns((len(on),), cost=1.0)
    if pool.copper_plates:
        scenarios = pool.copper_plates[0].probability.shape[1]
        scheduled, band_cost = _add_bands(program, on, low, high, balance, scenarios, money)
        for bound in pool.copper_plates:
            rows = _add_copper_plate(program, on, scheduled, bound, money)
            program.add(rows, cost, 1 / balance.hours)
            program.add(rows, band_cost, -1)
    _add_feasibility_cuts(program, on, pool)

    groups = np.arange(len(pool.period)).reshape(-1, len(on) if sums_cuts else 1)
    cuts = groups[np.isfinite(pool.cost[groups]).all(axis=1)]
    rows = program.rows((len(cuts),), pool.constant[cuts].sum(axis=1) / money, np.inf)
    program.add(rows[:, None], cost[pool.period[cuts]], 1)
    program.add(rows[:, None, None], on[pool.period[cuts]], -pool.slope[cuts] / money)
    return program, on, money


def _money(pool: CutPool) -> float:
    """Return the master's unit of money: a power of two, so that dividing by it is exact."""
    costs = pool.cost[np.isfinite(pool.cost)]
    size = np.median(np.abs(costs if len(costs) else pool.copper_plates[0].rest))
    return float(2 ** np.round(np.log2(size / TYPICAL_COST))) if size else 1.0


def add_switching(program: IntegerProgram, rules: Rules, money: float = 1.0) -> Ints:
    """Add the commitment with its start-up costs and minimum times, and return its columns."""
    units, first, step = rules.units, rules.first_periods, rules.decision_hours
    count = len(first)
    shape, elapsed = (count, len(units)), np.arange(count)[:, None] * step
    on = program.columns(shape, rules.required[first], rules.allowed[first])
    coldest = units.start_cost(elapsed + np.maximum(-units.initial, 0.0))
    start, stop = program.columns(shape, 0, 1, coldest / money), program.columns(shape, 0, 1)
    before = (elapsed == 0) & (units.initial > 0)
    change = program.rows(shape, before, before, (on, 1), (start, -1), (stop, 1))
    program.add(change[1:], on[:-1], -1)

    stays_on = program.rows(shape, -np.inf, 0, (on, -1))
    stays_off = program.rows(shape, -np.inf, 1, (on, 1))
    for lag in range(count):
        for rows, switch, hours in (
            (stays_on, start, units.min_up),
            (stays_off, stop, units.min_down),
        ):
            program.add(rows[lag:], switch[: count - lag], (lag * step < hours) | (lag == 0))

    # A start is charged as the coldest that it could be, less a refund for the stop that it is
    # matched with (Knueven, Ostrowski and Watson). The latest stop gives the largest refund.
    cooling = np.flatnonzero(units.startup_cost * units.beta * units.gamma > 0)
    started = program.rows((count, len(cooling)), -np.inf, 0, (start[:, cooling], -1))
    stopped = program.rows((count, len(cooling)), -np.inf, 0, (stop[:, cooling], -1))
    for lag in range(1, count):
        refund = (coldest[lag:] - units.start_cost(np.full(1, lag * step)))[:, cooling]
        when, unit = np.nonzero((refund > 0) & (lag * step >= units.min_down[cooling]))
        match = program.columns(when.shape, 0, 1, -refund[when, unit] / money)
        program.add(started[when + lag, unit], match, 1)
        program.add(stopped[when, unit], match, 1)
    return on[rules.decision]


def _add_reserve(program: IntegerProgram, on: Ints, rules: Rules) -> None:
    if (reserve := rules.reserve) is None:
        return
    own, others = reserve.capacities(rules.units)
    need = reserve.load_mw - others.sum(axis=1)
    rows = program.rows(need.shape, need, np.inf, (on, own))
    if reserve.spares_largest:
        largest = program.columns(need.shape, others.max(axis=1, initial=0.0))
        program.add(rows, largest, -1)
        program.rows(on.shape, 0, np.inf, (largest[:, None], 1), (on, -own))


def _at_least(program: IntegerProgram, on: Ints, floor: Linear, *terms: Term) -> None:
    """Require that the sum of some terms is at least `floor`, in each period."""
    program.rows((len(on),), floor.constant, np.inf, (on, -floor.slope), *terms)


def _at_most(program: IntegerProgram, on: Ints, ceiling: Linear, *terms: Term) -> None:
    """Require that the sum of some terms is at most `ceiling`, in each period."""
    program.rows((len(on),), -np.inf, ceiling.constant, (on, -ceiling.slope), *terms)


def _add_balance(program: IntegerProgram, on: Ints, balance: Balance) -> tuple[Ints, Ints]:
    """Add the two ends of the scheduled units' total output, and return their columns."""
    low = high = program.columns((len(on),))
    if balance.band_cost is not None:
        high = program.columns((len(on),))
    _at_least(program, on, balance.scheduled_least, (low, 1))
    _at_most(program, on, balance.scheduled_most, (high, 1))
    _at_least(program, on, balance.shortage, (high, 1))
    _at_most(program, on, balance.room, (low, 0.0 if balance.can_spill else 1.0))
    return low, high


def _add_bands(
    program: IntegerProgram,
    on: Ints,
    low: Ints,
    high: Ints,
    balance: Balance,
    scenarios: int,
    money: float,
) -> tuple[Ints, Ints]:
    """Return the columns of the scheduled output by (period, scenario), and of its band's cost.

    Without bands, one column of output serves all the scenarios of a period.
    """
    periods = (len(on),)
    if (band := balance.band_cost) is None:
        return low[:, None], program.columns(periods, 0, 0)
    output = program.columns((len(on), scenarios))
    program.rows(output.shape, 0, np.inf, (output, 1), (low[:, None], -1))
    program.rows(output.shape, 0, np.inf, (output, -1), (high[:, None], 1))
    _at_most(program, on, balance.widest_band, (high, 1), (low, -1))
    shortfall, cost = program.columns(periods, 0), program.columns(periods)
    if band.required_mw is not None:
        missing = program.columns((len(on), 2), 0)  # up and down
        program.rows(periods, 0, 0, (missing, 1), (shortfall, -1))
        for end, sign, short in zip((high, low), (1, -1), missing.T, strict=True):
            terms = (end, sign), (output[:, 0], -sign), (short, 1)
            program.rows(periods, band.required_mw, np.inf, *terms)
    program.rows(
        band.offset.constant.shape,
        band.offset.constant / money,
        np.inf,
        (cost[:, None], 1),
        (on[:, None], -band.offset.slope / money),
        (high[:, None], -band.price / money),
        (low[:, None], band.price / money),
        (shortfall[:, None], -band.shortfall_price / money),
    )
    return output, cost


def _add_copper_plate(
    program: IntegerProgram, on: Ints, output: Ints, bound: CopperPlateBound, money: float
) -> Ints:
    """Return rows that say 0 >= the bound, per hour, to which the caller adds the cost."""
    price, rows = bound.price / money, program.rows((len(on),), 0, np.inf)
    chance = bound.probability if output.shape[1] > 1 else np.ones((len(on), 1))
    for constant, slope, sign, probability in (
        (bound.scheduled.constant[:, None], bound.scheduled.slope, 1, chance),
        (bound.rest, bound.following, -1, bound.probability),
    ):
        supply = program.columns(slope.shape[:2])  # spares each scenario a dense row of its own
        program.rows(supply.shape, 0, 0, (on[:, None], slope / money), (supply, -1))
        cost = program.columns(probability.shape)
        terms = (cost[..., None], 1), (supply[:, None], -1), (output[..., None], -sign * price)
        program.rows((*cost.shape, len(price)), constant / money, np.inf, *terms)
        program.add(rows[:, None], cost, -probability)
    return rows


def _add_feasibility_cuts(program: IntegerProgram, on: Ints, pool: CutPool) -> None:
    """Add each cut, and since a tolerance could hide a tiny one, require some unit to switch."""
    cuts = np.flatnonzero(np.isinf(pool.cost))
    columns, failed = on[pool.period[cuts]], pool.on[cuts]
    program.rows(cuts.shape, -np.inf, -pool.constant[cuts], (columns, pool.slope[cuts]))
    program.rows(cuts.shape, 1.0 - failed.sum(axis=1), np.inf, (columns, 1.0 - 2 * failed))
