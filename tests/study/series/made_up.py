"""Small studies with several series, written to a folder."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import yaml

from oflow.study.day_series import day_series
from oflow.study.loading import read_study
from oflow.study.reader import Reader

ROOT = Path(__file__).resolve().parents[3]
CASE = str(ROOT / "cases/ieee30_wind.m")
FIRST = date(2024, 1, 1)
AREA_MW = np.array([178.7, 56.2, 48.5])
FARMS = ("Ridge wind", "Coast wind")  # of 90 and 60 MW


def nth(day):
    return FIRST + timedelta(day)


def loads(days, seed=0):
    """Return (day, 24, area) loads with a daily cycle and 2% of noise."""
    shape = 0.8 + 0.1 * np.sin(np.arange(24) / 24 * 2 * np.pi)
    noise = np.random.default_rng(seed).normal(1, 0.02, (days, 24, 3))
    return (shape[:, None] * AREA_MW * noise).round(3)


def winds(days, seed=0):
    return (np.random.default_rng(seed).uniform(size=(days, 24, 2)) * [90, 60]).round(3)


def write_series(path, names, values, minutes=60, first=FIRST, suffix=""):
    table = np.reshape(values, (-1, len(names))).tolist()
    starts = np.datetime64(first, "m") + minutes * np.arange(len(table))
    rows = (
        f"{start.replace('T', ' ')}{suffix},{','.join(map(repr, row)).replace('nan', '')}"
        for start, row in zip(starts.astype(str).tolist(), table, strict=True)
    )
    path.write_text("\n".join([f"time,{','.join(names)}", *rows, ""]))
    return path.name


def study_in(folder, **sections):
    (folder / "study.yaml").write_text(yaml.safe_dump({"grid": CASE} | sections, sort_keys=False))
    return read_study(folder / "study.yaml")


def planned(folder, **sections):
    return day_series(study_in(folder, **sections), Reader())


def by_area(folder, history=None, forecast=None, minutes=60, **keys):
    """Return a `demand` section for these loads of the three areas."""
    files = {
        role: write_series(folder / f"load_{role}.csv", "123", values, minutes)
        for role, values in (("history", history), ("forecast", forecast))
        if values is not None
    }
    return files | {"areas": "by_name", "scale": 1} | keys


def farms(folder, history=None, forecast=None, minutes=60, names=FARMS, **keys):
    """Return an entry of `renewables` for this wind."""
    return keys | {
        role: write_series(folder / f"wind_{role}.csv", names, values, minutes)
        for role, values in (("history", history), ("forecast", forecast))
        if values is not None
    }
