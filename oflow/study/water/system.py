"""From the section `water` to a hydrothermal system, with what can be checked before a solve."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import InputError
from oflow.grid.wording import count, some
from oflow.io.checks import require
from oflow.io.header import name_key
from oflow.io.table import read_table
from oflow.model.water.system import Exchanges, HydroThermal, Reservoirs, Thermal
from oflow.scenarios.inflows import months
from oflow.study.sections.water import DeficitTier, Exchange, StoredWater, ThermalUnit, WaterSection
from oflow.study.water.entries import Entries, entries_of, table_at

# Storage and flow, by `water.units`.
UNITS = {
    "energy": ("MW-month", "MW"),
    "metric": ("hm3", "m3/s"),
    "plain": ("volume", "volume/stage"),
}
HM3_PER_FLOW_HOUR = 3600 / 1e6
ONE_AREA = "System"
ROUNDING = 1e-9


def stage_hours(section: WaterSection) -> Floats:
    """Return the hours that each stage stands for."""
    if section.units == "metric" and section.start:
        return np.array([months.hours_in(section.first_month + t) for t in range(section.stages)])
    return np.full(section.stages, 1.0 if section.units == "plain" else months.MEAN_HOURS)


def load_system(section: WaterSection, stored: Entries[StoredWater], folder: Path) -> HydroThermal:
    areas, demand_mw = _demand(section, folder)
    tiers = entries_of(section.deficit, DeficitTier, "deficit", folder)
    if (depth := tiers.numbers("depth").sum()) < 1 - ROUNDING or depth > 1 + 1e-6:
        problem = f"the tiers of deficit cover {100 * depth:.10g}% of demand"
        raise tiers.fault(len(tiers.items) - 1, "depth", problem, "Make their depths sum to 100%.")
    for at in np.flatnonzero(np.diff(tiers.numbers("cost")) < 0).tolist():
        problem = "this tier of deficit is cheaper than the one before, so it would be used first"
        raise tiers.fault(at + 1, "cost", problem, "List the tiers by rising cost.")
    # Under `energy`, a MW for a month is the unit of storage and is what a price multiplies.
    hours = stage_hours(section) if section.units == "metric" else np.ones(section.stages)
    return HydroThermal(
        areas,
        demand_mw,
        _reservoirs(section, stored, areas),
        _thermal(section, entries_of(section.thermal, ThermalUnit, "thermal", folder), areas),
        _exchanges(entries_of(section.exchanges, Exchange, "exchanges", folder), areas),
        tiers.numbers("cost"),
        tiers.numbers("depth") / depth,
        section.spill_cost,
        hours * HM3_PER_FLOW_HOUR if section.units == "metric" else hours,
        hours,
    )


def position(name: str, names: Sequence[str], noun: str, fault: Callable[..., InputError]) -> int:
    """Return where a name is among `names`, in any case, or raise `fault(problem, remedy)`."""
    keys = [name_key(each) for each in names]
    if name_key(name) not in keys:
        raise fault(f"there is no {noun} named {name!r}", f"Choose among {some(names, 12)}.")
    return keys.index(name_key(name))


def _by_stage(
    section: WaterSection, given: float | tuple[float, ...], fault: Callable[..., InputError]
) -> Floats:
    """Twelve numbers are always January to December. Another list has one for each stage."""
    if not isinstance(given, tuple):
        return np.full(section.stages, given)
    if len(given) == 12:
        return np.array(given)[(section.first_month + np.arange(section.stages)) % 12]
    if len(given) != section.stages:
        raise fault(
            f"there are {count(len(given), 'value')} for {count(section.stages, 'month')}",
            "Give one number, twelve from January to December, or one for each month planned.",
        )
    return np.array(given)


def _demand(section: WaterSection, folder: Path) -> tuple[tuple[str, ...], Floats]:
    given, key = section.demand, ("water", "demand")
    if isinstance(given, str):
        areas, demand = _demand_table(section, table_at(folder, given))
    elif isinstance(given, dict) and given:
        areas = tuple(given)
        faults = {area: partial(InputError, key=(*key, area)) for area in areas}
        demand = np.column_stack([_by_stage(section, given[a], faults[a]) for a in areas])
    else:
        values = () if isinstance(given, dict) else given
        areas, demand = (
            (ONE_AREA,),
            _by_stage(section, values, partial(InputError, key=key))[:, None],
        )
    keys = [name_key(area) for area in areas]
    for at, area in enumerate(areas):
        if keys[at] in keys[:at]:
            raise InputError(f"two areas are named {area!r}", "Rename one.", key=key)
    return areas, demand


def _demand_table(section: WaterSection, path: Path) -> tuple[tuple[str, ...], Floats]:
    table = read_table(path, expected=(*months.MONTH, *months.YEAR))
    month = months.months_of(table)
    taken = table.find(months.MONTH), table.find(months.YEAR)
    columns = [at for at, name in enumerate(table.names) if name and at not in taken]
    if not columns:
        raise table.error(None, None, "no column holds demand", "Add one for each area, in MW.")
    wanted = section.first_month + np.arange(section.stages)
    if month.max() < 12:
        wanted %= 12
    elif section.start is None:
        problem = "the demand has dates, and the study has none"
        raise table.error(None, months.MONTH, problem, "Set water.start, such as 2021-01.")
    row_of = dict(zip(month.tolist(), range(len(month)), strict=True))
    for missing in (each for each in wanted.tolist() if each not in row_of):
        name = months.label(missing) if missing >= 12 else months.NAMES[missing]
        remedy = "Give a row for every month that is planned, extra_months included."
        raise table.error(None, months.MONTH, f"there is no row for {name}", remedy)
    values = [table.numbers(at, unit="MW") for at in columns]
    for at, column in zip(columns, values, strict=True):
        require(
            table, at, (column >= 0) & (column < 1e15), "is not a demand", "Give MW, 0 or more."
        )
        if any(unit in f"{table.names[at]} {table.units[at]}".lower() for unit in ("mwh", "twh")):
            raise table.error(None, at, "the demand is an energy", "Give each month's mean MW.")
    areas = tuple(table.names[at].partition("(")[0].partition("[")[0].strip() for at in columns)
    return areas, np.column_stack(values)[[row_of[each] for each in wanted.tolist()]]


def _areas_of(entries: Entries, areas: tuple[str, ...], by_name: bool = False) -> Ints:
    found = []
    for at, entry in enumerate(entries):
        fault, name = partial(entries.fault, at, "area"), entry.area
        if name is None and by_name and name_key(entry.name) in map(name_key, areas):
            name = entry.name
        if name is None and len(areas) > 1:
            raise fault("the area is missing", f"Choose among {some(areas, 12)}.")
        found.append(0 if name is None else position(name, areas, "area in water.demand", fault))
    return np.array(found, np.int64)


def _reservoirs(
    section: WaterSection, stored: Entries[StoredWater], areas: tuple[str, ...]
) -> Reservoirs:
    names, below = tuple(each.name for each in stored), []
    taken = [*months.MONTH, *months.YEAR]
    for at, each in enumerate(stored):
        if name_key(each.name) in taken:
            problem = f"the name {each.name} is taken, by a reservoir or by a table's own column"
            raise stored.fault(at, "name", problem, "Choose one that differs in a letter or digit.")
        taken.append(name_key(each.name))
        fault = partial(stored.fault, at, "downstream")
        below.append(
            position(each.downstream, names, "reservoir", fault) if each.downstream else -1
        )
        if section.units == "metric" and each.mw_per_flow is None and each.max_flow:
            problem = f"{each.name} needs the MW that each m3/s gives"
            raise stored.fault(at, "mw_per_flow", problem, "Add mw_per_flow.")
        if section.units == "energy" and (each.mw_per_flow not in (None, 1) or each.downstream):
            key = "downstream" if each.downstream else "mw_per_flow"
            problem = f"{each.name} stores energy, so {key} does not apply"
            raise stored.fault(at, key, problem, "Set water.units to metric or plain, for water.")
    for start in range(len(names)):
        path = [start]
        while below[path[-1]] >= 0 and len(path) <= len(names):
            path.append(below[path[-1]])
            if path[-1] == start:
                problem = f"the river loops: {' -> '.join(names[at] for at in path)}"
                raise stored.fault(start, "downstream", problem, "Water flows one way.")
    minimum, maximum = stored.numbers("storage").T
    max_flow = stored.numbers("max_flow")
    return Reservoirs(
        names,
        _areas_of(stored, areas, by_name=True),
        minimum,
        maximum,
        stored.numbers("initial"),
        max_flow,
        np.nan_to_num(stored.numbers("mw_per_flow"), nan=1.0) * (max_flow > 0),
        np.array(below),
    )


def _thermal(section: WaterSection, units: Entries[ThermalUnit], areas: tuple[str, ...]) -> Thermal:
    costs = [
        _by_stage(section, u.cost, partial(units.fault, at, "cost")) for at, u in enumerate(units)
    ]
    return Thermal(
        _areas_of(units, areas),
        units.numbers("min_mw"),
        units.numbers("max_mw"),
        np.reshape(costs, (len(costs), section.stages)).T,
        units.numbers("quadratic"),
    )


def _exchanges(links: Entries[Exchange], areas: tuple[str, ...]) -> Exchanges:
    ends = np.zeros((2, len(links.items)), np.int64)
    for at, link in enumerate(links):
        for side, (key, name) in enumerate((("from", link.source), ("to", link.target))):
            fault = partial(links.fault, at, key)
            ends[side, at] = position(name, areas, "area in water.demand", fault)
        if ends[0, at] == ends[1, at]:
            raise links.fault(at, "to", f"{link.source} sends to itself", "Name two areas.")
    return Exchanges(ends[0], ends[1], links.numbers("limit_mw"), links.numbers("cost"))
