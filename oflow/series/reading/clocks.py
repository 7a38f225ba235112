"""Time zones, and the hours at which clocks change."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.series.history import HOURS
from oflow.series.reading.hints import DAY, HOUR, day_of

# A file seldom names its zone. These stand for the rules in use, to tell a clock change from a gap.
_RULES = (
    "Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "America/Sao_Paulo",
    "Australia/Sydney", "Pacific/Auckland", "America/Santiago", "America/Mexico_City",
    "America/Asuncion", "America/Havana", "Asia/Jerusalem", "Asia/Tehran", "Africa/Cairo",
)  # fmt: skip
_HOURS_EAST = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1,
    "mesz": 2, "eet": 2, "eest": 3, "msk": 3, "brt": -3, "brst": -2, "ast": -4, "adt": -3,
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
    "akst": -9, "akdt": -8, "hst": -10, "ist": 5.5, "sgt": 8, "jst": 9, "kst": 9, "awst": 8,
    "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
}  # fmt: skip
_ZONES_IN_HEADERS = {
    "utc": "UTC", "gmt": "UTC", "cet": "CET", "cest": "CET", "eet": "EET", "wet": "WET",
    "ept": "America/New_York", "cpt": "America/Chicago", "mpt": "America/Denver",
    "ppt": "America/Los_Angeles",
}  # fmt: skip
# Europe's clocks change at three different hours, but North America's all at 02:00.
NORTH_AMERICA = "America/New_York"
_ZERO = datetime(1970, 1, 1)


@lru_cache
def zone_named(name: str) -> tzinfo:
    """Return the rules of an IANA zone, or of a fixed offset written as UTC+05:30."""
    from zoneinfo import ZoneInfo

    if fixed := re.fullmatch(r"UTC([-+])(\d\d):(\d\d)", name):
        east = timedelta(hours=int(fixed[2]), minutes=int(fixed[3]))
        return timezone(east if fixed[1] == "+" else -east)
    return ZoneInfo(name)


def fixed_zone(offset: float) -> str:
    """Return the name of the zone that is always so many seconds east of UTC.

    Only whole hours have an IANA name, whose sign is the reverse of the usual one.
    """
    hours, seconds = divmod(int(abs(offset)), HOUR)
    if seconds:
        return f"UTC{'-' if offset < 0 else '+'}{hours:02}:{seconds // 60:02}"
    return f"Etc/GMT{-int(offset // HOUR):+}" if hours else "UTC"


def spelt_zone(zone: str | None) -> str:
    """Return a zone's name as people write it: UTC-5 for Etc/GMT+5."""
    fixed = re.fullmatch(r"Etc/GMT([-+]\d+)", zone or "")
    return f"UTC{-int(fixed[1]):+}" if fixed else str(zone)


def zone_in_header(name: str, words: tuple[str, ...]) -> str | None:
    """Return the zone that a column's name states, as in Time (CET/CEST) or Date (UTC-3)."""
    if named := re.search(r"\b[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+){1,2}", name[:300]):
        with suppress(KeyError, ValueError, OSError):
            zone_named(named[0])
            return named[0]
    if fixed := re.search(r"(?i)(?:utc|gmt) ?([-+]) ?(0?\d|1[0-2])(?::?([0-5]\d))?(?!\d)", name):
        east = int(fixed[2]) * HOUR + int(fixed[3] or 0) * 60
        return fixed_zone(east if fixed[1] == "+" else -east)
    if "bst" in words:
        return "Europe/London"
    return next((_ZONES_IN_HEADERS[word] for word in words if word in _ZONES_IN_HEADERS), None)


@lru_cache
def offset_of(abbreviation: str, zone: str | None) -> float | None:
    """Seconds east of UTC. The study's zone decides what CST, IST and their like stand for."""
    for month in (1, 7) if zone else ():
        moment = datetime(2020, month, 1, tzinfo=zone_named(zone or ""))
        if (moment.tzname() or "").lower() == abbreviation:
            return _seconds(moment)
    if abbreviation in ("dst", "std", "et", "ct", "mt", "pt", "ept", "cpt", "mpt", "ppt", "local"):
        return np.nan
    return _HOURS_EAST[abbreviation] * HOUR if abbreviation in _HOURS_EAST else None


def offsets_at(instants: Floats, zone: str) -> Floats:
    """Return the zone's offset from UTC at some instants.

    Only the days that hold a change are looked at closely.
    """
    rules = zone_named(zone)

    def look_up(moments: Floats) -> Floats:
        distinct, index = np.unique(moments, return_inverse=True)
        utc = ((_ZERO + timedelta(seconds=at)).replace(tzinfo=rules) for at in distinct.tolist())
        return np.array([_seconds(rules.fromutc(moment)) for moment in utc])[index]

    midnight = instants // DAY * DAY
    offsets = look_up(midnight)
    changing = offsets != look_up(midnight + DAY)
    offsets[changing] = look_up(instants[changing])
    return offsets


def offsets_in_year(zone: str, year: int = 2024) -> tuple[float, ...]:
    """Return the zone's offsets in January and in July, in seconds east of UTC."""
    return tuple(_seconds(datetime(year, month, 1, tzinfo=zone_named(zone))) for month in (1, 7))


def changes_between(first: float, last: float, zone: str) -> list[tuple[float, float]]:
    """Return each time on the zone's clock at which it jumps, with the jump in seconds."""
    years = range(day_of(first).year, day_of(last).year + 1)
    return [each for year in years for each in _changes_in(year, zone) if first < each[0] < last]


@lru_cache(maxsize=1024)
def _changes_in(year: int, zone: str) -> list[tuple[float, float]]:
    weeks = (datetime(year, 1, 1) - _ZERO).total_seconds() + np.arange(54.0) * 7 * DAY
    found = []
    for week in weeks[:-1][np.diff(offsets_at(weeks, zone)) != 0].tolist():
        instants = week + np.arange(7 * 48 + 1) * (HOUR / 2)
        offsets = offsets_at(instants, zone)
        before = int((np.diff(offsets) != 0).argmax())
        at = float(instants[before + 1] + offsets[before])
        if day_of(at).year == year:
            found.append((at, float(offsets[before + 1] - offsets[before])))
    return found


def offsets_on_clock(times: Floats, second_pass: Bools, zone: str) -> Floats:
    """Return the zone's offset at times on its own clock, which shows one hour a year twice."""
    before, after = offsets_at(times - DAY, zone), offsets_at(times + DAY, zone)
    fits_before = offsets_at(times - before, zone) == before
    fits_after = offsets_at(times - after, zone) == after
    return np.where(fits_after & (second_pass | ~fits_before), after, before)


def change_at(time: float, zone: str | None) -> int:
    """-1 if the clock skips this time, 1 if it shows it twice, else 0. Without a zone, anywhere."""
    if not zone and 4 * HOUR <= time % DAY < 23 * HOUR:
        return 0
    moment = _ZERO + timedelta(seconds=time)
    for name in (zone,) if zone else _RULES:
        local = moment.replace(tzinfo=zone_named(name))
        if shift := _seconds(local) - _seconds(local.replace(fold=1)):
            return 1 if shift > 0 else -1
    return 0


def changed_hour(midnight: float, change: int, zone: str | None, step: float) -> float | None:
    """Seconds after midnight of the hour that a day skips (-1) or repeats (1)."""
    # Half-hourly settlement periods are those of Britain and Ireland.
    rules = ("Europe/London", *_RULES) if step == HOUR / 2 else _RULES
    for name in (zone,) if zone else rules:
        for hour in (0, 1, 2, 3, 23):
            if change_at(midnight + hour * HOUR, name) == change:
                return hour * HOUR
    return None


def zones_changing_on(short_days: set[date], long_days: set[date]) -> tuple[str, ...]:
    """Return the zones whose rules explain all of a file's clock changes, if it has any."""
    if not short_days and not long_days:
        return ()
    return tuple(
        zone
        for zone in _RULES
        if all(_hours_in(day, zone) < HOURS for day in short_days)
        and all(_hours_in(day, zone) > HOURS for day in long_days)
    )


def clock_warnings(zones: tuple[str, ...], first: date, last: date) -> tuple[str, ...]:
    """Return a warning for each of these days on which the zones agree that the clocks change."""
    days = (first + timedelta(ahead) for ahead in range((last - first).days + 1))
    lengths = {day: {_hours_in(day, zone) for zone in zones} for day in days}
    return tuple(
        f"The clocks change on {day}, which has {min(hours):g} hours. It is planned as the 24 "
        "hours of the clock face, and no total or target is adjusted for the difference."
        for day, hours in lengths.items()
        if len(hours) == 1 and HOURS not in hours
    )


def _hours_in(day: date, zone: str) -> float:
    midnight = datetime(day.year, day.month, day.day, tzinfo=zone_named(zone))
    return HOURS + (_seconds(midnight) - _seconds(midnight + timedelta(1))) / HOUR


def _seconds(moment: datetime) -> float:
    return (moment.utcoffset() or timedelta()).total_seconds()
