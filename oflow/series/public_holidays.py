"""Holidays, from dates and from the calendars of countries."""

from collections.abc import Iterable
from datetime import date
from functools import lru_cache

from oflow.errors import InputError

KEY = ("scenarios", "holidays")


def holiday_dates(entries: Iterable[date | str], first: date, last: date) -> frozenset[date]:
    """Expand ISO 3166 codes such as BR or DE-BY over the years from `first` to `last`."""
    dates: set[date] = set()
    for entry in entries:
        if isinstance(entry, date):
            dates.add(entry)
        else:
            dates.update(_of_region(entry, range(first.year, last.year + 1)))
    return frozenset(dates)


def holiday_warnings(entries: Iterable[date | str], day: date) -> tuple[str, ...]:
    """Warn of each country whose own calendar lacks holidays that most of its regions keep.

    Only the year of `day` is looked at, and holidays that other entries supply count as present.
    """
    entries = list(entries)
    codes = [entry for entry in entries if isinstance(entry, str)]
    kept = holiday_dates(entries, day, day)
    warnings = []
    for country in codes:
        if "-" in country or any(code.startswith(f"{country}-") for code in codes):
            continue
        regions, common = _kept_by_most(country, day.year)
        if lacking := list(dict.fromkeys(name for when, name in common if when not in kept)):
            warnings.append(
                f"The holidays of {country} as a whole lack {', '.join(lacking)}, which most of "
                f"its regions keep. Write {country}-REGION with one of {', '.join(regions)}, or "
                "add those dates."
            )
    return tuple(warnings)


@lru_cache
def _kept_by_most(country: str, year: int) -> tuple[tuple[str, ...], list[tuple[date, str]]]:
    """Return a country's regions, and the weekday holidays that two thirds of them keep."""
    import holidays

    regions = tuple(holidays.country_holidays(country).subdivisions)
    names: dict[date, list[str]] = {}
    for region in regions:
        for when, name in holidays.country_holidays(country, subdiv=region, years=year).items():
            names.setdefault(when, []).append(name)
    return regions, [
        (when, max(called, key=called.count))
        for when, called in sorted(names.items())
        if 3 * len(called) >= 2 * len(regions) and when.weekday() < 5
    ]


def _of_region(code: str, years: range) -> list[date]:
    try:
        import holidays
    except ImportError:
        raise InputError(
            f"the holidays of {code} come from the package holidays, which is not installed",
            "Install the extra `holidays` (pip install 'oflow[holidays]'), or list the dates.",
            key=KEY,
        ) from None
    country, _, region = code.partition("-")
    try:
        calendar = holidays.country_holidays(country)
    except NotImplementedError:
        raise InputError(
            f"no holidays are known for the country {country}",
            "Use its ISO 3166 code, such as BR, DE or DE-BY, or list the dates.",
            key=KEY,
        ) from None
    if region and region not in calendar.subdivisions:
        raise InputError(
            f"{country} has no region {region}",
            f"Write {country} alone, or with one of: {', '.join(calendar.subdivisions)}."
            if calendar.subdivisions
            else f"Write {country} alone.",
            key=KEY,
        )
    dates = list(holidays.country_holidays(country, subdiv=region or None, years=years))
    if not any(day.year == years[-1] for day in dates):
        raise InputError(
            f"no holidays are known for {code} in {years[-1]}", "List the dates.", key=KEY
        )
    return dates
