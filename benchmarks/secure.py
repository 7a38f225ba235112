"""The secure day of `case2000_goc`, with all outages, beside the peer with outage rows.

python -m benchmarks.secure [--limit SECONDS]

The peer starts no new hour once it has used the limit. Its time is never scaled up, so the ratios
are then lower bounds.
"""

import argparse
import os
import resource
import sys
import tempfile

import numpy as np

import oflow
from benchmarks.measure import OFLOW, day_inputs, day_study, machine, print_table, run, write_study
from benchmarks.secure_peer import solve_day

CASE = "case2000_goc"
CHANGES = {"objective": {}, "security": "all"}
AGREEMENT = 1e-6  # EEV is not compared, since the peer does not settle EV's ties


def child_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=float, default=120)
    limit = parser.parse_args().limit
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":  # idle threads would add to the peer's CPU
        os.execve(sys.executable, sys.orig_argv, os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    values, seconds = solve_day(day_inputs(CASE, **CHANGES), limit)
    hours = len(values["RP"])
    print(
        f"{machine()}\nThe peer solves {hours} of 24 hours in {seconds:.1f} s of CPU.\n", flush=True
    )
    rows = []
    for threads in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            study = write_study(day_study(CASE, solver={"threads": threads}, **CHANGES), folder)
            before = child_seconds()
            ours = run(OFLOW, "solve", study, "-o", f"{folder}/day.h5", "--quiet")
            cpu, result = child_seconds() - before, oflow.open_result(f"{folder}/day.h5")
            apart = max(
                np.abs(result[f"hourly/{name}"][:hours] / values[name] - 1).max()
                for name in ("EV", "WS", "RP")
            )
        if not apart < AGREEMENT:
            raise SystemExit(f"oflow and the peer differ by {apart:.1e}")
        figures = ours.seconds, cpu, seconds / ours.seconds, seconds / cpu, ours.gigabytes
        rows.append([threads, *(f"{each:.2f}" for each in figures), f"{apart:.0e}"])
    header = ["Threads", "Wall, s", "CPU, s", "Times faster", "By CPU", "GB", "Costs differ by"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
