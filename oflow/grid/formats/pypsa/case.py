"""A PyPSA network as a Grid."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from oflow.arrays import Floats
from oflow.errors import InputError
from oflow.grid.formats.assemble import assemble
from oflow.grid.formats.components import Components, report_unknown
from oflow.grid.formats.pypsa.attributes import NO_BEARING
from oflow.grid.formats.pypsa.branches import BASE_MVA, read_branches, with_limits
from oflow.grid.formats.pypsa.network import KINDS, Network
from oflow.grid.formats.pypsa.storage import read_storage
from oflow.grid.formats.pypsa.units import read_generators, read_links
from oflow.grid.grid import CaseSeries, Grid
from oflow.io.table import quoted

NEWEST = (1, 4)  # the last version whose attributes were checked against this reader
_AREAS = ("area", "zone", "country", "location")  # the first of these columns that holds any


def read_pypsa(network: Network, file: Path) -> Grid:
    """Return the Grid of a network, with its storage and, if it has several snapshots, series."""
    _refuse_unmodelled(network)
    buses, generators = network["buses"], network["generators"]
    number = _bus_numbers(buses)
    load_mw = _loads(network)
    busiest = int(np.argmax(sum(load_mw.values(), np.zeros(len(network.snapshots)))))
    load = np.zeros(len(buses))
    load[list(load_mw)] = [series[busiest] for series in load_mw.values()]
    is_slack = generators.equals("control", "Slack") & network.active(generators)
    slack_buses = generators.rows_in("bus", buses)[is_slack]
    units = read_generators(network, number)
    grid = assemble(
        file,
        BASE_MVA,
        buses.records(
            number=number,
            load_mw=load,
            shunt_mw=_shunts(network),
            is_reference=np.isin(np.arange(len(buses)), slack_buses),
            in_service=np.ones(len(buses)),
        ),
        units.records,
        read_branches(network, number),
        read_links(network, number),
        names=buses.index,
        areas=next(filter(any, [buses.texts(name) for name in _AREAS]), ()),
        unit_names=generators.index,
        fuels=generators.texts("carrier"),
        branch_names=[*network["lines"].index, *network["transformers"].index],
        dc_line_names=network["links"].index,
        costs=units.costs,
    )
    grid = replace(
        grid, branches=with_limits(network, grid.branches), storage=read_storage(network, number)
    )
    hours = network.weighting("objective")
    if len(hours) > 1 or hours[0] != 1:
        by_number = {int(number[row]): series for row, series in sorted(load_mw.items())}
        series = CaseSeries(network.starts(), hours, by_number, units.available_mw)
        grid = replace(grid, series=series)
    if len(hours) > 1:
        grid = grid.noting(
            f"The network has {len(hours):,} snapshots. The case's own loads are those of the one "
            f"with the most load, {quoted(network.labels()[busiest])}."
        )
    if network.is_from_powerio:
        grid = grid.noting(
            "powerio wrote the folder, so p_set fixes no generator and an s_nom of 0 is no limit."
        )
    return grid.warning(*network.warnings, *_unknown(network))


def _refuse_unmodelled(network: Network) -> None:
    if "period" in network.snapshots.columns or len(network["investment_periods"]):
        raise InputError(
            "the network has investment_periods, and oflow operates a grid as it stands",
            "Export the components and the snapshots of one period.",
        )
    if not len(network.snapshots):
        raise InputError("the network has no snapshots", "Give it at least one.")
    for kind, attribute in network.piecewise:
        if attribute != "capital_cost":
            raise InputError(
                f"{kind} have a piecewise {quoted(attribute)}, which oflow does not read",
                "Give one value for each, or split a unit into one for each segment.",
            )
    for kind, table in list(network.tables.items()):
        if kind in ("global_constraints", "processes") or kind not in KINDS:
            table.refuse(
                table.flags("active", True),
                f"oflow does not model {kind}",
                "Remove them to study the network without them.",
            )
    for kind in NO_BEARING:
        table = network[kind]
        table.refuse(np.array([not name for name in table.index]), "it has no name", "Name it.")


def _bus_numbers(buses: Components) -> Floats:
    """Return the buses' names if all are different whole numbers, and otherwise 1, 2, 3..."""
    if all(re.fullmatch(r"[0-9]{1,14}", name) for name in buses.index):
        number = np.array(buses.index, dtype=float)
        if len(np.unique(number)) == len(number):
            return number
    return np.arange(1.0, len(buses) + 1)


def _loads(network: Network) -> dict[int, Floats]:
    """Return the (snapshot,) load of each bus that has one, by the bus's position."""
    table = network["loads"]
    on, bus = network.active(table), table.rows_in("bus", network["buses"])
    p_set, varying = network.over_time(table, "p_set", 0.0, on)
    sign = table.numbers("sign", -1.0)
    table.refuse(
        on & (np.isinf(p_set) | np.isinf(sign)), "p_set or sign is infinite", "Correct it."
    )
    found: dict[int, Floats] = {}
    for row in np.flatnonzero(on).tolist():
        total = found.setdefault(int(bus[row]), np.zeros(len(network.snapshots)))
        total -= sign[row] * varying.get(row, p_set[row])
    return found


def _shunts(network: Network) -> Floats:
    """Return the MW that each bus's shunts draw. PyPSA's optimisation leaves them out."""
    table, buses = network["shunt_impedances"], network["buses"]
    bus = table.rows_in("bus", buses)
    siemens = -table.numbers("sign", -1.0) * table.numbers("g", 0.0) * network.active(table)
    mw = siemens * buses.numbers("v_nom", 1.0)[bus] ** 2
    if network.is_from_powerio:
        return np.bincount(bus, mw, len(buses)).astype(float)
    network.warn(table, mw != 0, "As in PyPSA's optimisation, a shunt's g draws no power ({}).")
    return np.zeros(len(buses))


def _unknown(network: Network) -> list[str]:
    """Refuse or name the tables, columns and series that no part of the reader knows."""
    others = list(network.unknown)
    for kind, attribute in network.series:
        known = NO_BEARING.get(kind, attribute).split()
        if (kind, attribute) not in network.series_seen and attribute not in known:
            others.append(f"{kind}_t.{attribute}")
    for kind, names in NO_BEARING.items():
        network[kind].ignore(names)
    network.snapshots.ignore("snapshot objective stores generators weightings")
    tables = [network.snapshots, *(network[kind] for kind in NO_BEARING)]
    return report_unknown(tables, others, "PyPSA", NEWEST, network.version)
