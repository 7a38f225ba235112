"""The plants of a study whose available power follows a series, and their place in its grid."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from oflow.arrays import Bools, Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.grid import edit
from oflow.grid.grid import Grid
from oflow.grid.select import Key, similar_names
from oflow.grid.wording import count, generator_label, some
from oflow.io.header import name_key
from oflow.io.table import listed, quoted
from oflow.scenarios.paths import LOAD
from oflow.series.table import SeriesTable
from oflow.study.case import EditedCase
from oflow.study.series.files import Files, as_total, regrouped
from oflow.study.series.load import level_warnings
from oflow.study.series.source import Series, Source

if TYPE_CHECKING:
    from oflow.study.sections.renewables import RenewableEntry

UNKNOWN_FUEL = "renewable"
_SOLAR = re.compile(r"solar|photovolt|fotovolt|(?<![a-z])(r?t?pv|csp|sun)(?![a-z])", re.IGNORECASE)
_WIND = re.compile(r"wind|e[oó]lic", re.IGNORECASE)


@frozen
class Plants:
    """A case with the plants that the study adds, and the series that its plants follow."""

    case: EditedCase
    sources: tuple[Source, ...]

    @property
    def following(self) -> Bools:
        """For each generator of the case, whether it follows a series."""
        rows = [one.members for source in self.sources for one in source.series]
        return np.isin(self.case.grid.generators.row, np.concatenate([np.zeros(0, int), *rows]))

    def started(self) -> EditedCase:
        """Return the case with these plants in service, and free to produce nothing."""
        grid = edit.edit_generators(self.case.grid, self.following, pmin=0.0, out=False)
        return replace(self.case, grid=grid)


def is_solar(fuel: str) -> bool:
    return bool(_SOLAR.search(fuel))


def read_plants(
    case: EditedCase, entries: Sequence[RenewableEntry], files: Sequence[Files]
) -> Plants:
    """Match each entry's files to the generators of the case."""
    first_added = len(case.grid.generators)
    for index, entry in enumerate(entries):
        if entry.pmax is not None:
            case = _with_plant(case, entry, ("renewables", index))
    added = iter(range(first_added, len(case.grid.generators)))
    sources: list[Source] = []
    owner: dict[int, int] = {}
    for index, (entry, read) in enumerate(zip(entries, files, strict=True)):
        key = ("renewables", index)
        if entry.has_selector:
            chosen = [next(added)] if entry.pmax else np.flatnonzero(entry.pick(case.grid, key))
            groups, tables = _shared(entry, read, np.array(chosen), case.grid, key)
        else:
            groups, tables = _by_column(read, case.grid, key)
        for at in np.concatenate([*groups.values()]).tolist():
            if owner.setdefault(at, index) != index:
                raise InputError(
                    f"{_label(case.grid, at)} already follows renewables.{owner[at]}",
                    "Give each plant one entry. An entry may hold a forecast and a history.",
                    key=key,
                )
        source = _source(case, entry, groups, tables, key)
        sources.append(replace(source, notes=(*read.notes, *source.notes)))
    return Plants(case, tuple(sources))


def plant_series(case: EditedCase, name: str, plants: Ints, key: Key) -> Series | None:
    """Return a series that these plants share in proportion to pmax; None if none can run."""
    grid, generators = case.grid, case.grid.generators
    plants = plants[~case.taken_out[plants] & grid.buses.in_service[generators.bus[plants]]]
    if not len(plants):
        return None
    pmax = generators.pmax[plants]
    wrong = ~(pmax >= 0) | (np.isinf(pmax) & (len(plants) > 1))
    if wrong.any() or not pmax.sum():
        at = int(plants[wrong.argmax()])
        raise InputError(
            f"{_label(grid, at)} follows a series, and has no capacity to share or cap it by",
            f"Give it one under grid.generators: {{row: {generators.row[at]}, pmax: ...}}",
            key=key,
        )
    if len(hydro := plants[case.said_hydro[plants] == 1]):
        raise InputError(
            f"{_label(grid, int(hydro[0]))} follows a series, and an edit makes it hydro",
            "Remove one of the two: a hydro plant's output is fixed before the day.",
            key=key,
        )
    fuels = {generators.fuel[at].casefold(): generators.fuel[at] for at in plants.tolist()}
    kind = next(iter(fuels.values())) if len(fuels) == 1 else ""
    share = pmax / pmax.sum() if len(plants) > 1 else np.ones(1)
    kind = UNKNOWN_FUEL if kind in ("", LOAD) else kind
    return Series(name, kind, generators.row[plants], share, most_mw=float(pmax.sum()))


def generators_named(grid: Grid, names: Sequence[str]) -> dict[str, list[int]]:
    """Return the generators that have each name: as it is written, or else nearly so."""
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    for at, name in enumerate(grid.generators.name):
        if name:
            exact.setdefault(name.strip(), []).append(at)
            loose.setdefault(_loose(name), []).append(at)
    return {name: exact.get(name.strip()) or loose.get(_loose(name), []) for name in names}


def _loose(name: str) -> str:
    """Return a name without its letter case, its kind of separators, or a unit in brackets."""
    words = re.split(r"[\W_]+", re.sub(r"\s*[(\[]\s*(?i:[kmg]wh?|p\.?u\.?)\s*[)\]]\s*$", "", name))
    return " ".join(filter(None, map(name_key, words)))


def unserved_warnings(grid: Grid, following: Ints) -> tuple[str, ...]:
    """Return a warning if wind or solar plants are in service and follow no series."""
    generators = grid.generators
    varying = {fuel for fuel in set(generators.fuel) if is_solar(fuel) or _WIND.search(fuel)}
    idle = np.array([fuel in varying for fuel in generators.fuel], bool) & (generators.pmax > 0)
    idle[following] = False
    if not idle.any():
        return ()
    return (
        f"There is no series for {count(int(idle.sum()), 'wind or solar plant')} with "
        f"{generators.pmax[idle].sum():,.0f} MW (row {some(generators.row[idle])}), so they can "
        "run at full power in every hour, even at night. Give them one under `renewables`, take "
        "them out under grid.generators, or write `renewables: none`.",
    )


def _label(grid: Grid, at: int) -> str:
    name = grid.generators.name[at]
    return f"{generator_label(grid, at)}{f' {quoted(name)}' if name else ''}"


def _with_plant(case: EditedCase, entry: RenewableEntry, key: Key) -> EditedCase:
    buses = case.grid.buses
    at = np.flatnonzero((buses.number == entry.bus) & buses.in_service)
    if not len(at):
        raise InputError(
            f"the grid has no bus {entry.bus} in service",
            f"Use the case's own bus numbers: {some(buses.number[buses.in_service], 12)}.",
            key=(*key, "bus"),
        )
    assert entry.pmax is not None and not isinstance(entry.fuel, tuple)
    fuel = entry.fuel or UNKNOWN_FUEL
    name = entry.unit or f"{fuel} at bus {entry.bus}"
    grid = edit.add_generator(case.grid, int(at[0]), entry.pmax, name, fuel)
    said_hydro, taken_out = np.append(case.said_hydro, np.nan), np.append(case.taken_out, False)
    return replace(case, grid=grid, said_hydro=said_hydro, taken_out=taken_out)


_Matched = tuple[dict[str, Ints], dict[str, SeriesTable]]  # each series' plants, and the tables


def _shared(entry: RenewableEntry, files: Files, plants: Ints, grid: Grid, key: Key) -> _Matched:
    """Return the one series that an entry's selector shares among these plants."""
    for role, table in files.tables.items():
        named = entry.column or entry.region or getattr(getattr(entry, role), "column", None)
        if len(table.names) > 1 and (entry.per_unit or not named):
            raise InputError(
                f"the entry shares one series among its plants, and {table.file} has "
                f"{len(table.names)}: {listed(table.names)}",
                "Name one with `column`, or list several that are in MW to sum them. If each "
                "column names a generator, remove the selector.",
                key=(*key, role),
            )
    generators = grid.generators
    name = generators.name[plants[0]] if len(plants) == 1 else ""
    if not name:
        words = entry.model_dump(include={"fuel", "area", "unit", "name", "bus", "row"})
        name = ", ".join(
            f"{'' if word in ('fuel', 'unit') else f'{word} '}"
            f"{'+'.join(value) if isinstance(value, tuple) else value}"
            for word, value in words.items()
            if value is not None
        )
    return {name: plants}, {role: as_total(table, name) for role, table in files.tables.items()}


def _by_column(files: Files, grid: Grid, key: Key) -> _Matched:
    """Return a series for each column, which names its generator."""
    columns = {role: _generators_of(table, grid, key) for role, table in files.tables.items()}
    plants = list(next(iter(columns.values())))
    for role, found in columns.items():
        for at in (at for other in columns.values() for at in other if at not in found):
            raise InputError(
                f"the {role} has no column for {quoted(grid.generators.name[at])}, though the "
                f"entry's other file has",
                "Add it, or list the plants that both files have in `column` and give the others "
                "an entry of their own.",
                file=files.tables[role].file,
            )
    names = grid.generators.name
    tables = {
        role: regrouped(table, {names[at]: [columns[role][at]] for at in plants})
        for role, table in files.tables.items()
    }
    return {names[at]: np.array([at]) for at in plants}, tables


def _generators_of(table: SeriesTable, grid: Grid, key: Key) -> dict[int, int]:
    """Return the column of each generator that the table names."""
    columns: dict[int, int] = {}
    entry = ".".join(map(str, key))
    for column, (name, found) in enumerate(generators_named(grid, table.names).items()):
        if len(found) == 1 and columns.setdefault(found[0], column) == column:
            continue
        if found:
            problem = "this column and another name the same generator"
            remedy = "Keep one of them."
            if len(found) > 1:
                problem = f"this column names {len(found)} generators of the case"
                remedy = "To share it among them, give it an entry with `column` and `unit`."
        else:
            problem = "this column names no generator of the case"
            remedy = (
                f"Names are like {similar_names(grid.generators.name, name)}. Rename it, or list "
                f"the columns to use in {entry}.column."
                if any(grid.generators.name)
                else "The case does not name its generators."
            )
            remedy += f" To share a column among plants, give {entry} a selector, such as `row: 3`."
        raise InputError(problem, remedy, file=table.file, place=f"column {quoted(name)}")
    return columns


def _source(
    case: EditedCase,
    entry: RenewableEntry,
    groups: dict[str, Ints],
    tables: dict[str, SeriesTable],
    key: Key,
) -> Source:
    found = {name: plant_series(case, name, plants, key) for name, plants in groups.items()}
    series = [one for one in found.values() if one is not None]
    owner = ".".join(map(str, key))
    left_out = sum(map(len, groups.values())) - sum(len(one.members) for one in series)
    notes = [f"{owner} leaves out {count(left_out, 'plant')} that the study takes out of service."]
    notes = notes if left_out else []
    if not series:
        return Source(key, (), notes=tuple(notes))
    for at, one in enumerate(series):
        scale = (entry.scale or 1.0) * (one.most_mw if entry.per_unit else 1.0)
        if np.isinf(scale):
            problem = f"per_unit needs the capacity of {quoted(one.name)}, which has no limit"
            raise InputError(problem, "Set its pmax under grid.generators.", key=(*key, "per_unit"))
        if not entry.per_unit:
            # A series in MW is that of all its plants, so one that is out takes its share away.
            whole_mw = float(np.nansum(case.grid.generators.pmax[groups[one.name]]))
            scale *= one.most_mw / whole_mw if one.most_mw < whole_mw < np.inf else 1.0
        series[at] = replace(one, scale=scale, curtailment_cost=entry.curtailment_cost)
    kept = {name: [at] for at, (name, one) in enumerate(found.items()) if one is not None}
    tables = {role: regrouped(table, kept) for role, table in tables.items()}
    plants = count(sum(len(one.members) for one in series), "plant")
    notes.append(
        f"{owner} gives {len(series):,} series to {plants} with "
        f"{sum(one.most_mw for one in series):,.1f} MW."
    )
    warnings = [*level_warnings(tables, owner)]
    for role, table in tables.items():
        warnings += _range_warnings(table, series, f"the {role} of {owner}", entry)
    history, forecast = tables.get("history"), tables.get("forecast")
    return Source(key, tuple(series), history, forecast, tuple(notes), tuple(warnings))


def _range_warnings(
    table: SeriesTable, series: Sequence[Series], subject: str, entry: RenewableEntry
) -> list[str]:
    """Return warnings on values that a plant cannot have, or that suggest a wrong unit."""
    most = np.array([one.most_mw / one.scale for one in series])
    warnings = []
    above = (table.mw > most * (1 + 1e-6)).sum(axis=(0, 1))
    highest = np.fmax.reduce(table.mw, axis=(0, 1))
    if above.any():
        worst = int(np.nanargmax(highest / most))
        warnings.append(
            f"In {subject}, {count(int(above.sum()), 'hourly value')} above pmax "
            f"{'is' if above.sum() == 1 else 'are'} capped. {quoted(series[worst].name)} reaches "
            f"{highest[worst] * series[worst].scale:,.1f} MW, and its pmax is "
            f"{series[worst].most_mw:,.1f} MW."
        )
    # A little below zero is a plant's own consumption, which is ordinary.
    if below := int((table.mw < -0.02 * np.where(np.isfinite(most), most, highest)).sum()):
        warnings.append(f"In {subject}, {count(below, 'hourly value')} well below 0 count as 0.")
    unscaled = entry.per_unit is None and entry.scale is None
    if unscaled and 0 < np.nanmax(highest) <= 1 and most.min() > 5:
        warnings.append(
            f"No value in {subject} is above 1, and they are read as MW. If they are shares of "
            "capacity, write `per_unit: true`; if not, `per_unit: false`."
        )
    solar = np.array([is_solar(one.kind) for one in series])
    by_hour = np.nansum(table.mw[:, :, solar], axis=(0, 2))
    if by_hour[[22, 23, 0, 1, 2]].sum() > 0.1 * by_hour.sum() > 0:
        warnings.append(
            f"In {subject}, solar power peaks in hour {by_hour.argmax() + 1} and runs at "
            "midnight. If the file keeps another clock than the grid, such as UTC, set `clock`."
        )
    return warnings
