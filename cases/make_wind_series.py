"""Write the made-up series of configs/wind_ieee30.yaml: `python cases/make_wind_series.py`.

Nothing here was measured. Each history is its forecast plus an error that lasts for hours and is
shared between neighbours, as real errors are.
"""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

DAYS = 150
FIRST_HOUR = datetime(2024, 1, 1)
TITLE = "# Made up by make_wind_series.py. These are not measurements."
RANDOM = np.random.default_rng(30)
HOUR = np.arange(24 * DAYS)


def drift(memory_hours: float, columns: int = 1) -> np.ndarray:
    """Return (hour, column) noise of variance 1 that forgets its past in about `memory_hours`."""
    keep = np.exp(-1 / memory_hours)
    shocks = RANDOM.normal(size=(len(HOUR), columns))
    values = shocks.copy()
    for hour in HOUR[1:]:
        values[hour] = keep * values[hour - 1] + np.sqrt(1 - keep**2) * shocks[hour]
    return values


def weather(memory_hours: float, columns: int) -> np.ndarray:
    """Return noise like `drift`, most of which all the columns share."""
    return 0.8 * drift(memory_hours) + 0.6 * drift(memory_hours, columns)


def load() -> tuple[np.ndarray, np.ndarray]:
    angle = 2 * np.pi * (HOUR % 24) / 24
    shape = 0.84 - 0.11 * np.cos(angle - 0.7) - 0.06 * np.cos(2 * angle - 1.6)
    weekend = np.where(HOUR // 24 % 7 >= 5, 0.9, 1.0)
    forecast = np.outer(shape * weekend, [178.7, 56.2, 48.5]) * (1 + 0.03 * weather(100, 3))
    return forecast, forecast * (1 + 0.025 * weather(12, 3))


def wind() -> tuple[np.ndarray, np.ndarray]:
    expected = 1.4 * weather(30, 2) - 0.6
    forecast, history = (1 / (1 + np.exp(-z)) for z in (expected, expected + 0.8 * weather(8, 2)))
    return forecast * [90, 60], history * [90, 60]


def solar() -> tuple[np.ndarray, np.ndarray]:
    half_day = 5 + 2 * (HOUR // 24) / DAYS
    sun = np.cos(np.pi / 2 * np.clip((HOUR % 24 - 11.5) / half_day, -1, 1))[:, None]
    expected = drift(30) + 1
    forecast, history = (sun / (1 + np.exp(-z)) for z in (expected, expected + 0.7 * drift(5)))
    return 50 * forecast, 50 * history


def write(name: str, columns: str, values: np.ndarray) -> None:
    rows = (
        f"{FIRST_HOUR + timedelta(hours=hour):%Y-%m-%d %H:%M},"
        + ",".join(f"{round(value, 1):g}" for value in row)
        for hour, row in enumerate(values.tolist())
    )
    text = "\n".join([TITLE, f"time,{columns}", *rows, ""])
    Path(__file__).with_name(f"made_up_{name}.csv").write_text(text)


if __name__ == "__main__":
    for name, columns, (forecast, history) in (
        ("load", "North,East,South", load()),
        ("wind", "Ridge wind,Coast wind", wind()),
    ):
        write(f"{name}_forecast", columns, forecast)
        write(f"{name}_history", columns, history)
    write("solar", "forecast,actual", np.hstack(solar()))
