"""A pandapower net as a Grid."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.grid.formats.assemble import Records, assemble
from oflow.grid.formats.components import Components, joined, report_unknown
from oflow.grid.formats.pandapower.attributes import NO_BEARING, NOT_MODELLED, SIDE_TABLES
from oflow.grid.formats.pandapower.branches import read_branches
from oflow.grid.formats.pandapower.costs import CostTables
from oflow.grid.formats.pandapower.net import Net
from oflow.grid.formats.pandapower.transformers import star_numbers
from oflow.grid.formats.pandapower.units import read_dc_lines, read_units
from oflow.grid.formats.windings import star_note
from oflow.grid.grid import Grid
from oflow.grid.topology import islands
from oflow.grid.wording import count, some

NEWEST = (3, 5)  # the last version whose attributes were checked against this reader


def read_pandapower(net: Net, file: Path) -> Grid:
    """Return the Grid of a net. Bus numbers are the indices of its table of buses."""
    _refuse_unmodelled(net)
    buses, three_winding = net["bus"], net["trafo3w"]
    number = buses.parse("the index", buses.index)
    buses.refuse(np.isnan(number), "the index is missing", "Number the buses.")
    stars, hv_bus = star_numbers(net, number), net.bus_rows(three_winding, "hv_bus")
    costs, zones = CostTables(net), buses.texts("zone")
    units = read_units(net, number, costs)
    branches, branch_names = read_branches(net, number)
    grid = assemble(
        file,
        net.base_mva,
        joined(
            [
                _buses(net, number),
                three_winding.records(number=stars, in_service=np.ones(len(stars))),
            ]
        ),
        units.records,
        branches,
        read_dc_lines(net, number, costs),
        names=buses.texts("name") + three_winding.texts("name"),
        areas=zones + [zones[row] for row in hv_bus],
        unit_names=units.names,
        fuels=units.fuels,
        branch_names=branch_names,
        dc_line_names=net["dcline"].texts("name"),
        costs=units.costs,
    )
    grid = _without_unsupplied(grid.noting(*star_note(stars.tolist())), len(buses))
    links, is_live = grid.dc_lines, grid.buses.in_service
    net.warn(
        net["dcline"],
        links.in_service & ~(is_live[links.from_bus] & is_live[links.to_bus]),
        "A dcline to a bus that is left out carries nothing ({}). pandapower may give another "
        "cost, since it then ties the line to an unrelated unit.",
    )
    return grid.warning(*net.warnings, *_unknown(net))


def _refuse_unmodelled(net: Net) -> None:
    for kind, what in NOT_MODELLED.items():
        net[kind].refuse(
            net[kind].flags("in_service", True),
            f"it is {what}, which oflow does not model",
            "Take it out of service to study the net without it.",
        )
    for kind in ("asymmetric_load", "asymmetric_sgen"):
        table = net[kind]
        phases = [table.numbers(f"p_{phase}_mw", 0.0) for phase in "abc"]
        table.refuse(
            table.flags("in_service", True) & np.any(phases, axis=0),
            "it is unbalanced, and pandapower's optimal power flow would leave its power out",
            "Replace it with a load or an sgen that has the sum of the three phases.",
        )
    controllers = net["controller"]
    net.warn(
        controllers,
        controllers.flags("in_service", True),
        "Controllers are not run, as in pandapower's optimal power flow ({}).",
    )


def _buses(net: Net, number: Floats) -> Records:
    buses = net["bus"]
    load, shunt, slack = np.zeros((3, len(buses)))

    def add(total: Floats, table: Components, mw: Floats | Bools, on: Bools) -> None:
        np.add.at(total, net.bus_rows(table)[on], mw[on])

    table = net["load"]
    on = table.flags("in_service", True) & ~table.flags("controllable", False)
    add(load, table, table.required("p_mw", on) * table.numbers("scaling", 1.0), on)

    table = net["motor"]
    on = table.flags("in_service", True)
    shaft_mw = table.required("pn_mech_mw", on) * table.numbers("loading_percent", 100.0) / 100
    efficiency = table.positive("efficiency_percent", on, 100.0) / 100
    add(load, table, shaft_mw / efficiency * table.numbers("scaling", 1.0), on)

    # An extended ward's voltage source gives no active power, so it is a plain ward here.
    for table in (net["ward"], net["xward"]):
        on = table.flags("in_service", True)
        add(load, table, table.required("ps_mw", on), on)
        add(shunt, table, table.required("pz_mw", on), on)

    table = net["shunt"]
    on = table.flags("in_service", True)
    add(shunt, table, _shunt_mw(net, on), on)

    table = net["ext_grid"]
    add(slack, table, np.ones(len(table)), table.flags("in_service", True))
    table = net["gen"]
    add(slack, table, table.flags("slack", False), table.flags("in_service", True))
    return buses.records(
        number=number,
        load_mw=load,
        shunt_mw=shunt,
        is_reference=slack > 0,
        in_service=buses.flags("in_service", True),
    )


def _shunt_mw(net: Net, on: Bools) -> Floats:
    """Return the active power that each shunt draws at its bus's nominal voltage."""
    shunts, steps = net["shunt"], net["shunt_characteristic_table"]
    mw = shunts.numbers("p_mw", 0.0) * shunts.numbers("step", 1.0)
    keys = zip(steps.texts("id_characteristic"), steps.texts("step"), strict=True)
    by_step = dict(zip(keys, steps.numbers("p_mw", 0.0), strict=True))
    wanted = list(zip(shunts.texts("id_characteristic_table"), shunts.texts("step"), strict=True))
    for row in np.flatnonzero(on & shunts.flags("step_dependency_table", False)).tolist():
        if wanted[row] not in by_step:
            problem = "its step is not in shunt_characteristic_table"
            raise shunts.error(row, problem, "Add the step, or clear step_dependency_table.")
        mw[row] = by_step[wanted[row]]
    bus_kv = net.bus_kv()[net.bus_rows(shunts)]
    rated_kv = shunts.positive("vn_kv", on & ~np.isnan(shunts.numbers("vn_kv")))
    return mw * np.where(np.isnan(shunts.numbers("vn_kv")), 1.0, (bus_kv / rated_kv) ** 2)


def _without_unsupplied(grid: Grid, own_buses: int) -> Grid:
    """Switch off the buses that no branch joins to a slack, as pandapower does.

    The buses after the first `own_buses` are star points, which the user need not hear of.
    """
    buses, island = grid.buses, islands(grid)
    slacks = buses.is_reference & buses.in_service
    if not slacks.any():
        return grid
    supplied = np.isin(island, island[slacks])
    grid = replace(grid, buses=replace(buses, in_service=buses.in_service & supplied))
    cut_off = buses.number[:own_buses][(buses.in_service & ~supplied)[:own_buses]]
    if not len(cut_off):
        return grid
    return grid.warning(
        f"As in pandapower, what stands on {count(len(cut_off), 'bus')} with no path to an "
        f"ext_grid or a slack gen is left out ({some(cut_off)})."
    )


def _unknown(net: Net) -> list[str]:
    """Refuse or name the tables and columns that no part of the reader knows."""
    others = []
    for kind, table in net.tables.items():
        if kind in NO_BEARING:
            table.ignore(NO_BEARING[kind])
        elif len(table) and kind not in NOT_MODELLED and kind not in SIDE_TABLES:
            if any("bus" in name.split("_") for name in table.columns):
                table.refuse(
                    table.flags("in_service", True),
                    "it stands at a bus, and oflow does not know this kind of element",
                    "Remove the table to study the net without it.",
                )
            others.append(kind)
    tables = [table for kind, table in net.tables.items() if kind in NO_BEARING]
    return report_unknown(tables, others, "pandapower", NEWEST, net.version)
