"""Times whole processes, and prints tables."""

import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from oflow import load_study
from oflow.arrays import Floats
from oflow.model.measures import DaySolver
from oflow.model.outcome import Schedule
from oflow.scenarios.scenarios import Scenarios
from oflow.series.periods import Periods
from oflow.solver.options import Options
from oflow.study.inputs import Inputs, prepare
from oflow.study.reader import Reader

ROOT = Path(__file__).resolve().parent.parent
OFLOW = Path(sys.executable).with_name("oflow")
LONG_RUN = 3.0  # seconds, beyond which a run is not repeated

# A child's peak memory starts from its parent's, so a small process stands between them.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
with open(sys.argv[1], "w") as report:
    print(time.perf_counter() - start, usage.ru_maxrss, file=report)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Run:
    seconds: float  # wall clock, start-up included
    gigabytes: float  # peak resident memory
    output: str


def run(
    *command: object, repeats: int = 1, exit_codes: Sequence[int] = (0,), checkout: Path = ROOT
) -> Run:
    """Return the median of `repeats` runs of a command, or its first run if that is long.

    The command imports oflow from `checkout`.
    """
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    runs = []
    for _ in range(repeats):
        with tempfile.NamedTemporaryFile("r") as report:
            launcher = [sys.executable, "-S", "-c", _LAUNCHER, report.name, *map(str, command)]
            done = subprocess.run(
                launcher, capture_output=True, text=True, cwd=checkout, env=environment
            )
            if done.returncode not in exit_codes:
                raise RuntimeError(f"{command} exited with {done.returncode}:\n{done.stderr}")
            seconds, peak = map(float, report.read().split())
        runs.append(
            Run(seconds, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024), done.stdout)
        )
        if runs[0].seconds > LONG_RUN:
            break
    return sorted(runs, key=lambda one: one.seconds)[len(runs) // 2]


def day_study(case: str, **changes: object) -> dict:
    """The benchmarks' study: a PGLib grid on 1 October 2020, with ten scenarios."""
    history = str(ROOT / "cases" / "ons_sin_2020.csv")
    return {
        "grid": {"case": f"pglib:{case}", "hydro": {"share": 0.6667}},
        "demand": {"history": history, "day": "2020-10-01", "peak": 0.9},
        "scenarios": 10,
        "objective": {"loss_price": 30},
        "recourse": {"shedding_cost": 3000, "spill_cost": 100},
    } | changes


def write_study(study: dict, folder: str | Path) -> Path:
    path = Path(folder) / "study.yaml"
    path.write_text(yaml.safe_dump(study))
    return path


def day_inputs(case: str, **changes: object) -> Inputs:
    with tempfile.TemporaryDirectory() as folder:
        return prepare(load_study(write_study(day_study(case, **changes), folder)), Reader())


def machine() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.split(": ")[1] for line in lines if line.startswith("model name"))
    return f"{processor}, {os.cpu_count()} cores, {time.strftime('%Y-%m-%d')}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, each row as soon as it is measured."""
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def load_factors(factor: Floats, probability: Floats | None = None) -> Scenarios:
    """Return hourly scenarios from (hour, scenario) factors, or from (hour,) certain ones."""
    periods = Periods.hourly(len(factor))
    if probability is None:
        return Scenarios.certain(periods, factor[:, None])
    return Scenarios(periods, factor[..., None], probability, np.full((len(factor), 1), np.nan))


def schedule_cost(inputs: Inputs, output_mw: Floats, scenarios: Scenarios) -> Floats:
    """Return each hour's expected cost with the (hour, hydro plant) output fixed."""
    solver = DaySolver(inputs.system, Options())
    return solver.evaluate_schedule(Schedule.of(output_mw), scenarios).value
