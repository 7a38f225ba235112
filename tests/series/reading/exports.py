"""Made-up loads, and files that hold them."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from oflow.series.reading.hints import Hints
from oflow.series.reading.read import read_history

HOUR = timedelta(hours=1)
FIRST = date(2021, 6, 10)


def load(time, region=0):
    """Whole MW in the hour that holds `time`. No two regions or days are in proportion."""
    day, hour = time.toordinal(), time.hour
    shape = 1 - 0.2 * np.cos((hour - 3 + region) * np.pi / 12)
    return round(
        9000 / (1 + 0.3 * region) * shape + 40 * (day % 7) + (day + hour) * 37 % (61 + region)
    )


def times(first=FIRST, days=6, minutes=60):
    start = datetime(first.year, first.month, first.day)
    return [start + timedelta(minutes=minutes * n) for n in range(days * 1440 // minutes)]


def local_times(zone, first, days=6, minutes=60):
    """The starts of the intervals of whole days, on a clock that may change."""
    zone = ZoneInfo(zone)
    around = (time.replace(tzinfo=UTC) for time in times(first - timedelta(1), days + 2, minutes))
    local = (time.astimezone(zone) for time in around)
    return [time for time in local if 0 <= (time.date() - first).days < days]


def expected(first=FIRST, days=6, regions=(0,)):
    hours = [sum(load(time, region) for region in regions) for time in times(first, days)]
    return np.reshape(hours, (days, 24)).astype(float)


def tidy(first=FIRST, days=6):
    return ["time,load_mw", *(f"{time:%Y-%m-%d %H:%M},{load(time)}" for time in times(first, days))]


def read(folder, *files, names=None, **hints):
    """Write each list of lines as a file, and read them as one history."""
    paths = [folder / name for name in names or [f"load{n}.csv" for n in range(len(files))]]
    for path, lines in zip(paths, files, strict=True):
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return read_history(paths, Hints(**hints))


def assert_holds(history, first=FIRST, days=6, regions=(0,), skipped=None):
    """`skipped` is the day and hour that the clock leaves out; it lies between its neighbours."""
    loads = expected(first, days, regions)
    if skipped:
        at = (skipped[0] - first).days * 24 + skipped[1]
        loads.flat[at] = (loads.flat[at - 1] + loads.flat[at + 1]) / 2
    assert history.first_day == first
    np.testing.assert_allclose(history.load_mw, loads, rtol=1e-12)
    assert not history.flags


def noted(history, text):
    return any(text in note for note in history.notes)
