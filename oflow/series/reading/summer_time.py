"""Compare a file's times with the clock changes that they should show, or should not."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oflow.arrays import Floats
from oflow.series.reading.clocks import (
    changes_between,
    fixed_zone,
    offsets_at,
    offsets_in_year,
    spelt_zone,
)
from oflow.series.reading.hints import DAY, HOUR, Findings, day_of
from oflow.series.reading.series import Series

_CHECKED = 8  # series of one table; they nearly always share their times


def settle_clocks(series: Sequence[Series], findings: Findings) -> list[Series]:
    """Return the series, each on the clock that its times bear out, and warn of any doubt.

    One day's file cannot show a clock change, so all the files on one clock are judged together.
    """
    hints = findings.hints
    settled = {id(one.timeline): one.timeline for one in series}
    naive = {key for key, line in settled.items() if np.isnan(line.stamps.offset).all()}
    if hints.clock and not naive:
        findings.notes.append(f"The times have offsets, so {hints.key('clock')} is not needed.")
    for clock in dict.fromkeys(line.clock for key, line in settled.items() if key in naive):
        lines = [key for key in naive if settled[key].clock == clock]
        group = [one for one in series if id(one.timeline) in lines]
        local = clock.local or clock.zone or hints.zone
        shown, hidden = _changes(group, local, findings) if local else ([], [])
        if clock.local and shown:
            reason = f"they show its clock change of {day_of(shown[0])}"
            clock = replace(clock, zone=clock.local, reason=reason)
            settled.update({key: replace(settled[key], clock=clock) for key in lines})
        elif clock.is_doubtful and not hidden and _differ(group, clock.zone, clock.local):
            findings.warnings.append(
                f"The times of {hints.subject} are taken as {spelt_zone(clock.zone)} all year, "
                f"since {clock.reason}. Set {hints.key('clock')} to that to confirm it, or to "
                f"{clock.local} if they follow the local clock."
            )
        elif local and hidden and not (shown or clock.local or hints.clock):
            standard = spelt_zone(fixed_zone(min(offsets_in_year(local, day_of(hidden[-1]).year))))
            findings.warnings.append(
                f"The clocks of {local} changed on {day_of(hidden[-1])}, but {hints.subject} does "
                "not show it, so its times may be on another clock. Set "
                f"{hints.key('clock')} to the file's own, such as {standard} or UTC, or to {local} "
                "if they are local."
            )
        if clock.reason:
            findings.notes.append(f"Times are written in {spelt_zone(clock.zone)}: {clock.reason}.")
    return [replace(one, timeline=settled[id(one.timeline)]) for one in series]


def _changes(
    group: Sequence[Series], zone: str, findings: Findings
) -> tuple[list[float], list[float]]:
    """Return the times of the zone's clock changes that the series show, and of those they hide."""
    shown, hidden = set(), set()
    seen: dict[int, int] = {}
    for one in group:
        seen[id(one.table)] = seen.get(id(one.table), 0) + 1
        if seen[id(one.table)] > _CHECKED:
            continue
        # An hour that did not exist is often listed all the same, empty or with a load of 0.
        real = np.isfinite(one.values) & ((one.values != 0) | (findings.hints.kind == "plant"))
        times = np.sort(one.times[real]) - one.ending  # an end belongs to the second before it
        if one.issued is not None:  # several issues repeat every time
            times = times[np.diff(times, prepend=-np.inf) > 0]
        if len(times) < 3:
            continue
        for at, shift in changes_between(times[0], times[-1], zone):
            surplus = _surplus(times, at, numbered=bool(one.timeline.period))
            if surplus == -shift:
                shown.add(at)
            elif surplus == 0 and (one.issued is None or shift > 0):
                hidden.add(at)
    return sorted(shown), sorted(hidden)


def _surplus(times: Floats, at: float, numbered: bool) -> float | None:
    """Return by how many seconds the readings around a clock change exceed the clock face's.

    None stands for a file that begins or ends there, and so cannot tell.
    """
    begin, end = at - 2 * HOUR, at + 3 * HOUR
    if numbered:  # periods that are counted from midnight show a change at the day's end
        end = at // DAY * DAY + DAY + 3 * HOUR
    first, last = np.searchsorted(times, [begin, end]).tolist()
    gaps = np.diff(times[first : last + 1])
    if not first or last == len(times) or not (gaps > 0).any():
        return None
    step = float(np.sort(gaps[gaps > 0])[(int((gaps > 0).sum()) - 1) // 2])
    return (last - first) * step - (end - begin)


def _differ(group: Sequence[Series], one: str | None, other: str | None) -> bool:
    """Say whether two zones disagree on the first or last day of any of the series."""
    ends = np.array([[each.times.min(), each.times.max()] for each in group if len(each.times)])
    days = ends.reshape(-1) // DAY * DAY + DAY / 2
    return bool(one and other and (offsets_at(days, one) != offsets_at(days, other)).any())
