"""Dates and times as they are written.

A column of a million stamps has few shapes, a shape being a cell with each digit as 0. Each shape
is matched once, and the digits of all its cells are then taken by their position.
"""

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.series.reading.clocks import offset_of
from oflow.series.reading.hints import DAY, HOUR
from oflow.series.reading.words import month_number

ORDERS = ("day first", "month first", "year first")
YEARS = (1900, 2200)

_NAME = r"(?P<name>[a-z]{3,10})\.?"
_DATES = (
    rf"(?P<y>0000)[-/. ]+(?:(?P<m>00?)|{_NAME})[-/. ]+(?P<d>00?)(?!0)",
    r"(?P<a>00?)(?:[-/.] ?| )(?P<b>00?)(?:[-/.] ?| (?=0000))(?P<y>0000|00)(?!0)",
    r"(?P<y>0000)(?P<m>00)(?P<d>00)",
    rf"(?P<d>00?)(?:st|nd|rd|th|o|er)?[-/. ]*(?:de |of )?{_NAME}[-/., ]*(?:de )?(?P<y>0000|00)",
    rf"{_NAME}[-/ ]*(?P<d>00?)(?:st|nd|rd|th)?[-/, ]+(?P<y>0000|00(?!:))(?!0)",
    rf"{_NAME} +(?P<d>00?) (?P<clock>00:00:00(?: [a-z]+)?) (?P<y>0000)",
)
_WEEKDAY = r"(?:[a-z]{2,10}(?:-feira)?\.?,? +)??"
_TIME = (
    r"[ t_,:-]*(?:(?:as|at|he|h|um) ?)?(?P<h>00?)(?: ?[ab](?=[:.]00))?"
    r"(?:[:h.]?(?P<min>00)(?:[:.m]?(?P<s>00)(?:[.,]0+)?)?)?(?: ?(?:h|hs|hrs|min|uhr))?"
    r"(?: ?(?P<half>[ap])\.? ?m\.?)?(?: ?[x*ab](?![a-z]))?"
    r"(?: ?\(?(?P<zone>[a-z]{1,5})\)?)??"
    r"(?: ?(?P<sign>[-+])(?P<oh>00?)(?::?(?P<om>00))?(?: ?[(\[].*[)\]]| [a-z]{3,4})?)?"
    r"(?P<range>(?: ?- | -| to | a | ate |/|-(?=0.*(?:h|m|[-/.]0))).*0.*)?"
)
_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_LONGEST = 100


@frozen
class Stamps:
    midnight: Floats  # (order, row): seconds from 1970 under each of ORDERS; NaN if no such date
    time: Floats  # seconds after midnight, 24:00 included; NaN if the cell has none
    offset: Floats  # seconds east of UTC; NaN if the cell has none
    ranges: bool = False  # the cells give both ends of an interval, and `time` is the first

    @cached_property
    def dated(self) -> Bools:
        return np.isfinite(np.fmin.reduce(self.midnight))

    def seconds(self, order: int) -> Floats:
        """Return each time as written, in seconds from 1970; NaN for a row without one."""
        return self.midnight[order] + self.time

    @classmethod
    def of_days(cls, midnight: Floats) -> "Stamps":
        blank = np.full(len(midnight), np.nan)
        return cls(np.tile(midnight, (len(ORDERS), 1)), blank, blank)


def parse_stamps(cells: Sequence[str], zone: str | None = None) -> Stamps:
    """Dates, times of day, or both. A cell that is neither is NaN throughout."""
    text = _ascii(list(cells))
    digits = np.frombuffer(text, np.uint8)
    starts = np.concatenate([[0], np.flatnonzero(digits == ord("\n")) + 1])
    shapes = text.translate(_ZEROS).split(b"\n")
    numbering = {shape: index for index, shape in enumerate(dict.fromkeys(shapes))}
    kinds = np.fromiter(map(numbering.__getitem__, shapes), np.int64, len(shapes))
    groups = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])

    midnight = np.full((len(ORDERS), len(shapes)), np.nan)
    time, offset = np.full((2, len(shapes)), np.nan)
    ranges = False
    for shape, rows in zip(numbering, groups, strict=True):
        day, clock = _match(shape.decode(), zone)
        if day:
            midnight[:, rows] = _midnights(_Fields(day, digits, starts[rows]))
        if clock:
            time[rows], offset[rows] = _times(_Fields(clock, digits, starts[rows]), zone)
            midnight[:, rows[np.isnan(time[rows])]] = np.nan
            ranges |= bool(clock["range"])
    behind = (time + offset)[offset < 0] % DAY
    if len(set(offset[offset < 0].tolist())) > 4 and np.median(behind) >= DAY - HOUR:
        ranges, offset = True, np.full(len(shapes), np.nan)  # 02:00-03:00 is no offset from UTC
    return Stamps(midnight, time, offset, ranges)


def from_numbers(values: Floats) -> Stamps | None:
    """Read numbers as a spreadsheet's count of days, or as Unix seconds or milliseconds."""
    known = values[np.isfinite(values)]
    for low, high, unit, zero, offset in (
        (25_569, 73_050, DAY, 25_569, np.nan),
        (3e8, 1.9e9, 1, 0, 0.0),
        (3e11, 4e12, 1e-3, 0, 0.0),
    ):
        if len(known) and low <= known.min() and known.max() <= high:
            seconds = np.where(np.isfinite(values), values - zero, np.nan) * unit
            days, time = np.divmod(np.round(seconds / 60) * 60, DAY)
            return Stamps(Stamps.of_days(days * DAY).midnight, time, np.full(len(time), offset))
    return None


def midnight_of(year: Ints, month: Ints, day: Ints) -> Floats:
    """Seconds from 1970; NaN where there is no such date."""
    months = (year - 1970) * 12 + month - 1
    first, following = (
        (months + step).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        for step in (0, 1)
    )
    real = (year >= YEARS[0]) & (year < YEARS[1]) & (month >= 1) & (month <= 12)
    real &= (day >= 1) & (day <= following - first)
    return np.where(real, (first + day - 1.0) * DAY, np.nan)


def full_year(year: Ints) -> Ints:
    return np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))


@frozen
class _Fields:
    """The numbers that a match finds in every cell of one shape."""

    match: re.Match[str]
    digits: np.ndarray
    starts: Ints

    def text(self, name: str) -> str:
        return self.match.groupdict().get(name) or ""

    def number(self, name: str) -> Ints:
        value = np.zeros(len(self.starts), np.int64)
        for position in range(*self.match.span(name)):
            value = value * 10 + self.digits[self.starts + position] - ord("0")
        return value


def _ascii(cells: Sequence[str]) -> bytes:
    text = "\n".join(cells)
    if text.count("\n") >= len(cells):
        text = "\n".join(cell.replace("\n", " ") for cell in cells)
    if not text.isascii():
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
        text = re.sub("[\u2010-\u2015\u2212]", "-", text)
        text = re.sub("[\u5e74\u6708]", "-", text).replace("\u65e5", "")  # CJK year, month, day
    while "  " in text:
        text = text.replace("  ", " ")
    return text.encode("ascii", "replace").lower()


def _match(shape: str, zone: str | None) -> tuple[re.Match[str] | None, re.Match[str] | None]:
    """Return the date and the time in a pattern, or neither if something else stands there too."""
    if len(shape) > _LONGEST or "0" not in shape:
        return None, None

    def clock_in(start: int, end: int) -> re.Match[str] | None:
        found = re.compile(_TIME).fullmatch(shape, start, end)
        return None if found and found["zone"] and offset_of(found["zone"], zone) is None else found

    for pattern in _DATES:
        day = re.match(rf"'?(?P<early>00?:00(?::00)?(?: ?[ap]m)?,? )?{_WEEKDAY}{pattern}", shape)
        if not day or (day.groupdict().get("name") and not month_number(day["name"])):
            continue
        if day["early"]:
            clock = clock_in(day.start("early"), len(day["early"].rstrip(", ")))
        elif "clock" in day.groupdict():
            clock = clock_in(*day.span("clock"))
        elif shape[day.end() :] in ("", "."):
            return day, None
        else:
            clock = clock_in(day.end(), len(shape))
        if clock:
            return day, clock
    return None, clock_in(0, len(shape))


def _midnights(fields: _Fields) -> Floats:
    year = fields.number("y")
    if len(fields.text("y")) == 2:
        year = full_year(year)
    if not fields.text("a"):
        name = fields.text("name")
        month = np.full(len(year), month_number(name)) if name else fields.number("m")
        return midnight_of(year, month, fields.number("d"))
    first, second = fields.number("a"), fields.number("b")
    year_first = np.full(len(year), np.nan)
    if len(fields.text("y")) == len(fields.text("a")) == 2:
        year_first = midnight_of(full_year(first), second, fields.number("y"))
    return np.array(
        [midnight_of(year, second, first), midnight_of(year, first, second), year_first]
    )


def _times(fields: _Fields, zone: str | None) -> tuple[Floats, Floats | float]:
    hour, minute, second = fields.number("h"), fields.number("min"), fields.number("s")
    if half := fields.text("half"):
        hour = np.where(hour > 12, hour, hour % 12 + 12 * (half == "p"))
    time = hour * HOUR + minute * 60.0 + second + (second == 59)  # 00:59:59 stands for 01:00
    time[(minute > 59) | (second > 59) | (time > DAY)] = np.nan
    if sign := fields.text("sign"):
        east = fields.number("oh") * HOUR + fields.number("om") * 60.0
        return time, east if sign == "+" else -east
    named = offset_of(fields.text("zone"), zone) if fields.text("zone") else None
    return time, np.nan if named is None else named
