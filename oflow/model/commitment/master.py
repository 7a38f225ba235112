"""The master problem: the commitment that looks cheapest under all that is known so far."""

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.model.commitment.copper_plate import Balance, CopperPlateBound
from oflow.model.commitment.cut_pool import CutPool
from oflow.model.commitment.integer import IntegerProgram
from oflow.model.commitment.units import Reserve, Rules

TYPICAL_COST = 1e3  # of an hour, in the master's own money: its tolerances are absolute


def solve_master(
    rules: Rules,
    known: CutPool,
    gap: float,
    seconds: float,
    *,
    cutoff: float = np.inf,
    sums_cuts: bool = False,
) -> tuple[Bools | None, float]:
    """A commitment, if one is found, and a lower bound on the cost of every commitment.

    Costs above `cutoff` need not be explored, so the bound may stop there.
    `sums_cuts` makes one cut of the hours of each pass, which must all have been kept.
    """
    program, money = IntegerProgram(), _money(known)
    on = add_switching(program, rules, money)
    if rules.reserve is not None:
        add_reserve(program, on, rules.units.pmax, rules.reserve)
    hydro = _add_balance(program, on, known.balance)
    cost = program.columns((len(on),), cost=1.0)
    for plate in known.plates:
        _add_plate(program, on, hydro, cost, plate, money)
    _add_exclusions(program, on, known)

    groups = np.arange(len(known.hour)).reshape(-1, len(on) if sums_cuts else 1)
    cuts = groups[np.isfinite(known.cost[groups]).all(axis=1)]
    rows = program.rows((len(cuts),), known.constant[cuts].sum(axis=1) / money, np.inf)
    program.add(rows[:, None], cost[known.hour[cuts]], 1)
    program.add(rows[:, None, None], on[known.hour[cuts]], -known.slope[cuts] / money)

    found = program.solve(on.ravel(), gap, seconds, cutoff / money)
    return None if found.x is None else found.x[on] > 0.5, found.bound * money


def _money(known: CutPool) -> float:
    """A power of two, so that dividing by it is exact."""
    costs = known.cost[np.isfinite(known.cost)]
    size = np.median(np.abs(costs if len(costs) else known.plates[0].rest))
    return float(2 ** np.round(np.log2(size / TYPICAL_COST))) if size else 1.0


def add_switching(program: IntegerProgram, rules: Rules, money: float = 1.0) -> Ints:
    """The (hour, unit) columns of on and off, with their start-up costs and minimum times."""
    units, periods = rules.units, rules.period[-1] + 1
    shape, period = (periods, len(units)), np.arange(periods)[:, None]
    on = program.columns(shape, rules.required[:periods], rules.allowed[:periods])
    coldest = units.start_cost(period + np.maximum(-units.initial, 0.0))
    start, stop = program.columns(shape, 0, 1, coldest / money), program.columns(shape, 0, 1)
    before = (period == 0) & (units.initial > 0)
    change = program.rows(shape, before, before, (on, 1), (start, -1), (stop, 1))
    program.add(change[1:], on[:-1], -1)

    stays_on = program.rows(shape, -np.inf, 0, (on, -1))
    stays_off = program.rows(shape, -np.inf, 1, (on, 1))
    for lag in range(min(max(units.min_up.max(), units.min_down.max()), periods)):
        program.add(stays_on[lag:], start[: periods - lag], lag < units.min_up)
        program.add(stays_off[lag:], stop[: periods - lag], lag < units.min_down)

    # A start is charged as the coldest that it could be, less a refund for the stop that it is
    # matched with (Knueven, Ostrowski and Watson). The latest stop gives the largest refund.
    cooling = np.flatnonzero(units.startup_cost * units.beta * units.gamma > 0)
    started = program.rows((periods, len(cooling)), -np.inf, 0, (start[:, cooling], -1))
    stopped = program.rows((periods, len(cooling)), -np.inf, 0, (stop[:, cooling], -1))
    for lag in range(1, periods):
        refund = (coldest[lag:] - units.start_cost(np.full(1, lag)))[:, cooling]
        hour, unit = np.nonzero((refund > 0) & (lag >= units.min_down[cooling]))
        match = program.columns(hour.shape, 0, 1, -refund[hour, unit] / money)
        program.add(started[hour + lag, unit], match, 1)
        program.add(stopped[hour, unit], match, 1)
    return on[rules.period]


def add_reserve(program: IntegerProgram, on: Ints, pmax: Floats, reserve: Reserve) -> None:
    need = reserve.load_mw - reserve.other_mw.sum()
    rows = program.rows(need.shape, need, np.inf, (on, pmax))
    if reserve.spares_largest:
        largest = program.columns(need.shape, reserve.other_mw.max(initial=0.0))
        program.add(rows, largest, -1)
        program.rows(on.shape, 0, np.inf, (largest[:, None], 1), (on, -pmax))


def _add_balance(program: IntegerProgram, on: Ints, balance: Balance) -> Ints:
    """Returns the columns of each hour's total hydro schedule."""
    hours = (len(on),)
    hydro = program.columns(hours, *balance.hydro_mw)
    program.rows(hours, balance.need_mw, np.inf, (on, balance.most_mw), (hydro, 1))
    kept = 0.0 if balance.can_spill else 1.0
    program.rows(hours, -np.inf, balance.room_mw, (on, balance.least_mw), (hydro, kept))
    return hydro


def _add_plate(
    program: IntegerProgram,
    on: Ints,
    hydro: Ints,
    cost: Ints,
    plate: CopperPlateBound,
    money: float,
) -> None:
    price, breakpoints = plate.price / money, plate.hydro.shape
    supply = program.columns(breakpoints)  # spares each scenario a dense row of its own
    terms = (on[:, None], plate.unit / money), (hydro[:, None], -price), (supply, -1)
    program.rows(breakpoints, 0, 0, *terms)
    water = program.columns(cost.shape)
    program.rows(
        breakpoints, plate.hydro / money, np.inf, (water[:, None], 1), (hydro[:, None], -price)
    )
    scenario = program.columns(plate.probability.shape)
    rest = plate.rest / money
    program.rows(rest.shape, rest, np.inf, (scenario[..., None], 1), (supply[:, None], -1))
    program.rows(cost.shape, 0, np.inf, (cost, 1), (water, -1), (scenario, -plate.probability))


def _add_exclusions(program: IntegerProgram, on: Ints, known: CutPool) -> None:
    """Feasibility cuts. The master's tolerance could hide a tiny one, so some unit must switch."""
    cuts = np.flatnonzero(np.isinf(known.cost))
    columns, failed = on[known.hour[cuts]], known.on[cuts]
    program.rows(cuts.shape, -np.inf, -known.constant[cuts], (columns, known.slope[cuts]))
    program.rows(cuts.shape, 1.0 - failed.sum(axis=1), np.inf, (columns, 1.0 - 2 * failed))
