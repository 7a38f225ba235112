"""What a file leaves unsaid: the order of day and month, and which end of an interval it names.

One day's file cannot show either, so all the files of a history are judged together.
"""

from collections.abc import Sequence

import numpy as np

from oflow.arrays import Floats
from oflow.errors import InputError
from oflow.io.table import Table, quoted
from oflow.series.reading.clocks import NORTH_AMERICA, change_at, offsets_at
from oflow.series.reading.hints import DAY, HOUR, Findings, Hints, clock_of, day_of
from oflow.series.reading.stamps import ORDERS
from oflow.series.reading.timeline import Timeline

Dated = tuple[Table, Timeline]


def read_orders(tables: Sequence[Dated], hints: Hints, findings: Findings) -> list[int]:
    """Return the order of day, month and year in each table, as an index into ORDERS."""
    try:
        return [_order(tables, hints, findings)] * len(tables)
    except InputError:
        if len(tables) == 1:
            raise
        return [_order([dated], hints, findings) for dated in tables]


def read_endings(
    tables: Sequence[Dated], times: Sequence[Floats], hints: Hints, findings: Findings
) -> list[bool]:
    """Return, for each table, whether its times are the ends of their intervals."""
    endings: dict[int, bool] = {}
    silent: dict[tuple[str, ...], list[int]] = {}
    for index, (table, timeline) in enumerate(tables):
        if timeline.stamps.ranges:
            endings[index] = _noted(False, "each row gives both ends", findings)
        elif hints.hour_ending is not None:
            endings[index] = _noted(
                hints.hour_ending, f"{hints.key('hour_ending')} says so", findings
            )
        elif timeline.ending is not None:
            endings[index] = _noted(timeline.ending, "the header or the hours show it", findings)
        else:
            silent.setdefault(table.names, []).append(index)
    stated = {tables[index][0].names: ending for index, ending in endings.items()}
    for names, alike in silent.items():
        if names in stated:  # today's file may not have reached its hour 24
            endings.update(dict.fromkeys(alike, stated[names]))
            continue
        pooled = np.concatenate([times[index] for index in alike])
        pooled = pooled[np.isfinite(pooled)]
        on_grid = np.concatenate([_on_grid(times[i], tables[i][1], hints.zone) for i in alike])
        # An export that starts well away from its own midnight covers the grid's days.
        covers_grid_days = len(pooled) and pooled.min() % DAY > HOUR
        ending = _ending_by_times(on_grid if covers_grid_days else pooled, findings)
        if ending and not covers_grid_days and on_grid.min() % DAY == 0:
            findings.warnings.append(
                f"The times of {hints.subject} are taken as the ends of their intervals, since "
                f"they begin at {clock_of(pooled.min())}. But that is midnight in {hints.zone}, so "
                f"they may be starts. Set {hints.key('hour_ending')} to settle it."
            )
        endings.update(dict.fromkeys(alike, ending))
    return [endings[index] for index in range(len(tables))]


def _on_grid(times: Floats, timeline: Timeline, zone: str | None) -> Floats:
    """Return the known times on the grid's clock, near enough to tell where its days begin."""
    known = np.isfinite(times)
    times, offset = times[known], timeline.stamps.offset[known]
    if not zone or not len(times):
        return times
    if np.isnan(offset).any():
        if timeline.zone is None or timeline.zone == zone:
            return times
        offset = offsets_at(times, timeline.zone)
    return times - offset + offsets_at(times - offset, zone)


def _order(tables: Sequence[Dated], hints: Hints, findings: Findings) -> int:
    days = np.concatenate(
        [line.stamps.midnight.compress(line.stamps.dated, axis=1) for _, line in tables], axis=1
    )
    if (days == days[0]).all():
        return 0
    set_order = f"Set {hints.key('day_first')} to true (31/12/2020) or false (12/31/2020)."
    allowed = {None: [0, 1, 2], True: [0], False: [1, 2]}[hints.day_first]
    failures = np.isnan(days).sum(axis=1)
    possible = [order for order in allowed if not failures[order]]
    if not possible:
        order = min(allowed, key=lambda order: failures[order])
        remedy = "Write all dates in one order." if hints.day_first is None else set_order
        problem = f"is no date when read {ORDERS[order]}"
        raise _at(tables, int(np.isnan(days[order]).argmax()), problem, remedy)
    runs = {order: _days_in_a_row(days[order]) for order in possible}
    best = max(runs, key=runs.__getitem__)
    rivals = [order for order in possible if (days[order] != days[best]).any()]
    if tied := [order for order in rivals if runs[order] == runs[best]]:
        problem = f"can be read {ORDERS[best]} or {ORDERS[tied[0]]}, and so can all the other dates"
        raise _at(tables, int((days[tied[0]] != days[best]).argmax()), problem, set_order)
    findings.notes.append(f"Dates are read {ORDERS[best]}.")
    if {best, *rivals} >= {0, 1}:
        findings.warnings.append(
            f"The dates of {hints.subject} can be read day first or month first. They are read "
            f"{ORDERS[best]}, from {day_of(days[best].min())}, since only then do the days follow "
            f"one another. Set {hints.key('day_first')}: {str(best == 0).lower()} to confirm it."
        )
    return best


def _days_in_a_row(midnights: Floats) -> int:
    return int((np.diff(np.sort(midnights)) == DAY).sum())


def _at(tables: Sequence[Dated], position: int, problem: str, remedy: str) -> InputError:
    """Return an error at one of the dated rows, counted through all the tables."""
    for table, timeline in tables:
        rows, column = np.flatnonzero(timeline.stamps.dated), timeline.columns[0]
        if position < len(rows):
            row = int(rows[position])
            return table.error(
                row, column, f"{quoted(table.columns[column][row])} {problem}", remedy
            )
        position -= len(rows)
    raise AssertionError("the position is that of a dated row")


def _ending_by_times(times: Floats, findings: Findings) -> bool:
    """Exports cover whole days, so they start at midnight or one interval after it."""
    distinct, counts = np.unique(times, return_counts=True)
    if len(distinct) < 2:
        return False
    first, last, steps = distinct[0], distinct[-1], np.diff(distinct)
    span = f"they run from {clock_of(first)} to {clock_of(last)}"
    starts_late = first % DAY == steps[:12].min() <= HOUR
    if starts_late and last % DAY == 0:
        return _noted(True, span, findings)
    for time in distinct[counts > counts[0]].tolist()[:50]:
        if change_at(time - HOUR, NORTH_AMERICA) == 1 and time % HOUR == 0:
            return _noted(True, "02:00 is repeated when the clocks go back", findings)
    if not starts_late:
        return _noted(False, f"{span}, and nothing says otherwise", findings)
    ending = bool((last + steps[-12:].min()) % DAY)
    findings.warnings.append(
        f"{findings.hints.subject.capitalize()} does not say whether a time starts or ends its "
        f"interval. Its times are taken as {'ends' if ending else 'starts'}, since {span}. "
        f"Set {findings.hints.key('hour_ending')} to settle it."
    )
    return _noted(ending, span, findings)


def _noted(ending: bool, reason: str, findings: Findings) -> bool:
    kind = "end of its interval (hour ending)" if ending else "start of its interval"
    findings.notes.append(f"A time is the {kind}: {reason}.")
    return ending
