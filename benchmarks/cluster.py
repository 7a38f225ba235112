"""A month of days on one and on two one-thread Dask workers, and the client's memory."""

import argparse
import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from benchmarks.daskcluster import dask_cluster
from benchmarks.measure import OFLOW, ROOT, Run, day_study, machine, print_table, run, write_study

FIRST_DAY = date(2020, 10, 1)


def write_history(path: Path, days: int) -> None:
    """The week of ONS load, repeated with 1% of seeded noise."""
    week = np.loadtxt(ROOT / "cases/ons_sin_2020.csv", delimiter=",", skiprows=1, usecols=1)
    load = np.resize(week, 24 * (days + 6))
    load *= np.random.default_rng(0).normal(1, 0.01, len(load))
    hours = np.datetime64(FIRST_DAY - timedelta(6), "h") + np.arange(len(load))
    rows = (f"{hour}:00,{mw:.1f}\n" for hour, mw in zip(hours, load, strict=True))
    path.write_text("timestamp,load_mw\n" + "".join(rows))


def solve_days(study: Path, days: int, *where: str) -> Run:
    dates = ["--from", FIRST_DAY, "--to", FIRST_DAY + timedelta(days - 1)]
    return run(OFLOW, "solve", study, *dates, "--force", "--quiet", *where)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run on a small grid")
    is_quick = parser.parse_args().quick
    case, days, repeats = ("case30_ieee", 4, 1) if is_quick else ("case500_goc", 30, 3)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_history(folder / "load.csv", 3 * days)
        demand = {"history": "load.csv", "peak": 0.9}
        study = write_study(day_study(case, demand=demand, solver={"threads": 1}), folder)
        solve_days(study, 1)  # compiles the kernels, if need be
        runs = {("This process", days): solve_days(study, days)}
        with dask_cluster(folder / "one", 1) as one, dask_cluster(folder / "two", 2) as two:
            addresses = {"One worker": one.address, "Two workers": two.address}

            def on(label: str, count: int) -> Run:
                return solve_days(study, count, "--scheduler", addresses[label])

            for label in addresses:
                on(label, 4)  # a standing cluster has oflow loaded
            # In turns, so that a drift in the machine's speed falls on both alike.
            turns = [{label: on(label, days) for label in addresses} for _ in range(repeats)]
            for label in addresses:
                ordered = sorted((turn[label] for turn in turns), key=lambda one: one.seconds)
                runs[label, days] = ordered[repeats // 2]
            runs["Two workers", 3 * days] = on("Two workers", 3 * days)
    print(f"{case}, 10 scenarios, one thread a solve; the client's whole process. {machine()}\n")
    pace = runs["One worker", days].seconds / days
    print_table(
        ["Solved by", "Days", "Seconds", "Speed against one worker", "Client's peak MB"],
        (
            [
                label,
                n,
                f"{r.seconds:.1f}",
                f"{pace * n / r.seconds:.2f}",
                f"{1e3 * r.gigabytes:.0f}",
            ]
            for (label, n), r in runs.items()
        ),
    )


if __name__ == "__main__":
    main()
