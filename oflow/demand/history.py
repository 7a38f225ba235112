"""The History value: what every demand reader returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

from oflow.arrays import Floats

HOURS = 24


@dataclass(frozen=True)
class History:
    """Mean load of each hour of consecutive days. Column 0 is 00:00 to 01:00."""

    first_day: date
    load_mw: Floats  # (day, 24); a day that is missing or left out is NaN throughout
    zone: str | None = None  # IANA name, where known
    notes: tuple[str, ...] = ()  # what was understood, for `oflow check`
    warnings: tuple[str, ...] = ()  # what the user should hear on every run
    sources: Mapping[str, str] = field(default_factory=dict)  # file -> SHA-256 of what was read
