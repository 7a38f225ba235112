"""The lines, transformers, impedances and switches of a pandapower net, as branches."""

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.grid.formats.assemble import Records
from oflow.grid.formats.components import joined
from oflow.grid.formats.pandapower.net import Net
from oflow.grid.formats.pandapower.transformers import SIDES, three_winding, two_winding

SWITCH_R_OVER_X = 0.5  # the default of rundcopp, for a switch that has an impedance


def read_branches(net: Net, number: Floats) -> tuple[Records, list[str]]:
    """Return the branches and their names. `number` holds the number of each bus.

    The order is lines, transformers, the three windings of each three-winding transformer,
    impedances, and switches between buses. An open switch takes its branch out of service.
    """
    switches = net["switch"]
    switches.refuse(
        ~switches.equals("et", "b", "l", "t", "t3"),
        "et is none of b, l, t and t3",
        "Say whether the switch leads to a bus, a line or a transformer.",
    )
    couplers = np.flatnonzero(switches.equals("et", "b"))
    parts = [
        _lines(net, number, ~_opened(net, "line", "l")),
        two_winding(net, number, ~_opened(net, "trafo", "t")),
        three_winding(net, number, ~_opened_windings(net)),
        _impedances(net, number),
        _couplers(net, number),
    ]
    names = net["line"].texts("name") + net["trafo"].texts("name")
    names += [name and f"{name} {side}" for name in net["trafo3w"].texts("name") for side in SIDES]
    switch_names = switches.texts("name")
    names += net["impedance"].texts("name") + [switch_names[row] for row in couplers]
    _warn_of_missing_limits(net)
    return joined(parts), names


def _opened(net: Net, kind: str, code: str) -> Bools:
    """Return which elements of a table have an open switch at either end."""
    switches, opened = net["switch"], np.zeros(len(net[kind]), bool)
    is_open = switches.equals("et", code) & ~switches.flags("closed", True)
    opened[switches.rows_in("element", net[kind], is_open)[is_open]] = True
    return opened


def _opened_windings(net: Net) -> Bools:
    """Return the (transformer, winding) windings that have an open switch."""
    switches, table = net["switch"], net["trafo3w"]
    ends = np.stack([net.bus_rows(table, f"{side}_bus") for side in SIDES], axis=1)
    is_open = switches.equals("et", "t3") & ~switches.flags("closed", True)
    element, bus = switches.rows_in("element", table, is_open), net.bus_rows(switches)
    opened = np.zeros(ends.shape, bool)
    for row in np.flatnonzero(is_open).tolist():
        at_bus = ends[element[row]] == bus[row]
        if not at_bus.any():
            raise switches.error(row, "its bus is not one of its transformer's", "Correct the bus.")
        opened[element[row], at_bus.argmax()] = True
    return opened


def _lines(net: Net, number: Floats, closed: Bools) -> Records:
    lines = net["line"]
    on = lines.flags("in_service", True) & closed
    start, end = net.bus_rows(lines, "from_bus"), net.bus_rows(lines, "to_bus")
    kv, parallel = net.bus_kv()[start], lines.positive("parallel", on, 1.0)
    per_unit = lines.required("length_km", on) / parallel * net.base_mva / kv**2
    rated_mva = np.sqrt(3) * kv * lines.numbers("max_i_ka") * lines.numbers("df", 1.0) * parallel
    return lines.records(
        from_bus=number[start],
        to_bus=number[end],
        resistance=lines.numbers("r_ohm_per_km", 0.0) * per_unit,
        reactance=lines.required("x_ohm_per_km", on) * per_unit,
        rating_mw=np.nan_to_num(rated_mva * lines.numbers("max_loading_percent") / 100),
        in_service=on,
    )


def _impedances(net: Net, number: Floats) -> Records:
    table = net["impedance"]
    on = table.flags("in_service", True)
    rated_mva = table.positive("sn_mva", on)
    return table.records(
        from_bus=number[net.bus_rows(table, "from_bus")],
        to_bus=number[net.bus_rows(table, "to_bus")],
        resistance=table.numbers("rft_pu", 0.0) * net.base_mva / rated_mva,
        reactance=table.required("xft_pu", on) * net.base_mva / rated_mva,
        rating_mw=rated_mva,
        in_service=on,
    )


def _couplers(net: Net, number: Floats) -> Records:
    """Return the switches between buses. They stay branches, so that every bus keeps its number."""
    switches, kv = net["switch"], net.bus_kv()
    is_coupler, closed = switches.equals("et", "b"), switches.flags("closed", True)
    start, end = net.bus_rows(switches), switches.rows_in("element", net["bus"], is_coupler)
    ohm = np.maximum(switches.numbers("z_ohm", 0.0), 0.0)
    switches.refuse(
        is_coupler & closed & (ohm == 0) & ~np.isclose(kv[start], kv[end]),
        "it is closed between buses whose vn_kv differ",
        "Give both buses the same voltage, or put a transformer between them.",
    )
    reactance = ohm * net.base_mva / kv[start] ** 2 / np.hypot(1, SWITCH_R_OVER_X)
    rows = np.flatnonzero(is_coupler)
    return Records(
        {
            "from_bus": number[start[rows]],
            "to_bus": number[end[rows]],
            "resistance": SWITCH_R_OVER_X * reactance[rows],
            "reactance": reactance[rows],
            "in_service": closed[rows],
        },
        lambda row: switches.place(int(rows[row])),
    )


def _warn_of_missing_limits(net: Net) -> None:
    for kind, rating in (("line", "max_i_ka"), ("trafo", "sn_mva"), ("trafo3w", "sn_hv_mva")):
        table = net[kind]
        is_rated = table.flags("in_service", True) & (table.numbers(rating) > 0)
        net.warn(
            table,
            is_rated & ~(table.numbers("max_loading_percent") > 0),
            f"As in pandapower, {rating} is no limit without a max_loading_percent ({{}}).",
        )
