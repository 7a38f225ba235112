"""Which day a study plans, and whether the history is fresh enough for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from typing import Literal

from oflow.errors import InputError
from oflow.series.history import HOURS, History, last_complete_day, load_on

ONE_DAY = timedelta(1)
NEARLY_WHOLE = 6  # hours that a day may lack, for its user to think it complete


def today(zone: str | None) -> date:
    """Return today's date in `zone`, or on this machine's clock if there is none."""
    from zoneinfo import ZoneInfo

    return datetime.now(ZoneInfo(zone) if zone else None).date()


def choose_day(wanted: date | Literal["today", "tomorrow"] | None, history: History) -> date:
    """Return the day asked for, or by default the one after the history's last complete day."""
    if isinstance(wanted, date):
        return wanted
    last = last_complete_day(history)
    if last is None:
        raise InputError(
            "the history has no complete day",
            "Supply the load of all 24 hours for at least six days in a row.",
            key=("demand", "history"),
        )
    if wanted is None:
        return last + ONE_DAY
    now = today(history.zone)
    day = now if wanted == "today" else now + ONE_DAY
    if last < now - ONE_DAY:
        raise InputError(
            f"the history is {(now - last).days} days old: its last complete day is {last}, "
            f"and {wanted} is {day}",
            history.explained(
                f"Bring it up to the end of {now - ONE_DAY}, and check whatever delivers it."
            ),
            key=("demand", "history"),
        )
    return day


def default_day_warnings(day: date, history: History) -> tuple[str, ...]:
    """Warn if the `day` that a study plans by default is nearly whole in the history already."""
    last, lacking = last_complete_day(history), HOURS - history.hours_beyond
    if last is None or day != last + ONE_DAY or lacking > NEARLY_WHOLE:
        return ()
    hours = "1 hour" if lacking == 1 else f"{lacking} hours"
    return (
        f"The history lacks {hours} of {day}, so that day is planned, and not "
        f"{day + ONE_DAY}. Complete the history, or name the day with --day or demand.day.",
    )


@contextmanager
def naming_short_region(history: History | None) -> Iterator[None]:
    """Add which region has too few days to an error that finds the history too short."""
    try:
        yield
    except InputError as error:
        if history and error.key == ("demand", "history") and history.cut_by not in error.remedy:
            error.remedy = history.explained(error.remedy)
            error.args = error.problem, error.remedy
        raise


def days_ahead(day: date, history: History) -> int:
    """Days from the latest known load to `day`: 1, or 2 while the day before is still running."""
    last = last_complete_day(history, before=day)
    if last is None:
        raise InputError(
            f"the history has no complete day before {day}: it starts on {history.first_day}",
            history.explained("Choose a later day, or supply an earlier history."),
            key=("demand", "day"),
        )
    lead = (day - last).days
    if lead > 1 and not (lead == 2 and day - ONE_DAY == today(history.zone)):
        raise InputError(
            f"planning {day} needs the whole of {day - ONE_DAY}, but the history's last complete "
            f"day before it is {last}, {lead} days earlier",
            history.explained(f"Add the missing load to the history, or plan {last + ONE_DAY}."),
            key=("demand", "day"),
        )
    load_mw = load_on(history, last)
    if load_mw.min() <= 0:
        raise InputError(
            f"the load in hour {load_mw.argmin() + 1} of {last} is {load_mw.min():g} MW, and the "
            f"scenarios of {day} are ratios to that day",
            "Correct the value, or give the scenarios yourself with scenarios.file.",
            key=("demand", "history"),
        )
    return lead
