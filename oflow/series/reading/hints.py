"""What the study says about its files, and what the reader finds to say back."""

from dataclasses import dataclass, field
from datetime import date, timedelta

HOUR = 3600
DAY = 86400
EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Hints:
    """The keys of the `demand` section that settle how a file is read."""

    column: tuple[str, ...] = ()
    region: tuple[str, ...] = ()
    unit: str | None = None
    zone: str | None = None
    day_first: bool | None = None
    hour_ending: bool | None = None
    decimal: str | None = None


@dataclass
class Findings:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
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
