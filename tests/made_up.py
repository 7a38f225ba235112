"""Small inputs for the tests of studies and commands."""

import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np

OFLOW = [sys.executable, "-m", "oflow"]

# A hydro plant at 10 a MWh and a thermal one at 50, and 100 MW of load over one line.
TWO_BUSES = """\
function mpc = two
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
2 1 100 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
1 0 0 0 0 1 100 1 200 0;
1 0 0 0 0 1 100 1 200 0;
];
mpc.branch = [
1 2 0.01 0.1 0 0 0 0 0 0 1 -360 360;
];
mpc.gencost = [
2 0 0 2 10 0;
2 0 0 2 50 0;
];
"""
TWO_SCENARIOS = "hour,factor,probability\n" + "".join(
    f"{hour},0.8,0.5\n{hour},1.2,0.5\n" for hour in range(1, 25)
)
BY_HAND = """\
grid: {case: two.m, hydro: {generators: [1]}}
scenarios: {file: two.csv}
"""


def write_two_buses(folder: Path, extra: str = "", study: str = BY_HAND) -> Path:
    (folder / "two.m").write_text(TWO_BUSES)
    (folder / "two.csv").write_text(TWO_SCENARIOS)
    (folder / "two.yaml").write_text(study + extra)
    return folder / "two.yaml"


def write_history(path: Path, last: date, days: int) -> Path:
    """Whole days up to `last`, whose day-to-day ratios pass for normal in every hour."""
    quantiles = np.array([0.0, -1.28, 0.52, 1.28, -0.52])
    level = np.cumprod(1 + 0.02 * quantiles[np.arange(days) % 5])
    shape = 1000 + 200 * np.sin(np.arange(24) / 24 * 2 * np.pi)
    rows = [
        f"{last - timedelta(days - 1 - day)} {hour:02}:00,{level[day] * shape[hour]:.3f}\n"
        for day in range(days)
        for hour in range(24)
    ]
    path.write_text("timestamp,load_mw\n" + "".join(rows))
    return path
