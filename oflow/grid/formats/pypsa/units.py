"""The generators and links of a PyPSA network."""

import re

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.frozen import frozen
from oflow.grid.formats.assemble import Records
from oflow.grid.formats.components import Components
from oflow.grid.formats.costs import POLYNOMIAL, Costs, read_costs
from oflow.grid.formats.pypsa.network import Network


@frozen
class Units:
    records: Records
    costs: Costs
    available_mw: dict[int, Floats]  # by 1-based row, for those whose p_max_pu varies


def read_generators(network: Network, number: Floats) -> Units:
    """Return the generators, in terms of the MW that they inject, which is `sign` times p."""
    table = network["generators"]
    on = network.active(table, "p_nom")
    p_nom, sign = table.numbers("p_nom", 0.0), table.numbers("sign", 1.0)
    table.refuse(on & ((sign == 0) | np.isinf(sign)), "sign is 0 or infinite", "Give 1 or -1.")
    sign = np.where(on | (sign != 0), sign, 1.0)
    p_max_pu, varying = network.over_time(table, "p_max_pu", 1.0, on)
    varies = np.isin(np.arange(len(table)), list(varying))
    for row, series in varying.items():
        p_max_pu[row] = max(series.max(), 1.0)
    low, high, set_point = _limits(network, table, on, p_nom, p_max_pu)
    table.refuse(
        varies & ((sign < 0) | np.isinf(p_nom)),
        "p_max_pu changes over the snapshots, and sign is negative or p_nom infinite",
        "Give it one value, or keep a single snapshot.",
    )
    available = {}
    for row, series in varying.items():
        if (series * p_nom[row] < low[row]).any() or (series < 0).any():
            problem = "p_max_pu falls below 0, p_min_pu or p_set in some snapshot"
            raise table.error(row, problem, "Correct the series or the limit.")
        if low[row] < high[row]:  # otherwise p_set fixes the output
            available[row + 1] = series * p_nom[row] * sign[row]
    low, high = _within_energy(network, table, on, low, high)
    costs = np.zeros((len(table), 7))
    costs[:, 0], costs[:, 3] = POLYNOMIAL, 3
    costs[:, 4] = network.constant(table, "marginal_cost_quadratic", 0.0, on) / sign**2
    costs[:, 5] = network.constant(table, "marginal_cost", 0.0, on) / sign
    records = table.records(
        bus=number[table.rows_in("bus", network["buses"])],
        pmin=sign * np.where(sign > 0, low, high) + 0.0,
        pmax=sign * np.where(sign > 0, high, low) + 0.0,
        dispatch_mw=sign * np.nan_to_num(set_point),
        in_service=on,
    )
    return Units(records, read_costs(costs), available)


def read_links(network: Network, number: Floats) -> Records:
    """Return the links as DC lines. As in PyPSA, the efficiency also applies to a reverse flow."""
    table, buses = network["links"], network["buses"]
    on = network.active(table, "p_nom")
    for name in table.columns:
        if port := re.fullmatch(r"bus([2-9]|[1-9]\d+)", name):
            table.refuse(
                on & ~table.equals(name, ""),
                f"it has a {name}, and oflow models links between two buses",
                f"Clear {name} to study the network without it.",
            )
            for attribute in ("efficiency", "p", "delay", "cyclic_delay"):
                table.ignore(attribute + port[1])
                network.series_seen.add((table.kind, attribute + port[1]))
    network.refuse_set(table, on, delay=0.0, marginal_cost_quadratic=0.0)
    efficiency = network.constant(table, "efficiency", 1.0, on)
    table.refuse(
        on & ~((efficiency > 0) & (efficiency < 2)),
        "its efficiency is not between 0 and 2, so it is no line but a converter of energy",
        "Remove the link, or give its demand as a load.",
    )
    p_max_pu = network.constant(table, "p_max_pu", 1.0, on)
    low, high, _ = _limits(network, table, on, table.numbers("p_nom", 0.0), p_max_pu)
    return table.records(
        from_bus=number[table.rows_in("bus0", buses)],
        to_bus=number[table.rows_in("bus1", buses)],
        pmin=low,
        pmax=high,
        loss_share=1 - efficiency,
        cost=network.constant(table, "marginal_cost", 0.0, on),
        in_service=on,
    )


def times(share: Floats, size: Floats) -> Floats:
    """Return a share of a capacity, where none of an infinite capacity is 0."""
    return share * np.where(share == 0, 0.0, size)


def _limits(
    network: Network, table: Components, on: Bools, p_nom: Floats, p_max_pu: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the least and the most power of generators or links, and their p_set or NaN."""
    for name, what in (("committable", "on or off"), ("maintainable", "out for maintenance")):
        table.refuse(
            on & table.flags(name, False),
            f"it is {name}, and oflow does not decide from the network when a unit is {what}",
            f"Set {name} to False to keep it running.",
        )
    low, high = times(network.constant(table, "p_min_pu", 0.0, on), p_nom), times(p_max_pu, p_nom)
    set_point = network.constant(table, "p_set", np.nan, on)
    is_fixed = ~np.isnan(set_point)
    if network.is_from_powerio:
        is_fixed[:] = False
    elif network.is_before(1, 0):
        is_fixed &= np.isin(table.index, _names_in_series(network, table, "p_set"))
        network.warn(
            table,
            on & ~is_fixed & (np.nan_to_num(set_point) != 0),
            "As in PyPSA before 1.0, where this network is from, a static p_set does not fix the "
            "power ({}).",
        )
    slack = 1e-9 * np.abs(np.nan_to_num(set_point))  # for the rounding of a share of p_nom
    table.refuse(
        on & is_fixed & ((set_point < low - slack) | (set_point > high + slack)),
        "p_set is outside the limits that p_nom, p_min_pu and p_max_pu give",
        "Correct one of them. In PyPSA p_set fixes the power; clear it to leave the power free.",
    )
    low, high = np.where(is_fixed, set_point, low), np.where(is_fixed, set_point, high)
    _refuse_ramps(network, table, on, p_nom, low, high)
    return low, high, set_point


def _names_in_series(network: Network, table: Components, name: str) -> list[str]:
    read = network.series.get((table.kind, name))
    return list(read().columns) if read else []


def _refuse_ramps(
    network: Network, table: Components, on: Bools, p_nom: Floats, low: Floats, high: Floats
) -> None:
    """Refuse the ramp limits that could bind."""
    before, was_off = table.numbers("p_init"), table.numbers("up_time_before", 1.0) == 0
    # The largest step: between snapshots, or from the power before the first.
    step = high - low if len(network.snapshots) > 1 else np.zeros(len(table))
    step = np.fmax(step, np.fmax(high - before, before - low))
    for name, partner in (("up", "start_up"), ("down", "shut_down")):
        limit = network.constant(table, f"ramp_limit_{name}", np.nan, on)
        is_set = ~np.isnan(limit) | ~np.isnan(table.numbers(f"ramp_limit_{partner}"))
        # With only its partner given, PyPSA limits the ramp to the whole of p_nom.
        binds = was_off | (times(np.where(np.isnan(limit), 1.0, limit), p_nom) < step)
        table.refuse(
            on & is_set & binds,
            f"ramp_limit_{name} or ramp_limit_{partner} can bind, and oflow does not take ramps "
            "from the network",
            "Clear both, and give a generator's ramp in the study.",
        )


def _within_energy(
    network: Network, table: Components, on: Bools, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Apply e_sum_min and e_sum_max. With one snapshot they are limits on the power."""
    least, most = table.numbers("e_sum_min", -np.inf), table.numbers("e_sum_max", np.inf)
    if not (np.isfinite(least) | np.isfinite(most)).any():
        return low, high
    hours = network.weighting("generators").sum()
    if len(network.snapshots) == 1:
        return np.maximum(low, least / hours), np.minimum(high, most / hours)
    for name, binds in (("e_sum_min", least > low * hours), ("e_sum_max", most < high * hours)):
        table.refuse(
            on & binds,
            f"{name} limits its energy over the snapshots, which oflow does not take from the "
            "network",
            f"Clear {name}, and give the limit in the study.",
        )
    return low, high
