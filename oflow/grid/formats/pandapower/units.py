"""The elements of a pandapower net that inject or dispatch power: generators and DC lines."""

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.frozen import frozen
from oflow.grid.formats.assemble import Records
from oflow.grid.formats.components import Components, joined
from oflow.grid.formats.costs import POLYNOMIAL, Costs, read_costs
from oflow.grid.formats.pandapower.costs import CONSUMERS, CostRow, CostTables, polynomial
from oflow.grid.formats.pandapower.net import Net

KINDS = ("gen", "ext_grid", "sgen", "storage", "load")  # in the order of the generators' rows
NO_LIMIT_MW = 1e9  # what pandapower itself writes for none
_NOT_FUELS = ("wye", "delta", "sync", "async", "none", "nan")  # other uses of the column `type`


@frozen
class Units:
    records: Records
    names: list[str]
    fuels: list[str]
    costs: Costs


def read_units(net: Net, number: Floats, costs: CostTables) -> Units:
    """Return every gen, ext_grid, sgen and storage, and every controllable load, as a generator.

    A consumer's output is negative. A unit that is not controllable has equal limits.
    """
    parts, names, fuels, rows = [], [], [], []
    for kind in KINDS:
        table = net[kind]
        is_free = _is_controllable(table)
        kept = np.flatnonzero(is_free if kind == "load" else np.ones(len(table), bool))
        columns = _limits(net, table, is_free, costs.are_given)
        columns["bus"] = number[net.bus_rows(table)]
        parts.append(_some_records(table, columns, kept.tolist()))
        own_names, types = table.texts("name"), table.texts("type")
        names += [own_names[row] for row in kept]
        is_plant = kind in ("gen", "sgen")
        fuels += [types[row] * (is_plant and types[row].lower() not in _NOT_FUELS) for row in kept]
        own_costs = _costs(net, table, is_free, costs)
        rows += [own_costs[row] for row in kept]
    matrix = np.full((len(rows), max(map(len, rows), default=4) + 4), np.nan)
    for target, row in zip(matrix, rows, strict=True):
        target[: len(row)] = row
    return Units(joined(parts), names, fuels, read_costs(matrix))


def _some_records(table: Components, columns: dict[str, Floats], rows: list[int]) -> Records:
    return Records(
        {name: values[rows] for name, values in columns.items()},
        lambda row: table.place(rows[row]),
    )


def _is_controllable(table: Components) -> Bools:
    if table.kind == "ext_grid":  # its flag is about the voltage
        return np.ones(len(table), bool)
    if table.kind != "gen":
        return table.flags("controllable", False)
    if "controllable" in table.columns:
        # pandapower takes a blank as True or as False, depending on whether it is NaN or None.
        table.refuse(
            table.flags("in_service", True) & table.equals("controllable", ""),
            "controllable is blank",
            "Set it to True or False.",
        )
    return table.flags("controllable", True)


def _limits(net: Net, table: Components, is_free: Bools, has_costs: bool) -> dict[str, Floats]:
    """Return the columns of Records for a table, other than the bus."""
    kind, on = table.kind, table.flags("in_service", True)
    low, high = table.numbers("min_p_mw"), table.numbers("max_p_mw")
    scaling = table.numbers("scaling", 1.0)
    table.required("p_mw", on & ~is_free)
    set_point = table.numbers("p_mw", 0.0)
    if kind == "gen":
        fixed = set_point
        net.warn(
            table,
            on & ~is_free & (scaling != 1),
            "As in pandapower's optimal power flow, a gen that is not controllable gives its "
            "p_mw, without its scaling ({}).",
        )
    elif kind == "sgen":
        fixed = np.fmin(np.fmax(set_point, low), high) * scaling
        net.warn(
            table,
            on & ~is_free & (fixed != set_point * scaling),
            "As in pandapower's optimal power flow, p_mw is brought within min_p_mw and max_p_mw "
            "({}).",
        )
    else:
        fixed = set_point * scaling
    if kind == "storage":
        net.warn(
            table,
            on & (is_free | (fixed != 0)),
            "As in pandapower, storage has no limit on its energy: it can charge or discharge in "
            "every period ({}).",
        )
    # A net without costs is a power flow, whose plants get their limits as in other formats.
    if has_costs or kind not in ("gen", "sgen"):
        if kind != "ext_grid":
            net.warn(
                table,
                on & is_free & (np.isnan(low) | np.isnan(high)),
                "As in pandapower, a missing min_p_mw or max_p_mw means no limit, even below 0 MW "
                "({}).",
            )
        low, high = np.fmax(low, -np.inf), np.fmin(high, np.inf)
    low = np.where(is_free, np.where(low <= -NO_LIMIT_MW, -np.inf, low), fixed)
    high = np.where(is_free, np.where(high >= NO_LIMIT_MW, np.inf, high), fixed)
    dispatch = set_point * scaling
    if kind in CONSUMERS:
        low, high, dispatch = 0.0 - high, 0.0 - low, 0.0 - dispatch
    return {"pmin": low, "pmax": high, "dispatch_mw": dispatch, "in_service": on.astype(float)}


def _costs(net: Net, table: Components, is_free: Bools, costs: CostTables) -> list[CostRow]:
    """Return each element's cost. It is empty where the study has to give one."""
    # Only a gen's cost counts even when its output is fixed.
    counts = is_free | (table.kind == "gen")
    rows = [costs.of(table, row) if counts[row] else None for row in range(len(table))]
    if costs.are_given:
        on = table.flags("in_service", True)
        net.warn(
            table,
            on & is_free & np.array([row is None for row in rows], bool),
            "As in pandapower, a controllable element with no cost is free of charge ({}).",
        )
        if table.kind in CONSUMERS:
            net.warn(
                table,
                on & np.array([row is not None and bool(row[4] or row[6]) for row in rows], bool),
                "As in pandapower, cp0_eur and cp2_eur_per_mw2 count with the opposite sign for "
                "an element that draws power ({}).",
            )
    return [
        row or (polynomial(0, 0, 0) if costs.are_given or not free else [])
        for row, free in zip(rows, is_free, strict=True)
    ]


def read_dc_lines(net: Net, number: Floats, costs: CostTables) -> Records:
    """Return the DC lines, for which pandapower has sent = (1 + loss) * received + loss_mw."""
    table = net["dcline"]
    on, is_forward = table.flags("in_service", True), table.numbers("p_mw", 0.0) > 0
    gain = 1 + table.numbers("loss_percent", 0.0) / 100
    table.refuse(gain <= 0.5, "loss_percent is -50 or less", "Give the loss, such as 1.5.")
    loss_mw, most = table.numbers("loss_mw", 0.0), table.numbers("max_p_mw", np.inf)
    table.refuse(
        on & (loss_mw != 0) & (net.base_mva != 1),
        "it has a loss_mw, which pandapower takes as MW in a power flow, but multiplies by the "
        "net's sn_mva in an optimal power flow",
        "Set the net's sn_mva to 1, where the two agree. No other result depends on it.",
    )
    net.warn(
        table,
        on & ~is_forward,
        "As in pandapower, a dcline whose p_mw is not positive carries power only from its to_bus "
        "to its from_bus ({}).",
    )
    # These limits hold at both ends.
    low, high = np.where(is_forward, 0.0, -most), np.where(is_forward, most, 0.0)
    price = np.zeros(len(table))
    for row in np.flatnonzero(on).tolist():
        if cost := costs.of(table, row):
            if cost[0] != POLYNOMIAL or cost[4] or cost[6]:
                problem = "its cost has a cp0_eur or a cp2_eur_per_mw2, which oflow does not model"
                raise table.error(row, problem, "Give it cp1_eur_per_mw alone.")
            price[row] = -cost[5]
    return table.records(
        from_bus=number[net.bus_rows(table, "from_bus")],
        to_bus=number[net.bus_rows(table, "to_bus")],
        pmin=np.maximum(low, gain * low + loss_mw),
        pmax=np.minimum(high, gain * high + loss_mw),
        loss_mw=loss_mw / gain,
        loss_share=1 - 1 / gain,
        cost=price,
        in_service=on,
    )
