"""The table and the paths that a `forecast` section names, read and checked."""

from pathlib import Path

from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.scenarios.longterm.outlook import steady_path, trend
from oflow.scenarios.longterm.quarters import (
    DRIVERS,
    GDP_LAG,
    Quarters,
    label,
    read_path,
    read_quarters,
)
from oflow.study.sections.forecast import ForecastSection, PathSection

DEFAULT_YEARS = 5
MOST_YEARS = 50


@frozen
class Futures:
    past: Quarters
    paths: dict[str, Quarters]  # all over the same quarters
    base_year: int
    notes: tuple[str, ...]


def load_futures(section: ForecastSection, folder: Path) -> Futures:
    past = read_quarters(folder / Path(section.table).expanduser())
    now = int(past.quarter[-1])
    given = {
        name: read_path(folder / Path(path.file).expanduser(), past)
        for name, path in section.paths.items()
        if path.file is not None
    }
    last = _last_quarter(section, now, {name: int(p.quarter[-1]) for name, p in given.items()})
    paths, notes = {}, []
    for name, path in section.paths.items():
        if name in given:
            paths[name] = Quarters(*(column[: last - now] for column in vars(given[name]).values()))
            notes.append(f"Path {name} comes from {path.file}.")
        else:
            paths[name], note = _at_rates(name, path, past, last)
            notes.append(note)
    base_year = section.base_year or (now + 1) // 4 - 1
    years = range((int(past.quarter[GDP_LAG]) + 3) // 4, (last + 1) // 4)
    for key, year in (("base_year", base_year), ("year", section.year)):
        if year is not None and year not in years:
            raise InputError(
                f"the fit and its projection cover {years[0]} to {years[-1]}, and not {year}",
                "Choose one of those years, or extend forecast.until and the paths.",
                key=("forecast", key),
            )
    return Futures(past, paths, base_year, tuple(notes))


def _at_rates(name: str, section: PathSection, past: Quarters, last: int) -> tuple[Quarters, str]:
    stated = {key: rate for key in DRIVERS if (rate := getattr(section, key)) is not None}
    rates = {key: stated.get(key, trend(past, key)) for key in DRIVERS}
    path = steady_path(past, rates, last)
    if (above := path.hdi > 1).any():
        raise InputError(
            f"at {rates['hdi']:.2%} a year, HDI passes 1 in {label(path.quarter[above.argmax()])}",
            f"Set forecast.paths.{name}.hdi to a lower rate.",
            key=("forecast", "paths", name, "hdi"),
        )
    told = (f"{key} {rates[key]:+z.2%}{' (trend)' * (key not in stated)}" for key in DRIVERS)
    return path, f"Path {name}, each year: {', '.join(told)}."


def _last_quarter(section: ForecastSection, now: int, ends: dict[str, int]) -> int:
    """Return the quarter at which the projection ends.

    `ends` holds the last quarter of each path from a file.
    """
    first_year = (now + 1) // 4
    if section.until is None and ends and min(ends.values()) >= 4 * first_year + 3:
        return min(ends.values())
    key, until = "until", section.until or (first_year if ends else now // 4 + DEFAULT_YEARS)
    for other, year in (("year", section.year), ("base_year", section.base_year)):
        if section.until is None and year is not None and year > until:
            key, until = other, year
    last = 4 * until + 3
    if not (now < last and until <= now // 4 + MOST_YEARS):
        raise InputError(
            f"the table ends in {label(now)}, so load cannot be projected to {until}",
            f"Choose a year from {first_year} to {now // 4 + MOST_YEARS}.",
            key=("forecast", key),
        )
    for name, end in ends.items():
        if end < last:
            raise InputError(
                f"the path ends in {label(end)}, before the end of {until}",
                f"Extend it to {label(last)}{', or lower forecast.until' * (until > first_year)}.",
                key=("forecast", "paths", name),
            )
    return last
