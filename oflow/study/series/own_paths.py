"""The user's own paths on the grid: which series each column of `scenarios.file` gives."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from oflow.arrays import Floats
from oflow.errors import InputError
from oflow.grid.grid import Grid
from oflow.grid.select import Key
from oflow.grid.wording import count, some
from oflow.io.table import listed, quoted
from oflow.scenarios.path_file import PathFile
from oflow.scenarios.paths import LOAD, Paths
from oflow.scenarios.scenario_file import FACTOR, LARGEST_FACTOR, MW
from oflow.series.periods import Periods
from oflow.study.series.load import buses_by_area, region_key
from oflow.study.series.paths import assemble, require_size
from oflow.study.series.plants import Plants, generators_named, plant_series
from oflow.study.series.source import Series, Source, load_series

KEY = ("scenarios", "file")
_TOTALS = {region_key(name) for name in (*MW, *FACTOR, "total_load")}
_FACTORS = set(map(region_key, FACTOR))


def _series_key(name: str) -> str:
    key = region_key(name.partition("(")[0].partition("[")[0] or name)
    return LOAD if key in _TOTALS else key


def _unclaimed(file: PathFile, sources: Sequence[Source]) -> list[str]:
    """Return the columns that give none of these sources' series."""
    claimed = {_series_key(one.name) for source in sources for one in source.series}
    return [name for name in file.names if _series_key(name) not in claimed]


def with_own_plants(plants: Plants, file: PathFile) -> Plants:
    """Return the plants, with a series for each generator that only the file names."""
    grid, following, series = plants.case.grid, plants.following, []
    areas = set(map(region_key, set(grid.buses.area)))
    for name, found in generators_named(grid, _unclaimed(file, plants.sources)).items():
        if not found or _series_key(name) in {*areas, LOAD}:
            continue
        if following[found].any():
            raise file.table.error(
                None,
                name,
                "this generator shares a series of `renewables` with others",
                "Give a column for that series, or give the generator no entry there.",
            )
        series.append(plant_series(plants.case, name, np.array(found), KEY))
    if not any(series):
        return plants
    source = Source((*KEY, "plants"), tuple(one for one in series if one is not None))
    return replace(plants, sources=(*plants.sources, source))


def own_load(file: PathFile, sources: Sequence[Source], grid: Grid) -> list[Source]:
    """Return the loads that only the file gives, or refuse a column that names nothing."""
    has_load = any(source.is_load for source in sources)
    areas = {} if has_load else {LOAD: np.arange(len(grid.buses)), **buses_by_area(grid)}
    series: list[Series] = []
    for name in _unclaimed(file, sources):
        buses = areas.get(_series_key(name))
        if buses is None or grid.buses.load_mw[buses].sum() <= 0:
            names = [one.name for source in sources for one in source.series]
            options = f"a series of the study ({listed(names)}), " if names else ""
            options += "" if has_load else "`load` for the whole load, an area that has load, "
            problem = "this column names no series, and no generator in service"
            raise file.table.error(None, name, problem, f"Name {options}or a generator.")
        series.append(load_series(grid, name, buses))
    fed = np.concatenate([np.zeros(0), *(one.members for one in series)])
    if len(np.unique(fed)) < len(fed):
        problem = "the file gives the same load twice, as a whole and by area"
        raise file.table.error(None, None, problem, "Keep the total or the areas.")
    rest = np.setdiff1d(np.flatnonzero(grid.buses.load_mw), fed)
    if series and len(rest):
        missing = some(dict.fromkeys(grid.buses.area[at] for at in rest.tolist()))
        problem = f"there is no column for area {missing}, which has load"
        raise file.table.error(None, None, problem, "Give every area a column, or one `load`.")
    return [Source((*KEY, LOAD), tuple(series))] if series else []


def own_paths(
    file: PathFile,
    grid: Grid,
    sources: Sequence[Source],
    periods: Periods,
    zone: str | None,
    known: tuple[Mapping[Key, Floats], Mapping[Key, Floats]],
) -> Paths:
    """Return the file's paths. `known` has the sources' forecasts, and what occurred.

    Values are on the scale of the series' own files. One without a column takes its forecast.
    """
    forecast, actual = dict(known[0]), dict(known[1])
    require_size(len(periods), len(file.probability), sum(len(each.series) for each in sources))
    column = {_series_key(name): at for at, name in enumerate(file.names)}
    every = [_series_key(one.name) for source in sources for one in source.series]
    if len(column) < len(file.names) or any(every.count(key) > 1 for key in column):
        problem = "two columns, or two series of the study, have the same name"
        raise file.table.error(None, None, problem, "Give each series one name of its own.")
    possible = file.probability > 0
    values, probability = file.on(periods, zone)[:, possible], file.probability[possible]
    drawn, warnings, case_mw = {}, [], float(grid.buses.load_mw.sum())
    for source in sources:
        own = np.empty((*values.shape[:2], len(source.series)))
        for at, one in enumerate(source.series):
            if (found := column.get(_series_key(one.name))) is None:
                own[:, :, at] = _forecast_of(source, at, forecast, file)[:, None]
                if source.history is not None:
                    warnings.append(
                        f"{file.table.file} has no column {quoted(one.name)}, so every "
                        "path takes its forecast."
                    )
                continue
            name = file.names[found]
            given = values[:, :, found] * (case_mw if region_key(name) in _FACTORS else one.scale)
            if source.is_load and given.max() > LARGEST_FACTOR * case_mw:
                problem = f"this load reaches over {LARGEST_FACTOR:g} times the case's"
                raise file.table.error(None, name, problem, "Check its unit, and demand.scale.")
            if above := int((given > one.most_mw * (1 + 1e-6)).sum()):
                warnings.append(
                    f"In {file.table.file}, {count(above, 'value')} of {quoted(name)} above its "
                    f"pmax of {one.most_mw:,.1f} MW {'is' if above == 1 else 'are'} capped."
                )
            own[:, :, at] = np.minimum(given, one.most_mw)
        drawn[source.key] = own
        forecast.setdefault(source.key, np.einsum("psk,s->pk", own, probability))
        actual.setdefault(source.key, np.full(own[:, 0].shape, np.nan))
    return replace(
        assemble(grid, periods, sources, forecast, actual, drawn, probability),
        notes=(f"{count(len(probability), 'path')} come from {file.table.file}.",),
        warnings=tuple(warnings),
        sources={file.table.file: file.table.sha256},
    )


def _forecast_of(source: Source, at: int, forecast: Mapping[Key, Floats], file: PathFile) -> Floats:
    if source.key not in forecast:
        raise InputError(
            f"there is no column for the series {quoted(source.series[at].name)}",
            "Add one, or give the series a forecast, which every path then takes.",
            file=file.table.file,
        )
    return forecast[source.key][:, at]
