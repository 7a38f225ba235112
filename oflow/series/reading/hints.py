"""What the study says about its files, and what the reader finds to say back."""

from dataclasses import dataclass, field
from datetime import date, time, timedelta
from typing import Literal

from oflow.frozen import frozen

HOUR = 3600
DAY = 86400
EPOCH = date(1970, 1, 1)
MAX_SERIES = 5000


@frozen
class Hints:
    """The keys of a study that settle how a file of load or of plants' power is read."""

    column: tuple[str, ...] = ()
    region: tuple[str, ...] = ()
    unit: str | None = None
    zone: str | None = None  # the study's clock
    day_first: bool | None = None
    hour_ending: bool | None = None
    decimal: str | None = None
    clock: str | None = None  # the zone in which the file writes times that have no offset
    kind: Literal["load", "plant"] = "load"  # for a plant, zero and sudden changes are ordinary
    role: Literal["history", "forecast"] = "history"  # which to take from a file that has both
    section: tuple[str | int, ...] = ("demand",)  # where these keys stand in the study
    step: timedelta | None = None  # the length of the study's periods, if it has its own
    known_at: time | None = None  # on the day before; later issues of a forecast are not used
    made_on: date | None = None  # for a study of several days, the last day of issue that it knows

    def key(self, name: str) -> str:
        """Return the full name of one of these keys for a message, such as demand.column."""
        return ".".join(map(str, (*self.section, name)))

    @property
    def subject(self) -> str:
        """What messages call the files, such as "the history" or "the forecast of renewables.0"."""
        owner = "" if self.section[0] == "demand" else f" of {'.'.join(map(str, self.section))}"
        return f"the {self.role}{owner}"

    @property
    def quantity(self) -> str:
        """What messages call the values."""
        return "load" if self.kind == "load" else "power"

    @property
    def wanted(self) -> str:
        """What messages call the values that are looked for, such as "actual load"."""
        return f"{'actual' if self.role == 'history' else 'forecast'} {self.quantity}"


@dataclass
class Findings:
    """What one reading of some files has found so far, and the hints that it follows."""

    hints: Hints = field(default_factory=Hints)
    summed: bool = True  # whether the series will be added up into one load
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    sum_warnings: list[str] = field(default_factory=list)  # they matter only for the series' sum
    flags: list[tuple[date, str]] = field(default_factory=list)
    regions_offered: dict[str, None] = field(default_factory=dict)  # in the files' order
    regions_found: set[str] = field(default_factory=set)  # of those that the study names
    short_days: set[date] = field(default_factory=set)
    long_days: set[date] = field(default_factory=set)


def day_of(seconds: float) -> date:
    """Times are counted in seconds from 1970, on the clock of the file or of the study."""
    return EPOCH + timedelta(int(seconds // DAY))


def clock_of(seconds: float) -> str:
    minutes = int(seconds % DAY) // 60
    return f"{minutes // 60:02}:{minutes % 60:02}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
