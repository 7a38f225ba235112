"""Time and memory to read a load history, as it grows to ten years of 15-minute readings."""

import argparse
import sys
import tempfile
from datetime import datetime, timedelta
from math import cos, pi
from pathlib import Path

from benchmarks.measure import machine, print_table, run

_READ = """
import sys, time
from oflow.series.reading.read import read_history
start = time.perf_counter()
days = len(read_history(sys.argv[1:]).load_mw)
print(time.perf_counter() - start, days)
"""
_REGIONS = ("N", "NE", "S", "SE")


def write_history(path: Path, days: int, minutes: int, regions: int) -> int:
    """A tidy file; or, with regions, one with semicolons, decimal commas and day-first dates."""
    with path.open("w") as file:
        file.write("Região;Data;Carga (MW)\n" if regions > 1 else "time,load_mw\n")
        for index in range(days * 1440 // minutes):
            time = datetime(2012, 1, 1) + timedelta(minutes=index * minutes)
            load = 9000 - 2000 * cos(time.hour * pi / 12) + index * 37 % 1009 / 7
            if regions == 1:
                file.write(f"{time:%Y-%m-%d %H:%M},{load:.3f}\n")
                continue
            stamp = f"{time:%d/%m/%Y %H:%M}"
            for size, name in enumerate(_REGIONS[:regions], 1):
                file.write(f"{name};{stamp};{load * size:.3f}\n".replace(".", ","))
    return days * 1440 // minutes * regions


def measure(days: int, minutes: int, regions: int, repeats: int) -> tuple[object, ...]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "load.csv"
        rows = write_history(path, days, minutes, regions)
        done = run(sys.executable, "-c", _READ, path, repeats=repeats)
    seconds, found = map(float, done.output.split())
    if found != days:
        raise RuntimeError(f"{found:g} days were read, not {days}")
    times = f"{seconds:.3f}", f"{seconds / rows * 1e6:.1f}"
    return f"{days:,}", minutes, regions, f"{rows:,}", *times, f"{done.gigabytes * 1000:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    sizes = [(7, 60, 1), (365, 60, 1), (365, 15, 1), (1826, 15, 1), (3653, 15, 1)]
    sizes += [(365, 15, 4), (1826, 15, 4), (3653, 15, 4)]
    print(f"Reading a history; peak memory is the whole process's. {machine()}\n")
    print_table(
        ("Days", "Minutes", "Regions", "Rows", "Seconds", "µs a row", "Peak MB"),
        (measure(*size, 1 if quick else 3) for size in sizes[: 3 if quick else None]),
    )


if __name__ == "__main__":
    main()
