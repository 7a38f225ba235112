"""Choose among the issues of a forecast, so that a study knows no more than it could have."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oflow.errors import InputError
from oflow.series.reading.hints import DAY, EPOCH, HOUR, Findings, Hints, counted, day_of
from oflow.series.reading.intervals import Intervals


def latest_issues(parts: Sequence[Intervals], hints: Hints, findings: Findings) -> list[Intervals]:
    """Keep, for each interval of one series, the latest issue that was known on the day before.

    Rows without a time of issue are all kept.
    """
    dated = [part for part in parts if part.issued is not None]
    if not dated:
        return list(parts)
    start = np.concatenate([part.start for part in dated])
    issued = np.concatenate([part.issued for part in dated if part.issued is not None])
    at = hints.known_at
    deadline = DAY - 1 if at is None else at.hour * HOUR + at.minute * 60 + at.second
    when = "the end of" if at is None else f"{at:%H:%M} on"
    eve = start // DAY - 1
    if hints.made_on is not None:
        eve = np.minimum(eve, (hints.made_on - EPOCH).days)
    in_time = issued <= eve * DAY + deadline
    times, index = np.unique(start, return_inverse=True)
    latest = np.full(len(times), -np.inf)
    np.maximum.at(latest, index[in_time], issued[in_time])
    if not in_time.any() and len(dated) == len(parts):
        raise InputError(
            f"no forecast was issued by {when} the day before the one that it is for",
            "Supply day-ahead forecasts, or delete the column with the time of issue if it "
            "means something else.",
            file=dated[0].series.table.file,
        )
    findings.notes.append(f"Each hour takes the latest issue known by {when} the day before.")
    days, counts = np.unique(times[np.isinf(latest)] // DAY, return_counts=True)
    findings.flags += [
        (
            day_of(day * DAY),
            f"forecasts issued too late for {counted(count, 'interval')} are unused",
        )
        for day, count in zip(days.tolist(), counts.tolist(), strict=True)
    ]
    ends = np.cumsum([len(part.start) for part in dated])[:-1]
    chosen = iter(np.split(issued == latest[index], ends))
    kept = []
    for part in parts:
        if part.issued is not None:
            keep = next(chosen)
            fields = ("rows", "start", "length", "offset", "load_mw", "issued")
            part = replace(part, **{name: getattr(part, name)[keep] for name in fields})
        if len(part.start):
            kept.append(part)
    return kept
