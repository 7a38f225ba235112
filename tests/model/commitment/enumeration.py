"""Every commitment of a small problem, priced with none of the product's formulas."""

import math
from dataclasses import replace
from itertools import groupby, product

import numpy as np
from scipy.optimize import linprog

from benchmarks.peers import solve_clarabel
from benchmarks.textbook import Textbook
from oflow.model.commitment.units import Units


def make_units(pmax, startup_cost=0.0, beta=0.0, gamma=0.0, min_up=1, min_down=1, **others):
    values = pmax, startup_cost, beta, gamma, min_up, min_down
    values += others.get("initial", -np.inf), others.get("must_run", False)
    names = tuple(str(unit + 1) for unit in range(len(pmax)))
    return Units(names, *(np.array(np.broadcast_to(each, len(pmax))) for each in values))


def random_units(random, pmax, scale):
    size = len(pmax)
    initial = random.choice([-np.inf, -2, -1, 1, 2, np.inf], size)
    min_down = random.integers(1, 4, size)
    return make_units(
        pmax,
        scale * random.random(size),
        random.choice([0, 0.5, 1], size),
        random.uniform(0.1, 1, size),
        random.integers(1, 4, size),
        min_down,
        initial=initial,
        must_run=(random.random(size) < 0.1) & ((initial > 0) | (-initial >= min_down)),
    )


def schedule_cost(rules, unit, schedule):
    """The start-ups of one unit's schedule; inf if it breaks a rule."""
    units, step = rules.units, rules.period_hours
    is_out = np.zeros(len(schedule), bool) if rules.available is None else ~rules.available[:, unit]
    is_out = (
        is_out.reshape(-1, rules.periods_per_decision).any(1).repeat(rules.periods_per_decision)
    )
    if (is_out & schedule).any():
        return math.inf
    if units.must_run[unit] and tuple(schedule) != tuple(rules.earliest[:, unit]):
        assert is_out.any() or rules.earliest[:, unit].all()
        return math.inf
    runs = [[bool(state), step * len(list(run))] for state, run in groupby(schedule)]
    before = [bool(units.initial[unit] > 0), abs(units.initial[unit])]
    if runs[0][0] == before[0]:
        runs[0][1] += before[1]
    else:
        runs.insert(0, before)
    cost = 0.0
    for index, (is_on, length) in enumerate(runs[:-1]):
        is_forced_off = index == 0 and is_on and is_out[list(schedule).index(False)]
        if length < (units.min_up if is_on else units.min_down)[unit] and not is_forced_off:
            return math.inf
        if not is_on:
            warmth = units.beta[unit] and units.beta[unit] * math.exp(-units.gamma[unit] * length)
            cost += units.startup_cost[unit] * (1 - warmth)
    return cost


def on_copper_plate(bound, balance, on):
    """A copper-plate bound on each period's cost, as a small LP. It is inf out of balance."""
    return np.array([_copper_plate_lp(bound, balance, at, each) for at, each in enumerate(on)])


def _copper_plate_lp(bound, balance, at, on):
    def of(linear):
        return linear.constant[at] + linear.slope[at] @ on

    # Columns: the band's ends, its cost and shortfall, and each scenario's output and two costs.
    count, band = bound.probability.shape[1], balance.band_cost
    low, high, held, short, *others = np.eye(4 + 3 * count)
    rows = [(-low, -of(balance.scheduled_least)), (high, of(balance.scheduled_most))]
    rows += [(high - low, of(balance.widest_band)), (-high, -of(balance.shortage))]
    rows += [(low * (not balance.can_spill), of(balance.room)), (-held, 0), (-short, 0)]
    if band is not None:
        if band.required_mw is not None:
            for room, times in ((high - others[0], 1), (others[0] - low, 1), (high - low, 2)):
                rows.append((-room - short, -times * band.required_mw[at]))
        for price, offset in zip(band.price, of(band.offset), strict=True):
            rows.append((price * (high - low) + band.shortfall_price * short - held, -offset))
    cost = held.copy()
    for scenario, (output, own, rest) in enumerate(np.reshape(others, (count, 3, -1))):
        cost += bound.probability[at, scenario] * (own + rest)
        rows += [(low - output, 0), (output - high, 0)]
        following = bound.rest[at, scenario] + bound.following[at] @ on
        for price, one, other in zip(bound.price, of(bound.scheduled), following, strict=True):
            rows += [(price * output - own, -one), (-price * output - rest, -other)]
    found = linprog(cost, *map(np.array, zip(*rows, strict=True)), bounds=(None, None))
    return found.fun * balance.hours[at] if found.success else math.inf


def every_cost(rules, hour_cost):
    """{one schedule for each unit: cost}, where `hour_cost(hour, on)` prices a dispatch."""
    units, reserve = rules.units, rules.reserve
    running = {}
    for hour, on in product(range(rules.periods), product((False, True), repeat=len(units))):
        running[hour, on] = hour_cost(hour, np.array(on))
        if reserve is not None:
            sizes = [*units.pmax[list(on)], *reserve.other_mw, 0]
            if sum(sizes) - reserve.spares_largest * max(sizes) < reserve.load_mw[hour]:
                running[hour, on] = math.inf
    schedules = list(product((False, True), repeat=rules.periods))
    if not rules.switches:
        schedules = [schedules[0], schedules[-1]]
    starts = [{s: schedule_cost(rules, unit, s) for s in schedules} for unit in range(len(units))]
    return {
        chosen: sum(start[s] for start, s in zip(starts, chosen, strict=True))
        + sum(running[key] for key in enumerate(zip(*chosen, strict=True)))
        for chosen in product(schedules, repeat=len(units))
    }


def key_of(on):
    return tuple(map(tuple, on.T.tolist()))


def textbook_cost(grid, settings, off, factor, probability):
    """An hour's RP by Clarabel, with the generators at the positions `off` made of no size."""
    generators = grid.generators
    kept = ~np.isin(np.arange(len(generators)), off)
    generators = replace(
        generators,
        pmin=generators.pmin * kept,
        pmax=generators.pmax * kept,
        cost=generators.cost * kept[:, None],
        curve=tuple(c if keep else None for c, keep in zip(generators.curve, kept, strict=True)),
    )
    program = Textbook(replace(grid, generators=generators), settings)
    value = solve_clarabel(program.uncertain(factor, probability)).objective
    assert not math.isnan(value)
    return value
