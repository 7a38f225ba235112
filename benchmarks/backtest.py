"""A backtest's time and memory against its number of days, on the IEEE 118-bus grid."""

import argparse
import tempfile
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from benchmarks.measure import OFLOW, ROOT, machine, print_table, run, write_study

START, WARM_UP = date(2022, 1, 3), 250  # the calendar model's window is full by then


def write_load(path: Path, days: int) -> None:
    """The example's twelve synthetic weeks, over and over."""
    weeks = np.loadtxt(ROOT / "cases/synthetic_load.csv", delimiter=",", skiprows=1, usecols=1)
    hours = np.datetime64(START, "m") + 60 * np.arange(24 * days)
    rows = (f"{hour},{mw}\n" for hour, mw in zip(hours, np.resize(weeks, len(hours)), strict=True))
    path.write_text("time,load_mw\n" + "".join(rows))


def rows(lengths: tuple[int, ...], folder: Path) -> Iterator[list[object]]:
    write_load(folder / "load.csv", WARM_UP + max(lengths))
    study = {
        "grid": str(ROOT / "cases/ieee118.m"),
        "demand": {"history": "load.csv", "peak": 0.8},
        "scenarios": {"count": 10, "model": "calendar"},
    }
    path, first = write_study(study, folder), START + timedelta(WARM_UP)
    for days in (1, *lengths):
        done = run(OFLOW, "backtest", path, "--from", first, "--to", first + timedelta(days - 1))
        if days > 1:  # the first run compiles the solver, if need be
            megabytes = f"{1000 * done.gigabytes:.0f}"
            yield [days, f"{done.seconds:.1f}", f"{done.seconds / days:.3f}", megabytes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    lengths = (2, 4) if parser.parse_args().quick else (30, 90, 365)
    print(f"{machine()}\n")
    with tempfile.TemporaryDirectory() as folder:
        print_table(["Days", "Seconds", "Seconds a day", "Peak MB"], rows(lengths, Path(folder)))


if __name__ == "__main__":
    main()
