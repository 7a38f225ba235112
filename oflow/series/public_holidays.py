"""Holidays, from dates and from the calendars of countries."""

from collections.abc import Iterable
from datetime import date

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


def _of_region(code: str, years: range) -> list[date]:
    try:
        import holidays
    except ImportError:
        raise InputError(
            f"the holidays of {code} come from the package holidays, which is not installed",
            "Install oflow with its extra `holidays`, or list the dates in the study.",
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
