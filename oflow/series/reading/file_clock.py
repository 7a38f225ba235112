"""Work out on which clock a table writes its times, and check that against the times themselves.

A clock is *fixed* if it keeps one offset from UTC all year, and *local* if it changes for summer.
"""

import re
from collections.abc import Sequence

from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.io.header import fold, name_key
from oflow.io.table import Table, quoted
from oflow.series.reading.clocks import fixed_zone, offset_of, offsets_in_year, zone_in_header
from oflow.series.reading.hints import HOUR, Hints
from oflow.series.reading.words import says, words

# People write EST for standard time, but also loosely for the local clock of its region.
_LOCAL_CLOCKS = {
    "America/Halifax": "ast adt", "America/New_York": "est edt", "America/Chicago": "cst cdt",
    "America/Denver": "mst mdt", "America/Los_Angeles": "pst pdt", "America/Anchorage": "akst akdt",
    "Pacific/Honolulu": "hst", "America/Sao_Paulo": "brt brst", "Europe/Berlin": "mez mesz",
    "Europe/Moscow": "msk", "Asia/Kolkata": "ist", "Asia/Singapore": "sgt", "Asia/Tokyo": "jst",
    "Asia/Seoul": "kst", "Australia/Perth": "awst", "Australia/Adelaide": "acst acdt",
    "Australia/Sydney": "aest aedt", "Pacific/Auckland": "nzst nzdt",
}  # fmt: skip
_ABBREVIATIONS = {word: zone for zone, names in _LOCAL_CLOCKS.items() for word in names.split()}
_SPELT_OUT = (
    r"(?:(a)ustralian )?(?=atlantic|eastern|central|mountain|pacific)(\w)\w+ "
    r"(?=standard|daylight|prevailing)(\w)\w+ (t)ime"
)
_ABOUT_TIMES = r"(?i)\b(?:time ?zone\b|(?:times|hours|timestamps)\b.{0,30}\b(?:are|in)\b)(.{0,40})"
_FARTHEST = 3 * HOUR  # from the study's zone; beyond it, CST or IST is another region's


@frozen
class FileClock:
    """The clock of a table's times, as far as the study, the header or the layout tells it."""

    zone: str | None = None
    reason: str = ""  # for a note, such as 'its header says "Time (EST)"'
    local: str | None = (
        None  # the zone to take in place of a fixed one, if the times change with it
    )
    is_doubtful: bool = False  # whether only the times can tell between `zone` and `local`
    ending: bool | None = None  # whether the operator's times end their intervals, if it is known


def stated_clock(table: Table, columns: Sequence[int]) -> str | None:
    """Return the zone that the header of these columns, or a column of zones, names outright."""
    texts = _clock_texts(table, columns)
    return next(filter(None, (zone_in_header(text, words(text)) for text in texts)), None)


def find_clock(table: Table, columns: Sequence[int], has_others: bool, hints: Hints) -> FileClock:
    """Return the clock of the times in `columns`. `has_others` says if more columns hold dates."""
    layout, stated = _operators_clock(table, columns, hints), stated_clock(table, columns)
    if hints.clock and not (stated == "UTC" and has_others):
        return FileClock(hints.clock, f"{hints.key('clock')} says so", ending=layout.ending)
    if stated:
        return FileClock(stated, ending=layout.ending)
    titles = [found[1] for line in table.title if (found := re.search(_ABOUT_TIMES, line[:500]))]
    for text in (*_clock_texts(table, columns), *titles):
        if clock := _named_clock(table, text, hints):
            return FileClock(
                clock.zone, clock.reason, clock.local, clock.is_doubtful, layout.ending
            )
    return layout


def _clock_texts(table: Table, columns: Sequence[int]) -> list[str]:
    texts = [f"{table.names[column]} {table.units[column]}".strip() for column in columns]
    for name, cells in zip(table.names, table.columns, strict=True):
        if says(name, "time zone") and len(set(cells)) == 1:
            texts.append(cells[0])
    return texts


def _named_clock(table: Table, text: str, hints: Hints) -> FileClock | None:
    """Return the clock that a text names, in full, by its letters, or as standard time."""
    reason = f"the file says {quoted(text.strip(' :.'))}"
    short = re.sub(_SPELT_OUT, lambda found: "".join(found.groups("")), " ".join(words(text)))
    if zone := zone_in_header(text, tuple(short.split())):
        return FileClock(zone, reason)
    if not hints.zone:
        return None  # the days are then those of the file's own clock, whichever that is
    own = offsets_in_year(hints.zone)
    if re.search(r"\b(local standard|standard time|lst)\b", short):
        return FileClock(fixed_zone(min(own)), reason, hints.zone)
    word = next((word for word in short.split() if word in _ABBREVIATIONS), None)
    offset = offset_of(word, hints.zone) if word else None
    if word is None or offset is None:
        return None
    if abs(offset - min(own)) > _FARTHEST + HOUR:
        raise InputError(
            f"{reason}, but {word.upper()} is no clock near {hints.zone}",
            f"Set {hints.key('clock')} to the file's own zone, such as UTC-5 or America/New_York.",
            file=table.file,
        )
    local = _ABBREVIATIONS[word]
    if offset not in offsets_in_year(local):  # the study's zone gave the letters another meaning
        local = hints.zone
    return FileClock(
        fixed_zone(offset), reason, local, is_doubtful=local in _ABBREVIATIONS.values()
    )


def _operators_clock(table: Table, columns: Sequence[int], hints: Hints) -> FileClock:
    """Recognise the exports of operators who keep a fixed clock and do not say so in the file."""
    names = set(map(name_key, table.names))
    first = name_key(table.names[columns[0]])
    if first == "period" and len(columns) == 1:
        by_the_hour = re.fullmatch(
            r"\d{4}-\d\d-\d\dt\d\d(-\d\d)?", fold(table.columns[columns[0]][0])
        )
        if by_the_hour or names & {"respondent", "subba", "valueunits"}:
            return FileClock("UTC", "the EIA's API writes them so", ending=True)
    is_aemo = names & {"regionid", "duid", "totaldemand", "rrp", "operationaldemand", "periodtype"}
    if first in ("settlementdate", "intervaldatetime") and len(columns) == 1 and is_aemo:
        return FileClock("Etc/GMT-10", "AEMO keeps market time all year", hints.zone)
    if "ontariodemand" in names and len(columns) > 1:
        return FileClock("Etc/GMT+5", "the IESO keeps EST all year", "America/Toronto")
    if "marketday" in names and any("mtlf" in name or "miso" in name for name in names):
        return FileClock("Etc/GMT+5", "MISO keeps EST all year", "America/New_York")
    return FileClock()
