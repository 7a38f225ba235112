"""The load of a study on its grid: one total, or a series for each region of its files."""

from collections.abc import Mapping

import numpy as np

from oflow.arrays import Ints
from oflow.errors import InputError
from oflow.grid.grid import Grid
from oflow.grid.select import Key, label_key
from oflow.grid.wording import count, some
from oflow.io.header import name_key
from oflow.io.table import listed, quoted
from oflow.scenarios.paths import LOAD
from oflow.series.table import SeriesTable
from oflow.study.sections.demand import DemandSection
from oflow.study.sections.values import listed_names
from oflow.study.series.files import Files, as_total, regrouped
from oflow.study.series.source import Source, load_series

AREAS = ("demand", "areas")
FAR = 3.0  # a peak this many times above or below the case's load suggests a wrong scale or map


def load_source(section: DemandSection, files: Files, grid: Grid) -> Source:
    """Return the section's series of load. Under `peak`, each day then sets their scale."""
    notes: tuple[str, ...] = ()
    if section.areas is None:
        tables = {role: as_total(table, LOAD) for role, table in files.tables.items()}
        buses = {LOAD: np.arange(len(grid.buses))}
    else:
        regions = _regions(section, files.tables)
        tables = {
            role: _columns(table, role, regions, section) for role, table in files.tables.items()
        }
        buses, notes = _buses(section, regions, grid)
    follows = np.zeros(len(grid.buses), bool)
    follows[np.concatenate([*buses.values()])] = True
    case_mw = float(grid.buses.load_mw[follows].sum())
    highest_mw = float(np.fmax.reduce(next(iter(tables.values())).mw.sum(axis=2), axis=None))
    scale = fixed_scale(section, case_mw, highest_mw)
    series = tuple(load_series(grid, name, at, scale or 1.0) for name, at in buses.items())
    if scale is not None:
        notes += (f"The grid's load is {scale:.6g} times the files' MW, on every day.",)
    warnings = (*scale_warnings(scale, case_mw, highest_mw), *level_warnings(tables, "demand"))
    history, forecast = tables.get("history"), tables.get("forecast")
    return Source(("demand",), series, history, forecast, (*files.notes, *notes), warnings)


def fixed_scale(section: DemandSection, case_mw: float, highest_mw: float) -> float | None:
    """Return the grid's MW for each MW of the files, or None if `peak` sets it for each day."""
    if case_mw <= 0:
        raise InputError(
            "the case has no load, so nothing says at which buses the demand is",
            "Give the buses their share of the load (Pd) in the case.",
            key=("grid",),
        )
    if section.reference_mw is None:
        return section.scale
    return case_mw / (highest_mw if section.reference_mw == "max" else section.reference_mw)


def scale_warnings(scale: float | None, case_mw: float, highest_mw: float) -> tuple[str, ...]:
    """Return a warning if the scaled load is of another order than the case's."""
    if scale is None or 1 / FAR < scale * highest_mw / case_mw < FAR:
        return ()
    return (
        f"On the grid, the files' load peaks at {scale * highest_mw:,.1f} MW, while the case's "
        f"load is {case_mw:,.1f} MW. Check demand.scale or reference_mw, and the files' unit.",
    )


def level_warnings(tables: Mapping[str, SeriesTable], owner: str) -> tuple[str, ...]:
    """Return a warning if a history and its forecast do not seem to be of the same quantity."""
    if len(tables) < 2:
        return ()
    history, forecast = tables["history"], tables["forecast"]
    shift = (forecast.first_day - history.first_day).days
    occurred, expected = history.mw[max(shift, 0) :], forecast.mw[max(-shift, 0) :]
    days = min(len(occurred), len(expected))
    occurred, expected = (each[:days].sum(axis=2).ravel() for each in (occurred, expected))
    both = np.isfinite(occurred + expected)
    if both.sum() < 7 * 24 or min(occurred[both].sum(), expected[both].sum()) <= 0:
        return ()
    ratio = occurred[both].sum() / expected[both].sum()
    if not 0.5 < ratio < 2:
        return (
            f"The history of {owner} is {ratio:.3g} times its forecast on average. Check that the "
            "two have the same unit and the same columns.",
        )

    def misfit(lag: int) -> float:
        error = occurred - np.roll(expected, lag)
        return float(np.std(error[np.isfinite(error)])) if np.isfinite(error).any() else np.inf

    lag = min(range(-12, 13), key=misfit)
    if misfit(lag) >= 0.75 * misfit(0):
        return ()
    return (
        f"The forecast of {owner} fits its history much better when it is moved "
        f"{count(abs(lag), 'hour')} {'later' if lag > 0 else 'earlier'}. Check that both files "
        "keep one clock, and that both mark the same end of each interval.",
    )


def region_key(name: str) -> str:
    """Return the form in which regions and areas are compared: "Area 01" is the area 1."""
    key = name_key(label_key(name))
    number = key.removeprefix("area").removeprefix("zone").removeprefix("region")
    return label_key(number) if number.isdecimal() else key


def _regions(
    section: DemandSection, tables: Mapping[str, SeriesTable]
) -> dict[str, tuple[str, ...]]:
    """Return the regions that the study uses, in the files' order, each with its areas."""
    table = next(iter(tables.values()))
    in_files = {region_key(name) for each in tables.values() for name in each.names}
    mapped = section.areas if isinstance(section.areas, dict) else {}
    for key, names in (("areas", tuple(mapped)), ("leave_out", listed_names(section.leave_out))):
        for name in names:
            if region_key(name) not in in_files:
                raise InputError(
                    f"there is no region {quoted(name)} in {table.file}",
                    f"Its regions are {listed(table.names, 40)}.",
                    key=("demand", key, name),
                )
    areas = {region_key(name): listed_names(each) for name, each in mapped.items()}
    left_out = set(map(region_key, listed_names(section.leave_out)))
    if len(areas) < len(mapped) or left_out & set(areas):
        raise InputError("a region is named twice", "Map it or leave it out, once.", key=AREAS)
    regions = {}
    for name in (name for name in table.names if region_key(name) not in left_out):
        if mapped and region_key(name) not in areas:
            raise _unmapped(name, table)
        regions[name] = areas.get(region_key(name), (name,))
    if not regions:
        raise InputError("every region is left out", "Keep one.", key=("demand", "leave_out"))
    return regions


def _unmapped(region: str, table: SeriesTable) -> InputError:
    return InputError(
        f"the region {quoted(region)} of {table.file} has no area of the case",
        "Give it one in demand.areas, or list it in demand.leave_out.",
        key=AREAS,
    )


def _columns(
    table: SeriesTable, role: str, regions: Mapping[str, object], section: DemandSection
) -> SeriesTable:
    """Return the table with a column for each region that is used, in their order."""
    position = {region_key(name): at for at, name in enumerate(table.names)}
    if len(position) < len(table.names):
        raise InputError(
            f"two regions of the {role} have the same name but for case, spaces or punctuation",
            f"Rename one of {listed(table.names, 40)}.",
            file=table.file,
        )
    if len(table.names) == len(regions) == 1:  # such as the columns "Actual" and "Forecast"
        return regrouped(table, {name: [0] for name in regions})
    for name in regions:
        if region_key(name) not in position:
            raise InputError(
                f"the {role} has no region {quoted(name)}",
                f"Add it, or rename one of {listed(table.names, 40)}.",
                file=table.file,
            )
    known = set(map(region_key, (*regions, *listed_names(section.leave_out))))
    for name in table.names:
        if region_key(name) not in known:
            raise _unmapped(name, table)
    return regrouped(table, {name: [position[region_key(name)]] for name in regions})


def buses_by_area(grid: Grid) -> dict[str, Ints]:
    """Return the positions of each area's buses, by its `region_key`; "" for no area."""
    keys = {area: region_key(area) for area in set(grid.buses.area)}
    of_bus = np.array([keys[area] for area in grid.buses.area])
    return {key: np.flatnonzero(of_bus == key) for key in dict.fromkeys(of_bus.tolist())}


def _buses(
    section: DemandSection, regions: Mapping[str, tuple[str, ...]], grid: Grid
) -> tuple[dict[str, Ints], tuple[str, ...]]:
    """Return the buses that share each region's load, and notes on the areas."""
    areas, load_mw = buses_by_area(grid), grid.buses.load_mw
    names = [area for area in dict.fromkeys(grid.buses.area) if area]
    if not names:
        raise InputError("the case gives its buses no areas", "Remove demand.areas.", key=AREAS)

    def found(area: str, key: Key, remedy: str = "") -> str:
        if region_key(area) not in areas:
            problem = f"the case has no area {quoted(area)}"
            raise InputError(problem, f"Its areas are {some(names, 20)}.{remedy}", key=key)
        return region_key(area)

    fixed = {found(area, ("demand", "fixed_areas")) for area in listed_names(section.fixed_areas)}
    advice = " Map each region to one, as in `areas: {North: 1}`, or list it in demand.leave_out."
    buses, fed = {}, set()
    for region, wanted in regions.items():
        keys = {found(area, (*AREAS, region), advice) for area in wanted}
        buses[region] = np.sort(np.concatenate([areas[key] for key in keys]))
        fed |= keys
        if keys & fixed:
            problem = f"the region {quoted(region)} feeds an area that is kept fixed"
            remedy = "Remove the area here, or list the region in demand.leave_out."
            raise InputError(problem, remedy, key=("demand", "fixed_areas"))
        if load_mw[buses[region]].sum() <= 0:
            raise InputError(
                f"the region {quoted(region)} feeds area {some(wanted)}, which has no load in the "
                "case, so nothing says at which buses its load is",
                "Map it to another area, or list it in demand.leave_out.",
                key=(*AREAS, region),
            )
    notes = [f"The load follows {count(len(regions), 'region')}: {some(regions, 12)}."]
    for key, at in areas.items():
        name, total = grid.buses.area[at[0]], f"{load_mw[at].sum():,.1f} MW"
        if key in fixed:
            notes.append(f"Area {name} keeps the case's load of {total} in every period.")
        elif key not in fed and load_mw[at].any():
            raise InputError(
                f"area {name} has {total} of load in the case, and no region feeds it"
                if name
                else f"bus {some(grid.buses.number[at])} has load and no area",
                "Map a region to it in demand.areas, or keep its load as it is with "
                f"`fixed_areas: [{name}]`."
                if name
                else "Give every bus with load an area in the case.",
                key=AREAS,
            )
    return buses, tuple(notes)
